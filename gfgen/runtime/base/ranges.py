"""No NaN, and no value outside its range, reaches the caller."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Floats


def within(both: Floats, most: Any) -> Floats:
    """Values from 0 to `most`, and their errors. A value of which nothing is known is the middle of its range."""
    value = np.minimum(np.maximum(both[0], 0), most)
    return np.where((both[1] <= most) & (value >= 0), (value, both[1] + 2 * EPSILON * value + TINY / 1e5), most / 2)
