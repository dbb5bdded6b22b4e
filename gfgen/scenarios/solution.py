"""The solutions of all scenarios, and each class at its worst."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.methods.registry import joined_labels
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.scenarios.collection import Scenarios
from gfgen.solving import overall_loss

LEAST_RISE = 1e-6
LEAST_RELATIVE_RISE = 1e-3
"""A class is hurt if its blocking rises by more than both of these. They are choices, above a solver's rounding."""


class ScenarioSolution(Solution):
    """A `Solution` in which each class has the measures of the scenario where its blocking is highest.

    - `by_scenario[label]` is the whole solution of one scenario, and `loss[label]` the share of all its arrivals that
      is lost.
    - `worst[name]` is the label of a class's worst scenario, the first of any that tie.
    - `cut_off[label]` lists the classes that have no route there, and `hurt(label)` those that lose more.

    `utilization` is each resource's highest.
    """

    def __init__(self, scenarios: Scenarios, by_scenario: Mapping[str, Solution], shape: tuple[int, ...]) -> None:
        """`shape` is that of the parameters together, which a scenario that lacks some of them does not have."""
        self.scenarios = scenarios
        self.by_scenario = dict(by_scenario)
        solutions = list(by_scenario.values())
        self.shape = shape
        names = dict.fromkeys(name for solution in solutions for name in solution.blocking)
        self._worst_places = {name: self._blocking_by_place(name).argmax(axis=0) for name in names}
        labels = np.array(list(by_scenario), object)
        self.worst: ByName = {name: labels[places] for name, places in self._worst_places.items()}

        claimed = [solution.error for solution in solutions if solution.error is not None]
        errors = None
        if len(claimed) == len(solutions):
            errors = Errors(*(self._at_worst(list(tables)) for tables in zip(*claimed)))
        super().__init__(
            [self._field_at_worst(measure) for measure in Errors._fields],
            errors,
            method=joined_labels(solution.method for solution in solutions),
            exact=all(solution.exact for solution in solutions),
            converged=all(solution.converged for solution in solutions),
            parameters=_shared_parameters(solutions),
            utilization={name: self._highest_utilization(name) for name in scenarios.resources},
        )
        for field in Solution.BY_CLASS:
            # A class's routes differ between scenarios, so only `by_scenario` can tell their shares.
            setattr(self, field, None if field == "routed" else self._field_at_worst(field) or None)

    @property
    def loss(self) -> ByName:
        return {label: overall_loss(solution) for label, solution in self.by_scenario.items()}

    @property
    def cut_off(self) -> dict[str, tuple[str, ...]]:
        return {label: outage.cut_off for label, outage in self.scenarios.outages.items()}

    def ranking(self) -> list[str]:
        """The labels, from the greatest loss to the least. Arrays count by their greatest entry."""
        loss = self.loss
        return sorted(loss, key=lambda label: -np.max(loss[label]))

    def hurt(self, label: str) -> list[str]:
        """The classes that keep a route in a failure, but lose more than without it, by the most first.

        A rise within the stated errors does not count. In a scenario that is no failure, none is hurt.
        """
        outage = self.scenarios.outages[label]
        if outage.normal is None:
            return []
        after = self.by_scenario[label]
        before = self.by_scenario[outage.normal]
        cut_off = set(outage.cut_off)
        rises = {}
        for name, blocking in after.blocking.items():
            carriers = self.scenarios.carriers(name, outage.normal)
            usual = np.max([before.blocking[other] + _error(before, other) for other in carriers], axis=0)
            rise = blocking - _error(after, name) - usual
            if name not in cut_off and np.any(rise > np.maximum(LEAST_RISE, LEAST_RELATIVE_RISE * usual)):
                rises[name] = np.max(rise)
        return sorted(rises, key=lambda name: -rises[name])

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw a topology's map, with each link coloured by the loss when it fails, or else by its utilization."""
        from gfgen.scenarios.maps import draw_scenarios

        draw_scenarios(self.scenarios.with_defaults(**self.parameters), self, path)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each class in each scenario."""
        import pandas

        frames = {label: solution.to_frame() for label, solution in self.by_scenario.items()}
        frame = pandas.concat(frames, names=["scenario"])
        frame.attrs.update(method=self.method, exact=self.exact)
        return frame

    def __repr__(self) -> str:
        if self.shape:
            return f"Each class at its worst of {len(self.by_scenario):,} scenarios:\n{super().__repr__()}"
        from gfgen.display import Report
        from gfgen.scenarios.report import blocks_of

        return Report(*blocks_of(self, brief=True)).text()

    def _stacked(self, tables: list[ByName], name: str, missing: float) -> Floats:
        """(scenarios, *shape). A scenario that lacks a swept parameter has the same value at every point."""
        if not self.shape:
            return np.array([table.get(name, missing) for table in tables], float)
        return np.array([np.broadcast_to(table.get(name, missing), self.shape) for table in tables], float)

    def _blocking_by_place(self, name: str) -> Floats:
        return self._stacked([solution.blocking for solution in self.by_scenario.values()], name, -np.inf)

    def _highest_utilization(self, name: str) -> Any:
        tables = [solution.utilization for solution in self.by_scenario.values()]
        return _plain(self._stacked(tables, name, 0.0).max(axis=0))

    def _field_at_worst(self, field: str) -> ByName:
        return self._at_worst([getattr(solution, field) or {} for solution in self.by_scenario.values()])

    def _at_worst(self, tables: list[ByName]) -> ByName:
        """From a table for each scenario, each class's value in its worst. A class that has none there is left out."""
        chosen = {}
        for name, places in self._worst_places.items() if any(tables) else ():
            values = np.take_along_axis(self._stacked(tables, name, np.nan), places[None], axis=0)[0]
            if not np.isnan(values).any():
                chosen[name] = _plain(values)
        return chosen


def _plain(values: Floats) -> Floats | float:
    return values if values.shape else float(values)


def _error(solution: Solution, name: str) -> Any:
    return 0.0 if solution.error is None else solution.error.blocking[name]


def _shared_parameters(solutions: list[Solution]) -> ByName:
    """The parameters that have the same value wherever they occur."""
    values: dict[str, list[Any]] = {}
    for solution in solutions:
        for name, value in solution.parameters.items():
            values.setdefault(name, []).append(value)
    return {name: first for name, (first, *rest) in values.items() if all(np.array_equal(first, x) for x in rest)}
