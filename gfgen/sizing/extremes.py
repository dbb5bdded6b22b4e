"""The least or greatest value of a parameter that meets a blocking target. Blocking need not be monotone in it."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TargetError, TooLargeError
from gfgen.methods.refusals import as_our_errors
from gfgen.model.parameter import LARGEST
from gfgen.progress import Progress
from gfgen.runtime.call.arguments import Arguments
from gfgen.sizing.conclusion import Answer, Conclusion
from gfgen.sizing.continuum import ContinuumSearch
from gfgen.sizing.judge import Judge
from gfgen.sizing.scanning import Range, Side
from gfgen.sizing.steps import EXHAUSTIVE, StepSearch
from gfgen.sizing.targets import Target, Targets
from gfgen.solving import Solver
from gfgen.solving.door import Solvable, sizing_solver
from gfgen.solving.subject import Subject

MOST_NARROW_SEARCHES = 4
"""Each of these takes in one more condition. Nearly always one or two do, and after these the search takes them all."""


def least(
    solver: Solvable | Subject,
    parameter: str,
    blocking: Target,
    *,
    method: str | None = None,
    search_range: Range = None,
    progress: bool = True,
    **parameters: Any,
) -> Any:
    """The least value of `parameter` at which call blocking is at most the target: one for all classes, or by class.

    A `ServiceLevel` or `Abandoned` may stand for a number, and a list of targets must all be met.
    `solver` is a generated solver or a `Model`. A parameter that counts something is searched in its own steps. With
    `search_range`, every step in it is tried. If other parameters are arrays, so is the result. Raises `TargetError`
    if no value meets the target.
    """
    chosen = sizing_solver(solver, method)
    return _at_each_point(Side.LEAST, chosen, parameter, blocking, search_range, progress, parameters)


def greatest(
    solver: Solvable | Subject,
    parameter: str,
    blocking: Target,
    *,
    method: str | None = None,
    search_range: Range = None,
    progress: bool = True,
    **parameters: Any,
) -> Any:
    """The greatest such value; see `least`. Also raises `TargetError` if values meet the target without end."""
    chosen = sizing_solver(solver, method)
    return _at_each_point(Side.GREATEST, chosen, parameter, blocking, search_range, progress, parameters)


def _at_each_point(
    side: Side,
    solver: Solver,
    parameter: str,
    blocking: Target,
    bounds: Range,
    progress: bool,
    keywords: Mapping[str, Any],
) -> Any:
    """Search at each point of the arrays among `keywords`. The result is in their shape, or is one number."""
    _check_range(bounds)
    targets = Targets(blocking, solver.CLASSES)
    arrays = {name: value for name, value in keywords.items() if np.ndim(value)}
    with as_our_errors():
        points = Arguments(solver.PARAMETERS, arrays, classes=1)

    answers = []
    with Progress(f"sizing {parameter}", EXHAUSTIVE * points.count, progress) as bar:
        for index in range(points.count):
            point = {name: points.values[name][index] for name in arrays}
            where = "".join(f"at {name} = {value:.12g}, " for name, value in point.items())
            judge_by = functools.partial(
                Judge, parameter=parameter, targets=targets, keywords={**keywords, **point}, bar=bar
            )
            answer = _narrow_search(solver, judge_by, side, bounds, where)
            answers.append(answer or _thrifty_search(judge_by(solver), side, bounds, where))

    for caveat in dict.fromkeys(caveat for answer in answers for caveat in answer.caveats):
        warnings.warn(caveat.message, caveat.category, stacklevel=3)
    for exemption in solver.exemptions(targets.classes):
        warnings.warn(exemption, UserWarning, stacklevel=3)
    values = [answer.value for answer in answers]
    return np.reshape(values, points.shape) if arrays else values[0]


def _check_range(bounds: Range) -> None:
    if bounds is None:
        return
    if np.shape(bounds) != (2,) or not -float(LARGEST) <= bounds[0] <= bounds[1] <= float(LARGEST):
        raise GfgenError(f"search_range must be a pair (lowest, highest) of finite numbers, not {bounds!r}")


def _narrow_search(
    solver: Solver, judge_by: Callable[[Solver], Judge], side: Side, bounds: Range, where: str
) -> Answer | None:
    """Search only the conditions that bind, such as the worst of many failures. None leaves it to a full search.

    A value that meets the targets in all conditions meets them in some. So if the extreme for some conditions passes
    in the rest, it is the extreme for all. If it fails, the condition that fails worst joins the search.
    """
    if solver.narrowed([0]) is None:
        return None
    whole = judge_by(solver)
    value = whole.start if bounds is None else min(max(whole.start, bounds[0]), bounds[1])
    binding: list[int] = []
    answer = None
    while not np.isnan(whole.excess(np.array([value]))[0]):
        others = whole.by_condition[value].copy()
        others[binding] = -np.inf
        if answer is not None and others.max() <= 1:
            return answer.checked_by(whole.approximated.get(value), side, whole.parameter)
        binding.append(int(others.argmax()))
        narrow_solver = solver.narrowed(binding)
        if narrow_solver is None or len(binding) > MOST_NARROW_SEARCHES:
            break
        narrow = judge_by(narrow_solver)
        try:
            answer = _thrifty_search(narrow, side, bounds, where)
        except GfgenError as error:
            if isinstance(error, TargetError) and not narrow.successes():
                raise  # More conditions could only make it harder.
            break
        if not narrow.has_seen_a_miss:  # Whether any value misses is then a matter for the other conditions.
            break
        value = float(answer.value)
    return None


def _thrifty_search(judge: Judge, side: Side, bounds: Range, where: str) -> Answer:
    """Search on a small budget, and again on the whole budget if the answer hangs on a value that was too dear."""
    try:
        return _search(judge, side, bounds, where)
    except TooLargeError:
        if not judge.is_thrifty:
            raise
    judge.spend_freely()
    return _search(judge, side, bounds, where)


def _search(judge: Judge, side: Side, bounds: Range, where: str) -> Answer:
    if judge.parameter in judge.solver.GRIDS:
        extreme = StepSearch(judge, side, bounds).run()
    else:
        extreme = ContinuumSearch(judge, side, bounds).run()
    return Conclusion(judge, side, bounds, where).answer(extreme)
