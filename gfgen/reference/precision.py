"""An mpmath context for each thread. The package's own is global, and its precision belongs to the caller."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy as sp
from sympy.printing.pycode import MpmathPrinter
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS


class _Context(threading.local):
    def __init__(self) -> None:
        self.own = mpmath.MPContext()
        names = {name: getattr(self.own, name) for name in dir(self.own) if not name.startswith("_")}
        self.names = names | {ours: names[theirs] for ours, theirs in MPMATH_TRANSLATIONS.items() if theirs in names}

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.own, name)
        if name not in ("dps", "prec"):
            setattr(self, name, value)
        return value


mp: Any = _Context()


class _Printer(MpmathPrinter):
    def _print_Rational(self, number: sp.Rational) -> str:
        return f"(mpf({number.p})/{number.q})"

    _print_Half = _print_Rational

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        """Flat, since Python cannot nest hundreds of brackets."""
        items = (f"(lambda: {self._print(when)}, lambda: {self._print(value)})" for value, when in pieces.args)
        return f"next((own() for when, own in [{', '.join(items)}] if when()), nan)"

    def _print_Heaviside(self, step: sp.Heaviside) -> str:
        return self._print(step.rewrite(sp.Piecewise))


def function_of(arguments: Any, expression: sp.Expr, extra: Mapping[str, Any] | None = None) -> Callable[..., Any]:
    """The expression as a function that works in this thread's context."""
    names = mp.names | dict(extra or {})
    settings = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    printer = _Printer(settings | {"user_functions": {name: name for name in extra or {}}})
    return sp.lambdify(arguments, expression, [names], printer, dummify=True)


def released(value: Any) -> Any:
    """The same digits as a number of the caller's context."""
    return mpmath.mp.make_mpf(mp.convert(value)._mpf_)
