"""Means under the stationary law, each on a contour of its own, so that tiny ones keep their digits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Array, Estimate, batches, log_sum_exp, misses
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.centring import Contours
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY, Inversion
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.remote import LightLinks
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import tilt_towards

TOO_WIDE = "so small a value depends on more resources than max_work and max_memory allow"


class Tag(NamedTuple):
    """Weights the states by a function of one class's jobs: `twin` takes the place of one copy of the class."""

    column: int
    twin: Any | None
    log_mean: Array
    """ln of the function's tilted mean."""

    @classmethod
    def weighting(cls, column: int, law: Any, log_weights: Array) -> Tag:
        return cls(column, law.weighted(log_weights), log_sum_exp(law.log_p + log_weights)[:, 0])

    def take(self, points: Any) -> Tag:
        return Tag(self.column, self.twin and self.twin.take(points), self.log_mean[points])


class Equilibrium:
    """The stationary law of a system below its ceilings. Each inversion of its constant is passed to `read`."""

    def __init__(self, contours: Contours, options: Options, read: Callable[[Inversion], None]) -> None:
        self.system, self.capacity, self.margin = contours.system, contours.region.ceiling, contours.margin
        self.options, self.obstacle = options, "no contour resolves it in double precision"
        self.log_scaled, self.error = np.zeros(len(self.system)), np.full(len(self.system), np.inf)
        work = sum(run.work for run in contours.runs)
        self._spare_work = min(max(options.max_work / 4, 30 * work), options.max_work - work)
        try:
            for inversion in contours.inversions():
                self.log_scaled[inversion.points] = inversion.log_scaled
                self.error[inversion.points] = inversion.aliasing + inversion.noise
                read(inversion)
        except TooWide:
            self.obstacle = TOO_WIDE

    @property
    def log_normalization(self) -> Array:
        return self.system.log_value - (self.system.tilt * self.capacity).sum(axis=1) + self.log_scaled

    def expect(self, points: Array, region: Region, tag: Tag | None, atol: Array) -> Estimate:
        """The mean of the tag's function, or of 1, over a region. Points may repeat, and the rest is by row."""
        value, error = np.zeros((2, len(points)))
        atol = np.maximum(atol, np.full(len(points), TINY / 100))
        for batch in batches(len(points), self.system.bytes_each, self.options.max_memory):
            system, log_mean = self.system.take(points[batch]), np.zeros(len(points[batch]))
            if tag is not None:
                own = tag.take(batch)
                system, log_mean = system.tagged(tag.column, own.twin), own.log_mean
            (floor, ceiling), (least, most) = region.take(batch), system.support()
            live = np.flatnonzero(((least <= ceiling) & (most >= floor)).all(axis=1) & (log_mean > -np.inf))
            if len(live):
                rows, inside = batch.start + live, Region(np.where(floor > least, floor, -np.inf), ceiling).take(live)
                system = system if len(live) == len(system) else system.take(live)
                value[rows], error[rows] = self._ratio(
                    points[rows],
                    system,
                    inside,
                    log_mean[live],
                    atol[rows],
                    None if tag is None else tag.column,
                )
        return Estimate(value, error)

    def log_bound(
        self, points: Array, start: System, tilted: System, region: Region, column: int | None = None
    ) -> tuple[Array, Array]:
        """ln of the mean if its scaled constant were 1, and the rounding error. Huge terms cancel exactly."""
        tilt, capacity = tilted.tilt, self.capacity[points]
        classes = start.log_mgf(start.routes.along(tilt - start.tilt)[..., None])[..., 0]
        terms = np.concatenate([classes, (start.tilt - tilt) * capacity, tilt * (capacity - region.edge(tilt))], axis=1)
        rounding = EPSILON * ROUNDING_SAFETY / 2 * (np.abs(terms).sum(axis=1) + 2)
        # A table's weights err more the further they are from those of the equilibrium.
        (jobs, grain), before = tilted.drift(), self.system.drift()[0][points]
        before = before if before.shape == jobs.shape else np.column_stack([before, before[:, column]])
        rounding += EPSILON * (tilted.copies * grain * np.abs(jobs - before)).sum(axis=1)
        return terms.sum(axis=1) - self.log_scaled[points], rounding

    def _ratio(
        self,
        points: Array,
        start: System,
        region: Region,
        log_mean: Array,
        atol: Array,
        column: int | None,
    ) -> Estimate:
        offset = log_mean - start.log_value + (start.tilt * self.capacity[points]).sum(axis=1) - self.log_scaled[points]
        system = tilt_towards(start, region, lowest=np.log(atol) - offset - 1)
        bound = np.exp(offset + system.log_value - (system.tilt * region.edge(system.tilt)).sum(axis=1))
        value, error = np.zeros(len(points)), np.where(self.error[points] < 0.1, 1.2 * bound, np.inf)
        rows = np.flatnonzero(~(error <= atol))
        if not len(rows):
            return Estimate(value, error)
        if len(rows) < len(points):
            points, start, system, region = points[rows], start.take(rows), system.take(rows), region.take(rows)
        tolerance = np.clip(atol[rows] / error[rows] / 20, self.options.rtol / 400, 1e-3)
        system, log_scaled, relative = self._invert(points, system, region, tolerance)
        log_bound, rounding = self.log_bound(points, start, system, region, column)
        log_bound += log_mean[rows]
        found = np.exp(log_bound + log_scaled)
        missed = found * (relative + self.error[points] + rounding + 2 * EPSILON * np.abs(log_mean[rows]))
        better = missed < error[rows]
        value[rows], error[rows] = np.where(better, found, 0.0), np.where(better, missed, error[rows])
        return Estimate(value, error)

    def _invert(self, points: Array, system: System, region: Region, tolerance: Array) -> tuple[System, Array, Array]:
        """Scaled constants and their relative errors. If a new tilt makes too many resources bind, leave some out."""
        log_scaled, relative = np.zeros(len(points)), np.full(len(points), np.inf)
        options = self.options._replace(max_work=self._spare_work / 3, progress=None)
        for slight in (0.0, *10.0 ** np.arange(-14, -1)):
            try:
                contours = Contours(system, region, self.margin[points], tolerance, options, slight, lean=True)
                system = contours.system
                self._spare_work -= sum(run.work for run in contours.runs)
                for inversion in contours.inversions():
                    error = inversion.aliasing + inversion.noise
                    better = error < relative[inversion.points]
                    rows = inversion.points[better]
                    log_scaled[rows], relative[rows] = inversion.log_scaled[better], error[better]
                break
            except TooWide:
                self.obstacle = TOO_WIDE
        return system, log_scaled, relative

    def _remote(self, points: Array, needs: Array) -> Array:
        """By row and resource, the chance that it lacks room and its error, which is infinite unless it is remote."""
        found = np.array([np.zeros(needs.shape), np.full(needs.shape, np.inf)])
        for point in np.unique(points[self.error[points] < 0.1]).tolist():
            links = LightLinks(self.system.take([point]), self.capacity[point], 0.9 * np.exp(self.log_scaled[point]))
            rows, resources = np.nonzero((points == point)[:, None] & links.remote & (needs > 0))
            if len(rows):
                options = self.options._replace(rtol=1e-12)
                found[:, rows, resources] = links.shortage(resources, needs[rows, resources], options)
        return found

    def _expect_once(self, points: Array, region: Region, atol: Array) -> Estimate:
        """Classes with the same need of one resource ask for the same probability."""
        numbers: dict[bytes, int] = {}
        rows = np.concatenate([points[:, None], *region], axis=1)
        number = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows], np.intp)
        first, least = np.unique(number, return_index=True)[1], np.full(len(numbers), np.inf)
        np.minimum.at(least, number, atol)
        return Estimate(*(array[number] for array in self.expect(points[first], region.take(first), None, least)))

    def overflow(self, points: Array, needs: Array, tag: Tag | None, atol: Array) -> Estimate:
        """The mean over the states in which `needs`, by row and resource, do not fit.

        Those states are split by the first resource that lacks room, so no term is subtracted. The fullest
        resource comes first, and a bound then often shows that the others cannot matter.
        """
        capacity, system = self.capacity[points], self.system
        slack = (capacity - needs - system.mean[points]) / np.sqrt(system.variance[points] + 1e-9)
        order = np.argsort(np.where(needs > 0, slack, np.inf), axis=1, kind="stable")
        hops = np.count_nonzero(needs, axis=1)
        value, error = np.zeros((2, len(points)))
        ceiling = capacity.copy()
        use_remote = tag is None and system.is_long_and_poisson
        if use_remote:
            known = self._remote(points, needs)
        for rank in range(hops.max(initial=0)):
            rows = np.flatnonzero((hops > rank) & (ceiling >= 0).all(axis=1))
            resources = order[rows, rank]
            region = Region.below(ceiling[rows])
            ceiling[rows, resources] -= needs[rows, resources]
            region.floor[np.arange(len(rows)), resources] = ceiling[rows, resources] + 1
            enough = np.maximum(atol[rows], self.options.rtol / 16 * (value - error)[rows]) / hops[rows]
            if use_remote:
                alone = known[:, rows, resources]
                rest = misses(alone, self.options.rtol / 16, enough)
                value[rows[~rest]] += alone[0, ~rest]
                error[rows[~rest]] += alone[1, ~rest]
                rows, region, enough = rows[rest], region.take(rest), enough[rest]
            if tag is None:
                term = self._expect_once(points[rows], region, enough)
            else:
                term = self.expect(points[rows], region, tag.take(rows), enough)
            value[rows] += term.value
            error[rows] += term.error
        return Estimate(value, error)
