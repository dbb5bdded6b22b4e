"""The occupancy weights q(x) of some links: the total weight of the states in which a link carries x units.

Under a tilt t the usage has the law P(x) = q(x) exp(t x) / G(exp(t)), with G the product of the hops' factors. So

    ln q(x) = ln P(x) + ln G(exp(t)) - t x.

P is the inverse FFT of the characteristic function, on a circle of `size` points. For a very large link it is taken as
normal, which makes this the saddle-point approximation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Bools, Complexes, Floats, Ints, log_sum_exp
from gfgen.runtime.base.formulas import log1p
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.engines.correlated.link_tilts import TiltedUsage
from gfgen.runtime.engines.correlated.weightings import Weighting
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.table_law import TableLaw

LOG_OF_NO_WEIGHT = -700.0  # It stands for ln 0, and is about the logarithm of the least double.
TAKEN_AS_NORMAL = 0  # In place of the size of a circle.
# An FFT gives P(x) only modulo the size. It is believed up to this share of the size from the mean: half, and a margin.
TRUSTED_SHARE_OF_CIRCLE = 0.6
# An FFT leaves noise of about 1e-16 in every mass. Its logarithm would never settle, so masses stop well above it.
LEAST_RESOLVED_MASS = 1e-13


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
        return np.where(usage >= 0, log_p + self._log_scale(usage), -np.inf)

    def _log_scale(self, usage: Floats) -> Floats:
        """ln(q / P). It also scales the noise of the FFT."""
        return self.level + self.tilt * (self.capacity - usage)

    def is_sharper_than(self, other: OccupancyWeights, usage: Floats) -> Bools:
        """Where these weights are known, with less noise than the same ones under another tilt."""
        if self.log_masses is None:
            return np.zeros(usage.shape, bool)
        is_known = np.abs(usage - self.mean) < self.log_masses.shape[1] / 2
        return is_known & (self._log_scale(usage) < other._log_scale(usage))


class _HopsOfLaw(NamedTuple):
    """Those hops of one law that are on the links in hand."""

    number: int  # Of the law, in `Hops.laws`.
    columns: Ints  # In the law.
    hops: Ints
    rows: Ints  # Of their links.


class _WeightedHops(NamedTuple):
    """One copy of each of some hops, after a weighting."""

    log_mean: Floats  # ln of the mean of the weighting's function.
    log_spectra: Complexes | None  # None if P is taken as normal.


class LinkTransforms:
    """Some links under one tilt, on circles of one size. `plain` holds their occupancy weights.

    A log spectrum is ln of a characteristic function at the size / 2 + 1 angles from 0 to pi.
    """

    def __init__(self, hops: Hops, usage: TiltedUsage, edge: TiltedUsage, links: Ints, size: int) -> None:
        """The constant that is taken off ln q comes from the `edge`, so that the weights under both tilts compare."""
        self.hops = hops
        self.laws = usage.laws
        self.size = size
        self.members = _hops_on(hops, links)
        self._of_one_copy: dict[int, Complexes] = {}  # The log spectra of the hops that are not Poisson, by law.
        self.log_spectra = None if size == TAKEN_AS_NORMAL else self._link_log_spectra(len(links))
        level = usage.log_value - edge.log_value - (usage.tilt - edge.tilt) * hops.capacity
        self.plain = OccupancyWeights(
            capacity=hops.capacity[links, None],
            tilt=usage.tilt[links, None],
            mean=usage.mean[links, None],
            variance=usage.variance[links, None],
            level=level[links, None],
            log_masses=None if self.log_spectra is None else _log_masses_from(self.log_spectra),
        )

    def _link_log_spectra(self, count: int) -> Complexes:
        """The hops of a link are independent, so their log spectra add up."""
        log_spectra = np.zeros((count, self.size // 2 + 1), complex)
        for members in self.members:
            law = self.laws[members.number]
            copies = law.copies[0, members.columns]
            if law.is_poisson:
                # The logarithm is the sum of mean jobs * (exp(i angle need) - 1), which one FFT gives for all hops.
                mean_jobs = copies * (law.mean[0] / law.block.step)[members.columns]
                log_spectra += _sums_of_turns(mean_jobs, self.hops.need[members.hops], members.rows, count, self.size)
                continue
            if isinstance(law, TableLaw):
                of_one_copy = self._table_log_spectra(law, members, law.log_p[0, members.columns])
            else:
                assert isinstance(law, ClosedLaw)
                of_one_copy = self._closed_log_spectra(law, members)
            self._of_one_copy[members.number] = of_one_copy
            np.add.at(log_spectra, members.rows, copies[:, None] * of_one_copy)
        return log_spectra

    def _table_log_spectra(self, law: TableLaw, members: _HopsOfLaw, log_p: Floats) -> Complexes:
        """For one copy of each hop, if its job count has the law `log_p`."""
        units = law.usage[members.columns].astype(np.int64) * self.hops.multiplier[members.hops, None]
        rows = np.arange(len(units))[:, None]
        return log1p(_sums_of_turns(np.exp(log_p), units, rows, len(units), self.size))

    def _closed_log_spectra(self, law: ClosedLaw, members: _HopsOfLaw) -> Complexes:
        """For one copy of each hop. A multiplier multiplies the angle, and one above pi comes from its mirror image."""
        size = self.size
        multipliers = self.hops.multiplier[members.hops]
        log_spectra = np.zeros((len(multipliers), size // 2 + 1), complex)
        for multiplier in np.unique(multipliers):
            chosen = multipliers == multiplier
            nodes = multiplier * np.arange(size // 2 + 1) % size
            spectrum = law.take(slice(None), members.columns[chosen]).spectrum(np.minimum(nodes, size - nodes), size)
            log_spectra[chosen] = np.where(2 * nodes > size, spectrum.log[0].conj(), spectrum.log[0])
        return log_spectra

    def _weighted(self, members: _HopsOfLaw, weighting: Weighting) -> _WeightedHops | None:
        """None if the weighting leaves these hops as they are."""
        law = self.laws[members.number]
        is_normal = self.size == TAKEN_AS_NORMAL
        if isinstance(law, TableLaw):
            log_p = law.log_p[0, members.columns]
            log_terms = log_p + weighting.table_logs[members.number][members.columns]
            log_mean = log_sum_exp(log_terms)
            has_weight = np.isfinite(log_mean)  # A function that is all zero would leave no law, so the law stays.
            log_p = np.where(has_weight[:, None], log_terms - log_mean[:, None], log_p)
            log_mean = np.where(has_weight, log_mean, LOG_OF_NO_WEIGHT)
            return _WeightedHops(log_mean, None if is_normal else self._table_log_spectra(law, members, log_p))
        if law.is_poisson or not weighting.is_arrival_rate:
            return None
        assert isinstance(law, ClosedLaw)
        log_mean = np.log(law.rate[0, members.columns] + TINY)
        return _WeightedHops(log_mean, None if is_normal else self._closed_log_spectra(law.differentiated(), members))

    def seen_by(self, weighting: Weighting, streams: Ints, rows: Ints) -> OccupancyWeights:
        """For each stream of these links, its link's weights with one copy of its class weighted.

        `rows` are the rows of the streams' links. If P is taken as normal, the weighting of a single copy is too slight
        to move it, and only scales the weights.
        """
        weights = self.plain.take(rows)
        if self.hops.all_poisson:
            return weights
        log_spectra = None if self.log_spectra is None else self.log_spectra[rows]
        log_means = np.zeros(len(streams))
        for members in self.members:
            weighted = self._weighted(members, weighting)
            if weighted is None:
                continue
            stream_rows = np.searchsorted(streams, self.hops.stream[members.hops])
            log_means[stream_rows] = weighted.log_mean
            if log_spectra is not None and weighted.log_spectra is not None:
                log_spectra[stream_rows] += weighted.log_spectra - self._of_one_copy[members.number]
        log_masses = None if log_spectra is None else _log_masses_from(log_spectra)
        return weights._replace(level=weights.level + log_means[:, None], log_masses=log_masses)


def _hops_on(hops: Hops, links: Ints) -> list[_HopsOfLaw]:
    """The hops on these links, for each law that has some."""
    row_of_link = np.full(len(hops.capacity), -1)
    row_of_link[links] = np.arange(len(links))
    members = []
    for number, place in enumerate(hops.places):
        rows = row_of_link[hops.link[place]]
        columns = np.flatnonzero(rows >= 0)
        if len(columns):
            members.append(_HopsOfLaw(number, columns, place.start + columns, rows[columns]))
    return members


def _sums_of_turns(weights: Floats, units: Ints, rows: Ints, count: int, size: int) -> Complexes:
    """For each of `count` rows, the sum of weight * (exp(i angle units) - 1) over its terms, at each angle.

    Terms of no units add nothing. They are left out, so that a small sum keeps the digits that many copies need.
    """
    cells = rows * size + units % size
    around_circle = np.bincount(cells.ravel(), weights.ravel(), count * size).reshape(count, size)
    around_circle[:, 0] = 0
    transform = np.fft.rfft(around_circle).conj()
    return transform - transform[:, :1]


def _log_masses_from(log_spectra: Complexes) -> Floats:
    """ln P by usage modulo the size."""
    return np.log(np.maximum(np.fft.irfft(np.exp(log_spectra).conj()), LEAST_RESOLVED_MASS))
