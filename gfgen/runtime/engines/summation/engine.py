"""The summation engine. It sums over the usages of the pools, which are job counts where a route has one class.

Its cost is the product of the likely usages of the pools that meet, whatever the number of resources. Unlikely usages
are dropped and charged to the error. If that leaves a small value short of the tolerance, it sums again and drops
fewer. In a heavy overload, the likely usages are those under a tilt towards the states that fit.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.engines.pools.contract import Pools
from gfgen.runtime.engines.pools.forecasts import likely_counts, likely_depths
from gfgen.runtime.engines.pools.overload import log_tilt_at_capacity, overload_tilts, tilt_of_needs
from gfgen.runtime.engines.pools.routes import Pool, pool_ceilings, routes_named_by
from gfgen.runtime.engines.pools.scaling import UNDERFLOW_OBSTACLE, checked_for_underflow, underflow_share
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH, room_at_least
from gfgen.runtime.engines.summation.contraction import Contraction
from gfgen.runtime.engines.summation.slices import SpanSlicing, cheapest_slicing, sum_in_slices
from gfgen.runtime.engines.summation.spans import UsageSpan, dropped_share, likely_span, tilted_dropped_share
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import SomePart

# Each attempt drops the usages whose weights are below exp(-depth) of their peak. exp(-36) is EPSILON, so the first
# drops no more than rounding would, and the last drops nothing. A span grows as the root of the depth, so each step
# widens it by a factor of 1.6 to 1.8.
SUMMATION_DEPTHS = (36, 90, 250, NEGLIGIBLE_USAGE_DEPTH)

# Only the first attempt finds room weights by subtraction. The product rule takes roughly this many times the work.
PRODUCT_RULE_WORK = 3

# The estimate of rounding is in units of EPSILON. None of these three is a bound.
SUMMATION_ROUNDING_MARGIN = 4  # A safety factor.
SUMMATION_FIXED_ROUNDING = 500  # For the sums, and for logarithms of scales, which reach 2 LOG_TENSOR_PEAK = 416.
SUMMATION_DIFFERENCE_ROUNDING = 40  # For a room weight that is found by subtraction, as a share of all states.

# Where only the constant is wanted, the states that are lost may take up this part of the tolerance.
LOST_SHARE_OF_TOLERANCE = 0.25


class Summation(Engine[SomePart]):
    """`order` lists the routes as they are to be summed over, each by the name of one of its classes."""

    name = "summation"

    def __init__(self, order: Sequence[str], pools: type[Pools[SomePart]]) -> None:
        self.order = order
        self.traffic = pools

    def bid(self, part: SomePart, options: Options, rival: float) -> Bid:
        """The first attempt, and those deeper ones that small values are likely to need and the budgets allow."""
        pools = self.traffic.pools_of(part)
        capacity = part.capacity.max(axis=0).tolist()
        forecast = self.traffic.forecast(part, pools, pool_ceilings(pools, capacity))
        tree = self._contraction(part.layout, pools)
        points = len(part.capacity)
        first = cheapest_slicing(tree, likely_counts(forecast, pools, SUMMATION_DEPTHS[0]), options)
        work = forecast.work + first.work

        needed_depth = likely_depths(forecast, pools, capacity, options).tolerance
        earlier_counts = None
        for reached_depth, depth in itertools.pairwise(SUMMATION_DEPTHS):
            if reached_depth >= needed_depth:
                break
            counts = likely_counts(forecast, pools, depth)
            deeper_work = PRODUCT_RULE_WORK * cheapest_slicing(tree, counts, options).work
            if counts == earlier_counts or points * (work + deeper_work) > options.max_work:
                break
            work += deeper_work
            earlier_counts = counts
        return Bid(points * work, first.memory, point_by_point(self._solve_point, part))

    def _contraction(self, layout: Layout, pools: Sequence[Pool]) -> Contraction:
        def make() -> Contraction:
            # A question may add a route that the plan lacks. It goes first, so that it is looked up.
            rank = {route: place for place, route in enumerate(routes_named_by(layout, self.order))}
            order = sorted(range(len(pools)), key=lambda number: rank.get(pools[number].route, -1))
            return Contraction([pool.needs for pool in pools], order)

        return remembered(layout.geometry, ("contraction", *[pool.unit for pool in pools]), make)

    def _solve_point(self, part: SomePart, options: Options) -> Answer:
        pools = self.traffic.pools_of(part)
        point = _PointSummation(self.traffic(part), pools, self._contraction(part.layout, pools))
        attempt = point.prepare(SUMMATION_DEPTHS[0], options)
        answer, is_enough = point.run(attempt, options, subtract=True)
        work_left = options.max_work - attempt.slicing.work

        for depth in SUMMATION_DEPTHS[1:]:
            if is_enough:
                break
            attempt = point.prepare(depth, options._replace(max_work=work_left / PRODUCT_RULE_WORK))
            work_left -= PRODUCT_RULE_WORK * attempt.slicing.work
            if work_left < 0 or attempt.slicing.memory > options.max_memory:
                obstacle = "so small a value needs a longer sum than max_work and max_memory allow"
                return checked_for_underflow(answer._replace(obstacle=obstacle))
            answer, is_enough = point.run(attempt, options, subtract=False)
        return answer if is_enough else checked_for_underflow(answer._replace(obstacle=UNDERFLOW_OBSTACLE))


class _SummationAttempt(NamedTuple):
    """A sum that is ready to run, and whose cost is known."""

    depth: float
    spans: list[UsageSpan]
    slicing: SpanSlicing


class _PointSummation:
    """What the attempts at one point share: the contraction, the usage of each pool, and the tilts."""

    def __init__(self, traffic: Pools[SomePart], pools: Sequence[Pool], tree: Contraction) -> None:
        self.tree = tree
        self.capacity: list[int] = traffic.part.capacity[0].astype(np.int64).tolist()
        self.ceilings = pool_ceilings(pools, self.capacity)
        self.usages = traffic.usages(pools, self.ceilings)
        self.read_sums = traffic.sums
        self.tilts = overload_tilts(pools, self.usages, self.capacity)
        self.pool_tilts = [tilt_of_needs(pool.needs, self.tilts) for pool in pools]
        self.log_tilt = log_tilt_at_capacity(self.tilts, self.capacity)

    def prepare(self, depth: float, options: Options) -> _SummationAttempt:
        by_pool = zip(self.usages, self.ceilings, self.pool_tilts)
        spans = [likely_span(usage, ceiling, depth, tilt) for usage, ceiling, tilt in by_pool]
        slicing = cheapest_slicing(self.tree, [len(span.weights) for span in spans], options)
        return _SummationAttempt(depth, spans, slicing)

    def run(self, attempt: _SummationAttempt, options: Options, subtract: bool) -> tuple[Answer, bool]:
        """The answer, and whether it is close enough. `subtract` is as in `SummationPass.room_weights`."""
        depth, spans, slicing = attempt
        usages = self.usages
        summed = sum_in_slices(self.tree, self.capacity, spans, self.tilts, slicing, subtract, options.progress)

        # Any pool gives the total: g = sum_u w(u) sum_{r >= u} R(r). It is on the scale of the spans.
        log_total = float(np.logaddexp.reduce(spans[0].log_weights() + room_at_least(summed.room_weights[0])))
        log_g = log_total + sum([span.log_scale for span in spans])
        for usage, span, room_weights in zip(usages, spans, summed.room_weights):
            usage.receive_from(span.first, room_weights - log_total)

        if self.tilts:
            lost_share = tilted_dropped_share(usages, spans, depth, log_total - self.log_tilt)
        else:
            lost_share = dropped_share(usages, spans, depth, log_total)
        lost_share += underflow_share(usages, summed.log_greatest_scale - log_total)
        relative_error = self._rounding_error(log_total) + lost_share
        misplaced_share = 0.0
        if subtract:  # A job is blocked in as many rooms as it has units.
            rounding = SUMMATION_DIFFERENCE_ROUNDING + SUMMATION_ROUNDING_MARGIN * self.log_tilt
            misplaced_share = rounding * EPSILON * max([usage.widest_step for usage in usages])

        sums = self.read_sums(relative_error, lost_share + misplaced_share)
        log_g_error = relative_error + SUMMATION_ROUNDING_MARGIN * EPSILON * abs(log_g)
        answer = Answer(sums, Estimate(np.array([log_g]), np.array([log_g_error])))
        if options.constant_only:
            return answer, lost_share <= LOST_SHARE_OF_TOLERANCE * options.rtol
        return answer, not falls_short(sums, options)

    def _rounding_error(self, log_total: float) -> float:
        """The relative error from rounding. The pools round independently, so n of them count as sqrt(n)."""
        of_weights = sum([usage.rounding for usage in self.usages]) / math.sqrt(len(self.usages))
        of_scales = abs(log_total) + self.log_tilt
        return SUMMATION_ROUNDING_MARGIN * EPSILON * (of_weights + of_scales + SUMMATION_FIXED_ROUNDING)
