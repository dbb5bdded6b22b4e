"""The sums of a link with any traffic, from one circle. `kernels` explains the method.

Each `Sum` is the mean over the states of some function of one class's jobs. A closed law gives it by a change to that
class's factor. A table gives the probability of each number of jobs, from the characteristic function of all the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Bools, Complexes, Estimate, Floats, Ints, Numbers, turned
from gfgen.runtime.engines.inversion.kernels import WINDOW_TAILS, link_kernels
from gfgen.runtime.engines.inversion.link_window import LinkWindow, over_all_copies
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.laws import Spectrum
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw

# Rounding errors, in units of EPSILON. All three are margins.
LINK_ROUNDING_MARGIN = 8  # It multiplies the size of each logarithm whose exponential is taken.
KERNEL_ROUNDINGS = 4  # What the kernel adds to those sizes.
LAST_STEP_ROUNDINGS = 16  # For scaling a sum, adding the untilted law's, and dividing by g.


class Terms(NamedTuple):
    """A kernel times the characteristic function."""

    values: Complexes  # It broadcasts to (points, classes, nodes).
    weight: Numbers  # It broadcasts to (points, classes), and bounds what the kernel makes of a unit of probability.


def _estimate_times(estimate: Estimate, factor: Numbers) -> Estimate:
    """The product with an exact factor that is not negative."""
    return Estimate(estimate.value * factor, estimate.error * factor)


def _estimate_plus(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(first.value + second.value, first.error + second.error)


def _zero_unless(is_possible: Bools, estimate: Estimate) -> Estimate:
    """A sum over no states is exactly zero, whatever noise the nodes give."""
    return Estimate(np.where(is_possible, estimate.value, 0), np.where(is_possible, estimate.error, 0))


class LinkCircle:
    """One circle for some points of a link. Its arrays by point have the shape (points, 1).

    A point is light if its tilt is positive. There a sum over the states is that of the untilted laws, less that over
    the states above the capacity, and `scale` is G(exp(t)) exp(-t K) / G(1). Elsewhere it is the window's sum times
    G(exp(t)) exp(-t K), and `scale` is 1. `total` is g in the unit that this implies.
    """

    def __init__(self, part: MixedPart, window: LinkWindow, nodes: Ints, size: int) -> None:
        self.part = part
        self.laws = laws = window.laws
        self.nodes = nodes
        self.size = size
        self.tilt = window.tilt[:, None]
        self.capacity = window.capacity[:, None]
        self.most_usage = window.most_usage[:, None]
        self.tail_slope = window.tail_slope[:, None]
        self.is_light = self.tilt > 0
        self.can_overflow = self.most_usage > self.capacity
        self.has_window = self.can_overflow | ~self.is_light  # Otherwise there is nothing to take off the whole.
        self.tail = WINDOW_TAILS * math.exp(-window.depth)

        tilt_as_shift = self.tilt[..., None]
        log_mgfs = [law.log_mgf(tilt_as_shift.repeat(law.copies.shape[1], axis=1)) for law in part.laws]
        log_scale = over_all_copies(laws, log_mgfs) - self.tilt * self.capacity
        self.scale = np.exp(np.where(self.is_light, log_scale, 0))

        self.spectra = [law.spectrum(nodes, size) for law in laws]
        characteristic = np.exp(over_all_copies(laws, [spectrum.log for spectrum in self.spectra]))
        kernels = link_kernels(self.tilt, self.capacity, nodes, size)
        self.pole_terms = (kernels.pole * characteristic)[:, None]
        self.window_terms = (kernels.pole * kernels.window_factor * characteristic * self.has_window)[:, None]

        # The relative rounding error of a term, in the shape (points, 1, nodes).
        log_sizes = over_all_copies(laws, [spectrum.rounding for spectrum in self.spectra]) + KERNEL_ROUNDINGS
        log_sizes += self.is_light * np.abs(self.tilt * self.capacity)
        self.rounding = LINK_ROUNDING_MARGIN * EPSILON * log_sizes[:, None]

        in_window = self._summed(self.window_terms, self.has_window)
        self.total = self.is_light + self.scale * in_window.value
        self.relative_error = np.where(self.total > 0, self.scale * in_window.error / self.total, np.inf)

    def log_g(self) -> Estimate:
        """ln g by point."""
        tilt_times_capacity = (self.tilt * self.capacity)[:, 0]
        untilted = over_all_copies(self.laws, [law.log_value for law in self.part.laws])
        tilted = over_all_copies(self.laws, [law.log_value for law in self.laws])
        log_g = np.where(self.is_light[:, 0], untilted, tilted - tilt_times_capacity) + np.log(self.total[:, 0])
        rounding = LINK_ROUNDING_MARGIN * EPSILON * (np.abs(log_g) + np.abs(tilt_times_capacity))
        return Estimate(log_g, self.relative_error[:, 0] + rounding)

    def sums(self) -> Estimate:
        """All the sums, in the shape (kinds, points, classes). Those that a class does not have are zero."""
        shape = (len(Sum), *self.part.copies.shape)
        sums = Estimate(np.zeros(shape), np.zeros(shape))
        for untilted, law, spectrum, place in zip(self.part.laws, self.laws, self.spectra, self.part.places):
            if isinstance(law, TableLaw):
                assert isinstance(untilted, TableLaw)
                by_kind = self._table_sums(untilted, law, spectrum)
            else:
                assert isinstance(untilted, ClosedLaw) and isinstance(law, ClosedLaw)
                by_kind = self._closed_sums(untilted, law, spectrum)
            for kind, estimate in by_kind.items():
                sums.put((kind, slice(None), place), estimate)
        value = sums.value / self.total
        from_total = np.abs(value) * (self.relative_error + LAST_STEP_ROUNDINGS * EPSILON)
        return Estimate(value, sums.error / self.total + from_total)

    def _rounding_of(self, terms: Complexes) -> Floats:
        return (np.abs(terms) * self.rounding).sum(axis=-1)

    def _summed(self, terms: Complexes, weight: Numbers) -> Estimate:
        """The sum over the nodes. Its error is rounding, and the probability that is ignored, at this weight."""
        return Estimate(terms.real.sum(axis=-1), self._rounding_of(terms) + self.tail * weight)

    def _short_of(self, units: Ints) -> Terms:
        """The terms for the states with fewer than `units` free, which is by class.

        Their kernel is the pole's times z^units - 1, which is growth + (1 + growth) turn.
        """
        growth = np.expm1(self.tilt * units)
        turns = turned(units[:, None] % self.size * self.nodes, self.size)
        values = self.pole_terms * (growth[..., None] + (1 + growth[..., None]) * turns)
        return Terms(values, weight=np.maximum(1 + growth, 1) * units)

    def _closed_sums(self, untilted: ClosedLaw, law: ClosedLaw, spectrum: Spectrum) -> dict[Sum, Estimate]:
        """The sums of one law's classes, in the unit of `total`.

        Weighting a class by its arrival rate multiplies the characteristic function by the mean rate and the `bias`.
        Weighting it by its jobs gives the same law with one more job, and so one more turn.
        """
        step = law.block.step
        rate = law.rate
        has_arrivals = rate > 0
        bias = law.bias(spectrum)
        # Rates are linear in the jobs, so the greatest is at an end. The bias raises no probability by more than this.
        end_rates = law.block.rates(law.block.max_jobs[..., None] * np.arange(2)).arrival
        most_bias = np.maximum(end_rates.max(axis=-1) / rate, 1)

        blocked = self._short_of(step)
        seen_by_arrivals = self.window_terms * bias
        stopped = self._summed(blocked.values, blocked.weight)
        lost = self._summed(blocked.values * bias, blocked.weight * most_bias)
        offered = self._summed(seen_by_arrivals, self.has_window * most_bias)
        jobs = self._summed(seen_by_arrivals * (1 + spectrum.turns), self.has_window * most_bias)

        def scaled(estimate: Estimate, factor: Numbers, is_possible: Bools, whole: Numbers = 0.0) -> Estimate:
            """`whole` is the sum over all states of the untilted laws, which a light point starts from."""
            value, error = _estimate_times(_zero_unless(is_possible, _estimate_times(estimate, factor)), self.scale)
            return Estimate(value + self.is_light * whole, error)

        return {
            Sum.STOPPED: scaled(stopped, 1.0, self.most_usage + step > self.capacity),
            Sum.LOST: scaled(lost, rate, has_arrivals & self.can_overflow),
            Sum.OFFERED: scaled(offered, rate, has_arrivals, whole=untilted.rate),
            Sum.MEAN_JOBS: scaled(jobs, law.mean / step, has_arrivals, whole=untilted.mean / step),
        }

    def _table_sums(self, untilted: TableLaw, law: TableLaw, spectrum: Spectrum) -> dict[Sum, Estimate]:
        """The sums of one law's classes, in the unit of `total`.

        They come from two tables of the shape (points, classes, jobs). `present` is the weight of the states in which
        one copy has n jobs, and `blocked` that of those among them in which it could not have one more.
        """
        without_one_copy = np.exp(-spectrum.log)
        probability = np.exp(law.log_p) * self.scale[..., None]
        table_rounding = EPSILON * law.rounding
        # With n jobs held, the usage of the rest is nearer to one end of the window. Chernoff's bound grows with that
        # distance, but the chance of the tails given n is also no more than their whole chance over P(n).
        distance = np.abs(law.usage - law.mean[..., None])
        tail = np.minimum(self.tail * np.exp(self.tail_slope[..., None] * distance), 1)
        tail = np.fmin(tail, self.tail * np.exp(-law.log_p))

        def by_jobs(terms: Terms, is_possible: Bools) -> Estimate:
            of_the_rest = terms.values * without_one_copy
            value = law.by_jobs(of_the_rest, spectrum, self.nodes, self.size)
            error = self._rounding_of(of_the_rest)[..., None] + tail * terms.weight[..., None]
            error += np.abs(value) * table_rounding
            return _zero_unless(is_possible, _estimate_times(Estimate(value, error), probability))

        whole = np.where(self.is_light[..., None], np.exp(untilted.log_p), 0.0)
        present = by_jobs(Terms(self.window_terms, weight=np.ones(1)), self.has_window[..., None])
        present = _estimate_plus(present, Estimate(whole, whole * (EPSILON * untilted.rounding)))
        present = _estimate_times(present, law.usage <= self.capacity[..., None])

        is_at_limit = law.jobs >= law.block.max_jobs[..., None]
        blocked = _estimate_times(present, is_at_limit)
        # How far beyond the capacity the usage can go, while this copy has n jobs.
        most_excess = (self.most_usage - law.support.most - self.capacity)[..., None] + law.usage
        increments = law.increments
        for units in np.unique(increments[increments > 0]).astype(np.int64):
            can_lack_units = (increments == units) & ~is_at_limit & (most_excess + units > 0)
            blocked = _estimate_plus(blocked, by_jobs(self._short_of(units[None]), can_lack_units))

        sums = {}
        for kind, summand in law.summands():
            value, error = _estimate_times(blocked if kind.counts_blocked_states else present, summand)
            sums[kind] = Estimate(value.sum(axis=-1), error.sum(axis=-1))
        return sums
