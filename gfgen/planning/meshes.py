"""Searches for the order in which a mesh's routes are convolved: one chain of them, or three arms that meet.

The engine adds routes one at a time to an array of usages. That array has an axis for each open resource, which is one
that both earlier and later routes use. A good order keeps few resources open at once.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from gfgen.planning.routes import Network
from gfgen.runtime.engines.convolution.arms import mesh_cost

Arms = list[list[int]]
"""One arm or three, each with its routes in the order in which they are convolved."""

# These are practical limits, which keep the search short. An array is exponential in its open resources, so a larger
# mesh is seldom within any budget.
MOST_RESOURCES = 9
MOST_ROUTES = 100
MOST_TRIALS = 1_500

_RESOURCES_FOR_THREE_ARMS = range(4, 8)
"""Three arms are tried for so many resources. The ways to split them into three groups triple with each one."""

_CHEAP_WORK = 1e7
"""About a hundredth of a second, which is less than a search for a better order takes."""

_MOST_GAIN_BY_MOVES = 1e3
"""A generous guess at the factor by which moving routes can cut the work."""

_SMALL_SIZE = 4
"""The usages to which parameters are taken to be able to shrink a resource, when asking if a mesh could ever win."""

_MEMORY_THAT_DOUBLES_COST = 2**30
"""Orders are ranked by their work, with a penalty for memory. A gibibyte counts as much as the work itself."""


def arms_of(network: Network, hopeless: float) -> Arms | None:
    """The best of many starts, improved by moving one route at a time. None if the work stays `hopeless`."""
    if len(network.resources) > MOST_RESOURCES or len(network.routes) > MOST_ROUTES:
        return None

    starts = itertools.chain(_chains(network), _stars(network))
    best = min(starts, key=lambda arms: _cost(network, arms, network.sizes))

    cost = _cost(network, best, network.sizes)
    could_be_used = cost < _MOST_GAIN_BY_MOVES * hopeless or not network.is_fixed
    if cost > _CHEAP_WORK and could_be_used:
        best = _improved(network, best)

    smallest_sizes = network.sizes if network.is_fixed else [min(size, _SMALL_SIZE) for size in network.sizes]
    return best if _cost(network, best, smallest_sizes) < hopeless else None


def _cost(network: Network, arms: Arms, sizes: Sequence[float]) -> float:
    """The engine's own estimate of its work on resources of these `sizes`, with the penalty for memory."""
    counts = dict(zip(network.routes, network.counts))
    routes_by_arm = [[network.routes[route] for route in arm] for arm in arms]
    work, memory = mesh_cost(routes_by_arm, counts.__getitem__, sizes)
    return work * (1 + memory / _MEMORY_THAT_DOUBLES_COST)


def _chains(network: Network) -> Iterator[Arms]:
    """Orders of one arm. Each visits the resources outwards from one of them.

    A route is taken when the visit gets to its first resource, to its last, or to halfway between the two.
    """
    for start in network.users:
        turn_of = {resource: turn for turn, resource in enumerate(_outwards_from(network, start))}
        first_turns = [min(turn_of[resource] for resource, _ in route) for route in network.routes]
        last_turns = [max(turn_of[resource] for resource, _ in route) for route in network.routes]
        middle_turns = [(first + last) / 2 for first, last in zip(first_turns, last_turns)]
        yield [_routes_sorted_by(first_turns, ties=last_turns)]
        yield [_routes_sorted_by(last_turns, ties=first_turns)]
        yield [_routes_sorted_by(middle_turns, ties=last_turns)]


def _routes_sorted_by(turns: Sequence[float], ties: Sequence[float]) -> list[int]:
    return sorted(range(len(turns)), key=lambda route: (turns[route], ties[route]))


def _outwards_from(network: Network, start: int) -> list[int]:
    """All resources, where the next is always the one with the largest share of its routes already met."""
    visited = [start]
    met_routes = set(network.users[start])

    def share_met(resource: int) -> float:
        routes = network.users[resource]
        return len(met_routes.intersection(routes)) / len(routes)

    while len(visited) < len(network.resources):
        unvisited = [resource for resource in network.users if resource not in visited]
        nearest = max(unvisited, key=share_met)
        visited.append(nearest)
        met_routes.update(network.users[nearest])
    return visited


def _stars(network: Network) -> Iterator[Arms]:
    """Orders of three arms, one for each split of the resources into three groups that gives every arm a route."""
    if len(network.resources) not in _RESOURCES_FOR_THREE_ARMS:
        return
    for group_of in _even_splits(len(network.resources)):
        arms = _arms_for_split(network, group_of)
        if arms is not None and all(arms):
            yield arms


def _even_splits(resource_count: int) -> Iterator[tuple[int, ...]]:
    """The group, 0, 1 or 2, of each resource, for every split into groups that differ in size by at most one.

    Groups are numbered in the order of their first resources, so no split comes twice.
    """
    for later_groups in itertools.product(range(3), repeat=resource_count - 1):
        group_of = (0, *later_groups)
        group_sizes = [group_of.count(group) for group in range(3)]
        if max(group_sizes) - min(group_sizes) <= 1 and group_of.index(1) < group_of.index(2):
            yield group_of


def _arms_for_split(network: Network, group_of: Sequence[int]) -> Arms | None:
    """Arm g takes the routes within group g, and then those between it and the next group round the ring of three.

    None if a route touches all three groups.
    """
    touched_groups = [{group_of[resource] for resource, _ in route} for route in network.routes]
    if any(len(groups) == 3 for groups in touched_groups):
        return None
    arms = []
    for group in range(3):
        next_group = (group + 1) % 3
        within = [route for route, groups in enumerate(touched_groups) if groups == {group}]
        between = [route for route, groups in enumerate(touched_groups) if groups == {group, next_group}]
        arms.append(within + between)
    return arms


def _improved(network: Network, arms: Arms) -> Arms:
    """Tries each route at each place in its arm and keeps every gain, until a round gains nothing or trials run out."""
    least_cost = _cost(network, arms, network.sizes)
    trials = 0
    while True:
        cost_before_round = least_cost
        for arm_index, route, place in _moves(arms):
            moved = [list(arm) for arm in arms]
            moved[arm_index].remove(route)
            moved[arm_index].insert(place, route)
            cost = _cost(network, moved, network.sizes)
            if cost < least_cost:
                arms = moved
                least_cost = cost
            trials += 1
            if trials > MOST_TRIALS:
                return arms
        if least_cost == cost_before_round:
            return arms


def _moves(arms: Arms) -> Iterator[tuple[int, int, int]]:
    """Every arm's index, with each of its routes and each place in it."""
    for arm_index, arm in enumerate(arms):
        for route in arm:
            for place in range(len(arm)):
                yield arm_index, route, place
