"""Turns a SymPy factor into an mpmath function that is quick to call at many nodes.

SymPy's own printing would work out every term of a sum again at each call. Here each such subexpression is replaced by
a helper that does that work once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from gfgen.reference.precision import Complex, Real, function_of, mp, real
from gfgen.symbolic.factors import Listed

Function = Callable[[Complex], Complex]

LARGEST_PRINTED_INTEGER = 10**100
"""A fraction with larger parts is rounded once, and not printed. Python refuses to print very long integers."""
FIXED_POINT_GUARD_BITS = 20
"""Each step of Horner's rule loses about one unit in the last place, so this covers a million terms."""


def evaluator(expression: sp.Expr, variable: sp.Symbol) -> Function:
    """The expression as a function of one variable, at the working precision."""
    helpers: dict[str, Callable[..., Complex]] = {}

    def call(helper: Callable[..., Complex], *arguments: sp.Basic) -> sp.Expr:
        name = f"helper{len(helpers)}"
        helpers[name] = helper
        return sp.Function(name)(*arguments)

    def with_helpers(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Sum):
            return call(_Series(node, variable), variable)
        if isinstance(node, sp.Product):
            index, _, last = node.limits[0]
            return call(_running_product(node.function, index), last + 1)
        if isinstance(node, Listed):
            position, entries = node.args
            return call(_look_up(entries), position)
        if isinstance(node, sp.FallingFactorial):  # SymPy would print it with gamma functions, which have poles.
            return call(mp.ff, *node.args)
        if node.is_Rational and max(abs(node.p), node.q) > LARGEST_PRINTED_INTEGER:
            rounded = real(node)
            return call(lambda _: rounded, variable)
        if not node.args:
            return node
        return node.func(*map(with_helpers, node.args))

    printable = with_helpers(sp.sympify(expression))
    return function_of(variable, printable, helpers)


def _look_up(entries: sp.Tuple) -> Function:
    """The function that gives entry k of a list, or its last."""
    values = [real(entry) for entry in entries]
    return lambda k: values[min(int(k), len(values) - 1)]


def _running_product(term: sp.Expr, index: sp.Symbol) -> Function:
    """The function that gives the product of the first so many terms, counting the index from 0."""
    term_at = evaluator(term, index)
    products = [mp.one]

    def product_of_first(count: Real) -> Real:
        while len(products) <= count:
            product = products[-1]
            if product:  # After a zero, the terms need not be defined.
                product *= term_at(mp.mpf(len(products) - 1))
            products.append(product)
        return products[int(count)]

    return product_of_first


class _FixedPointPolynomial(NamedTuple):
    """A polynomial on one circle, in integers, where Horner's rule is about ten times faster than in mpmath."""

    radius: Real
    largest_term: Real
    bits: int
    terms: list[int]
    """c(n) radius ** n, from the highest power down, in units of largest_term / 2 ** bits."""

    @classmethod
    def on_circle(cls, coefficients: list[Real], radius: Real) -> _FixedPointPolynomial:
        """The coefficients run from the highest power down."""
        bits = mp.prec + FIXED_POINT_GUARD_BITS
        terms = [coefficient * radius**n for n, coefficient in enumerate(reversed(coefficients))]
        largest_term = max(terms, default=0) or mp.one
        scaled = [int(mp.ldexp(term / largest_term, bits)) for term in reversed(terms)]
        return cls(radius, largest_term, bits, scaled)

    def at(self, y: Complex) -> Complex:
        """The value at a point of the circle."""
        bits = self.bits
        direction = y / self.radius
        cos = int(mp.ldexp(direction.real, bits))
        sin = int(mp.ldexp(direction.imag, bits))
        real_part = 0
        imaginary_part = 0
        for term in self.terms:
            turned_real = (real_part * cos - imaginary_part * sin) >> bits
            imaginary_part = (real_part * sin + imaginary_part * cos) >> bits
            real_part = turned_real + term
        return mp.mpc(real_part, imaginary_part) * mp.ldexp(self.largest_term, -bits)


class _Series:
    """A finite sum of c(n) w ** (lowest + step n), as a function of w.

    All its complex arguments must lie on one circle, and come at one precision. Real arguments may be any.
    """

    def __init__(self, series: sp.Sum, variable: sp.Symbol) -> None:
        index, first, last = series.limits[0]
        exponent = _exponent_in(series.function, variable)
        self.step = int(exponent.diff(index))
        self.lowest = int(exponent.subs(index, first))
        coefficient_at = evaluator(series.function.xreplace({variable: sp.S.One}), index)
        highest_first = reversed(range(int(first), int(last) + 1))
        self.coefficients = [mp.mpf(coefficient_at(mp.mpf(n))) for n in highest_first]
        self.on_circle: _FixedPointPolynomial | None = None

    def __call__(self, w: Complex) -> Complex:
        y = w**self.step
        if self.step and isinstance(w, mp.mpc):
            if self.on_circle is None:
                self.on_circle = _FixedPointPolynomial.on_circle(self.coefficients, abs(y))
            return self.on_circle.at(y) * w**self.lowest
        if not self.coefficients:
            return mp.zero
        return mp.polyval(self.coefficients, y) * w**self.lowest


def _exponent_in(term: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The power of the variable in a term. SymPy may have folded the term into the pieces of a `Piecewise`."""
    while isinstance(term, sp.Piecewise):
        pieces = [piece for piece, _ in term.args]
        term = next((piece for piece in pieces if piece.has(variable)), pieces[0])
    return sp.sympify(term.as_powers_dict().get(variable, 0))
