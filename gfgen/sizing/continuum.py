"""The search over a continuous parameter, such as a load: a coarse scan, and then the outermost crossing refined.

The counts of points trade solves against the risk of missing a narrow band of successes. They are judgements.
"""

from __future__ import annotations

import math

import numpy as np

from gfgen.model.parameter import LARGEST
from gfgen.runtime.base.arrays import Floats
from gfgen.sizing.judge import Judge
from gfgen.sizing.scanning import Range, Scan, Side, climb, joined, scan, success_in_dip

RANGE_POINTS = 513
SLOW_RANGE_POINTS = 17

FACTORS = 2 ** np.append(np.arange(1.0, 8), np.arange(8.0, 41, 2))
"""Without a range, the start is multiplied and divided by these: by twos up to 256, and then by fours up to 1e12."""

# The misses in a row that end the climb outward.
PATIENCE = 4
SLOW_PATIENCE = 2

ENDLESS_SIZE = 1e6
"""If the solver refuses everything beyond a success larger than this, that is its own limit, and not the target's."""

# The first fine scan covers this many coarse gaps past the last success, in case blocking dips again there. It has
# the base number of points, and a further number that is divided by the resources, since networks are dearer.
FINE_GAPS = 3
FINE_BASE_POINTS = 16
FINE_SHARED_POINTS = 256

# Each later scan narrows the crossing elevenfold, to ten digits. The cap on rounds is for a crossing at zero.
REFINING_POINTS = 12
REFINING_RTOL = 1e-10
MOST_REFINEMENTS = 24

ROOT_RTOL = 1e-7
"""Where solves are dear, a root finder takes the crossing to this tolerance, near the noise of an approximation."""

EXCESS_FLOOR = 1e-3
"""The root finder works on ln(excess + this), which is nearly linear at the crossing and finite at no blocking."""

EXCESS_WITHOUT_VERDICT = 2.0
"""To the root finder, a value with no verdict is a miss."""


class ContinuumSearch:
    def __init__(self, judge: Judge, side: Side, bounds: Range) -> None:
        self.judge = judge
        self.side = side
        self.bounds = bounds

    def run(self) -> float | None:
        """The outermost success. It is None if there is none, and infinite if successes go on without end."""
        rising = self._coarse_scan()
        outward = Scan(rising.values[:: self.side], rising.excess[:: self.side])
        success = outward.successes[-1] if len(outward.successes) else success_in_dip(self.judge, outward)
        if success is None:
            return None
        is_beyond = self.side * outward.values > self.side * success
        beyond = Scan(outward.values[is_beyond], outward.excess[is_beyond])
        if self._is_endless(success, beyond):
            return self.side * math.inf if self.bounds is None else float(success)
        if self.judge.is_slow:
            return self._crossing_by_root(success, beyond.values[0])
        return self._crossing_by_scans(success, beyond.values[:FINE_GAPS][-1])

    def _coarse_scan(self) -> Scan:
        """In rising order: the range in even steps, or else zero and multiples of the start, of either sign."""
        judge = self.judge
        if self.bounds is not None:
            return scan(judge, np.linspace(*self.bounds, SLOW_RANGE_POINTS if judge.is_slow else RANGE_POINTS))
        scale = abs(judge.start) or 1.0
        small = self._small_values(scale)
        scans = [scan(judge, small), scan(judge, -small[1:])]
        large = scale * FACTORS
        large = large[large <= float(LARGEST)]
        for sign in (1, -1):
            patience = SLOW_PATIENCE if judge.is_slow else PATIENCE
            scans.append(climb(judge, sign * large, patience if sign == self.side else 0))
        tried = joined(*scans)
        order = np.argsort(tried.values)
        return Scan(tried.values[order], tried.excess[order])

    def _small_values(self, scale: float) -> Floats:
        """Values from `scale` down to zero. Where solves are dear, they go down only until one is a success."""
        falling = np.append(scale, scale / FACTORS)
        if self.judge.is_slow:
            return climb(self.judge, np.append(falling, 0.0), patience=0).values
        return np.append(0.0, falling)

    def _is_endless(self, success: float, beyond: Scan) -> bool:
        if not len(beyond.values):
            return True
        return bool(self.judge.faults) and not len(beyond.verdicts) and abs(success) > ENDLESS_SIZE

    def _crossing_by_scans(self, success: float, miss: float) -> float:
        """The outermost success between the two, by ever finer scans of many values at once."""
        count = FINE_BASE_POINTS + FINE_SHARED_POINTS // max(len(self.judge.solver.RESOURCES), 1)
        for _ in range(MOST_REFINEMENTS):
            trials = np.linspace(success, miss, count)
            met = np.append(True, self.judge.meets(trials[1:-1]))
            last = np.flatnonzero(met)[-1]
            success = trials[last]
            miss = trials[last + 1]
            if abs(success - miss) <= REFINING_RTOL * abs(success):
                break
            count = REFINING_POINTS
        return float(success)

    def _crossing_by_root(self, success: float, miss: float) -> float:
        """A crossing between the two, by Brent's method. The root itself might miss, so a value it tried is taken."""
        from scipy import optimize

        def log_excess(value: float) -> float:
            (excess,) = np.nan_to_num(self.judge.excess(np.array([value])), nan=EXCESS_WITHOUT_VERDICT)
            return float(np.log(excess + EXCESS_FLOOR) - np.log(1 + EXCESS_FLOOR))

        optimize.brentq(log_excess, success, miss, xtol=1e-300, rtol=ROOT_RTOL, disp=False)
        return max(self.judge.successes(), key=lambda value: self.side * value)
