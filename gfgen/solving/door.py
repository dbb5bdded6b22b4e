"""The public functions. Each turns a model, or a generated solver, and the name of a method into a `Solver`."""

from __future__ import annotations

import types
from typing import Any

from gfgen.errors import GfgenError, unknown
from gfgen.methods.registry import AUTO, EXACT, REGISTRY, SAMPLING, method_named
from gfgen.methods.runner import PreparedModel
from gfgen.model import Model
from gfgen.model.network import checked_model, product_form
from gfgen.runtime.call.solution import Solution
from gfgen.solving.generated import GeneratedSolver, is_generated, needs_the_model
from gfgen.solving.interface import Solver
from gfgen.solving.model_solver import ModelSolver
from gfgen.solving.subject import Subject

Solvable = Model | Solver | types.ModuleType
"""What a search takes: a model, what `solver` returns, or a generated solver."""


def solver(model: Model | Subject, method: str = AUTO.name) -> Solver:
    """An object with the functions and constants of a generated solver, for any model and any method.

    The model is compiled at most once, when that is first needed. A question that the method does not answer is
    refused with a `GfgenError`, which names the methods that do.
    """
    described = method_named(method)
    if isinstance(model, Subject):
        return model.solver(described)
    return ModelSolver(PreparedModel(checked_model(model)), described)


def solve(model: Model | Subject, method: str = AUTO.name, **parameters: Any) -> Solution:
    """Solve any model: exactly where that takes seconds, and otherwise by the best approximation, labelled.

    The solution's `method` says what was used, and `exact` whether that is exact. Besides the model's parameters, it
    takes rtol, atol, max_memory, max_work, seed, time_limit and progress, for the methods to which they apply.
    """
    chosen = solver(model, method)
    return chosen.warned(chosen.attempt("solve", **parameters))


def approximate(
    model: Model,
    method: str,
    *,
    rtol: float = SAMPLING.options["rtol"],
    atol: float = SAMPLING.options["atol"],
    seed: int = SAMPLING.options["seed"],
    time_limit: float = SAMPLING.options["time_limit"],
    progress: bool = True,
    **parameters: Any,
) -> Solution:
    """An approximate solution of a model of product form. Its `converged` says whether the method met its own rule.

    Correlated load and reduced load are fast and claim no error: `error` is None, though the first has a `guide` to
    that of blocking. Sampling estimates the exact values, with 95% half-widths in `error`. It runs from `seed` until
    each blocking probability's half-width is within `rtol` of its value or `atol`, or for `time_limit` seconds.
    """
    names = _approximations()
    if method not in names:
        raise GfgenError(unknown("method", method, names))
    chosen = solver(product_form(model).with_defaults(**parameters), method)
    reply = chosen.attempt("solve", rtol=rtol, atol=atol, seed=seed, time_limit=time_limit, progress=progress)
    return chosen.warned(reply)


def _approximations() -> list[str]:
    """The methods that rest on the product form, and are not exact."""
    return [name for name, method in REGISTRY.items() if not method.exact and method.takes <= {"retry"}]


def search_solver(given: Solvable, method: str | None = None) -> Solver:
    """The solver through which a search or a sweep reaches whatever it was given. It is the smooth variant.

    Without a `method`, a model is solved by "auto", a generated solver exactly, and any other solver as it is.
    """
    if isinstance(given, Model):
        return solver(given, method or AUTO.name).smooth()
    if isinstance(given, ModelSolver) and method is not None:
        return given.by_method(method_named(method)).smooth()
    if isinstance(given, Solver):
        return given.smooth()
    if not is_generated(given):
        raise GfgenError(f"expected a generated solver or a gfgen.Model, not {type(given).__name__}")
    if method is None:
        return GeneratedSolver(given, EXACT)
    if method not in REGISTRY:
        raise needs_the_model(method)
    return GeneratedSolver(given, REGISTRY[method])


def sizing_solver(given: Solvable | Subject, method: str | None = None) -> Solver:
    """`search_solver`, for a search that can hold a target throughout a `Subject`."""
    if isinstance(given, Subject):
        return solver(given, method or AUTO.name).smooth()
    return search_solver(given, method)


def as_solver(given: Solvable, method: str | None = None) -> tuple[Solver, dict[str, Any]]:
    """`search_solver`, and the keywords that ask it for the method. It knows its method, so there are none."""
    return search_solver(given, method), {}
