"""Convolution in several dimensions, for meshes of small resources.

Pools are added one at a time to a mass (`masses.py`), which has an axis only for the resources that later pools still
need (`arms.py`). On the way back, the mass before a pool and the mass of all that follows it give its room weights.
The plan has one arm of pools, or three that meet in products of matrices. If the masses of the way forwards do
not all fit the memory, a few are kept and the rest are computed again.
"""

from __future__ import annotations

import functools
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
    log_joint_scale,
    mass_of_other_arms,
    room_weights_between,
    with_pool_added,
)
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.engines.pools.contract import Pools
from gfgen.runtime.engines.pools.forecasts import likely_counts, likely_depths
from gfgen.runtime.engines.pools.overload import (
    ResourceTilts,
    log_tilt_at_capacity,
    overload_tilts,
    tilt_of_needs,
    tilted_weights,
)
from gfgen.runtime.engines.pools.routes import Pool, pool_ceilings, routes_named_by
from gfgen.runtime.engines.pools.scaling import (
    LOG_TENSOR_PEAK,
    UNDERFLOW_OBSTACLE,
    checked_for_underflow,
    underflow_share,
)
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH, Usage, room_at_least
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import SomePart

# The estimate of rounding is in units of EPSILON. None of these three is a bound.
MESH_ROUNDING_MARGIN = 4  # A safety factor.
MESH_SCALE_ROUNDING = 4 * LOG_TENSOR_PEAK  # For taking the peaks of two masses into logarithms, and out again.
MESH_DIFFERENCE_ROUNDING = 200  # For a room weight that is found by subtraction, as a share of all states.

# A second attempt subtracts nothing, and takes roughly this many times the work of the first.
MESH_SECOND_ATTEMPT_WORK = 2
MESH_FIRST_ATTEMPT_DEPTH = -math.log(EPSILON)  # Differences lose whatever is smaller than their rounding.


class _MeshEffort(NamedTuple):
    """What a bid has settled for its run."""

    first_work: float  # Of the first attempt at one point.
    recompute: bool  # Whether masses are computed again on the way back, to save memory.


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
        capacity = part.capacity.max(axis=0).tolist()
        forecast = self.traffic.forecast(part, pools, pool_ceilings(pools, capacity))
        likely = likely_counts(forecast, pools, NEGLIGIBLE_USAGE_DEPTH)
        counts = {pool.route: count for pool, count in zip(pools, likely)}
        routes = [[pools[number].route for number in arm.pools] for arm in self._numbered_arms(part.layout, pools)]
        sizes = [units + 1 for units in capacity]
        work, memory = mesh_cost(routes, lambda route: counts[route], sizes)
        recompute = memory > options.max_memory
        if recompute:
            work, memory = mesh_cost(routes, lambda route: counts[route], sizes, recompute)
        effort = _MeshEffort(forecast.work + work, recompute)

        work = len(part.capacity) * effort.first_work
        has_small_values = likely_depths(forecast, pools, capacity, options).tolerance > MESH_FIRST_ATTEMPT_DEPTH
        if has_small_values and (1 + MESH_SECOND_ATTEMPT_WORK) * work <= options.max_work:
            work *= 1 + MESH_SECOND_ATTEMPT_WORK
        return Bid(work, memory, point_by_point(functools.partial(self._solve_point, effort), part))

    def _numbered_arms(self, layout: Layout, pools: Sequence[Pool]) -> list[_MeshArm]:
        def make() -> list[_MeshArm]:
            unplaced = {pool.route: number for number, pool in enumerate(pools)}
            orders = [[unplaced.pop(route) for route in routes_named_by(layout, names)] for names in self.arms]
            for number in unplaced.values():
                _insert_unplanned_pool(number, orders, pools)
            stages = open_resources([[pools[number].route for number in order] for order in orders])
            return [_MeshArm(order, arm_stages) for order, arm_stages in zip(orders, stages)]

        return remembered(layout.geometry, "mesh arms", make)

    def _solve_point(self, effort: _MeshEffort, part: SomePart, options: Options) -> Answer:
        answer = self._attempt(part, options, effort.recompute, subtract=True)
        if options.constant_only or not falls_short(answer.sums, options):
            return answer
        if (1 + MESH_SECOND_ATTEMPT_WORK) * effort.first_work > options.max_work:
            return answer._replace(
                obstacle="so small a value needs a second convolution, which max_work does not allow"
            )
        return self._attempt(part, options, effort.recompute, subtract=False)

    def _attempt(self, part: SomePart, options: Options, recompute: bool, subtract: bool) -> Answer:
        """The answer at one point. `subtract` is as in `room_weights_between`."""
        pools = self.traffic.pools_of(part)
        capacity = part.capacity[0].astype(np.int64).tolist()
        ceilings = pool_ceilings(pools, capacity)
        traffic = self.traffic(part)
        usages = traffic.usages(pools, ceilings)
        tilts = overload_tilts(pools, usages, capacity)
        mesh_pools = [_as_mesh_pool(pool, usage, tilts) for pool, usage in zip(pools, usages)]
        arms = self._numbered_arms(part.layout, pools)

        log_peak_ratio = -math.inf
        surroundings = _surroundings_of_pools(arms, mesh_pools, capacity, tilts, recompute)
        for done, (number, before, after) in enumerate(surroundings, 1):
            usage = usages[number]
            last_room = min(usage.room_count - 1, ceilings[number])
            room_weights = room_weights_between(before, after, mesh_pools[number].needs, last_room, capacity, subtract)

            # Every pool gives the same total: g = sum_u w(u) sum_{r >= u} R(r).
            log_total = np.logaddexp.reduce(room_at_least(room_weights)[: len(usage.log_weights)] + usage.log_weights)
            log_g = log_total + usage.log_scale
            log_peaks = log_joint_scale(before, after, capacity) + mesh_pools[number].log_scale + 3 * LOG_TENSOR_PEAK
            log_peak_ratio = max(log_peak_ratio, log_peaks - log_g)
            usage.receive_from(0, room_weights - log_total)
            if options.progress:
                options.progress(done / len(pools))

        # A running total along a resource has a term for each unit of its capacity.
        rounding = sum(capacity) + sum(usage.rounding for usage in usages) + abs(log_g) + MESH_SCALE_ROUNDING
        log_tilt = log_tilt_at_capacity(tilts, capacity)
        lost_share = underflow_share(usages, log_peak_ratio)
        relative_error = MESH_ROUNDING_MARGIN * EPSILON * (rounding + log_tilt) + lost_share
        if subtract:  # A job is blocked in as many rooms as it has units.
            difference_rounding = MESH_DIFFERENCE_ROUNDING + MESH_ROUNDING_MARGIN * log_tilt
            lost_share += difference_rounding * EPSILON * max(usage.widest_step for usage in usages)
        sums = traffic.sums(relative_error, lost_share)
        answer = Answer(sums, Estimate(np.array([log_g]), np.array([relative_error])), UNDERFLOW_OBSTACLE)
        return checked_for_underflow(answer)


