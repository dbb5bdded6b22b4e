"""Derives from a closed form the expressions that a solver evaluates on the circle y = r (1 + u).

An inversion integrates around a circle of radius r, on which 1 + u = exp(i theta). It needs ln G(r (1 + u)) - ln G(r).
Subtracting the two logarithms would lose most digits when u is small and the load is large, so the difference is
taken here, symbolically. For Poisson traffic it is rho r u, and for N finite sources N log1p(a r u / (1 + a r)).
"""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp
from sympy.codegen.cfunctions import log1p

from gfgen.model import ClosedForm
from gfgen.model.values import JOBS
from gfgen.symbolic.forms import Y

RADIUS = sp.Symbol("r")
OFFSET = sp.Symbol("u")
"""exp(i theta) - 1."""
VERSINE = sp.Symbol("v")
"""1 - cos(theta), which is minus the real part of u."""


@dataclass(frozen=True)
class Tilted:
    """A closed form G_k, the k-th derivative of G scaled to G_k(0) = 1, seen from y = r."""

    log_value: sp.Expr
    """ln G_k(r)."""
    slope: sp.Expr
    """G_k'(r) / G_k(r). Times r, it is the mean number of jobs."""
    variance: sp.Expr
    """The variance of the number of jobs, which is r times the derivative of that mean."""
    log_change: sp.Expr
    """ln G_k(r (1 + u)) - ln G_k(r)."""
    log_bias: sp.Expr
    """How `log_change` differs between k + 1 and k."""
    decay: sp.Expr
    """At most -Re `log_change`, for k and for k + 1.

    Its square root is subadditive in theta, which lets the solver rule out whole arcs of the circle at once.
    """


class _Term(NamedTuple):
    """What one term of ln G_k adds to the fields of `Tilted` with the same names."""

    log_value: sp.Expr
    log_change: sp.Expr
    log_bias: sp.Expr
    decay: sp.Expr


def tilted(form: ClosedForm) -> Tilted:
    """Differentiate and rearrange a closed form, one term of its logarithm at a time."""
    terms = [_tilted_term(term, form) for term in sp.Add.make_args(form.log)]
    slope = form.log.diff(Y)
    mean = Y * slope
    variance = sp.factor(sp.together(Y * mean.diff(Y)))
    return Tilted(
        log_value=sp.Add(*(term.log_value for term in terms)),
        slope=slope.subs(Y, RADIUS),
        variance=variance.subs(Y, RADIUS),
        log_change=sp.Add(*(term.log_change for term in terms)),
        log_bias=sp.Add(*(term.log_bias for term in terms)),
        decay=sp.Add(*(term.decay for term in terms)),
    )


def _tilted_term(term: sp.Expr, form: ClosedForm) -> _Term:
    """A term is weight * inner(y) or weight * ln(inner(y)), where the weight is free of y."""
    weight, shape = term.as_independent(Y, as_Add=False)
    is_logarithm = isinstance(shape, sp.log)
    inner = shape.args[0] if is_logarithm else shape
    inner_value = inner.subs(Y, RADIUS)
    inner_change = sp.factor(sp.expand(inner.subs(Y, RADIUS * (1 + OFFSET)) - inner_value))

    if is_logarithm:
        shape_value = log1p(inner_value - 1)
        shape_change = log1p(inner_change / inner_value)
    else:
        shape_value = inner_value
        shape_change = inner_change

    # The product rule for differences, so that what is the same at k and k + 1 cancels before any rounding.
    next_weight = _at_next_count(weight)
    bias = sp.expand(next_weight - weight) * shape_change + next_weight * (_at_next_count(shape_change) - shape_change)

    is_linear = inner.diff(Y, 2) == 0 and not inner.has(JOBS)
    if not is_linear:
        decay = sp.S.Zero  # No bound is known, so the term is credited with none.
    elif is_logarithm:
        decay = _power_decay(form, weight, share=inner_change / OFFSET / inner_value)
    else:
        decay = weight * inner_change / OFFSET * VERSINE  # The change is a multiple of u, whose real part is -v.
    return _Term(weight * shape_value, weight * shape_change, bias, decay)


def _at_next_count(value: sp.Expr) -> sp.Expr:
    return value.subs(JOBS, JOBS + 1)


def _power_decay(form: ClosedForm, exponent: sp.Expr, share: sp.Expr) -> sp.Expr:
    """The decay of (1 + share u) ** exponent, whose base has the squared modulus 1 - 2 share (1 - share) v."""
    spread = sp.factor(sp.together(share * (1 - share))) * VERSINE
    if form.pole != sp.oo:
        # Pascal traffic is infinitely divisible, so the root of the exact logarithm is subadditive.
        return -exponent * log1p(-2 * spread) / 2
    if form.most != sp.oo:
        # For binomial traffic it is not, so ln x <= x - 1 is used for each source. At k + 1 there is one fewer.
        return sp.Max(_at_next_count(exponent), 0) * spread
    return sp.S.Zero
