"""`Scenarios`: models with the same resources, each under a label."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.methods.description import Method
from gfgen.model import Model, Parameter
from gfgen.model.frozen import FrozenDict
from gfgen.model.values import checked_name
from gfgen.solving import Solver
from gfgen.solving.subject import Subject

MOST_NAMED = 4
"""How many resources or classes a message or a cell names."""

MOST_ROWS = 40
"""How many scenarios a `repr` lists."""


class Outage(NamedTuple):
    """What is out of service in one scenario."""

    down: tuple[str, ...] = ()
    """The resources that have failed. They have no capacity, whatever a design buys for them."""
    cut_off: tuple[str, ...] = ()
    """The classes with no route left. Their blocking is 1, and no target applies to them."""
    normal: str | None = None
    """The label of the scenario with the same traffic and nothing down."""


class Scenarios(Mapping[str, Model], Subject):
    """Models with the same resources, by label. The first is the base, and a target must hold in each.

    Their classes, their parameters and their capacities may differ. `outages[label]` tells what is down in a
    scenario and whom that cuts off. `gfgen.failures` fills it in, and it is otherwise empty.
    """

    def __init__(self, models: Mapping[str, Model], outages: Mapping[str, Outage] | None = None) -> None:
        self._models = _checked_models(models)
        outages = outages or {}
        self.outages: Mapping[str, Outage] = FrozenDict({label: outages.get(label, Outage()) for label in self._models})

    def __getitem__(self, label: str) -> Model:
        return self._models[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    @property
    def base(self) -> Model:
        """The first model."""
        return next(iter(self._models.values()))

    @property
    def resources(self) -> Mapping[str, sp.Expr]:
        """The capacities in the base."""
        return self.base.resources

    @cached_property
    def class_names(self) -> tuple[str, ...]:
        """The classes of any scenario, those of the base first."""
        return tuple(dict.fromkeys(name for model in self.values() for name in model.class_names))

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        """The parameters of any scenario, each with its default in the first scenario that has it."""
        parameters: dict[str, Parameter] = {}
        for model in self.values():
            parameters = dict(model.parameters) | parameters
        return FrozenDict(dict(sorted(parameters.items())))

    def with_defaults(self, /, **parameters: object) -> Scenarios:
        """The same scenarios with other defaults. Each model takes the parameters that it has."""
        for name in parameters:
            if name not in self.parameters:
                raise ModelError(unknown("parameter", name, self.parameters))
        models = {}
        for label, model in self.items():
            values = {name: value for name, value in parameters.items() if name in model.parameters}
            models[label] = model.with_defaults(**values)
        return Scenarios(models, self.outages)

    def carriers(self, name: str, label: str) -> tuple[str, ...]:
        """The classes that carry a class's traffic in one scenario, if any do.

        That is the class itself, unless it is part of a flow that is split over other paths there.
        """
        if name in self._names_in[label]:
            return (name,)
        flow = self._flow_of_class.get(name, name)
        return self._classes_of_flow[label].get(flow, ())

    @cached_property
    def _names_in(self) -> dict[str, frozenset[str]]:
        return {label: frozenset(model.class_names) for label, model in self.items()}

    @cached_property
    def _classes_of_flow(self) -> dict[str, dict[str, tuple[str, ...]]]:
        flows = {label: model.topology.flows if model.topology else () for label, model in self.items()}
        return {label: {flow.name: flow.classes for flow in flows[label]} for label in self}

    @cached_property
    def _flow_of_class(self) -> dict[str, str]:
        by_scenario = self._classes_of_flow.values()
        return {name: flow for flows in by_scenario for flow, names in flows.items() for name in names}

    def solver(self, method: Method) -> Solver:
        from gfgen.scenarios.solver import ScenarioSolver  # It imports this module.

        return ScenarioSolver(self, method)

    def report(self, most: int = MOST_ROWS) -> display.Report:
        """A row for each scenario."""
        rows = []
        for label, outage in self.outages.items():
            down = display.some(list(outage.down), MOST_NAMED) if outage.down else ""
            rows.append((label, f"{len(self[label].classes):,}", f"{len(outage.cut_off):,}", down))
        heading = f"{display.count(len(self), 'scenario')} over {display.count(len(self.resources), 'resource')}"
        table = display.Table(("scenario", "classes", "cut off", "down"), rows)
        return display.Report(heading, table.shortened(most))

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()


def _checked_models(models: object) -> dict[str, Model]:
    """The models, each with its resources in the order of the first."""
    if not isinstance(models, Mapping):
        raise ModelError(f"Scenarios takes a mapping from labels to models, not {type(models).__name__}")
    if not models:
        raise ModelError("Scenarios needs at least one model")
    for label, model in models.items():
        checked_name(label, "scenario")
        if not isinstance(model, Model):
            raise ModelError(f"scenario {label!r} must be a gfgen.Model, not {type(model).__name__}")

    base_label, base = next(iter(models.items()))
    ordered = {}
    for label, model in models.items():
        _check_has_resources(label, model, base_label, base)
        _check_has_resources(base_label, base, label, model)
        if list(model.resources) == list(base.resources):
            ordered[label] = model
        else:
            ordered[label] = replace(model, resources={name: model.resources[name] for name in base.resources})
    return ordered


def _check_has_resources(label: str, model: Model, other_label: str, other: Model) -> None:
    missing = [repr(name) for name in other.resources if name not in model.resources]
    if missing:
        raise ModelError(
            f"scenarios must have the same resources, but {label!r} lacks {display.some(missing, MOST_NAMED)},"
            f" which {other_label!r} has"
        )
