"""Derivatives of rates, through the floors, remainders and thresholds at which SymPy's own stop.

SymPy leaves such a derivative unevaluated, or gives it a delta function, and a solver can print neither. Here each
function has the derivative that it has between its jumps and corners.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from gfgen.model.parameter import as_multiple, product

_STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.KroneckerDelta)
"""The functions that are constant between their jumps."""
ROUGH = (*_STEPS, sp.Mod, sp.frac, sp.Piecewise, sp.Min, sp.Max, sp.Abs)
"""The functions with jumps or corners. Between those, the derivatives here are right."""


def differential(value: sp.Expr, changes: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """How a value changes, to first order, if each of some symbols changes as given. This is the chain rule."""
    if value.is_Symbol:
        return changes.get(value, sp.S.Zero)
    multiple = as_multiple(value)
    if multiple is not None:
        return product(changes.get(multiple.parameter, sp.S.Zero), multiple.coefficient)
    if isinstance(value, _STEPS) or value.free_symbols.isdisjoint(changes):
        return sp.S.Zero
    if isinstance(value, sp.Piecewise):
        pieces = [(differential(piece, changes), condition) for piece, condition in value.args]
        return sp.Piecewise(*pieces, evaluate=False)

    argument_changes = [differential(argument, changes) for argument in value.args]
    if isinstance(value, sp.Min | sp.Max):
        return _change_of_extreme(value, argument_changes)
    terms = [_partial(value, place) * change for place, change in enumerate(argument_changes) if change != 0]
    return sp.Add(*terms)


def _change_of_extreme(extreme: sp.Min | sp.Max, argument_changes: Sequence[sp.Expr]) -> sp.Expr:
    """A least or greatest value changes as the first argument that attains it."""
    pieces = []
    for argument, change in zip(extreme.args[:-1], argument_changes):
        pieces.append((change, sp.Eq(argument, extreme, evaluate=False)))
    return sp.Piecewise(*pieces, (argument_changes[-1], True), evaluate=False)


def _partial(value: sp.Expr, place: int) -> sp.Expr:
    """The derivative of an operation or a function by its argument at this place."""
    before = value.args[:place]
    argument = value.args[place]
    after = value.args[place + 1 :]
    if isinstance(value, sp.Add | sp.frac):
        return sp.S.One
    if isinstance(value, sp.Mul):
        return sp.Mul(*before, *after)
    if isinstance(value, sp.Mod):
        dividend, divisor = value.args  # The remainder is dividend - divisor * floor(dividend / divisor).
        return sp.S.One if place == 0 else -sp.floor(dividend / divisor)
    if isinstance(value, sp.Abs):
        return sp.sign(argument)
    if isinstance(value, sp.Pow):
        return _partial_of_power(value, place)
    stand_in = sp.Dummy(real=True)
    return value.func(*before, stand_in, *after).diff(stand_in).subs(stand_in, argument)


def _partial_of_power(power: sp.Pow, place: int) -> sp.Expr:
    """The usual rules, with their limit of 0 where they would give 0 times infinity, as x^k does at x = k = 0."""
    base, exponent = power.args
    if place == 0:
        return sp.Piecewise((0, sp.Eq(exponent, 0)), (exponent * base ** (exponent - 1), True))
    return sp.Piecewise((0, sp.Eq(base, 0)), (power * sp.log(base), True))
