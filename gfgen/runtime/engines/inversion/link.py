"""Inversion on one resource. One circle, tilted so that the mean usage is the capacity, serves every measure."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, Ints, alike, batches, misses, turned
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.inversion.kernels import link_kernels
from gfgen.runtime.traffic.laws import Spectrum
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Sum


def _total(laws: Any, values: Any) -> Any:
    """By point, the sum of each law's values over all copies of its classes."""
    return sum(np.einsum("pc,pc...->p...", law.copies, own) for law, own in zip(laws, values))


def _link_bid(part: MixedPart, options: Options, rival: float) -> Bid | None:
    count, tables = len(part.capacity), [law for law in part.laws if law.formula is None]
    size = min(18 * np.sqrt(_total(part.laws, [law.variance for law in part.laws]).max()), 18 * part.capacity.max())
    few = sum(law.copies.shape[1] for law in tables) * (part.copies.sum() < 200 * count)
    work = 5e5 + 2e5 * len(part.laws) + count * (5e3 + 600 * part.entries + 300 * few * size)
    return Bid(work, 250 * part.entries + 100 * few * size, functools.partial(_on_link, part))


def _on_link(part: MixedPart, options: Options, again: bool = True) -> Answer:
    capacity, margin = part.capacity[:, 0], max(part.layout.steps)
    least, most = (_total(part.laws, own) for own in zip(*(law.support for law in part.laws)))
    edge = np.minimum(capacity, most + margin)  # More capacity changes nothing.
    target = np.clip(edge, least + 0.3, np.maximum(most, least + 0.6) - 0.3)
    laws, tilt = _tilted(part.laws, np.where((edge < most + margin) & (most > least), target, np.nan))
    variance = _total(laws, [law.variance for law in laws]) + 1e-3
    depth = 12 - math.log(options.rtol) + math.log1p(variance.max()) / 2
    guess = np.log1p(margin * (np.sqrt(2 * depth * variance) + margin * depth / 3) / variance) / margin
    shifts = guess[:, None] * np.array([0.2, 1, 4, -0.2, -1, -4])  # Chernoff bounds, near the best for a Poisson law.
    for law in laws:
        shifts = (
            shifts if law.pole_distance is None else np.minimum(shifts, 0.9 * law.pole_distance.min(axis=1)[:, None])
        )
    logs = _total(laws, [law.log_mgf(shifts[:, None] + 0 * law.copies[..., None]) for law in laws])
    ends = (logs + depth) / shifts
    high, low = np.fmin(np.fmin.reduce(ends[:, :3], 1), most), np.fmax(np.fmax.reduce(ends[:, 3:], 1), least)
    slope = np.where((ends == high[:, None]) | (ends == low[:, None]), np.abs(shifts), 0).max(axis=1)
    half = np.where(edge < most + margin, np.maximum(high - edge, edge - low) + 2 * margin + 1, 1)
    sums, log_g = np.full((2, len(Sum), *part.copies.shape), np.inf), np.full((2, len(edge)), np.inf)
    for group in alike(np.ceil(np.log2(half + 32))[:, None]):
        size = 2 * int(min(half[group].max(), 2**29 + 1))
        nodes = _nodes([law.take(group) for law in laws], size, depth, variance[group].max())
        each = 120 * part.copies.shape[1] * len(nodes)
        for run in batches(len(group) * (size <= 2**30 and each <= options.max_memory), each, options.max_memory):
            own = group[run]
            facts = (array[own, None] for array in (tilt, edge, most, slope))
            circle = _Circle(part.take(own), [law.take(own) for law in laws], nodes, size, depth, *facts)
            sums[:, :, own], log_g[:, own] = circle.sums(), circle.log_g
    if again and not options.constant_only:
        _beyond_guarantees(part, options, sums, log_g)
    return Answer(
        Estimate(*sums), Estimate(*log_g), "no contour resolves it, and a convolution is beyond max_work or max_memory"
    )


def _tilted(laws: Any, target: Floats) -> tuple[list[Any], Floats]:
    """Newton steps on the logarithm of the mean, inside a bracket. Any tilt gives right answers, so rough will do."""
    tilt, reach = np.zeros(len(target)), 2.0
    low, high = tilt - np.inf, tilt + np.inf
    for _ in range(200):
        mean, variance = (_total(laws, [getattr(law, name) for law in laws]) for name in ("mean", "variance"))
        over = ~((mean <= target) & (mean >= 0) & np.isfinite(variance))
        over |= np.any([law.pole_distance.min(axis=1) <= 0 for law in laws if law.pole_distance is not None], axis=0)
        settled = np.isnan(target) | (((mean - target) ** 2 <= 0.1 * variance) & (~over | (mean > target)))
        if settled.all():
            break
        low, high = np.where(over, low, tilt), np.where(over, tilt, high)
        step = np.nan_to_num(np.log(target / mean) * mean / variance, nan=np.inf)
        trial, reach = tilt + np.where(over, -1, 1) * np.minimum(np.abs(step), reach), 2 * reach
        tilt = np.where(settled, tilt, np.where((low < trial) & (trial < high), trial, (low + high) / 2))
        laws = [law.at(tilt[:, None]) for law in laws]
    return list(laws), np.where(np.isnan(target) | (tilt > 0), np.maximum(tilt, 1e-100), tilt - 1e-100)


