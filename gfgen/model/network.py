"""The model: resources, and the classes that compete for them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.model import values
from gfgen.model.arrivals import fields_of
from gfgen.model.frozen import FrozenDict
from gfgen.model.job_class import JobClass
from gfgen.model.notation import Notation
from gfgen.model.parameter import Parameter, at_defaults, exact
from gfgen.model.rates import Tabulated
from gfgen.model.values import LARGEST_COUNT, NONNEGATIVE, Requirement, show

MOST_RESOURCES = 5_000
MOST_CLASSES = 100_000
SPARE_COUNTS = 2_000


class Drawing(NamedTuple):
    """What a map needs of a topology. It has no bearing on any answer."""

    places: Mapping[str, tuple[float, float] | None]
    ends: Mapping[str, tuple[str, str]]
    directed: bool


@dataclass(frozen=True, repr=False)
class Model:
    """A loss network: `resources` maps each name to its capacity, and `classes` lists the `JobClass`es."""

    resources: Mapping[str, Any]
    classes: Sequence[JobClass]
    drawing: Drawing | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "resources", self._read_resources())
        object.__setattr__(self, "classes", self._read_classes())
        twice = _repeated(parameter.name for parameter in self._symbols)
        if twice:
            defaults = " and ".join(show(p.default) for p in self._symbols if p.name == twice)
            raise ModelError(f"two parameters are named {twice!r}, with the defaults {defaults}")
        for requirement in self._resource_requirements:
            requirement.check()
        for name, capacity in self.resources.items():
            if self.users[name] and at_defaults(capacity) > LARGEST_COUNT * self.units[name]:
                raise ModelError(
                    f"resource {name!r}: capacity {show(at_defaults(capacity))} is more than {LARGEST_COUNT:.0e} times"
                    f" {show(self.units[name])}, the common divisor of its needs; round the needs to fewer digits"
                )

    def _read_resources(self) -> FrozenDict:
        object.__setattr__(self, "resources", values.labelled(self.resources, "resources"))
        if not isinstance(self.resources, Mapping):
            raise ModelError(f"resources must map names to capacities, not {self.resources!r}")
        if len(self.resources) > MOST_RESOURCES:
            raise ModelError(f"the model has {len(self.resources):,} resources; the limit is {MOST_RESOURCES:,}")
        return FrozenDict(
            {
                values.checked_name(name, "resource"): values.expression(capacity, f"resource {name!r}: capacity")
                for name, capacity in self.resources.items()
            }
        )

    def _read_classes(self) -> tuple[JobClass, ...]:
        if isinstance(self.classes, str | Mapping) or not isinstance(self.classes, Iterable):
            raise ModelError(f"classes must be a list of JobClass, not {self.classes!r}")
        classes = tuple(self.classes)
        if not 0 < len(classes) <= MOST_CLASSES:
            raise ModelError(f"the model has {len(classes):,} classes; it must have from 1 to {MOST_CLASSES:,}")
        for job in classes:
            if not isinstance(job, JobClass):
                raise ModelError(f"classes must be a list of JobClass, but holds {job!r}")
            for resource in (name for needs in (job.needs, *job.alternatives) for name in needs):
                if resource not in self.resources:
                    raise ModelError(f"class {job.name!r}: needs {unknown('resource', resource, self.resources)}")
        twice = _repeated(job.name for job in classes)
        if twice:
            raise ModelError(f"two classes are named {twice!r}")
        return tuple(map(self._tabulated, classes))

    def _tabulated(self, job: JobClass) -> JobClass:
        """The class with its Python functions evaluated at every count that it can reach, and with room to grow."""
        if not job.tables():
            return job
        room = (sp.Min(*(self.resources[name] // need for name, need in route.items())) for route in job.routes)
        reach = sp.Min(sp.Add(*room), sp.oo if job.limit is None else job.limit)
        most = max(int(at_defaults(reach)), 0)
        wanted = most if reach.is_number else max(4 * most, SPARE_COUNTS)

        def extended(name: str, value: Any) -> Any:
            if not isinstance(value, Tabulated):
                return value
            first = int(name == "service_rates")
            return value.reaching(most + 1 - first, wanted + 1 - first, f"class {job.name!r}: {name}", first)

        return job.mapped(extended)

    @cached_property
    def _symbols(self) -> list[Parameter]:
        everything = {*self.resources.values(), *(value for job in self.classes for value in job.expressions())}
        found = {symbol for value in everything for symbol in value.free_symbols if isinstance(symbol, Parameter)}
        return sorted(found, key=lambda parameter: (parameter.name, parameter.default))

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        """The model's parameters by name, in alphabetical order."""
        return FrozenDict({parameter.name: parameter for parameter in self._symbols})

    @cached_property
    def users(self) -> Mapping[str, tuple[JobClass, ...]]:
        """The classes that need each resource."""
        users: dict[str, list[JobClass]] = {name: [] for name in self.resources}
        for job in self.classes:
            for resource in job.route:
                users[resource].append(job)
        return FrozenDict({name: tuple(jobs) for name, jobs in users.items()})

    @cached_property
    def units(self) -> Mapping[str, sp.Rational]:
        """For each resource, the greatest amount of which every need and guarantee is a whole multiple."""
        units = {}
        for name, jobs in self.users.items():
            amounts = {job.needs[name] for job in jobs}
            for job in jobs:
                if job.guaranteed_units is not None:
                    amounts.add(job.guaranteed_units if job.guaranteed_units.is_Rational else sp.S.One)
            units[name] = values.common_divisor(amounts) or sp.S.One
        return FrozenDict(units)

    @cached_property
    def reserved(self) -> Mapping[str, sp.Expr]:
        """How much of each resource the guarantees set aside."""
        return FrozenDict(
            {
                name: sp.Add(*(job.copies * job.guaranteed_jobs * job.needs[name] for job in jobs))
                for name, jobs in self.users.items()
            }
        )

    @cached_property
    def _resource_requirements(self) -> list[Requirement]:
        found = []
        for name, capacity in self.resources.items():
            found.append(Requirement(f"resource {name!r}: capacity", capacity, NONNEGATIVE))
            if self.reserved[name] != 0:
                holders = [repr(job.name) for job in self.users[name] if job.guaranteed_jobs != 0]
                label = (
                    f"resource {name!r}: capacity ({show(capacity)}) less the units guaranteed to"
                    f" {display.some(holders)} ({show(self.reserved[name]) if len(holders) < 7 else 'in all'})"
                )
                found.append(Requirement(label, capacity - self.reserved[name], NONNEGATIVE))
        return found

    def requirements(self) -> Iterator[Requirement]:
        """Every value of the model that may hold a parameter, with the rule that it obeys."""
        for job in self.classes:
            yield from job.requirements()
        yield from self._resource_requirements

    def job_class(self, name: str) -> JobClass:
        """The class with this name."""
        for job in self.classes:
            if job.name == name:
                return job
        raise ModelError(unknown("class", name, (job.name for job in self.classes)))

    def with_defaults(self, /, **parameters: Any) -> Model:
        """The same model with other defaults for some of its parameters."""
        self._check_known(parameters)
        return self._replaced({self.parameters[name]: Parameter(name, value) for name, value in parameters.items()})

    def fixed(self, /, **parameters: Any) -> Model:
        """The same model with a number in place of every parameter: the one given, or else its default."""
        self._check_known(parameters)
        return self._replaced(
            {p: exact(parameters.get(name, p.default), f"parameter {name!r}") for name, p in self.parameters.items()}
        )

    def _check_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameters:
                raise ModelError(unknown("parameter", name, self.parameters))

    def _replaced(self, mapping: dict[Parameter, sp.Expr]) -> Model:
        if not mapping:
            return self

        def put(_: str, value: Any) -> Any:
            if isinstance(value, Mapping):
                return {name: item.xreplace(mapping) for name, item in value.items()}
            if type(value) is tuple:
                return tuple(item.xreplace(mapping) for item in value)
            result = value.xreplace(mapping)
            is_formula = isinstance(value, sp.Expr) and values.JOBS in value.free_symbols
            return (result,) if is_formula and values.JOBS not in result.free_symbols else result

        return Model(put("resources", self.resources), [job.mapped(put) for job in self.classes], drawing=self.drawing)

    def report(self, most: int = 40) -> display.Report:
        """The model as tables of at most `most` rows."""
        notation = Notation(self.parameters)
        capacities = [(name, notation.field(capacity)) for name, capacity in self.resources.items()]
        classes = [_class_row(job, notation) for job in self.classes]
        tables = [
            display.Table(("resource", "capacity"), capacities),
            display.Table(("class", "needs", "arrivals", "options"), classes),
        ]
        if self.parameters:
            defaults = [(name, show(parameter.default)) for name, parameter in self.parameters.items()]
            tables.append(display.Table(("parameter", "default"), defaults))
        size = f"{display.count(len(self.resources), 'resource')} and {display.count(len(self.classes), 'class')}"
        return display.Report(f"Model with {size}", *(table.shortened(most) for table in tables))

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise ModelError(f"expected a gfgen.Model, not {type(model).__name__}; gfgen.load(path) reads a model file")
    return model


def product_form(model: object) -> Model:
    """The model, for a method that rests on the product form. It refuses the fields that break that."""
    for job in checked_model(model).classes:
        for name in job.beyond_product_form:
            raise ModelError(
                f"class {job.name!r} has {name}, so the model has no product form and this method does not apply;"
                " call gfgen.solve(model), or give the command --method auto"
            )
    return checked_model(model)


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, times in Counter(names).items() if times > 1), None)


def _class_row(job: JobClass, notation: Notation) -> tuple[str, ...]:
    needs = ", ".join(f"{resource}: {show(need)}" for resource, need in job.route.items())
    options = ", ".join(f"{name}={notation.field(value)}" for name, value in job.options().items())
    fields = ", ".join(f"{name}={notation.field(value)}" for name, value in fields_of(job.arrivals).items())
    return job.name, needs, f"{type(job.arrivals).__name__}({fields})", options
