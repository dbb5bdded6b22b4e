"""The classes of a layout, grouped by route into pools. The resources see only a pool's total usage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gfgen.runtime.traffic.layout import Layout, Route


class Pool(NamedTuple):
    """The classes on one route."""

    route: Route
    columns: list[int]
    unit: int  # Its usage is counted in this many units of the route, which divides whatever its classes can use.
    needs: Route  # What one unit of its usage takes of each resource.
    widest_step: int  # The most usage that one job takes.


def group_into_pools(layout: Layout, offsets: Sequence[int]) -> list[Pool]:
    """A pool for each route. A class uses a multiple of its step, less its entry in `offsets` if there are any."""
    columns_by_route: dict[Route, list[int]] = {}
    for column, route in enumerate(layout.routes):
        columns_by_route.setdefault(route, []).append(column)

    pools = []
    for route, columns in columns_by_route.items():
        steps = [layout.steps[column] for column in columns]
        unit = math.gcd(*steps)
        if offsets:
            unit = math.gcd(unit, *[offsets[column] for column in columns])
        needs = tuple((resource, multiplier * unit) for resource, multiplier in route)
        pools.append(Pool(route, columns, unit, needs, max(steps) // unit))
    return pools


def routes_named_by(layout: Layout, class_names: Sequence[str]) -> list[Route]:
    """The routes of these classes. A plan names each route by one of its classes."""
    routes = {names[0]: route for names, route in zip(layout.names, layout.routes)}
    return [routes[name] for name in class_names]


def pool_ceilings(pools: Sequence[Pool], capacity: Sequence[float]) -> list[int]:
    """The greatest usage of each pool, if it had the resources to itself."""
    return [int(min([capacity[resource] // need for resource, need in pool.needs])) for pool in pools]
