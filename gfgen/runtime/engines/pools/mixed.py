"""Pools of classes with any traffic and any policy. A pool's weights are the convolution of its classes' tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate, Floats, log_sum_exp, side_by_side
from gfgen.runtime.engines.pools.contract import Pools
from gfgen.runtime.engines.pools.forecasts import UsageForecast
from gfgen.runtime.engines.pools.routes import Pool
from gfgen.runtime.engines.pools.usage import JointUsage, Usage, room_at_least, sum_of_usages, summing_work
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw, tabulated

# For bids, weights are taken to reach so many standard deviations beyond their mean, and so many jobs more. A normal
# curve falls to NEGLIGIBLE_USAGE_DEPTH within 40 deviations. The jobs are a rough figure for a light load.
TABLE_REACH_DEVIATIONS = 40
TABLE_REACH_JOBS = 150

# All c copies of a class share the rounding of its table. But only the departure of their jobs from the mean moves a
# probability, and that grows as sqrt(c). This many deviations are counted: the 40 above, and a safety margin.
COPIES_ROUNDING_DEVIATIONS = 50

# The share of the states that is charged for probabilities that underflow. It is multiplied by a rate or a number of
# jobs, and stays within TINY while those are below 1e10.
TABLE_UNDERFLOW_SHARE = TINY / 1e10


class ClassTable(NamedTuple):
    """Where the weights of a class are, by its number of jobs: in one row of an untilted table."""

    law: TableLaw
    row: int


class ClassUsage(Usage):
    """The usage of one copy of a class, in `unit`s. It reads its sums from the room weights that it receives.

    Attributes:
        sums: By kind of `Sum`, the mean of some function of the number of jobs.
        largest_summands: The largest value of that function, which is what a state that is left out may have had.
    """

    wants_room = True

    def __init__(self, table: ClassTable, unit: int, capacity: int) -> None:
        law, row = table
        self.table = table
        self.step = int(law.block.step[row]) // unit
        self.guarantee = int(law.block.guarantee[row]) // unit
        self.usage_by_jobs = (law.usage[row] // unit).astype(np.int64)
        self.sums = np.zeros(len(Sum))
        self.largest_summands = np.zeros(len(Sum))

        # The numbers of jobs within the guarantee all use nothing. Beyond it, each has a usage of its own.
        log_p = law.log_p[0, row]
        guaranteed, fitting = np.searchsorted(self.usage_by_jobs, [1, capacity + 1])
        log_weights = np.full(self.usage_by_jobs[fitting - 1] + 1, -np.inf)
        log_weights[0] = log_sum_exp(log_p[:guaranteed])
        log_weights[self.usage_by_jobs[guaranteed:fitting]] = log_p[guaranteed:fitting]
        super().__init__(log_weights, law.log_value[0, row], min(self.step, capacity + 1))

    def receive(self, room_weights: Floats) -> None:
        law, row = self.table
        present, blocked = self._chances_by_jobs(room_weights)
        for kind, summand in law.take(slice(None), slice(row, row + 1)).summands():
            by_jobs = np.broadcast_to(summand, (1, 1, law.entries))[0, 0, : len(present)]
            self.sums[kind] = by_jobs @ (blocked if kind.counts_blocked_states else present)
            self.largest_summands[kind] = by_jobs.max()

    def _chances_by_jobs(self, room_weights: Floats) -> tuple[Floats, Floats]:
        """For each n, the chance that n jobs are present, and the chance that they are and one more is blocked.

        The first is in proportion to f(n) times the weight of the rooms from usage(n) on. The second counts only the
        rooms below usage(n + 1), unless the class is at its own limit.
        """
        law, row = self.table
        count = int(np.searchsorted(self.usage_by_jobs, len(self.log_weights)))
        usages = self.usage_by_jobs[:count]
        log_p = law.log_p[0, row, :count]

        log_present = log_p + room_at_least(room_weights)[usages]
        log_total = log_sum_exp(log_present)
        present = np.exp(log_present - log_total)

        blocked = np.zeros(count)
        first_exposed = self.guarantee // self.step  # With fewer jobs, the guarantee covers one more.
        if first_exposed < count:
            usage_beyond_last = self.step * count - self.guarantee
            too_little_room = np.logaddexp.reduceat(room_weights[:usage_beyond_last], usages[first_exposed:])
            blocked[first_exposed:] = np.exp(too_little_room + log_p[first_exposed:] - log_total)
        limit = int(min(law.block.max_jobs[0, row], count))
        blocked[limit:] = present[limit:]
        return present, blocked


class MixedPools(Pools[MixedPart]):
    """The `Pools` of a part with any traffic. `tables` holds the table of each column."""

    def __init__(self, part: MixedPart) -> None:
        super().__init__(part)
        self.tables: dict[int, ClassTable] = {}
        for law, place in zip(part.laws, part.places):
            for table_law, columns in tabulated(law):
                for row, column in enumerate(columns.tolist()):
                    self.tables[place.start + column] = ClassTable(table_law, row)
        self._given_out: dict[int, ClassUsage] = {}

    def usage(self, columns: Sequence[int], unit: int, capacity: int) -> Usage:
        usages: list[Usage] = []
        for column in columns:
            copies = int(self.part.copies[0, column])
            if copies == 0:
                continue
            # All copies have the same measures, so only the first needs its room weights.
            first_copy = ClassUsage(self.tables[column], unit, capacity)
            self._given_out[column] = first_copy
            usages.append(first_copy)
            usages += _further_copies(first_copy, copies - 1, capacity)
        if not usages:
            return Usage(np.zeros(1), 0.0, widest_step=1)
        return sum_of_usages(usages, capacity)

    def sums(self, relative_error: float, lost_share: float = 0.0) -> Estimate:
        values = np.zeros((len(Sum), 1, len(self.tables)))
        largest_summands = np.zeros(values.shape)
        for column, usage in self._given_out.items():
            values[:, 0, column] = usage.sums
            largest_summands[:, 0, column] = usage.largest_summands
        relative_error += EPSILON * self._table_rounding()
        return Estimate(values, values * relative_error + largest_summands * (lost_share + TABLE_UNDERFLOW_SHARE))

    def _table_rounding(self) -> float:
        """The relative error that the tables bring, in units of EPSILON. A weight is a product of rounded ratios."""
        rounding = 0.0
        for column, (law, row) in self.tables.items():
            copies = float(self.part.copies[0, column])
            magnification = min(copies, COPIES_ROUNDING_DEVIATIONS * math.sqrt(copies))
            rounding += law.ratio_rounding[0, row] * law.entries * magnification
        return rounding

    @staticmethod
    def step_offsets(part: MixedPart) -> tuple[int, ...]:
        """A guarantee that ends within a job leaves the rest of that job to the shared capacity."""
        offsets = np.concatenate([law.block.guarantee % law.block.step for law in part.laws])
        return tuple(offsets.tolist())

    @staticmethod
    def forecast(part: MixedPart, pools: Sequence[Pool], ceilings: Sequence[int]) -> UsageForecast:
        class_lengths = table_lengths(part)
        counts = []
        work = 0.0
        for pool, ceiling in zip(pools, ceilings):
            lengths = class_lengths[pool.columns] / pool.unit
            squarings = math.log2(1 + part.copies[:, pool.columns].max())
            work += summing_work(lengths, ceiling) * (1 + squarings)
            counts.append(min(int(lengths.sum()), ceiling + 1))
        means = _greatest_by_class([law.copies * law.mean for law in part.laws])
        variances = _greatest_by_class([law.copies * law.variance for law in part.laws])
        return UsageForecast(means, variances, counts, work)


def table_lengths(part: MixedPart) -> Floats:
    """By class, a guess at how many weights the usage of all its copies has, in units of its route."""
    lengths = []
    for law in part.laws:
        _, greatest_usage = law.support
        greatest_usage = np.minimum(greatest_usage, law.block.max_jobs * law.block.step)
        deviation = np.sqrt(law.copies * law.variance)
        reach = law.copies * law.mean + TABLE_REACH_DEVIATIONS * deviation + TABLE_REACH_JOBS * law.block.step
        lengths.append(np.fmin(law.copies * greatest_usage, reach).max(axis=0))
    return np.concatenate(lengths) + 1


def _greatest_by_class(moments: Sequence[Floats]) -> list[float]:
    """The greatest over the points, from an array (points, classes) for each law. A NaN means that there is no end."""
    return np.nan_to_num(side_by_side(moments).max(axis=0), nan=np.inf).tolist()


def _further_copies(single: Usage, count: int, capacity: int) -> list[Usage]:
    """Usages that add up to `count` copies of one, and want no room. There is one for each binary digit that is 1."""
    usages = []
    power = single
    while count:
        if count % 2:
            usages.append(Usage(power.log_weights, power.log_scale, widest_step=1))
        count //= 2
        if count:
            power = JointUsage(power, power, capacity)
    return usages
