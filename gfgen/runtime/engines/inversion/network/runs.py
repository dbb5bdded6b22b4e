"""Groups the points of a sweep that have like windows, and gives each group the cheaper of the two sets of nodes.

A grid serves a whole group at once, and exploits a sparse network. Ellipsoids serve one point at a time, and exploit
a few resources that move together. Both state their cost before any sum is run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, alike, batches
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.contour import Inversion
from gfgen.runtime.engines.inversion.network.ellipsoids.layout import Ellipsoids, ellipsoids_for
from gfgen.runtime.engines.inversion.network.ellipsoids.summing import invert_in_ellipsoids
from gfgen.runtime.engines.inversion.network.grid.layout import grid_for
from gfgen.runtime.engines.inversion.network.grid.summing import LARGE_NETWORK_RESOURCES, invert_on_grid
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows

# These four are choices of speed, and are not derived. The error bounds hold whatever they are.
WINDOW_WIDTH_PADDING = 16
"""It is added to a window's width before points are grouped, so that all narrow windows count as alike."""
ELLIPSOID_MOST_RESOURCES = 7
"""The nodes of an ellipsoid grow exponentially with its dimension. Beyond this, it is not worth laying one out."""
ELLIPSOID_LEAST_BITS = 15
"""A box of at most 2 ** 15 nodes costs about as little as finding the peaks would, so it goes on a grid at once."""
GRID_PREFERENCE = 3
"""A grid is taken if its estimated work is at most this many times that of the ellipsoids. It is laid out once for
all the points of a group, and kept for later calls."""


class Run(NamedTuple):
    """The planned inversion of one group of points."""

    work: float
    """The estimated operations for the whole group."""
    inversions: Callable[[], Iterator[Inversion]]
    """Does the work, a batch of points at a time. It raises TooWide at a point that proves to be beyond the budgets."""


def plan_runs(
    system: System, region: Region, windows: Windows, tolerance: Floats, options: Options, constant_only: bool = False
) -> list[Run]:
    """Runs that cover every point. It raises TooWide if a group is beyond the budgets.

    `tolerance` is the relative error allowed in each point's scaled constant. With `constant_only`, no measure may be
    read from the inversions, and classes that use no binding resource are skipped.
    """
    width_bits = _window_width_bits(windows)
    planner = _RunPlanner(system, region, windows, tolerance, options, constant_only)
    return [planner.plan(group, width_bits[group[0]]) for group in alike(width_bits)]


def _window_width_bits(windows: Windows) -> Floats:
    """(points, resources): log2 of each window's width, rounded up, or 0 if the resource does not bind."""
    bits = np.ceil(np.log2(windows.high - windows.low + WINDOW_WIDTH_PADDING)) * windows.binding
    if windows.binding.sum(axis=1).min() > LARGE_NETWORK_RESOURCES:
        # Few points would agree on every resource, and some wider circles cost less than a second run.
        return windows.binding * bits.max(axis=1, keepdims=True)
    return bits


class _RunPlanner:
    """The arguments of `plan_runs`, from which it plans one group after another."""

    def __init__(
        self, system: System, region: Region, windows: Windows, tolerance: Floats, options: Options, constant_only: bool
    ) -> None:
        self.system = system
        self.region = region
        self.windows = windows
        self.tolerance = tolerance
        self.options = options
        self.constant_only = constant_only
        self.most_work = options.max_work / len(system)  # For one point.

    def plan(self, group: Ints, width_bits: Floats) -> Run:
        """The cheaper run for a group. Its first point stands for all in the cost of the ellipsoids."""
        ellipsoids = self._ellipsoids(group[0]) if self._ellipsoids_may_win(width_bits) else None
        if ellipsoids is None:
            return self._grid_run(group, self.most_work)
        try:
            return self._grid_run(group, min(ellipsoids.work * GRID_PREFERENCE, self.most_work))
        except TooWide as refusal:
            if ellipsoids.work > self.most_work:
                raise TooWide(min(ellipsoids.work, refusal.work), refusal.cause) from None
            return self._ellipsoid_run(group, ellipsoids)

    def _ellipsoids_may_win(self, width_bits: Floats) -> bool:
        if not self.system.routes.joint_nodes:
            return False
        dimension = np.count_nonzero(width_bits)
        return bool(2 <= dimension <= ELLIPSOID_MOST_RESOURCES and width_bits.sum() > ELLIPSOID_LEAST_BITS)

    def _grid_run(self, group: Ints, most_work: float) -> Run:
        """It raises TooWide if a point would take more than `most_work`."""
        system = self.system
        windows = self.windows
        if len(group) < len(system):
            system = system.take(group)
            windows = windows.take(group)
        grid = grid_for(system, windows, self.options._replace(max_work=most_work), self.constant_only)

        def inversions() -> Iterator[Inversion]:
            for batch in batches(len(group), grid.bytes_each, self.options.max_memory):
                points = group[batch]
                yield invert_on_grid(points, system.take(batch), self.region.take(points), windows.take(batch), grid)

        return Run(len(group) * grid.work, inversions)

    def _ellipsoids(self, point: int) -> Ellipsoids | None:
        points = np.array([point])
        return ellipsoids_for(
            self.system.take(points),
            self.region.take(points),
            self.windows.take(points),
            self.tolerance[point],
            self.options.max_memory,
            self.constant_only,
        )

    def _ellipsoid_run(self, group: Ints, first_ellipsoids: Ellipsoids) -> Run:
        def inversions() -> Iterator[Inversion]:
            for point in group.tolist():
                ellipsoids = first_ellipsoids if point == group[0] else self._ellipsoids(point)
                if ellipsoids is None:
                    raise TooWide(np.inf, "")
                if ellipsoids.work > self.most_work:
                    raise TooWide(ellipsoids.work, "")
                yield invert_in_ellipsoids(point, ellipsoids, self.options)

        return Run(len(group) * first_ellipsoids.work, inversions)
