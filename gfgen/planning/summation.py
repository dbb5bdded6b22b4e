"""Searches for the order in which the summation engine sums over the usages of the routes.

The graph of routes that share a resource gives a first order. That graph does not show how the engine pairs up its
tensors, so the order is then improved by random moves, each judged by the engine's own estimate of its work.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

from gfgen.planning import ordering
from gfgen.planning.routes import Network
from gfgen.runtime.engines.summation.contraction import Contraction

MOST_ROUTES_ON_A_RESOURCE = 16
"""A resource needs a tensor with an axis for nearly all its routes. With more than this, no order can help."""

_EXACT_UP_TO = 9
"""The graph only gives a start here, so its best order is sought for fewer routes than `ordering` would allow."""

_SMALL_COUNT = 3
"""The usages to which parameters are taken to be able to shrink a route, when asking if summation could ever win."""

_ROUTES_WORTH_MOVING = range(5, 101)
"""Fewer routes leave little to choose. With more, the moves that can be afforded are too few to matter."""

_MOST_GAIN_BY_MOVES = 10
"""About the factor by which moves typically cut the work. A start that is further from being affordable gets none."""

# Judging a move takes time in proportion to the routes, so the budget counts moves times routes. These two are rough
# timings. They keep a search to about half a second, and to no longer than one solve takes.
_LARGEST_BUDGET = 30_000
_WORK_PER_JUDGED_ROUTE = 3e4

_MOST_TRIES_OF_EACH_MOVE = 4
"""n routes have about n^2 moves. After so many draws of each, on average, few are left untried."""

# The search ends early if its first few moves for each route have not cut the work by this share. The figures are
# empirical. On 60 random rings, cell layouts and sparse networks, ending so left no order more than a tenth worse.
# Ending after any later run without a gain left some a hundred times worse, so a search that gains runs to its end.
_TRIAL_MOVES_PER_ROUTE = 5
_LEAST_TRIAL_GAIN = 0.01


def summation_order(network: Network, hopeless: float) -> list[int] | None:
    """The routes, innermost first. None if the work is `hopeless` at any values of the parameters."""
    if max(map(len, network.users.values())) > MOST_ROUTES_ON_A_RESOURCE:
        return None
    graph = ordering.graph_of(range(len(network.routes)), network.users.values())
    lengths = {route: max(count, 2) for route, count in enumerate(network.counts)}  # So that no axis looks free.
    order = ordering.best_order(graph, lengths, _EXACT_UP_TO)
    if len(order) in _ROUTES_WORTH_MOVING:
        order = _improved(network, order, hopeless)

    smallest_counts = network.counts if network.is_fixed else [min(count, _SMALL_COUNT) for count in network.counts]
    return order if _work(network, order, smallest_counts) < hopeless else None


def most_axes(network: Network, order: Sequence[int]) -> int:
    """The most axes of any tensor in a summation in this order."""
    return max(map(len, Contraction(network.routes, order).axes))


def _work(network: Network, order: Sequence[int], counts: Sequence[float]) -> float:
    """The engine's own estimate of its work, if each route has so many usages."""
    work, _ = Contraction(network.routes, order).cost(counts)
    return work


def _improved(network: Network, order: list[int], hopeless: float) -> list[int]:
    """Moves one route at a time to a random place, and keeps each move that adds no work."""
    first_work = _work(network, order, network.counts)
    if first_work >= _MOST_GAIN_BY_MOVES * hopeless:
        return order

    route_count = len(order)
    budget = min(_LARGEST_BUDGET, first_work / _WORK_PER_JUDGED_ROUTE)
    moves = int(min(budget / route_count, _MOST_TRIES_OF_EACH_MOVE * route_count**2))
    end_of_trial = _TRIAL_MOVES_PER_ROUTE * route_count

    generator = random.Random(0)  # The same model must always give the same solver.
    least_work = first_work
    for move in range(moves):
        if move == end_of_trial and least_work > (1 - _LEAST_TRIAL_GAIN) * first_work:
            break
        place = generator.randrange(route_count)
        moved = list(order)
        route = moved.pop(generator.randrange(route_count))
        moved.insert(place, route)
        work = _work(network, moved, network.counts)
        if work <= least_work:  # A move that changes nothing may open the way to one that gains.
            order = moved
            least_work = work
    return order
