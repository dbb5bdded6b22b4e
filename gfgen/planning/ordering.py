"""Conditional decomposition: the order of inversion that keeps the tensors small."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx

EXACT_UP_TO = 12
"""Graphs of at most this many resources get the best order, by dynamic programming over subsets."""

Neighbours = dict[str, set[str]]


def graph_of(names: Iterable[Any], groups: Iterable[Sequence[Any]]) -> nx.Graph:
    """Joins all that are in a group together."""
    graph = nx.Graph()
    graph.add_nodes_from(names)
    for group in groups:
        graph.add_edges_from(itertools.combinations(group, 2))
    return graph


def best_order(graph: nx.Graph, nodes: Mapping[Any, float], exact_up_to: int = EXACT_UP_TO) -> list[Any]:
    """The resources of a connected graph, innermost first. `nodes` gives the length of each one's contour."""
    names = list(graph)
    if len(names) <= exact_up_to:
        return _optimal(graph, names, nodes)

    def size(name: str, neighbours: Neighbours) -> float:
        return math.fsum(math.log(nodes[other]) for other in (name, *neighbours[name]))

    def fill(name: str, neighbours: Neighbours) -> float:
        pairs = itertools.combinations(neighbours[name], 2)
        return 1000 * sum(second not in neighbours[first] for first, second in pairs) + size(name, neighbours)

    orders = [_greedy(graph, names, score) for score in (fill, size)]
    return min(orders, key=lambda order: cost(order, remaining(graph, order), nodes))


def remaining(graph: nx.Graph, order: Sequence[str]) -> list[set[str]]:
    """For each step, the variables of the function that its inversion leaves."""
    neighbours = {name: set(graph[name]) for name in order}
    return [_eliminate(neighbours, name) for name in order]


def cost(order: Sequence[str], left: Sequence[set[str]], nodes: Mapping[str, float]) -> int:
    return sum(math.prod(int(nodes[other]) for other in (name, *rest)) for name, rest in zip(order, left))


def _eliminate(neighbours: Neighbours, name: str) -> set[str]:
    joined = neighbours.pop(name)
    for other in joined:
        neighbours[other] |= joined
        neighbours[other] -= {name, other}
    return joined


def _greedy(graph: nx.Graph, names: list[str], score: Callable[[str, Neighbours], float]) -> list[str]:
    neighbours = {name: set(graph[name]) for name in names}
    place = {name: index for index, name in enumerate(names)}

    def rated(name: str) -> float:  # Scoring a hub is slow, and it goes late in any case.
        return 1e9 + len(neighbours[name]) if len(neighbours[name]) > 24 else score(name, neighbours)

    scores = {name: rated(name) for name in names}
    heap = sorted((scores[name], place[name]) for name in names)
    order = []
    while neighbours:
        value, index = heapq.heappop(heap)
        if names[index] in neighbours and value == scores[names[index]]:
            order.append(names[index])
            for other in _eliminate(neighbours, names[index]):
                scores[other] = rated(other)
                heapq.heappush(heap, (scores[other], place[other]))
    return order


def _optimal(graph: nx.Graph, names: list[str], nodes: Mapping[str, float]) -> list[str]:
    """Sets of resources are bit masks. What an inversion spans depends on the set before it, not on its order."""
    count = len(names)
    sizes = [1]
    for name in names:
        sizes += [size * int(nodes[name]) for size in sizes]
    spans = [sum(1 << names.index(other) for other in (name, *graph[name])) for name in names]
    best: dict[int, tuple[int, list[int], list[int]]] = {0: (0, [], spans)}
    for done in range((1 << count) - 1):
        total, order, spans = best.pop(done)
        for index in range(count):
            bit = 1 << index
            if not done & bit and (done | bit not in best or total + sizes[spans[index]] < best[done | bit][0]):
                after = [(span | spans[index]) & ~bit if span & bit else span for span in spans]
                best[done | bit] = total + sizes[spans[index]], [*order, index], after
    return [names[index] for index in best[(1 << count) - 1][1]]
