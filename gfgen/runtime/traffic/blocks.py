"""A block is classes of one form, side by side, so that one call of a printed rate serves them all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import ENDLESS, Bools, Floats, Index, Ints
from gfgen.runtime.base.errors import BudgetError, SolverError
from gfgen.runtime.traffic.forms import Form

NO_LIMIT = 1e15  # More jobs than any capacity holds, and still a whole number in doubles.
LONGEST_TABLE = 10_000_000  # A law holds about a dozen arrays of its length, which here is a gigabyte.
SHORT_TABLE = 256  # Up to this length, finding where the weights die out would cost more than it saves.
PROBE_GROWTH = 1.05  # The rates are probed at job counts that grow by this factor, so a table is at most 5% too long.
# A table ends where ln f(n) has fallen this far. Doubles end at exp(-745), and the rest is a margin for tilts and sums.
DEAD_LOG_WEIGHT = -850
STEEPEST_FALL = -1e3  # It stands for ln 0 in one step, and is enough to end a table at once.


class Rates(NamedTuple):
    arrival: Floats  # lambda(k), which may be negative.
    service: Floats  # mu(k + 1)


class Block(NamedTuple):
    """The numbers of some classes of one form. Their usage counts the units of each class's own route."""

    form: Form
    names: Sequence[str]
    constants: Sequence[Floats]  # Those of the form, each of the shape (points, classes, entries).
    step: Ints  # By class: the usage that one job adds.
    guarantee: Ints  # By class: the usage that is set aside for it, and so is not counted.
    max_jobs: Floats  # (points, classes): the number of jobs at which a class is sure to be blocked.
    order: int = 0  # The arrival rates start at lambda(order), as in that derivative of the class's factor.

    def take(self, points: Index, columns: Index = slice(None)) -> Block:
        names = self.names[columns] if isinstance(columns, slice) else [self.names[column] for column in columns]
        constants = [constant[points][:, columns] for constant in self.constants]
        max_jobs = self.max_jobs[points][:, columns]
        return Block(self.form, names, constants, self.step[columns], self.guarantee[columns], max_jobs, self.order)

    def rates(self, k: Floats) -> Rates:
        """The rates at the job counts along the last axis of `k`, in the shape (points, classes, counts)."""
        shape = (*self.max_jobs.shape, k.shape[-1])
        arrival = self.form.arrival(k + self.order, *self.constants)
        service = self.form.service(k, *self.constants)
        return Rates(np.broadcast_to(arrival, shape), np.broadcast_to(service, shape))

    def first_rates(self) -> Rates:
        """lambda(0) and mu(1), in the shape (points, classes)."""
        arrival, service = self.rates(np.zeros(1))
        return Rates(arrival[..., 0], service[..., 0])

    def abandonment_rate(self) -> Floats:
        """The rate at which one job that waits gives up, in the shape (points, classes)."""
        if self.form.patience is None:
            return np.zeros(self.max_jobs.shape)
        return 1 / np.broadcast_to(self.form.patience(*self.constants), (*self.max_jobs.shape, 1))[..., 0]

    def lengths(self) -> Ints:
        """By class, the entries that a table needs: up to `max_jobs`, or to where the weights have died out."""
        return self.lengths_by_point().max(axis=0).astype(np.int64)

    def lengths_by_point(self) -> Floats:
        """The same in the shape (points, classes)."""
        lengths = self.max_jobs + 1
        if lengths.max() > SHORT_TABLE:
            lengths = np.minimum(lengths, self._lengths_until_dead(lengths.max()))
            self._refuse_overload(lengths > NO_LIMIT)
        return lengths

    def _refuse_overload(self, never_dies_out: Bools) -> None:
        """An endless queue has a steady state only if its weights die out."""
        if never_dies_out.any():
            name = self.names[int(never_dies_out.any(axis=0).argmax())]
            raise SolverError(
                f"class {name!r}: its endless queue is overloaded, since jobs arrive at least as fast as they can leave"
            )

    def _lengths_until_dead(self, longest: float) -> Floats:
        """By point and class, a length beyond which no job arrives or no weight counts. It is ENDLESS if none is.

        f(n + 1) / f(n) is lambda(n) / mu(n + 1). Rates are monotone between two probes, so the larger ratio at the two
        bounds it there. Only the fall after the last rise below `max_jobs` counts, since weights may have two peaks.
        Batches of up to b jobs are bounded as b single arrivals, whose fall is spread over b counts.
        """
        listed = max(constant.shape[-1] for constant in self.constants)  # Listed rates may do anything up to here.
        batch = listed if self.form.batched else 1
        beyond_the_end = 2 + 1.1 * longest / listed  # So that the last probe lies past every table.
        probes = np.floor(listed * PROBE_GROWTH ** np.arange(np.log(beyond_the_end) / np.log(PROBE_GROWTH) + 1))
        arrival, service = self.rates(probes)
        log_ratio = np.log(np.maximum(arrival * batch, 0) / service)
        between = np.maximum(log_ratio[..., :-1], log_ratio[..., 1:])
        between = np.where(probes[:-1] < self.max_jobs[..., None], np.maximum(between, STEEPEST_FALL), STEEPEST_FALL)
        from_here_on = np.maximum.accumulate(between[..., ::-1], axis=-1)[..., ::-1]
        fall = np.cumsum(np.minimum(from_here_on, 0) * np.diff(probes), axis=-1) / batch
        has_ended = (arrival[..., 1:] <= 0) | ((fall < DEAD_LOG_WEIGHT) & self.form.monotone)
        return np.where(has_ended, probes[1:] + 1, ENDLESS).min(axis=-1)

    def checked_rates(self, length: int) -> tuple[Rates, Bools]:
        """The rates for n below `length`, and whether n jobs can be present. A bad rate matters only where they can."""
        if length > LONGEST_TABLE:
            name = self.names[int(self.lengths().argmax())]
            raise BudgetError(
                f"class {name!r} needs a table of {length:.3g} job counts; the limit is {LONGEST_TABLE:.0e}"
            )
        jobs = np.arange(length, dtype=float)
        arrival, service = self.rates(jobs)
        possible = jobs <= self.max_jobs[..., None]
        possible[..., 1:] &= np.logical_and.accumulate(arrival[..., :-1] > 0, axis=-1)
        good_arrival = np.isfinite(arrival) & (self.form.clipped | (arrival >= 0))
        self._refuse_any(possible & ~good_arrival, arrival, "rates at k = {} must be zero or more", first_k=0)
        is_last = (arrival <= 0) | (jobs >= self.max_jobs[..., None])
        good_service = (np.isfinite(service) & (service > 0)) | is_last
        self._refuse_any(possible & ~good_service, service, "service_rates at k = {} must be more than zero", first_k=1)
        return Rates(arrival, service), possible

    def _refuse_any(self, is_bad: Bools, rates: Floats, rule: str, first_k: int) -> None:
        if is_bad.any():
            point, column, place = np.argwhere(is_bad)[0]
            rate = rates[point, column, place]
            raise SolverError(f"class {self.names[column]!r}: {rule.format(place + first_k)}, not {rate:.12g}")
