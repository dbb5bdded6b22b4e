"""Orders the variables of a nested sum so that the tensors on the way stay small.

Two variables are neighbours in the graph if they meet in a factor. Summing over one, or eliminating it, leaves a
function of its neighbours, which so become neighbours of each other. That step costs the product of the lengths of
the variable and its neighbours. The paper calls this conditional decomposition.

For inversion the variables are resources, and a length is the number of nodes on a contour. For summation they are
routes, and a length is the number of likely usages.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

Variable = TypeVar("Variable", bound=Hashable)

Graph = Mapping[Variable, set[Variable]]
"""The neighbours of each variable. Ties are broken by the order of the keys, so that a plan is the same every time."""

EXACT_UP_TO = 12
"""A graph of at most so many variables gets the best order. The search visits every subset, here 4,096 of them."""

_WEIGHT_OF_A_NEW_EDGE = 1000
"""Far above the logarithm of any size that can be afforded, so that sizes only break ties between counts of edges."""

_MOST_SCORED_NEIGHBOURS = 24
"""Scoring is quadratic in the neighbours. A variable with more than this goes late in any case, so it is not scored."""
_CROWDED_SCORE = 1e9  # Above the score of any variable with fewer neighbours.


def graph_of(variables: Iterable[Variable], groups: Iterable[Sequence[Variable]]) -> Graph[Variable]:
    """The graph in which all the variables of each group are neighbours."""
    graph: dict[Variable, set[Variable]] = {variable: set() for variable in variables}
    for group in groups:
        for variable in group:
            graph[variable].update(group)
            graph[variable].remove(variable)
    return graph


def components(graph: Graph[Variable]) -> list[Graph[Variable]]:
    """The connected pieces of a graph, in the order of their first variables. Each keeps the graph's order."""
    pieces: list[dict[Variable, set[Variable]]] = []
    piece_of: dict[Variable, dict[Variable, set[Variable]]] = {}
    for variable, neighbours in graph.items():
        if variable not in piece_of:
            pieces.append({})
            piece_of |= dict.fromkeys(_reachable(graph, variable), pieces[-1])
        piece_of[variable][variable] = neighbours
    return list(pieces)


def best_order(
    graph: Graph[Variable], lengths: Mapping[Variable, float], exact_up_to: int = EXACT_UP_TO
) -> list[Variable]:
    """The variables, innermost first: the cheapest order of a small graph, or the cheaper of two greedy orders."""
    if len(graph) <= exact_up_to:
        return _cheapest_order(graph, lengths)

    def by_size(variable: Variable, current: Graph[Variable]) -> float:
        """The logarithm of what this step would cost."""
        return math.fsum(math.log(lengths[held]) for held in (variable, *current[variable]))

    def by_new_edges(variable: Variable, current: Graph[Variable]) -> float:
        """How many pairs this step would make neighbours, which is what it costs later steps."""
        pairs = itertools.combinations(current[variable], 2)
        new_edges = sum(second not in current[first] for first, second in pairs)
        return _WEIGHT_OF_A_NEW_EDGE * new_edges + by_size(variable, current)

    orders = [_greedy_order(graph, by_new_edges), _greedy_order(graph, by_size)]
    return min(orders, key=lambda order: cost(order, remaining(graph, order), lengths))


def remaining(graph: Graph[Variable], order: Sequence[Variable]) -> list[set[Variable]]:
    """For each step, the variables of the function that it leaves."""
    current = _copy(graph)
    return [_eliminate(current, variable) for variable in order]


def step_cost(variable: Variable, left: Iterable[Variable], lengths: Mapping[Variable, float]) -> int:
    """The terms summed in a step that eliminates `variable` and leaves a function of those `left`."""
    return math.prod(int(lengths[held]) for held in (variable, *left))


def cost(order: Sequence[Variable], left: Sequence[set[Variable]], lengths: Mapping[Variable, float]) -> int:
    """The terms summed in all steps, where `left` is what `remaining` gives."""
    return sum(step_cost(variable, others, lengths) for variable, others in zip(order, left))


def _reachable(graph: Graph[Variable], start: Variable) -> set[Variable]:
    reached = {start}
    unvisited = [start]
    while unvisited:
        fresh = graph[unvisited.pop()] - reached
        reached |= fresh
        unvisited.extend(fresh)
    return reached


def _copy(graph: Graph[Variable]) -> dict[Variable, set[Variable]]:
    return {variable: set(graph[variable]) for variable in graph}


def _eliminate(graph: dict[Variable, set[Variable]], variable: Variable) -> set[Variable]:
    """Takes a variable out of the graph, joins its neighbours to each other, and returns them."""
    neighbours = graph.pop(variable)
    for neighbour in neighbours:
        if len(graph[neighbour]) < len(graph):  # Otherwise it has every other variable as a neighbour already.
            graph[neighbour] |= neighbours
        graph[neighbour] -= {variable, neighbour}
    return neighbours


def _greedy_order(graph: Graph[Variable], score: Callable[[Variable, Graph[Variable]], float]) -> list[Variable]:
    """Always eliminates the variable with the least score, and then scores its neighbours again."""
    current = _copy(graph)
    variables = list(graph)
    position_of = {variable: position for position, variable in enumerate(variables)}
    scores: dict[Variable, float] = {}
    heap: list[tuple[float, int]] = []

    def rescore(variable: Variable) -> None:
        degree = len(current[variable])
        scores[variable] = _CROWDED_SCORE + degree if degree > _MOST_SCORED_NEIGHBOURS else score(variable, current)
        heapq.heappush(heap, (scores[variable], position_of[variable]))

    for variable in variables:
        rescore(variable)

    order = []
    while current:
        least_score, position = heapq.heappop(heap)
        variable = variables[position]
        if variable not in current or least_score != scores[variable]:
            continue  # The heap keeps entries that a later score has replaced.
        order.append(variable)
        for neighbour in _eliminate(current, variable):
            rescore(neighbour)
    return order


class _Prefix(NamedTuple):
    """The cheapest known way to eliminate some set of variables first. Variables go by their positions."""

    cost: int
    order: list[int]
    spans: list[int]
    """For each variable, the bit mask of itself and its neighbours after these steps."""


def _cheapest_order(graph: Graph[Variable], lengths: Mapping[Variable, float]) -> list[Variable]:
    """Dynamic programming over subsets, which are bit masks.

    The graph that some steps leave depends on the set of their variables and not on their order. So only the cheapest
    order of each set has to be carried on.
    """
    variables = list(graph)
    bit_of = {variable: 1 << position for position, variable in enumerate(variables)}
    everything = (1 << len(variables)) - 1

    cost_of_span = [1]  # By bit mask, the product of the lengths.
    for variable in variables:
        length = int(lengths[variable])
        cost_of_span += [product * length for product in cost_of_span]

    first_spans = [sum(bit_of[held] for held in (variable, *graph[variable])) for variable in variables]
    prefixes = {0: _Prefix(cost=0, order=[], spans=first_spans)}
    for done in range(everything):  # A set comes after all its subsets, so its prefix is final by then.
        prefix = prefixes.pop(done)
        for position, span in enumerate(prefix.spans):
            bit = 1 << position
            if done & bit:
                continue
            total = prefix.cost + cost_of_span[span]
            rival = prefixes.get(done | bit)
            if rival is None or total < rival.cost:
                spans = [(other | span) & ~bit if other & bit else other for other in prefix.spans]
                prefixes[done | bit] = _Prefix(total, [*prefix.order, position], spans)
    return [variables[position] for position in prefixes[everything].order]
