"""Chooses a reference method for each independent part of a model, and runs it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mpmath

from gfgen import display
from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.model import Model
from gfgen.model.network import checked_model
from gfgen.progress import Progress
from gfgen.reference import convolution, inversion, recursion, states
from gfgen.reference.light import Light
from gfgen.reference.precision import mp, released
from gfgen.reference.problem import Answer, Problem, Real, Unresolved

_MODULES: dict[str, Any] = {
    "inversion": inversion,
    "convolution": convolution,
    "recursion": recursion,
    "states": states,
}
METHODS = ("auto", *_MODULES)
GUARD_DIGITS = 15
MOST_DIGITS = 10_000


@dataclass(frozen=True, repr=False)
class Reference:
    """The measures by class, as mpmath numbers that are right to `digits` significant digits."""

    blocking: Mapping[str, Real]
    time_blocking: Mapping[str, Real]
    mean_jobs: Mapping[str, Real]
    digits: int
    method: str
    left_out: tuple[str, ...]
    """The light resources that `atol` allowed to be ignored."""
    bounds: Mapping[str, Answer]
    """By class, bounds on the absolute errors that ignoring them causes."""

    def report(self) -> display.Report:
        rows = [
            (name, measure.replace("_", " "), mpmath.nstr(getattr(self, measure)[name], self.digits))
            for name in self.blocking
            for measure in Answer._fields
        ]
        title = f"Reference by {self.method}, to {self.digits} digits"
        title += f", without the light resources {display.some(self.left_out)}" * bool(self.left_out)
        return display.Report(title, display.Table(("class", "measure", "value"), rows))

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()


def reference(
    model: Model,
    digits: int = 50,
    method: str = "auto",
    *,
    atol: float = 0.0,
    time_limit: float = 600.0,
    progress: bool = True,
    **parameters: Any,
) -> Reference:
    """Blocking, time blocking and mean jobs to `digits` significant digits, by a method that the solver does not use.

    method: "inversion", "convolution", "recursion", "states", or "auto" for the cheapest that applies.
    atol: ignore resources whose chance of refusing a job is provably below this.
    time_limit: refuse, before starting, a run that is estimated to take more seconds than this.
    """
    if method not in METHODS:
        raise GfgenError(unknown("method", method, METHODS))
    if isinstance(digits, bool) or not isinstance(digits, numbers.Integral) or not 1 <= digits <= MOST_DIGITS:
        raise GfgenError(f"digits must be a whole number from 1 to {MOST_DIGITS:,}, not {digits!r}")
    for name, value in (("atol", atol), ("time_limit", time_limit)):
        if not isinstance(value, numbers.Real) or not value >= 0:
            raise GfgenError(f"{name} must be zero or more, not {value!r}")
    whole = Problem.of(checked_model(model).fixed(**parameters))
    light = Light(whole, atol)
    problem = whole.without(light.bounds)
    seconds_each = 3e-6 * (1 + (digits / 300) ** 1.6)
    answers, used = {}, []
    with mp.workdps(int(digits) + GUARD_DIGITS):
        parts = [problem] if method == "states" else problem.parts()
        choices = [_choices(part, method) for part in parts]
        total = sum(own[0][0] for own in choices)
        if total * seconds_each > time_limit:
            dearest = max(own[0] for own in choices)[1]
            raise TooLargeError(
                f"a reference by {dearest} would take about {total:.1e} operations, or"
                f" {_duration(total * seconds_each)}, and the time limit is {time_limit:g} s. Raise it, or check a"
                " smaller model"
            )
        with Progress("reference", total, progress) as bar:
            for part, own in zip(parts, choices):
                affordable = [name for cost, name in own if cost * seconds_each <= time_limit]
                found, name = _first_that_resolves(part, affordable, bar)
                answers |= found
                used += [name] * bool(part.capacities)
    blocking, stopped, jobs = (
        {one.name: released(answers[one.name][row]) for one in whole.streams} for row in range(3)
    )
    bounds = {stream.name: Answer(*map(released, light.errors(stream))) for stream in whole.streams}
    label = " and ".join(dict.fromkeys(used)) or (method if method != "auto" else "convolution")
    return Reference(blocking, stopped, jobs, int(digits), label, tuple(light.bounds), bounds)


def _choices(part: Problem, method: str) -> list[tuple[float, str]]:
    """The methods that apply, the cheapest first. A class that only its limit blocks is a single sum."""
    if not part.capacities and method != "states":
        return [(float(convolution.cost(part)), "convolution")]
    costs = {
        name: _MODULES[name].cost(part)
        for name in _MODULES
        if method == name or (name != "inversion" and method == "auto")
    }
    if isinstance(costs.get(method), str):
        raise GfgenError(f"the method {method!r} does not apply: {costs[method]}")
    usable = [(cost, name) for name, cost in costs.items() if not isinstance(cost, str)]
    if method == "auto" and min(usable)[0] > 1e5:  # Below that, even its estimate costs more.
        cost = inversion.cost(part)
        usable += [] if isinstance(cost, str) else [(cost, "inversion")]
    # An inversion is repeated at more digits if a value is tiny, so it must be well ahead to come first.
    return sorted(usable, key=lambda choice: choice[0] * (5 if choice[1] == "inversion" else 1))


def _first_that_resolves(part: Problem, methods: list[str], bar: Progress) -> tuple[dict[str, Answer], str]:
    reasons = []
    for name in methods:
        try:
            return _MODULES[name].solve(part, bar.advance), name
        except Unresolved as error:
            reasons.append(f"by {name}, {error}")
    raise TooLargeError(f"no reference could be confirmed: {'; '.join(reasons)}")


def _duration(seconds: float) -> str:
    for unit, size in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.2g} {unit}" if seconds > 1e4 * size else f"{round(seconds / size):,} {unit}"
    return f"{math.ceil(seconds)} s"
