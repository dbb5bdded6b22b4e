"""Runs the printed rates, and compares them with SymPy's own values. What would be wrong is refused by name."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import at_defaults
from gfgen.model.values import JOBS
from gfgen.printing.printer import code
from gfgen.runtime.base import formulas
from gfgen.symbolic import Form

_COUNTS = sorted({*range(12), *(round(12 * 1.7**power) for power in range(22))})


def namespace() -> dict[str, Any]:
    """What printed text needs to run."""
    return vars(formulas) | {"math": math, "np": np}


def check_numbers(values: Iterable[tuple[str, sp.Expr]]) -> None:
    """Expressions of parameters, each with its label."""
    for value, label in {value: label for label, value in values if value.atoms(sp.Function, sp.Pow)}.items():
        try:
            text = code(value)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None
        given = {symbol.name: np.float64(symbol.default) for symbol in value.free_symbols}
        with np.errstate(all="ignore"):
            _compare(label, float(eval(text, namespace() | {"p": given})), at_defaults(value), value)


@functools.lru_cache(maxsize=256)
def check_rates(name: str, form: Form, given: tuple[Any, ...], top: int, printed: Any) -> None:
    """At the first counts, at the last, and at even ratios between them."""
    values = [tuple(map(at_defaults, own)) if isinstance(own, tuple) else at_defaults(own) for own in given]
    counts = [count for count in _COUNTS if count < top] + [top] * (top < _COUNTS[-1])
    constants = [np.array(own, float).reshape(1, 1, -1) for own in values]
    exact = {symbol: own for symbol, own in zip(form.constants, values) if not isinstance(own, tuple)}
    for field, first, rate, function in (
        ("rates", 0, form.arrival_rate, printed.arrival),
        ("service_rates", 1, form.service_rate, printed.service),
    ):
        if rate.is_polynomial() or rate.has(*form.lists):
            continue
        with np.errstate(all="ignore"):
            found = np.broadcast_to(function(np.array(counts, float), *constants), (1, 1, len(counts)))
        for count, value in zip(counts[: len(counts) - first], found.ravel().tolist()):
            true = _value_of(rate, exact | {JOBS: sp.Integer(count)})
            if not true.is_finite or not 0 <= abs(true) <= 1e300 or not true.is_real:
                break  # The solver reports such a rate, if the class ever gets there.
            _compare(f"class {name!r}: {field} at k = {count + first}", value, true, rate)
            if true <= 0 and not first:
                counts = [own for own in counts if own <= count]
                break


def _value_of(rate: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Exact where that is cheap. Only the piece that holds is worked out, and large powers in fifty digits."""
    if isinstance(rate, sp.Piecewise):
        return next((_value_of(own, values) for own, when in rate.args if when.xreplace(values)), sp.nan)
    if not rate.args:
        return values.get(rate, rate)
    arguments = [_value_of(argument, values) for argument in rate.args]
    steep = isinstance(rate, sp.Pow | sp.gamma | sp.factorial | sp.binomial | sp.RisingFactorial | sp.FallingFactorial)
    if steep and arguments[-1].is_Rational and abs(arguments[-1]) > 300:
        context = mpmath.MPContext()
        context.dps, names = 50, {"Pow": "power", "RisingFactorial": "rf", "FallingFactorial": "ff"}
        function = getattr(context, names.get(type(rate).__name__, type(rate).__name__))
        found = function(*(context.mpf(own.evalf(50)._to_mpmath(170)._mpf_) for own in arguments))
        return sp.Float(found._mpf_, 50) if hasattr(found, "_mpf_") else sp.nan
    return rate.func(*arguments)


def _compare(label: str, value: float, true: sp.Expr, formula: sp.Expr) -> None:
    wanted = float(true.evalf(30))
    if not abs(value - wanted) <= 1e-8 * abs(wanted) + 1e-290:
        names = ", ".join(sorted({type(call).__name__ for call in formula.atoms(sp.Function)})) or "its terms"
        raise ModelError(
            f"{label} is {wanted:.12g}, but in double precision the formula gives {value:.12g}; rewrite the part with"
            f" {names}, or give the values as a list"
        )
