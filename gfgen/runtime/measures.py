"""The measures of every class to the tolerance: from the shared contour if it suffices, or else from their own."""

from __future__ import annotations

import contextlib

import numpy as np

from gfgen.runtime.basics import Array, BudgetError, Estimate, Options
from gfgen.runtime.closed_law import ClosedLaw
from gfgen.runtime.contour import Inversion
from gfgen.runtime.expectation import TOO_WIDE, Equilibrium, Tag
from gfgen.runtime.overflowing import from_above
from gfgen.runtime.shared import LOST, MEAN, MEASURES, OFFERED, STOPPED, shared_measures, table_weights, tilted_rates
from gfgen.runtime.system import Region, System
from gfgen.runtime.table_law import TableLaw


class Measures:
    """`value` and `error` are (measures, points, classes), and `rate` is the unit of the arrival rates in them."""

    def __init__(self, system: System, capacity: Array, options: Options, margin: Array = None) -> None:
        self.options = options
        self.value, self.error = self.both = np.empty((2, len(MEASURES), *system.copies.shape))
        self.closed, self.poisson = np.zeros((2, system.copies.shape[1]), bool)
        for law, place in system.columns():
            if isinstance(law, ClosedLaw):
                self.closed[place], self.poisson[place] = True, law.formula.log_bias is None
        self.all_poisson = bool(self.poisson.all())
        self.equilibrium = Equilibrium(system, capacity, options, self._read, margin)
        self.system = self.equilibrium.system
        for attempt in range(3):
            missing = Estimate(self.value, self.error).misses(options.rtol / 2.5, options.atol and self._atol())
            missing &= system.copies > 0
            if not np.count_nonzero(missing) or (self.equilibrium.obstacle == TOO_WIDE and capacity.shape[1] > 3):
                break
            if attempt:
                self._refine(missing, convolve=attempt == 2)
            elif capacity.shape[1] == 1:
                self._refine_together(missing[: LOST + 1] & ~self.poisson)

    @property
    def rate(self) -> Array:
        return tilted_rates(self.system)

    def _read(self, inversion: Inversion) -> None:
        self.value[:, inversion.points], self.error[:, inversion.points] = shared_measures(inversion)

    def _atol(self) -> Array:
        """A rate may err by `atol` times the offered rate."""
        atol = np.full(self.value.shape, self.options.atol / 2.5)
        if self.options.atol:
            atol[[LOST, OFFERED]] *= np.fmax(self.value[OFFERED] - self.error[OFFERED], 0)
        return atol

    def blocking(self) -> Estimate:
        """Call blocking (4.6). If no call ever arrives, one that did would meet the time blocking."""
        value, error = self.both
        if self.all_poisson:
            return Estimate(value[STOPPED], error[STOPPED])
        ratio = value[LOST] / value[OFFERED]
        ratio_error = (error[LOST] + np.abs(ratio) * error[OFFERED]) / np.maximum(value[OFFERED] - error[OFFERED], 0)
        silent = (value[OFFERED] == 0) & (error[OFFERED] == 0)
        return Estimate(np.where(silent, value[STOPPED], ratio), np.where(silent, error[STOPPED], ratio_error))

    def _keep(self, measure: int, points: Array, columns: Array, found: Estimate) -> None:
        old = self.error[measure, points, columns]
        better = ~(old <= found.error)
        self.value[measure, points, columns] = np.where(better, found.value, self.value[measure, points, columns])
        self.error[measure, points, columns] = np.where(better, found.error, old)

    def _refine_together(self, missing: Array) -> None:
        """One contour for all classes pays if several would each need their own."""
        able = self.system.support()[1][:, 0] > self.equilibrium.capacity[:, 0]
        points = np.flatnonzero(able & (missing.any(axis=0).sum(axis=1) > 2))
        if len(points):
            with contextlib.suppress(BudgetError):
                for measure, found in enumerate(zip(*from_above(self.equilibrium, points))):
                    self._keep(measure, points, slice(None), Estimate(*found))

    def _refine(self, missing: Array, convolve: bool) -> None:
        atol, closed, poisson = self._atol(), self.closed, self.poisson
        points, columns = np.nonzero(missing[STOPPED] & closed)
        if len(points):  # These need no tag, so all classes go together.
            needs = self.system.routes.rows(columns) * self.system.routes.step[columns, None]
            found = self.equilibrium.overflow(points, needs, None, atol[STOPPED, points, columns], convolve)
            self._keep(STOPPED, points, columns, found)
        self.both[:, LOST, :, poisson] = self.both[:, STOPPED, :, poisson]
        self.value[OFFERED][:, poisson], self.error[OFFERED][:, poisson] = 1.0, 0.0
        missing[STOPPED] &= ~closed
        missing[[LOST, OFFERED]] &= ~poisson
        for measure, column in np.argwhere(missing.any(axis=1)).tolist():
            points = np.flatnonzero(missing[measure, :, column])
            law, enough = self.system.one_copy(column, points), atol[measure, points, column]
            if isinstance(law, ClosedLaw):
                found = self._closed(measure, points, column, law, enough, convolve)
            else:
                found = self._table(measure, points, column, law, enough, convolve)
            self._keep(measure, points, column, found)

    def _closed(
        self, measure: int, points: Array, column: int, law: ClosedLaw, atol: Array, convolve: bool
    ) -> Estimate:
        if measure > MEAN:
            return Estimate(*np.zeros((2, len(points))))
        needs = self.system.routes.rows(np.full(len(points), column)) * law.block.step
        arriving = law.slope[:, 0, 0] > 0
        tag = Tag(column, law.differentiated(), np.log(law.slope[:, 0, 0] if measure == MEAN else 1.0 * arriving))
        if measure == LOST:
            return self.equilibrium.overflow(points, needs, tag, atol, convolve)
        region = Region.below(self.equilibrium.capacity[points] - needs * (measure == MEAN))
        return self.equilibrium.expect(points, region, tag, atol, convolve)

    def _table(self, measure: int, points: Array, column: int, law: TableLaw, atol: Array, convolve: bool) -> Estimate:
        log_weights, region = np.log(table_weights(law)[measure]), Region.below(self.equilibrium.capacity[points])

        def tag(counted: Array) -> Tag:
            return Tag.weighting(column, law, np.where(counted, log_weights, -np.inf))

        if measure > LOST:
            return self.equilibrium.expect(points, region, tag(True), atol, convolve)
        at_top, increments = law.jobs >= law.block.top[..., None], law.increments
        direction = self.system.routes.rows(np.full(len(points), column))
        known = np.fmax(self.value[measure, points, column] - self.error[measure, points, column], 0)
        atol = np.maximum(atol, self.options.rtol / 16 * known) / 3
        value, error = self.equilibrium.expect(points, region, tag(at_top), atol, convolve)
        for increment in np.unique(increments[increments > 0]):
            atol = np.fmax(atol, self.options.rtol / 48 * (value - error))
            counted = tag((increments == increment) & ~at_top)
            term = self.equilibrium.overflow(points, direction * increment, counted, atol, convolve)
            value, error = value + term.value, error + term.error
        return Estimate(value, error)
