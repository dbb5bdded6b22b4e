"""Inversion on only the nodes inside the ellipsoids. Where resources move together, those are thin and hold few."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Array, Floats, Ints, angle, runs_of
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY, Inversion, route_factors
from gfgen.runtime.engines.inversion.network.ellipsoids.peaks import Peaks, curvatures, find_peaks
from gfgen.runtime.engines.inversion.network.grid.nodes import Lattice
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows, rarity

BLOCK = 2**15  # Nodes that are worked at once.


def _periods(system: System, region: Region, windows: Windows, depth: float) -> tuple[Floats, Floats, float]:
    """The ends of each binding resource's window, and the greatest exponent of the Chernoff bounds that gave them.

    A usage is misplaced only while all earlier resources are within their ceilings. If one of those moves with it,
    that cuts its upper tail, and so its period.
    """
    (resources,), routes = windows.binding[0].nonzero(), system.routes
    covariance = routes.covariance(system.class_variance, resources)[0] + 1e-3 * np.eye(len(resources))
    deviation, ceiling, depths = np.sqrt(covariance.diagonal()), region.ceiling[0, resources], math.sqrt(2 * depth)
    correlation = np.clip(np.tril(covariance / np.outer(deviation, deviation), -1), 0, 0.9999)
    slack = np.clip((ceiling - system.mean[0, resources]) / deviation, 0, depths)
    reach = np.where(
        correlation * depths > slack,
        correlation * slack + np.sqrt((1 - correlation**2) * (2 * depth - slack**2)),
        depths,
    )
    own, partner = np.arange(len(resources)), reach.argmin(axis=1)
    rho, far, near = correlation[own, partner], reach[own, partner], slack[partner]
    pull = np.maximum(rho * far - near, 0) * (far < depths) / (1 - rho**2)
    push, scales = (far + rho * pull) / deviation, np.array([0.5, 0.75, 0.9, 1.0])
    exponents = np.zeros((2, len(resources), len(scales), len(routes.names)))
    exponents[0, own, :, resources] = -(depths / deviation)[:, None] * scales
    exponents[1, own, :, resources[partner]] = -(pull / deviation[partner])[:, None] * scales
    exponents[1, own, :, resources] = push[:, None] * scales
    shifts = routes.along(exponents.reshape(-1, len(routes.names))).T[None]
    logs = system.log_mgf(shifts).sum(axis=1).reshape(exponents.shape[:3]) + depth
    low = np.fmax.reduce(logs[0] / exponents[0, own, :, resources], axis=1)
    high = np.fmin.reduce(
        (logs[1] + (pull * ceiling[partner] / deviation[partner])[:, None] * scales) / (push[:, None] * scales), 1
    )
    margin = windows.margin[0, resources]
    low, high = np.fmax(np.floor(low) - margin, windows.low[0, resources]), np.floor(high) + margin
    return low, np.fmax(np.fmin(high, windows.high[0, resources]), low), float(np.abs(exponents).max())


def _circles(widths: Floats, fine: bool) -> tuple[int, Ints]:
    """A lattice of angles, and the sizes of circles on it. A `fine` one has more divisors, so wastes fewer nodes."""
    best: Any = None
    for odd in (45, 105, 315) if fine else (1, 3, 5, 15):
        size = odd * 2 ** max(math.ceil(math.log2(widths.max() * (8 if fine else 1) / odd)), 1)
        divisors = np.outer(
            [own for own in range(1, odd + 1) if odd % own == 0], 2 ** np.arange((size // odd).bit_length())
        )
        sizes = np.sort(divisors, axis=None)[np.searchsorted(np.sort(divisors, axis=None), widths)]
        if best is None or np.log(sizes).sum() < np.log(best[1]).sum():
            best = size, sizes
    return best


class Ellipsoids:
    """The nodes for one point. If they cannot be bounded, or need too much `memory`, `work` is infinite."""

    def __init__(
        self, system: System, region: Region, windows: Windows, tolerance: float, lean: bool, memory: float
    ) -> None:
        self.memory = memory
        self.system, self.region, self.windows, self.lean = system, region, windows, lean
        self.projection, (self.resources,) = (
            system.routes.project(windows.binding[0], lean),
            windows.binding[0].nonzero(),
        )
        rare = rarity(system, region)[0, self.resources]
        self.depth = math.log(3 * len(rare) / tolerance) + (rare.sum() + rare.max()) / 2
        self.low, self.high, self.slope = _periods(system, region, windows, self.depth)
        self.work = self._lay_out(fine=False)
        if 3e8 < self.work < np.inf:
            self.work = self._lay_out(fine=True)

    def _lay_out(self, fine: bool) -> float:
        self.size, self.sizes = _circles(self.high - self.low + 1, fine)
        tables = sum(law.copies.shape[1] for law in self.system.laws if law.formula is None)
        if self.size > 2**31 or 2**24 + 100 * self.size * tables > self.memory:
            return np.inf
        # No kernel's moduli add up to more than this, so the nodes left out err by at most exp(-depth).
        self.reach = self.depth + np.log(1 + 2 / np.pi * np.log(self.sizes)).sum()
        found = [curvatures(law, self.size, self.reach, self.lean) for law in self.system.laws]
        bends, self.units = (np.concatenate(arrays) for arrays in zip(*found))
        rows = (
            self.system.routes.dense_directions(np.arange(len(bends)))[:, self.resources].astype(np.int64)
            * self.units[:, None]
        )
        rows, self.firsts, alike = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        bends = np.asarray(np.bincount(alike.ravel(), np.nan_to_num(bends)), float)
        active = (bends > 0.4) & rows.any(axis=1)
        self.firsts = self.firsts[active]  # One class for each row that bounds the nodes.
        self.peaks: Any = find_peaks(rows[active], bends[active], self.reach) if active.any() else None
        if self.peaks is None:
            return np.inf
        count, scale = len(self.sizes), self.sizes / (2 * np.pi)
        self.order = np.argsort(-np.linalg.inv(self.peaks.spread).diagonal() / scale**2)  # The longest rows go last.
        self.root = np.linalg.cholesky((self.peaks.spread * np.outer(scale, scale))[np.ix_(self.order, self.order)])
        radii = np.sqrt(2 * (self.reach - self.peaks.heights))[:, None] * self.root.diagonal()
        self.volumes = (radii + 0.6).prod(axis=1) * np.pi ** (count / 2) / math.gamma(count / 2 + 1) / 2
        spread = (self.volumes * (1 + 4 / (radii[:, -1] + 0.6))).sum()
        return float((8 + 6 * len(self.projection.routes)) * spread + 5e5 * len(radii) + 1e3 * self.size * tables + 2e6)

    def _kernel(self, axis: int, nodes: Ints) -> Array:
        """As in `Grid.kernels`, for one resource. The outermost circle is halved by conjugate symmetry."""
        resource, size = self.resources[axis], int(self.sizes[axis])
        tilt, floor, ceiling = (own[0, resource] for own in (self.system.tilt, *self.region))
        first, last = int(max(self.low[axis], floor)), int(min(self.high[axis], ceiling))
        (start, edge, sign), count = (first, floor, -1) if tilt > 0 else (last, ceiling, 1), max(last - first + 1, 0)
        fall, nodes = -abs(tilt) - 1e-100, nodes % size
        sums = np.expm1(fall * count + 1j * angle(sign * count % size * nodes, size))
        sums *= np.exp(min(tilt * (edge - start), 0) - 1j * angle(start % size * nodes, size)) / size
        halves = np.where(2 * nodes % size, 2 * (2 * nodes < size), 1) if axis == self.order[0] else 1
        return halves * sums / np.expm1(fall + 1j * angle(sign * nodes, size))

    def _ranges(self, strides: Ints) -> Ints:
        """By peak and route, the first and the last angle. A node belongs to the one peak that has its turns."""
        peaks: Peaks = self.peaks
        directions = strides * self.sizes / (2 * np.pi)
        reach = np.sqrt(
            np.outer(2 * (self.reach - peaks.heights), (directions @ peaks.spread * directions).sum(axis=1))
        )
        ends = np.array([np.floor(peaks.centres @ directions.T - reach), np.ceil(peaks.centres @ directions.T + reach)])
        ends, route_of = ends.astype(np.int64), np.zeros(len(self.units), np.intp)
        route_of[self.projection.counted] = self.projection.route_of
        for turns, route, unit in zip(peaks.turns.T, route_of[self.firsts], self.units[self.firsts]):
            ends[0, :, route] = np.maximum(ends[0, :, route], (turns * self.size - self.size // 2) // unit + 1)
            ends[1, :, route] = np.minimum(ends[1, :, route], (turns * self.size + self.size // 2) // unit)
        return ends.transpose(1, 2, 0)

    def _rows(self, peak: int, outermost: Ints) -> tuple[Ints, Ints]:
        """The first node of each row inside an ellipsoid, and the row's length (Fincke and Pohst)."""
        centres = (self.peaks.centres[[peak]] * self.sizes / (2 * np.pi))[:, self.order]
        left, nodes = 2 * (self.reach - self.peaks.heights[[peak]]), np.zeros((1, 0), np.int64)
        owners, own = np.zeros(len(outermost), np.int64), outermost
        for axis in range(len(self.order) - 1):
            offsets = (own - centres[owners, axis]) / self.root[axis, axis]
            centres, left = centres[owners] + offsets[:, None] * self.root[:, axis], left[owners] - offsets**2
            nodes, reach = (
                np.column_stack([nodes[owners], own]),
                np.sqrt(np.maximum(left, 0)) * self.root[axis + 1, axis + 1],
            )
            first = np.ceil(centres[:, axis + 1] - reach).astype(np.int64)
            counts = np.floor(centres[:, axis + 1] + reach).astype(np.int64) + 1 - first
            if axis < len(self.order) - 2:
                owners, own = runs_of(first, counts)
        longest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return np.column_stack([nodes, first])[longest], counts[longest]

    def _pieces(self) -> Iterator[tuple[int, Ints]]:
        axis = self.order[0]
        for peak, (centre, height) in enumerate(zip(self.peaks.centres[:, axis], self.peaks.heights)):
            middle, reach = (
                centre * self.sizes[axis] / (2 * np.pi),
                math.sqrt(2 * (self.reach - height)) * self.root[0, 0],
            )
            nodes = np.arange(math.ceil(middle - reach), math.floor(middle + reach) + 1)
            nodes = nodes[2 * (nodes % self.sizes[axis]) <= self.sizes[axis]]
            if len(nodes):
                yield from (
                    (peak, own) for own in np.array_split(nodes, min(1 + int(self.volumes[peak] / 4e5), len(nodes)))
                )

    def _add_up(
        self, peak: int, outermost: Ints, strides: Ints, ends: Ints, tables: list[Array]
    ) -> tuple[list[Array], float]:
        """The integrand, summed by each route's angle. Tables have a zero at each end, for nodes that are not ours."""
        starts, lengths = self._rows(peak, outermost)
        sums, moduli, done = [np.zeros((2, len(table))) for table in tables], 0.0, 0
        if not len(starts):
            return [own[0] for own in sums], moduli
        lowest, highest = starts.min(axis=0), starts.max(axis=0) + 1
        highest[-1] += lengths[0]
        kernels = [self._kernel(axis, np.arange(*span)) for axis, *span in zip(self.order, lowest, highest)]
        weights = math.prod(kernel[own] for kernel, own in zip(kernels[:-1], (starts - lowest).T))
        bases = strides[:, self.order] @ starts.T + (1 - ends[:, :1])
        while done < len(starts):
            rows, along = slice(done, done + 1 + BLOCK // int(lengths[done])), np.arange(lengths[done])
            terms = kernels[-1].take(starts[rows, -1:] - lowest[-1] + along)
            terms *= weights[rows, None]  # type: ignore[index]
            places = []
            for table, base, stride in zip(tables, bases, strides[:, self.order[-1]]):
                places.append(np.clip(base[rows, None] + stride * along[: None if stride else 1], 0, len(table) - 1))
                terms *= table.take(places[-1])
            halves, done = np.array([terms.real, terms.imag]), rows.stop
            moduli += 2 * float(np.abs(halves[0]).sum())
            for own, place in zip(sums, places):
                for half, values in zip(own, halves if place.shape == terms.shape else halves.sum(axis=2)):
                    half += np.bincount(place.ravel(), values.ravel(), len(half))
                if self.lean:
                    break
        return [real + 1j * imaginary for real, imaginary in sums], moduli

    def invert(self, points: Ints, options: Options) -> Inversion:
        routes, column = (
            self.projection.routes,
            {resource: axis for axis, resource in enumerate(self.resources.tolist())},
        )
        strides = np.zeros((len(routes), len(column)), np.int64)
        for index, resource, multiplier in ((index, *pair) for index, route in enumerate(routes) for pair in route):
            strides[index, column[resource]] = multiplier * (self.size // self.sizes[column[resource]])
        ends = self._ranges(strides)
        angles = [[np.arange(first, last + 1) % self.size for first, last in own] for own in ends.tolist()]
        every = np.concatenate([[0], *(own for peak in angles for own in peak)])
        every = np.sort(np.minimum(every, self.size - every), kind="stable")  # It is made of a few sorted runs.
        lattice = Lattice(self.size, every[np.diff(every, prepend=-1) > 0])
        spectra, factors, blur = route_factors(self.system, self.projection, lattice)
        both = np.concatenate([factors[0], factors[0].conj()], axis=1)
        places = [[lattice.places(own) for own in peak] for peak in angles]
        tables = [[np.concatenate([[0], row[own], [0]]) for row, own in zip(both, peak)] for peak in places]
        pieces: list[Any] = list(self._pieces())
        sums, moduli = np.zeros(both.shape, complex), 0.0
        tasks = [(*own, strides, ends[own[0]], tables[own[0]]) for own in pieces]
        results = in_threads(lambda task: self._add_up(*task), tasks, self.work, options.progress)
        for (peak, _), (found, own) in zip(pieces, results):
            moduli += own
            for row, place, values in zip(sums, places[peak], found):
                np.add.at(row, place, values[1:-1])
        total, count = sums[0].real.sum(), len(lattice.angles)
        beliefs = ((sums[:, :count] + sums[:, count:].conj()) / total)[None, self.projection.route_of]
        rounding = (blur * np.abs(beliefs[:, :1] if self.lean else beliefs)).sum() + (
            len(routes) + len(column)
        ) * moduli / total
        tails = (2 * len(column) + 1) * math.exp(-self.depth) + (self.windows.above + self.windows.below).sum()
        aliasing, noise = np.array(
            [[tails / total], [ROUNDING_SAFETY * EPSILON * rounding]] if total > 0 else [[0.0], [np.inf]]
        )
        errors, slope = (aliasing, noise, aliasing[:, None], noise[:, None]), np.maximum(self.windows.slope, self.slope)
        log_scaled = np.log([total if total > 0 else 1.0])
        return Inversion(points, self.system, log_scaled, *errors, slope, self.work, lattice, spectra, beliefs)
