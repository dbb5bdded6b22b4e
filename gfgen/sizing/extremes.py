"""The least or greatest value of a parameter that meets a blocking target. Blocking need not be monotone in it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TargetError, TooLargeError
from gfgen.methods.refusals import as_our_errors
from gfgen.progress import Progress
from gfgen.runtime.call.arguments import Arguments
from gfgen.sizing import search
from gfgen.sizing.judge import Judge
from gfgen.sizing.search import Range
from gfgen.sizing.targets import ApproximationWarning, Target, Targets
from gfgen.solving import Solver, search_solver


def least(
    solver: Any,
    parameter: str,
    blocking: Target,
    *,
    method: str | None = None,
    search_range: Range = None,
    progress: bool = True,
    **parameters: Any,
) -> Any:
    """The least value of `parameter` at which call blocking is at most the target: one for all classes, or by class.

    `solver` is a generated solver or a `Model`. A parameter that counts something is searched in its own steps. With
    `search_range`, every step in it is tried. If other parameters are arrays, so is the result. Raises `TargetError`
    if no value meets the target.
    """
    return _at_each_point(-1, search_solver(solver, method), parameter, blocking, search_range, progress, parameters)


def greatest(
    solver: Any,
    parameter: str,
    blocking: Target,
    *,
    method: str | None = None,
    search_range: Range = None,
    progress: bool = True,
    **parameters: Any,
) -> Any:
    """The greatest such value; see `least`. Also raises `TargetError` if values meet the target without end."""
    return _at_each_point(1, search_solver(solver, method), parameter, blocking, search_range, progress, parameters)


def _at_each_point(
    side: int,
    solver: Solver,
    parameter: str,
    blocking: Target,
    bounds: Range,
    progress: bool,
    fixed: Mapping[str, Any],
) -> Any:
    if bounds is not None and not (np.shape(bounds) == (2,) and -1e30 <= bounds[0] <= bounds[1] <= 1e30):
        raise GfgenError(f"search_range must be a pair (lowest, highest) of finite numbers, not {bounds!r}")
    targets, arrays = Targets(blocking, solver.CLASSES), {name: own for name, own in fixed.items() if np.ndim(own)}
    with as_our_errors():
        points = Arguments(solver.PARAMETERS, arrays, 1)
    found, notes = [], dict[str, type[Warning]]()
    with Progress(f"sizing {parameter}", search.EXHAUSTIVE * points.count, progress) as bar:
        for index in range(points.count):
            point = {name: points.values[name][index] for name in arrays}
            judge = Judge(solver, parameter, targets, {**fixed, **point}, bar)
            where = "".join(f"at {name} = {value:.12g}, " for name, value in point.items())
            try:
                found.append(_extreme(judge, side, bounds, where, notes))
            except TooLargeError:
                if not judge.is_thrifty:
                    raise
                judge.is_thrifty, judge.unsettled = False, {}
                found.append(_extreme(judge, side, bounds, where, notes))
    for message, kind in notes.items():
        warnings.warn(message, kind, stacklevel=3)
    return np.reshape(found, points.shape) if arrays else found[0]


def _extreme(judge: Judge, side: int, bounds: Range, where: str, notes: dict[str, type[Warning]]) -> float:
    name, word = judge.parameter, "greatest" if side > 0 else "least"
    found = (search.Steps if name in judge.solver.GRIDS else search.Continuum)(judge, side, bounds).run()
    if not judge.excesses:
        if not judge.unsettled:  # Solving names the fault.
            judge.solver.solve(**judge.fixed, **judge.options, **{name: judge.start if bounds is None else bounds[0]})
            raise (
                judge.faults[0] if judge.faults else GfgenError(f"the model accepts no value of {name!r} in that range")
            )
        raise TooLargeError(f"{where}no value of {name!r} could be settled: {next(iter(judge.unsettled.values()))}")
    within = "" if bounds is None else f" from {bounds[0]:g} to {bounds[1]:g}"
    rough = "".join(f" by {method}, which is not exact," for method in list(judge.approximations)[:1])
    if found is None:
        nearest = min(judge.excesses, key=judge.excesses.__getitem__)
        solved = " that could be solved" * bool(judge.unsettled)
        message = f"{where}no value of {name!r}{within}{solved} meets the target{rough[:-1]}"
        if judge.excesses[nearest] < 1e290:
            message += (
                f"; the nearest is {nearest:.6g}, where blocking is {judge.excesses[nearest]:.3g} times the target"
            )
        raise TargetError(
            message + "".join(f". Not settled: {_doubt(judge, own)}" for own in sorted(judge.unsettled)[:1])
        )
    last = side * max(side * value for value, excess in judge.excesses.items() if excess <= 1)
    beyond = sorted(
        (value for value in (*judge.excesses, *judge.unsettled) if side * value > side * last),
        key=lambda own: side * own,
    )
    if beyond and beyond[0] in judge.unsettled:
        raise TooLargeError(
            f"{where}{name} = {last:.12g} meets the target, but the {word} value is not settled:"
            f" {_doubt(judge, beyond[0])}"
        )
    if (
        judge.failed
        and not judge.targets.values.all()
        and (math.isinf(found) or (beyond and judge.excesses[beyond[0]] < 1e105))
    ):
        raise TargetError(
            f"{where}blocking gets too small for doubles near {name} = {last:.12g}, but that does not make it 0"
        )
    if math.isinf(found):
        which = (
            f"ever {'larger' if side > 0 else 'smaller'} values of {name!r} meet"
            if judge.failed
            else f"every value of {name!r} meets"
        )
        raise TargetError(f"{where}{which} the target, so there is no {word}")
    if not judge.failed:
        notes[f"every value of {name!r}{within} meets the target; {found:g} is the {word} that is allowed"] = (
            UserWarning
        )
    for value in [value for value in beyond if value in judge.unsettled and side < 0][:1]:
        notes[f"a smaller value might meet the target too: {_doubt(judge, value)}"] = judge.solver.AccuracyWarning
    if rough:
        notes[f"the {word} value of {name!r} was found{rough} and may be a little off"] = ApproximationWarning
    return found


def _doubt(judge: Judge, value: float) -> str:
    return f"at {judge.parameter} = {value:.12g}, {judge.unsettled[value]}"
