"""Writes the generating functions for people to read."""

import itertools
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
    if equations == "batches":
        return "Poisson batches"
    return " or ".join(f"{_EQUATIONS.get(number, '')} ({number})".strip() for number in equations.split(" or "))


class _Printer(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return show(sp.Rational(number))


def _apart(expression: sp.Expr) -> sp.Expr:
    """Rename the indices of sums and products where a parameter has taken their letters."""
    taken = {symbol.name for symbol in expression.atoms(Parameter)}
    indices = [symbol for symbol in expression.atoms(sp.Symbol) - expression.free_symbols if symbol.name in taken]
    fresh = (name for number in itertools.count() for letter in "mij" if (name := letter + "'" * number) not in taken)
    return expression.xreplace({index: sp.Symbol(next(fresh), integer=True) for index in sorted(indices, key=str)})


def text(expression: sp.Expr) -> str:
    """Fractions with long denominators, which come from decimals, are shown as decimals."""
    expression = _apart(expression)
    long = {number: sp.Float(number) for number in expression.atoms(sp.Rational) if number.q > 12}
    return _Printer().doprint(expression.xreplace(long)).replace("**", "^").replace("*", " * ")


def latex(expression: sp.Expr) -> str:
    """Users' names are set as text, whatever they hold."""

    def upright(name: str) -> str:
        return r"\text{" + re.sub(r"[\\~^{}$&#_%]", lambda m: _LATEX.get(m[0], "\\" + m[0]), printable(name)) + "}"

    expression = _apart(expression)
    names = {
        symbol: upright(symbol.name) if isinstance(symbol, Parameter) else "z_{" + upright(symbol.name[2:]) + "}"
        for symbol in expression.free_symbols
    }
    return str(sp.latex(expression, symbol_names=names))
