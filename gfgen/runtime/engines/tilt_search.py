"""The search for the tilt that brings a mean usage to a target.

A tilt t multiplies the weight of each state by exp(t usage). The mean usage rises with t, and its slope is the variance
of the usage, so Newton's method needs only those two moments. A tilt only decides where an engine has its digits, and
any tilt gives right answers. So the search is content with a rough root, and it never fails.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from gfgen.runtime.base.arrays import Floats

# A mean is near enough if its squared distance from the target is this share of the variance: a third of a deviation.
TILT_CLOSENESS = 0.1
# A safeguard: the first step changes a weight by no more than a factor of exp(2) for each unit of usage.
FIRST_TILT_REACH = 2.0
# A search seldom takes ten steps. This many let it halve a bracket down to the spacing of doubles, with a wide margin.
MOST_TILT_STEPS = 200


class HasUsageMoments(Protocol):
    """The mean and the variance of a usage under some tilts. The record may hold whatever else its maker wants back."""

    @property
    def mean(self) -> Floats: ...

    @property
    def variance(self) -> Floats: ...


SomeMoments = TypeVar("SomeMoments", bound=HasUsageMoments)


def find_tilt(
    moments_at: Callable[[Floats], SomeMoments],
    target: Floats,
    start: Floats,
    *,
    at_start: SomeMoments | None = None,
    highest: Floats | float = np.inf,
    closeness: float = TILT_CLOSENESS,
    reach: Floats | float = FIRST_TILT_REACH,
    logarithmic: bool = True,
) -> tuple[Floats, SomeMoments]:
    """The tilts at which (mean - target)^2 <= closeness * variance, and what `moments_at` gave there.

    All arrays have one shape, and each entry is a search of its own. An entry whose target is NaN stays at its start.

    - `moments_at` takes an array of tilts. Where a tilt is too high to have moments, as beyond a pole, it must give a
      mean of NaN or a variance that is not finite. `at_start` is its result at `start`, if that is known already.
    - No step ends above `highest`. If the mean still falls short there, that is the tilt returned.
    - `reach` is the longest first step. It doubles with each step.
    - Means grow about exponentially, so Newton's method is applied to ln(mean). With `logarithmic` off it is applied to
      the mean itself, which may then be any rising function whose slope is given as the variance.

    The tilts tried so far bracket the root. A step that would leave the bracket goes to its middle instead.
    """
    tilt = start
    moments = moments_at(tilt) if at_start is None else at_start
    has_target = ~np.isnan(target)
    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    for _ in range(MOST_TILT_STEPS):
        variance = moments.variance
        mean = np.where(np.isfinite(variance), moments.mean, np.nan)
        gap = target - mean
        falls_short = gap >= 0
        is_settled = (gap * gap <= closeness * variance) | (falls_short & (tilt >= highest))
        is_moving = has_target & ~is_settled
        if not np.count_nonzero(is_moving):
            break
        low = np.where(falls_short, tilt, low)
        high = np.where(falls_short, high, tilt)
        newton_step = (np.log(target / mean) * mean if logarithmic else gap) / variance
        length = np.fmin(np.abs(newton_step), reach)  # A step of NaN takes the whole reach.
        trial = np.minimum(np.where(falls_short, tilt + length, tilt - length), highest)
        leaves_bracket = np.where(falls_short, trial >= high, trial <= low)
        trial = np.where(leaves_bracket, (low + high) / 2, trial)
        tilt = np.where(is_moving, trial, tilt)
        moments = moments_at(tilt)
        reach = 2 * reach
    return tilt, moments
