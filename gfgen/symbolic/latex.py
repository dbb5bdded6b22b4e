"""Writes a generating function as LaTeX, for `gfgen show --latex`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator

import sympy as sp

from gfgen.display import printable
from gfgen.model import Parameter

_SPECIAL_CHARACTER = re.compile(r"[\\~^{}$&#_%]")
# A backslash in front escapes the other special characters, but would make commands of these.
_SPELLED_OUT = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def latex(expression: sp.Expr) -> str:
    """The expression as LaTeX. Users' names are set as text, whatever they hold."""
    expression = _with_distinct_indices(expression)
    names = {symbol: _symbol_name(symbol) for symbol in expression.free_symbols}
    return str(sp.latex(expression, symbol_names=names))


def _symbol_name(symbol: sp.Symbol) -> str:
    """A free symbol is either a parameter or the variable z of a resource."""
    if isinstance(symbol, Parameter):
        return _as_text(symbol.name)
    return "z_{" + _as_text(symbol.name.removeprefix("z_")) + "}"


def _as_text(name: str) -> str:
    def escaped(match: re.Match[str]) -> str:
        return _SPELLED_OUT.get(match[0], "\\" + match[0])

    return r"\text{" + _SPECIAL_CHARACTER.sub(escaped, printable(name)) + "}"


def _with_distinct_indices(expression: sp.Expr) -> sp.Expr:
    """Rename the indices of sums and products where a parameter has taken their letters."""
    taken = {parameter.name for parameter in expression.atoms(Parameter)}
    indices = expression.atoms(sp.Symbol) - expression.free_symbols
    clashing = sorted((index for index in indices if index.name in taken), key=str)
    renamed = {index: sp.Symbol(name, integer=True) for index, name in zip(clashing, _spare_indices(taken))}
    return expression.xreplace(renamed)


def _spare_indices(taken: Collection[str]) -> Iterator[str]:
    """m, i, j, and then the same letters with more and more primes."""
    for primes in itertools.count():
        for letter in "mij":
            name = letter + "'" * primes
            if name not in taken:
                yield name
