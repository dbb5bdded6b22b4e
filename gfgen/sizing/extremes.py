"""The least or greatest value of a parameter that meets a blocking target. Blocking need not be monotone in it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TooLargeError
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
            judge = Judge(solver, parameter, targets, {**keywords, **point}, bar)
            answers.append(_thrifty_search(judge, side, bounds, where))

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
