"""Classes on one route add up to one usage. The room that the other routes leave it decides all their measures.

Weights and rooms are logarithms. The last entry of a room stands for that much or more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate, Floats, log_sum_exp
from gfgen.runtime.traffic.logs import log_convolve
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import tabulated


def at_least(room: Floats) -> Floats:
    return np.logaddexp.accumulate(room[::-1])[::-1]


class Usage:
    """The weights of the usages 0, 1, ..., scaled by exp(-level). One more job adds at most `margin`."""

    def __init__(self, weights: Floats, level: float, margin: int) -> None:
        peak = weights.max(initial=-1e300)
        # More usage never finds more room, so a far tail beyond the peak cannot matter.
        self.weights = weights[: 1 + np.flatnonzero(weights > peak - 780).max(initial=0)] - peak
        self.level, self.margin = level + peak, margin
        self.size = -self.weights.min(where=self.weights > -np.inf, initial=0)  # Rounding grows with it.

    def receive(self, room: Floats) -> None:
        """Take the weights of the rooms that all else leaves: one for each usage, and `margin` more."""


class Joint(Usage):
    """The sum of two usages, up to a capacity."""

    def __init__(self, first: Usage, second: Usage, capacity: int) -> None:
        weights = log_convolve(first.weights, second.weights, 0, capacity + 1)
        super().__init__(weights, first.level + second.level, max(first.margin, second.margin))
        self.members, self.size = (first, second), max(self.size, first.size, second.size) + 30

    def receive(self, room: Floats) -> None:
        for own, other in (self.members, self.members[::-1]):
            if type(own) is not Usage:
                last, count = len(own.weights) + own.margin - 1, len(other.weights)
                whole = np.append(room, np.full(max(last + count - len(room), 0), -np.inf))
                below = log_convolve(whole, other.weights[::-1], count - 1, count - 1 + last)
                beyond = log_sum_exp(at_least(whole)[last : last + count] + other.weights)
                own.receive(np.append(below, beyond))


def summed(usages: Sequence[Usage], capacity: int) -> Usage:
    middle = len(usages) // 2
    return (
        Joint(summed(usages[:middle], capacity), summed(usages[middle:], capacity), capacity) if middle else usages[0]
    )


def capped(usage: Usage, capacity: int) -> Floats:
    """The room of a usage that only this capacity bounds."""
    room = np.full(len(usage.weights) + usage.margin, -np.inf)
    room[min(capacity, len(room) - 1)] = 0.0
    return room


class Member(Usage):
    """One copy of a class, with usages counted in `unit`s. Given its room, it writes its `sums`."""

    def __init__(self, law: Any, row: int, unit: int, capacity: int, sums: Floats) -> None:
        self.law, self.row, self.sums = law, row, sums
        self.usage = (law.usage[row] // unit).astype(np.int64)
        count, covered = np.searchsorted(self.usage, [capacity + 1, 1])
        weights = np.full(self.usage[count - 1] + 1, -np.inf)
        weights[self.usage[covered:count]] = law.log_p[0, row, covered:count]
        weights[0] = log_sum_exp(law.log_p[0, row, :covered])
        super().__init__(weights, law.log_value[0, row], min(int(law.block.step[row]) // unit, capacity + 1))
        self.step, self.guarantee = law.block.step[row] // unit, law.block.guarantee[row] // unit

    def receive(self, room: Floats) -> None:
        law, row = self.law, self.row
        count = np.searchsorted(self.usage, len(self.weights))
        usage, log_p = self.usage[:count], law.log_p[0, row, :count]
        present = log_p + at_least(room)[usage]
        total = log_sum_exp(present)
        present, blocked = np.exp(present - total), np.zeros(count)
        if (first := self.guarantee // self.step) < count:  # From here on, one more job takes more room.
            gaps = np.logaddexp.reduceat(room[: self.step * count - self.guarantee], usage[first:])
            blocked[first:] = np.exp(gaps + log_p[first:] - total)
        blocked[int(min(law.block.max_jobs[0, row], count)) :] = present[int(min(law.block.max_jobs[0, row], count)) :]
        for kind, weights in law.take(slice(None), slice(row, row + 1)).summands():
            weights = np.broadcast_to(weights, (1, 1, law.entries))[0, 0, :count]
            self.sums[0, kind] = weights @ (blocked if kind in (Sum.STOPPED, Sum.LOST) else present)
            self.sums[1, kind] = weights.max()


class MixedPools:
    """The usages of a part's classes at one point."""

    def __init__(self, part: MixedPart) -> None:
        self.part, self.sums = part, np.zeros((2, len(Sum), 1, part.copies.shape[1]))
        self.tables = {
            place.start + column: (table, row)
            for law, place in zip(part.laws, part.places)
            for table, columns in tabulated(law)
            for row, column in enumerate(columns.tolist())
        }

    def usage(self, columns: Sequence[int], unit: int, capacity: int) -> Usage:
        """Of some classes on one route. Other copies need no room of their own, and come by repeated squaring."""
        usages = [Usage(np.zeros(1), 0.0, 1)] * (not self.part.copies[0, columns].any())
        for column in (column for column in columns if self.part.copies[0, column]):
            power: Usage = Member(*self.tables[column], unit, capacity, self.sums[:, :, 0, column])
            usages, others = [*usages, power], int(self.part.copies[0, column]) - 1
            while others:
                usages += [Usage(power.weights, power.level, 1)] * (others % 2)
                power, others = Joint(power, power, capacity) if others > 1 else power, others // 2
        return summed(usages, capacity)

    def finish(self, relative: float, absolute: float = 0.0) -> Estimate:
        """The sums with their errors, from those of the rooms. The second of these is a share of all states."""
        tables = zip(self.tables.values(), self.part.copies[0, list(self.tables)].tolist())
        shift = sum(
            table.ratio_rounding[0, row] * table.entries * min(copies, 50 * math.sqrt(copies))
            for (table, row), copies in tables
        )
        self.sums[1] = self.sums[0] * (relative + EPSILON * shift) + self.sums[1] * (absolute + TINY / 1e10)
        return Estimate(*self.sums.copy())


def table_lengths(part: MixedPart) -> Floats:
    """By class, a guess at the most usage that its copies' weights reach."""
    lengths = []
    for law in part.laws:
        most = np.minimum(law.support[1], law.block.max_jobs * law.block.step)
        reach = law.copies * law.mean + 40 * np.sqrt(law.copies * law.variance) + 150 * law.block.step
        lengths.append(np.fmin(law.copies * most, reach).max(axis=0))
    return np.concatenate(lengths) + 1


def summing_work(lengths: Floats, capacity: float) -> float:
    """Of a balanced tree of convolutions over usages of these lengths, up and down."""
    lengths, work = np.minimum(lengths, capacity + 1), 0.0
    work += (8e4 + 100 * lengths).sum()
    while len(lengths) > 1:
        first, second = lengths[:-1:2], lengths[1::2]
        work += (1e5 + 0.6 * first * second + 200 * (first + second)).sum()
        lengths = np.append(np.minimum(first + second, capacity + 1), lengths[2 * len(first) :])
    return work
