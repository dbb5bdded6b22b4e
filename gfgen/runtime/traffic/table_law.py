"""Classes given by the finite sums (2.9) and (3.10), which hold for any rates, limit and guarantee."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import ENDLESS, EPSILON, Array, Floats, Ints, angle, log_sum_exp, turned
from gfgen.runtime.base.formulas import log1p
from gfgen.runtime.features import BATCHES, LOGARITHMS, SERVERS
from gfgen.runtime.traffic.batches import batch_rates
from gfgen.runtime.traffic.blocks import LOST, MEAN, OFFERED, OVERSHOOT, STOPPED, WAITING, Block
from gfgen.runtime.traffic.laws import Law, Spectrum

GRID = 2.0**-20  # Logarithms are split into a multiple of this, which adds up exactly, and a small rest.


class TableLaw(Law):
    """P(n) is proportional to f(n) exp(tilt usage(n)). The classes have one step, and cross their guarantees alike."""

    by_point = (*Law.by_point, "arrival", "coarse", "fine", "ratio_rounding", "log_p")
    by_class = ("usage",)

    def __init__(self, block: Block, copies: Floats, length: int) -> None:
        arrival, service, reached = block.checked_rates(length)
        self.block, self.copies, self.entries, self.jobs = block, copies, length, np.arange(length, dtype=float)
        self.usage = np.maximum(block.step[:, None] * self.jobs - block.guarantee[:, None], 0)
        self.arrival, ratios = np.where(reached, arrival, 0.0), np.zeros(arrival.shape)
        if BATCHES and block.form.batched:
            arrival, self.arrival = batch_rates(self.arrival, service, block.constants[-1])
        ratios[..., 1:] = np.where(reached[..., 1:], np.log(arrival[..., :-1] / service[..., :-1]), 0.0)
        self.ratio_rounding = 3 + np.abs(ratios).max(axis=-1)  # The rounding error of each ratio, in units of EPSILON.
        if LOGARITHMS:
            self.ratio_rounding += block.form.logarithmic * 2 * length * np.log(length)
        self.coarse = np.rint(ratios / GRID) * GRID
        self.fine = np.where(reached, np.cumsum(ratios - self.coarse, axis=-1), -np.inf)
        np.cumsum(self.coarse, axis=-1, out=self.coarse)
        del arrival, service, ratios
        self.set_tilt(np.zeros(copies.shape))

    def set_tilt(self, tilt: Floats) -> None:
        rounded = np.rint(tilt / GRID) * GRID
        logs, rest = self.coarse + rounded[..., None] * self.usage, self.fine + (tilt - rounded)[..., None] * self.usage
        peak = np.rint((logs + rest).max(axis=-1))
        logs -= peak[..., None]
        logs += rest
        total = np.exp(logs, out=rest).sum(axis=-1)
        logs -= np.log(total)[..., None]
        self.tilt, self.log_value, self.log_p = tilt, peak + np.log(total), logs
        self.mean = (rest * self.usage).sum(axis=-1) / total
        self.variance = (rest * (self.usage - self.mean[..., None]) ** 2).sum(axis=-1) / total

    def weighted(self, log_weights: Floats) -> TableLaw:
        """The law with f(n) multiplied by weights that are not all zero."""
        law = copy.copy(self)
        law.fine = self.fine + log_weights
        return law.at(self.tilt)

    def summands(self) -> Iterator[tuple[int, Any]]:
        """For each sum, the function of n whose mean it is. STOPPED and LOST count only the blocked states."""
        rates = np.maximum(self.arrival, 0)
        yield from ((STOPPED, 1.0), (MEAN, self.jobs), (LOST, rates))
        if BATCHES and self.block.form.batched:  # With no room at all, every job is lost.
            rates = rates[..., :1]
        yield OFFERED, rates
        if self.block.form.slope is not None:
            yield OVERSHOOT, rates - self.arrival
        if SERVERS and self.block.form.servers is not None:
            yield WAITING, np.maximum(self.jobs - self.block.form.servers(*self.block.constants), 0)

    @property
    def increments(self) -> Floats:
        """What the next job would add to the usage: nothing inside the guarantee, and a whole step beyond it."""
        return np.clip(
            self.block.step[:, None] * (self.jobs + 1) - self.block.guarantee[:, None], 0, self.block.step[0]
        )

    @property
    def possible(self) -> Array:
        """Whether n jobs can be present."""
        return self.fine > -np.inf

    @property
    def mean_jobs(self) -> Floats:
        return np.exp(self.log_p) @ self.jobs

    @property
    def rounding(self) -> Floats:
        """The relative rounding error of each P(n), in units of EPSILON."""
        return (
            np.abs(self.jobs - self.mean_jobs[..., None]) * self.ratio_rounding[..., None]
            + np.minimum(-self.log_p, 1e3)
            + 4
        )

    @property
    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest usage."""
        possible = self.fine > -np.inf
        return np.where(possible, self.usage, ENDLESS).min(axis=-1), (possible * self.usage).max(axis=-1)

    def log_mgf(self, shifts: Floats) -> Floats:
        """ln E exp(shift usage), for shifts along a third axis."""
        result, run = np.empty(shifts.shape), max(1, 2**18 // self.log_p.size)
        for start in range(0, shifts.shape[-1], run):
            exponents = shifts[..., start : start + run, None] * self.usage[:, None]
            logs = log_sum_exp(self.log_p[:, :, None] + exponents)
            if self.copies.max() > 1000:  # Copies magnify the absolute error of a logarithm near zero.
                near = np.log1p((np.exp(self.log_p)[:, :, None] * np.expm1(exponents)).sum(axis=-1))
                logs = np.where((np.abs(logs) < 0.5) & np.isfinite(near), near, logs)
            result[..., start : start + run] = logs
        return result

    def _folded(self, places: Ints, size: int) -> Any:
        rows = np.arange(self.copies.size).reshape(*self.copies.shape, 1)
        totals = np.bincount((rows * size + places).ravel(), np.exp(self.log_p).ravel(), rows.size * size)
        return totals.reshape(*self.copies.shape, size)

    def _transform(self, nodes: Ints, size: int) -> tuple[Array, Any, Any]:
        """The characteristic function less 1, and the weights and turns that it sums, unless an FFT is cheaper."""
        step, direct, rows = int(self.block.step[0]), self.entries * len(nodes), self.copies.size
        if direct > 2**22 or (direct * (100 + rows) > 200 * rows * size and self.copies.max() <= 1000):
            transform = np.fft.rfft(self._folded((self.usage % size).astype(np.int64), size))
            return transform[..., nodes].conj() - 1, None, None
        usages = np.maximum(step * np.arange(self.entries) - self.block.guarantee[0] % step, 0)
        turns = turned(usages[:, None] % size * nodes, size)
        shares = self._folded(np.ceil(self.usage / step).astype(np.int64), self.entries)
        return (shares @ turns.view(float)).view(complex), shares, turns

    def spectrum(self, nodes: Ints, size: int) -> Spectrum:
        """The law at the angles 2 pi nodes / size, none of them above pi."""
        change, shares, turns = self._transform(nodes, size)
        log, blur = log1p(change), 1.0 if turns is None else shares @ np.abs(turns)
        inputs = self.ratio_rounding * np.sqrt(self.variance / np.maximum(self.copies, 1)) / self.block.step[0]
        return Spectrum(log, blur * np.exp(-log.real) + np.abs(log) + inputs[..., None], turns)

    def decay(self, nodes: Ints, size: int) -> Floats:
        """A lower bound on -ln of the modulus, at one row of nodes. Its square root is subadditive."""
        change = self._transform(nodes[0], size)[0]
        return -change.real * (1 + change.real / 2) - change.imag**2 / 2

    def by_jobs(self, values: Array, spectrum: Spectrum, nodes: Ints, size: int) -> Floats:
        """For each n, the real part of the sum over the nodes of values * exp(i theta usage(n))."""
        if spectrum.turns is not None:
            sums, places = (values @ (1 + spectrum.turns.T)).real, np.ceil(self.usage / self.block.step[0])
        else:
            half = np.zeros((*self.copies.shape, size // 2 + 1), complex)
            half[..., nodes] = values * np.where(2 * nodes % size == 0, size, size / 2)
            sums, places = np.fft.irfft(half, size), self.usage % size
        return np.take_along_axis(sums, places.astype(np.int64)[None], axis=-1)

    def decay_by_class(self, nodes: Ints, size: int) -> Floats:
        """A lower bound on -ln of the modulus at nodes given by class. Its square root is subadditive."""
        if self.copies.max() < 30 or self.log_p.size * nodes.shape[-1] > 2**22:  # It is never above 1/2.
            return np.zeros((*self.copies.shape, nodes.shape[-1]))
        step, guarantee = self.block.step[:, None], self.block.guarantee[:, None]
        whole, crossing = np.exp(1j * angle(np.array([step, -guarantee % step]) % size * nodes, size))[:, :, None]
        powers = np.empty((*self.usage.shape, nodes.shape[-1]), complex)
        powers[:], powers[:, 0] = whole, 1
        if guarantee.any():
            early = self.usage[..., None] < step[..., None]
            powers = np.where(early, np.where(self.usage[..., None] > 0, crossing, 1), powers)
        np.multiply.accumulate(powers, axis=1, out=powers)
        value = (np.exp(self.log_p)[:, :, None] @ powers)[:, :, 0]
        return np.maximum(0.5 * (1 - value.real**2 - value.imag**2) - 8 * EPSILON * self.entries, 0.0)


def tabulated(law: Any) -> Iterator[tuple[TableLaw, Ints]]:
    """A law as untilted tables, each with the places of its classes. A table ends at `top`, unlike a closed form."""
    if law.formula is None:
        yield law, np.arange(law.copies.shape[1])
        return
    for step in np.unique(law.block.step):
        columns = np.flatnonzero(law.block.step == step)
        block = law.block.take(slice(None), columns)
        yield TableLaw(block, law.copies[:, columns], int(block.lengths().max())), columns
