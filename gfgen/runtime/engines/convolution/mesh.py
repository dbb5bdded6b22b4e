"""Convolution in several dimensions, for meshes of small resources.

Routes are added one at a time to an array of usages, which has an axis only for the resources that later routes
still need. The plan has up to three arms of routes, which meet in a product of matrices.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.convolution.masses import (
    MeshPool,
    empty_mass,
    mass_of_other_arms,
    room_weights_between,
    with_pool_added,
)
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK
from gfgen.runtime.traffic.layout import Route
from gfgen.runtime.traffic.pools import at_least
from gfgen.runtime.traffic.route_pools import (
    Pool,
    ceilings_of,
    hand_over,
    likely_ranges,
    planned_routes,
    pools_of,
    underflow,
    usages_of,
)


def boundaries(arms: Sequence[Sequence[Route]]) -> list[list[Axes]]:
    """For each arm, the resources that are open before its first route, and after each."""
    users: dict[int, int] = {}
    for resource, _ in (pair for arm in arms for route in arm for pair in route):
        users[resource] = users.get(resource, 0) + 1
    result = []
    for arm in arms:
        left = dict(users)
        edges: list[tuple[int, ...]] = [()]
        for route in arm:
            left |= {resource: left[resource] - 1 for resource, _ in route}
            edges.append(tuple(sorted(resource for resource, count in left.items() if 0 < count < users[resource])))
        result.append(edges)
    return result


def mesh_cost(
    arms: Sequence[Sequence[Route]], counts: Callable[[Route], float], sizes: Sequence[float]
) -> tuple[float, float]:
    """The work and the bytes, for resources with so many usages and routes with so many `counts`."""
    work, held, widest, edges = 0.0, 0.0, 0.0, boundaries(arms)
    for arm, own in zip(arms, edges):
        for route, before, after in zip(arm, own, own[1:]):
            both = [sizes[resource] for resource in before if resource in after]
            through = sum(resource in before and resource in after for resource, _ in route)
            ends = [math.prod([sizes[resource] for resource in axes]) for axes in (before, after)]
            work += (
                counts(route) * (1.5e4 + 3 * math.prod(both) / (1 + through)) + 2 * (2 + len(route)) * sum(ends) + 1e5
            )
            held, widest = held + ends[1], max(widest, *ends)
    if len(arms) == 3:
        work += 0.2 * math.prod([sizes[resource] for resource in {one for own in edges for one in own[-1]}])
    return work, 8 * (held + 5 * widest)


def _arms(engine: MeshConvolution, part: Any, pools: Sequence[Pool]) -> list[list[int]]:
    """The plan's arms as numbers of pools. One that a question has added follows a pool on the same resource."""
    number = {pool.route: index for index, pool in enumerate(pools)}
    arms = [[number.pop(route) for route in planned_routes(part.layout, arm)] for arm in engine.arms]
    for route, index in number.items():
        arm, other = next((arm, one) for arm in arms for one in arm if route[0][0] in dict(pools[one].route))
        arm.insert(arm.index(other) + 1, index)
    return arms


def _mesh_bid(engine: MeshConvolution, part: Any, options: Options, rival: float) -> Bid | None:
    pools, capacity = pools_of(part), part.capacity.max(axis=0)
    ceilings = ceilings_of(pools, capacity.tolist())
    counts, work = likely_ranges(part, pools, ceilings, 780)
    lengths = {pool.route: count for pool, count in zip(pools, counts)}
    arms = [[pools[index].route for index in arm] for arm in _arms(engine, part, pools)]
    own, memory = mesh_cost(arms, lengths.__getitem__, (capacity + 1).tolist())
    return Bid(len(part.capacity) * (work + own), memory, point_by_point(functools.partial(_meshed, engine), part))


def _meshed(engine: MeshConvolution, part: Any, options: Options, careful: bool = False) -> Answer:
    pools, capacity = pools_of(part), part.capacity[0].astype(np.int64).tolist()
    ceilings, arms = (
        ceilings_of(pools, capacity),
        remembered(part.layout.geometry, "arms", lambda: _arms(engine, part, pools)),
    )
    edges = boundaries([[pools[index].route for index in arm] for arm in arms])
    gatherer, usages = usages_of(engine.pools, part, pools, ceilings)
    routes = [
        MeshPool(dict(pool.needs), np.exp(own.weights + LOG_TENSOR_PEAK), own.level - LOG_TENSOR_PEAK)
        for pool, own in zip(pools, usages)
    ]
    inside, done, strain = [[empty_mass()] for _ in arms], 0, -np.inf
    for arm, own, masses in zip(arms, edges, inside):
        for index, axes in zip(arm, own[1:]):
            masses.append(with_pool_added(masses[-1], routes[index], axes, capacity))
    ends = [masses.pop() for masses in inside]
    for number, (arm, own, masses) in enumerate(zip(arms, edges, inside)):
        outside = mass_of_other_arms(ends[:number] + ends[number + 1 :], own[-1])
        for index, axes in zip(arm[::-1], own[-2::-1]):
            usage, before = usages[index], masses.pop()
            last = min(len(usage.weights) + usage.margin - 1, ceilings[index])
            room = room_weights_between(before, outside, routes[index].needs, last, capacity, not careful)
            log_g = np.logaddexp.reduce(at_least(room)[: len(usage.weights)] + usage.weights)
            strain = max(strain, before.log_scale + outside.log_scale + 2 * LOG_TENSOR_PEAK - log_g)
            hand_over(usage, room - log_g)
            log_g, done = log_g + usage.level, done + 1
            outside = with_pool_added(outside, routes[index], axes, capacity) if masses else outside
            if options.progress:
                options.progress(done / len(pools))
    lost = underflow(usages, strain)
    relative = (
        4 * EPSILON * (sum(capacity) + sum(usage.size for usage in usages) + abs(log_g) + 4 * LOG_TENSOR_PEAK) + lost
    )
    sums = gatherer.finish(relative, lost + (not careful) * 200 * EPSILON * max(usage.margin for usage in usages))
    if not careful and not options.constant_only and falls_short(sums, options):
        return _meshed(engine, part, options, careful=True)
    return Answer(
        sums, Estimate(np.array([log_g]), np.array([relative])), "its states lie further apart than doubles can span"
    )


class MeshConvolution(Engine[Any]):
    """Each of the `arms` lists routes in order, each by one of its classes."""

    name = "convolution"

    def __init__(self, arms: Sequence[Sequence[str]], pools: Any) -> None:
        self.arms = arms
        self.pools = pools

    def bid(self, part: Any, options: Options, rival: float) -> Bid | None:
        return _mesh_bid(self, part, options, rival)
