"""`gfgen.reference`: checks its arguments and the time limit, runs a method on each part, and collects the result."""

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
from gfgen.reference.contract import GUARD_DIGITS, Advance, Unresolved
from gfgen.reference.endless import with_limits_on_endless_queues
from gfgen.reference.light import light_resources
from gfgen.reference.precision import Real, mp, released
from gfgen.reference.problem import Answer, Problem
from gfgen.reference.registry import METHODS, WITHOUT_RESOURCES, Task, tasks_for

MOST_DIGITS = 10_000

# A rough model of the time of one operation. With few digits it is all Python's overhead. With many it grows as
# Karatsuba's multiplication does, whose exponent is about 1.6.
SECONDS_PER_SHORT_OPERATION = 3e-6
DIGITS_THAT_DOUBLE_THE_TIME = 300
MULTIPLICATION_EXPONENT = 1.6

SECONDS_IN = {"years": 3.15e7, "days": 86400, "hours": 3600, "minutes": 60}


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
        """A table of every measure of every class."""
        measures = {"blocking": self.blocking, "time blocking": self.time_blocking, "mean jobs": self.mean_jobs}
        rows = [
            (name, measure, mpmath.nstr(values[name], self.digits))
            for name in self.blocking
            for measure, values in measures.items()
        ]
        title = f"Reference by {self.method}, to {self.digits} digits"
        if self.left_out:
            title += f", without the light resources {display.some(self.left_out)}"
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

    method: "inversion", "convolution", "recursion", "states", "summation", or "auto" for the cheapest that applies.
    atol: ignore resources whose chance of refusing a job is provably below this.
    time_limit: refuse, before starting, a run that is estimated to take more seconds than this.
    """
    _check_arguments(digits, method, atol, time_limit)
    digits = int(digits)
    model = checked_model(model).fixed(**parameters)
    with mp.workdps(digits + GUARD_DIGITS):
        problem = Problem.of(with_limits_on_endless_queues(model))
    light = light_resources(problem, atol)

    answers: dict[str, Answer] = {}
    methods_used = []
    with mp.workdps(digits + GUARD_DIGITS):
        tasks = tasks_for(problem.without(light.chances), method)
        operations = sum(task.bids[0].cost for task in tasks)
        if _seconds(operations, digits) > time_limit:
            raise _too_slow(tasks, operations, digits, time_limit)
        with Progress("reference", operations, progress) as bar:
            for task in tasks:
                method_used, part_answers = _run(task, digits, time_limit, bar.advance)
                answers |= part_answers
                if task.part.capacities:
                    methods_used.append(method_used)

    for job in model.classes:
        if job.is_endless:
            answers[job.name] = answers[job.name]._replace(blocking=mp.zero, time_blocking=mp.zero)

    if not methods_used:
        methods_used = [WITHOUT_RESOURCES.name if method == "auto" else method]
    names = [stream.name for stream in problem.streams]
    return Reference(
        blocking={name: released(answers[name].blocking) for name in names},
        time_blocking={name: released(answers[name].time_blocking) for name in names},
        mean_jobs={name: released(answers[name].mean_jobs) for name in names},
        digits=digits,
        method=" and ".join(dict.fromkeys(methods_used)),
        left_out=tuple(light.chances),
        bounds={stream.name: Answer(*map(released, light.error_bounds(stream))) for stream in problem.streams},
    )


def _check_arguments(digits: int, method: str, atol: float, time_limit: float) -> None:
    if method not in METHODS:
        raise GfgenError(unknown("method", method, METHODS))
    is_whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if not is_whole or not 1 <= digits <= MOST_DIGITS:
        raise GfgenError(f"digits must be a whole number from 1 to {MOST_DIGITS:,}, not {digits!r}")
    for name, value in (("atol", atol), ("time_limit", time_limit)):
        if not isinstance(value, numbers.Real) or not value >= 0:  # Written so that NaN fails.
            raise GfgenError(f"{name} must be zero or more, not {value!r}")


def _run(task: Task, digits: int, time_limit: float, advance: Advance) -> tuple[str, dict[str, Answer]]:
    """The name and the answers of the first method that fits the time limit and confirms its digits."""
    failures = []
    for method, cost in task.bids:
        if _seconds(cost, digits) > time_limit:
            continue
        try:
            return method.name, method.solve(task.part, advance)
        except Unresolved as error:
            failures.append(f"by {method.name}, {error}")
    raise TooLargeError(f"no reference could be confirmed: {'; '.join(failures)}")


def _seconds(operations: float, digits: int) -> float:
    """The estimated time of so many operations."""
    slowdown = 1 + (digits / DIGITS_THAT_DOUBLE_THE_TIME) ** MULTIPLICATION_EXPONENT
    return operations * (SECONDS_PER_SHORT_OPERATION * slowdown)


def _too_slow(tasks: list[Task], operations: float, digits: int, time_limit: float) -> TooLargeError:
    """The refusal of a run that would exceed the time limit. It names the method of the dearest part."""
    dearest = max((task.bids[0] for task in tasks), key=lambda bid: (bid.cost, bid.method.name))
    duration = _in_words(_seconds(operations, digits))
    return TooLargeError(
        f"a reference by {dearest.method.name} would take about {operations:.1e} operations, or {duration}, and the"
        f" time limit is {time_limit:g} s. Raise it, or check a smaller model"
    )


def _in_words(seconds: float) -> str:
    """A duration in the largest unit of which it holds at least two."""
    for unit, unit_seconds in SECONDS_IN.items():
        count = seconds / unit_seconds
        if count > 10_000:
            return f"{count:.2g} {unit}"
        if count >= 2:
            return f"{round(count):,} {unit}"
    return f"{math.ceil(seconds)} s"
