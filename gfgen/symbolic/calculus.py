"""Derivatives of rates, through the floors, remainders and thresholds at which SymPy's own stop."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

_STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.KroneckerDelta)
ROUGH = (*_STEPS, sp.Mod, sp.frac, sp.Piecewise, sp.Min, sp.Max, sp.Abs)
"""The functions with jumps or corners. Between those, the derivatives here are right."""


def differential(value: sp.Expr, changes: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """How a value changes if each of some symbols changes as given."""
    if value.is_Symbol:
        return changes.get(value, sp.S.Zero)
    if isinstance(value, _STEPS) or not value.free_symbols & changes.keys():
        return sp.S.Zero
    if isinstance(value, sp.Piecewise):
        return sp.Piecewise(*((differential(own, changes), when) for own, when in value.args), evaluate=False)
    inner = [differential(argument, changes) for argument in value.args]
    if isinstance(value, sp.Min | sp.Max):
        pieces = [(change, sp.Eq(own, value, evaluate=False)) for own, change in zip(value.args, inner)]
        return sp.Piecewise(*pieces[:-1], (inner[-1], True), evaluate=False)
    return sp.Add(*(_partial(value, place) * change for place, change in enumerate(inner) if change != 0))


def _partial(value: sp.Expr, place: int) -> sp.Expr:
    arguments = value.args
    if isinstance(value, sp.Add | sp.frac):
        return sp.S.One
    if isinstance(value, sp.Mul):
        return sp.Mul(*arguments[:place], *arguments[place + 1 :])
    if isinstance(value, sp.Mod):
        return -sp.floor(arguments[0] / arguments[1]) if place else sp.S.One
    if isinstance(value, sp.Abs):
        return sp.sign(arguments[0])
    if isinstance(value, sp.Pow):
        base, exponent = arguments
        if not place:
            return sp.Piecewise((0, sp.Eq(exponent, 0)), (exponent * base ** (exponent - 1), True))
        return sp.Piecewise((0, sp.Eq(base, 0)), (value * sp.log(base), True))
    free = sp.Dummy(real=True)
    return value.func(*arguments[:place], free, *arguments[place + 1 :]).diff(free).subs(free, arguments[place])
