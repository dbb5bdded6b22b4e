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

_OF_MATH = {"loggamma": "lgamma", "erf": "erf", "erfc": "erfc"}
_OF_RUNTIME = {"floor": "round_down", "ceiling": "round_up", "log1p": "log1p", "Mod": "remainder", "Abs": "np.abs"}
_GAMMAS = (sp.gamma, sp.factorial, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.beta)
_FLAT_FROM = 6


def quoted(text: str) -> str:
    """A string literal. Whatever the text holds, it stays text."""
    inner = repr(text + "'\"")[1:-4].replace("\\'", "'").replace('"', '\\"')
    return f'"{inner}"'


def literal(number: sp.Rational) -> str:
    """A whole number, or else the nearest double."""
    return str(number.p) if number.q == 1 and abs(number.p) < 10**15 else repr(number.p / number.q)


def _is_steep(value: sp.Basic) -> bool:
    """Whether a value may leave the range of doubles by itself, where a product that holds it does not."""
    if isinstance(value, (*_GAMMAS, sp.exp, sp.cosh, sp.sinh)):
        return not value.is_number
    if isinstance(value, sp.Pow):
        return _is_steep(value.base) or not value.exp.is_number or bool(abs(value.exp) > 8)
    return isinstance(value, sp.Add | sp.Mul) and any(map(_is_steep, value.args))


class _Printer(NumPyPrinter):
    """If `careful`, sums that cancel come out exact, and steep products are worked out in logarithms."""

    def __init__(self, names: Mapping[sp.Symbol, str], careful: bool) -> None:
        super().__init__({"strict": True})
        self.names, self.careful = names, careful

    def _module_format(self, fqn: str, register: bool = True) -> str:
        if not fqn.startswith("numpy."):
            raise PrintMethodNotImplementedError(fqn)
        return "np." + fqn.removeprefix("numpy.")

    def parenthesize(self, item: Any, level: int, strict: bool = False) -> str:
        """A fraction is printed as a decimal, which needs no brackets."""
        if isinstance(item, sp.Rational) and item > 0:
            return literal(item)
        return str(super().parenthesize(item, level, strict))

    def _print(self, expr: Any, **settings: Any) -> str:
        name = type(expr).__name__
        if isinstance(expr, Parameter):
            return f"p[{quoted(expr.name)}]"
        if isinstance(expr, sp.Symbol):
            return self.names.get(expr, expr.name)
        if isinstance(expr, sp.Rational):
            return literal(expr)
        if isinstance(expr, sp.Function) and name in _OF_RUNTIME:
            return self._call(_OF_RUNTIME[name], *expr.args)
        if isinstance(expr, sp.Function) and name in _OF_MATH:
            return f"elementwise(math.{_OF_MATH[name]}, {self._print(expr.args[0])})"
        if isinstance(expr, _GAMMAS):
            short = len(expr.args) == 2 and expr.args[1].is_Integer and 0 <= expr.args[1] <= 30
            return f"({self._print(sp.expand_func(expr))})" if short else f"from_log({self._log(expr)})"
        if isinstance(expr, sp.Sum | sp.Product | sp.Integral | sp.Derivative | sp.Subs):
            raise PrintMethodNotImplementedError(name)
        if self.careful and isinstance(expr, sp.log) and _is_steep(expr.args[0]):
            return f"np.real({self._log(expr.args[0])})"
        if self.careful and isinstance(expr, sp.Mul) and sum(map(_is_steep, expr.args)) > 1:
            return f"from_log({self._log(expr)})"
        if self.careful and isinstance(expr, sp.Pow) and _is_steep(expr.base) and expr.exp.is_positive is not False:
            return f"from_log({self._log(expr)})"
        return super()._print(expr, **settings)

    def _call(self, function: str, *arguments: sp.Basic) -> str:
        return f"{function}({', '.join(map(self._print, arguments))})"

    def _log(self, expr: sp.Expr) -> str:
        """A complex logarithm of the value."""
        if isinstance(expr, sp.gamma):
            return self._call("log_gamma", expr.args[0])
        if isinstance(expr, _GAMMAS):
            return self._log(_in_gammas(expr))
        if isinstance(expr, sp.cosh | sp.sinh):
            return self._log(expr.rewrite(sp.exp))
        if isinstance(expr, sp.exp):
            return f"({self._print(expr.args[0])})"
        if isinstance(expr, sp.Pow):
            return f"({self._print(expr.exp)})*({self._log(expr.base)})"
        if isinstance(expr, sp.Mul):
            return " + ".join(map(self._log, expr.args))
        if isinstance(expr, sp.Add) and _is_steep(expr):
            return f"log_add({', '.join(map(self._log, expr.args))})"
        return self._call("signed_log", expr)

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        terms = expr.as_ordered_terms()
        if self.careful and not all(term.is_nonnegative or _is_a_size(term) for term in terms):
            return self._call("net", *terms)
        return super()._print_Add(expr, order)

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        """A whole base must not make NumPy use whole numbers, which wrap around."""
        if expr.base.is_Integer and not expr.exp.is_number:
            return f"({float(expr.base)!r})**({self._print(expr.exp)})"
        return super()._print_Pow(expr, rational)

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

    def _print_ITE(self, expr: sp.ITE) -> str:
        return self._call("np.where", *expr.args)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._call("np.heaviside", *expr.args)

    def _print_KroneckerDelta(self, expr: sp.KroneckerDelta) -> str:
        return f"np.where({self._print(sp.Eq(*expr.args[:2], evaluate=False))}, 1.0, 0.0)"

    def _print_frac(self, expr: sp.frac) -> str:
        return self._call("remainder", expr.args[0], sp.S.One)

    def _print_polygamma(self, expr: sp.polygamma) -> str:
        if expr.args[0] != 0:
            raise PrintMethodNotImplementedError("polygamma")
        return self._call("digamma", expr.args[1])

    def _print_harmonic(self, expr: sp.harmonic) -> str:
        return f"({self._print(expr.rewrite(sp.polygamma))})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        pieces = [(self._print(when), self.parenthesize(value, PRECEDENCE["Add"], True)) for value, when in expr.args]
        text = f"({pieces.pop()[1]})" if expr.args[-1][1] == sp.true else "np.nan"
        if len(pieces) >= _FLAT_FROM:  # Python cannot nest hundreds of brackets.
            conditions, values = (", ".join(own) for own in zip(*pieces))
            return f"np.select([{conditions}], [{values}], {text} + 0.0)"
        for when, value in reversed(pieces):
            text = f"np.where({when}, {value}, {text})"
        return text

    def _print_Relational(self, expr: sp.Rel) -> str:
        for one, other in (expr.args, expr.args[::-1]):
            if expr.rel_op == "==" and other == sp.floor(one):
                return f"near_whole({self._print(one)})"
        if expr.rhs == 0:
            return f"{self._print(expr.lhs)} {expr.rel_op} 0"
        return f"net({self._print(expr.lhs)}, -({self._print(expr.rhs)})) {expr.rel_op} 0"


