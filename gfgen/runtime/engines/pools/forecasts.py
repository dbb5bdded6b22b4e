"""What a bid assumes before any weight is computed: how long the sums are, and how deep they will have to go.

These are guesses. They choose the engine, and enter no error bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gfgen.runtime.base.arrays import TINY
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.pools.routes import Pool
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH

# At a light load, weights reach further than a normal curve's would. They are taken to reach one job further for each
# fall of this much in their logarithm. It is a rough figure.
TAIL_DEPTH_PER_JOB = 4

# An attempt at some depth errs by about exp(5), or 150, times exp(-depth). That allows for the number of usages that
# it drops, or for the rounding of its differences.
ATTEMPT_ERROR_DEPTH = 5


class UsageForecast(NamedTuple):
    """What is cheaply known of the usages before any is computed. Each figure is the greatest over the points."""

    means: list[float]  # By class, of the units of its route that all its copies would use without any capacity.
    variances: list[float]  # Of the same.
    most_counts: list[int]  # By pool, the most weights that its usage will have.
    work: float  # Of computing those weights at one point.


class LikelyDepths(NamedTuple):
    """Why a first attempt may not be the last."""

    tolerance: float  # The depth at which the smallest blocking would meet the tolerance.
    overload: float  # -ln of the chance that independent pools fit the most overloaded resource.


def likely_counts(forecast: UsageForecast, pools: Sequence[Pool], depth: float) -> list[int]:
    """About how many usages of each pool have weights above exp(-depth) of the peak.

    A normal curve falls that far at sqrt(2 depth variance) from its mean.
    """
    counts = []
    for pool, most in zip(pools, forecast.most_counts):
        mean = sum([forecast.means[column] for column in pool.columns]) / pool.unit
        variance = sum([forecast.variances[column] for column in pool.columns])
        half_width = math.sqrt(2 * depth * variance) / pool.unit
        first = max(mean - half_width, 0) if mean < most else 0
        last = min(most, mean + half_width + depth / TAIL_DEPTH_PER_JOB * pool.widest_step)
        counts.append(int(last - first) + pool.widest_step)
    return counts


def likely_depths(
    forecast: UsageForecast, pools: Sequence[Pool], capacity: Sequence[float], options: Options
) -> LikelyDepths:
    """A pool is taken to be blocked as often as its likeliest resource would be full if nothing were ever blocked."""
    means = [0.0] * len(capacity)
    variances = [0.0] * len(capacity)
    for pool in pools:
        for column in pool.columns:
            for resource, multiplier in pool.route:
                means[resource] += multiplier * forecast.means[column]
                variances[resource] += multiplier**2 * forecast.variances[column]

    overload = 0.0
    full_depths = [0.0] * len(capacity)
    for resource, (mean, variance, units) in enumerate(zip(means, variances, capacity)):
        if mean < units:
            full_depths[resource] = _poisson_tail_depth(mean, variance, units)
        elif variance < math.inf:
            overload = max(overload, _poisson_tail_depth(mean, variance, units))

    if options.constant_only:
        return LikelyDepths(0.0, overload)
    blocking_depth = max([min([full_depths[resource] for resource, _ in pool.route]) for pool in pools])
    allowed_error = max(options.rtol * math.exp(-blocking_depth), options.atol + TINY)
    return LikelyDepths(ATTEMPT_ERROR_DEPTH - math.log(allowed_error), overload)


def _poisson_tail_depth(mean: float, variance: float, units: float) -> float:
    """-ln of Chernoff's bound on a usage as far out as `units`, for a scaled Poisson count with these moments."""
    if mean < TINY or variance < TINY:
        return NEGLIGIBLE_USAGE_DEPTH
    log_ratio = math.log(max(units, TINY)) - math.log(mean)
    return mean / variance * (units * log_ratio - units + mean)
