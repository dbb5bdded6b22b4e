"""The occupancy weights q(x) of some links: the total weight of the states in which a link carries x units.

Under a tilt t the usage has the law P(x) = q(x) exp(t x) / G(exp(t)), with G the product of the hops' factors. So

    ln q(x) = ln P(x) + ln G(exp(t)) - t x.

P is the inverse FFT of the characteristic function, on a circle of `size` points. For a very large link it is taken as
normal, which makes this the saddle-point approximation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Complexes, Floats, Ints
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.engines.correlated.link_tilts import TiltedUsage
from gfgen.runtime.engines.correlated.weightings import LOG_OF_NO_WEIGHT, Weighting
from gfgen.runtime.traffic.laws import Law

TAKEN_AS_NORMAL = 0  # In place of the size of a circle.
# An FFT gives P(x) only modulo the size. It is believed up to this share of the size from the mean: half, and a margin.
TRUSTED_SHARE_OF_CIRCLE = 0.6


class OccupancyWeights(NamedTuple):
    """ln q for some links, less a constant for each link. Every array has a row for each, and one column or `size`."""

    capacity: Floats
    tilt: Floats
    mean: Floats
    variance: Floats
    level: Floats  # ln q(capacity) - ln P(capacity)
    log_masses: Floats | None  # ln P by usage modulo the size. None if P is taken as normal.

    def take(self, rows: Ints) -> OccupancyWeights:
        log_masses = None if self.log_masses is None else self.log_masses[rows]
        return OccupancyWeights(
            self.capacity[rows], self.tilt[rows], self.mean[rows], self.variance[rows], self.level[rows], log_masses
        )

    def log_at(self, usage: Floats) -> Floats:
        """ln q, for a row of usages for each link."""
        distance = usage - self.mean
        if self.log_masses is None:
            log_p = -0.5 * (distance**2 / self.variance + np.log(2 * np.pi * self.variance))
        else:
            size = self.log_masses.shape[1]
            log_p = np.take_along_axis(self.log_masses, usage.astype(np.int64) % size, axis=1)
            log_p = np.where(np.abs(distance) < TRUSTED_SHARE_OF_CIRCLE * size, log_p, LOG_OF_NO_WEIGHT)
        return np.where(usage >= 0, log_p + self.level + self.tilt * (self.capacity - usage), -np.inf)


class LinkTransforms:
    """Some links under one tilt, on circles of one size. `plain` holds their occupancy weights."""

    def __init__(self, hops: Hops, usage: TiltedUsage, edge: TiltedUsage, links: Ints, size: int) -> None:
        """The constant that is taken off ln q comes from the `edge`, so that the weights under both tilts compare."""
        self.hops = hops
        self.laws = usage.laws
        self.size = size
        level = usage.log_value - edge.log_value - (usage.tilt - edge.tilt) * hops.capacity
        self.log_spectra = None if size == TAKEN_AS_NORMAL else self._log_spectra(links)
        self.plain = OccupancyWeights(
            capacity=hops.capacity[links, None],
            tilt=usage.tilt[links, None],
            mean=usage.mean[links, None],
            variance=usage.variance[links, None],
            level=level[links, None],
            log_masses=None if self.log_spectra is None else _log_masses_from(self.log_spectra),
        )

    def _log_spectra(self, links: Ints) -> Complexes:
        """ln of the characteristic function of each link's usage, in the shape (links, size / 2 + 1)."""
        hops = self.hops
        row_of_hop = _rows_among(links, len(hops.capacity))[hops.link]
        log_spectra = np.zeros((len(links), self.size // 2 + 1), complex)
        for law, place in zip(self.laws, hops.places):
            chosen = np.flatnonzero(row_of_hop[place] >= 0)
            if not len(chosen):
                continue
            rows = row_of_hop[place][chosen]
            if law.is_poisson:
                # The logarithm is the sum of mean jobs * (exp(i angle need) - 1), which one FFT gives for all hops.
                mean_jobs = (law.copies * law.mean / law.block.step)[0, chosen]
                jobs_by_need = np.zeros((len(links), self.size))
                np.add.at(jobs_by_need, (rows, hops.need[place][chosen] % self.size), mean_jobs)
                transform = np.fft.rfft(jobs_by_need).conj()
                log_spectra += transform - transform[:, :1]
            else:
                of_one_copy = _hop_log_spectra(law.take(slice(None), chosen), hops.multiplier[place][chosen], self.size)
                np.add.at(log_spectra, rows, law.copies[0, chosen, None] * of_one_copy)
        return log_spectra

    def seen_by(self, weighting: Weighting, streams: Ints, rows: Ints) -> OccupancyWeights:
        """For each stream, the weights of its link with one copy of its class weighted. `rows` are those links' rows.

        If P is taken as normal, the weighting of a single copy is too slight to move it, and only scales the weights.
        """
        hops = self.hops
        weights = self.plain.take(rows)
        if not any(weighting.changes(law) for law in self.laws):
            return weights
        row_of_hop = _rows_among(streams, len(hops.stream_link))[hops.stream]
        log_spectra = None if self.log_spectra is None else self.log_spectra[rows]
        log_means = np.zeros(len(streams))
        for law, place in zip(self.laws, hops.places):
            chosen = np.flatnonzero(row_of_hop[place] >= 0)
            if not len(chosen) or not weighting.changes(law):
                continue
            stream_rows = row_of_hop[place][chosen]
            before = law.take(slice(None), chosen)
            after = weighting.applied(before, hops, hops.column[place][chosen])
            log_means[stream_rows] = after.log_mean
            if log_spectra is not None:
                multipliers = hops.multiplier[place][chosen]
                added = _hop_log_spectra(after.law, multipliers, self.size)
                removed = _hop_log_spectra(before, multipliers, self.size)
                log_spectra[stream_rows] += added - removed
        log_masses = None if log_spectra is None else _log_masses_from(log_spectra)
        return weights._replace(level=weights.level + log_means[:, None], log_masses=log_masses)


def _rows_among(chosen: Ints, count: int) -> Ints:
    """For each number below `count`, its place among the chosen ones, or -1."""
    rows = np.full(count, -1)
    rows[chosen] = np.arange(len(chosen))
    return rows


def _log_masses_from(log_spectra: Complexes) -> Floats:
    """ln P by usage modulo the size. Rounding may leave a mass below zero."""
    return np.log(np.maximum(np.fft.irfft(np.exp(log_spectra).conj()), TINY))


def _hop_log_spectra(law: Law, multipliers: Ints, size: int) -> Complexes:
    """ln of the characteristic function of what one copy takes of its link, in the shape (hops, size / 2 + 1).

    A multiplier multiplies the angle. A law takes no angle above pi, so those come from their mirror images.
    """
    log_spectra = np.zeros((len(multipliers), size // 2 + 1), complex)
    for multiplier in np.unique(multipliers):
        chosen = np.flatnonzero(multipliers == multiplier)
        nodes = multiplier * np.arange(size // 2 + 1) % size
        mirrored = law.take(slice(None), chosen).spectrum(np.minimum(nodes, size - nodes), size).log[0]
        log_spectra[chosen] = np.where(2 * nodes > size, mirrored.conj(), mirrored)
    return log_spectra
