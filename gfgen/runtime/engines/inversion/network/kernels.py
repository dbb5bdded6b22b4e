"""The kernel of a resource, which takes the place of 1 / (1 - z) in the generating function (8.2).

The paper's 1 / (1 - z) adds up every usage below the capacity, and has a pole at z = 1. The kernel adds up only the
usages s from `first` to `last`, which lie both in the region and in the window. On a circle of N nodes it is

    k(theta) = (1 / N) sum_s exp(tilt (edge - s) - i theta s).

If phi is the characteristic function of the tilted usage, the sum of k(theta) phi(theta) over the nodes is the mean of
exp(tilt (edge - usage)) over those usages, plus those that differ from them by a multiple of N.

The weights fall by the ratio r = exp(-|tilt|) from the heaviest usage, which is `first` if the tilt is positive and
`last` otherwise. With z = exp(-i theta) in the one case and exp(i theta) in the other, the n terms are geometric:

    k(theta) = (1 / N) exp(tilt (edge - heaviest) - i theta heaviest) ((r z)^n - 1) / (r z - 1).

A grid evaluates this for many points and resources at once, and the ellipsoids for a stretch of one circle.
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Floats, Ints, angle, turned

KERNEL_NUDGE = 1e-100
"""It is taken from ln r, so that the geometric sum at tilt 0 and angle 0 is n and not 0 / 0. No digit sees it."""

KERNEL_TABLE_RATIO = 4
"""A grid tabulates exp(i angle) - 1 if its lattice has at most this many angles for each node. This is a guess at
where the table pays for itself."""


class GridKernels:
    """The kernels of all the binding resources of a grid, side by side, with a column for each node."""

    def __init__(self, size: int, nodes: Ints, resource_of: Ints, weights: Floats) -> None:
        """The arrays are by column: the angle on a lattice of `size`, the resource, and the factor 1 / N or 2 / N."""
        self._size = size
        self._nodes = nodes
        self._resource_of = resource_of
        self._weights = weights
        self._turn_table = turned(np.arange(size), size) if size <= KERNEL_TABLE_RATIO * len(nodes) else None
        self._node_turns = self._turns(nodes)

    def _turns(self, angles: Ints) -> Complexes:
        """exp(2 pi i angles / size) - 1."""
        if self._turn_table is None:
            return turned(angles, self._size)
        return self._turn_table.take(angles % self._size)

    def values(self, tilt: Floats, edge: Floats, first: Floats, last: Floats) -> Complexes:
        """k(theta) of shape (points, columns), from arguments of shape (points, resources)."""
        from_first = tilt > 0
        heaviest = np.where(from_first, first, last)
        count = np.maximum(last - first + 1, 0)
        log_ratio = -np.abs(tilt) - KERNEL_NUDGE

        # The moduli, as r^n - 1 and r - 1. They are stacked so that one `take` spreads them over the columns.
        top_weight = np.exp(np.minimum(tilt * (edge - heaviest), 0))
        moduli = np.array([top_weight, np.expm1(log_ratio * count), np.expm1(log_ratio)])
        top_weight, whole_fall, step_fall = moduli.take(self._resource_of, axis=2)

        # The phases, as exp(-i theta heaviest) - 1, z^n - 1 and z - 1.
        powers = np.array([-heaviest, np.where(from_first, -count, count)]).astype(np.int64) % self._size
        top_turn, whole_turn = self._turns(powers.take(self._resource_of, axis=2) * self._nodes)
        step_turn = self._node_turns
        if np.count_nonzero(from_first):
            step_turn = np.where(from_first.take(self._resource_of, axis=1), step_turn.conj(), step_turn)

        # Each r z - 1 is written as (r - 1) + r (z - 1), so that nothing cancels near r = z = 1.
        numerator = whole_fall + (1 + whole_fall) * whole_turn
        denominator = step_fall + (1 + step_fall) * step_turn
        return self._weights * top_weight * (1 + top_turn) * numerator / denominator


def kernel_on_circle(
    nodes: Ints, size: int, tilt: float, edge: float, first: int, last: int, halved: bool
) -> Complexes:
    """k(theta) of one resource at one point, at the angles 2 pi nodes / size.

    If the circle is `halved`, the nodes between 0 and pi count twice and their mirror images not at all. The real
    part of the whole sum stays as it is, since the integrand at -theta is the conjugate of that at theta.
    """
    heaviest = first if tilt > 0 else last
    sign = -1 if tilt > 0 else 1
    count = max(last - first + 1, 0)
    log_ratio = -abs(tilt) - KERNEL_NUDGE
    nodes = nodes % size

    numerator: Complexes = np.expm1(log_ratio * count + 1j * angle(sign * count % size * nodes, size))
    numerator *= np.exp(min(tilt * (edge - heaviest), 0) - 1j * angle(heaviest % size * nodes, size)) / size
    if halved:
        has_mirror_image = 2 * nodes % size != 0
        numerator *= np.where(has_mirror_image, 2 * (2 * nodes < size), 1)
    return numerator / np.expm1(log_ratio + 1j * angle(sign * nodes, size))
