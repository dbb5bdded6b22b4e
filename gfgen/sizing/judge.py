"""Judges values of one parameter against blocking targets, many at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, unknown
from gfgen.methods.description import OPTIONS
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Array, Floats
from gfgen.sizing.targets import Targets
from gfgen.solving import Solver

THRIFT = 2e9


class Judge:
    """A value meets the target, fails it, makes no sense for the model, or stays `unsettled`."""

    def __init__(
        self, solver: Solver, parameter: str, targets: Targets, fixed: Mapping[str, Any], bar: Progress
    ) -> None:
        self.solver, self.parameter, self.targets, self.bar = solver, parameter, targets, bar
        if parameter not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", parameter, solver.PARAMETERS))
        self.fixed = {name: value for name, value in fixed.items() if name != parameter}
        self.options = {name: self.fixed.pop(name) for name in OPTIONS if name in fixed}
        self.options["progress"] = False
        if solver.is_budgeted and targets.values.min():
            self.options.setdefault("atol", 1e-9 * targets.values.min())
        self.start = float(fixed.get(parameter, solver.PARAMETERS[parameter]))
        self.excesses: dict[float, float] = {}
        self.unsettled: dict[float, str] = {}
        """Why each such value got no verdict."""
        self.faults: list[Exception] = []
        self.approximations: dict[str, None] = {}
        self.is_thrifty = solver.is_budgeted and "max_work" not in self.options
        """A search visits values far from its answer, and at first spends little on each."""
        self.is_slow = not solver.takes_arrays

    @property
    def failed(self) -> bool:
        return any(excess > 1 for excess in self.excesses.values())

    def _judge(self, values: Floats) -> None:
        """A refusal of many values is narrowed down to those that cause it."""
        budget = {"max_work": THRIFT * math.sqrt(len(values))} if self.is_thrifty else {}
        try:
            found = self.solver.attempt(
                "solve", **{**self.fixed, **budget, **self.options, self.parameter: values}
            ).result
        except self.solver.SolverError as error:
            if len(values) > 1 and len(self.unsettled) + len(self.faults) < 200:
                for half in np.array_split(values, 2):
                    self._judge(half)
            elif isinstance(error, self.solver.BudgetError):
                self.unsettled |= dict.fromkeys(values.tolist(), str(error))
            else:
                self.faults.append(error)
            return
        exact = found.exact
        self.approximations |= {} if exact else {found.method: None}
        self.is_slow |= not exact
        blocking = self.targets.rows(found, found.blocking)
        doubt: Any = (
            0 * blocking if found.converged else self.targets.rows(found, found.error.blocking) if found.error else 1
        )
        doubt = np.where(doubt > 1e-6 * self.targets.values, doubt, 0)
        excess, least, most = (self.targets.excess(blocking + side * doubt).max(axis=1) for side in (0, -1, 1))
        for value, own, doubtful in zip(values.tolist(), excess.tolist(), (least <= 1) & (most > 1)):
            if doubtful:
                self.unsettled[value] = "the error of the solution leaves the target in doubt"
            else:
                self.excesses[value] = own

    def excess(self, values: Floats) -> Floats:
        """The worst ratio of blocking to its target. It is NaN where there is no verdict."""
        values = np.asarray(values, float)
        new = np.array(
            [value for value in values.tolist() if value not in self.excesses and value not in self.unsettled]
        )
        if len(new) and len(new := new[self.solver.accepts(**self.fixed, **{self.parameter: new})]):
            self._judge(new)
        self.bar.advance(len(values))
        return np.array([self.excesses.get(value, np.nan) for value in values.tolist()])

    def meets(self, values: Floats) -> Array:
        return self.excess(values) <= 1
