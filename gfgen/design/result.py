"""A design, and how it prints and is saved."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gfgen import display, plots, writing
from gfgen.design.confirming import Confirmation
from gfgen.design.prices import PriceList, Purchase, plain
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution
from gfgen.scenarios import Scenarios
from gfgen.scenarios.solution import ScenarioSolution
from gfgen.sizing.targets import Targets

BLANK = ""
"""A cell that does not apply."""

MOST_NAMED = 3
"""How many of the classes that one failure cuts off are named in the report."""


class Standing(NamedTuple):
    """The targets of one scenario, and the blocking that each is set against."""

    targets: dict[str, float]
    blocking: dict[str, float]

    @classmethod
    def of(cls, targets: Targets, blocking: Floats) -> Standing:
        """A tie that rounding has left a hair above its target is reported as the target."""
        blocking = np.where(targets.excess(blocking) <= 1, np.minimum(blocking, targets.values), blocking)
        return cls(dict(targets.by_name), dict(zip(targets.names, blocking.tolist())))

    @classmethod
    def nearest(cls, standings: Iterable[Standing]) -> Standing:
        """Each target as it stands in the scenario where it has the least to spare."""
        nearest = cls({}, {})
        for standing in standings:
            for name, target in standing.targets.items():
                if name not in nearest.targets or standing.excess(name) > nearest.excess(name):
                    nearest.targets[name] = target
                    nearest.blocking[name] = standing.blocking[name]
        return nearest

    def excess(self, name: str) -> float:
        return self.blocking[name] / self.targets[name]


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
SET_BY = "set by"
PURCHASE_COLUMNS = ("resource", "module", "price", "quantity", "cost")


@dataclass(frozen=True, repr=False)
class Design:
    """The `capacities` by resource and their `cost`, the `model` with the design filled in, and its `solution`."""

    capacities: dict[str, int | float]
    cost: int | float
    model: Model
    solution: Solution
    optimal: bool
    """Whether no cheaper design exists. Otherwise no single module can be taken from this one, unless `repaired`."""
    before: dict[str, int | float]
    targets: dict[str, float]
    blocking: dict[str, float]
    """What each target is set against: in a protected design, the worst under any other class's surge.

    With scenarios, a target and its blocking are those of the scenario in which it has the least to spare.
    """
    surge: float | None = None
    purchases: tuple[Purchase, ...] = ()
    """The shopping list, whose costs add up to `cost`."""
    has_catalogue: bool = False
    kept: bool = False
    """Whether the capacities `before` stay, at no cost."""
    scenarios: Scenarios | None = None
    """The scenarios with the design filled in, if it was made for some. `model` is then the first."""
    by_scenario: dict[str, Standing] | None = None
    set_by: dict[str, str] = field(default_factory=dict)
    """For each resource that gets modules, a scenario that would miss a target if it got fewer."""
    confirmation: Confirmation | None = None
    repaired: bool = False
    """Whether modules were added after the search, because a later solve or sample showed a miss."""

    @classmethod
    def of(
        cls,
        original: Model,
        designed: Model,
        solution: Solution,
        standing: Standing,
        prices: PriceList,
        optimal: bool,
        surge: float | None = None,
    ) -> Design:
        """The design that turned `original` into `designed`."""
        return cls(
            capacities=_capacities_of(designed),
            cost=plain(prices.cost_of(designed.resources)),
            model=designed,
            solution=solution,
            optimal=optimal,
            before=_capacities_of(original),
            targets=standing.targets,
            blocking=standing.blocking,
            surge=surge,
            purchases=prices.purchases(designed.resources),
            has_catalogue=prices.has_catalogue,
            kept=prices.keeps,
        )

    @property
    def limits(self) -> dict[str, int | None]:
        return {job.name: None if job.limit is None else int(number(job.limit)) for job in self.model.classes}

    @property
    def guarantees(self) -> dict[str, int | float]:
        return {job.name: plain(job.guaranteed_jobs) for job in self.model.classes}

    @property
    def cut_off(self) -> dict[str, tuple[str, ...]]:
        """By scenario, the classes that have no route there, and that its target therefore leaves out."""
        outages = self.scenarios.outages if self.scenarios else {}
        return {label: outage.cut_off for label, outage in outages.items() if outage.cut_off}

    def tables(self) -> dict[str, writing.Rows]:
        """By resource and by class, then any shopping list and any classes that are cut off, with plain values."""
        class_columns = [*POLICY_COLUMNS, "worst blocking" if self.surge else "blocking", "target"]
        resources = writing.Rows(list(RESOURCE_COLUMNS), [list(row) for row in self._resource_rows()])
        if self.scenarios:
            rows = [[*row, self.set_by.get(row[0], BLANK)] for row in resources.rows]
            resources = writing.Rows([*RESOURCE_COLUMNS, SET_BY], rows)
        tables = {
            "resources": resources,
            "classes": writing.Rows(class_columns, [list(row) for row in self._class_rows()]),
        }
        if self.has_catalogue or self.kept:
            tables["purchases"] = writing.Rows(list(PURCHASE_COLUMNS), [list(row) for row in self.purchases])
        if self.cut_off:
            rows = [[label, name] for label, names in self.cut_off.items() for name in names]
            tables["cut off"] = writing.Rows(["cut off in", "class"], rows)
        return tables

    def report(self) -> display.Report:
        """The cost and the method in words, the table by resource, and then those that only some designs have."""
        tables = self.tables()
        blocks: list[str | display.Table] = [*self._summary(), _printed(tables["resources"])]
        if self.surge:
            blocks.append(_printed(tables["classes"]))
        if "purchases" in tables and self.purchases:
            total = ["total", BLANK, BLANK, sum(row.quantity for row in self.purchases), self.cost]
            blocks += ["To buy:", _printed(writing.Rows(PURCHASE_COLUMNS, [*self.purchases, total]))]
        return display.Report(*blocks)

    def _summary(self) -> list[str]:
        if self.optimal:
            standing = "the cheapest that there is"
        elif self.repaired:
            standing = "a repaired one; a cheaper one may exist"
        else:
            standing = "one from which no single module can be taken; a cheaper one may exist"
        lines = [
            f"The design costs {self.cost:.12g}. It is {standing}.",
            f"Method: {self.solution.method} ({self._exactness()}).",
        ]
        if self.kept:
            lines.append("The capacity that is installed stays, and costs nothing.")
        if self.surge:
            lines.append(f"Blocking is the worst while any one other class offers {self.surge:g} times its load.")
        if self.scenarios:
            lines.append(
                f"The targets hold in {display.count(len(self.scenarios), 'scenario')}. Each resource is shown in one"
                " that sets its size."
            )
        if self.cut_off:
            where = [f"{label!r} ({display.some(names, MOST_NAMED)})" for label, names in self.cut_off.items()]
            lines.append(f"The targets leave out the classes that are cut off in {display.some(where)}.")
        return lines

    def _exactness(self) -> str:
        if self.solution.exact:
            return "exact"
        if self.confirmation is None:
            return "an approximation, so confirm the design by sampling or simulation"
        methods, scenarios, repairs, notes = self.confirmation
        if not scenarios:
            return "an approximation; no target that rests on it is near enough to need sampling"
        text = f"an approximation; {' and '.join(methods)}"
        if self.scenarios:
            text += f" of {display.count(len(scenarios), 'binding scenario')}"
        text += " shows no miss"
        if repairs:
            text += f" after {display.count(repairs, 'repair')}"
        return f"{text}, but see its warnings" if notes else text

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
            "kept": self.kept,
            "purchases": [purchase._asdict() for purchase in self.purchases],
            "set_by": self.set_by,
            "cut_off": self.cut_off,
            "by_scenario": {label: standing._asdict() for label, standing in (self.by_scenario or {}).items()},
            "repaired": self.repaired,
            "confirmation": self.confirmation._asdict() if self.confirmation else None,
        }

    def save(self, path: str | os.PathLike[str] | None, style: str | None = None) -> None:
        """As CSV, JSON or XLSX, by the file's suffix. Without a path, to standard output."""
        writing.save(path, style, self.document, self._as_one_table, self.tables)

    def plot(self, path: str | os.PathLike[str], colour: str = "utilization") -> None:
        """Draw a topology with the new capacities on its links. Of scenarios, the colours are those of the first."""
        solution = self.solution
        if isinstance(solution, ScenarioSolution):
            solution = next(iter(solution.by_scenario.values()))
        plots.draw_map(self.model, solution, path, colour, sizes=True)

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()

    def _resource_rows(self) -> list[_ResourceRow]:
        """With scenarios, each resource is shown in the one that sets its size, or else in the first."""
        models = self.scenarios or {BLANK: self.model}
        standings = self.by_scenario or {BLANK: Standing(self.targets, self.blocking)}
        labels = {resource: self.set_by.get(resource, next(iter(models))) for resource in self.capacities}
        bearing = {label: _targets_by_resource(models[label], standings[label]) for label in set(labels.values())}
        rows = []
        for resource, label in labels.items():
            standing = standings[label]
            nearest = max(bearing[label][resource], key=standing.excess, default=BLANK)
            blocking = standing.blocking.get(nearest, BLANK)
            target = standing.targets.get(nearest, BLANK)
            rows.append(
                _ResourceRow(resource, self.before[resource], self.capacities[resource], nearest, blocking, target)
            )
        return rows

    def _class_rows(self) -> list[_ClassRow]:
        limits = self.limits
        guarantees = self.guarantees
        rows = []
        for name, normal_blocking in self.solution.blocking.items():
            limit = limits.get(name)
            blocking = self.blocking.get(name, float(normal_blocking))
            target = self.targets.get(name, BLANK)
            rows.append(_ClassRow(name, BLANK if limit is None else limit, guarantees.get(name, 0), blocking, target))
        return rows

    def _as_one_table(self) -> writing.Rows:
        """For CSV: a row for each resource, and then those that only some designs have, under shared columns."""
        tables = self.tables()
        columns = [*RESOURCE_COLUMNS, "method", "exact", "optimal", *POLICY_COLUMNS]
        about = {"method": self.solution.method, "exact": self.solution.exact, "optimal": self.optimal}
        records: list[dict[str, object]] = []
        for title, table in tables.items():
            if title != "classes":
                columns += [column for column in table.columns if column not in columns]
                records += [dict(zip(table.columns, row)) for row in table.rows]
            elif self.surge:
                records += [dict(zip([*POLICY_COLUMNS, "blocking", "target"], row)) for row in table.rows]
        return writing.Rows(
            columns, [[(record | about).get(column, BLANK) for column in columns] for record in records]
        )


