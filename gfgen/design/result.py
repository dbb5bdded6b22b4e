"""A design, and how it prints and is saved."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen import display, plots, writing
from gfgen.design.prices import PriceList
from gfgen.model import Model
from gfgen.model.parameter import at_defaults, number
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution
from gfgen.sizing.targets import Targets

BLANK = ""
"""A cell that does not apply."""


class _ResourceRow(NamedTuple):
    resource: str
    before: float
    after: float
    nearest: str
    """Of the targets that bear on the resource, the one with the least to spare."""
    blocking: float | str
    target: float | str


class _ClassRow(NamedTuple):
    name: str
    limit: int | str
    guaranteed: float
    blocking: float
    target: float | str


RESOURCE_COLUMNS = ("resource", "before", "after", "nearest its target", "blocking", "target")
POLICY_COLUMNS = ("class", "limit", "guaranteed")


@dataclass(frozen=True, repr=False)
class Design:
    """The `capacities` by resource and their `cost`, the `model` with the design filled in, and its `solution`."""

    capacities: dict[str, int | float]
    cost: int | float
    model: Model
    solution: Solution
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
        original: Model,
        designed: Model,
        solution: Solution,
        targets: Targets,
        blocking: Floats,
        prices: PriceList,
        optimal: bool,
        surge: float | None = None,
    ) -> Design:
        """The design that turned `original` into `designed`. `blocking` is by target.

        A tie that rounding has left a hair above its target is reported as the target.
        """
        blocking = np.where(targets.excess(blocking) <= 1, np.minimum(blocking, targets.values), blocking)
        return cls(
            capacities=_capacities_of(designed),
            cost=_plain(prices.cost_of(designed.resources)),
            model=designed,
            solution=solution,
            optimal=optimal,
            before=_capacities_of(original),
            targets=dict(targets.by_name),
            blocking=dict(zip(targets.names, blocking.tolist())),
            surge=surge,
        )

    @property
    def limits(self) -> dict[str, int | None]:
        return {job.name: None if job.limit is None else int(number(job.limit)) for job in self.model.classes}

    @property
    def guarantees(self) -> dict[str, int | float]:
        return {job.name: _plain(job.guaranteed_jobs) for job in self.model.classes}

    def tables(self) -> dict[str, writing.Rows]:
        """By resource and by class, with plain values."""
        class_columns = [*POLICY_COLUMNS, "worst blocking" if self.surge else "blocking", "target"]
        return {
            "resources": writing.Rows(list(RESOURCE_COLUMNS), [list(row) for row in self._resource_rows()]),
            "classes": writing.Rows(class_columns, [list(row) for row in self._class_rows()]),
        }

    def report(self) -> display.Report:
        """The cost and the method in words, the table by resource, and for a protected design that by class."""
        if self.optimal:
            standing = "the cheapest that there is"
        else:
            standing = "one from which no single module can be taken; a cheaper one may exist"
        if self.solution.exact:
            exactness = "exact"
        else:
            exactness = "an approximation, so confirm the design by sampling or simulation"
        lines = [
            f"The design costs {self.cost:.12g}. It is {standing}.",
            f"Method: {self.solution.method} ({exactness}).",
        ]
        tables = self.tables()
        if not self.surge:
            return display.Report(*lines, _printed(tables["resources"]))
        lines.append(f"Blocking is the worst while any one other class offers {self.surge:g} times its load.")
        return display.Report(*lines, _printed(tables["resources"]), _printed(tables["classes"]))

    def document(self) -> dict[str, object]:
        """The JSON form."""
        return {
            "method": self.solution.method,
            "exact": self.solution.exact,
            "cost": self.cost,
            "optimal": self.optimal,
            "capacities": self.capacities,
            "before": self.before,
            "limits": self.limits,
            "guarantees": self.guarantees,
            "targets": self.targets,
            "blocking": self.blocking,
            "surge": self.surge,
        }

    def save(self, path: str | os.PathLike[str] | None, style: str | None = None) -> None:
        """As CSV, JSON or XLSX, by the file's suffix. Without a path, to standard output."""
        writing.save(path, style, self.document, self._as_one_table, self.tables)

    def plot(self, path: str | os.PathLike[str], colour: str = "utilization") -> None:
        """Draw a topology with the new capacities on its links."""
        plots.draw_map(self.model, self.solution, path, colour, sizes=True)

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()

    def _resource_rows(self) -> list[_ResourceRow]:
        rows = []
        for resource, names in self._targets_by_resource().items():
            nearest = max(names, key=lambda name: self.blocking[name] / self.targets[name], default=BLANK)
            blocking = self.blocking.get(nearest, BLANK)
            target = self.targets.get(nearest, BLANK)
            rows.append(
                _ResourceRow(resource, self.before[resource], self.capacities[resource], nearest, blocking, target)
            )
        return rows

    def _targets_by_resource(self) -> dict[str, list[str]]:
        """The names of the targets that bear on each resource. An overall one bears on all that are in use."""
        overall = [name for name in self.targets if name not in self.solution.blocking]
        names: dict[str, list[str]] = {resource: [] for resource in self.capacities}
        for job in self.model.classes:
            for route in job.routes:
                for resource in route:
                    names[resource] += [job.name] if job.name in self.targets else overall
        return names

    def _class_rows(self) -> list[_ClassRow]:
        limits = self.limits
        guarantees = self.guarantees
        rows = []
        for name, normal_blocking in self.solution.blocking.items():
            limit = limits[name]
            blocking = self.blocking.get(name, float(normal_blocking))
            target = self.targets.get(name, BLANK)
            rows.append(_ClassRow(name, BLANK if limit is None else limit, guarantees[name], blocking, target))
        return rows

    def _as_one_table(self) -> writing.Rows:
        """For CSV: a row for each resource, and in a protected design one for each class, under shared columns."""
        columns = [*RESOURCE_COLUMNS, "method", "exact", "optimal", *POLICY_COLUMNS]
        about = {"method": self.solution.method, "exact": self.solution.exact, "optimal": self.optimal}
        records: list[dict[str, object]] = [dict(zip(RESOURCE_COLUMNS, row)) for row in self._resource_rows()]
        if self.surge:
            records += [dict(zip([*POLICY_COLUMNS, "blocking", "target"], row)) for row in self._class_rows()]
        return writing.Rows(
            columns, [[(record | about).get(column, BLANK) for column in columns] for record in records]
        )


def _plain(value: sp.Expr) -> int | float:
    value = at_defaults(value)
    return int(value) if value.is_Integer else float(value)


def _capacities_of(model: Model) -> dict[str, int | float]:
    return {name: _plain(capacity) for name, capacity in model.resources.items()}


def _printed(table: writing.Rows) -> display.Table:
    """Sizes keep all their digits, and chances get four."""
    formats = {
        **dict.fromkeys(("before", "after", "limit", "guaranteed"), ".12g"),
        **dict.fromkeys(("blocking", "worst blocking", "target"), ".4g"),
    }

    def cells(row: Sequence[object]) -> list[str]:
        pairs = zip(table.columns, row)
        return [value if isinstance(value, str) else format(value, formats[column]) for column, value in pairs]

    numeric = [place for place, column in enumerate(table.columns) if column in formats]
    return display.Table(table.columns, [cells(row) for row in table.rows], numeric)
