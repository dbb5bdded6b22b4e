"""A class of jobs: what one job needs, how jobs arrive and leave, and the bounds on their number."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import values
from gfgen.model.arrivals import Arrivals, Batches, OwnRate, fields_of
from gfgen.model.frozen import FrozenDict
from gfgen.model.parameter import exact
from gfgen.model.rates import Tabulated, rate_sequence
from gfgen.model.traffic import traffic_of
from gfgen.model.values import COUNT, NONNEGATIVE, POSITIVE, POSITIVE_COUNT, Requirement, show

# Field: its rule and its default.
_SCALARS = {
    "holding_time": (POSITIVE, 1),
    "servers": (POSITIVE_COUNT, None),
    "limit": (COUNT, None),
    "guaranteed": (COUNT, 0),
    "guaranteed_units": (NONNEGATIVE, None),
    "copies": (POSITIVE_COUNT, 1),
    "retry": (NONNEGATIVE, 0),
}
_DEFAULTS = {field: default for field, (_, default) in _SCALARS.items()}
_DEFAULTS |= {"service_rates": None, "reserve": 0, "alternatives": ()}  # type: ignore[dict-item]


@dataclass(frozen=True, repr=False)
class JobClass:
    """Jobs that each hold `needs[resource]` units while they are present, and are lost if those are not free.

    holding_time: the mean service time.
    servers: at most this many jobs are served at once, and the rest wait while holding their units.
    service_rates: the total service rate with 1, 2, ... jobs present, in place of the two above.
    limit: the most jobs admitted at once.
    guaranteed: room for this many jobs is kept free of other classes.
    guaranteed_units: the same in units, for a class whose needs are all equal.
    copies: the number of independent classes like this one. Results are those of one copy.
    reserve: a job is admitted only if this many units stay free on each resource that it uses. May be a mapping.
    alternatives: other needs, tried in order when the first do not fit.
    retry: the chance that a blocked attempt is made again.
    """

    name: str
    needs: Mapping[str, Any]
    arrivals: Arrivals
    _: KW_ONLY
    holding_time: Any = 1
    servers: Any = None
    service_rates: Any = None
    limit: Any = None
    guaranteed: Any = 0
    guaranteed_units: Any = None
    copies: Any = 1
    reserve: Any = 0
    alternatives: Any = ()
    retry: Any = 0

    def __post_init__(self) -> None:
        read = {"name": values.checked_name(self.name, "class")}
        read |= self._read_fields()
        for field, value in read.items():
            object.__setattr__(self, field, value)
        self._check_combination()
        for requirement in self.requirements():
            requirement.check()
        _ = self.traffic  # A fault in a user's own type shows here, by file and line.

    def _label(self, field: str) -> str:
        return f"class {self.name!r}: {field}"

    def _read_fields(self) -> dict[str, Any]:
        read: dict[str, Any] = {"needs": self._read_needs(self.needs, "needs"), "arrivals": self._read_arrivals()}
        for field, (_, default) in _SCALARS.items():
            if getattr(self, field) is not None or default is not None:
                read[field] = values.expression(getattr(self, field), self._label(field))
        if self.service_rates is not None:
            read["service_rates"] = rate_sequence(self.service_rates, self._label("service_rates"), first=1)
        return read | {"reserve": self._read_reserve(), "alternatives": self._read_alternatives()}

    def _read_needs(self, given: Any, field: str) -> FrozenDict:
        given = values.labelled(given, self._label(field))
        if not isinstance(given, Mapping):
            raise ModelError(f"{self._label(field)} must map resource names to units, not {given!r}")
        needs = {}
        for resource, need in given.items():
            label = self._label(f"{field}[{resource!r}]")
            needs[resource] = exact(need, label)
            Requirement(label, needs[resource], NONNEGATIVE).check()
        return FrozenDict(needs)

    def _read_reserve(self) -> sp.Expr | FrozenDict:
        label = self._label("reserve")
        given = values.labelled(self.reserve, label)
        if not isinstance(given, Mapping):
            return values.expression(given, label)
        return FrozenDict({name: values.expression(units, f"{label}[{name!r}]") for name, units in given.items()})

    def _read_alternatives(self) -> tuple[FrozenDict, ...]:
        if isinstance(self.alternatives, str | Mapping) or not isinstance(self.alternatives, Iterable):
            raise ModelError(f"{self._label('alternatives')} must be a list of needs, not {self.alternatives!r}")
        return tuple(self._read_needs(one, f"alternatives[{index}]") for index, one in enumerate(self.alternatives))

    def _read_arrivals(self) -> Arrivals:
        if not isinstance(self.arrivals, Arrivals):
            raise ModelError(
                f"{self._label('arrivals')} must be a traffic type such as Poisson(rate), not {self.arrivals!r}"
            )
        read: dict[str, Any] = {}
        for field, value in fields_of(self.arrivals).items():
            if isinstance(self.arrivals, Batches) and field == "sizes":
                read[field] = self._read_sizes(value)
            elif field in values.class_member(self.arrivals, "sequences", ()):
                read[field] = rate_sequence(value, self._label(field))
            else:
                read[field] = values.expression(value, self._label(field))
        return replace(self.arrivals, **read)

    def _read_sizes(self, given: Any) -> tuple[sp.Expr, ...]:
        label = self._label("sizes")
        sizes = () if callable(given) else rate_sequence(given, label, first=1)
        if not isinstance(sizes, tuple) or not sizes or not all(size.is_Number for size in sizes):
            raise ModelError(f"{label} must be a list of numbers: the chances of 1, 2, ... jobs in a batch")
        if abs(sum(sizes) - 1) > 1e-9:
            raise ModelError(f"{label} must add up to 1, not {show(sum(sizes))}")
        return sizes

    def _check_combination(self) -> None:
        if not self.route and self.limit is None:
            raise ModelError(f"class {self.name!r} has neither needs nor a limit, so nothing can block it")
        if self.service_rates is not None and (self.servers is not None or self.holding_time != 1):
            raise ModelError(f"{self._label('service_rates')} replaces holding_time and servers; give one or the other")
        if not all(any(needs.values()) for needs in self.alternatives):
            raise ModelError(f"{self._label('alternatives')} must each need some resource")
        for name in self.reserve if isinstance(self.reserve, Mapping) else ():
            if not any(name in route for route in self.routes):
                raise ModelError(f"{self._label('reserve')} names {name!r}, which the class does not use")
        if self.guaranteed_units is not None:
            if self.guaranteed != 0:
                raise ModelError(f"class {self.name!r} has both guaranteed and guaranteed_units; give one of them")
            if len(set(self.route.values())) != 1:
                raise ModelError(
                    f"{self._label('guaranteed_units')} is for a class with equal needs, not {show(self.needs)};"
                    " give guaranteed, in jobs"
                )

    @property
    def route(self) -> dict[str, sp.Rational]:
        """The needs that are not zero."""
        return {resource: need for resource, need in self.needs.items() if need != 0}

    @property
    def routes(self) -> list[dict[str, sp.Rational]]:
        """`route`, then the alternatives."""
        return [{name: need for name, need in needs.items() if need != 0} for needs in (self.needs, *self.alternatives)]

    def reserve_on(self, resource: str) -> sp.Expr:
        return self.reserve.get(resource, sp.S.Zero) if isinstance(self.reserve, Mapping) else self.reserve

    @property
    def beyond_product_form(self) -> list[str]:
        """The fields in use that take a model out of product form."""
        reserves = self.reserve.values() if isinstance(self.reserve, Mapping) else [self.reserve]
        used = {
            "reserve": any(units != 0 for units in reserves),
            "alternatives": self.alternatives,
            "retry": self.retry,
        }
        return [field for field, value in used.items() if value]

    @cached_property
    def traffic(self) -> Arrivals:
        """The arrivals as the compiler sees them, with abbreviations written out and nothing taken on trust."""
        return traffic_of(self.arrivals, self.holding_time, f"class {self.name!r}")

    @property
    def guaranteed_jobs(self) -> sp.Expr:
        """The guarantee in jobs, which is a fraction if `guaranteed_units` is no multiple of the need."""
        if self.guaranteed_units is None:
            return self.guaranteed
        return self.guaranteed_units / next(iter(self.route.values()))

    def requirements(self) -> Iterator[Requirement]:
        """Every value of the class that may hold a parameter, with the rule that it obeys."""
        rules = values.class_member(self.arrivals, "rules", {})
        for field, value in fields_of(self.arrivals).items():
            yield from values.requirements(self._label(field), value, rules.get(field, NONNEGATIVE))
        for field, (rule, _) in _SCALARS.items():
            value = getattr(self, field)
            if value is not None:
                # The unit of a resource is fixed when the solver is built, so a varying guarantee must be whole.
                varying_units = field == "guaranteed_units" and not value.is_Rational
                yield Requirement(self._label(field), value, COUNT if varying_units else rule)
        if self.service_rates is not None:
            yield from values.requirements(self._label("service_rates"), self.service_rates, POSITIVE, first=1)
        if self.retry != 0:
            yield Requirement(self._label(f"1 less retry ({show(self.retry)})"), 1 - self.retry, NONNEGATIVE)
        if self.reserve != 0:
            for name in dict.fromkeys(name for route in self.routes for name in route):
                yield Requirement(self._label(f"reserve on {name!r}"), self.reserve_on(name), NONNEGATIVE)
        if self.limit is not None and self.guaranteed_jobs != 0:
            label = self._label(f"limit ({show(self.limit)}) less the guaranteed jobs ({show(self.guaranteed_jobs)})")
            yield Requirement(label, self.limit - self.guaranteed_jobs, NONNEGATIVE)

    def expressions(self) -> Iterator[sp.Expr]:
        """Every SymPy value of the class, needs apart."""
        traffic = fields_of(self.arrivals), fields_of(self.traffic) if isinstance(self.traffic, OwnRate) else {}
        options = (value for field, value in self.options().items() if field != "alternatives")
        for value in (*traffic[0].values(), *traffic[1].values(), *options):
            yield from value.values() if isinstance(value, Mapping) else value if isinstance(value, tuple) else (value,)

    def options(self) -> dict[str, Any]:
        """The keyword fields that differ from their defaults."""
        return {field: getattr(self, field) for field, default in _DEFAULTS.items() if getattr(self, field) != default}

    def mapped(self, change: Callable[[str, Any], Any]) -> JobClass:
        """The class with `change(field, value)` for each value that may hold a parameter."""
        arrivals = self.traffic if isinstance(self.traffic, OwnRate) else self.arrivals
        traffic = {field: change(field, value) for field, value in fields_of(arrivals).items()}
        options = {field: change(field, value) for field, value in self.options().items() if field != "alternatives"}
        return replace(self, arrivals=replace(arrivals, **traffic), **options)

    def tables(self) -> dict[str, Tabulated]:
        """The rates that come from Python functions, by field."""
        rates = fields_of(self.traffic) | {"service_rates": self.service_rates}
        return {field: value for field, value in rates.items() if isinstance(value, Tabulated)}

    def __repr__(self) -> str:
        options = "".join(f", {field}={show(value)}" for field, value in self.options().items())
        return f"JobClass({self.name!r}, {show(self.needs)}, {self.arrivals!r}{options})"
