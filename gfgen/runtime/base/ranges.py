"""No NaN, and no value outside its range, reaches the caller."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, UNDERFLOW_ERROR, Estimate, Floats


def within(estimate: Estimate, most: Floats | float) -> Estimate:
    """The estimate cut to the range from 0 to `most`, with the rounding of the last steps added to its error.

    A value of which nothing is known becomes the middle of the range, with an error that spans it.
    """
    value = np.minimum(np.maximum(estimate.value, 0), most)
    is_known = (estimate.error <= most) & (value >= 0)  # A NaN fails either test.
    error = estimate.error + 2 * EPSILON * value + UNDERFLOW_ERROR
    return Estimate(np.where(is_known, value, most / 2), np.where(is_known, error, most / 2))
