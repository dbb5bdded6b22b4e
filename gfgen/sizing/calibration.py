"""Finds the parameters, such as offered loads, at which the classes carry what was measured.

It is a least-squares fit of the logarithms of the mean jobs, over the logarithms of the unknowns.
"""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TargetError, unknown
from gfgen.model.values import labelled
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution
from gfgen.sizing.targets import ApproximationWarning
from gfgen.solving import Solver, search_solver
from gfgen.solving.door import Solvable

REACH = 25.0
"""How far the logarithm of a value may rise from its start. It may fall twice as far, and past this it stands for 0."""

FLOOR_SHARE = 1e-9
"""This share of the largest measurement is added to each mean, so that a mean of 0 has a logarithm."""

FIT_TOLERANCE = 1e-14
"""The fit goes on until rounding stops it."""

# Values fit if each mean is within this share of its measurement: some ten times the tolerance of an exact solve, and
# a looser guess for the other methods.
EXACT_MISFIT = 1e-7
APPROXIMATE_MISFIT = 1e-3

LEAST_SENSITIVITY = 1e-6
"""If some relative change of the unknowns moves the means by less than this share of itself, they are not told."""


def calibrate(
    solver: Solvable, unknowns: str | Sequence[str], mean_jobs: float | Mapping[str, float], /, **parameters: Any
) -> dict[str, float]:
    """The values of the parameters in `unknowns` at which the classes have the measured `mean_jobs`, by name.

    Raises `TargetError` if no values give the measurements, or if the measurements do not tell the values.
    """
    from scipy import optimize

    chosen = search_solver(solver, parameters.pop("method", None))
    names = [unknowns] if isinstance(unknowns, str) else list(unknowns)
    measured = _checked_measurements(chosen, mean_jobs)
    _check_unknowns(chosen, names, len(measured), parameters)
    starts = np.array([float(parameters.pop(name, chosen.PARAMETERS[name])) or 1.0 for name in names])
    wanted = np.array(list(measured.values()), float)
    floor = FLOOR_SHARE * wanted.max() + 1e-300

    def solved(values: Floats) -> Solution:
        return chosen.attempt("solve", **parameters, **dict(zip(names, values.tolist()))).result

    def means(solution: Solution) -> Floats:
        return np.array([solution.mean_jobs[name] for name in measured])

    def gaps(logs: Floats) -> Floats:
        return np.log(means(solved(starts * np.exp(logs))) + floor) - np.log(wanted + floor)

    tolerances = dict.fromkeys(("xtol", "ftol", "gtol"), FIT_TOLERANCE)
    fit = optimize.least_squares(gaps, np.zeros(len(names)), "3-point", (-2 * REACH, REACH), **tolerances)
    is_zero = (fit.x < -REACH) & (wanted == 0).any()
    values = np.where(is_zero, 0.0, starts * np.exp(fit.x))
    solution = solved(values)

    carried = means(solution)
    misfits = np.abs(carried - wanted) / np.where(wanted > 0, wanted, 1)
    worst = int(misfits.argmax())
    if misfits[worst] > (EXACT_MISFIT if solution.exact else APPROXIMATE_MISFIT):
        raise TargetError(
            f"no values of {', '.join(names)} give these measurements; at best class {list(measured)[worst]!r} has"
            f" {carried[worst]:.9g} jobs, not {wanted[worst]:.9g}"
        )
    if values.any() and np.linalg.svd(fit.jac[:, values != 0], compute_uv=False).min() < LEAST_SENSITIVITY:
        raise TargetError(
            f"the measurements do not tell the values of {', '.join(names)}: very different ones fit as well"
        )
    if not solution.exact:
        message = f"the values were found by {solution.method}, which is not exact"
        warnings.warn(message, ApproximationWarning, stacklevel=2)
    return dict(zip(names, values.tolist()))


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
