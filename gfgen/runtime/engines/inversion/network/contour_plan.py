"""The contour for one region and one tolerance at every point: its windows, its hubs, and the runs that sum on it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.centring import centre_hubs, find_hubs
from gfgen.runtime.engines.inversion.network.contour import Inversion
from gfgen.runtime.engines.inversion.network.grid.layout import grid_for
from gfgen.runtime.engines.inversion.network.runs import Run, plan_runs
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.engines.inversion.network.windows import WindowRequest, find_windows

# The depth of the windows rests on a guess at the scaled constant, so an inversion may miss its tolerance. It is
# repeated only if it misses by more than this factor, and callers ask for that much less than they need.
TOLERATED_ALIASING_EXCESS = 20
MOST_WIDENINGS = 2
DEEPEST_WIDENING = 40  # The most depth that one widening adds. exp(-40) is below the spacing of doubles.


class ContourPlan:
    """The planned inversion of a system that is already tilted towards the region of the `request`.

    To make one costs little unless there are hubs. It raises TooWide if the inversion is beyond the budgets.

    Attributes:
        system: The system on the contour. Where there are hubs, its tilt differs from the one that was given.
        tolerance: (points,), the relative error to aim for in the scaled constant.
        constant_only: Whether only that constant is wanted. No sums may then be read from the inversions.
        work: The estimated operations for all the points, if no window has to be widened.
    """

    def __init__(
        self, system: System, request: WindowRequest, tolerance: Floats, options: Options, constant_only: bool = False
    ) -> None:
        self.system = system
        self.request = request
        self.tolerance = tolerance
        self.options = options
        self.constant_only = constant_only
        # The resources share the tolerance equally. The factor e allows for the two tails of each.
        self._depth = np.log(np.e * len(system.routes.names) / tolerance)[:, None]
        self._unsettled: Bools | None = None

        self.windows = find_windows(system, request, self._depth)
        hubs = find_hubs(system, request.region, self.windows.binding)
        if hubs is not None:
            self._centre(hubs)
        self._runs = plan_runs(self.system, request.region, self.windows, tolerance, options, constant_only)
        self.work = sum(run.work for run in self._runs)

    def _centre(self, hubs: Bools) -> None:
        """Move the tilts and the windows of the hubs. That takes many inversions, so the budgets are checked first."""
        request = self.request._replace(hubs=hubs)
        point_with_most_hubs = np.array([hubs.sum(axis=1).argmax()])
        uncentred = find_windows(self.system, request, self._depth)
        grid_for(self.system.take(point_with_most_hubs), uncentred.take(point_with_most_hubs), self.options)

        centred = centre_hubs(self.system, request, hubs, self.options)
        self.system = centred.system
        self.request = request._replace(centres=centred.centres)
        self._unsettled = centred.unsettled
        self.windows = find_windows(self.system, self.request, self._depth)

    def inversions(self) -> Iterator[Inversion]:
        """Invert every point. One whose windows prove too narrow comes again, with wider ones."""
        count = len(self.system)
        points = np.arange(count)
        runs = self._runs
        added_depth = np.zeros(count)
        # Wider windows would not bring back a resource that is left out on purpose.
        widenings_left = 0 if self.request.negligible else MOST_WIDENINGS
        while True:
            excess = np.zeros(count)
            for inversion in self._inversions_at(points, runs):
                worth_reaching = np.maximum(self.tolerance[inversion.points], inversion.noise)
                excess[inversion.points] = inversion.aliasing / worth_reaching
                if self._unsettled is not None:
                    inversion.noise[self._unsettled[inversion.points]] = np.inf
                yield inversion

            too_narrow = excess > TOLERATED_ALIASING_EXCESS
            (points,) = too_narrow.nonzero()
            if not widenings_left or not len(points):
                return
            widenings_left -= 1
            added_depth[points] += np.minimum(np.log(excess[points]) + 1, DEEPEST_WIDENING)
            runs = self._wider_runs(points, added_depth)

    @staticmethod
    def _inversions_at(points: Ints, runs: list[Run]) -> Iterator[Inversion]:
        """Do runs that were planned for only these points, and give their results the numbers of the whole sweep."""
        for run in runs:
            for inversion in run.inversions():
                yield inversion._replace(points=points[inversion.points])

    def _wider_runs(self, points: Ints, added_depth: Floats) -> list[Run]:
        windows = find_windows(self.system, self.request, self._depth + added_depth[:, None])
        tolerance = self.tolerance * np.exp(-added_depth)
        return plan_runs(
            self.system.take(points),
            self.request.region.take(points),
            windows.take(points),
            tolerance[points],
            self.options,
            self.constant_only,
        )
