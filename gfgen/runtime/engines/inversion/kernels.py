"""The trapezoid weights on one circle, for a law that is tilted so that its mean is at the capacity."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints, angle


def link_kernels(tilt: Floats, capacity: Floats, nodes: Ints, size: int) -> tuple[Array, Array]:
    """z ** -capacity / (z - 1), and the same summed over the half circle's worth of usages that the tilt damps.

    Those lie below the capacity if the tilt is negative. Otherwise they lie above, and count against the whole.
    """
    ends = (capacity if len(capacity) == 1 or np.ptp(capacity) else capacity[:1]).astype(np.int64) % size
    shift = np.exp(-1j * angle(ends * nodes, size)) * np.where(2 * nodes % size, 2 / size, 1 / size)
    pole = shift / (np.expm1(tilt) + np.exp(tilt) * np.expm1(2j * np.pi / size * nodes))
    fall = np.expm1(-np.abs(tilt) * (size // 2))
    return pole, pole * np.where(nodes % 2, -2 - fall, fall)
