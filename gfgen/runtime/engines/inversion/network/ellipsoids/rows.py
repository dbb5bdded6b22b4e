"""Lists the points with whole coordinates inside an ellipsoid, by the method of Fincke and Pohst.

The ellipsoid is the set of centre + root u with |u|^2 <= radius^2, where `root` is lower triangular. Coordinate i then
depends only on u_0 to u_i. So once the earlier coordinates are fixed, it ranges over an interval, whose middle they
have shifted and whose length is set by what they have left of radius^2. No point outside is ever visited.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, runs_of


class NodeRows(NamedTuple):
    """Rows of consecutive nodes along the last axis. The longest come first, and none is empty."""

    starts: Ints
    """(rows, axes): the first node of each."""
    lengths: Ints
    middles: Floats
    """Each row holds the nodes within deviation * sqrt(remainder) of its middle."""
    remainders: Floats
    deviation: float


def rows_around(prefixes: Ints, middles: Floats, remainders: Floats, deviation: float) -> NodeRows:
    """The rows with these middles and remainders. `prefixes` holds their coordinates on all the earlier axes."""
    firsts, lengths = _whole_intervals(middles, remainders, deviation)
    kept = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    return NodeRows(
        np.column_stack([prefixes, firsts])[kept], lengths[kept], middles[kept], remainders[kept], deviation
    )


def _whole_intervals(middles: Floats, remainders: Floats, deviation: float) -> tuple[Ints, Ints]:
    """The first of the whole numbers within deviation * sqrt(remainder) of each middle, and how many there are."""
    half_widths = np.sqrt(np.maximum(remainders, 0)) * deviation
    firsts = np.ceil(middles - half_widths).astype(np.int64)
    return firsts, np.floor(middles + half_widths).astype(np.int64) + 1 - firsts


class NodeEllipsoid(NamedTuple):
    """An ellipsoid in two or more dimensions, measured in nodes."""

    centre: Floats
    root: Floats
    squared_radius: float

    def outermost_nodes(self) -> Ints:
        """The whole values that the first coordinate can take."""
        half_width = math.sqrt(self.squared_radius) * self.root[0, 0]
        return np.arange(math.ceil(self.centre[0] - half_width), math.floor(self.centre[0] + half_width) + 1)

    def rows(self, outermost: Ints) -> NodeRows:
        """The nodes inside whose first coordinate is among `outermost`, which is part of `outermost_nodes()`."""
        root = self.root
        last_axis = len(self.centre) - 1

        # A prefix fixes the coordinates so far. Each has a shifted centre, and a remainder of the squared radius.
        prefixes = np.zeros((1, 0), np.int64)
        centres = self.centre[None]
        remainders = np.array([self.squared_radius])
        parents = np.zeros(len(outermost), np.int64)
        values = outermost
        for axis in range(last_axis):
            # Extend the prefixes numbered `parents` by `values` on this axis.
            offsets = (values - centres[parents, axis]) / root[axis, axis]
            prefixes = np.column_stack([prefixes[parents], values])
            centres = centres[parents] + offsets[:, None] * root[:, axis]
            remainders = remainders[parents] - offsets**2

            # Find the interval that each leaves on the next axis.
            next_axis = axis + 1
            if next_axis < last_axis:
                firsts, lengths = _whole_intervals(centres[:, next_axis], remainders, root[next_axis, next_axis])
                parents, values = runs_of(firsts, lengths)

        return rows_around(prefixes, centres[:, last_axis], remainders, root[last_axis, last_axis])
