"""A form's rates as a NumPy function, for the estimates and approximations that need no solver."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from gfgen.errors import ModelError
from gfgen.model.parameter import at_defaults
from gfgen.model.values import JOBS
from gfgen.symbolic.factors import Factor
from gfgen.symbolic.forms import Form


def number(value: sp.Expr) -> float:
    """A value at the parameters' defaults."""
    value = at_defaults(value)
    return value.p / value.q if value.is_Rational else float(value)


@functools.lru_cache(maxsize=256)
def _function(form: Form) -> Callable[..., Any]:
    arguments, rates = (JOBS, *form.constants), (form.arrival_rate, form.service_rate)
    known = (sp.Min, sp.Max, sp.Piecewise, sp.exp, sp.log, sp.floor, sp.ceiling, sp.Abs)
    if all(isinstance(call, known) for rate in rates for call in rate.atoms(sp.Function)):
        return sp.lambdify(arguments, rates, [{"numpy": np, "functools": functools}], NumPyPrinter(), dummify=True)
    scalar = sp.lambdify(arguments, rates, "mpmath", dummify=True)
    return np.vectorize(lambda *values: tuple(map(float, scalar(*values))), otypes=[float, float])


def rates(factor: Factor, count: int) -> tuple[np.ndarray, np.ndarray]:
    """lambda(k) and mu(k + 1) for k below `count`, at the defaults. Both end after the first lambda(k) of zero."""
    k = np.arange(count)
    constants = [
        np.array([number(item) for item in value])[np.minimum(k, len(value) - 1)]
        if isinstance(value, tuple)
        else number(value)
        for value in factor.constants
    ]
    with np.errstate(all="ignore"):
        arrival, service = (rate + np.zeros(count) for rate in _function(factor.form)(k * 1.0, *constants))
    if factor.form.arrivals.clipped:
        arrival = np.where(arrival <= 2e-15 * arrival[0], 0.0, arrival)
    end = int(np.argmin(np.append(arrival > 0, False))) + 1
    arrival, service = arrival[:end], service[:end]
    for field, values, first, rule, good in (
        ("rates", arrival, 0, "zero or more", arrival >= 0),
        ("service_rates", service[:-1], 1, "more than zero", service[:-1] > 0),
    ):
        for bad in np.flatnonzero(~(good & np.isfinite(values)))[:1]:
            label = f"class {factor.job.name!r}: {field} at k = {bad + first}"
            raise ModelError(f"{label} must be {rule}, not {values[bad]:.12g}")
    return arrival, service


def log_weights(arrival: np.ndarray, service: np.ndarray) -> np.ndarray:
    """ln f(n) of (2.3), from the result of `rates`."""
    return np.concatenate([[0.0], np.cumsum(np.log(arrival[:-1]) - np.log(service[:-1]))])


def linear_rates(factor: Factor) -> tuple[float, float, float]:
    """alpha, beta and mu of a class whose form `is_linear`."""
    function, constants = _function(factor.form), [number(value) for value in factor.constants]
    (alpha, service), (later, _) = function(0.0, *constants), function(2.0**40, *constants)
    return alpha, (later - alpha) / 2.0**40, service
