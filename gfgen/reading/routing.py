"""Finds the paths that demands take through a graph, and tells which shortest paths are tied."""

from __future__ import annotations

import graphlib
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import networkx as nx

from gfgen.errors import ModelError, TooLargeError
from gfgen.model.network import MOST_CLASSES
from gfgen.model.topology import SPLIT, RoutingRule
from gfgen.reading.topology_demands import Pair

# The nodes from a source to a target, with both of those.
NodePath: TypeAlias = tuple[Hashable, ...]

# For each node that a source reaches, the nodes just before it on its shortest paths, in the order they were found.
Predecessors: TypeAlias = Mapping[Hashable, Sequence[Hashable]]


class Shortest(NamedTuple):
    """The shortest paths of one pair of nodes."""

    paths: list[NodePath]
    """Those that the rule uses: the first, or all of them."""
    is_tied: bool


class Router:
    """Searches a graph by a rule.

    Among paths that tie, the first is the one that NetworkX finds first, which depends on the order of the edges.
    Ties are judged on exact weights, so that 0.1 + 0.2 ties with 0.3.
    """

    def __init__(self, graph: nx.Graph, rule: RoutingRule, exact_weights: Mapping[Pair, Fraction]) -> None:
        """`exact_weights` has the weight of each step from a node to the next."""
        self._graph = _without_parallel_edges(graph, rule.weight)
        self._rule = rule
        # Whole numbers add and compare far more quickly than fractions.
        denominator = math.lcm(*(weight.denominator for weight in exact_weights.values()))
        self._whole_weights = {step: int(weight * denominator) for step, weight in exact_weights.items()}
        self._has_free_steps = 0 in self._whole_weights.values()

    def shortest(self, pairs: Iterable[Pair], most_paths: int = MOST_CLASSES) -> dict[Pair, Shortest]:
        """The shortest paths of those pairs that have one. More than `most_paths` in all are refused."""
        targets_by_source: dict[Hashable, list[Hashable]] = {}
        for source, target in dict.fromkeys(pairs):
            targets_by_source.setdefault(source, []).append(target)
        if self._rule.ties == SPLIT:
            self._check_path_count(targets_by_source, most_paths)

        shortest = {}
        for source, targets in targets_by_source.items():
            predecessors = self._predecessors(source)
            first_found = self._predecessors_as_given(source, predecessors)
            for target in targets:
                if target not in predecessors:
                    continue
                if self._rule.ties == SPLIT:
                    paths = list(_all_paths(predecessors, source, target))
                    shortest[source, target] = Shortest(paths, is_tied=len(paths) > 1)
                else:
                    path = _first_path(first_found, source, target)
                    shortest[source, target] = Shortest([path], self._is_tied(path, predecessors))
        return shortest

    def alternatives_to(self, route: NodePath) -> list[NodePath]:
        """As many other paths between the route's ends as the rule allows, shortest first."""
        if self._rule.alternatives == 0:
            return []
        by_length = map(tuple, nx.shortest_simple_paths(self._graph, route[0], route[-1], self._rule.weight))
        others = (path for path in by_length if path != route)
        return list(itertools.islice(others, self._rule.alternatives))

    def _predecessors(self, source: Hashable) -> Predecessors:
        if self._rule.weight is None:
            return dict(nx.predecessor(self._graph, source))
        weights = self._whole_weights
        predecessors, _ = nx.dijkstra_predecessor_and_distance(
            self._graph, source, weight=lambda first, second, _: weights[first, second]
        )
        return dict(predecessors)

    def _predecessors_as_given(self, source: Hashable, exact: Predecessors) -> Predecessors:
        """By the graph's own weights. Where they are floats, their rounding decides which tied path is first."""
        if not self._has_float_weights:
            return exact
        predecessors, _ = nx.dijkstra_predecessor_and_distance(self._graph, source, weight=self._rule.weight)
        return dict(predecessors)

    @cached_property
    def _has_float_weights(self) -> bool:
        if self._rule.weight is None:
            return False
        return not all(isinstance(weight, int | Fraction) for *_, weight in self._graph.edges(data=self._rule.weight))

    def _is_tied(self, path: NodePath, predecessors: Predecessors) -> bool:
        if all(len(predecessors[node]) == 1 for node in path[1:]):
            return False
        if not self._has_free_steps:
            return True
        # The two ends of a link of no weight precede each other, though there may be only one way to them.
        return len(list(itertools.islice(_all_paths(predecessors, path[0], path[-1]), 2))) > 1

    def _check_path_count(self, targets_by_source: Mapping[Hashable, list[Hashable]], most_paths: int) -> None:
        """Count the paths before any is kept. A grid has exponentially many."""
        paths_left = most_paths
        for source, targets in targets_by_source.items():
            predecessors = self._predecessors(source)
            reached = [target for target in targets if target in predecessors]
            if self._has_free_steps:
                paths = itertools.chain.from_iterable(_all_paths(predecessors, source, target) for target in reached)
                paths_left -= sum(1 for _ in itertools.islice(paths, paths_left + 1))
            else:
                counts = _path_counts(predecessors, source)
                paths_left -= sum(counts[target] for target in reached)
            if paths_left < 0:
                raise TooLargeError(
                    f"splitting the demands over their tied paths makes more than {MOST_CLASSES:,} classes;"
                    " leave them whole, or use a weight with fewer ties"
                )


