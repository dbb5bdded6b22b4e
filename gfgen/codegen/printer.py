"""Prints SymPy expressions and users' names as Python that a solver can run."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.codeprinter import PrintMethodNotImplementedError
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.precedence import PRECEDENCE

from gfgen.errors import ModelError
from gfgen.model import Parameter

_OF_MATH = {"gamma": "gamma", "loggamma": "lgamma", "erf": "erf", "erfc": "erfc"}
_OF_RUNTIME = {"floor": "round_down", "ceiling": "round_up", "log1p": "log1p"}


def quoted(text: str) -> str:
    """A string literal. Whatever the text holds, it stays text."""
    literal = repr(text)
    return f'"{literal[1:-1]}"' if '"' not in text else literal


def literal(number: sp.Rational) -> str:
    """A whole number, or else the nearest double."""
    return str(number.p) if number.q == 1 and abs(number.p) < 10**15 else repr(number.p / number.q)


class _Printer(NumPyPrinter):
    def __init__(self, names: Mapping[sp.Symbol, str]) -> None:
        super().__init__({"strict": True})
        self.names = names

    def _module_format(self, fqn: str, register: bool = True) -> str:
        if not fqn.startswith("numpy."):
            raise PrintMethodNotImplementedError(fqn)
        return "np." + fqn.removeprefix("numpy.")

    def _print(self, expr: Any, **settings: Any) -> str:
        name = type(expr).__name__
        if isinstance(expr, Parameter):
            return f"p[{quoted(expr.name)}]"
        if isinstance(expr, sp.Symbol):
            return self.names.get(expr, expr.name)
        if isinstance(expr, sp.Rational):
            return literal(expr)
        if isinstance(expr, sp.Function) and name in _OF_RUNTIME:
            return f"{_OF_RUNTIME[name]}({self._print(expr.args[0])})"
        if isinstance(expr, sp.Function) and name in _OF_MATH:
            return f"elementwise(math.{_OF_MATH[name]}, {self._print(expr.args[0])})"
        if isinstance(expr, sp.factorial | sp.binomial):
            return f"({self._print(expr.rewrite(sp.gamma))})"
        if isinstance(expr, sp.Sum | sp.Product | sp.Integral | sp.Derivative | sp.Subs):
            raise PrintMethodNotImplementedError(name)
        return super()._print(expr, **settings)

    def _nested(self, function: str, expr: sp.Basic) -> str:
        return functools.reduce(lambda left, right: f"{function}({left}, {right})", map(self._print, expr.args))

    def _print_Min(self, expr: sp.Min) -> str:
        return self._nested("np.minimum", expr)

    def _print_Max(self, expr: sp.Max) -> str:
        return self._nested("np.maximum", expr)

    def _print_And(self, expr: sp.And) -> str:
        return self._nested("np.logical_and", expr)

    def _print_Or(self, expr: sp.Or) -> str:
        return self._nested("np.logical_or", expr)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return f"np.heaviside({self._print(expr.args[0])}, 0.5)"

    def _print_Abs(self, expr: sp.Abs) -> str:
        return f"np.abs({self._print(expr.args[0])})"

    def _print_Mod(self, expr: sp.Mod) -> str:
        return self._nested("np.mod", expr)

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        text = "np.nan"
        for value, condition in reversed(expr.args):
            own = self.parenthesize(value, PRECEDENCE["Add"], strict=True)
            text = f"({own})" if condition == sp.true else f"np.where({self._print(condition)}, {own}, {text})"
        return text

    def _print_Relational(self, expr: sp.Rel) -> str:
        for one, other in (expr.args, expr.args[::-1]):
            if expr.rel_op == "==" and other == sp.floor(one):
                return f"near_whole({self._print(one)})"
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"


def code(value: Any, names: Mapping[sp.Symbol, str] | None = None) -> str:
    """A value, or a tuple of values, as a Python expression. Parameters are read from the mapping `p`."""
    if isinstance(value, tuple):
        return "(" + ", ".join(code(item, names) for item in value) + "," * (len(value) == 1) + ")"
    if isinstance(value, sp.Rational):
        return literal(value)
    try:
        return str(_Printer(names or {})._print(value))
    except NotImplementedError:
        raise ModelError(f"the expression {value} uses a function that a NumPy solver cannot evaluate") from None
