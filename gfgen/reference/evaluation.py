"""Evaluates a SymPy factor in mpmath. The coefficients of its sums are worked out once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from gfgen.reference.precision import function_of, mp
from gfgen.reference.problem import Real, real
from gfgen.symbolic.factors import Listed

Function = Callable[[Real], Real]


def evaluator(expression: sp.Expr, variable: sp.Symbol) -> Function:
    """The expression as a function of one variable, at the present precision."""
    inner: dict[str, Any] = {}

    def replaced(node: sp.Basic) -> sp.Basic:
        name = f"inner{len(inner)}"
        if isinstance(node, sp.Sum):
            inner[name] = _Series(node, variable)
            return sp.Function(name)(variable)
        if isinstance(node, sp.Product):
            inner[name] = _running_product(node)
            return sp.Function(name)(node.limits[0][2] + 1)
        if isinstance(node, Listed):
            entries = list(map(real, node.args[1]))
            inner[name] = lambda k: entries[min(int(k), len(entries) - 1)]
            return sp.Function(name)(node.args[0])
        if isinstance(node, sp.FallingFactorial):  # SymPy would print it with gamma functions, which have poles.
            inner[name] = mp.ff
            return sp.Function(name)(*node.args)
        if node.is_Rational and max(abs(node.p), node.q) > 10**100:
            value = real(node)
            inner[name] = lambda _: value
            return sp.Function(name)(variable)
        return node.func(*map(replaced, node.args)) if node.args else node

    plain = replaced(sp.sympify(expression))
    return function_of(variable, plain, inner)


def _running_product(product: sp.Product) -> Function:
    term, values = evaluator(product.function, product.limits[0][0]), [mp.one]

    def first(count: Real) -> Real:
        while len(values) <= count:
            values.append(values[-1] and values[-1] * term(mp.mpf(len(values) - 1)))
        return values[int(count)]

    return first


class _Series:
    """A sum of c(n) w ** (step n + constant). Complex arguments must all lie on one circle."""

    def __init__(self, total: sp.Sum, variable: sp.Symbol) -> None:
        index, first, last = total.limits[0]
        piece = total.function
        while isinstance(piece, sp.Piecewise):
            piece = max((value for value, _ in piece.args), key=lambda value: value.has(variable))
        exponent = sp.sympify(piece.as_powers_dict().get(variable, 0))
        self.step, self.lowest = int(exponent.diff(index)), int(exponent.subs(index, first))
        term = evaluator(total.function.xreplace({variable: sp.S.One}), index)
        self.coefficients = [mp.mpf(term(mp.mpf(n))) for n in range(int(last), int(first) - 1, -1)]
        self.scaled: list[int] = []

    def __call__(self, w: Real) -> Real:
        y = w**self.step
        if not self.step or not isinstance(w, mp.mpc):
            return mp.polyval(self.coefficients, y) * w**self.lowest if self.coefficients else mp.zero
        bits = mp.prec + 20
        if not self.scaled:  # On the circle, Horner's rule can run in fixed point, which is ten times faster.
            self.radius = abs(y)
            terms = [c * self.radius**n for n, c in enumerate(reversed(self.coefficients))]
            self.size = max(terms, default=0) or mp.one
            self.scaled = [int(mp.ldexp(term / self.size, bits)) for term in reversed(terms)] or [0]
        turn = y / self.radius
        cos, sin, re, im = int(mp.ldexp(turn.real, bits)), int(mp.ldexp(turn.imag, bits)), 0, 0
        for c in self.scaled:
            re, im = ((re * cos - im * sin) >> bits) + c, (re * sin + im * cos) >> bits
        return mp.mpc(re, im) * mp.ldexp(self.size, -bits) * w**self.lowest
