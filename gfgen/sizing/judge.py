"""Judges values of one parameter against the targets, many at a time, and remembers every verdict.

The searches only choose which values to try. What was learnt from them is all kept here.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, unknown
from gfgen.methods.description import OPTIONS
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Array, Floats
from gfgen.runtime.call.solution import Solution
from gfgen.sizing.targets import Targets, absolute_tolerance
from gfgen.solving import Solver

THRIFTY_WORK = 2e9
"""The first budget for one value, which is about two seconds. Values share work, so n of them get sqrt(n) times it."""

ATOL_SHARE = 1e-9
"""The absolute tolerance, as a share of the least target. It is below the default rtol at any target."""

NEGLIGIBLE_ERROR_SHARE = 1e-6
"""An error below this share of its target casts no doubt. Otherwise every crossing would end in a doubtful value."""

MOST_TRACED_REFUSALS = 200
"""A refused batch is halved to find the values at fault. That takes many solves, so it stops after this many."""


class Judge:
    """A value has one of four fates.

    - It gets a verdict, and is in `excesses`.
    - It costs too much, or is solved too roughly to tell, and is in `unsettled`.
    - The solver refuses it for another reason, which joins `faults`.
    - The model makes no sense there, and it is passed over.
    """

    def __init__(
        self, solver: Solver, parameter: str, targets: Targets, keywords: Mapping[str, Any], bar: Progress
    ) -> None:
        """`keywords` holds options and one number for any parameter. The searched one's is where a search starts."""
        if parameter not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", parameter, solver.PARAMETERS))
        if targets.times and not solver.has_service_levels:
            raise GfgenError(
                "this search cannot take a service level as its target; that needs a steady model, and an exact method"
                " or a simulation"
            )
        solver.check_times(targets.times)
        self.solver = solver
        self.parameter = parameter
        self.targets = targets
        self.bar = bar
        self.start = float(keywords.get(parameter, solver.PARAMETERS[parameter]))
        self._fixed = {name: value for name, value in keywords.items() if name != parameter and name not in OPTIONS}
        self._options: dict[str, Any] = absolute_tolerance(solver, ATOL_SHARE * targets.values.min())
        self._options |= {name: value for name, value in keywords.items() if name in OPTIONS}
        self._options["progress"] = False

        self.excesses: dict[float, float] = {}
        """By value, the greatest excess over the targets."""
        self.by_condition: dict[float, Floats] = {}
        """The same for each of the conditions that the solver holds to the targets."""
        self.unsettled: dict[float, str] = {}
        """By value, why it got no verdict."""
        self.faults: list[Exception] = []
        self.approximated: dict[float, str] = {}
        """By value, the method that solved it, if that was not exact."""
        self.untried: tuple[float, float] | None = None
        """The ends of a stretch in which a search wanted to try every value, and ran out of time."""
        self.is_thrifty = solver.is_budgeted and "max_work" not in self._options
        """Whether each value gets only a small budget. Most of those that a search visits are far from its answer."""

    @property
    def is_slow(self) -> bool:
        """Whether values are solved one by one, so that a search must ask for few of them."""
        return not self.solver.takes_arrays or bool(self.approximated)

    @property
    def has_seen_a_miss(self) -> bool:
        return any(excess > 1 for excess in self.excesses.values())

    def successes(self) -> list[float]:
        """The values so far that meet the targets."""
        return [value for value, excess in self.excesses.items() if excess <= 1]

    def spend_freely(self) -> None:
        """Give the solver its whole budget from here on, and another chance at the unsettled values."""
        self.is_thrifty = False
        self.unsettled = {}

    def excess(self, values: Floats) -> Floats:
        """For each value, the greatest ratio of blocking to its target. It is NaN where there is no verdict."""
        listed = np.asarray(values, float).tolist()
        fresh = np.array([value for value in listed if value not in self.excesses and value not in self.unsettled])
        if len(fresh):
            sensible = fresh[self.solver.accepts(**self._fixed, **{self.parameter: fresh})]
            if len(sensible):
                self._try(sensible)
        self.bar.advance(len(listed))
        return np.array([self.excesses.get(value, np.nan) for value in listed])

    def meets(self, values: Floats) -> Array:
        """For each value, whether it is known to meet the targets."""
        return self.excess(values) <= 1

    def raise_refusal_at(self, value: float) -> None:
        """Solve at one value, so that the solver says in its own words what is wrong there, if anything is."""
        self.solver.solve(**self._fixed, **self._options, **{self.parameter: value})

    def _try(self, values: Floats) -> None:
        """Solve at these values. A refusal of many is narrowed down to those that cause it."""
        keywords = {**self._fixed, **self._options, self.parameter: values}
        if self.is_thrifty:
            keywords["max_work"] = THRIFTY_WORK * math.sqrt(len(values))
        try:
            solution = self.solver.attempt("solve", **keywords).result
            solution = self.solver.with_service_levels(solution, self.targets.times, keywords)
        except self.solver.SolverError as error:
            if len(values) > 1 and len(self.unsettled) + len(self.faults) < MOST_TRACED_REFUSALS:
                for half in np.array_split(values, 2):
                    self._try(half)
            elif isinstance(error, self.solver.BudgetError):
                self.unsettled |= dict.fromkeys(values.tolist(), str(error))
            else:
                self.faults.append(error)
        else:
            self._record(values, solution)

    def _record(self, values: Floats, solution: Solution) -> None:
        """Give a verdict on each value, unless its error reaches across a target."""
        if not solution.exact:
            self.approximated |= dict.fromkeys(values.tolist(), solution.method)
        held = self.solver.held_overall if self.targets.is_overall else self.solver.held_to_targets
        by_condition = [self._excess_range(condition) for condition in held(solution)]
        at_best, excesses, at_worst = np.max(by_condition, axis=0)
        self.by_condition |= zip(values.tolist(), np.array(by_condition)[:, 1].T)
        doubtful = (at_best <= 1) & (at_worst > 1)
        for value, excess, is_doubtful in zip(values.tolist(), excesses.tolist(), doubtful):
            if is_doubtful:
                self.unsettled[value] = "the error of the solution leaves the target in doubt"
            else:
                self.excesses[value] = excess

    def _excess_range(self, solution: Solution) -> list[Floats]:
        """At each point, the greatest excess: at best, as solved, and at worst."""
        blocking = self.targets.select(solution, solution.blocking)
        doubt = self._doubt(solution)
        return [self.targets.excess(value).max(axis=1) for value in (blocking - doubt, blocking, blocking + doubt)]

    def _doubt(self, solution: Solution) -> Floats | float:
        """(points, targets), or one number for all: how far blocking may be off. A converged solution is trusted."""
        if solution.converged:
            return 0.0
        if solution.error is None:
            return 1.0
        errors = self.targets.errors(solution, solution.error.blocking)
        return np.where(errors > NEGLIGIBLE_ERROR_SHARE * self.targets.values, errors, 0)