def _insert_unplanned_pool(number: int, orders: list[list[int]], pools: Sequence[Pool]) -> None:
    """Place a pool that a question has added. It uses one resource, and follows the first pool that uses that too."""
    resource, _ = pools[number].route[0]
    for order in orders:
        for place, planned in enumerate(order):
            if resource in dict(pools[planned].route):
                order.insert(place + 1, number)
                return


def _as_mesh_pool(pool: Pool, usage: Usage, tilts: ResourceTilts) -> MeshPool:
    logs, log_peak = tilted_weights(usage, tilt_of_needs(pool.needs, tilts))
    return MeshPool(dict(pool.needs), np.exp(logs + LOG_TENSOR_PEAK), usage.log_scale + log_peak - LOG_TENSOR_PEAK)


class _ArmMasses:
    """The masses along one arm. The mass at a *place* holds the arm's pools before that place."""

    def __init__(
        self, arm: _MeshArm, pools: Sequence[MeshPool], capacity: Sequence[int], tilts: ResourceTilts, recompute: bool
    ) -> None:
        self.arm = arm
        self.pools = pools
        self.capacity = capacity
        self.recompute = recompute
        self.kept = {0: empty_mass(tilts)}

    def pop(self, place: int) -> Mass:
        """The mass at a place, which is then let go. Places must be asked for from the last to the first."""
        while place not in self.kept:
            start = max(self.kept)
            stop = start + 1 + (place - start) // 2 if self.recompute else start + 1
            self.kept[stop] = self._carried_forwards(start, stop)
        return self.kept.pop(place)

    def whole(self) -> Mass:
        """The mass of all the arm's pools."""
        end = len(self.arm.pools)
        return self._carried_forwards(0, end) if self.recompute else self.pop(end)

    def _carried_forwards(self, start: int, stop: int) -> Mass:
        mass = self.kept[start]
        for place in range(start, stop):
            mass = with_pool_added(mass, self.pools[self.arm.pools[place]], self.arm.stages[place + 1], self.capacity)
        return mass


def _surroundings_of_pools(
    arms: Sequence[_MeshArm], pools: Sequence[MeshPool], capacity: Sequence[int], tilts: ResourceTilts, recompute: bool
) -> Iterator[_Surroundings]:
    """Go forwards along every arm, and then back along each. A mass is let go as soon as the way back has passed it."""
    masses_by_arm = [_ArmMasses(arm, pools, capacity, tilts, recompute) for arm in arms]
    whole_arms = [masses.whole() for masses in masses_by_arm] if len(arms) > 1 else []
    for index, (arm, masses) in enumerate(zip(arms, masses_by_arm)):
        others = whole_arms[:index] + whole_arms[index + 1 :]
        after = mass_of_other_arms(others, arm.stages[-1], capacity) if others else empty_mass(tilts)
        for place in reversed(range(len(arm.pools))):
            number = arm.pools[place]
            yield _Surroundings(number, masses.pop(place), after)
            if place > 0:
                after = with_pool_added(after, pools[number], arm.stages[place], capacity)