def _nodes(laws: list[Any], size: int, depth: float, variance: float) -> Ints:
    """The nodes up to pi at which the integrand may exceed exp(-depth), even with one copy of a class left out.

    The root of its decay changes no faster than the deviation, so one value rules out a whole arc.
    """
    laws = [law for law in laws if law.formula or sum(own.copies.sum(axis=1).min() for own in laws) > 3 * depth]
    split = 4 if sum(law.copies.size * law.entries for law in laws) > 1e4 else 16
    firsts, width = np.zeros(1, np.int64), split ** math.ceil(math.log(size // 2 + 1, split))
    while laws and width > 1 and size > 128 and len(firsts) * sum(law.copies.size for law in laws) < 2**23:
        width //= split
        firsts = (firsts[:, None] + width * np.arange(split)).ravel()
        firsts = firsts[firsts <= size // 2]
        middles = np.minimum(firsts + width // 2, size // 2)
        decay = _total(laws, [law.decay(middles[None], size) for law in laws]).min(axis=0)
        firsts = firsts[
            ~(decay > (math.sqrt(depth + 1) + math.sqrt(2 * variance) * math.pi * (width // 2) / size) ** 2)
        ]
    nodes = (firsts[:, None] + np.arange(min(width, size // 2 + 1))).ravel()
    return nodes[nodes <= size // 2]


class _Circle:
    """Under a positive tilt, a sum is that of the `free` laws less that over the states above the capacity."""

    def __init__(self, free: MixedPart, laws: list[Any], nodes: Ints, size: int, depth: float, *facts: Floats) -> None:
        self.tilt, self.edge, self.most, self.slope = tilt, edge, most, _ = facts
        self.free, self.laws, self.nodes, self.size, self.light = free, laws, nodes, size, tilt > 0
        self.spectra = [law.spectrum(nodes, size) for law in laws]
        factor = np.exp(_total(laws, [spectrum.log for spectrum in self.spectra]))
        shifts = [law.log_mgf((tilt + 0 * law.copies)[..., None]) for law in free.laws]
        self.scale = np.exp(np.where(self.light, _total(laws, shifts) - tilt * edge, 0))
        pole, kernel = link_kernels(tilt, edge, nodes, size)
        self.needed = (most > edge) | ~self.light  # Otherwise no state is above the capacity.
        self.pole, self.kernel = pole * factor, kernel * factor * self.needed
        self.blur = 8 * EPSILON * (_total(laws, [spectrum.rounding for spectrum in self.spectra]) + 4)
        self.blur += 8 * EPSILON * self.light * np.abs(tilt * edge)
        self.tail = 20 * math.exp(-depth)
        value, error = self._sum(self.kernel[:, None], self.needed)
        self.total = self.light + self.scale * value
        self.relative = np.where(self.total > 0, self.scale * error / self.total, np.inf)
        ends = (_total(laws, [law.log_value for law in own])[:, None] for own in (free.laws, laws))
        log_g = np.where(self.light, next(ends), next(ends) - tilt * edge) + np.log(self.total)
        self.log_g = np.array([log_g, self.relative + 8 * EPSILON * (np.abs(log_g) + np.abs(tilt * edge))])[..., 0]

    def _sum(self, terms: Any, weight: Any) -> Floats:
        """Over the nodes, with its error. `weight` bounds what a misplaced state could add."""
        noise = (np.abs(terms) * self.blur[:, None]).sum(axis=-1)
        return np.array([terms.real.sum(axis=-1), noise + self.tail * weight])

    def _blocking(self, units: Any) -> tuple[Any, Floats]:
        """The kernel of the states with fewer `units` free, and the greatest weight that it gives to a state."""
        growth = np.expm1(self.tilt * units)[..., None]
        turns = turned(units[:, None] % self.size * self.nodes, self.size)
        return self.pole[:, None] * (growth + (1 + growth) * turns), np.maximum(1 + growth[..., 0], 1) * units

    def sums(self) -> Floats:
        sums = np.zeros((2, len(Sum), *self.free.copies.shape))
        for free, law, spectrum, place in zip(self.free.laws, self.laws, self.spectra, self.free.places):
            if law.formula:
                self._closed(free, law, spectrum, sums[..., place])
            else:
                self._table(free, law, spectrum, sums[..., place])
        sums /= self.total
        sums[1] += np.abs(sums[0]) * (self.relative + 16 * EPSILON)
        return sums

    def _closed(self, free: Any, law: Any, spectrum: Spectrum, sums: Floats) -> None:
        (cells, weight), bias, rate = self._blocking(law.block.step), law.bias(spectrum), law.rate
        highest = np.maximum(law.block.rates(law.block.max_jobs[..., None] * np.arange(2))[0].max(axis=-1) / rate, 1)
        seen, fills = self.kernel[:, None] * bias, self.most > self.edge
        sums[:, Sum.STOPPED] = np.where(self.most + law.block.step > self.edge, self._sum(cells, weight), 0)
        sums[:, Sum.LOST] = np.where(fills & (rate > 0), rate * self._sum(cells * bias, weight * highest), 0)
        sums[:, Sum.OFFERED] = np.where(rate > 0, rate * self._sum(seen + 0 * cells, self.needed * highest), 0)
        jobs = self._sum(seen * (1 + spectrum.turns), self.needed * highest)
        sums[:, Sum.MEAN_JOBS] = np.where(rate > 0, law.mean / law.block.step * jobs, 0)
        sums *= self.scale
        sums[0, Sum.OFFERED] += self.light * free.rate
        sums[0, Sum.MEAN_JOBS] += self.light * free.mean / law.block.step

    def _table(self, free: Any, law: Any, spectrum: Spectrum, sums: Floats) -> None:
        without, blur, p = np.exp(-spectrum.log), EPSILON * law.rounding, np.exp(law.log_p) * self.scale[..., None]
        # With n jobs held, the others' usage is nearer to one end of the window.
        misplaced = np.minimum(self.tail * np.exp(self.slope[..., None] * np.abs(law.usage - law.mean[..., None])), 1)
        misplaced = np.fmin(misplaced, self.tail * np.exp(-law.log_p))

        def by_jobs(terms: Any, weight: Any, possible: Any) -> Floats:
            value = law.by_jobs(terms * without, spectrum, self.nodes, self.size)
            error = self._sum(terms * without, 0)[1, ..., None] + misplaced * weight[..., None] + np.abs(value) * blur
            return np.where(possible, (value * p, error * p), 0)

        reach = (self.most - law.support[1] - self.edge)[..., None] + law.usage  # How far the usage can overshoot.
        present = by_jobs(self.kernel[:, None], np.ones(1), self.needed[..., None])
        present += self.light[..., None] * np.exp(free.log_p) * np.array([np.ones(p.shape), EPSILON * free.rounding])
        present *= law.usage <= self.edge[..., None]
        at_top, increments = law.jobs >= law.block.max_jobs[..., None], law.increments
        blocked = present * at_top
        for units in np.unique(increments[increments > 0]).astype(np.int64):
            blocked += by_jobs(*self._blocking(units[None]), (increments == units) & ~at_top & (reach + units > 0))
        for kind, weights in law.summands():
            sums[:, kind] = ((blocked if kind in (Sum.STOPPED, Sum.LOST) else present) * weights).sum(axis=-1)


def _beyond_guarantees(part: MixedPart, options: Options, sums: Floats, log_g: Floats) -> None:
    """A class that rarely leaves its guarantee is blocked in states far from the rest. They get their own circle."""
    short = misses(sums[:, [Sum.STOPPED, Sum.LOST]], options.rtol / 2, options.atol / 2).any(axis=0) & (part.copies > 0)
    affordable = int(min(100, 1 + options.max_work / (6e4 * part.entries + 1)))  # Each costs a whole inversion.
    for column in np.flatnonzero(short.any(axis=0))[:affordable].tolist():
        points = np.flatnonzero(short[:, column])
        law: Any = part.one_copy(column, points)
        if law.block.guarantee[0]:
            exposed = (law.increments > 0) | (law.jobs >= law.block.max_jobs[..., None])
            own = _on_link(part.take(points).tagged(column, law.weighted(np.log(1.0 * exposed))), options, False)
            for kind in (Sum.STOPPED, Sum.LOST):
                found = np.array(own.sums.at(kind, slice(None), -1)) * np.exp(own.log_g[0] - log_g[0, points])
                found[1] += found[0] * (own.log_g[1] + log_g[1, points])
                better = found[1] < sums[1, kind, points, column]
                sums[:, kind, points[better], column] = found[:, better]


class LinkInversion(Engine[MixedPart]):
    name = "inversion"

    def bid(self, part: MixedPart, options: Options, rival: float) -> Bid | None:
        return _link_bid(part, options, rival)
