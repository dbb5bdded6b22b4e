"""The form of a class: its rates with every number and parameter replaced by a named constant.

Classes of one form share their formulas, so SymPy's work grows with the number of forms and not of classes.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import sympy as sp

from gfgen.model import Arrivals, Batches, ClosedForm, JobClass, StateDependent
from gfgen.model.arrivals import OwnRate, fields_of, is_clipped
from gfgen.model.values import JOBS

Y = sp.Symbol("y")
"""The product of z_i ** a_ij over the resources that a class needs."""

Constant: TypeAlias = sp.Expr | tuple[sp.Expr, ...]
"""A list stands for its k-th entry, or its last one."""

_SERVICE = ("holding_time", "servers", "service_rates", "y", "k")


@dataclass(frozen=True)
class Form:
    """How the jobs of a class come and go, in terms of `constants` and the number of jobs k."""

    arrivals: Arrivals
    service: str
    """One of "unbuffered", "buffered" and "general"."""
    service_rate: sp.Expr
    """mu(k + 1)."""
    constants: tuple[sp.Symbol, ...]
    lists: tuple[sp.Symbol, ...]
    """The constants that hold a list, and stand for its entry at k."""
    monotone: bool
    """Whether lambda(k) / mu(k + 1) has no late rise, so that a far tail can be cut."""

    @cached_property
    def arrival_rate(self) -> sp.Expr:
        """lambda(k), before any clipping at zero."""
        return sp.sympify(type(self.arrivals).arrival_rate(self.arrivals, JOBS))

    @property
    def is_users(self) -> bool:
        """Whether a user wrote one of its formulas."""
        ours = type(self.arrivals).__module__ == Arrivals.__module__ and not isinstance(
            self.arrivals, StateDependent | OwnRate
        )
        return not ours or self.service == "general"

    @property
    def clipped(self) -> bool:
        return is_clipped(self.arrivals)

    @property
    def batched(self) -> bool:
        """If so, the last constant lists the chances that a batch holds at least 1, 2, ... jobs."""
        return isinstance(self.arrivals, Batches)

    @cached_property
    def closed_forms(self) -> list[ClosedForm]:
        """The closed forms for a class without bounds, in `Y`. With k > 0 they give its derivatives."""
        if self.service != "unbuffered":
            return []
        return closed_forms_of(self.arrivals, Y, _constant("holding_time"), JOBS)

    @cached_property
    def slope(self) -> sp.Expr | None:
        """beta, if the class is unbuffered with a rate alpha + beta k, as traffic blocking (6.4) requires."""
        if self.service != "unbuffered" or self.lists or isinstance(self.arrivals, StateDependent | Batches):
            return None
        rate = self.arrival_rate
        return rate.diff(JOBS) if rate.is_polynomial(JOBS) and not rate.diff(JOBS).has(JOBS) else None

    @property
    def is_linear(self) -> bool:
        return self.slope is not None


def closed_forms_of(traffic: Arrivals, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
    return type(traffic).closed_forms(traffic, y, holding_time, k)


@functools.cache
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

    traffic, fields = job.traffic, fields_of(job.traffic)
    if isinstance(traffic, Batches):
        del fields["sizes"]
    symbols = {name: named("own_" * (name in _SERVICE) + name, value) for name, value in fields.items()}
    own_flag = isinstance(traffic, OwnRate) and traffic.falls
    falls = own_flag or (not functions and (isinstance(traffic, OwnRate) or type(traffic).monotone is True))
    functions.clear()
    if job.service_rates is not None:
        service, rate = "general", named("service_rates", job.service_rates).subs(JOBS, JOBS + 1)
    else:
        service = "unbuffered" if job.servers is None else "buffered"
        servers = None if job.servers is None else named("servers", job.servers)
        rate = _service_rate(servers, named("holding_time", job.holding_time))
    lists = tuple(symbol for symbol, value in constants.items() if isinstance(value, tuple))
    if isinstance(traffic, Batches):
        symbols["sizes"] = named("tails", traffic.tails)
    form = Form(replace(traffic, **symbols), service, rate, tuple(constants), lists, falls and not functions)
    return _shared(form), tuple(constants.values())


@functools.lru_cache(maxsize=256)
def _shared(form: Form) -> Form:
    """One object for equal forms, so that what is derived from them is derived once."""
    return form


@sp.cacheit
def _service_rate(servers: sp.Symbol | None, holding_time: sp.Symbol) -> sp.Expr:
    return (JOBS + 1 if servers is None else sp.Min(JOBS + 1, servers)) / holding_time


_WHOLE_SECOND = (sp.Pow, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.Heaviside)
"""A number in the second place of these decides what kind of function they are, so it stays."""


def _abstracted(value: sp.Basic, name: str, constants: dict[sp.Symbol, Constant]) -> sp.Basic:
    """Replace the largest parts of a user's function that are free of k by new constants."""
    if not value.has(JOBS) and isinstance(value, sp.Expr):
        if value in (0, 1, -1) or value.is_infinite:
            return value
        symbol = _constant(f"{name}_{len(constants)}")
        constants[symbol] = value
        return symbol
    if not value.args:
        return value
    arguments = [
        item
        if place == 1 and item.is_Rational and isinstance(value, _WHOLE_SECOND)
        else _abstracted(item, name, constants)
        for place, item in enumerate(value.args)
    ]
    return value.func(*arguments, evaluate=False) if isinstance(value, sp.Piecewise) else value.func(*arguments)
