"""Runs printed formulas in doubles, and compares what they give with SymPy's own values at the defaults.

A formula can be right and still lose its digits in doubles. Such a one is refused by name when the solver is built,
because no error estimate of a solve would notice.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import as_multiple, at_defaults
from gfgen.model.values import JOBS
from gfgen.printing.printer import code
from gfgen.runtime.base import formulas
from gfgen.runtime.base.arrays import Floats, Numbers
from gfgen.runtime.traffic.forms import Form as FormClass
from gfgen.symbolic import Form
from gfgen.symbolic.forms import Constant

_PROBED_COUNTS = sorted({*range(12), *(round(12 * 1.7**power) for power in range(22))})
"""The numbers of jobs at which a rate is checked: the first twelve, and then a sample at even ratios up to about
800,000. Each costs an evaluation in SymPy, so they are few."""

_RELATIVE_TOLERANCE = 1e-8
"""Half the digits of a double. Rounding stays well below this, and a formula that cancels badly goes well above."""

# Doubles end near 1e-308 and 1e308, and nothing is asked of a formula within a margin of those ends.
_NEGLIGIBLE_ERROR = 1e-290
_LARGEST_CHECKED_RATE = 1e300

_COMPARED_DIGITS = 30
"""The digits to which SymPy works out a true value, of which a double keeps 16."""

_LARGEST_EXACT_ARGUMENT = 300
"""A power or a factorial of more than this is slow to work out exactly, so it is worked out to `_WORKING_DIGITS`."""
_WORKING_DIGITS = 50
_WORKING_BITS = 170  # Fifty digits are 167 bits.

_MPMATH_NAMES = {
    sp.Pow: "power",
    sp.gamma: "gamma",
    sp.factorial: "factorial",
    sp.binomial: "binomial",
    sp.RisingFactorial: "rf",
    sp.FallingFactorial: "ff",
}
"""The functions whose exact values grow long with their last argument, and what mpmath calls them."""


def namespace() -> dict[str, Any]:
    """Fresh globals in which printed text can run."""
    return {**formulas.__dict__, "math": math, "np": np}


def check_numbers(values: Iterable[tuple[str, sp.Expr]]) -> None:
    """Checks expressions of the parameters, each of which comes after the label that a message should give it."""
    # Sums and products need no check, and equal expressions need only one.
    labels = {value: label for label, value in values if not as_multiple(value) and value.atoms(sp.Function, sp.Pow)}
    for value, label in labels.items():
        try:
            text = code(value)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None
        defaults = {parameter.name: np.float64(parameter.default) for parameter in value.free_symbols}
        with np.errstate(all="ignore"):
            in_doubles = float(eval(text, namespace() | {"p": defaults}))
            _compare(label, in_doubles, at_defaults(value), value)


def check_rates(name: str, form: Form, constants: tuple[Constant, ...], most_jobs: int, compiled: FormClass) -> None:
    """Checks both rates of the class `name`, at a sample of the numbers of jobs that it can reach."""
    probe = _RateProbe(form, constants)
    counts = [count for count in _PROBED_COUNTS if count < most_jobs]
    if most_jobs < _PROBED_COUNTS[-1]:
        counts.append(most_jobs)

    for count, in_doubles, exact in probe.values(form.arrival_rate, compiled.arrival, counts):
        _compare(f"class {name!r}: rates at k = {count}", in_doubles, exact, form.arrival_rate)
        if exact <= 0:  # Arrivals stop here, so the class never has more jobs.
            counts = [reached for reached in counts if reached <= count]
            break

    # At k, the formula gives mu(k + 1), which is not needed at the last count.
    for count, in_doubles, exact in probe.values(form.service_rate, compiled.service, counts[:-1]):
        _compare(f"class {name!r}: service_rates at k = {count + 1}", in_doubles, exact, form.service_rate)


class _RateProbe:
    """Evaluates the rates of one class at the defaults, both in doubles and exactly."""

    def __init__(self, form: Form, constants: Sequence[Constant]) -> None:
        self.lists = form.lists
        self.exact_constants: dict[sp.Symbol, sp.Expr] = {}
        self.arrays: list[Floats] = []  # Each is (1 point, 1 class, items), as the runtime passes them.
        for symbol, constant in zip(form.constants, constants):
            if isinstance(constant, tuple):
                items = [at_defaults(item) for item in constant]
            else:
                self.exact_constants[symbol] = at_defaults(constant)
                items = [self.exact_constants[symbol]]
            self.arrays.append(np.array(items, float).reshape(1, 1, -1))

    def values(
        self, rate: sp.Expr, function: Callable[..., Numbers], counts: Sequence[int]
    ) -> Iterator[tuple[int, float, sp.Expr]]:
        """Each count, with what the printed `function` gives there and the exact `rate`, while that is a double.

        Yields nothing for a polynomial or a list, which need no check.
        """
        if rate.is_polynomial() or rate.has(*self.lists):
            return
        with np.errstate(all="ignore"):
            printed_values = function(np.array(counts, float), *self.arrays)
        by_count = np.broadcast_to(printed_values, (1, 1, len(counts))).ravel().tolist()
        for count, in_doubles in zip(counts, by_count):
            exact = _true_value(rate, self.exact_constants | {JOBS: sp.Integer(count)})
            if not (exact.is_finite and abs(exact) <= _LARGEST_CHECKED_RATE and exact.is_real):
                return  # The solver reports such a rate, if the class ever gets there.
            yield count, in_doubles, exact


def _true_value(formula: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A formula with `values` for its symbols: exact where that is cheap, and otherwise to `_WORKING_DIGITS`."""
    if isinstance(formula, sp.Piecewise):  # The other pieces may be slow or undefined here.
        for piece in formula.args:
            if piece.cond.xreplace(values):
                return _true_value(piece.expr, values)
        return sp.nan
    if not formula.args:
        return values.get(formula, formula)

    arguments = [_true_value(argument, values) for argument in formula.args]
    last = arguments[-1]
    if formula.func in _MPMATH_NAMES and last.is_Rational and abs(last) > _LARGEST_EXACT_ARGUMENT:
        return _by_mpmath(_MPMATH_NAMES[formula.func], arguments)
    return formula.func(*arguments)


def _by_mpmath(function_name: str, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """One of mpmath's functions to `_WORKING_DIGITS`, or NaN if its value is not real."""
    context = mpmath.MPContext()  # The global context's precision belongs to the user.
    context.dps = _WORKING_DIGITS
    numbers = [context.mpf(argument.evalf(_WORKING_DIGITS)._to_mpmath(_WORKING_BITS)._mpf_) for argument in arguments]
    result = getattr(context, function_name)(*numbers)
    if not isinstance(result, context.mpf):
        return sp.nan
    return sp.Float(result._mpf_, _WORKING_DIGITS)


def _compare(label: str, in_doubles: float, exact: sp.Expr, formula: sp.Expr) -> None:
    """Raises a `ModelError` unless the two values of the `formula` agree. NaN agrees with nothing."""
    expected = float(exact.evalf(_COMPARED_DIGITS))
    if abs(in_doubles - expected) <= _RELATIVE_TOLERANCE * abs(expected) + _NEGLIGIBLE_ERROR:
        return
    functions = sorted({type(call).__name__ for call in formula.atoms(sp.Function)})
    suspects = ", ".join(functions) or "its terms"
    raise ModelError(
        f"{label} is {expected:.12g}, but in double precision the formula gives {in_doubles:.12g}; rewrite the part"
        f" with {suspects}, or give the values as a list"
    )
