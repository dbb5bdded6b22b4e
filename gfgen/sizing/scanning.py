"""The coarse moves that both searches start with: a climb through sizes, and a look into a dip.

The counts here trade solves against the risk of missing a narrow band of successes. They are judgements, not bounds.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.sizing.judge import Judge

Range = tuple[float, float] | None
"""The lowest and the highest value to search, if the caller gave them."""

RUNGS_AT_ONCE = 4
"""A solver that takes arrays gets this many rungs in a call. More would overshoot into values that are dear."""

MOST_BLANK_RUNGS = 8
"""After this many rungs in a row without a verdict, the climb has left what can be solved."""

OVERLOAD_BLOCKING = 0.5
"""Where solves are dear, a climb that has left its successes behind does not go on through blocking above this."""

# After so many rungs, if the last few differ by less than the tolerance, the climb takes only one rung in a stride.
RUNGS_BEFORE_PLATEAU = 12
PLATEAU_RUNGS = 4
PLATEAU_RTOL = 1e-9
PLATEAU_STRIDE = 7

# Each round puts these points across the two gaps beside the best value, so it narrows the dip eightfold.
DIP_POINTS = 17
DIP_ROUNDS = 8


class Side(IntEnum):
    """Which extreme is sought. As a number, it is the direction in which that lies, which is called outward."""

    LEAST = -1
    GREATEST = 1

    @property
    def word(self) -> str:
        return self.name.lower()


class Scan(NamedTuple):
    """Values that were tried, and the excess at each. That is NaN where there is no verdict."""

    values: Floats
    excess: Floats

    @property
    def successes(self) -> Floats:
        return self.values[self.excess <= 1]

    @property
    def verdicts(self) -> Floats:
        """The excesses that are known, in order."""
        return self.excess[~np.isnan(self.excess)]


def scan(judge: Judge, values: Floats) -> Scan:
    return Scan(values, judge.excess(values))


def joined(*scans: Scan) -> Scan:
    return Scan(np.concatenate([part.values for part in scans]), np.concatenate([part.excess for part in scans]))


def climb(judge: Judge, rungs: Floats, patience: int) -> Scan:
    """Try the rungs in order, until `patience` in a row miss the targets after one that met them.

    With no patience, it stops at the first success.
    """
    tried = Scan(np.zeros(0), np.zeros(0))
    position = 0
    on_plateau = False
    while position < len(rungs):
        count = 1 if judge.is_slow or on_plateau else RUNGS_AT_ONCE
        tried = joined(tried, scan(judge, rungs[position : position + count]))
        if _is_past_the_successes(tried, patience) or _is_past_the_verdicts(tried):
            break
        if judge.is_slow and _is_overloaded(judge, tried):
            break
        on_plateau = _is_level(tried)
        position += count
        if on_plateau:
            position += PLATEAU_STRIDE - 1
    return tried


def _is_past_the_successes(tried: Scan, patience: int) -> bool:
    met = tried.verdicts <= 1
    return bool(met.any() and not met[len(met) - patience :].any())


def _is_past_the_verdicts(tried: Scan) -> bool:
    return len(tried.verdicts) > 0 and bool(np.isnan(tried.excess[-MOST_BLANK_RUNGS:]).all())


def _is_overloaded(judge: Judge, tried: Scan) -> bool:
    """Whether the search has a success already, and the last two rungs lead ever deeper into overload."""
    if len(tried.verdicts) < 2 or not judge.successes():
        return False
    earlier, later = tried.verdicts[-2:]
    return bool(1 < earlier <= later and earlier * judge.targets.values.min() > OVERLOAD_BLOCKING)


def _is_level(tried: Scan) -> bool:
    if len(tried.excess) <= RUNGS_BEFORE_PLATEAU:
        return False
    return bool(np.ptp(tried.excess[-PLATEAU_RUNGS:]) <= PLATEAU_RTOL * tried.excess[-1])


def success_in_dip(judge: Judge, tried: Scan, step: float | None = None) -> float | None:
    """Close in on the least excess, in case the values that meet the targets lie between two that were tried.

    The values of `tried` must be in order. With a `step`, only its multiples are tried.
    """
    for _ in range(DIP_ROUNDS):
        if not len(tried.verdicts):
            break
        best = int(np.nanargmin(tried.excess))
        if tried.excess[best] <= 1:
            return float(tried.values[best])
        before = tried.values[max(best - 1, 0)]
        after = tried.values[min(best + 1, len(tried.values) - 1)]
        values = np.linspace(before, after, DIP_POINTS)
        if step is not None:
            values = np.unique(np.rint(values / step)) * step
        tried = scan(judge, values)
    return None
