"""Each class's own law of jobs, truncated to the most jobs that fit. The Gibbs sampler draws from these.

In the product form, once the jobs of all other streams are given, a stream has n jobs with the chance

    P(n | m) = f(n) / F(m),  n = 0, ..., m,  where F(m) = f(0) + ... + f(m).

Here f holds the class's own weights, and m is the most jobs that fit beside the others. Everything that depends on m
is tabulated once, so that a draw and its means are a few look-ups.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfgen.runtime.base.arrays import EPSILON, Floats, Ints
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw, tabulated
from gfgen.stochastic.measures import ClassMeans

# The range of each class's distribution function is cut into this many buckets. More of them settle more draws by one
# look-up, and take more of the processor's cache: these take 4 kB a class.
BUCKETS = 1024

# Marks a bucket inside which the distribution function steps, so that it holds more than one number of jobs.
UNDECIDED = -1


class _ClassWeights(NamedTuple):
    """One class, by the number n of its jobs, as far as n can go."""

    log_weights: Floats  # ln f(n)
    lost_rate: Floats  # The rate at which jobs are lost if n is the most that fit.
    jobs: Floats
    offered_rate: Floats
    waiting_jobs: Floats


class _ClassTable(NamedTuple):
    """One class's share of the arrays of `TruncatedLaws`."""

    log_cumulative: Floats
    means: Floats
    bucket_jobs: NDArray[np.int32]


class TruncatedLaws:
    """The tables of all classes, end to end. A class has a row for each m, from 0 up.

    Its weights may end before its resources are full, as those of a finite source do. It has one more row for that
    case, in which it is never blocked.

    first_row, row_count: by class.
    means: (rows, 5), the fields of `ClassMeans` given m.
    """

    def __init__(self, part: MixedPart) -> None:
        tables = [_table_of(weights) for weights in _weights_by_class(part)]
        self.row_count = np.array([len(table.means) for table in tables])
        self.first_row = np.cumsum(self.row_count) - self.row_count
        self.means = np.concatenate([table.means for table in tables])

        # By row, ln F(m), with F scaled to end at 1; and F(m) in buckets, a hair less so that no draw passes the last.
        self._log_cumulative = np.concatenate([table.log_cumulative for table in tables])
        self._buckets_covered = np.exp(self._log_cumulative) * (BUCKETS * (1 - EPSILON))
        # By class and then by bucket, the jobs that any draw in that bucket gives, or `UNDECIDED`.
        self._bucket_jobs = np.concatenate([table.bucket_jobs for table in tables])

    def draw(self, classes: Ints, rows: Ints, uniform: Floats) -> NDArray[np.int32]:
        """Draw numbers of jobs by inversion: for a uniform u, the least n with F(n) >= u F(m).

        `classes` is by stream. `rows`, which stand for m, are (streams, chains), as are `uniform` and the result.
        """
        buckets = (uniform * self._buckets_covered.take(rows)).astype(np.intp)
        buckets += BUCKETS * classes[:, None]
        jobs = self._bucket_jobs.take(buckets)

        undecided = np.flatnonzero(jobs == UNDECIDED)
        streams = undecided // rows.shape[1]
        first_rows = self.first_row[classes[streams]]
        last_rows = rows.ravel()[undecided]
        log_targets = self._log_cumulative[last_rows] + np.log(uniform.ravel()[undecided])
        jobs.ravel()[undecided] = self._bisect(first_rows, last_rows, log_targets) - first_rows
        return jobs

    def _bisect(self, low: Ints, high: Ints, log_targets: Floats) -> Ints:
        """For each target, the first row from `low` to `high` at which ln F reaches it."""
        widest = int((high - low).max(initial=0))
        for _ in range(widest.bit_length()):
            middle = (low + high) >> 1
            reached = self._log_cumulative.take(middle) >= log_targets
            low = np.where(reached, low, middle + 1)
            high = np.where(reached, middle, high)
        return low


def _weights_by_class(part: MixedPart) -> list[_ClassWeights]:
    """The weights of the classes, in the order of the part. It has a single point."""
    by_column: dict[int, _ClassWeights] = {}
    for law, place in zip(part.laws, part.places):
        for table, columns in tabulated(law):
            by_column.update(zip((place.start + columns).tolist(), _weights_in(table)))
    return [by_column[column] for column in sorted(by_column)]


def _weights_in(table: TableLaw) -> list[_ClassWeights]:
    """The weights of each class of one of the runtime's tables, whose arrays are (points, classes, jobs)."""
    summands = dict(table.summands())
    zeros = np.zeros(table.log_p.shape)
    padded = _ClassWeights(
        log_weights=table.log_p,
        lost_rate=summands[Sum.LOST] + zeros,
        jobs=summands[Sum.MEAN_JOBS] + zeros,
        offered_rate=summands[Sum.OFFERED] + zeros,
        waiting_jobs=summands.get(Sum.WAITING, 0) + zeros,
    )
    weights = []
    for column, log_weights in enumerate(table.log_p[0]):
        possible = log_weights > -np.inf
        weights.append(_ClassWeights._make(field[0, column, possible] for field in padded))
    return weights


def _table_of(weights: _ClassWeights) -> _ClassTable:
    """Tabulate one class for every m. The sums are taken in logarithms, since F(m) may be far below any double."""
    log_cumulative = np.logaddexp.accumulate(weights.log_weights)

    def truncated_mean(values: Floats) -> Floats:
        """For each m, the sum of values(n) P(n | m)."""
        return np.exp(np.logaddexp.accumulate(weights.log_weights + np.log(values)) - log_cumulative)

    chance_full = np.exp(weights.log_weights - log_cumulative)  # P(m | m)
    means = ClassMeans(
        lost_rate=np.append(chance_full * weights.lost_rate, 0.0),
        time_blocking=np.append(chance_full, 0.0),
        jobs=_with_last_repeated(truncated_mean(weights.jobs)),
        offered_rate=_with_last_repeated(truncated_mean(weights.offered_rate)),
        waiting_jobs=_with_last_repeated(truncated_mean(weights.waiting_jobs)),
    )

    log_distribution = log_cumulative - log_cumulative[-1]
    jobs_at_edges = np.searchsorted(np.exp(log_distribution), np.arange(BUCKETS + 1) / BUCKETS)
    bucket_jobs = np.where(jobs_at_edges[:-1] == jobs_at_edges[1:], jobs_at_edges[:-1], UNDECIDED)
    return _ClassTable(_with_last_repeated(log_distribution), np.column_stack(means), bucket_jobs.astype(np.int32))


def _with_last_repeated(values: Floats) -> Floats:
    return np.append(values, values[-1])
