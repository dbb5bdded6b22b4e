"""The least or greatest value of a parameter that meets a blocking target. Blocking need not be monotone in it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TargetError
from gfgen.progress import Progress
from gfgen.runtime.basics import Array
from gfgen.studies.targets import Judge

Target = float | Mapping[str, float]
Range = tuple[float, float] | None
EXHAUSTIVE = 32_768
"""On one resource, this many steps from zero are all tried. Networks are dearer, and get fewer."""
MOST_STEPS = 10**7


def least(
    solver: Any,
    parameter: str,
    blocking: Target,
    *,
    search_range: Range = None,
    progress: bool = True,
    **parameters: Any,
) -> float:
    """The least value of `parameter` at which call blocking is at most the target: one for all classes, or by class.

    A parameter that counts something is searched in its own steps. With `search_range`, every step in it is tried.
    Raises `TargetError` if no value meets the target.
    """
    return _extreme(-1, solver, parameter, blocking, search_range, progress, parameters)


def greatest(
    solver: Any,
    parameter: str,
    blocking: Target,
    *,
    search_range: Range = None,
    progress: bool = True,
    **parameters: Any,
) -> float:
    """The greatest such value; see `least`. Also raises `TargetError` if values meet the target without end."""
    return _extreme(1, solver, parameter, blocking, search_range, progress, parameters)


def _extreme(
    side: int, solver: Any, parameter: str, blocking: Target, bounds: Range, progress: bool, fixed: Mapping[str, Any]
) -> float:
    if bounds is not None and not (np.shape(bounds) == (2,) and -1e30 <= bounds[0] <= bounds[1] <= 1e30):
        raise GfgenError(f"search_range must be a pair (lowest, highest) of finite numbers, not {bounds!r}")
    with Progress(f"sizing {parameter}", EXHAUSTIVE, progress) as bar:
        judge = Judge(solver, parameter, blocking, fixed, bar)
        search = _Steps(judge, side, bounds) if parameter in solver.GRIDS else _Continuum(judge, side, bounds)
        found = search.run()
    if not judge.tried:
        solver.solve(**judge.fixed, **{parameter: judge.start if bounds is None else bounds[0]})  # It names the fault.
        raise GfgenError(f"the model accepts no value of {parameter!r} in that range")
    within = "" if bounds is None else f" from {bounds[0]:g} to {bounds[1]:g}"
    if found is None:
        ratio, where = judge.best
        nearest = f"; the nearest is {where:.6g}, where blocking is {ratio:.3g} times the target" * bool(ratio < 1e290)
        raise TargetError(f"no value of {parameter!r}{within} meets the target{nearest}")
    word = "greatest" if side > 0 else "least"
    if math.isinf(found):
        which = (
            f"ever {'larger' if side > 0 else 'smaller'} values of {parameter!r} meet"
            if judge.failed
            else f"every value of {parameter!r} meets"
        )
        raise TargetError(f"{which} the target, so there is no {word}")
    if not judge.failed:
        message = f"every value of {parameter!r}{within} meets the target; {found:g} is the {word} that is allowed"
        warnings.warn(message, stacklevel=3)
    return found


def _climb(judge: Judge, rungs: Array, patience: int) -> tuple[Array, Array]:
    """Judge values outwards until the solver refuses, or `patience` in a row fail after one that met the target."""
    excess = np.zeros(0)
    for start in range(0, len(rungs), 4):
        try:
            excess = np.append(excess, judge.excess(rungs[start : start + 4]))
        except judge.solver.SolverError:
            if not judge.tried:
                raise
            break
        if (excess <= 1).any() and not (excess[len(excess) - patience :] <= 1).any():
            break
    return rungs[: len(excess)], excess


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


class _Continuum:
    def __init__(self, judge: Judge, side: int, bounds: Range) -> None:
        self.judge, self.side, self.bounds = judge, side, bounds

    def _coarse(self) -> tuple[Array, Array]:
        """Values in rising order: the range in even steps, or else powers of 2 around the default."""
        judge = self.judge
        if self.bounds is not None:
            values = np.linspace(*self.bounds, 513)
            return values, judge.excess(values)
        scale, powers = abs(judge.start) or 1.0, np.append(np.arange(1.0, 8), np.arange(8.0, 41, 2))
        inner = np.concatenate([[0.0, scale], scale / 2**powers])
        outer = scale * 2**powers
        outer = outer[outer <= 1e30]
        pieces = [(own, judge.excess(own)) for own in (inner, -inner[1:])]
        pieces += [_climb(judge, sign * outer, 4 if sign == self.side else 0) for sign in (1, -1)]
        values, excess = map(np.concatenate, zip(*pieces))
        return np.sort(values), excess[np.argsort(values)]

    def run(self) -> float | None:
        values, excess = (array[:: self.side] for array in self._coarse())
        good = values[excess <= 1][-1] if (excess <= 1).any() else _valley(self.judge, values, excess)
        if good is None:
            return None
        beyond = values[self.side * values > self.side * good]
        if not len(beyond):
            return float(good) if self.bounds is not None else self.side * math.inf
        bad, count = beyond[:3][-1], 256 // len(self.judge.solver.RESOURCES or [0]) + 16
        for _ in range(24):
            trials = np.linspace(good, bad, count)
            last = np.flatnonzero(np.append(True, self.judge.meets(trials[1:-1])))[-1]
            good, bad, count = trials[last], trials[last + 1], 12
            if abs(good - bad) <= 1e-10 * abs(good):
                break
        return float(good)


class _Steps:
    """Works on whole numbers of steps."""

    def __init__(self, judge: Judge, side: int, bounds: Range) -> None:
        self.judge, self.side, self.bounds = judge, side, bounds
        step, period = judge.solver.GRIDS[judge.parameter]
        self.step, self.window = Fraction(str(step)).limit_denominator(10**12), min(max(2 * period, 32), EXHAUSTIVE)
        self.near = max(EXHAUSTIVE // max(len(judge.solver.RESOURCES), 1) ** 2, 1024)

    def _values(self, steps: Array) -> Array:
        return np.asarray(steps, float) * self.step.numerator / self.step.denominator

    def _first(self, blocks: Iterable[Array]) -> int | None:
        for block in blocks:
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
        found = self._first(_blocks(0, self.near))
        if found is not None:
            if not self.judge.failed:
                self.judge.meets(self._values((found + 1) * 2 ** np.arange(10)))
            return found
        steps, excess = self._ladder(self.near, 0)
        found = int(steps[excess <= 1][0]) if (excess <= 1).any() else self._somewhere(steps, excess)
        return None if found is None else self._edge(found, self.near)

    def _greatest(self) -> float | None:
        steps, excess = self._ladder(1, 8)
        if len(steps) and excess[-1] <= 1:
            self.judge.meets(np.zeros(1))  # The ladder starts at one step, and the message may claim every value.
            return math.inf
        found = int(steps[excess <= 1][-1]) if (excess <= 1).any() else self._somewhere(steps, excess)
        end = self.near if found is None else 4 * found + self.window
        if found is None or end <= self.near:
            return self._first(_blocks(end, 0))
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
