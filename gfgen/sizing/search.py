"""Searches over a parameter's values: in its own steps, or along a continuum."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from gfgen.errors import GfgenError
from gfgen.runtime.base.arrays import Array
from gfgen.sizing.judge import Judge

Range = tuple[float, float] | None
EXHAUSTIVE = 32_768
"""On one resource, this many steps from zero are all tried. Networks are dearer, and get fewer."""
MOST_STEPS = 10**7
HOPELESS_SECONDS = 2.0
"""How long single steps are tried after a climb through all sizes has found nothing."""


def _climb(judge: Judge, rungs: Array, patience: int) -> tuple[Array, Array]:
    """Judge values outwards, until `patience` in a row fail after one that met the target. A plateau goes faster."""
    values, excess, start, stride = np.zeros(0), np.zeros(0), 0, 1
    while start < len(rungs):
        own = rungs[start : start + (1 if judge.is_slow or stride > 1 else 4)]
        values, excess = np.append(values, own), np.append(excess, judge.excess(own))
        settled = excess[~np.isnan(excess)]
        if (settled <= 1).any() and not (settled[len(settled) - patience :] <= 1).any():
            break
        if len(settled) and np.isnan(excess[-8:]).all() and len(excess) >= 8:
            break
        stride = 7 if len(excess) > 12 and np.ptp(excess[-4:]) <= 1e-9 * excess[-1] else 1
        start += len(own) + stride - 1
    return values, excess


def _valley(judge: Judge, values: Array, excess: Array, whole: float = 0.0) -> float | None:
    """Close in on the least excess, in case the values that meet the target lie between two that were tried."""
    for _ in range(8):
        if np.isnan(excess).all():
            break
        best = int(np.nanargmin(excess))
        if excess[best] <= 1:
            return float(values[best])
        values = np.linspace(values[max(best - 1, 0)], values[min(best + 1, len(values) - 1)], 17)
        values = np.unique(np.rint(values / whole)) * whole if whole else values
        excess = judge.excess(values)
    return None


class Continuum:
    def __init__(self, judge: Judge, side: int, bounds: Range) -> None:
        self.judge, self.side, self.bounds = judge, side, bounds

    def _coarse(self) -> tuple[Array, Array]:
        """Values in rising order: the range in even steps, or else powers of 2 around the default."""
        judge = self.judge
        if self.bounds is not None:
            values = np.linspace(*self.bounds, 17 if judge.is_slow else 513)
            return values, judge.excess(values)
        scale, powers = abs(judge.start) or 1.0, np.append(np.arange(1.0, 8), np.arange(8.0, 41, 2))
        inner = np.concatenate([[0.0, scale], scale / 2**powers])
        if judge.is_slow:  # Go down only until a value meets the target.
            inner = _climb(judge, np.roll(inner, -1), 0)[0]
        outer = scale * 2**powers
        outer = outer[outer <= 1e30]
        pieces = [(own, judge.excess(own)) for own in (inner, -inner[1:])]
        pieces += [_climb(judge, sign * outer, (2 if judge.is_slow else 4) * (sign == self.side)) for sign in (1, -1)]
        values, excess = map(np.concatenate, zip(*pieces))
        return np.sort(values), excess[np.argsort(values)]

    def run(self) -> float | None:
        values, excess = (array[:: self.side] for array in self._coarse())
        good = values[excess <= 1][-1] if (excess <= 1).any() else _valley(self.judge, values, excess)
        if good is None:
            return None
        beyond = values[self.side * values > self.side * good]
        if not len(beyond) or (self.judge.faults and np.isnan(excess[-len(beyond) :]).all() and abs(good) > 1e6):
            return float(good) if self.bounds is not None else self.side * math.inf
        bad, count = beyond[:3][-1], 256 // len(self.judge.solver.RESOURCES or [0]) + 16
        if self.judge.is_slow:
            return self._bisected(good, beyond[0])
        for _ in range(24):
            trials = np.linspace(good, bad, count)
            last = np.flatnonzero(np.append(True, self.judge.meets(trials[1:-1])))[-1]
            good, bad, count = trials[last], trials[last + 1], 12
            if abs(good - bad) <= 1e-10 * abs(good):
                break
        return float(good)

    def _bisected(self, good: float, bad: float) -> float:
        """Where solves are dear, take the first crossing, to six digits."""
        from scipy import optimize

        def gap(value: float) -> float:
            return float(np.log(np.nan_to_num(self.judge.excess(np.array([value]))[0], nan=2.0) + 1e-3) - np.log(1.001))

        optimize.brentq(gap, good, bad, xtol=1e-300, rtol=1e-7, disp=False)
        return self.side * max(self.side * value for value, excess in self.judge.excesses.items() if excess <= 1)


class Steps:
    """Works on whole numbers of steps."""

    def __init__(self, judge: Judge, side: int, bounds: Range) -> None:
        self.judge, self.side, self.bounds = judge, side, bounds
        step, period = judge.solver.GRIDS[judge.parameter]
        self.step, self.period = Fraction(str(step)).limit_denominator(10**12), period

    @property
    def window(self) -> int:
        return min(self.period, 16) if self.judge.is_slow else min(max(2 * self.period, 32), EXHAUSTIVE)

    @property
    def near(self) -> int:
        """The steps from zero that are all tried."""
        return 0 if self.judge.is_slow else max(EXHAUSTIVE // max(len(self.judge.solver.RESOURCES), 1) ** 2, 1024)

    def _values(self, steps: Array) -> Array:
        return np.asarray(steps, float) * self.step.numerator / self.step.denominator

    def _first(self, blocks: Iterable[Array], seconds: float = math.inf) -> int | None:
        deadline = time.monotonic() + seconds
        for block in itertools.takewhile(lambda _: time.monotonic() < deadline, blocks):
            for step in block[self.judge.meets(self._values(block))][:1]:
                return int(step)
        return None

    def run(self) -> float | None:
        if self.bounds is None:
            found = self._least() if self.side < 0 else self._greatest()
        else:
            low, high = (Fraction(str(bound)) / self.step for bound in self.bounds)
            if high - low > MOST_STEPS:
                raise GfgenError(f"search_range holds more than {MOST_STEPS:.0e} steps of {float(self.step):g}")
            self.judge.bar.total = float(high - low)
            ends = (math.ceil(low), math.floor(high))
            found = self._first(_blocks(*ends[:: -self.side])) if ends[0] <= ends[1] else None
            if found is not None and not self.judge.failed:
                self.judge.meets(self._values(np.rint(np.linspace(*ends, 64))))
        if found is None or math.isinf(found):
            return found
        value = int(found) * self.step
        return int(value) if value.denominator == 1 else float(value)

    def _ladder(self, first: int, patience: int) -> tuple[Array, Array]:
        steps = np.rint(first * 2 ** np.arange(0, math.log2(1e12 / first), 0.5))
        values, excess = _climb(self.judge, self._values(np.unique(steps)), patience)
        return np.rint(values / float(self.step)), excess

    def _somewhere(self, steps: Array, excess: Array) -> int | None:
        found = _valley(self.judge, self._values(steps), excess, float(self.step))
        return None if found is None else round(found / self.step)

    def _least(self) -> int | None:
        steps, excess = self._ladder(1, 0)
        bound = int(steps[excess <= 1][0]) if (excess <= 1).any() else None
        found = self._first(_blocks(0, min(bound or self.near, self.near)), math.inf if bound else HOPELESS_SECONDS)
        if found is not None:
            if not self.judge.failed:
                self.judge.meets(self._values((found + 1) * 2 ** np.arange(10)))
            return found
        best = np.nanargmin(excess) if not np.isnan(excess).all() else 0
        if bound is None and (excess[best:] > 1.001 * excess[best]).any():  # It rises again, so look into the dip.
            bound = self._somewhere(steps, excess)
        return None if bound is None else self._edge(bound, min(self.near, bound))

    def _greatest(self) -> float | None:
        steps, excess = self._ladder(1, 8)
        settled = excess[~np.isnan(excess)]
        unbounded = excess[-1] <= 1 or (len(settled) and settled[-1] <= 1 and self.judge.faults)
        if unbounded:
            self.judge.meets(np.zeros(1))  # The ladder starts at one step, and the message may claim every value.
            return math.inf
        found = int(steps[excess <= 1][-1]) if (excess <= 1).any() else self._somewhere(steps, excess)
        end = self.near if found is None else 4 * found + self.window
        if found is None or end <= self.near:
            return self._first(_blocks(end, 0), HOPELESS_SECONDS if found is None else math.inf)
        return self._edge(found, end)

    def _edge(self, good: int, bad: int) -> int:
        """Bisect on whether any step in a window of two periods meets the target, then walk on until none does."""

        def outermost(start: int) -> int | None:
            block = start + self.side * np.arange(self.window, 0, -1)
            return self._first([block[block >= 0]])

        while self.side * (bad - good) > 2 * self.window:
            found = outermost((good + bad) // 2)
            good, bad = (good, (good + bad) // 2) if found is None else (found, bad)
        while True:
            found = outermost(good + self.side * self.window) or outermost(good)
            if found is None:
                return good
            good = found


def _blocks(first: int, last: int) -> Iterator[Array]:
    """The steps from `first` to `last`, either way, in blocks that grow."""
    direction, done, count = 1 if last >= first else -1, 0, abs(last - first) + 1
    while done < count:
        size = min(32 + done // 2, 4096, count - done)
        yield first + direction * np.arange(done, done + size)
        done += size
