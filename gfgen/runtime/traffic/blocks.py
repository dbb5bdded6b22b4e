"""Classes of one form, side by side. This is the one place where a printed rate is evaluated."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import ENDLESS, Array, Floats, Ints
from gfgen.runtime.base.errors import BudgetError, SolverError

LONGEST_TABLE = 10_000_000
STOPPED, MEAN, LOST, OFFERED, OVERSHOOT, WAITING = SUMS = range(6)
"""What an engine finds for a class: the time blocking, the mean jobs, the rates of blocked and of all arrivals, the
rate that clipping at zero adds, and the mean jobs that wait for a server."""


class Block(NamedTuple):
    """Arrays are (points, classes), and constants have one more axis."""

    form: Any
    names: Sequence[str]
    constants: Sequence[Floats]
    step: Ints  # By class: the units that a job takes along its route.
    guarantee: Ints  # By class, in those units.
    max_jobs: Floats  # The number of jobs at which a class is sure to be blocked.
    order: int = 0  # The arrival rates start at lambda(order).

    def take(self, points: Any, columns: Any = slice(None)) -> Block:
        names = self.names if isinstance(columns, slice) else [self.names[j] for j in columns]
        constants, top = [one[points][:, columns] for one in self.constants], self.max_jobs[points][:, columns]
        return Block(self.form, names, constants, self.step[columns], self.guarantee[columns], top, self.order)

    def rates(self, k: Floats) -> tuple[Floats, Floats]:
        """lambda(k), which may be negative, and mu(k + 1)."""
        shape = (*self.max_jobs.shape, k.shape[-1])
        arrival, service = self.form.arrival(k + self.order, *self.constants), self.form.service(k, *self.constants)
        return np.broadcast_to(arrival, shape), np.broadcast_to(service, shape)

    def lengths(self) -> Ints:
        """By class, the entries that a table needs: up to `top`, or to where the weights have died out for good."""
        lengths = self.max_jobs + 1
        if lengths.max() > 256:
            listed = max(constant.shape[-1] for constant in self.constants)
            probes = np.floor(listed * 1.05 ** np.arange(np.log(2 + 1.1 * lengths.max() / listed) / np.log(1.05) + 1))
            arrival, service = self.rates(probes)
            ratio = np.log(np.maximum(arrival * listed**self.form.batched, 0) / service)
            # Rates are monotone between probes. Count only the fall that follows the last rise below `top`.
            slowest = np.where(
                probes[:-1] < self.max_jobs[..., None], np.maximum(ratio[..., :-1], ratio[..., 1:]), -1e3
            )
            slowest = np.maximum.accumulate(np.maximum(slowest, -1e3)[..., ::-1], axis=-1)[..., ::-1]
            fall = np.cumsum(np.minimum(slowest, 0) * np.diff(probes), axis=-1) / listed**self.form.batched
            ended = (arrival[..., 1:] <= 0) | ((fall < -850) & self.form.monotone)
            lengths = np.minimum(lengths, np.where(ended, probes[1:] + 1, ENDLESS).min(axis=-1))
        return lengths.max(axis=0).astype(np.int64)

    def checked_rates(self, length: int) -> tuple[Floats, Floats, Array]:
        """lambda(n) and mu(n + 1) for n below `length`, and whether n jobs can be present."""
        if length > LONGEST_TABLE:
            name = self.names[int(self.lengths().argmax())]
            raise BudgetError(f"class {name!r} needs a table of {length:.3g} job counts; the limit is 1e+07")
        jobs = np.arange(length, dtype=float)
        (arrival, service), reached = self.rates(jobs), jobs <= self.max_jobs[..., None]
        reached[..., 1:] &= np.logical_and.accumulate(arrival[..., :-1] > 0, axis=-1)
        allowed = np.isfinite(arrival) & (self.form.clipped | (arrival >= 0))
        served = (np.isfinite(service) & (service > 0)) | (arrival <= 0) | (jobs >= self.max_jobs[..., None])
        rules = ("rates", arrival, allowed, "zero or more"), ("service_rates", service, served, "more than zero")
        for first, (field, rates, good, rule) in enumerate(rules):
            for point, column, k in np.argwhere(reached & ~good)[:1]:
                label = f"class {self.names[column]!r}: {field} at k = {k + first}"
                raise SolverError(f"{label} must be {rule}, not {rates[point, column, k]:.12g}")
        return arrival, service, reached
