"""Reduces a class's traffic type to one that the compiler can trust.

A user's own type is solved by its `arrival_rate`. Whatever it inherits was written for another rate, and is ignored:
a subclass of `Poisson` with a rate of its own must not get Poisson's closed form. Closed forms that a user writes
are checked against the rate.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.arrivals import Arrivals, Batches, ClosedForm, OwnRate, fields_of, is_built_in
from gfgen.model.parameter import at_defaults
from gfgen.model.rates import Rates, Tabulated, rate_sequence
from gfgen.model.values import JOBS, Given, depends_on_jobs

# A user's closed form is tried at a few job counts, near and far. That catches slips, and is no proof.
CHECKED_COUNTS = (0, 1, 2, 7, 100)
CHECKED_POINT = sp.Rational(1, 1000)
"""The y at which it is tried, over 1 plus the load. So small a y lies well inside the radius of convergence."""
CHECKED_TOLERANCE = 1e-9
"""The relative difference allowed, since a closed form may hold floats."""


def traffic_of(arrivals: Arrivals, holding_time: sp.Expr, label: str) -> Arrivals:
    """A built-in type, a type whose own closed forms match its rate, or else an `OwnRate`."""
    kind = type(arrivals)
    if _is_written_for_rate(kind, "resolved"):
        written_out = kind.resolved(arrivals, holding_time)
        if type(written_out) is not kind:
            return traffic_of(written_out, holding_time, label)

    rate_definer = _definer(kind, "arrival_rate")
    if rate_definer is Arrivals:
        raise ModelError(f"{label}: the traffic type {kind.__name__} must define arrival_rate")
    if is_built_in(rate_definer):
        if not is_built_in(_definer(kind, "closed_forms")):
            _check_closed_forms(arrivals, holding_time, label)
        return arrivals
    if isinstance(arrivals, Batches):
        raise ModelError(f"{label}: batches arrive at a constant rate, so {kind.__name__} cannot have its own")

    rates = _rates_of(arrivals, f"{label}: {kind.__name__}.arrival_rate")
    if _is_written_for_rate(kind, "closed_forms") and _is_formula_of_fields(arrivals, rates):
        _check_closed_forms(arrivals, holding_time, label)
        return arrivals
    clipped = kind.clipped is True and "clipped" not in fields_of(arrivals)
    monotone = kind.monotone is True and _is_written_for_rate(kind, "monotone")
    return OwnRate(rates, clips=clipped, falls=monotone)


def rate_product_of(arrivals: Arrivals, n: sp.Expr) -> sp.Expr | None:
    """lambda(0) ... lambda(n - 1), if the type has a formula for it that belongs to its rate."""
    if not _is_written_for_rate(type(arrivals), "rate_product"):
        return None
    return arrivals.rate_product(n)


def _definer(kind: type[Arrivals], member: str) -> type:
    """The class from which a type has this method or class variable."""
    return next(base for base in kind.__mro__ if member in base.__dict__)


def _is_written_for_rate(kind: type[Arrivals], member: str) -> bool:
    """Whether a member comes from the class that gives the type its `arrival_rate`, or from a subclass of that."""
    definer = _definer(kind, member)
    if definer is Arrivals or member in kind.__dataclass_fields__:
        return False
    return issubclass(definer, _definer(kind, "arrival_rate"))


def _rates_of(arrivals: Arrivals, label: str) -> Rates:
    """Read a user's `arrival_rate` as any other function of k. It sees each list or formula at its value for k."""
    sequences = {
        name: value for name, value in fields_of(arrivals).items() if isinstance(value, tuple) or value.has(JOBS)
    }

    def rate(k: int | sp.Symbol) -> Given:
        at_k = {name: _entry(sequence, k) for name, sequence in sequences.items()}
        return type(arrivals).arrival_rate(replace(arrivals, **at_k) if at_k else arrivals, k)

    return rate_sequence(rate, label)


def _entry(sequence: Rates, k: int | sp.Symbol) -> sp.Expr:
    """The value of a list or a formula at a count, or at the symbol k.

    The table of a Python function raises for the symbol, so that the rate which uses it is tabulated too.
    """
    if not isinstance(sequence, tuple):
        return sequence.subs(JOBS, k)
    if isinstance(sequence, Tabulated) and sequence.function is not None:
        return sp.sympify(sequence.function(int(k)))
    if k is not JOBS:
        return sequence[min(k, len(sequence) - 1)]
    pieces = [(entry, sp.Eq(k, count)) for count, entry in enumerate(sequence[:-1])]
    return sp.Piecewise(*pieces, (sequence[-1], True))


def _is_formula_of_fields(arrivals: Arrivals, rates: Rates) -> bool:
    """Whether the rate with a symbol for each field gives the true one, so that classes can share its formulas."""
    values = fields_of(arrivals)
    if isinstance(rates, Tabulated) or any(isinstance(value, tuple) for value in values.values()):
        return False
    symbols = {name: sp.Dummy(real=True) for name in values}
    try:
        general_rate = sp.sympify(type(arrivals).arrival_rate(replace(arrivals, **symbols), JOBS))
    except Exception:
        return False
    if not general_rate.free_symbols <= {JOBS, *symbols.values()}:
        return False
    special_rate = general_rate.xreplace({symbols[name]: value for name, value in values.items()})
    true_rate = rates[0] if isinstance(rates, tuple) else rates
    return sp.expand(sp.nsimplify(special_rate - true_rate)) == 0


def _check_closed_forms(arrivals: Arrivals, holding_time: sp.Expr, label: str) -> None:
    """Refuse a closed form that holds at the parameters' defaults but does not belong to the arrival rate."""
    kind = type(arrivals)
    y = sp.Dummy()
    for closed in kind.closed_forms(arrivals, y, holding_time, JOBS):
        if at_defaults(sp.sympify(closed.holds)) != sp.true:
            continue
        load = at_defaults(sp.sympify(kind.arrival_rate(arrivals, JOBS) * holding_time))
        k = _first_mismatch(closed, y, load)
        if k is not None:
            raise ModelError(
                f"{label}: the closed form {closed.equation!r} of {kind.__name__} does not match its rate at k = {k}"
            )


def _first_mismatch(closed: ClosedForm, y: sp.Symbol, load: sp.Expr) -> int | None:
    """The first of the `CHECKED_COUNTS` at which a closed form is wrong for the load lambda(k) holding_time.

    G_k is the k-th derivative of G, scaled to 1 at y = 0. So G_k' = load(k) G_(k + 1), and the slope of ln G_k must
    be load(k) G_(k + 1) / G_k.
    """
    log = at_defaults(sp.sympify(closed.log))
    most_jobs = at_defaults(sp.sympify(closed.most)).subs(JOBS, 0)
    slope = log.diff(y)
    wanted_slope = load * sp.exp(log.subs(JOBS, JOBS + 1) - log)
    for k in CHECKED_COUNTS:
        if k > most_jobs:
            break
        point = {JOBS: k, y: CHECKED_POINT / (1 + abs(load.subs(JOBS, k)))}
        wanted = wanted_slope.subs(point)
        if not abs(slope.subs(point) - wanted) <= CHECKED_TOLERANCE * abs(wanted):
            return k
    return None


def has_monotone_rate(traffic: Arrivals) -> bool:
    """A list ends in a constant rate. A user's formula of k may do anything, unless its type says that it will not."""
    if isinstance(traffic, OwnRate):
        return traffic.falls or not depends_on_jobs(traffic.rates)
    has_formula = any(depends_on_jobs(value) for value in fields_of(traffic).values())
    return type(traffic).monotone is True and not has_formula
