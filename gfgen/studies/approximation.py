"""Answers for networks that are too wide to invert, labelled for what they are."""

from __future__ import annotations

import numbers
import warnings
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.model import JobClass, Model, Poisson
from gfgen.model.network import checked_model
from gfgen.runtime.basics import AccuracyWarning, Array, BudgetError, SolverError
from gfgen.runtime.parts import Part
from gfgen.runtime.solution import Errors, Solution
from gfgen.studies.numbers import holdings_of, part_of
from gfgen.studies.reduced_load import MOST_ROUNDS, ReducedLoad
from gfgen.studies.sampling import sample
from gfgen.symbolic.numeric import number

METHODS = ("reduced-load", "sampling")


def approximate(
    model: Model,
    method: str,
    *,
    rtol: float = 0.02,
    atol: float = 5e-4,
    seed: int = 0,
    time_limit: float = 300.0,
    progress: bool = True,
    **parameters: Any,
) -> Solution:
    """An approximate solution. Its `converged` says whether the method met its own stopping rule.

    "reduced-load" is fast and claims no error: `error` is None. "sampling" estimates the exact values, with 95%
    half-widths in `error`. It runs from `seed` until each blocking probability's half-width is within `rtol` times
    its value or within `atol`, or for `time_limit` seconds.
    """
    if method not in METHODS:
        raise GfgenError(unknown("method", method, METHODS))
    for name, value in (("rtol", rtol), ("atol", atol), ("time_limit", time_limit)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not value >= 0:
            raise GfgenError(f"{name} must be a number, zero or more, not {value!r}")
    if not (rtol or atol):
        raise GfgenError("rtol and atol cannot both be zero")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise GfgenError(f"seed must be a whole number, zero or more, not {seed!r}")
    model = checked_model(model).with_defaults(**parameters)
    part = part_of(model)
    try:
        with np.errstate(all="ignore"):
            if method == "sampling":
                (values, errors), shortfall = sample(part, seed, rtol, atol, time_limit, progress)
            else:
                poisson = part_of(Model({}, [JobClass("pooled", {}, Poisson(1), limit=1)])).classes[0].form
                (values, settled), errors = ReducedLoad(part, poisson).run(), None
                shortfall = "" if settled else f"the reduced-load iteration did not converge in {MOST_ROUNDS} rounds"
    except SolverError as error:
        raise (TooLargeError if isinstance(error, BudgetError) else GfgenError)(str(error)) from error
    if shortfall:
        warnings.warn(shortfall, AccuracyWarning, stacklevel=2)
    return Solution(
        _by_class(part, values, errors=False),
        None if errors is None else _by_class(part, errors, errors=True),
        log_normalization=None,
        method=method,
        converged=not shortfall,
        parameters={name: number(parameter) for name, parameter in model.parameters.items()},
        holdings=lambda _: holdings_of(model),
    )


def _by_class(part: Part, table: Array, errors: bool) -> Errors:
    """Name the columns, and add traffic blocking (6.4), or its error if the table holds `errors`."""
    names, traffic = [line.names[0] for line in part.classes], {}
    for line, (blocking, _, jobs) in zip(part.classes, table.T.tolist()):
        if line.form.linear:
            (alpha, service), (later, _) = (line.form.rates(k, *line.constants) for k in (0.0, 1.0))
            if later - alpha < service:
                carried = jobs * (service - later + alpha) / (alpha or 1)
                traffic[line.names[0]] = blocking if later == alpha or not alpha else carried if errors else 1 - carried
    blocking, time_blocking, mean_jobs = (dict(zip(names, row)) for row in table.tolist())
    return Errors(blocking, time_blocking, mean_jobs, traffic)
