"""The model: resources, and the classes that compete for them.

Each class has checked its own fields. A `Model` checks what involves several of them: that names are known and
distinct, and that the guarantees fit. It also evaluates Python rate functions, once it knows how far a class can reach.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.model.frozen import FrozenDict
from gfgen.model.job_class import JobClass
from gfgen.model.parameter import Parameter, at_defaults, exact
from gfgen.model.rates import Tabulated
from gfgen.model.topology import Topology
from gfgen.model.values import (
    LARGEST_COUNT,
    NONNEGATIVE,
    Given,
    Requirement,
    checked_name,
    common_divisor,
    depends_on_jobs,
    expression,
    labelled,
    show,
    whole_ratio,
)

# Round limits on the size of a model, so that a wrong file is refused before it fills the memory.
MOST_RESOURCES = 5_000
MOST_CLASSES = 100_000

# Where a parameter sets how many jobs a class can reach, a solver may be called with more than the default. A table
# of rates then covers this many times the default reach, and this many counts at least. Both are guesses at use.
SPARE_FACTOR = 4
SPARE_COUNTS = 2_000

MOST_HOLDERS_NAMED = 6
"""A message about the guarantees on a resource names this many classes. Beyond that it leaves out their sum."""


class Drawing(NamedTuple):
    """What a map needs of a topology. It has no bearing on any answer."""

    places: Mapping[str, tuple[float, float] | None]
    """Where each node lies, if that is known."""
    ends: Mapping[str, tuple[str, str]]
    """The two nodes that each resource joins."""
    directed: bool


@dataclass(frozen=True, repr=False)
class Model:
    """A loss network: `resources` maps each name to its capacity, and `classes` lists the `JobClass`es."""

    resources: Mapping[str, Given]
    classes: Sequence[JobClass]
    drawing: Drawing | None = field(default=None, kw_only=True, compare=False)
    topology: Topology | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        resources = _read_resources(self.resources)
        classes = _read_classes(self.classes, resources)
        object.__setattr__(self, "resources", resources)
        object.__setattr__(self, "classes", tuple(_with_full_tables(job, resources) for job in classes))
        self._check_parameter_names()
        for requirement in self._resource_requirements:
            requirement.check()
        self._check_unit_counts()

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        """The model's parameters by name, in alphabetical order."""
        return FrozenDict({parameter.name: parameter for parameter in self._symbols})

    @cached_property
    def class_names(self) -> tuple[str, ...]:
        return tuple(job.name for job in self.classes)

    @cached_property
    def users(self) -> Mapping[str, tuple[JobClass, ...]]:
        """The classes that need each resource."""
        users: dict[str, list[JobClass]] = {resource: [] for resource in self.resources}
        for job in self.classes:
            for resource in job.route:
                users[resource].append(job)
        return FrozenDict({resource: tuple(jobs) for resource, jobs in users.items()})

    @cached_property
    def units(self) -> Mapping[str, sp.Rational]:
        """For each resource, the greatest amount of which every need and guarantee is a whole multiple."""
        return FrozenDict({resource: _unit_of(resource, jobs) for resource, jobs in self.users.items()})

    @cached_property
    def parts_per_unit(self) -> Mapping[str, int]:
        """For each resource, the fewest parts to a unit that make every need whole, those of alternatives too."""
        parts = {resource: unit.q for resource, unit in self.units.items()}
        for job in self.classes:
            for route in job.routes:
                for resource, need in route.items():
                    parts[resource] = int(sp.ilcm(parts[resource], need.q))
        return FrozenDict(parts)

    @cached_property
    def reserved(self) -> Mapping[str, sp.Expr]:
        """How much of each resource the guarantees set aside."""
        reserved = {}
        for resource, jobs in self.users.items():
            holders = [job for job in jobs if job.guaranteed_jobs is not sp.S.Zero]
            reserved[resource] = sp.Add(*(job.copies * job.guaranteed_jobs * job.needs[resource] for job in holders))
        return FrozenDict(reserved)

    def requirements(self) -> Iterator[Requirement]:
        """Every value of the model that may hold a parameter, with the rule that it obeys."""
        for job in self.classes:
            yield from job.requirements()
            yield from job.stability()
        yield from self._resource_requirements

    def whole_needs(self, job: JobClass, dropped: Container[str] = ()) -> dict[str, int]:
        """What a job takes of each resource that is not `dropped`, counted in that resource's `units`."""
        units = self.units
        return {name: whole_ratio(need, units[name]) for name, need in job.route.items() if name not in dropped}

    def job_class(self, name: str) -> JobClass:
        """The class with this name."""
        for job in self.classes:
            if job.name == name:
                return job
        raise ModelError(unknown("class", name, (job.name for job in self.classes)))

    def with_defaults(self, /, **parameters: Given) -> Model:
        """The same model with other defaults for some of its parameters."""
        self._check_known(parameters)
        return self._replaced({self.parameters[name]: Parameter(name, value) for name, value in parameters.items()})

    def fixed(self, /, **parameters: Given) -> Model:
        """The same model with a number in place of every parameter: the one given, or else its default."""
        self._check_known(parameters)
        numbers = {}
        for name, parameter in self.parameters.items():
            numbers[parameter] = exact(parameters.get(name, parameter.default), f"parameter {name!r}")
        return self._replaced(numbers)

    def report(self, most: int = 40) -> display.Report:
        """The model as tables of at most `most` rows."""
        from gfgen.model.report import model_report  # A model that is only solved is never written out.

        return model_report(self.resources, self.classes, self.parameters, most)

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()

    @cached_property
    def _symbols(self) -> list[Parameter]:
        """Every distinct parameter. Two may still have one name here, if their defaults differ."""
        symbols = {symbol for capacity in self.resources.values() for symbol in capacity.free_symbols}
        symbols.update(*(job.symbols for job in self.classes))
        parameters = {symbol for symbol in symbols if isinstance(symbol, Parameter)}
        return sorted(parameters, key=lambda parameter: (parameter.name, parameter.default))

    @cached_property
    def _resource_requirements(self) -> list[Requirement]:
        requirements = []
        for resource, capacity in self.resources.items():
            requirements.append(Requirement(f"resource {resource!r}: capacity", capacity, NONNEGATIVE))
            if self.reserved[resource] != 0:
                requirements.append(self._guarantees_fit(resource))
        return requirements

    def _guarantees_fit(self, resource: str) -> Requirement:
        capacity = self.resources[resource]
        reserved = self.reserved[resource]
        holders = [repr(job.name) for job in self.users[resource] if job.guaranteed_jobs != 0]
        amount = show(reserved) if len(holders) <= MOST_HOLDERS_NAMED else "in all"
        label = (
            f"resource {resource!r}: capacity ({show(capacity)}) less the units guaranteed to"
            f" {display.some(holders, MOST_HOLDERS_NAMED)} ({amount})"
        )
        return Requirement(label, capacity - reserved, NONNEGATIVE)

    def _check_parameter_names(self) -> None:
        name = _first_repeated(parameter.name for parameter in self._symbols)
        if name is not None:
            defaults = [show(parameter.default) for parameter in self._symbols if parameter.name == name]
            raise ModelError(f"two parameters are named {name!r}, with the defaults {' and '.join(defaults)}")

    def _check_unit_counts(self) -> None:
        """A solver counts each resource in whole `units`, so needs with many digits make a huge capacity."""
        for resource, jobs in self.users.items():
            capacity = at_defaults(self.resources[resource])
            unit = self.units[resource]
            if jobs and capacity > LARGEST_COUNT * unit:
                raise ModelError(
                    f"resource {resource!r}: capacity {show(capacity)} is more than {LARGEST_COUNT:.0e} times"
                    f" {show(unit)}, the common divisor of its needs; round the needs to fewer digits"
                )

    def _check_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameters:
                raise ModelError(unknown("parameter", name, self.parameters))

    def _replaced(self, replacements: Mapping[Parameter, sp.Expr]) -> Model:
        """The model with numbers or other parameters in place of some of its own. It is checked afresh."""
        if not replacements:
            return self
        resources = _replaced_in(self.resources, replacements)
        classes = list(self.classes)
        for place, job in enumerate(classes):
            if not job.symbols.isdisjoint(replacements):
                classes[place] = job.mapped(lambda _, value: _replaced_in(value, replacements))
        return Model(resources, classes, drawing=self.drawing, topology=self.topology)


