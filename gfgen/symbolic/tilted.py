"""Derives from a closed form the expressions that a solver evaluates on the circle y = r (1 + u).

All are logarithms of ratios, arranged so that nothing cancels when u is small and the load is large.
"""

from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import log1p

from gfgen.model import ClosedForm
from gfgen.model.values import JOBS
from gfgen.symbolic.forms import Y

RADIUS, OFFSET, VERSINE = sp.symbols("r u v")


@dataclass(frozen=True)
class Tilted:
    """A closed form G_k, the k-th derivative of G scaled to G_k(0) = 1, seen from y = r."""

    log_value: sp.Expr
    """ln G_k(r)."""
    slope: sp.Expr
    """G_k'(r) / G_k(r). Times r, it is the mean number of jobs."""
    variance: sp.Expr
    log_change: sp.Expr
    """ln G_k(r (1 + u)) - ln G_k(r)."""
    log_bias: sp.Expr
    """How `log_change` differs between k + 1 and k."""
    decay: sp.Expr
    """At most -Re `log_change`, for k and for k + 1, where 1 + u = exp(i theta) and v = 1 - cos(theta).

    Its square root is subadditive in theta, which lets the solver rule out whole arcs of the circle at once.
    """


def tilted(form: ClosedForm) -> Tilted:
    """Differentiate and rearrange a closed form, one term of its logarithm at a time."""
    terms = [term.as_independent(Y, as_Add=False) for term in sp.Add.make_args(form.log)]
    values, changes, biases, decays = [], [], [], []
    for weight, shape in terms:
        logarithm = isinstance(shape, sp.log)
        inner = shape.args[0] if logarithm else shape
        at_radius = inner.subs(Y, RADIUS)
        change = sp.factor(sp.expand(inner.subs(Y, RADIUS * (1 + OFFSET)) - at_radius))
        unit_change = log1p(change / at_radius) if logarithm else change
        values.append(weight * (log1p(at_radius - 1) if logarithm else at_radius))
        changes.append(weight * unit_change)
        following = weight.subs(JOBS, JOBS + 1)
        biases.append(sp.expand(following - weight) * unit_change + following * _next(unit_change))
        if inner.diff(Y, 2) == 0 and not inner.has(JOBS):
            share = change / OFFSET / at_radius
            decays.append(_power_decay(form, weight, share) if logarithm else weight * change / OFFSET * VERSINE)
    slope = form.log.diff(Y)
    variance = sp.factor(sp.together(Y * (Y * slope).diff(Y)))
    sums = (sp.Add(*parts) for parts in (changes, biases, decays))
    return Tilted(sp.Add(*values), slope.subs(Y, RADIUS), variance.subs(Y, RADIUS), *sums)


def _next(value: sp.Expr) -> sp.Expr:
    return value.subs(JOBS, JOBS + 1) - value


def _power_decay(form: ClosedForm, exponent: sp.Expr, share: sp.Expr) -> sp.Expr:
    """For (1 + share u) ** exponent, whose base has the squared modulus 1 - 2 share (1 - share) v."""
    spread = sp.factor(sp.together(share * (1 - share))) * VERSINE
    if form.pole != sp.oo:  # Pascal: infinitely divisible, so the exact logarithm is subadditive.
        return -exponent * log1p(-2 * spread) / 2
    if form.most != sp.oo:  # Binomial: one source fewer, and ln x <= x - 1 for each.
        return sp.Max(exponent.subs(JOBS, JOBS + 1), 0) * spread
    return sp.S.Zero
