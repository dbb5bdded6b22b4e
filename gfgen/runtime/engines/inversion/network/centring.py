"""Chooses the windows for a tolerance, and centres those of resources that share traffic with many full ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.contour import Inversion
from gfgen.runtime.engines.inversion.network.grid.layout import grid_for
from gfgen.runtime.engines.inversion.network.reading import mean_usage
from gfgen.runtime.engines.inversion.network.runs import plan_runs
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import SLACK, leaning, tilt_towards
from gfgen.runtime.engines.inversion.network.windows import Windows, find_windows, rarity

CROWD = 10.0
"""A hub is a resource with more than this many binding neighbours."""


class Contours:
    """The contours for a `system` that is tilted towards the `region`.

    Each full neighbour pushes a resource's usage a little below its tilted mean. At a hub that adds up to many
    standard deviations, so its tilt and window come from the function that the inner inversions leave.
    """

    def __init__(
        self,
        system: System,
        region: Region,
        margin: Array,
        tolerance: Any,
        options: Options,
        slight: float = 0.0,
        lean: bool = False,
    ) -> None:
        self.system, self.region, self.margin, self.lean = system, region, margin, lean
        self.tolerance, self.options, self.slight = np.zeros(len(system)) + tolerance, options, slight
        self.depth = np.log(np.e * len(system.routes.names) / self.tolerance)[:, None]
        self.hubs: Any = None
        self.centre: Any = None
        self.windows = self._windows(self.depth)
        if self.windows.binding.sum(axis=1).max() > CROWD:
            own = np.minimum(rarity(system, region), 1)
            hubs = self.windows.binding & (system.routes.nearby(own) - own > CROWD)
            if hubs.any():
                self.hubs = hubs
                self._refuse_if_wide()
                self._centre_hubs()
                self.windows = self._windows(self.depth)
        self.runs = plan_runs(self.system, region, self.windows, self.tolerance, options, lean)

    def _windows(self, depth: Array) -> Windows:
        dilution = rarity(self.system, self.region)
        if dilution.shape[1] > 1:
            dilution = np.minimum(dilution.sum(axis=1, keepdims=True), self.system.routes.nearby(dilution) + 2)
        if self.hubs is not None:
            dilution = np.where(self.hubs, np.minimum(dilution, 8), dilution)
            beside = (self.system.routes.nearby(1.0 * self.hubs) > 0) & ~self.hubs
            dilution = np.where(beside, np.minimum(dilution, 2 * CROWD), dilution)
        return find_windows(self.system, self.region, self.margin, depth, dilution, self.centre, self.slight)

    def _refuse_if_wide(self) -> None:
        """The grid raises if the work is beyond the budget. Better now than after the search."""
        widest = np.array([self.hubs.sum(axis=1).argmax()])
        grid_for(self.system.take(widest), self._windows(self.depth).take(widest), self.options)

    def _squeezed(self) -> tuple[Array, Array]:
        """ln of the constant and the mean usages, with each hub's bound replaced by its tilt."""
        windows = self._windows(np.full(self.depth.shape, 14.0))
        windows = windows._replace(binding=windows.binding & ~self.hubs)
        tilt = self.system.tilt
        edge = self.region.edge(tilt) - self.hubs * SLACK * np.sign(tilt)
        level, mean = self.system.log_value - (tilt * edge).sum(axis=1), np.empty(tilt.shape)
        runs = plan_runs(self.system, self.region, windows, np.full(len(tilt), 1e-6), self.options)
        for inversion in (inversion for run in runs for inversion in run.inversions()):
            level[inversion.points] += inversion.log_scaled
            mean[inversion.points] = mean_usage(inversion)
        return level, mean

    def _centre_hubs(self) -> None:
        """Minimise that constant over the hubs' tilts, by projected quasi-Newton steps."""
        chosen = self.hubs.any(axis=0)
        lower, upper = self.region.floor - SLACK, self.region.ceiling + SLACK
        identity = np.eye(int(chosen.sum()))
        curvature = self.system.routes.covariance(self.system.class_variance, np.flatnonzero(chosen)) * 0.7
        curvature += 1e-3 * identity * (1 + curvature)
        level, mean = self._squeezed()
        length = np.ones(len(level))
        for _ in range(40):
            tilt = self.system.tilt
            side = self.hubs * leaning(tilt, mean, lower, upper)
            gap = np.where(side == 0, 0.0, np.where(side > 0, lower, upper) - mean)
            self.unsettled = ~(gap * gap <= 0.1 * self.system.variance + 1e-3).all(axis=1)
            if not self.unsettled.any():
                break
            free = (side != 0)[:, chosen]
            matrix = np.where(free[:, :, None] & free[:, None, :], curvature, identity)
            step = np.zeros(tilt.shape)
            step[:, chosen] = np.linalg.solve(matrix, np.nan_to_num(gap)[:, chosen, None])[..., 0]
            step = np.clip(step * (length * self.unsettled)[:, None], -2, 2)
            self._move(np.where(side == 0, tilt, side * np.maximum(side * (tilt + step), 0)))
            new_level, new_mean = self._squeezed()
            better = new_level <= level + 1e-3
            curvature = _updated(curvature, (self.system.tilt - tilt) * self.hubs, new_mean - mean, chosen)
            if not better.all():
                self._move(np.where(better[:, None], self.system.tilt, tilt))
            level, mean = np.where(better, new_level, level), np.where(better[:, None], new_mean, mean)
            length = np.where(better, 1.0, length / 3)
        self.centre = np.where(self.hubs, mean, np.nan)

    def _move(self, tilt: Array) -> None:
        self.system = tilt_towards(self.system.at(tilt), self.region, held=self.hubs)

    def inversions(self) -> Iterator[Inversion]:
        """Invert every point. One whose windows prove too narrow comes again, with wider ones."""
        points, runs, extra = np.arange(len(self.system)), self.runs, np.zeros(len(self.system))
        for last in (False, False, True):
            excess = np.zeros(len(self.system))
            for inversion in (inversion for run in runs for inversion in run.inversions()):
                own = points[inversion.points]
                excess[own] = inversion.aliasing / np.maximum(self.tolerance[own], inversion.noise)
                if self.hubs is not None:
                    inversion.noise[np.asarray(self.unsettled)[own]] = np.inf
                yield inversion._replace(points=own)
            points = (excess > 20).nonzero()[0]
            if last or self.slight or not len(points):
                break
            extra += np.where(excess > 20, np.minimum(np.log(excess) + 1, 40), 0)
            windows, tolerance = self._windows(self.depth + extra[:, None]), self.tolerance * np.exp(-extra)
            own_parts = self.system.take(points), self.region.take(points), windows.take(points), tolerance[points]
            runs = plan_runs(*own_parts, self.options, self.lean)


def _updated(curvature: Array, moved: Array, change: Array, chosen: Array) -> Array:
    """The update of Broyden, Fletcher, Goldfarb and Shanno, where the step shows positive curvature."""
    moved, change = moved[:, chosen, None], change[:, chosen, None]
    expected = curvature @ moved
    seen, assumed = ((moved * vector).sum(axis=1, keepdims=True) for vector in (change, expected))
    update = change * change.transpose(0, 2, 1) / seen - expected * expected.transpose(0, 2, 1) / assumed
    return np.where(seen > 1e-3 * assumed, curvature + update, curvature)
