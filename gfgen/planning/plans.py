"""The plan of an inversion, and how it prints."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from gfgen import display
from gfgen.model import Model
from gfgen.planning.engine_plans import EnginePlan
from gfgen.planning.loads import Load
from gfgen.planning.simplify import Merged

LIGHT = 9.0
"""A resource whose binding parameter is above this is expected to drop out at the default tolerance."""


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


@dataclass(frozen=True)
class Part:
    """Resources and classes that share nothing with the rest. Classes that only a limit blocks have no steps."""

    steps: tuple[Step, ...]
    classes: tuple[Merged, ...]
    engines: tuple[EnginePlan, ...] = ()
    """Those that can win, in the order in which they are asked, each with its plan."""

    @property
    def resources(self) -> list[str]:
        return [step.resource for step in self.steps]

    @property
    def methods(self) -> list[str]:
        """The engines by the names that `method` takes."""
        return list(dict.fromkeys(engine.method for engine in self.engines))


@dataclass(frozen=True, repr=False)
class Plan:
    """What is dropped and why, and the order and cost of the inversion, for the case that every resource fills."""

    model: Model
    dropped: Mapping[str, str]
    """The reason for each resource that is left out."""
    parts: tuple[Part, ...]
    graph: nx.Graph
    """Joins two resources if their variables meet in a factor."""
    loads: Mapping[str, Load]

    @cached_property
    def has_weights(self) -> bool:
        """Whether some class is more than a Poisson load."""
        return any(line.factor.load is None for part in self.parts for line in part.classes)

    def needs_of(self, line: Merged) -> dict[str, int]:
        """Of the resources that the plan keeps, in their common divisors."""
        route, units = line.factor.job.route, self.model.units
        return {
            name: need.p * units[name].q // (need.q * units[name].p)
            for name, need in route.items()
            if name not in self.dropped
        }

    @property
    def steps(self) -> list[Step]:
        return [step for part in self.parts for step in part.steps]

    @property
    def order(self) -> tuple[str, ...]:
        """The resources that are inverted, from the innermost to the outermost."""
        return tuple(step.resource for step in self.steps)

    @property
    def dimension(self) -> int:
        """The most variables that any step holds at once."""
        return max((1 + len(step.left) for step in self.steps), default=0)

    @property
    def cost(self) -> int:
        """An estimate of the terms that are summed."""
        return sum(step.cost for step in self.steps)

    @property
    def naive_cost(self) -> int:
        """The same for one nested inversion: every class's factor, at twice each resource's units of capacity."""
        sizes = (2 * int(load.capacity / self.model.units[name]) + 1 for name, load in self.loads.items())
        return len(self.model.classes) * math.prod(sizes)

    def report(self, most: int = 40) -> display.Report:
        """The plan as text and tables of at most `most` rows."""
        size = display.count(len(self.model.resources), "resource")
        blocks: list[str | display.Table] = [
            f"Plan: dimension {self.dimension} for {size}, in {display.count(len(self.parts), 'independent part')}.",
            f"Inversion: about {_rounded(self.cost)} terms,"
            f" against {_rounded(self.naive_cost)} for the naive inversion.",
        ]
        held = dict.fromkeys(method for part in self.parts for method in part.methods)
        blocks.append(f"Engines: {', '.join(held)}.")
        merged = [" = ".join(line.names) for part in self.parts for line in part.classes if len(line.names) > 1]
        if merged:
            blocks.append(f"Merged as identical: {display.some(merged)}.")
        light = [name for name in self.order if self.loads[name].binding > LIGHT]
        if light:
            blocks.append(f"Light at the defaults, and left out of a solve if a bound allows: {display.some(light)}.")
        if self.dropped:
            blocks.append(display.Table(("dropped", "because"), list(self.dropped.items())).shortened(most))
        rows = [
            (str(index), step.resource, display.some(step.left) or "-", f"{step.nodes:,}", _rounded(step.cost))
            for index, step in enumerate(self.steps, 1)
        ]
        if rows:
            columns = ("step", "invert", "leaves a function of", "nodes", "terms")
            blocks.append(display.Table(columns, rows, numeric=(0, 3, 4)).shortened(most))
        return display.Report(*blocks)

    def load_report(self) -> display.Report:
        """The load table of Section 7."""
        rows = [
            (name, *(f"{value:.6g}" for value in load), f"{round(load.binding, 2) + 0.0:.2f}")
            for name, load in self.loads.items()
        ]
        table = display.Table(("resource", "capacity", "mean", "variance", "binding parameter"), rows, (1, 2, 3, 4))
        return display.Report("Loads, by the normal approximation:", table)

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()


def _rounded(count: int) -> str:
    return f"{count:,}" if count < 10**7 else f"1e{math.log10(count):.0f}"