def checked_routes(graph: nx.Graph, routes: Mapping[Pair, Sequence[Hashable]]) -> dict[Pair, NodePath]:
    """The user's routes. In an undirected graph each also serves the way back, unless that has a route of its own."""
    checked: dict[Pair, NodePath] = {}
    for pair, route in routes.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"a key of routes must be a pair (source, target), not {pair!r}")
        source, target = pair
        path = tuple(route)
        joins_the_pair = bool(path) and path[0] == source and path[-1] == target
        if not joins_the_pair or not nx.is_path(graph, path):
            raise ModelError(f"the route {list(path)!r} is not a path from {source!r} to {target!r}")
        checked[source, target] = path
        if not graph.is_directed():
            checked.setdefault((target, source), path[::-1])
    return checked


def _without_parallel_edges(graph: nx.Graph, weight: str | None) -> nx.Graph:
    """For routing, parallel links count as the shortest of them."""
    if not graph.is_multigraph():
        return graph
    simple = nx.DiGraph() if graph.is_directed() else nx.Graph()
    simple.add_nodes_from(graph)
    for first, second in dict.fromkeys(graph.edges()):
        simple.add_edge(first, second)
        if weight:
            parallel_edges = graph[first][second].values()
            simple[first][second][weight] = min(edge[weight] for edge in parallel_edges)
    return simple


def _first_path(predecessors: Predecessors, source: Hashable, target: Hashable) -> NodePath:
    backwards = [target]
    while backwards[-1] != source:
        backwards.append(predecessors[backwards[-1]][0])
    return tuple(reversed(backwards))


def _all_paths(predecessors: Predecessors, source: Hashable, target: Hashable) -> Iterator[NodePath]:
    """Every shortest path that visits no node twice, found backwards from the target."""
    untried = {target: iter(predecessors[target])}  # Its keys are the path so far.
    while untried:
        last = next(reversed(untried))
        node = next(untried[last], None)
        if node is None:
            del untried[last]
        elif node == source:
            yield (source, *reversed(untried))
        elif node not in untried:
            untried[node] = iter(predecessors[node])


def _path_counts(predecessors: Predecessors, source: Hashable) -> dict[Hashable, int]:
    """How many shortest paths lead to each node, where every step has some weight."""
    counts = {source: 1}
    for node in graphlib.TopologicalSorter(predecessors).static_order():
        if node != source:
            counts[node] = sum(counts[earlier] for earlier in predecessors[node])
    return counts