def _targets_by_resource(model: Model, standing: Standing) -> dict[str, list[str]]:
    """The names of the targets that bear on each resource. An overall one bears on all that are in use."""
    classes = set(model.class_names)
    overall = [name for name in standing.targets if name not in classes]
    names: dict[str, list[str]] = {resource: [] for resource in model.resources}
    for job in model.classes:
        for route in job.routes:
            for resource in route:
                names[resource] += [job.name] if job.name in standing.targets else overall
    return names


def _capacities_of(model: Model) -> dict[str, int | float]:
    return {name: plain(capacity) for name, capacity in model.resources.items()}


def _printed(table: writing.Rows) -> display.Table:
    """Sizes keep all their digits, and chances get four."""
    formats = {
        **dict.fromkeys(("before", "after", "limit", "guaranteed", *PURCHASE_COLUMNS[1:]), ".12g"),
        **dict.fromkeys(("blocking", "worst blocking", "target"), ".4g"),
    }

    def cells(row: Sequence[object]) -> list[str]:
        pairs = zip(table.columns, row)
        return [value if isinstance(value, str) else format(value, formats[column]) for column, value in pairs]

    numeric = [place for place, column in enumerate(table.columns) if column in formats]
    return display.Table(table.columns, [cells(row) for row in table.rows], numeric)
