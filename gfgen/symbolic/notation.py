"""Writes the generating functions for people to read."""

import re

import sympy as sp
from sympy.printing.str import StrPrinter

from gfgen.display import printable
from gfgen.model import Parameter
from gfgen.model.values import show

_EQUATIONS = {
    "2.9": "finite sum",
    "2.11": "Poisson",
    "2.13": "Pascal",
    "2.14": "binomial",
    "2.16": "many servers",
    "2.17": "one server",
    "3.10": "bounded sum",
    "3.14": "one server, bounded",
}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def describe(equations: str) -> str:
    """Name the paper's equations in "2.11 or 2.13"."""
    return " or ".join(f"{_EQUATIONS.get(number, '')} ({number})".strip() for number in equations.split(" or "))


class _Printer(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return show(sp.Rational(number))


def text(expression: sp.Expr) -> str:
    """Fractions with long denominators, which come from decimals, are shown as decimals."""
    long = {number: sp.Float(number) for number in expression.atoms(sp.Rational) if number.q > 12}
    return _Printer().doprint(expression.xreplace(long)).replace("**", "^").replace("*", " * ")


def latex(expression: sp.Expr) -> str:
    """Users' names are set as text, whatever they hold."""

    def upright(name: str) -> str:
        return r"\text{" + re.sub(r"[\\~^{}$&#_%]", lambda m: _LATEX.get(m[0], "\\" + m[0]), printable(name)) + "}"

    names = {
        symbol: upright(symbol.name) if isinstance(symbol, Parameter) else "z_{" + upright(symbol.name[2:]) + "}"
        for symbol in expression.free_symbols
    }
    return str(sp.latex(expression, symbol_names=names))
