"""The search over a parameter that counts something, such as a capacity. It works in whole numbers of steps.

Where needs differ, blocking is a sawtooth in the capacity, so plain bisection would miss the answer. Near zero every
step is tried. Further out, the bisection asks whether any step in a window of whole teeth is a success.

The counts here trade solves against the risk of missing a lone success. They are judgements, not bounds, and so
are the times. Those end only the hunt for a lone success away from the bisection's answer, which a slower machine may
therefore give up sooner. docs/glossary.md has the words, under "Searches".
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from gfgen.errors import GfgenError
from gfgen.model.values import LARGEST_COUNT
from gfgen.runtime.base.arrays import Array, Floats
from gfgen.sizing.judge import Judge
from gfgen.sizing.scanning import Range, Scan, Side, climb, success_in_dip

# On one resource, this many steps from zero are all tried. A network is dearer, so it gets this divided by the square
# of its resources, down to the least.
EXHAUSTIVE = 32_768
LEAST_EXHAUSTIVE = 1024

MOST_RANGE_STEPS = 10**7

HOPELESS_SECONDS = 2.0
"""How long single steps are tried after a climb through all sizes has found nothing."""

SLOW_SCAN_SECONDS = 10.0
"""Where values are solved one by one, how long every step below the least that bisection found may be tried."""

RUNGS = np.unique(np.rint(2 ** np.arange(0, math.log2(LARGEST_COUNT), 0.5)))
"""The steps of the climb: 1, 2, 3, 4, 6, 8, 11, and on by factors of sqrt(2) to the most that a solver takes."""

GREATEST_PATIENCE = 8
"""The climb for the greatest value ends after this many misses in a row, which span a factor of 16."""

LOOK_BEYOND = 4
"""The greatest value is sought up to this multiple of the climb's last success.

