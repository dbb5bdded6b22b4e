"""Reduces a class's traffic type to one that the compiler can trust.

A user's own type is solved by its `arrival_rate`. Whatever it inherits was written for another rate, and is ignored.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.arrivals import Arrivals, Batches, OwnRate, fields_of
from gfgen.model.parameter import at_defaults
from gfgen.model.rates import Rates, Tabulated, rate_sequence
from gfgen.model.values import JOBS


def traffic_of(arrivals: Arrivals, holding_time: sp.Expr, label: str) -> Arrivals:
    """A built-in type, a type whose own closed forms match its rate, or else an `OwnRate`."""
    kind = type(arrivals)
    if _states(kind, "resolved"):
        other = kind.resolved(arrivals, holding_time)
        if type(other) is not kind:
            return traffic_of(other, holding_time, label)
    if _definer(kind, "arrival_rate") is Arrivals:
        raise ModelError(f"{label}: the traffic type {kind.__name__} must define arrival_rate")
    if _definer(kind, "arrival_rate").__module__ == Arrivals.__module__:
        if _definer(kind, "closed_forms").__module__ != Arrivals.__module__:
            _check_closed_forms(arrivals, holding_time, label)
        return arrivals
    if isinstance(arrivals, Batches):
        raise ModelError(f"{label}: batches arrive at a constant rate, so {kind.__name__} cannot have its own")
    rates = _own_rates(arrivals, f"{label}: {kind.__name__}.arrival_rate")
    if _states(kind, "closed_forms") and _is_formula_of_fields(arrivals, rates):
        _check_closed_forms(arrivals, holding_time, label)
        return arrivals
    clipped, monotone = (getattr(kind, name) is True and name not in fields_of(arrivals) for name in _FLAGS)
    return OwnRate(rates, clips=clipped, falls=monotone and _states(kind, "monotone"))


_FLAGS = ("clipped", "monotone")


def _definer(kind: type, name: str) -> type:
    return next(base for base in kind.__mro__ if name in vars(base))


def _states(kind: type, name: str) -> bool:
    """Whether this member was written with the type's present rate in mind."""
    definer = _definer(kind, name)
    is_field = name in getattr(kind, "__dataclass_fields__", {})
    return definer is not Arrivals and not is_field and issubclass(definer, _definer(kind, "arrival_rate"))


def rate_product_of(arrivals: Arrivals, n: sp.Expr) -> sp.Expr | None:
    return arrivals.rate_product(n) if _states(type(arrivals), "rate_product") else None


def _own_rates(arrivals: Arrivals, label: str) -> Rates:
    kind, fields = type(arrivals), fields_of(arrivals)
    lists = {name: value for name, value in fields.items() if isinstance(value, tuple)}
    formulas = {name: value for name, value in fields.items() if name not in lists and value.has(JOBS)}

    def entry(value: tuple[sp.Expr, ...], k: Any) -> Any:
        if isinstance(value, Tabulated) and value.function is not None:
            return sp.sympify(value.function(int(k)))
        if k is not JOBS:
            return value[min(k, len(value) - 1)]
        pieces = [(item, sp.Eq(k, index)) for index, item in enumerate(value[:-1])]
        return sp.Piecewise(*pieces, (value[-1], True))

    def rate(k: Any) -> Any:
        at_k = {name: entry(value, k) for name, value in lists.items()}
        at_k |= {name: value.subs(JOBS, k) for name, value in formulas.items()}
        return kind.arrival_rate(replace(arrivals, **at_k) if at_k else arrivals, k)

    return rate_sequence(rate, label)


def _is_formula_of_fields(arrivals: Arrivals, rates: Rates) -> bool:
    """Whether the rate with a symbol for each field gives the true one, so that classes can share its formulas."""
    fields = fields_of(arrivals)
    if isinstance(rates, Tabulated) or any(isinstance(value, tuple) for value in fields.values()):
        return False
    symbols = {name: sp.Dummy(real=True) for name in fields}
    try:
        general = sp.sympify(type(arrivals).arrival_rate(replace(arrivals, **symbols), JOBS))
    except Exception:
        return False
    own = general.xreplace({symbols[name]: value for name, value in fields.items()})
    true = rates[0] if isinstance(rates, tuple) else rates
    return general.free_symbols <= {JOBS, *symbols.values()} and sp.expand(sp.nsimplify(own - true)) == 0


def _check_closed_forms(arrivals: Arrivals, holding_time: sp.Expr, label: str) -> None:
    """G_k is the k-th derivative of G, scaled to 1 at 0. So G_k' = lambda(k) holding_time G_(k + 1)."""
    kind, y, point = type(arrivals), sp.Dummy(), sp.Rational(1, 1000)
    for form in kind.closed_forms(arrivals, y, holding_time, JOBS):
        if at_defaults(sp.sympify(form.holds)) != sp.true:
            continue
        log, load = (
            at_defaults(sp.sympify(one)) for one in (form.log, kind.arrival_rate(arrivals, JOBS) * holding_time)
        )
        wanted = load * sp.exp(log.subs(JOBS, JOBS + 1) - log)
        for k in (0, 1, 2, 7, 100):
            slope, true = (
                one.subs({JOBS: k, y: point / (1 + abs(load.subs(JOBS, k)))}) for one in (log.diff(y), wanted)
            )
            if k <= at_defaults(sp.sympify(form.most)).subs(JOBS, 0) and not abs(slope - true) <= 1e-9 * abs(true):
                raise ModelError(
                    f"{label}: the closed form {form.equation!r} of {kind.__name__} does not match its rate at k = {k}"
                )
