"""The `Plan` of a model, which is what the planner hands to code generation, and how it reads as a report."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from gfgen import display
from gfgen.model import Model
from gfgen.planning.engine_plans import EnginePlan
from gfgen.planning.loads import Load
from gfgen.planning.simplify import Merged

if TYPE_CHECKING:
    import networkx as nx

LIGHT = 9.0
"""A resource whose binding parameter is above this is expected to drop out at the default tolerance. The normal tail
there is 1e-19. Only the report uses this: a solve decides by a bound."""

_LARGEST_WRITTEN_COUNT = 9_999_999
"""A report gives a larger estimate only as a power of ten."""


@dataclass(frozen=True)
class Step:
    """Invert the variable of `resource`, in the product of its factors and the results of the `inner` steps."""

    resource: str
    inner: tuple[str, ...]
    left: tuple[str, ...]
    """The result is a function of these resources' variables."""
    nodes: int
    """An estimate of the nodes on the contour."""
    cost: int
    """An estimate of the terms that are summed: the product of the nodes of `resource` and of those `left`."""


@dataclass(frozen=True)
class Part:
    """Resources and classes that share nothing with the rest. Classes that only a limit blocks have no steps."""

    steps: tuple[Step, ...]
    classes: tuple[Merged, ...]
    engines: tuple[EnginePlan, ...] = ()
    """Those that can win, in the order in which they are asked, each with its plan."""

    @property
    def resources(self) -> list[str]:
        """In the order of inversion."""
        return [step.resource for step in self.steps]

    @property
    def methods(self) -> list[str]:
        """The engines by the names that `method` takes."""
        return list(dict.fromkeys(engine.method for engine in self.engines))


@dataclass(frozen=True, repr=False, init=False)
class Plan:
    """What is dropped and why, and the order and cost of the inversion, for the case that every resource fills."""

    model: Model
    dropped: Mapping[str, str]
    """The reason for each resource that is left out."""
    parts: tuple[Part, ...]
    loads: Mapping[str, Load]

    def __init__(
        self,
        model: Model,
        dropped: Mapping[str, str],
        parts: tuple[Part, ...],
        graph: nx.Graph | None = None,
        loads: Mapping[str, Load] | None = None,
    ) -> None:
        """Without a `graph`, it is made when it is first read."""
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "dropped", dropped)
        object.__setattr__(self, "parts", parts)
        object.__setattr__(self, "loads", {} if loads is None else loads)
        if graph is not None:
            object.__setattr__(self, "graph", graph)

    @cached_property
    def graph(self) -> nx.Graph:
        """A frozen networkx graph of the kept resources. It joins two if their variables meet in a factor."""
        import networkx as nx  # It is slow to import, and planning itself does without it.

        graph = nx.Graph()
        graph.add_nodes_from(resource for resource in self.model.resources if resource not in self.dropped)
        for job in self.model.classes:
            kept = [resource for resource in job.route if resource not in self.dropped]
            graph.add_edges_from(itertools.combinations(kept, 2))
        return nx.freeze(graph)

    @cached_property
    def has_weights(self) -> bool:
        """Whether some class is more than a Poisson load."""
        return any(merged.factor.load is None for part in self.parts for merged in part.classes)

    @property
    def is_erlang(self) -> bool:
        """Whether the model is one Poisson class on one resource."""
        classes = self.model.classes
        return len(self.model.resources) == len(classes) == classes[0].copies == 1 and not self.has_weights

    def needs_of(self, line: Merged) -> dict[str, int]:
        """What a job takes of each resource that the plan keeps, counted in that resource's common divisor."""
        return kept_needs(self.model, line, self.dropped)

    @property
    def steps(self) -> list[Step]:
        """Those of all parts, one part after another."""
        return [step for part in self.parts for step in part.steps]

    @property
    def order(self) -> tuple[str, ...]:
        """The resources that are inverted, from the innermost to the outermost."""
        return tuple(step.resource for step in self.steps)

    @property
    def dimension(self) -> int:
        """The most variables that any step holds at once."""
        return dimension_of(self.steps)

    @property
    def cost(self) -> int:
        """An estimate of the terms that are summed."""
        return sum(step.cost for step in self.steps)

    @property
    def naive_cost(self) -> int:
        """The same for one nested inversion: every class's factor, at twice each resource's units of capacity."""
        capacities = [int(load.capacity / self.model.units[resource]) for resource, load in self.loads.items()]
        return len(self.model.classes) * math.prod(2 * capacity + 1 for capacity in capacities)

    def report(self, most: int = 40) -> display.Report:
        """The plan as text and tables of at most `most` rows."""
        blocks: list[str | display.Table] = [*self._summary()]
        if self.dropped:
            reasons = display.Table(("dropped", "because"), list(self.dropped.items()))
            blocks.append(reasons.shortened(most))
        if self.steps:
            blocks.append(self._table_of_steps().shortened(most))
        return display.Report(*blocks)

    def load_report(self) -> display.Report:
        """The load table of Section 7."""
        rows = []
        for resource, load in self.loads.items():
            binding = round(load.binding, 2) + 0.0  # Adding zero turns -0.0 into 0.0.
            rows.append(
                (resource, f"{load.capacity:.6g}", f"{load.mean:.6g}", f"{load.variance:.6g}", f"{binding:.2f}")
            )
        columns = ("resource", "capacity", "mean", "variance", "binding parameter")
        table = display.Table(columns, rows, numeric=(1, 2, 3, 4))
        return display.Report("Loads, by the normal approximation:", table)

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()

    def _summary(self) -> list[str]:
        """The sentences that open the report."""
        resources = display.count(len(self.model.resources), "resource")
        parts = display.count(len(self.parts), "independent part")
        methods = dict.fromkeys(method for part in self.parts for method in part.methods)
        sentences = [
            f"Plan: dimension {self.dimension} for {resources}, in {parts}.",
            f"Inversion: about {_rough(self.cost)} terms, against {_rough(self.naive_cost)} for the naive inversion.",
            f"Engines: {', '.join(methods)}.",
        ]
        twins = [" = ".join(merged.names) for part in self.parts for merged in part.classes if len(merged.names) > 1]
        if twins:
            sentences.append(f"Merged as identical: {display.some(twins)}.")
        light = [resource for resource in self.order if self.loads[resource].binding > LIGHT]
        if light:
            sentences.append(
                f"Light at the defaults, and left out of a solve if a bound allows: {display.some(light)}."
            )
        return sentences

    def _table_of_steps(self) -> display.Table:
        rows = []
        for number, step in enumerate(self.steps, 1):
            left = display.some(step.left) or "-"
            rows.append((str(number), step.resource, left, f"{step.nodes:,}", _rough(step.cost)))
        return display.Table(("step", "invert", "leaves a function of", "nodes", "terms"), rows, numeric=(0, 3, 4))


def dimension_of(steps: Iterable[Step]) -> int:
    """The most variables that any of these steps holds at once."""
    return max((1 + len(step.left) for step in steps), default=0)


def kept_needs(model: Model, merged: Merged, dropped: Container[str]) -> dict[str, int]:
    """What a job takes of each resource that is not `dropped`, counted in that resource's common divisor."""
    return model.whole_needs(merged.factor.job, dropped)


def _rough(count: int) -> str:
    if count <= _LARGEST_WRITTEN_COUNT:
        return f"{count:,}"
    return f"1e{math.log10(count):.0f}"
