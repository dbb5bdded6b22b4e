"""Turns a finished search into its answer and warnings, or into an error that says why there is no answer."""

from __future__ import annotations

import math
from typing import NamedTuple

from gfgen.errors import GfgenError, TargetError, TooLargeError
from gfgen.sizing.judge import Judge
from gfgen.sizing.scanning import Range, Side
from gfgen.sizing.targets import SMALLEST_TARGET, ApproximationWarning

LARGEST_QUOTED_EXCESS = 1e290
"""A greater excess comes from a target of 0, to which a ratio means nothing."""

NEAR_UNDERFLOW = 1e-200
"""If the miss next to a success at a target of 0 has less blocking than this, the success is put down to underflow."""

CLEAR_MISS = 10.0
"""An approximation is trusted to tell that blocking is too high, if it finds this multiple of the target."""


class Caveat(NamedTuple):
    """A warning that goes with an answer."""

    message: str
    category: type[Warning]


class Answer(NamedTuple):
    value: float
    caveats: list[Caveat]

    def checked_by(self, approximation: str | None, side: Side, parameter: str) -> Answer:
        """The answer after a further check, which it has to own up to if an approximation made it."""
        if approximation is None or any(caveat.category is ApproximationWarning for caveat in self.caveats):
            return self
        return Answer(self.value, [*self.caveats, _approximation_caveat(approximation, side, parameter)])


def _approximation_caveat(method: str, side: Side, parameter: str) -> Caveat:
    message = (
        f"the {side.word} value of {parameter!r} was found by {method}, which is not exact, and may be a little off"
    )
    return Caveat(message, ApproximationWarning)


class Conclusion:
    """Reads the judge's record of one search. `where` starts each error, and names the point of an array."""

    def __init__(self, judge: Judge, side: Side, bounds: Range, where: str) -> None:
        self.judge = judge
        self.side = side
        self.bounds = bounds
        self.where = where
        self.name = judge.parameter
        self.within = "" if bounds is None else f" from {bounds[0]:g} to {bounds[1]:g}"

    def answer(self, extreme: float | None) -> Answer:
        """`extreme` is what the search returned: a value, None if nothing met the targets, or an infinity."""
        if not self.judge.excesses:
            raise self._no_verdicts()
        if extreme is None:
            raise self._no_success()
        outermost = max(self.judge.successes(), key=self._outwardness)
        beyond = self._tried_beyond(outermost)
        if beyond and beyond[0] in self.judge.unsettled:
            raise TooLargeError(
                f"{self.where}{self.name} = {outermost:.12g} meets the target, but the {self.side.word} value is not"
                f" settled: {self._doubt_at(beyond[0])}"
            )
        if self._rests_on_underflow(extreme, beyond):
            raise TargetError(
                f"{self.where}blocking gets too small for doubles near {self.name} = {outermost:.12g}, but that does"
                " not make it 0"
            )
        if math.isinf(extreme):
            raise self._no_end()
        return Answer(extreme, self._caveats(extreme, outermost, beyond))

    def _outwardness(self, value: float) -> float:
        return self.side * value

    def _tried_beyond(self, success: float) -> list[float]:
        """The misses and the unsettled values outward of a success, the nearest first."""
        tried = [*self.judge.excesses, *self.judge.unsettled]
        beyond = [value for value in tried if self._outwardness(value) > self._outwardness(success)]
        return sorted(beyond, key=self._outwardness)

    def _rests_on_underflow(self, extreme: float, beyond: list[float]) -> bool:
        if self.judge.targets.values.all() or not self.judge.has_seen_a_miss:
            return False
        if math.isinf(extreme):
            return True
        return bool(beyond) and self.judge.excesses[beyond[0]] < NEAR_UNDERFLOW / SMALLEST_TARGET

    def _no_verdicts(self) -> Exception:
        judge = self.judge
        if judge.unsettled:
            reason = next(iter(judge.unsettled.values()))
            return TooLargeError(f"{self.where}no value of {self.name!r} could be settled: {reason}")
        judge.raise_refusal_at(judge.start if self.bounds is None else self.bounds[0])
        if judge.faults:
            return judge.faults[0]
        return GfgenError(f"the model accepts no value of {self.name!r} in that range")

    def _no_success(self) -> TargetError:
        judge = self.judge
        message = f"{self.where}no value of {self.name!r}{self.within}"
        if judge.unsettled:
            message += " that could be solved"
        message += " meets the target"
        if judge.approximated:
            message += f" by {next(iter(judge.approximated.values()))}, which is not exact"
        nearest = min(judge.excesses, key=lambda value: judge.excesses[value])
        excess = judge.excesses[nearest]
        if excess < LARGEST_QUOTED_EXCESS:
            share = "the share of arrivals that it bounds" if judge.targets.are_on_waits else "blocking"
            message += f"; the nearest is {nearest:.6g}, where {share} is {excess:.3g} times the target"
        if judge.unsettled:
            message += f". Not settled: {self._doubt_at(min(judge.unsettled))}"
        return TargetError(message)

    def _no_end(self) -> TargetError:
        if self.judge.has_seen_a_miss:
            further = "larger" if self.side is Side.GREATEST else "smaller"
            subject = f"ever {further} values of {self.name!r} meet"
        else:
            subject = f"every value of {self.name!r} meets"
        return TargetError(f"{self.where}{subject} the target, so there is no {self.side.word}")

    def _caveats(self, extreme: float, outermost: float, beyond: list[float]) -> list[Caveat]:
        judge = self.judge
        caveats = []
        if not judge.has_seen_a_miss:
            message = (
                f"every value of {self.name!r}{self.within} meets the target; {extreme:g} is the {self.side.word} that"
                " is allowed"
            )
            caveats.append(Caveat(message, UserWarning))
        unsettled = [value for value in beyond if value in judge.unsettled]
        if unsettled and self.side is Side.LEAST:
            message = f"a smaller value might meet the target too: {self._doubt_at(unsettled[0])}"
            caveats.append(Caveat(message, judge.solver.AccuracyWarning))
        if judge.untried is not None:
            first, last = judge.untried
            message = (
                f"a smaller value might meet the target too: blocking rises and falls with {self.name!r}, and there was"
                f" no time to try every value from {first:.12g} to {last:.12g}; give that as the range to search"
            )
            caveats.append(Caveat(message, judge.solver.AccuracyWarning))
        approximation = self._deciding_approximation(outermost, beyond)
        if approximation is not None:
            caveats.append(_approximation_caveat(approximation, self.side, self.name))
        return caveats

    def _deciding_approximation(self, outermost: float, beyond: list[float]) -> str | None:
        """The method, if one that is not exact judged the answer, the miss next to it, or a narrow miss further out."""
        judge = self.judge
        narrow_misses = [value for value in beyond if judge.excesses.get(value, 1.0) < CLEAR_MISS]
        for value in (outermost, *beyond[:1], *narrow_misses):
            if value in judge.approximated:
                return judge.approximated[value]
        return None

    def _doubt_at(self, value: float) -> str:
        return f"at {self.name} = {value:.12g}, {self.judge.unsettled[value]}"
