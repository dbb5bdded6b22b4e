"""A design, and how it prints and is saved."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gfgen import display, plots, writing
from gfgen.model import Model
from gfgen.model.parameter import at_defaults, number
from gfgen.runtime.base.arrays import Floats
from gfgen.sizing.targets import Targets


def _plain(value: Any) -> int | float:
    value = at_defaults(value)
    return int(value) if value.is_Integer else float(value)


@dataclass(frozen=True, repr=False)
class Design:
    """The `capacities` by resource and their `cost`, the `model` with the design filled in, and its `solution`."""

    capacities: dict[str, int | float]
    cost: int | float
    model: Model
    solution: Any
    optimal: bool
    """Whether no cheaper design exists. Otherwise no single module can be taken from this one."""
    before: dict[str, int | float]
    targets: dict[str, float]
    blocking: dict[str, float]
    """What each target is set against: in a protected design, the worst under any other class's surge."""
    surge: float | None = None

    @classmethod
    def of(
        cls,
        old: Model,
        model: Model,
        solution: Any,
        targets: Targets,
        blocking: Floats,
        prices: Mapping[str, Any],
        optimal: bool,
        surge: float | None = None,
    ) -> Design:
        after, before = ({name: _plain(size) for name, size in own.resources.items()} for own in (model, old))
        cost = _plain(sum((prices[name] * size for name, size in model.resources.items()), 0 * model.classes[0].copies))
        wanted, reached = (dict(zip(targets.names, own.tolist())) for own in (targets.values, blocking))
        return cls(after, cost, model, solution, optimal, before, wanted, reached, surge)

    @property
    def limits(self) -> dict[str, int | None]:
        return {job.name: None if job.limit is None else int(number(job.limit)) for job in self.model.classes}

    @property
    def guarantees(self) -> dict[str, int | float]:
        return {job.name: _plain(job.guaranteed_jobs) for job in self.model.classes}

    def tables(self) -> dict[str, writing.Rows]:
        """By resource and by class, with plain values."""
        users: dict[str, list[str]] = {name: [] for name in self.capacities}
        for job, name in ((own, name) for own in self.model.classes for route in own.routes for name in route):
            users[name] += (
                [job.name]
                if job.name in self.targets
                else [own for own in self.targets if len(self.targets) == 1 and own not in self.solution.blocking]
            )
        rows = []
        for name, size in self.capacities.items():
            nearest = max(users[name], key=lambda own: self.blocking[own] / self.targets[own], default="")
            rows.append(
                [name, self.before[name], size, nearest, self.blocking.get(nearest, ""), self.targets.get(nearest, "")]
            )
        limits, guarantees = self.limits, self.guarantees
        classes = [
            [
                name,
                "" if limits[name] is None else limits[name],
                guarantees[name],
                self.blocking.get(name, own),
                self.targets.get(name, ""),
            ]
            for name, own in self.solution.blocking.items()
        ]
        return {
            "resources": writing.Rows(
                ["resource", "before", "after", "nearest its target", "blocking", "target"], rows
            ),
            "classes": writing.Rows(
                ["class", "limit", "guaranteed", "worst blocking" if self.surge else "blocking", "target"], classes
            ),
        }

    def report(self) -> display.Report:
        def shown(table: writing.Rows) -> display.Table:
            cells = [
                [
                    own if isinstance(own, str) else f"{own:.4g}" if index >= len(row) - 2 else f"{own:.12g}"
                    for index, own in enumerate(row)
                ]
                for row in table.rows
            ]
            return display.Table(table.columns, cells, [1, 2, *range(len(table.columns) - 2, len(table.columns))])

        kind = (
            "the cheapest that there is"
            if self.optimal
            else "one from which no single module can be taken; a cheaper one may exist"
        )
        exact = "exact" if self.solution.exact else "an approximation, so confirm the design by sampling or simulation"
        blocks: list[str | display.Table] = [
            f"The design costs {self.cost:.12g}. It is {kind}.",
            f"Method: {self.solution.method} ({exact}).",
        ]
        blocks += (
            [f"Blocking is the worst while any one other class offers {self.surge:g} times its load."]
            if self.surge
            else []
        )
        return display.Report(*blocks, *map(shown, list(self.tables().values())[: 1 + bool(self.surge)]))

    def document(self) -> dict[str, Any]:
        """The JSON form."""
        names = ("cost", "optimal", "capacities", "before", "limits", "guarantees", "targets", "blocking", "surge")
        return {"method": self.solution.method, "exact": self.solution.exact} | {
            name: getattr(self, name) for name in names
        }

    def save(self, path: str | os.PathLike[str] | None, style: str | None = None) -> None:
        """As CSV, JSON or XLSX, by the file's suffix. Without a path, to standard output."""
        resources, classes = self.tables().values()
        about = [self.solution.method, self.solution.exact, self.optimal]
        rows = [[*row, *about, "", "", ""] for row in resources.rows]
        rows += [["", "", "", "", *row[3:], *about, *row[:3]] for row in classes.rows if self.surge]
        flat = writing.Rows([*resources.columns, "method", "exact", "optimal", *classes.columns[:3]], rows)
        writing.save(path, style, self.document, lambda: flat, self.tables)

    def plot(self, path: str | os.PathLike[str], colour: str = "utilization") -> None:
        """Draw a topology with the new capacities on its links."""
        plots.draw_map(self.model, self.solution, path, colour, sizes=True)

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()
