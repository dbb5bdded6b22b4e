"""The arithmetic of the reference: an mpmath context for each thread, and the ways into it and out of it.

`mpmath.mp` is global, and its precision belongs to the caller. So the reference computes in `mp`, below, and converts
its results with `released`. The "working precision" is `mp.dps`.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy as sp
from sympy.printing.pycode import MpmathPrinter
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

# Each mpmath context makes its own number classes when it is created, so there is no type to name.
Real = Any
"""A real mpmath number."""
Complex = Any
"""An mpmath number that may be complex."""


class _ThreadContext(threading.local):
    """Stands in for an mpmath context. Each thread that uses it gets a context of its own."""

    def __init__(self) -> None:
        self._context = mpmath.MPContext()
        # The names that a printed SymPy expression may use, in mpmath's spelling and in SymPy's.
        self.namespace = {name: getattr(self._context, name) for name in dir(self._context) if not name.startswith("_")}
        self.namespace |= {
            sympy_name: self.namespace[mpmath_name]
            for sympy_name, mpmath_name in MPMATH_TRANSLATIONS.items()
            if mpmath_name in self.namespace
        }

    def __getattr__(self, name: str) -> Any:
        """Fetch from the context, and keep whatever cannot change, so that the next look-up is a plain one."""
        value = getattr(self._context, name)
        if name not in ("dps", "prec"):
            setattr(self, name, value)
        return value


mp = _ThreadContext()


class _Printer(MpmathPrinter):
    """Prints an expression as Python that needs no names but those of `mp.namespace`."""

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"(mpf({number.p})/{number.q})"

    _print_Half = _print_Rational

    def _print_Piecewise(self, piecewise: sp.Piecewise) -> str:
        """Print a flat list of lazy pieces, since Python cannot nest hundreds of conditional expressions."""
        pieces = ", ".join(
            f"(lambda: {self._print(condition)}, lambda: {self._print(value)})" for value, condition in piecewise.args
        )
        return f"next((value() for holds, value in [{pieces}] if holds()), nan)"

    def _print_Heaviside(self, step: sp.Heaviside) -> str:
        return self._print(step.rewrite(sp.Piecewise))


def function_of(
    arguments: sp.Symbol | tuple[sp.Symbol, ...],
    expression: sp.Expr,
    helpers: Mapping[str, Callable[..., Complex]] | None = None,
) -> Callable[..., Complex]:
    """The expression as a function that works in this thread's context.

    `helpers` gives, by name, the meaning of any undefined SymPy functions that the expression calls.
    """
    helpers = dict(helpers or {})
    printer = _Printer(
        {
            "fully_qualified_modules": False,
            "inline": True,
            "allow_unknown_functions": True,
            "user_functions": {name: name for name in helpers},
        }
    )
    return sp.lambdify(arguments, expression, [mp.namespace | helpers], printer, dummify=True)


def real(value: sp.Expr) -> Real:
    """An exact SymPy number, rounded to the working precision."""
    if value.is_Rational:
        return mp.mpf(value.p) / value.q
    return mp.mpf(function_of((), value)())


def released(value: Real) -> Real:
    """The same digits as a number of the caller's context, `mpmath.mp`."""
    return mpmath.mp.make_mpf(mp.convert(value)._mpf_)
