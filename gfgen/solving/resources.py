"""What a model's solution does not tell of each resource: how often it is full, and what one more unit would save."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gfgen.errors import GfgenError
from gfgen.methods.description import NEGLIGIBLE
from gfgen.methods.registry import AUTO
from gfgen.model import JobClass, Model, Poisson
from gfgen.model.changing import fresh_parameters
from gfgen.model.network import checked_model
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.solution import Solution
from gfgen.solving.door import solver
from gfgen.solving.interface import Solver

EXACT_WORK = 1e10
"""The budget, some ten seconds, for the exact solves of all resources, where an approximation can stand in."""

FIXED_POINT_NOISE = 1e-7
"""A method that states no error is taken to settle within this share of the calls lost, as correlated load does."""


class Marginal(dict[str, float]):
    """By resource, how many fewer calls are lost in unit time with one more unit.

    `method` and `exact` are as in a `Solution`. `error` holds the absolute errors by resource, or is None if the
    method claims none. `lost` is the rate at which calls are lost as things stand.
    """

    method: str
    exact: bool
    error: dict[str, float] | None
    lost: float

    def noise(self, resource: str) -> float:
        """The size below which a value cannot be told from zero."""
        return FIXED_POINT_NOISE * self.lost if self.error is None else self.error[resource]


def marginal(
    model: Model, parameters: Mapping[str, Any] | None = None, method: str = AUTO.name, **options: Any
) -> Marginal:
    """Each resource's implied cost: how many fewer calls are lost in unit time with one more unit of it.

    The model is solved with each unit added in turn, so the value includes the calls that are lost elsewhere because
    more get through here, and may be negative. A caller who retries is lost on giving up. `options` are those of
    `solve`.
    """
    if parameters is not None and not isinstance(parameters, Mapping):
        raise GfgenError(f"parameters must map names to numbers, not {parameters!r}")
    fixed = checked_model(model).fixed(**(parameters or {}))
    used = list(_largest_needs(fixed))
    extras = dict(zip(used, fresh_parameters(fixed, "extra", [0] * len(used))))
    growing = replace(fixed, resources={name: size + extras.get(name, 0) for name, size in fixed.resources.items()})
    # The first point adds nothing, and each of the others adds a unit to one resource.
    added_units = np.eye(len(used), len(used) + 1, k=1)
    keywords = {extra.name: units for extra, units in zip(extras.values(), added_units)}
    solution = _by_one_method(solver(growing, method).smooth(), keywords, options)

    lost = np.atleast_1d(_calls_lost(fixed, solution))
    result = Marginal(dict.fromkeys(fixed.resources, 0.0) | dict(zip(used, (lost[0] - lost[1:]).tolist())))
    result.method = solution.method
    result.exact = solution.exact
    result.lost = float(lost[0])
    result.error = None
    if solution.error is not None:
        errors = np.atleast_1d(_weighted_by_arrivals(solution, solution.error.blocking))
        result.error = dict.fromkeys(fixed.resources, 0.0) | dict(zip(used, (errors[0] + errors[1:]).tolist()))
        if not solution.exact and used and all(abs(result[name]) < result.error[name] for name in used):
            message = f"by {solution.method}, the value of one more unit is within its error for every resource"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    return result


def _by_one_method(chosen: Solver, points: Mapping[str, Floats], options: Mapping[str, Any]) -> Solution:
    """Solve all points by the same stage, since a difference between two methods' answers would mean nothing."""
    *budgeted_stages, last_stage = chosen.stages()
    for stage in budgeted_stages:
        try:
            return stage.solve(**points, **{"max_work": EXACT_WORK, "atol": NEGLIGIBLE, **options})
        except stage.BudgetError:
            continue
    applying = {name: value for name, value in options.items() if last_stage.method.applies(name)}
    return last_stage.solve(**points, **(applying if budgeted_stages else options))


def _weighted_by_arrivals(solution: Solution, shares: Mapping[str, Any]) -> Any:
    assert solution.offered is not None, "every method gives the offered rates"
    return sum(solution.offered[name] * share for name, share in shares.items())


def _calls_lost(model: Model, solution: Solution) -> Any:
    """The rate of attempts that are blocked and not made again."""
    giving_up = {job.name: solution.blocking[job.name] * (1 - number(job.retry)) for job in model.classes}
    return _weighted_by_arrivals(solution, giving_up)


def _largest_needs(model: Model) -> dict[str, Any]:
    """For each resource on some route, the most that one call holds of it."""
    largest = dict.fromkeys(model.resources, 0)
    for job in model.classes:
        for route in job.routes:
            for resource, need in route.items():
                largest[resource] = max(largest[resource], need)
    return {resource: need for resource, need in largest.items() if need}


class Fullness(NamedTuple):
    """How often resources are full, and the method that says so."""

    shares: dict[str, float]
    """For each resource on some route, the share of the time in which it has no room for its largest call."""
    method: str
    exact: bool


def time_full(model: Model, method: str = AUTO.name, **options: Any) -> Fullness:
    """Any method tells this as the time blocking of a class that needs only that resource, and never arrives."""
    prefix = "?" * (1 + max(map(len, model.class_names)))  # No class of the model has so long a name.
    probes = {
        resource: JobClass(f"{prefix}{place}", {resource: need}, Poisson(0))
        for place, (resource, need) in enumerate(_largest_needs(model).items())
    }
    probed = replace(model, classes=[*model.classes, *probes.values()])
    solution = solver(probed, method).smooth().solve(**options)
    shares = {resource: solution.time_blocking[probe.name] for resource, probe in probes.items()}
    return Fullness(shares, solution.method, solution.exact)