def _is_a_size(term: sp.Expr) -> bool:
    """A product of parameters whose defaults say that it adds to a sum."""
    factors = sp.Mul.make_args(term)
    return all(one.is_positive or (isinstance(one, Parameter) and one.default > 0) for one in factors)


def _in_gammas(expr: sp.Expr) -> sp.Expr:
    first, *rest = expr.args
    if isinstance(expr, sp.factorial):
        above, below = [first + 1], []
    elif isinstance(expr, sp.binomial):
        above, below = [first + 1], [rest[0] + 1, first - rest[0] + 1]
    elif isinstance(expr, sp.beta):
        above, below = [first, rest[0]], [first + rest[0]]
    elif isinstance(expr, sp.RisingFactorial):
        above, below = [first + rest[0]], [first]
    else:
        above, below = [first + 1], [first - rest[0] + 1]
    factors = [sp.gamma(one, evaluate=False) for one in above]
    return sp.Mul(
        *factors, *(sp.Pow(sp.gamma(one, evaluate=False), -1, evaluate=False) for one in below), evaluate=False
    )


def code(value: Any, names: Mapping[sp.Symbol, str] | None = None, careful: bool = True) -> str:
    """A value, or a tuple of values, as a Python expression. Parameters are read from the mapping `p`."""
    if isinstance(value, tuple):
        return "(" + ", ".join(code(item, names) for item in value) + "," * (len(value) == 1) + ")"
    if isinstance(value, sp.Rational):
        return literal(value)
    if isinstance(value, Parameter):
        return f"p[{quoted(value.name)}]"
    try:
        return str(_Printer(names or {}, careful)._print(value))
    except NotImplementedError as error:
        lacking = sorted(
            {type(call).__name__ for call in value.atoms(sp.Function, sp.Sum, sp.Product)}, key=str(error).count
        )
        raise ModelError(f"a NumPy solver cannot evaluate {''.join(lacking[-1:]) or value}") from None
