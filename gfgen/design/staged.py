"""Solves the thousands of points of a design: exactly while that is quick, and by an approximation from then on."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Reply
from gfgen.model import Model
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.solution import Solution
from gfgen.sizing.targets import absolute_tolerance
from gfgen.solving import Solver, search_solver

QUICK_WORK = 3e8
"""The most work for one exact point, which is about a third of a second. A search takes hundreds at least."""

UNLIMITED_WORK = 1e15
"""The work allowed to the last stage once it has taken over, since nothing comes after it."""

ATOL_SHARE = 1e-7
"""The absolute tolerance, as a share of the least target. Blocking far below its target needs no digits."""

REPORT_ATOL = 1e-12
"""Under "auto", the solution of a design spends no work on values below this, unless its targets are that small."""


def warned(reply: Reply) -> Solution:
    """Raise a reply's warnings at the line that called this function's caller, and return its solution."""
    for note in reply.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)
    return reply.result


class StagedSolver:
    """Goes through a solver's `stages`. It never goes back, so that the choices near the answer are judged alike."""

    def __init__(self, solver: Solver, least_target: float, times: Mapping[str, float] | None = None) -> None:
        """Every solution gets the service levels of the classes in `times`."""
        self._times = times or {}
        self.solver = solver
        self.is_exact = True
        """Whether every answer so far was exact."""
        self.is_quick = True
        """Whether no stage has refused."""
        self._stages = solver.stages()
        """Those that have not yet refused. The first is in use."""
        self._atol = ATOL_SHARE * least_target

    def solve(self, parameters: Mapping[str, ArrayLike]) -> Solution:
        """The solution, with no warnings. A stage may be a generated solver, whose errors are made into gfgen's."""
        with as_our_errors():
            while len(self._stages) > 1:
                try:
                    return self._solve_quickly(self._stages[0], parameters)
                except self._stages[0].BudgetError:
                    self.is_quick = False
                    del self._stages[0]
            return self._solve_at_any_cost(self._stages[0], parameters)

    def report_on(self, designed: Model, progress: bool) -> Reply:
        """Solve a finished design: by the method that was asked for, unless the search had to fall back on another."""
        method = self.solver.method if self.is_exact else self._stages[0].method
        solver = search_solver(designed, method.name)
        tolerance = absolute_tolerance(solver, min(self._atol, REPORT_ATOL)) if method.chooses else {}
        reply = solver.attempt("solve", **tolerance, progress=progress)
        return reply._replace(result=solver.with_service_levels(reply.result, self._times, {"progress": progress}))

    def _solved(self, stage: Solver, keywords: Mapping[str, ArrayLike]) -> Solution:
        quietly = {**keywords, "progress": False}
        return stage.with_service_levels(stage.attempt("solve", **quietly).result, self._times, quietly)

    def _solve_quickly(self, stage: Solver, parameters: Mapping[str, ArrayLike]) -> Solution:
        points = max((np.size(value) for value in parameters.values()), default=1)
        budget = QUICK_WORK * points
        return self._solved(stage, {**parameters, "max_work": budget, "atol": self._atol})

    @cached_property
    def _point_solver(self) -> Solver:
        """The last stage's method, for lone points. Unlike a generated solver, it starts where its last call ended."""
        return search_solver(self.solver, self._stages[-1].method.name)

    def _solve_at_any_cost(self, stage: Solver, parameters: Mapping[str, ArrayLike]) -> Solution:
        """A method that the caller named keeps its usual budget."""
        if stage is self.solver:
            options = absolute_tolerance(stage, self._atol)
        elif all(np.size(value) == 1 for value in parameters.values()):
            stage = self._point_solver
            parameters = {name: np.ravel(value)[0].item() for name, value in parameters.items()}
            options = {}
        else:
            options = {"max_work": UNLIMITED_WORK, "atol": self._atol}
        solution = self._solved(stage, {**parameters, **options})
        self.is_exact &= solution.exact
        return solution
