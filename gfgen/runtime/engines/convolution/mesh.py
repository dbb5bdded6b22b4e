"""Convolution in several dimensions, for meshes of small resources.

Pools are added one at a time to a mass (`masses.py`), which has an axis only for the resources that later pools still
need (`arms.py`). On the way back, the mass before a pool and the mass of all that follows it give its room weights.
The plan has one arm of pools, or three that meet in products of matrices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.convolution.arms import mesh_cost, open_resources
from gfgen.runtime.engines.convolution.masses import (
    Mass,
    MeshPool,
    empty_mass,
    mass_of_other_arms,
    room_weights_between,
    with_pool_added,
)
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.engines.pools.contract import Pools
from gfgen.runtime.engines.pools.routes import Pool, pool_ceilings, routes_named_by
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK, UNDERFLOW_OBSTACLE, underflow_share
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH, Usage, room_at_least
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import SomePart

# The estimate of rounding is in units of EPSILON. None of these three is a bound.
MESH_ROUNDING_MARGIN = 4  # A safety factor.
MESH_SCALE_ROUNDING = 4 * LOG_TENSOR_PEAK  # For taking the peaks of two masses into logarithms, and out again.
MESH_DIFFERENCE_ROUNDING = 200  # For a room weight that is found by subtraction, as a share of all states.


class _MeshArm(NamedTuple):
    pools: list[int]  # Their numbers, in the order in which they are added.
    stages: list[Axes]  # The open resources before the first pool, and after each.


class _Surroundings(NamedTuple):
    """All the pools but one, as two masses."""

    pool: int
    before: Mass  # The earlier pools of its arm.
    after: Mass  # The later pools of its arm, and the other arms.


class MeshConvolution(Engine[SomePart]):
    """Each of the `arms` lists routes in the order in which they are added, each by the name of one of its classes."""

    name = "convolution"

    def __init__(self, arms: Sequence[Sequence[str]], pools: type[Pools[SomePart]]) -> None:
        self.arms = arms
        self.traffic = pools

    def bid(self, part: SomePart, options: Options, rival: float) -> Bid:
        pools = self.traffic.pools_of(part)
        capacity = part.capacity.max(axis=0)
        ceilings = pool_ceilings(pools, capacity.tolist())
        likely = self.traffic.likely_counts(part, pools, ceilings, NEGLIGIBLE_USAGE_DEPTH)
        counts = {pool.route: count for pool, count in zip(pools, likely.counts)}
        routes = [[pools[number].route for number in arm.pools] for arm in self._numbered_arms(part.layout, pools)]
        work, memory = mesh_cost(routes, lambda route: counts[route], (capacity + 1).tolist())
        return Bid(len(part.capacity) * (likely.work + work), memory, point_by_point(self._solve_point, part))

    def _numbered_arms(self, layout: Layout, pools: Sequence[Pool]) -> list[_MeshArm]:
        def make() -> list[_MeshArm]:
            unplaced = {pool.route: number for number, pool in enumerate(pools)}
            orders = [[unplaced.pop(route) for route in routes_named_by(layout, names)] for names in self.arms]
            for number in unplaced.values():
                _insert_unplanned_pool(number, orders, pools)
            stages = open_resources([[pools[number].route for number in order] for order in orders])
            return [_MeshArm(order, arm_stages) for order, arm_stages in zip(orders, stages)]

        return remembered(layout.geometry, "mesh arms", make)

    def _solve_point(self, part: SomePart, options: Options) -> Answer:
        answer = self._attempt(part, options, subtract=True)
        if not options.constant_only and falls_short(answer.sums, options):
            answer = self._attempt(part, options, subtract=False)
        return answer

    def _attempt(self, part: SomePart, options: Options, subtract: bool) -> Answer:
        """The answer at one point. `subtract` is as in `room_weights_between`."""
        pools = self.traffic.pools_of(part)
        capacity = part.capacity[0].astype(np.int64).tolist()
        ceilings = pool_ceilings(pools, capacity)
        traffic = self.traffic(part)
        usages = traffic.usages(pools, ceilings)
        mesh_pools = [_as_mesh_pool(pool, usage) for pool, usage in zip(pools, usages)]
        arms = self._numbered_arms(part.layout, pools)

        log_peak_ratio = -math.inf
        for done, (number, before, after) in enumerate(_surroundings_of_pools(arms, mesh_pools, capacity), 1):
            usage = usages[number]
            last_room = min(usage.room_count - 1, ceilings[number])
            room_weights = room_weights_between(before, after, mesh_pools[number].needs, last_room, capacity, subtract)

            # Every pool gives the same total: g = sum_u w(u) sum_{r >= u} R(r).
            log_total = np.logaddexp.reduce(room_at_least(room_weights)[: len(usage.log_weights)] + usage.log_weights)
            log_g = log_total + usage.log_scale
            log_peak_ratio = max(log_peak_ratio, before.log_scale + after.log_scale + 2 * LOG_TENSOR_PEAK - log_total)
            usage.receive_from(0, room_weights - log_total)
            if options.progress:
                options.progress(done / len(pools))

        # A running total along a resource has a term for each unit of its capacity.
        rounding = sum(capacity) + sum(usage.rounding for usage in usages) + abs(log_g) + MESH_SCALE_ROUNDING
        lost_share = underflow_share(usages, log_peak_ratio)
        relative_error = MESH_ROUNDING_MARGIN * EPSILON * rounding + lost_share
        if subtract:  # A job is blocked in as many rooms as it has units.
            lost_share += MESH_DIFFERENCE_ROUNDING * EPSILON * max(usage.widest_step for usage in usages)
        sums = traffic.sums(relative_error, lost_share)
        return Answer(sums, Estimate(np.array([log_g]), np.array([relative_error])), UNDERFLOW_OBSTACLE)


def _insert_unplanned_pool(number: int, orders: list[list[int]], pools: Sequence[Pool]) -> None:
    """Place a pool that a question has added. It uses one resource, and follows the first pool that uses that too."""
    resource, _ = pools[number].route[0]
    for order in orders:
        for place, planned in enumerate(order):
            if resource in dict(pools[planned].route):
                order.insert(place + 1, number)
                return


def _as_mesh_pool(pool: Pool, usage: Usage) -> MeshPool:
    weights = np.exp(usage.log_weights + LOG_TENSOR_PEAK)
    return MeshPool(dict(pool.needs), weights, usage.log_scale - LOG_TENSOR_PEAK)


def _surroundings_of_pools(
    arms: Sequence[_MeshArm], pools: Sequence[MeshPool], capacity: Sequence[int]
) -> Iterator[_Surroundings]:
    """Go forwards along every arm, and then back along each. A mass is let go as soon as the way back has passed it."""
    masses_by_arm = []
    for arm in arms:
        masses = [empty_mass()]
        for number, axes in zip(arm.pools, arm.stages[1:]):
            masses.append(with_pool_added(masses[-1], pools[number], axes, capacity))
        masses_by_arm.append(masses)
    whole_arms = [masses.pop() for masses in masses_by_arm]

    for index, (arm, masses) in enumerate(zip(arms, masses_by_arm)):
        after = mass_of_other_arms(whole_arms[:index] + whole_arms[index + 1 :], arm.stages[-1])
        for place in reversed(range(len(arm.pools))):
            number = arm.pools[place]
            yield _Surroundings(number, masses.pop(), after)
            if place > 0:
                after = with_pool_added(after, pools[number], arm.stages[place], capacity)
