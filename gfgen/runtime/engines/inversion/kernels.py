"""How one circle gives a sum over the states of one resource.

Let G(z) = sum_u q(u) z^u hold the weights of the usages, and let K be the capacity. Under a tilt t, the usage has the
law P(u) = q(u) exp(t u) / G(exp(t)), and the tilt is chosen to put its mean near K. Then

    q(K - d) = G(exp(t)) exp(-t K) * P(K - d) exp(t d).

At the nodes z = exp(t + 2 pi i n / size), the trapezoid rule for the characteristic function of P, times a polynomial
sum_d c(d) z^d and turned back by K, gives sum_d c(d) P(K - d) exp(t d). Its only flaw is that it cannot tell apart
usages that differ by a multiple of `size`. So `size` must span the window, which holds all but exp(-depth) of P.

The polynomials that are needed are geometric sums, so all have the denominator z - 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Floats, Ints, Numbers, angle

# A tilt aims this far from a whole usage. It would be infinite if the mean had to reach an end of the support.
TARGET_OFFSET = 0.3
# A tilt of zero would put a node on z = 1, where a geometric sum is 0 / 0. One of this size changes no weight.
LEAST_TILT = 1e-100
# The depth is this much more than the tolerance alone asks for. It is a margin: the error bounds multiply exp(-depth)
# by the constants below and by the needs, and the measures divide one sum by another.
LINK_DEPTH_MARGIN = 12
# The error of a sum over the window, in units of exp(-depth). Each of the two tails gives 1. The nodes that are left
# out give the sum of the kernel's moduli, which grows like (2 / pi) ln(size), and is below 16 on the largest circle.
WINDOW_TAILS = 20


class LinkKernels(NamedTuple):
    """Weights by point and node. The real part of their sum with the characteristic function is the whole circle's."""

    # exp(-i angle K) / (z - 1), with the trapezoid rule's weight. Times z^a - 1, it sums the states with fewer than a
    # units free. Those are the blocked ones, so blocking needs no subtraction from 1.
    pole: Complexes
    # The window's kernel is the pole's times this. With H = size / 2, it is z^H - 1 under a negative tilt, which sums
    # the H usages up to K. Under a positive one it is z^-H - 1, which sums the H above K with a minus sign, to be added
    # to the whole. Either way, the tilt damps the weights away from K.
    window_factor: Floats


def link_depth(rtol: float, variance: float) -> float:
    """-ln of the probability that may be ignored. A single usage has about 1 / deviation, and must keep its digits."""
    return LINK_DEPTH_MARGIN - math.log(rtol) + math.log1p(variance) / 2


def link_kernels(tilt: Numbers, capacity: Floats | float, nodes: Ints, size: int) -> LinkKernels:
    """The kernels at some nodes from 0 to size / 2, for an even `size`.

    `tilt` and `capacity` have the shape (points, 1). If they are floats, the kernels have only the axis of the nodes.
    """
    whole_capacity: Ints | int
    if isinstance(capacity, float):
        whole_capacity = int(capacity)
    elif len(capacity) == 1 or not np.ptp(capacity):  # One row of phases then serves all points.
        whole_capacity = int(capacity[0, 0])
    else:
        whole_capacity = capacity.astype(np.int64)
    half = size // 2
    trapezoid = np.where(nodes % half, 2 / size, 1 / size)  # A node stands for its mirror image too, but at 0 and pi.
    turned_back = np.exp(-1j * angle(whole_capacity % size * nodes, size)) * trapezoid
    z_less_one = np.expm1(tilt) + np.exp(tilt) * np.expm1(2j * np.pi / size * nodes)
    pole = turned_back / z_less_one
    fall = np.expm1(-abs(tilt) * half)  # z^H is real, and changes its sign from each node to the next.
    return LinkKernels(pole, np.where(nodes & 1, -2 - fall, fall))