def checked_model(model: object) -> Model:
    """The argument of a public function, if it is a `Model`."""
    if not isinstance(model, Model):
        raise ModelError(f"expected a gfgen.Model, not {type(model).__name__}; gfgen.load(path) reads a model file")
    return model


def product_form(model: object) -> Model:
    """The model, for a method that rests on the product form. It refuses the fields that break that."""
    checked = checked_model(model)
    for job in checked.classes:
        breaking = job.beyond_product_form
        if breaking:
            raise no_product_form(job, breaking[0])
    return checked


def no_product_form(job: JobClass, feature: str) -> ModelError:
    return ModelError(
        f"class {job.name!r} has {feature}, so the model has no product form and this method does not apply; call"
        " gfgen.solve(model), or use --method auto with a command that takes it, such as solve"
    )


def named_resources(job: JobClass) -> Iterator[str]:
    """The resources in a class's needs and alternatives, even those of which it needs nothing."""
    for needs in (job.needs, *job.alternatives):
        yield from needs


def _read_resources(given: Given) -> FrozenDict[sp.Expr]:
    given = labelled(given, "resources")
    if not isinstance(given, Mapping):
        raise ModelError(f"resources must map names to capacities, not {given!r}")
    if len(given) > MOST_RESOURCES:
        raise ModelError(f"the model has {len(given):,} resources; the limit is {MOST_RESOURCES:,}")
    capacities = {}
    for name, capacity in given.items():
        resource = checked_name(name, "resource")
        capacities[resource] = expression(capacity, f"resource {name!r}: capacity")
    return FrozenDict(capacities)


