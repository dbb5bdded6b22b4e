"""Classes given by the finite sums (2.9) and (3.10), which hold for any rates, limit and guarantee."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.basics import (
    ENDLESS,
    EPSILON,
    Array,
    BudgetError,
    SolverError,
    angle,
    listed,
    log1p,
    log_sum_exp,
)

LONGEST_TABLE = 10_000_000
GRID = 2.0**-20
"""Logarithms are split into a multiple of this, which adds up exactly, and a small rest."""


class Block(NamedTuple):
    """Classes of one form, side by side. Arrays are (points, classes), and constants have one more axis."""

    form: Any
    names: Sequence[str]
    constants: Sequence[Array]
    step: Array
    """By class: the units that a job takes along its route's direction."""
    guarantee: Array
    """By class, in those units."""
    top: Array
    """The number of jobs at which a class is sure to be blocked."""

    def take(self, points: Any, columns: Array = None) -> Block:
        constants, top = [constant[points] for constant in self.constants], self.top[points]
        if columns is None:
            return Block(self.form, self.names, constants, self.step, self.guarantee, top)
        names, constants = [self.names[j] for j in columns], [constant[:, columns] for constant in constants]
        return Block(self.form, names, constants, self.step[columns], self.guarantee[columns], top[:, columns])

    def rates(self, k: Array) -> tuple[Array, Array]:
        """lambda(k), which may be negative, and mu(k + 1)."""
        zeros = np.zeros((*self.top.shape, k.shape[-1]))
        arrival, service = self.form.rates(k, *self.constants)
        if self.form.clipped:  # A falling rate that meets zero must not miss it by a rounding error.
            first = self.form.rates(np.zeros(1), *self.constants)[0]
            arrival = np.where(np.abs(arrival) <= 8 * EPSILON * first, 0.0, arrival)
        return arrival + zeros, service + zeros

    def lengths(self) -> Array:
        """By class, the entries that a table needs: up to `top`, or to where the weights have died out for good."""
        lengths = self.top + 1
        if lengths.max() > 256:
            listed_rates = max(constant.shape[-1] for constant in self.constants)
            probes = np.floor(listed_rates * 1.05 ** np.arange(np.log(1e13 / listed_rates) / np.log(1.05)))
            arrival, service = self.rates(probes)
            ratio = np.log(np.maximum(arrival, 0) / service)
            # Rates are monotone between probes. Count only the fall that follows the last rise below `top`.
            slowest = np.where(probes[:-1] < self.top[..., None], np.maximum(ratio[..., :-1], ratio[..., 1:]), -1e3)
            slowest = np.maximum.accumulate(np.maximum(slowest, -1e3)[..., ::-1], axis=-1)[..., ::-1]
            fall = np.cumsum(np.minimum(slowest, 0) * np.diff(probes), axis=-1)
            ended = (arrival[..., 1:] <= 0) | ((fall < -850) & self.form.monotone)
            lengths = np.minimum(lengths, np.where(ended, probes[1:] + 1, ENDLESS).min(axis=-1))
        lengths = lengths.max(axis=0)
        if lengths.max() > LONGEST_TABLE:
            raise BudgetError(
                f"class {self.names[lengths.argmax()]!r} needs a table of {lengths.max():.3g} job counts, and the"
                f" limit is {LONGEST_TABLE:.0e}; give it a lower limit, or split it into copies"
            )
        return lengths.astype(np.int64)

    def check_rates(self, arrival: Array, service: Array, reached: Array) -> None:
        allowed = np.isfinite(arrival) & (self.form.clipped | (arrival >= 0))
        served = (np.isfinite(service) & (service > 0)) | (arrival <= 0)
        served |= np.arange(arrival.shape[-1]) >= self.top[..., None]
        for field, rates, good, first, rule in (
            ("rates", arrival, allowed, 0, "zero or more"),
            ("service_rates", service, served, 1, "more than zero"),
        ):
            if (reached & ~good).any():
                point, column, k = np.argwhere(reached & ~good)[0]
                raise SolverError(
                    f"class {listed([self.names[column]])}: {field} at k = {k + first} must be {rule},"
                    f" not {rates[point, column, k]:.12g}"
                )


