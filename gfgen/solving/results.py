"""Makes a `Solution` from tables, and one from several."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.errors import GfgenError
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.call.solution import Errors, Solution

BY_CLASS = ("mean_wait", "offered", "guide", "attempts", "lost_for_good")
"""What a solution may say of each class, besides the four measures."""


def _holdings(model: Model, _: object) -> dict[str, Any]:
    return {
        name: (number(capacity), {job.name: number(job.copies * job.needs[name]) for job in model.users[name]})
        for name, capacity in model.resources.items()
    }


def solution_of(
    model: Model, values: Any, errors: Any, method: str, exact: bool, converged: bool, **more: Any
) -> Solution:
    """At the model's defaults. `values` and `errors` hold a mapping by class for each of the four measures."""

    def ordered(table: Mapping[str, Any]) -> dict[str, Any]:
        return {job.name: table[job.name] for job in model.classes if job.name in table}

    return Solution(
        list(map(ordered, values)),
        errors and Errors(*map(ordered, errors)),
        holdings=functools.partial(_holdings, model),
        method=method,
        exact=exact,
        converged=converged,
        parameters={name: number(parameter) for name, parameter in model.parameters.items()},
        **{"log_normalization": None} | {name: ordered(own) if name in BY_CLASS else own for name, own in more.items()},
    )


def joined_methods(methods: Iterable[str]) -> str:
    return " and ".join(dict.fromkeys(name for method in methods for name in method.split(" and ")))


def side_by_side(model: Model, pieces: Sequence[Any]) -> Solution:
    """The solutions of a model's independent pieces. If one has no errors, the others' serve only as its guide."""

    def merged(tables: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
        return {name: value for table in tables for name, value in table.items()}

    values = [merged(getattr(piece, measure) for piece in pieces) for measure in Errors._fields]
    errors = (
        list(map(merged, zip(*(piece.error for piece in pieces)))) if all(piece.error for piece in pieces) else None
    )
    more: dict[str, Any] = {name: merged(getattr(piece, name) or {} for piece in pieces) for name in BY_CLASS}
    if errors is None:
        more["guide"] |= merged(piece.error.blocking for piece in pieces if piece.error)
    logs = [piece.log_normalization for piece in pieces]
    more = {name: own for name, own in more.items() if own} | {"log_normalization": None if None in logs else sum(logs)}
    more["utilization"] = dict.fromkeys(model.resources, 0.0)
    for name, share in (pair for piece in pieces for pair in piece.utilization.items()):
        more["utilization"][name] += share
    exact, converged = all(piece.exact for piece in pieces), all(piece.converged for piece in pieces)
    return solution_of(
        model, values, errors, joined_methods(piece.method for piece in pieces), exact, converged, **more
    )


def point_by_point(points: Sequence[Any], shape: tuple[int, ...], parameters: Mapping[str, Any]) -> Solution:
    """The solutions at single points, as one with arrays."""

    def stacked(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        shared = (name for name in tables[0] if all(name in table for table in tables))
        return {name: np.reshape([table[name] for table in tables], shape) for name in shared}

    logs = [point.log_normalization for point in points]
    more = {name: stacked([getattr(point, name) or {} for point in points]) for name in (*BY_CLASS, "utilization")}
    return Solution(
        [stacked([getattr(point, measure) for point in points]) for measure in Errors._fields],
        Errors(*map(stacked, zip(*(point.error for point in points))))
        if all(point.error for point in points)
        else None,
        method=joined_methods(point.method for point in points),
        exact=all(point.exact for point in points),
        converged=all(point.converged for point in points),
        log_normalization=None if None in logs else np.reshape(logs, shape),
        parameters=dict(parameters),
        **{name: own for name, own in more.items() if own or name == "utilization"},  # type: ignore[arg-type]
    )


def overall_loss(solution: Any, blocking: Mapping[str, Any] | None = None) -> Any:
    """The fraction of all arrivals that are lost, or the same mean of other values by class."""
    blocking = solution.blocking if blocking is None else blocking
    if len(blocking) == 1:
        return next(iter(blocking.values()))
    if getattr(solution, "offered", None) is None:
        raise GfgenError("this solver does not report arrival rates; build it again to use an overall target")
    total = sum(solution.offered.values())
    return sum(solution.offered[name] * value for name, value in blocking.items()) / np.where(total > 0, total, 1)
