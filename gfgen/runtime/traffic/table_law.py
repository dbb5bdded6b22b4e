"""Classes given by a table of their weights, as in the finite sums (2.9) and (3.10).

A table holds for any rates, limit and guarantee. Its cost grows with the number of jobs that a class can reach.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import (
    ENDLESS,
    EPSILON,
    Bools,
    Complexes,
    Floats,
    Index,
    Ints,
    Numbers,
    angle,
    log_sum_exp,
    turned,
)
from gfgen.runtime.base.formulas import log1p
from gfgen.runtime.traffic.batches import batch_rates
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.laws import Law, Spectrum, Support
from gfgen.runtime.traffic.sums import Sum

# A logarithm is split into a multiple of this and a small rest. The multiples add up exactly while their sum is below
# 2^33, so a long table keeps its digits although its logarithms are huge.
LOG_GRID = 2.0**-20
ROUNDINGS_PER_RATIO = 3  # One each for lambda, mu and their quotient. The logarithm's own grows with its size.
ROUNDINGS_PER_PROBABILITY = 4  # A margin for the tilt, the normalization and the exponential.
DEEPEST_LOG = 1e3  # It stands for -ln P(n) where that is larger or infinite: such a P(n) is zero in doubles.
# Copies multiply the absolute error of a logarithm. With more than these, one near zero must keep its relative digits.
MANY_COPIES = 1000
TABLE_ENTRIES_AT_ONCE = 2**18  # Tilted tables are summed in runs of about this size, which stays in the cache.
MOST_DIRECT_TERMS = 2**22  # The most turns that are held at once: 64 MiB of complex numbers.
# Rough costs, in products of a matrix: one turn, and one point of one row's FFT.
TURN_COST = 100
FFT_POINT_COST = 200
# A table's decay is at most 1/2 for each copy, and a node is ruled out at about 15 or more. So fewer cannot do it.
LEAST_COPIES_TO_DECAY = 30


class TableTransform(NamedTuple):
    """A table's characteristic function less 1, and the terms that were summed for it, unless an FFT gave it."""

    change: Complexes  # (points, classes, nodes)
    shares: Floats | None = None  # (points, classes, distinct usages)
    turns: Complexes | None = None  # (distinct usages, nodes)


