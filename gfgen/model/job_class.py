"""A class of jobs: what one job needs, how jobs arrive and leave, and the bounds on their number."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import values
from gfgen.model.arrivals import Arrivals
from gfgen.model.frozen import FrozenDict
from gfgen.model.parameter import exact
from gfgen.model.values import COUNT, NONNEGATIVE, POSITIVE, POSITIVE_COUNT, Requirement, show

# Field: its rule and its default.
_SCALARS = {
    "holding_time": (POSITIVE, 1),
    "servers": (POSITIVE_COUNT, None),
    "limit": (COUNT, None),
    "guaranteed": (COUNT, 0),
    "guaranteed_units": (NONNEGATIVE, None),
    "copies": (POSITIVE_COUNT, 1),
}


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

    def __post_init__(self) -> None:
        read = {"name": values.checked_name(self.name, "class")}
        read |= self._read_fields()
        for field, value in read.items():
            object.__setattr__(self, field, value)
        self._check_combination()
        for requirement in self.requirements():
            requirement.check()

    def _label(self, field: str) -> str:
        return f"class {self.name!r}: {field}"

    def _read_fields(self) -> dict[str, Any]:
        read: dict[str, Any] = {"needs": self._read_needs(), "arrivals": self._read_arrivals()}
        for field, (_, default) in _SCALARS.items():
            if getattr(self, field) is not None or default is not None:
                read[field] = values.expression(getattr(self, field), self._label(field))
        if self.service_rates is not None:
            read["service_rates"] = values.rate_sequence(self.service_rates, self._label("service_rates"))
        return read

    def _read_needs(self) -> FrozenDict:
        if not isinstance(self.needs, Mapping):
            raise ModelError(f"{self._label('needs')} must map resource names to units, not {self.needs!r}")
        needs = {}
        for resource, given in self.needs.items():
            label = self._label(f"needs[{resource!r}]")
            needs[resource] = exact(given, label)
            Requirement(label, needs[resource], NONNEGATIVE).check()
        return FrozenDict(needs)

    def _read_arrivals(self) -> Arrivals:
        if not isinstance(self.arrivals, Arrivals):
            raise ModelError(
                f"{self._label('arrivals')} must be a traffic type such as Poisson(rate), not {self.arrivals!r}"
            )
        read = {}
        for field, value in self.arrivals.values().items():
            reader = values.rate_sequence if field in self.arrivals.sequences else values.expression
            read[field] = reader(value, self._label(field))
        return type(self.arrivals)(**read)

    def _check_combination(self) -> None:
        if not self.route and self.limit is None:
            raise ModelError(f"class {self.name!r} has neither needs nor a limit, so nothing can block it")
        if self.service_rates is not None and (self.servers is not None or self.holding_time != 1):
            raise ModelError(f"{self._label('service_rates')} replaces holding_time and servers; give one or the other")
        if self.guaranteed_units is not None:
            if self.guaranteed != 0:
                raise ModelError(f"class {self.name!r} has both guaranteed and guaranteed_units; give one of them")
            if len(set(self.route.values())) != 1:
                raise ModelError(
                    f"{self._label('guaranteed_units')} is for a class with equal needs, not {self._shown_needs()};"
                    " give guaranteed, in jobs"
                )

    @property
    def route(self) -> dict[str, sp.Rational]:
        """The needs that are not zero."""
        return {resource: need for resource, need in self.needs.items() if need != 0}

    @property
    def guaranteed_jobs(self) -> sp.Expr:
        """The guarantee in jobs, which is a fraction if `guaranteed_units` is no multiple of the need."""
        if self.guaranteed_units is None:
            return self.guaranteed
        return self.guaranteed_units / next(iter(self.route.values()))

    def requirements(self) -> Iterator[Requirement]:
        """Every value of the class that may hold a parameter, with the rule that it obeys."""
        for field, value in self.arrivals.values().items():
            yield from values.requirements(self._label(field), value, self.arrivals.rules.get(field, NONNEGATIVE))
        for field, (rule, _) in _SCALARS.items():
            value = getattr(self, field)
            if value is not None:
                # The unit of a resource is fixed when the solver is built, so a varying guarantee must be whole.
                varying_units = field == "guaranteed_units" and not value.is_Rational
                yield Requirement(self._label(field), value, COUNT if varying_units else rule)
        if self.service_rates is not None:
            yield from values.requirements(self._label("service_rates"), self.service_rates, POSITIVE, first=1)
        if self.limit is not None and self.guaranteed_jobs != 0:
            label = self._label(f"limit ({show(self.limit)}) less the guaranteed jobs ({show(self.guaranteed_jobs)})")
            yield Requirement(label, self.limit - self.guaranteed_jobs, NONNEGATIVE)

    def expressions(self) -> Iterator[sp.Expr]:
        """Every SymPy value of the class, needs apart."""
        for value in (*self.arrivals.values().values(), *map(self.__getattribute__, _SCALARS), self.service_rates):
            if value is not None:
                yield from value if isinstance(value, tuple) else (value,)

    def options(self) -> dict[str, Any]:
        """The keyword fields that differ from their defaults."""
        defaults = {field: default for field, (_, default) in _SCALARS.items()} | {"service_rates": None}
        return {field: getattr(self, field) for field, default in defaults.items() if getattr(self, field) != default}

    def _shown_needs(self) -> str:
        return "{" + ", ".join(f"{resource!r}: {show(need)}" for resource, need in self.needs.items()) + "}"

    def __repr__(self) -> str:
        options = "".join(f", {field}={show(value)}" for field, value in self.options().items())
        return f"JobClass({self.name!r}, {self._shown_needs()}, {self.arrivals!r}{options})"
