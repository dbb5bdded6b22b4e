"""The function `calibrate`, which finds the parameters, such as offered loads, that give what was measured."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TargetError, unknown
from gfgen.methods.description import OPTIONS
from gfgen.model.values import labelled
from gfgen.sizing.fitting import Fitter, Match
from gfgen.sizing.ranges import Axis, axis_of
from gfgen.sizing.survey import all_fits, distinct_answers
from gfgen.sizing.targets import ApproximationWarning
from gfgen.solving import Solver, search_solver
from gfgen.solving.door import Solvable


def calibrate(
    solver: Solvable, unknowns: str | Sequence[str], mean_jobs: float | Mapping[str, float], /, **parameters: Any
) -> dict[str, float]:
    """The values of the parameters in `unknowns` at which the classes have the measured `mean_jobs`, by name.

    A value given for an unknown is where the fit starts. If other values fit as well, a warning lists them. Raises
    `TargetError` if no values give the measurements, or if the measurements do not tell the values.
    """
    chosen = search_solver(solver, parameters.pop("method", None))
    names = [unknowns] if isinstance(unknowns, str) else list(unknowns)
    measured = _checked_measurements(chosen, mean_jobs)
    _check_unknowns(chosen, names, len(measured), parameters)
    starts = {name: float(parameters.pop(name, chosen.PARAMETERS[name])) for name in names}

    fitter = Fitter(chosen, _axes(chosen, starts, parameters), measured, parameters)
    answer, *others = _answers(fitter, measured)
    if others:
        message = (
            f"more than one answer fits the measurements: {_listed(answer)} is returned, but"
            f" {' and '.join(map(_listed, others))} would do as well; measure another class, or start nearer the one"
            " you mean by setting a value for the unknown"
        )
        warnings.warn(message, UserWarning, stacklevel=2)
    if not answer.solution.exact:
        message = f"the values were found by {answer.solution.method}, which is not exact"
        warnings.warn(message, ApproximationWarning, stacklevel=2)
    return answer.values


def _axes(solver: Solver, starts: Mapping[str, float], keywords: Mapping[str, Any]) -> dict[str, Axis]:
    fixed = {name: value for name, value in keywords.items() if name not in OPTIONS}
    axes = {}
    for name in starts:
        axis = axis_of(solver, name, starts, fixed)
        if axis is None:
            solver.attempt("solve", **keywords, **starts)  # The solver says in its own words what is wrong.
            raise GfgenError(f"the model accepts no value of {name!r}")
        axes[name] = axis
    return axes


def _answers(fitter: Fitter, measured: Mapping[str, float]) -> list[Match]:
    """The distinct values that give the measurements. There is at least one, or else an error says why not."""
    names = ", ".join(fitter.axes)
    fits = all_fits(fitter)
    if not fits:
        raise fitter.refusals[0]
    answers = distinct_answers(fitter, fits)
    if not answers:
        best = min((fit.match for fit in fits), key=lambda match: match.misfit)
        raise TargetError(
            f"no values of {names} give these measurements; at best class {best.worst_class!r} has"
            f" {best.solution.mean_jobs[best.worst_class]:.9g} jobs, not {measured[best.worst_class]:.9g}"
        )
    told = [answer.match for answer in answers if answer.is_told]
    if not told:
        raise TargetError(f"the measurements do not tell the values of {names}: very different ones fit as well")
    return told


def _listed(match: Match) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in match.values.items())


def _checked_measurements(solver: Solver, mean_jobs: object) -> dict[str, float]:
    """By class. A model with one class may be given a bare number."""
    measured = labelled(mean_jobs, "mean_jobs")
    if not isinstance(measured, Mapping):
        if len(solver.CLASSES) > 1:
            raise GfgenError(f"mean_jobs must map classes to their measured mean jobs, not {mean_jobs!r}")
        measured = {solver.CLASSES[0]: measured}
    for name, value in measured.items():
        if name not in solver.CLASSES:
            raise GfgenError(unknown("class", name, solver.CLASSES))
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
            raise GfgenError(f"the mean jobs of class {name!r} must be a number, zero or more, not {value!r}")
    return dict(measured)


def _check_unknowns(solver: Solver, names: list[str], measurements: int, keywords: Mapping[str, Any]) -> None:
    for name in names:
        if name not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", name, solver.PARAMETERS))
        if name in solver.GRIDS:
            raise GfgenError(f"parameter {name!r} moves in whole steps, so it cannot be fitted; use gfgen.least")
    if not 0 < len(set(names)) == len(names) <= measurements:
        raise GfgenError(
            f"give distinct unknowns, and a measurement for each: there are {len(names)} and {measurements}"
        )
    for name, value in keywords.items():
        if np.ndim(value):
            raise GfgenError(f"parameter {name!r} must be one number while others are fitted")