The next rung missed, but it may have fallen on a tooth. The four rungs up to here would all have to do so.
"""

RISE = 1.001
"""An excess that climbs back to this multiple of its least has a true dip, and not a plateau with noise on it."""

# A window is two periods of the sawtooth and at least the first size. Where solves are dear it is one period, and at
# most the second.
LEAST_WINDOW = 32
MOST_SLOW_WINDOW = 16

# Blocks of steps start small, since the answer may be near, and grow to spread the fixed cost of a call.
FIRST_BLOCK = 32
LARGEST_BLOCK = 4096

# If nothing has missed, these few more values are tried before a warning says that every value meets the target.
RANGE_SAMPLES = 64
SAMPLED_MULTIPLES = 2 ** np.arange(10)


class StepSearch:
    def __init__(self, judge: Judge, side: Side, bounds: Range) -> None:
        self.judge = judge
        self.side = side
        self.bounds = bounds
        step, self.period = judge.solver.GRIDS[judge.parameter]
        self.step = Fraction(str(step)).limit_denominator(LARGEST_COUNT)

    def run(self) -> float | None:
        """The outermost success. It is None if there is none, and infinite if successes go on without end."""
        steps: float | None
        if self.bounds is not None:
            steps = self._within(*self.bounds)
        elif self.side is Side.LEAST:
            steps = self._least()
        else:
            steps = self._greatest()
        if steps is None or math.isinf(steps):
            return steps
        value = int(steps) * self.step
        return int(value) if value.denominator == 1 else float(value)

    @property
    def _window(self) -> int:
        if self.judge.is_slow:
            return min(self.period, MOST_SLOW_WINDOW)
        return min(max(2 * self.period, LEAST_WINDOW), EXHAUSTIVE)

    @property
    def _exhaustive(self) -> int:
        """The steps from zero that are all tried."""
        if self.judge.is_slow:
            return 0
        resources = max(len(self.judge.solver.RESOURCES), 1)
        return max(EXHAUSTIVE // resources**2, LEAST_EXHAUSTIVE)

    def _within(self, lowest: float, highest: float) -> int | None:
        """Try every step of the caller's range, from the outer end."""
        low = Fraction(str(lowest)) / self.step
        high = Fraction(str(highest)) / self.step
        if high - low > MOST_RANGE_STEPS:
            raise GfgenError(f"search_range holds more than {MOST_RANGE_STEPS:.0e} steps of {float(self.step):g}")
        self.judge.bar.total = float(high - low)
        first = math.ceil(low)
        last = math.floor(high)
        if first > last:
            return None
        success = self._first_success(_blocks(first, last) if self.side is Side.LEAST else _blocks(last, first))
        if success is not None:
            self._look_for_a_miss(np.rint(np.linspace(first, last, RANGE_SAMPLES)))
        return success

    def _least(self) -> int | None:
        """Climb to a first success, try the steps below it that are near zero, and bisect over the rest."""
        ladder = climb(self.judge, self._values(RUNGS), patience=0)
        upper = self._steps(ladder.successes[0]) if len(ladder.successes) else None
        if upper is None:
            success = self._first_success(_blocks(0, self._exhaustive), HOPELESS_SECONDS)
        else:
            success = self._first_success(_blocks(0, min(upper, self._exhaustive)))
        if success is not None:
            self._look_for_a_miss((success + 1) * SAMPLED_MULTIPLES)
            return success
        if upper is None and _has_dip(ladder):
            upper = self._success_in_dip(ladder)
        edge = None if upper is None else self._edge(upper, min(self._exhaustive, upper))
        if self.judge.is_slow and self._may_hide_successes():
            return self._least_one_by_one(edge)
        return edge

    def _may_hide_successes(self) -> bool:
        """Whether the targets may be met far below where bisection ends.

        A narrow class does well just before one more wide job fits. That does not help if the wide class has the same
        target and loses more, as it does unless a reserve or the like turns the order round.
        """
        solver = self.judge.solver
        return self.period > 1 and not (solver.has_product_form and self.judge.targets.are_alike(solver.CLASSES))

    def _least_one_by_one(self, edge: int | None) -> int | None:
        """Try each step from zero up to `edge`, for as long as there is time. The judge is told what is left."""
        deadline = time.process_time() + (HOPELESS_SECONDS if edge is None else SLOW_SCAN_SECONDS)
        for steps in range(EXHAUSTIVE if edge is None else edge):
            if time.process_time() > deadline:
                if edge is not None:
                    self.judge.untried = (float(steps * self.step), float(edge * self.step))
                break
            if self._first_success([np.array([steps])]) is not None:
                return steps
        return edge

    def _greatest(self) -> float | None:
        """Climb until the targets keep being missed, and come back from well beyond the last success."""
        ladder = climb(self.judge, self._values(RUNGS), GREATEST_PATIENCE)
        if self._is_endless(ladder):
            self.judge.meets(np.zeros(1))  # The ladder starts at one step, and the message may speak of every value.
            return math.inf
        success = self._steps(ladder.successes[-1]) if len(ladder.successes) else self._success_in_dip(ladder)
        if success is None:
            return self._first_success(_blocks(self._exhaustive, 0), HOPELESS_SECONDS)
        far = LOOK_BEYOND * success + self._window
        if far <= self._exhaustive:
            return self._first_success(_blocks(far, 0))
        return self._edge(success, far)

    def _is_endless(self, ladder: Scan) -> bool:
        """Whether the successes last to the top rung, or to the solver's own limit on sizes."""
        if ladder.excess[-1] <= 1:
            return True
        return bool(self.judge.faults and len(ladder.verdicts) and ladder.verdicts[-1] <= 1)

    def _edge(self, success: int, far: int) -> int:
        """The outermost success short of `far`. Bisect by windows, and then walk on until two hold no success."""
        while self.side * (far - success) > 2 * self._window:
            middle = (success + far) // 2
            further = self._outermost_in_window(middle)
            if further is None:
                far = middle
            else:
                success = further
        while True:
            further = self._outermost_in_window(success + self.side * self._window)
            if further is None:
                further = self._outermost_in_window(success)
            if further is None:
                return success
            success = further

    def _outermost_in_window(self, start: int) -> int | None:
        """The outermost success in the window just outward of `start`."""
        steps = start + self.side * np.arange(self._window, 0, -1)
        return self._first_success([steps[steps >= 0]])

    def _first_success(self, blocks: Iterable[Array], seconds: float = math.inf) -> int | None:
        deadline = time.monotonic() + seconds
        for block in blocks:
            if time.monotonic() >= deadline:
                break
            successes = block[self.judge.meets(self._values(block))]
            if len(successes):
                return int(successes[0])
        return None

    def _success_in_dip(self, ladder: Scan) -> int | None:
        value = success_in_dip(self.judge, ladder, float(self.step))
        return None if value is None else self._steps(value)

    def _look_for_a_miss(self, steps: Array) -> None:
        if not self.judge.has_seen_a_miss:
            self.judge.meets(self._values(steps))

    def _values(self, steps: Array) -> Floats:
        """Dividing last makes three steps of 1/10 the float 0.3."""
        return np.asarray(steps, float) * self.step.numerator / self.step.denominator

    def _steps(self, value: float) -> int:
        return round(value / float(self.step))


def _has_dip(ladder: Scan) -> bool:
    if not len(ladder.verdicts):
        return False
    best = np.nanargmin(ladder.excess)
    return bool((ladder.excess[best:] > RISE * ladder.excess[best]).any())


def _blocks(first: int, last: int) -> Iterator[Array]:
    """The steps from `first` to `last`, either way, in blocks that grow."""
    direction = 1 if last >= first else -1
    count = abs(last - first) + 1
    done = 0
    while done < count:
        size = min(FIRST_BLOCK + done // 2, LARGEST_BLOCK, count - done)
        yield first + direction * np.arange(done, done + size)
        done += size