def _read_classes(given: Given, resources: Mapping[str, sp.Expr]) -> tuple[JobClass, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError(f"classes must be a list of JobClass, not {given!r}")
    classes = tuple(given)
    if not 0 < len(classes) <= MOST_CLASSES:
        raise ModelError(f"the model has {len(classes):,} classes; it must have from 1 to {MOST_CLASSES:,}")
    for job in classes:
        if not isinstance(job, JobClass):
            raise ModelError(f"classes must be a list of JobClass, but holds {job!r}")
        for resource in named_resources(job):
            if resource not in resources:
                raise ModelError(f"class {job.name!r}: needs {unknown('resource', resource, resources)}")
    name = _first_repeated(job.name for job in classes)
    if name is not None:
        raise ModelError(f"two classes are named {name!r}")
    return classes


def _first_repeated(names: Iterable[str]) -> str | None:
    return next((name for name, times in Counter(names).items() if times > 1), None)


def _with_full_tables(job: JobClass, capacities: Mapping[str, sp.Expr]) -> JobClass:
    """The class with its Python functions evaluated at every count that it can reach, and some to spare."""
    if not job.tables():
        return job
    reach = _most_jobs(job, capacities)
    last_needed = max(int(at_defaults(reach)), 0)
    last_wanted = last_needed if reach.is_number else max(SPARE_FACTOR * last_needed, SPARE_COUNTS)

    def extended(field: str, value: Given) -> Given:
        if not isinstance(value, Tabulated):
            return value
        first = 1 if field == "service_rates" else 0
        return value.reaching(last_needed + 1 - first, last_wanted + 1 - first, f"class {job.name!r}: {field}", first)

    return job.mapped(extended)


def _most_jobs(job: JobClass, capacities: Mapping[str, sp.Expr]) -> sp.Expr:
    """A bound on the jobs of a class: its limit, or what all its routes hold if it has each to itself."""
    on_each_route = []
    for route in job.routes:
        on_each_route.append(sp.Min(*(capacities[resource] // need for resource, need in route.items())))
    limit = sp.oo if job.limit is None else job.limit
    return sp.Min(sp.Add(*on_each_route), limit)


def _unit_of(resource: str, users: Sequence[JobClass]) -> sp.Rational:
    """A guarantee that is a parameter may be any whole number, so it counts as 1."""
    amounts = {job.needs[resource] for job in users}
    for job in users:
        if job.guaranteed_units is not None:
            amounts.add(job.guaranteed_units if job.guaranteed_units.is_Rational else sp.S.One)
    return common_divisor(amounts) or sp.S.One


def _replaced_in(value: Given, replacements: Mapping[Parameter, sp.Expr]) -> Given:
    """A field with its parameters replaced, whether it holds an expression, a list or a mapping."""
    if isinstance(value, Mapping):
        return {name: item.xreplace(replacements) for name, item in value.items()}
    if isinstance(value, Tabulated):
        return value.xreplace(replacements)
    if isinstance(value, tuple):
        return tuple(item.xreplace(replacements) for item in value)
    replaced = value.xreplace(replacements)
    if depends_on_jobs(value) and not depends_on_jobs(replaced):
        return (replaced,)  # A rate such as 1 + slope k has become constant, and a constant rate is a list of one.
    return replaced
