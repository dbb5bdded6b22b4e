"""The angles at which the classes are evaluated, which the grid and the ellipsoids both use.

A class sees the nodes of its resources only through one angle, the sum of multiplier * theta along its route. The
number of nodes on every resource's circle divides one number, the lattice's size. So each such sum is a whole number
of steps of 2 pi / size, and a class is evaluated once for each angle, however many dimensions its route has.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Ints
from gfgen.runtime.traffic.layout import Route


class Lattice:
    """Some of the angles 2 pi k / size, each given by its whole number k.

    `angles` lists those that occur from 0 to pi, in rising order. A factor's value at -k is the conjugate of its value
    at k. A "signed table" holds both along its last axis: the values at `angles`, and then those at `-angles`. A
    "place" is an index into such a table.
    """

    def __init__(self, size: int, angles: Ints) -> None:
        self.size = size
        self.angles = angles
        self._place_by_angle: Ints | None = None
        if len(angles) == size // 2 + 1:  # Every angle occurs, so a look-up can replace the search.
            every = np.arange(size)
            self._place_by_angle = np.where(every <= size // 2, every, len(angles) + size - every)

    def places(self, angles: Ints) -> Ints:
        """The places of angles that occur. They may have any shape, and need not be reduced modulo the size."""
        if self._place_by_angle is not None:
            return self._place_by_angle.take(angles, mode="wrap")
        reduced = angles % self.size
        negative = reduced > self.size // 2
        magnitudes = np.where(negative, self.size - reduced, reduced)
        return np.searchsorted(self.angles, magnitudes) + len(self.angles) * negative

    def route_places(self, route: Route, nodes: Mapping[int, Ints]) -> Ints:
        """The place of a route's angle at each combination of its resources' nodes, with an axis for each resource."""
        angles = np.zeros((), np.int64)
        for resource, multiplier in route:
            angles = angles[..., None] + self.multiples(multiplier, nodes[resource])
        return self.places(angles)

    def multiples(self, multiplier: int, nodes: Ints) -> Ints:
        """multiplier * nodes modulo the size. The multiplier is reduced first, so that nothing overflows."""
        return multiplier % self.size * nodes % self.size

    def to_circle(self, table: Complexes) -> Complexes:
        """Lay a signed table out on all `size` angles, for an FFT. Angles that do not occur get zero."""
        count = len(self.angles)
        circle = np.zeros((*table.shape[:-1], self.size), complex)
        circle[..., -self.angles] = table[..., count:]
        circle[..., self.angles] = table[..., :count]  # This comes last, so it decides at 0 and pi.
        return circle

    def from_circle(self, gradient: Complexes) -> Complexes:
        """Turn a gradient with respect to the result of `to_circle` into one with respect to the signed table.

        The angles 0 and pi are their own negatives, and count only in the first half.
        """
        has_mirror_image = 2 * self.angles % self.size != 0
        return np.concatenate([gradient[..., self.angles], gradient[..., -self.angles] * has_mirror_image], axis=-1)

    def mirrored_sum(self, table: Complexes) -> Complexes:
        """Add to each angle of a signed table the conjugate of the entry at its negative.

        For any h with h(-k) = conj h(k), the real part of the sum of table * h is then a sum over `angles` alone.
        """
        count = len(self.angles)
        return table[..., :count] + table[..., count:].conj()


def signed_table(values: Complexes) -> Complexes:
    """The signed table of a factor that is given at a lattice's angles, along the last axis."""
    return np.concatenate([values, values.conj()], axis=-1)
