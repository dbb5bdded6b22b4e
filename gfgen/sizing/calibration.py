"""Offered load from measured load."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TargetError, unknown
from gfgen.model.values import labelled
from gfgen.runtime.base.arrays import Floats
from gfgen.sizing.targets import ApproximationWarning
from gfgen.solving import search_solver

REACH = 25.0
"""How far the logarithm of a value may move from its start."""


def calibrate(solver: Any, unknowns: str | Sequence[str], mean_jobs: Any, /, **parameters: Any) -> dict[str, float]:
    """The values of the parameters in `unknowns` at which the classes have the measured `mean_jobs`, by name.

    Raises `TargetError` if no values give the measurements, or if the measurements do not tell the values.
    """
    from scipy import optimize

    solver = search_solver(solver, parameters.pop("method", None))
    names, measured = _checked(
        solver, [unknowns] if isinstance(unknowns, str) else list(unknowns), mean_jobs, parameters
    )
    starts = np.array([float(parameters.pop(name, solver.PARAMETERS[name])) or 1.0 for name in names])
    wanted, last = np.array(list(measured.values()), float), list[Any]()

    def carried(values: Floats) -> Floats:
        last[:] = solver.attempt("solve", **parameters | dict(zip(names, values.tolist())))
        return np.array([last[0].mean_jobs[name] for name in measured])

    def gaps(logs: Floats) -> Floats:
        return np.log(carried(starts * np.exp(logs)) + 1e-9 * wanted.max() + 1e-300) - np.log(
            wanted + 1e-9 * wanted.max() + 1e-300
        )

    fit = optimize.least_squares(
        gaps, np.zeros(len(names)), "3-point", (-2 * REACH, REACH), xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    values = np.where((fit.x < -REACH) & (wanted == 0).any(), 0.0, starts * np.exp(fit.x))
    found = carried(values)
    missed = (found - wanted) / np.where(wanted > 0, wanted, 1)
    worst = int(np.abs(missed).argmax())
    if abs(missed[worst]) > (1e-7 if last[0].exact else 1e-3):
        raise TargetError(
            f"no values of {', '.join(names)} give these measurements; at best class {list(measured)[worst]!r} has"
            f" {found[worst]:.9g} jobs, not {wanted[worst]:.9g}"
        )
    if values.any() and np.linalg.svd(fit.jac[:, values != 0], compute_uv=False).min() < 1e-6:
        raise TargetError(
            f"the measurements do not tell the values of {', '.join(names)}: very different ones fit as well"
        )
    if not last[0].exact:
        warnings.warn(
            f"the values were found by {last[0].method}, which is not exact", ApproximationWarning, stacklevel=2
        )
    return dict(zip(names, values.tolist()))


def _checked(
    solver: Any, names: list[str], mean_jobs: Any, parameters: Mapping[str, Any]
) -> tuple[list[str], dict[str, float]]:
    measured = labelled(mean_jobs, "mean_jobs")
    if not isinstance(measured, Mapping):
        if len(solver.CLASSES) > 1:
            raise GfgenError(f"mean_jobs must map classes to their measured mean jobs, not {mean_jobs!r}")
        measured = {solver.CLASSES[0]: measured}
    for name in names:
        if name not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", name, solver.PARAMETERS))
        if name in solver.GRIDS:
            raise GfgenError(f"parameter {name!r} moves in whole steps, so it cannot be fitted; use gfgen.least")
    for name, value in measured.items():
        if name not in solver.CLASSES:
            raise GfgenError(unknown("class", name, solver.CLASSES))
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
            raise GfgenError(f"the mean jobs of class {name!r} must be a number, zero or more, not {value!r}")
    if not 0 < len(set(names)) == len(names) <= len(measured):
        raise GfgenError(
            f"give distinct unknowns, and a measurement for each: there are {len(names)} and {len(measured)}"
        )
    for name in (name for name, value in parameters.items() if np.ndim(value)):
        raise GfgenError(f"parameter {name!r} must be one number while others are fitted")
    return names, dict(measured)
