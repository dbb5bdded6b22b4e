"""The form of a class: its rates with every number and parameter replaced by a named constant.

`Poisson(3)` and `Poisson(2 * load)` both have the form `Poisson(rate)`. Classes of one form share their formulas, so
SymPy's work, and the text of a solver, grow with the number of forms and not of classes.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import sympy as sp

from gfgen.model import Arrivals, Batches, ClosedForm, JobClass, Poisson, StateDependent
from gfgen.model.arrivals import OwnRate, fields_of, is_built_in, is_clipped
from gfgen.model.traffic import has_monotone_rate
from gfgen.model.values import JOBS, depends_on_jobs

Y = sp.Symbol("y")
"""The product of z_i ** a_ij over the resources that a class needs."""

Constant: TypeAlias = sp.Expr | tuple[sp.Expr, ...]
"""A list stands for its k-th entry, or its last one."""

Service: TypeAlias = Literal["unbuffered", "buffered", "impatient", "general"]
"""Every job is served at once; or some wait for one of the `servers`; or they do so only while their `patience` lasts;
or the class lists its `service_rates`."""

_TAKEN_NAMES = ("holding_time", "servers", "patience", "service_rates", "y", "k")
"""A field of a user's traffic type with one of these names gets a prefix in the name of its constant."""

_KEEP_SECOND_ARGUMENT = (sp.Pow, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.Heaviside)
"""A number in the second place of these decides what kind of function they are, so it stays."""


@dataclass(frozen=True)
class Form:
    """How the jobs of a class come and go, in terms of `constants` and the number of jobs k."""

    arrivals: Arrivals
    """The traffic type, with constants in its fields."""
    service: Service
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
        if not is_built_in(type(self.arrivals)) or isinstance(self.arrivals, StateDependent | OwnRate):
            return True
        return self.service == "general"

    @property
    def clipped(self) -> bool:
        """Whether a negative arrival rate means zero."""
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
        if not self.arrival_rate.is_polynomial(JOBS):
            return None
        slope = self.arrival_rate.diff(JOBS)
        return None if slope.has(JOBS) else slope

    @property
    def is_linear(self) -> bool:
        """Whether the form has a `slope`."""
        return self.slope is not None


def closed_forms_of(traffic: Arrivals, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
    """The type's `closed_forms`, even if one of its fields hides that method."""
    return type(traffic).closed_forms(traffic, y, holding_time, k)


def form_of(job: JobClass) -> tuple[Form, tuple[Constant, ...]]:
    """The form of a class, and the values of its constants."""
    traffic = job.traffic
    if type(traffic) is Poisson and job.servers is None and job.service_rates is None:
        return _plain_form(), (traffic.rate, job.holding_time)
    return _derived_form(job)


@functools.cache
def _plain_form() -> Form:
    """That of unbuffered Poisson traffic, which most classes of a large model have."""
    form, _ = _derived_form(JobClass("any", {"any": 1}, Poisson(1)))
    return form


def _derived_form(job: JobClass) -> tuple[Form, tuple[Constant, ...]]:
    traffic = job.traffic
    constants = _Constants()

    traffic_fields = {}
    for field, value in fields_of(traffic).items():
        if isinstance(traffic, Batches) and field == "sizes":
            continue
        name = f"own_{field}" if field in _TAKEN_NAMES else field
        traffic_fields[field] = constants.add(name, value)
    service, service_rate = _service_of(job, constants)
    lists = tuple(symbol for symbol, value in constants.values.items() if isinstance(value, tuple))
    if isinstance(traffic, Batches):  # The tails are used whole, and not at k, so they are none of the `lists`.
        traffic_fields["sizes"] = constants.add("tails", traffic.tails)

    form = Form(
        arrivals=replace(traffic, **traffic_fields),
        service=service,
        service_rate=service_rate,
        constants=tuple(constants.values),
        lists=lists,
        monotone=has_monotone_rate(traffic) and not depends_on_jobs(job.service_rates),
    )
    return _shared(form), tuple(constants.values.values())


class _Constants:
    """The constants of one class with their values, in the order in which they were named."""

    def __init__(self) -> None:
        self.values: dict[sp.Symbol, Constant] = {}

    def add(self, name: str, value: Constant) -> sp.Expr:
        """What stands for a field in the form: one constant, or for a formula of k, that formula in constants."""
        if depends_on_jobs(value):
            return self._abstracted(name, value)
        return self._named(name, value)

    def _named(self, name: str, value: Constant) -> sp.Symbol:
        symbol = _constant(name)
        self.values[symbol] = value
        return symbol

    def _abstracted(self, name: str, value: sp.Basic) -> sp.Basic:
        """Replace the largest parts of a user's formula that are free of k by numbered constants."""
        if isinstance(value, sp.Expr) and not value.has(JOBS):
            if value in (0, 1, -1) or value.is_infinite:  # These are the shape of a formula more than its numbers.
                return value
            return self._named(f"{name}_{len(self.values)}", value)
        if not value.args:
            return value
        arguments = []
        for place, argument in enumerate(value.args):
            stays = place == 1 and argument.is_Rational and isinstance(value, _KEEP_SECOND_ARGUMENT)
            arguments.append(argument if stays else self._abstracted(name, argument))
        if isinstance(value, sp.Piecewise):
            return value.func(*arguments, evaluate=False)
        return value.func(*arguments)


def _service_of(job: JobClass, constants: _Constants) -> tuple[Service, sp.Expr]:
    """The kind of service, and mu(k + 1). A list starts at mu(1), so its entry at k needs no shift."""
    if job.service_rates is not None:
        return "general", constants.add("service_rates", job.service_rates).subs(JOBS, JOBS + 1)
    if job.servers is None:
        return "unbuffered", _service_rate(None, constants.add("holding_time", job.holding_time))
    servers = constants.add("servers", job.servers)
    served = _service_rate(servers, constants.add("holding_time", job.holding_time))
    if job.patience is None:
        return "buffered", served
    return "impatient", served + _abandonment_rate(servers, constants.add("patience", job.patience))


@sp.cacheit
def _abandonment_rate(servers: sp.Symbol, patience: sp.Symbol) -> sp.Expr:
    """The rate at which one of k + 1 jobs gives up. It is one more way to leave, so the product form holds."""
    return sp.Max(JOBS + 1 - servers, 0) / patience


@sp.cacheit
def _service_rate(servers: sp.Symbol | None, holding_time: sp.Symbol) -> sp.Expr:
    """mu(k + 1). It is cached because SymPy is slow to build a `Min`, and there may be thousands of classes."""
    # This equals JOBS + 1. The first sum that SymPy evaluates loads its tensor package, which a plain model can spare.
    jobs_after_arrival = sp.Add(1, JOBS, evaluate=False)
    busy = jobs_after_arrival if servers is None else sp.Min(jobs_after_arrival, servers)
    return busy / holding_time


@functools.cache
def _constant(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


@functools.lru_cache(maxsize=256)
def _shared(form: Form) -> Form:
    """One object for equal forms, so that what is derived from them is derived once."""
    return form
