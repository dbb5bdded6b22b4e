"""The range in which the model accepts an unknown, and a coordinate that covers just that range.

A fit moves freely in the coordinates, so it cannot leave a range, and it crosses zero only where the range does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from gfgen.model.parameter import LARGEST
from gfgen.runtime.base.arrays import Bools, Floats
from gfgen.solving import Solver

PROBED_SIZES = 10.0 ** np.arange(-12, 9)
"""These multiples of the start are probed, with either sign. A range that holds the largest is taken to have no end."""

OTHERS_FACTORS = (1.0, 0.0, 1e-9, 1e9)
"""One unknown's range may hang on the others, as in a rate a - b. So it is probed with those at these multiples."""

# An end is bisected to about 14 digits, and rounded to fewer, which gives an end such as 1 exactly.
END_BISECTIONS = 50
END_DIGITS = 12


class Axis(NamedTuple):
    """An unknown's range, whose ends may be infinite. The coordinate 0 stands for `centre`, which lies inside it.

    The coordinate is the logarithm of the distance to a single end, the log-odds between two ends, and the inverse
    hyperbolic sine with none. Far from the centre, each of those moves by a constant factor at each step.
    """

    low: float
    high: float
    centre: float

    def value(self, coordinate: float) -> float:
        growth = math.exp(coordinate)
        if math.isfinite(self.low) and math.isfinite(self.high):
            odds = growth * (self.centre - self.low) / (self.high - self.centre)
            return min(self.low + (self.high - self.low) * odds / (1 + odds), self.high)
        if math.isfinite(self.low):
            return self.low + (self.centre - self.low) * growth
        if math.isfinite(self.high):
            return self.high - (self.high - self.centre) / growth
        scale = abs(self.centre) or 1.0
        return scale * math.sinh(coordinate + math.asinh(self.centre / scale))

    def end_towards(self, coordinate: float) -> float:
        return self.low if coordinate < 0 else self.high


def axis_of(solver: Solver, name: str, starts: Mapping[str, float], fixed: Mapping[str, float]) -> Axis | None:
    """The axis of one of the unknowns in `starts`, or None if no value of it is accepted."""
    others = {other: start or 1.0 for other, start in starts.items() if other != name}
    settings = [{other: start for other, start in starts.items() if other != name}]
    if others:
        settings += [{other: _capped(start * factor) for other, start in others.items()} for factor in OTHERS_FACTORS]

    def accepts(values: Floats) -> Bools:
        accepted = np.zeros(len(values), bool)
        for setting in settings:
            if not accepted.all():
                accepted[~accepted] = solver.accepts(**fixed, **setting, **{name: values[~accepted]})
        return accepted

    start = starts[name]
    sizes = np.minimum((abs(start) or 1.0) * PROBED_SIZES, float(LARGEST))
    probes = np.unique(np.concatenate([-sizes, [0.0], sizes]))
    inside = np.flatnonzero(accepts(probes))
    if not len(inside):
        return None
    first = inside[0]
    last = inside[-1]
    low = -math.inf if first == 0 else _end_between(probes[first], probes[first - 1], accepts)
    high = math.inf if last == len(probes) - 1 else _end_between(probes[last], probes[last + 1], accepts)
    if low == high:  # Only one value is accepted, and every coordinate then stands for it.
        return Axis(low, math.inf, low)
    return Axis(low, high, _centre(low, high, start))


def _capped(value: float) -> float:
    return min(max(value, -float(LARGEST)), float(LARGEST))


def _end_between(accepted: float, refused: float, accepts: Callable[[Floats], Bools]) -> float:
    if accepted == 0 or refused == 0:
        return 0.0
    for _ in range(END_BISECTIONS):
        middle = (accepted + refused) / 2
        if accepts(np.array([middle]))[0]:
            accepted = middle
        else:
            refused = middle
    return float(f"{accepted:.{END_DIGITS}g}")


def _centre(low: float, high: float, start: float) -> float:
    """The start, unless that is at an end of the range or outside it."""
    if low < start < high:
        return start
    if math.isfinite(low) and math.isfinite(high):
        return (low + high) / 2
    if math.isfinite(low):
        return low + (abs(low) or 1.0)
    return high - (abs(high) or 1.0)
