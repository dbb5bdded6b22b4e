"""A `Model` and a method, with the public face of a generated solver. Sizing and sweeps take either."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from gfgen.codegen.parameters import grids
from gfgen.errors import GfgenError, ModelError, TooLargeError, unknown
from gfgen.model import Model
from gfgen.model.network import checked_model
from gfgen.model.parameter import number
from gfgen.runtime.base.errors import AccuracyWarning, warned
from gfgen.runtime.call.arguments import Arguments
from gfgen.runtime.call.solution import Solution
from gfgen.solving.approximation import APPROXIMATIONS, as_our_errors, check_random_options
from gfgen.solving.choosing import EXACT, Method
from gfgen.solving.results import point_by_point

METHODS = ("auto", *EXACT, *APPROXIMATIONS, "markov-chain", "simulation")
OPTIONS = ("rtol", "atol", "max_memory", "max_work", "seed", "time_limit", "progress")


class ModelSolver:
    SolverError, BudgetError, AccuracyWarning = GfgenError, TooLargeError, AccuracyWarning

    def __init__(self, model: Model, method: str, steady: bool = True) -> None:
        if method not in METHODS:
            raise GfgenError(unknown("method", method, METHODS))
        self.model, self.method = checked_model(model), Method(checked_model(model), method, {}, steady)
        self.RESOURCES, self.CLASSES = list(model.resources), [job.name for job in model.classes]
        self.PARAMETERS = {name: number(parameter) for name, parameter in model.parameters.items()}

    @functools.cached_property
    def GRIDS(self) -> dict[str, tuple[float, int]]:
        return {name: (float(step), period) for name, (step, period) in grids(self.model).items()}

    def _arguments(self, parameters: dict[str, Any]) -> Arguments:
        with as_our_errors():
            return Arguments(
                {name: np.float64(own) for name, own in self.PARAMETERS.items()}, parameters, len(self.CLASSES)
            )

    def _points(self, arguments: Arguments) -> list[dict[str, float]]:
        """Arithmetic may have left a count a hair off a whole number, which an exact model would refuse."""
        columns = {name: np.broadcast_to(arguments.values[name], arguments.count) for name in arguments.given}
        return [
            {name: float(f"{own[point]:.14g}") for name, own in columns.items()} for point in range(arguments.count)
        ]

    def accepts(self, /, **parameters: Any) -> Any:
        def holds(point: dict[str, float]) -> bool:
            try:
                return bool(self.model.with_defaults(**point))
            except ModelError:
                return False

        if not self.method.fields:
            with as_our_errors():
                return self.method.solver.accepts(**parameters)
        arguments = self._arguments(parameters)
        return arguments.shaped(np.array(list(map(holds, self._points(arguments)))))

    def attempt(self, question: str, /, **parameters: Any) -> tuple[Solution, str, list[str]]:
        """As a solver's, for the question "solve"."""
        method = self.method
        method.options.clear()
        method.options.update({name: parameters.pop(name) for name in OPTIONS if name in parameters})
        check_random_options(*(method.options.get(name, 1) for name in ("rtol", "atol", "seed", "time_limit")))
        arguments = self._arguments(parameters)
        if not arguments.shape:
            solution, notes = method(**self._points(arguments)[0])
            return solution, solution.method, notes
        if not method.fields and method.name in ("auto", *EXACT):
            try:
                solution, notes = method.compiled(parameters)
                return solution, solution.method, notes
            except TooLargeError:
                if method.name != "auto":
                    raise
        if not arguments.count:
            raise GfgenError("an array of parameter values must not be empty")
        solutions, notes_by_point = zip(*(method(**point) for point in self._points(arguments)))
        solution = point_by_point(
            solutions, arguments.shape, {name: arguments.shaped(own) for name, own in arguments.values.items()}
        )
        return solution, solution.method, list(dict.fromkeys(note for own in notes_by_point for note in own))

    def solve(self, /, **parameters: Any) -> Solution:
        return warned(*self.attempt("solve", **parameters))


def as_solver(given: Any, method: str | None = None) -> tuple[Any, dict[str, Any]]:
    """A generated solver or its like for a `Model`, and the keywords that ask it for the method."""
    if isinstance(given, ModelSolver):
        return given, {}
    if isinstance(given, Model):
        solver = ModelSolver(given, method or "auto")
        return (
            (solver.method.solver, {"method": method}) if method in EXACT and not solver.method.fields else (solver, {})
        )
    if not hasattr(given, "GRIDS"):
        raise GfgenError(f"expected a generated solver or a gfgen.Model, not {type(given).__name__}")
    if method in (None, "exact") or (method == "inversion" and not hasattr(given, "attempt")):
        return given, {}
    if not hasattr(given, "attempt") or method not in (*EXACT, "correlated-load"):
        raise GfgenError(f"the method {method!r} needs the gfgen.Model, not a generated solver")
    return given, {} if method == "correlated-load" and len(given.RESOURCES) < 2 else {"method": method}


def solve(model: Model, method: str = "auto", **parameters: Any) -> Solution:
    """Solve any model: exactly where that takes seconds, and otherwise by the best approximation, labelled.

    The solution's `method` says what was used, and `exact` whether that is exact. Besides the model's parameters, it
    takes rtol, atol, max_memory, max_work, seed, time_limit and progress, for the methods to which they apply.
    """
    return warned(*ModelSolver(model, method, steady=False).attempt("solve", **parameters))
