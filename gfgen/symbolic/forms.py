"""The form of a class: its rates with every number and parameter replaced by a named constant.

Classes of one form share their formulas, so SymPy's work grows with the number of forms and not of classes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from gfgen.model import Arrivals, ClosedForm, JobClass
from gfgen.model.values import JOBS

Y = sp.Symbol("y")
"""The product of z_i ** a_ij over the resources that a class needs."""

Constant: TypeAlias = sp.Expr | tuple[sp.Expr, ...]
"""A list stands for its k-th entry, or its last one."""


@dataclass(frozen=True)
class Form:
    """How the jobs of a class come and go, in terms of `constants` and the number of jobs k."""

    arrivals: Arrivals
    service: str
    """One of "unbuffered", "buffered" and "general"."""
    service_rate: sp.Expr
    """mu(k + 1)."""
    constants: tuple[sp.Symbol, ...]
    monotone: bool
    """Whether lambda(k) / mu(k + 1) has no late rise, so that a far tail can be cut."""

    @property
    def arrival_rate(self) -> sp.Expr:
        """lambda(k), before any clipping at zero."""
        return self.arrivals.arrival_rate(JOBS)

    @property
    def closed_forms(self) -> list[ClosedForm]:
        """The closed forms for a class without bounds, in `Y`. With k > 0 they give its derivatives."""
        if self.service != "unbuffered":
            return []
        return self.arrivals.closed_forms(Y, _constant("holding_time"), JOBS)

    @property
    def lists(self) -> list[sp.Symbol]:
        """The constants that hold a list, and stand for its entry at k."""
        return [constant for constant in self.constants if constant.name in (*self.arrivals.sequences, "service_rates")]

    @property
    def is_linear(self) -> bool:
        """Whether the class is unbuffered with a rate alpha + beta k, as traffic blocking (6.4) requires."""
        plain = self.service == "unbuffered" and not self.arrivals.sequences
        return plain and self.arrival_rate.diff(JOBS, 2) == 0


def _constant(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def form_of(job: JobClass) -> tuple[Form, tuple[Constant, ...]]:
    """The form of a class, and the values of its constants."""
    constants: dict[sp.Symbol, Constant] = {}
    functions = []

    def named(name: str, value: Any) -> sp.Expr:
        if isinstance(value, tuple) or value.is_Number or JOBS not in value.free_symbols:
            constants[_constant(name)] = value
            return _constant(name)
        functions.append(value)
        return _abstracted(value, name, constants)

    resolved = job.arrivals.resolved(job.holding_time)
    arrivals = type(resolved)(**{name: named(name, value) for name, value in resolved.values().items()})
    if job.service_rates is not None:
        service, rate = "general", named("service_rates", job.service_rates).subs(JOBS, JOBS + 1)
    else:
        service = "unbuffered" if job.servers is None else "buffered"
        servers = None if job.servers is None else named("servers", job.servers)
        rate = _service_rate(servers, named("holding_time", job.holding_time))
    form = Form(arrivals, service, rate, tuple(constants), resolved.monotone and not functions)
    return form, tuple(constants.values())


@sp.cacheit
def _service_rate(servers: sp.Symbol | None, holding_time: sp.Symbol) -> sp.Expr:
    return (JOBS + 1 if servers is None else sp.Min(JOBS + 1, servers)) / holding_time


def _abstracted(value: sp.Basic, name: str, constants: dict[sp.Symbol, Constant]) -> sp.Basic:
    """Replace the largest parts of a user's function that are free of k by new constants."""
    if isinstance(value, sp.Expr) and JOBS not in value.free_symbols:
        if value in (0, 1, -1):
            return value
        symbol = _constant(f"{name}_{len(constants)}")
        constants[symbol] = value
        return symbol
    if not value.args:
        return value
    return value.func(*(_abstracted(argument, name, constants) for argument in value.args))