class Spectrum(NamedTuple):
    """One copy of each class at the nodes: (points, classes, nodes)."""

    log: Array
    """ln of the characteristic function."""
    blur: Array
    """The rounding error of `log`, in units of EPSILON."""
    turns: Array
    """exp(i psi u) - 1, for the usages u of a job or of a table. None if the FFT stood in for them."""


class TableLaw:
    """The tilted law of the number of jobs n, as a table: P(n) is proportional to f(n) exp(tilt usage(n))."""

    room = None
    _by_point = ("copies", "arrival", "coarse", "fine", "grain", "tilt", "log_value", "log_p", "p", "mean", "variance")

    def __init__(self, block: Block, copies: Array, length: int, tilt: Array = None) -> None:
        self.block, self.copies = block, copies
        self.jobs = np.arange(length, dtype=float)
        self.usage = np.maximum(block.step[:, None] * self.jobs - block.guarantee[:, None], 0)
        arrival, service = block.rates(self.jobs)
        reached = self.jobs <= block.top[..., None]
        reached[..., 1:] &= np.logical_and.accumulate(arrival[..., :-1] > 0, axis=-1)
        block.check_rates(arrival, service, reached)
        self.arrival = np.where(reached, arrival, 0.0)
        ratios = np.zeros(arrival.shape)
        ratios[..., 1:] = np.where(reached[..., 1:], np.log(arrival[..., :-1] / service[..., :-1]), 0.0)
        coarse = np.rint(ratios / GRID) * GRID
        self.coarse = np.cumsum(coarse, axis=-1)
        self.fine = np.where(reached, np.cumsum(ratios - coarse, axis=-1), -np.inf)
        self.grain = 3 + np.abs(ratios).max(axis=-1)
        """The rounding error of ln f(n + 1) - ln f(n), in units of EPSILON."""
        self._set_tilt(np.zeros(copies.shape) if tilt is None else tilt)

    def _set_tilt(self, tilt: Array) -> None:
        rounded = np.rint(tilt / GRID) * GRID
        exact = self.coarse + rounded[..., None] * self.usage
        rest = self.fine + (tilt - rounded)[..., None] * self.usage
        peak = np.rint((exact + rest).max(axis=-1, keepdims=True))
        logs = (exact - peak) + rest
        weights = np.exp(logs)
        total = weights.sum(axis=-1, keepdims=True)
        self.tilt, self.log_value = tilt, (peak + np.log(total))[..., 0]
        self.log_p, self.p = logs - np.log(total), weights / total
        self.mean = (self.p * self.usage).sum(axis=-1)
        self.variance = (self.p * (self.usage - self.mean[..., None]) ** 2).sum(axis=-1)

    def at(self, tilt: Array) -> TableLaw:
        law = copy.copy(self)
        law._set_tilt(tilt)
        return law

    def take(self, points: Any, columns: Array = None) -> TableLaw:
        law = copy.copy(self)
        law.__dict__.pop("support", None)
        law.block = self.block.take(points, columns)
        for name in self._by_point:
            values = getattr(self, name)[points]
            setattr(law, name, values if columns is None else values[:, columns])
        if columns is not None:
            law.usage = self.usage[columns]
        return law

    def weighted(self, log_weights: Array) -> TableLaw:
        """The law with f(n) multiplied by weights that are not all zero."""
        law = copy.copy(self)
        law.__dict__.pop("support", None)
        law.fine = self.fine + log_weights
        law._set_tilt(self.tilt)
        return law

    def tabulated(self) -> TableLaw:
        return self

    @property
    def entries(self) -> int:
        """The numbers that one array of the law holds for a point."""
        return int(self.usage.size)

    @property
    def increments(self) -> Array:
        """What the next job would add to the usage: nothing inside the guarantee, and a whole step beyond it."""
        step = self.block.step[:, None]
        return np.clip(step * (self.jobs + 1) - self.block.guarantee[:, None], 0, step)

    @property
    def mean_jobs(self) -> Array:
        return self.p @ self.jobs

    @property
    def blur(self) -> Array:
        """The relative rounding error of each P(n), in units of EPSILON."""
        spread = np.abs(self.jobs - self.mean_jobs[..., None])
        return spread * self.grain[..., None] + np.minimum(-self.log_p, 1e3) + 4

    @cached_property
    def support(self) -> tuple[Array, Array]:
        """The least and the greatest usage."""
        possible = self.fine > -np.inf
        return np.where(possible, self.usage, ENDLESS).min(axis=-1), (possible * self.usage).max(axis=-1)

    def log_mgf(self, shifts: Array) -> Array:
        """ln E exp(shift usage), for shifts along a third axis."""
        result = np.empty(shifts.shape)
        run = max(1, 2**18 // self.p.size)
        for start in range(0, shifts.shape[-1], run):
            exponents = shifts[..., start : start + run, None] * self.usage[:, None]
            logs = log_sum_exp(self.log_p[:, :, None] + exponents)
            if self.copies.max() > 1000:  # Copies magnify the absolute error of a logarithm near zero.
                near = np.log1p((self.p[:, :, None] * np.expm1(exponents)).sum(axis=-1))
                logs = np.where((np.abs(logs) < 0.5) & np.isfinite(near), near, logs)
            result[..., start : start + run] = logs
        return result

    def spectrum(self, nodes: Array, size: int) -> Spectrum:
        """The law at the angles 2 pi nodes / size, none of them above pi."""
        direct = len(self.jobs) * len(nodes)
        if direct <= 2 * size or (self.copies.max() > 1000 and direct * len(self.usage) <= 2**22):
            turns = np.expm1(1j * angle(self._places(size)[..., None] * nodes, size))
            log = log1p((self.p[:, :, None] @ turns)[:, :, 0])
            blur = (self.p[:, :, None] @ np.abs(turns))[:, :, 0]
        else:
            rows = np.arange(self.copies.size).reshape(*self.copies.shape, 1)
            folded = np.bincount((rows * size + self._places(size)).ravel(), self.p.ravel(), rows.size * size)
            log = log1p(np.fft.rfft(folded.reshape(*self.copies.shape, size))[..., nodes].conj() - 1)
            turns, blur = None, 1.0
        inputs = self.grain * np.sqrt(self.variance) / self.block.step
        return Spectrum(log, blur * np.exp(-log.real) + np.abs(log) + (inputs / self._root_copies)[..., None], turns)

    @property
    def _root_copies(self) -> Array:
        return np.sqrt(np.maximum(self.copies, 1))

    def _places(self, size: int) -> Array:
        return (self.usage % size).astype(np.int64)

    def by_jobs(self, values: Array, spectrum: Spectrum, nodes: Array, size: int) -> Array:
        """For each n, the real part of the sum over the nodes of values * exp(i psi usage(n))."""
        if spectrum.turns is not None:
            return ((spectrum.turns @ values[..., None])[..., 0] + values.sum(axis=-1, keepdims=True)).real
        half = np.zeros((*self.copies.shape, size // 2 + 1), complex)
        half[..., nodes] = values * np.where(2 * nodes % size == 0, size, size / 2)
        return np.take_along_axis(np.fft.irfft(half, size), self._places(size)[None], axis=-1)

    def decay(self, nodes: Array, size: int) -> Array:
        """A lower bound on -ln of the modulus at nodes given by class. Its square root is subadditive."""
        if self.copies.max() < 30 or self.p.size * nodes.shape[-1] > 2**22:  # It is never above 1/2.
            return np.zeros((*self.copies.shape, nodes.shape[-1]))
        step, guarantee = self.block.step[:, None], self.block.guarantee[:, None]
        whole, crossing = np.exp(1j * angle(np.array([step, -guarantee % step]) % size * nodes, size))[:, :, None]
        powers = np.empty((*self.usage.shape, nodes.shape[-1]), complex)
        powers[:], powers[:, 0] = whole, 1
        if guarantee.any():
            early = self.usage[..., None] < step[..., None]
            powers = np.where(early, np.where(self.usage[..., None] > 0, crossing, 1), powers)
        np.multiply.accumulate(powers, axis=1, out=powers)
        value = (self.p[:, :, None] @ powers)[:, :, 0]
        return np.maximum(0.5 * (1 - value.real**2 - value.imag**2) - 8 * EPSILON * len(self.jobs), 0.0)