class TableLaw(Law):
    """P(n) for n from 0 to `entries` - 1. The classes have one step, and the same guarantee modulo that step.

    `jobs` lists n, and `usage` has the shape (classes, jobs). These have the shape (points, classes, jobs):

    - `log_p` is ln P(n) under the tilt.
    - `arrival` is lambda(n), which may be negative. For batches it is the rate of loss if no more than n fit.
    - `coarse` + `fine` is ln f(n). The first is a multiple of LOG_GRID, and the second is -inf where f(n) is 0.

    `ratio_rounding` is by point and class: the error of each ln(f(n + 1) / f(n)), in units of EPSILON.
    """

    def __init__(self, block: Block, copies: Floats, length: int) -> None:
        self.block = block
        self.copies = copies
        self.entries = length
        log_ratios, possible = self._log_ratios()
        self.jobs = np.arange(length, dtype=float)
        self.usage = np.maximum(block.step[:, None] * self.jobs - block.guarantee[:, None], 0)
        self.ratio_rounding = ROUNDINGS_PER_RATIO + np.abs(log_ratios).max(axis=-1)
        if block.form.logarithmic:  # Such a rate is the difference of two terms like ln n!, each of about n ln n.
            self.ratio_rounding += 2 * length * np.log(length)
        self.coarse = np.rint(log_ratios / LOG_GRID) * LOG_GRID
        self.fine = np.where(possible, np.cumsum(log_ratios - self.coarse, axis=-1), -np.inf)
        np.cumsum(self.coarse, axis=-1, out=self.coarse)
        del log_ratios  # A table may be so long that one array more matters.
        self.set_tilt(np.zeros(copies.shape))

    def _log_ratios(self) -> tuple[Floats, Bools]:
        """ln(f(n) / f(n - 1)) = ln(lambda(n - 1) / mu(n)), and whether n jobs can be present. It sets `arrival`."""
        (arrival, service), possible = self.block.checked_rates(self.entries)
        self.arrival = np.where(possible, arrival, 0.0)
        if self.block.form.batched:
            arrival, self.arrival = batch_rates(self.arrival, service, tails=self.block.constants[-1])
        log_ratios = np.zeros(arrival.shape)
        log_ratios[..., 1:] = np.where(possible[..., 1:], np.log(arrival[..., :-1] / service[..., :-1]), 0.0)
        return log_ratios, possible

    def set_tilt(self, tilt: Floats) -> None:
        """The tilt is split like the weights. The peak comes off the exact halves before the rests are added."""
        coarse_tilt = np.rint(tilt / LOG_GRID) * LOG_GRID
        logs = self.coarse + coarse_tilt[..., None] * self.usage
        rests = self.fine + (tilt - coarse_tilt)[..., None] * self.usage
        peak = np.rint((logs + rests).max(axis=-1))
        logs -= peak[..., None]
        logs += rests
        weights = np.exp(logs, out=rests)
        total = weights.sum(axis=-1)
        logs -= np.log(total)[..., None]
        self.tilt = tilt
        self.log_p = logs
        self.log_value = peak + np.log(total)
        self.mean = (weights * self.usage).sum(axis=-1) / total
        self.variance = (weights * (self.usage - self.mean[..., None]) ** 2).sum(axis=-1) / total

    def take(self, points: Index, columns: Index = slice(None)) -> TableLaw:
        law = super().take(points, columns)
        law.usage = self.usage[columns]
        law.arrival = self.arrival[points][:, columns]
        law.coarse = self.coarse[points][:, columns]
        law.fine = self.fine[points][:, columns]
        law.ratio_rounding = self.ratio_rounding[points][:, columns]
        law.log_p = self.log_p[points][:, columns]
        return law

    def weighted(self, log_weights: Floats) -> TableLaw:
        """The law with f(n) multiplied by weights that are not all zero."""
        law = copy.copy(self)
        law.fine = self.fine + log_weights
        return law.at(self.tilt)

    def summands(self) -> Iterator[tuple[Sum, Numbers]]:
        """Each sum that these classes have, with the function of n whose mean it is. Some count only blocked states."""
        form = self.block.form
        rates = np.maximum(self.arrival, 0)
        yield Sum.STOPPED, 1.0
        yield Sum.MEAN_JOBS, self.jobs
        yield Sum.LOST, rates
        if form.batched:  # If none fit then every job is lost, so that rate of loss is the offered one.
            rates = rates[..., :1]
        yield Sum.OFFERED, rates
        if form.slope is not None:
            yield Sum.OVERSHOOT, rates - self.arrival
        if form.servers is not None:
            yield Sum.WAITING, np.maximum(self.jobs - form.servers(*self.block.constants), 0)

    @property
    def possible(self) -> Bools:
        """By point, class and n, whether n jobs can be present."""
        return self.fine > -np.inf

    @property
    def increments(self) -> Floats:
        """By class and n, what one more job adds to the usage: nothing inside the guarantee, and a step beyond it."""
        usage_after = self.block.step[:, None] * (self.jobs + 1) - self.block.guarantee[:, None]
        return np.clip(usage_after, 0, self.block.step[0])

    @property
    def mean_jobs(self) -> Floats:
        return np.exp(self.log_p) @ self.jobs

    @property
    def rounding(self) -> Floats:
        """The relative rounding error of each P(n), in units of EPSILON.

        The errors of the ratios add up from the mean outwards, since a common factor cancels. ln P(n) is itself
        rounded in proportion to its size.
        """
        from_ratios = np.abs(self.jobs - self.mean_jobs[..., None]) * self.ratio_rounding[..., None]
        return from_ratios + np.minimum(-self.log_p, DEEPEST_LOG) + ROUNDINGS_PER_PROBABILITY

    @property
    def support(self) -> Support:
        possible = self.possible
        return Support(np.where(possible, self.usage, ENDLESS).min(axis=-1), (possible * self.usage).max(axis=-1))

    def log_mgf(self, shifts: Floats) -> Floats:
        result = np.empty(shifts.shape)
        at_once = max(1, TABLE_ENTRIES_AT_ONCE // self.log_p.size)
        for start in range(0, shifts.shape[-1], at_once):
            run = slice(start, start + at_once)
            exponents = shifts[..., run, None] * self.usage[:, None]
            logs = log_sum_exp(self.log_p[:, :, None] + exponents)
            if self.copies.max() > MANY_COPIES:
                near_zero = np.log1p((np.exp(self.log_p)[:, :, None] * np.expm1(exponents)).sum(axis=-1))
                logs = np.where((np.abs(logs) < 0.5) & np.isfinite(near_zero), near_zero, logs)
            result[..., run] = logs
        return result

    def _probabilities_by(self, places: Ints, count: int) -> Floats:
        """P(n) added up by `places`, which are by class and n. The result has the shape (points, classes, count)."""
        rows = np.arange(self.copies.size).reshape(*self.copies.shape, 1)
        totals = np.bincount((rows * count + places).ravel(), np.exp(self.log_p).ravel(), rows.size * count)
        return np.asarray(totals, float).reshape(*self.copies.shape, count)

    def _usage_ranks(self) -> Ints:
        """By class and n, which of the distinct usages it has. Every class of the law has the same list of those."""
        return np.ceil(self.usage / self.block.step[0]).astype(np.int64)

    def _transform(self, nodes: Ints, size: int) -> TableTransform:
        """sum_n P(n) (exp(i angle usage(n)) - 1), term by term for a few nodes, and by an FFT for many.

        The FFT subtracts the 1 afterwards, which loses the digits that many copies need.
        """
        rows = self.copies.size
        terms = self.entries * len(nodes)
        fft_is_cheaper = terms * (TURN_COST + rows) > FFT_POINT_COST * rows * size
        if terms > MOST_DIRECT_TERMS or (fft_is_cheaper and self.copies.max() <= MANY_COPIES):
            around_circle = self._probabilities_by((self.usage % size).astype(np.int64), size)
            return TableTransform(np.fft.rfft(around_circle)[..., nodes].conj() - 1)
        step = int(self.block.step[0])
        usages = np.maximum(step * np.arange(self.entries) - self.block.guarantee[0] % step, 0)
        turns = turned(usages[:, None] % size * nodes, size)
        shares = self._probabilities_by(self._usage_ranks(), self.entries)
        change = (shares @ turns.view(float)).view(complex)  # A real product, on both halves of each number at once.
        return TableTransform(change, shares, turns)

    def spectrum(self, nodes: Ints, size: int) -> Spectrum:
        """Rounding comes from the sum, which the logarithm divides by its modulus, and from the weights themselves.

        The weights' errors grow with the distance from the mean, so they count by the deviation of the jobs.
        """
        change, shares, turns = self._transform(nodes, size)
        log = log1p(change)
        from_sum = 1.0 if shares is None or turns is None else shares @ np.abs(turns)
        from_weights = self.ratio_rounding * np.sqrt(self.variance / np.maximum(self.copies, 1)) / self.block.step[0]
        return Spectrum(log, from_sum * np.exp(-log.real) + np.abs(log) + from_weights[..., None], turns)

    def decay(self, nodes: Ints, size: int) -> Floats:
        """(1 - |phi|^2) / 2 for the characteristic function phi, written in phi - 1 so that nothing cancels."""
        change = self._transform(nodes[0], size).change
        return -change.real * (1 + change.real / 2) - change.imag**2 / 2

    def decay_by_class(self, nodes: Ints, size: int) -> Floats:
        """As `decay`, for `nodes` with a row for each class. It is zero where it would be useless or too costly."""
        node_count = nodes.shape[-1]
        if self.copies.max() < LEAST_COPIES_TO_DECAY or self.log_p.size * node_count > MOST_DIRECT_TERMS:
            return np.zeros((*self.copies.shape, node_count))
        step = self.block.step[:, None]
        guarantee = self.block.guarantee[:, None]

        def turn_by(units: Ints) -> Complexes:
            return np.exp(1j * angle(units % size * nodes, size))[:, None]

        # Each job turns the angle by its increment of usage, so a running product gives exp(i angle usage(n)).
        powers = np.empty((*self.usage.shape, node_count), complex)
        powers[:] = turn_by(step)
        powers[:, 0] = 1
        if guarantee.any():
            usage = self.usage[..., None]
            up_to_crossing = np.where(usage > 0, turn_by(-guarantee % step), 1)
            powers = np.where(usage < step[..., None], up_to_crossing, powers)
        np.multiply.accumulate(powers, axis=1, out=powers)
        value = (np.exp(self.log_p)[:, :, None] @ powers)[:, :, 0]
        rounding = 8 * EPSILON * self.entries  # Each factor of the running product adds a few roundings.
        return np.maximum(0.5 * (1 - value.real**2 - value.imag**2) - rounding, 0.0)

    def by_jobs(self, values: Complexes, spectrum: Spectrum, nodes: Ints, size: int) -> Floats:
        """For each n, the real part of the sum over the nodes of values * exp(i angle usage(n)).

        `values` has the shape (points, classes, nodes), and the result (points, classes, jobs).
        """
        if spectrum.turns is not None:
            sums = (values @ (1 + spectrum.turns.T)).real
            places = self._usage_ranks()
        else:
            # The inverse FFT divides by `size`, and counts twice each node but those at 0 and pi.
            half_circle = np.zeros((*self.copies.shape, size // 2 + 1), complex)
            half_circle[..., nodes] = values * np.where(2 * nodes % size == 0, size, size / 2)
            sums = np.fft.irfft(half_circle, size)
            places = (self.usage % size).astype(np.int64)
        return np.take_along_axis(sums, places[None], axis=-1)


def tabulated(law: Law) -> Iterator[tuple[TableLaw, Ints]]:
    """An untilted law as tables, each with the columns of its classes. A table ends at `max_jobs`, unlike a formula."""
    if isinstance(law, TableLaw):
        yield law, np.arange(law.copies.shape[1])
        return
    for step in np.unique(law.block.step):
        columns = np.flatnonzero(law.block.step == step)
        block = law.block.take(slice(None), columns)
        yield TableLaw(block, law.copies[:, columns], int(block.lengths().max())), columns


def single_table(law: Law) -> TableLaw:
    """The untilted law of one class as a table."""
    ((table, _),) = tabulated(law)
    return table
