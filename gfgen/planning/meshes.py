"""The order in which a mesh's routes are convolved: one chain of them, or three arms that meet."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

from gfgen.planning.routes import Network
from gfgen.runtime.engines.convolution.mesh import mesh_cost

MOST_RESOURCES = 9
MOST_ROUTES = 100
MOST_TRIALS = 1_500

Arms = list[list[int]]


def arms_of(network: Network, hopeless: float) -> Arms | None:
    """The best of many starts, improved by moving one route at a time. None if the work stays `hopeless`."""
    if len(network.sizes) > MOST_RESOURCES or len(network.routes) > MOST_ROUTES:
        return None
    counts = dict(zip(network.routes, network.counts))

    def cost(arms: Arms, sizes: list[float] = list(network.sizes)) -> float:  # noqa: B006
        work, memory = mesh_cost([[network.routes[route] for route in arm] for arm in arms], counts.__getitem__, sizes)
        return work * (1 + memory / 2**30)

    best = min(itertools.chain(_chains(network), _stars(network)), key=cost)
    if cost(best) > 1e7 and (cost(best) < 1e3 * hopeless or not network.is_fixed):
        best = _improved(best, cost)
    sizes = list(network.sizes) if network.is_fixed else [min(size, 4) for size in network.sizes]
    return best if cost(best, sizes) < hopeless else None


def _chains(network: Network) -> Iterator[Arms]:
    """Visit the resources outwards from each, and take a route with its first resource, its last, or between."""
    for start in network.users:
        order = [start]
        while len(order) < len(network.sizes):
            inside = {route for resource in order for route in network.users[resource]}
            rest = (resource for resource in network.users if resource not in order)
            order.append(
                max(rest, key=lambda own: len(inside.intersection(network.users[own])) / len(network.users[own]))
            )
        ends = [
            [pick(order.index(resource) for resource, _ in route) for pick in (min, max)] for route in network.routes
        ]
        for weights in ((100, 1), (1, 100), (100, 101)):
            yield [
                sorted(range(len(ends)), key=lambda route: weights[0] * ends[route][0] + weights[1] * ends[route][1])
            ]


def _stars(network: Network) -> Iterator[Arms]:
    """Split the resources into three like groups. An arm takes the routes within one group, and on to the next."""
    count = len(network.sizes)
    for rest in itertools.product(range(3), repeat=count - 1) if 4 <= count <= 7 else ():
        groups = (0, *rest)
        if max(map(groups.count, range(3))) - min(map(groups.count, range(3))) > 1 or groups.index(1) > groups.index(2):
            continue
        arms: Arms = [[], [], []]
        for index in sorted(
            range(len(network.routes)), key=lambda index: len({groups[i] for i, _ in network.routes[index]})
        ):
            touched = {groups[resource] for resource, _ in network.routes[index]}
            if len(touched) == 3:
                break
            arms[next(group for group in touched if (group - 1) % 3 not in touched)].append(index)
        else:
            if all(arms):
                yield arms


def _improved(arms: Arms, cost: Callable[[Arms], float]) -> Arms:
    least, trials = cost(arms), 0
    while True:
        before = least
        for number, arm in enumerate(list(arms)):
            for route, place in itertools.product(arm, range(len(arm))):
                others = [own for own in arms[number] if own != route]
                moved = [*arms[:number], [*others[:place], route, *others[place:]], *arms[number + 1 :]]
                if (own := cost(moved)) < least:
                    arms, least = moved, own
                if (trials := trials + 1) > MOST_TRIALS:
                    return arms
        if least == before:
            return arms
