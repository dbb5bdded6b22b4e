"""A class of jobs: what one job needs, how jobs arrive and leave, and the bounds on their number.

A `JobClass` reads and checks its fields as it is made, so that a fault is reported at the user's own line. What
depends on the resources or on other classes is checked by `Model`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.arrivals import Arrivals, OwnRate, fields_of, rules_of
from gfgen.model.fields import read_alternatives, read_arrivals, read_needs, read_reserve
from gfgen.model.rates import Tabulated, rate_sequence
from gfgen.model.traffic import has_monotone_rate, traffic_of
from gfgen.model.values import (
    COUNT,
    JOBS,
    NONNEGATIVE,
    POSITIVE,
    POSITIVE_COUNT,
    Given,
    Requirement,
    checked_name,
    depends_on_jobs,
    expression,
    requirements,
    show,
)

_RULES = {
    "holding_time": POSITIVE,
    "servers": POSITIVE_COUNT,
    "patience": POSITIVE,
    "limit": COUNT,
    "guaranteed": COUNT,
    "guaranteed_units": NONNEGATIVE,
    "copies": POSITIVE_COUNT,
    "retry": NONNEGATIVE,
}
"""What each of the fields with a single number may hold."""

_DEFAULT_NUMBERS = {"holding_time": sp.S.One, "guaranteed": sp.S.Zero, "copies": sp.S.One, "retry": sp.S.Zero}
"""The defaults that are not None, made exact. Most classes leave them alone, and they need no check."""


@dataclass(frozen=True, repr=False)
class JobClass:
    """Jobs that each hold `needs[resource]` units while they are present, and are lost if those are not free.

    holding_time: the mean service time.
    servers: at most this many jobs are served at once, and the rest wait while holding their units. With no needs
        and no limit, the queue is endless.
    patience: the mean time after which a job that waits for a server leaves.
    service_rates: the total service rate with 1, 2, ... jobs present, in place of the three above.
    limit: the most jobs admitted at once.
    guaranteed: room for this many jobs is kept free of other classes.
    guaranteed_units: the same in units, for a class whose needs are all equal.
    copies: the number of independent classes like this one. Results are those of one copy.
    reserve: a job is admitted only if this many units stay free on each resource that it uses. May be a mapping.
    alternatives: other needs, tried in order when the first do not fit.
    retry: the chance that a blocked attempt is made again.
    """

    name: str
    needs: Mapping[str, Given]
    arrivals: Arrivals
    _: KW_ONLY
    holding_time: Given = 1
    servers: Given = None
    service_rates: Given = None
    limit: Given = None
    guaranteed: Given = 0
    guaranteed_units: Given = None
    copies: Given = 1
    reserve: Given = 0
    alternatives: Given = ()
    retry: Given = 0
    patience: Given = None

    def __post_init__(self) -> None:
        self._read_fields()
        self._check_combination()
        for requirement in self.requirements():
            requirement.check()
        _ = self.traffic  # A fault in a user's own type shows here, by file and line.
        if self.is_endless:
            self._check_endless_queue()

    @property
    def is_endless(self) -> bool:
        """Whether nothing bounds its number of jobs. Such a class is a queue, and is never blocked."""
        return self.limit is None and not self.route

    @property
    def route(self) -> dict[str, sp.Rational]:
        """The needs that are not zero."""
        return _without_zeros(self.needs)

    @property
    def routes(self) -> list[dict[str, sp.Rational]]:
        """`route`, then the alternatives."""
        return [_without_zeros(needs) for needs in (self.needs, *self.alternatives)]

    def has_route_without(self, resources: Set[str]) -> bool:
        return any(resources.isdisjoint(route) for route in self.routes)

    def reserve_on(self, resource: str) -> sp.Expr:
        """The units of a resource that must stay free once a job is admitted."""
        if isinstance(self.reserve, Mapping):
            return self.reserve.get(resource, sp.S.Zero)
        return self.reserve

    @property
    def beyond_product_form(self) -> list[str]:
        """The fields in use that take a model out of product form."""
        reserves = self.reserve.values() if isinstance(self.reserve, Mapping) else [self.reserve]
        in_use = []
        if any(units != 0 for units in reserves):
            in_use.append("reserve")
        if self.alternatives:
            in_use.append("alternatives")
        if self.retry != 0:
            in_use.append("retry")
        return in_use

    @cached_property
    def traffic(self) -> Arrivals:
        """The arrivals as the compiler sees them, with abbreviations written out and nothing taken on trust."""
        return traffic_of(self.arrivals, self.holding_time, self._title)

    @property
    def guaranteed_jobs(self) -> sp.Expr:
        """The guarantee in jobs, which is a fraction if `guaranteed_units` is no multiple of the need."""
        if self.guaranteed_units is None:
            return self.guaranteed
        common_need = next(iter(self.route.values()))
        return self.guaranteed_units / common_need

    def requirements(self) -> Iterator[Requirement]:
        """Every value of the class that may hold a parameter, with the rule that it obeys."""
        rules = rules_of(self.arrivals)
        for field, value in fields_of(self.arrivals).items():
            yield from requirements(self._label(field), value, rules.get(field, NONNEGATIVE))
        yield from self._number_requirements()
        if self.service_rates is not None:
            yield from requirements(self._label("service_rates"), self.service_rates, POSITIVE, first=1)
        if self.retry != 0:
            yield Requirement(self._label(f"1 less retry ({show(self.retry)})"), 1 - self.retry, NONNEGATIVE)
        if self.reserve != 0:
            for resource in self._resources_used():
                yield Requirement(self._label(f"reserve on {resource!r}"), self.reserve_on(resource), NONNEGATIVE)
        if self.limit is not None and self.guaranteed_jobs != 0:
            label = self._label(f"limit ({show(self.limit)}) less the guaranteed jobs ({show(self.guaranteed_jobs)})")
            yield Requirement(label, self.limit - self.guaranteed_jobs, NONNEGATIVE)

    def stability(self) -> Iterator[Requirement]:
        """What keeps an endless queue from growing for ever, if its jobs never give up and its rate ends as a constant.

        Defaults that break it are no fault, since the servers may be what is sought. A solve refuses such values, and
        also finds the overload of any other endless queue.
        """
        if not self.is_endless or self.patience is not None:
            return
        rate = type(self.traffic).arrival_rate(self.traffic, JOBS)
        rates = rate if isinstance(rate, tuple) else (rate,)
        if 0 in rates or depends_on_jobs(rates[-1]):
            return
        load = rates[-1] * self.holding_time
        label = self._label(f"its endless queue is overloaded: servers ({show(self.servers)}) less load ({show(load)})")
        yield Requirement(label, self.servers - load, POSITIVE)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """Those in any of its `expressions`."""
        return frozenset(symbol for value in self.expressions() for symbol in value.free_symbols)

    def expressions(self) -> Iterator[sp.Expr]:
        """Every SymPy value of the class, needs apart."""
        values = list(fields_of(self.arrivals).values())
        if isinstance(self.traffic, OwnRate):  # A user's rate may hold parameters that are in none of its fields.
            values.append(self.traffic.rates)
        values += self._variable_options().values()
        for value in values:
            if isinstance(value, Mapping):
                yield from value.values()
            elif isinstance(value, tuple):
                yield from value
            else:
                yield value

    def options(self) -> dict[str, Given]:
        """The keyword fields that differ from their defaults."""
        options = self._numbers()
        options["service_rates"] = self.service_rates
        options["reserve"] = self.reserve
        options["alternatives"] = self.alternatives
        # SymPy is slow to compare a number with None, which most of these fields hold.
        given = {field: value for field, value in options.items() if value is not None}
        return {field: value for field, value in given.items() if value != _default_of(field)}

    def mapped(self, change: Callable[[str, Given], Given]) -> JobClass:
        """The class with `change(field, value)` for each value that may hold a parameter."""
        arrivals = self.traffic if isinstance(self.traffic, OwnRate) else self.arrivals
        arrival_fields = {field: change(field, value) for field, value in fields_of(arrivals).items()}
        options = {field: change(field, value) for field, value in self._variable_options().items()}
        return replace(self, arrivals=replace(arrivals, **arrival_fields), **options)

    def tables(self) -> dict[str, Tabulated]:
        """The rates that come from Python functions, by field."""
        rates = fields_of(self.traffic) | {"service_rates": self.service_rates}
        return {field: value for field, value in rates.items() if isinstance(value, Tabulated)}

    def __repr__(self) -> str:
        options = "".join(f", {field}={show(value)}" for field, value in self.options().items())
        return f"JobClass({self.name!r}, {show(self.needs)}, {self.arrivals!r}{options})"

    @property
    def _title(self) -> str:
        return f"class {self.name!r}"

    def _label(self, field: str) -> str:
        return f"{self._title}: {field}"

    def _numbers(self) -> dict[str, Given]:
        """The fields that hold a single number, or None."""
        return {
            "holding_time": self.holding_time,
            "servers": self.servers,
            "patience": self.patience,
            "limit": self.limit,
            "guaranteed": self.guaranteed,
            "guaranteed_units": self.guaranteed_units,
            "copies": self.copies,
            "retry": self.retry,
        }

    def _variable_options(self) -> dict[str, Given]:
        """The options that may hold a parameter. Alternatives are needs, which may not."""
        options = self.options()
        options.pop("alternatives", None)
        return options

    def _resources_used(self) -> list[str]:
        """The resources on any of the routes, each once."""
        return list(dict.fromkeys(resource for route in self.routes for resource in route))

    def _read_fields(self) -> None:
        """Put exact SymPy values in place of what the user gave."""

        def store(field: str, value: object) -> None:
            object.__setattr__(self, field, value)  # The way for a frozen dataclass to set its own fields.

        store("name", checked_name(self.name, "class"))
        store("needs", read_needs(self.needs, self._label("needs")))
        store("arrivals", read_arrivals(self.arrivals, self._title))
        for field, value in self._numbers().items():
            if value is _default_of(field):
                store(field, _DEFAULT_NUMBERS.get(field))
            else:
                store(field, expression(value, self._label(field)))
        if self.service_rates is not None:
            store("service_rates", rate_sequence(self.service_rates, self._label("service_rates"), first=1))
        store("reserve", read_reserve(self.reserve, self._label("reserve")))
        store("alternatives", read_alternatives(self.alternatives, self._label("alternatives")))

    def _check_combination(self) -> None:
        """Refuse fields that make sense alone but not together."""
        if self.patience is not None and self.servers is None:
            raise ModelError(f"{self._title} has patience but no servers, so its jobs never wait; give servers")
        if self.is_endless and self.servers is None:
            raise ModelError(f"{self._title} has neither needs nor a limit, so nothing can block it")
        if self.service_rates is not None and (self.servers is not None or self.holding_time != 1):
            raise ModelError(f"{self._label('service_rates')} replaces holding_time and servers; give one or the other")
        if not all(_without_zeros(needs) for needs in self.alternatives):
            raise ModelError(f"{self._label('alternatives')} must each need some resource")
        if isinstance(self.reserve, Mapping):
            used = self._resources_used()
            for resource in self.reserve:
                if resource not in used:
                    raise ModelError(f"{self._label('reserve')} names {resource!r}, which the class does not use")
        if self.guaranteed_units is not None:
            if self.guaranteed != 0:
                raise ModelError(f"{self._title} has both guaranteed and guaranteed_units; give one of them")
            if len(set(self.route.values())) != 1:
                raise ModelError(
                    f"{self._label('guaranteed_units')} is for a class with equal needs, not {show(self.needs)};"
                    " give guaranteed, in jobs"
                )

    def _check_endless_queue(self) -> None:
        """An endless sum can be cut only where the rates are known to hold no surprise further out."""
        if self.tables() or not has_monotone_rate(self.traffic):
            raise ModelError(
                f"{self._title} is an endless queue, whose jobs must arrive one by one, at a rate that is a list or is"
                " linear in the jobs; give it a limit"
            )
        if self.alternatives:
            raise ModelError(
                f"{self._title} is an endless queue, so it is never blocked and has no use for alternatives"
            )
        for requirement in self.stability():
            if requirement.value.is_number:
                requirement.check()

    def _number_requirements(self) -> Iterator[Requirement]:
        for field, value in self._numbers().items():
            if value is None or value is _DEFAULT_NUMBERS.get(field):
                continue
            rule = _RULES[field]
            if field == "guaranteed_units" and not value.is_Rational:
                # The unit of a resource is fixed when the solver is built, so a varying guarantee must be whole.
                rule = COUNT
            yield Requirement(self._label(field), value, rule)


def _default_of(field: str) -> object:
    return JobClass.__dataclass_fields__[field].default


def _without_zeros(needs: Mapping[str, sp.Rational]) -> dict[str, sp.Rational]:
    return {resource: need for resource, need in needs.items() if need.p}
