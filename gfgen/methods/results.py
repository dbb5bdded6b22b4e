"""Makes a `Solution` from a method's tables, and one `Solution` from several."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.methods.registry import joined_labels
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.runtime.traffic.parts import Part


def default_parameters(model: Model) -> ByName:
    return {name: number(parameter) for name, parameter in model.parameters.items()}


def by_name(part: Part, rows: Floats) -> list[ByName]:
    """One table by class for each row of `rows`, which is (tables, the part's classes). NaN is left out."""
    names = [merged_names[0] for merged_names in part.layout.names]
    return [{name: value for name, value in zip(names, row) if not np.isnan(value)} for row in rows.tolist()]


def solution_of(
    model: Model,
    values: Sequence[ByName],
    errors: Sequence[ByName] | None,
    method: str,
    exact: bool,
    converged: bool,
    *,
    log_normalization: float | None = None,
    utilization: ByName | None = None,
    **by_class: ByName | None,
) -> Solution:
    """The solution at the model's defaults, with every table in the order of the model's classes.

    `values` and `errors` hold one table by class for each of the four measures, in the order of `Errors`. `by_class`
    holds any of the tables in `Solution.BY_CLASS`. Without `utilization`, every job is taken to hold its class's needs.
    Without `abandoned`, that follows from the mean waits.
    """
    mean_wait = by_class.get("mean_wait")
    if mean_wait is not None and "abandoned" not in by_class:
        by_class["abandoned"] = _abandoned(model, values[0], mean_wait)
        wait_error = by_class.get("mean_wait_error")
        if errors is not None and wait_error is not None:
            by_class["abandoned_error"] = _abandoned_error(model, values[0], errors[0], mean_wait, wait_error)

    def ordered(table: ByName) -> ByName:
        return {job.name: table[job.name] for job in model.classes if job.name in table}

    def holdings(_: ByName) -> dict[str, tuple[float, ByName]]:
        return {name: (number(capacity), _units_held(model, name)) for name, capacity in model.resources.items()}

    return Solution(
        [ordered(table) for table in values],
        None if errors is None else Errors(*map(ordered, errors)),
        method=method,
        exact=exact,
        converged=converged,
        parameters=default_parameters(model),
        log_normalization=log_normalization,
        holdings=holdings,
        utilization=utilization,
        **{field: ordered(table) for field, table in by_class.items() if table is not None},
    )


def _abandoned(model: Model, blocking: ByName, mean_wait: ByName) -> ByName:
    """An admitted job gives up at the rate 1 / patience for as long as it waits."""
    shares = dict.fromkeys(blocking, 0.0)
    for job in model.classes:
        if job.patience is not None:
            shares[job.name] = (1 - blocking[job.name]) * min(mean_wait[job.name] / number(job.patience), 1.0)
    return shares


def _abandoned_error(
    model: Model, blocking: ByName, blocking_error: ByName, mean_wait: ByName, wait_error: ByName
) -> ByName:
    errors = dict.fromkeys(blocking, 0.0)
    for job in model.classes:
        if job.patience is not None:
            name = job.name
            of_product = (1 - blocking[name]) * wait_error[name] + blocking_error[name] * mean_wait[name]
            errors[name] = min(of_product / number(job.patience), 1.0)
    return errors


def _units_held(model: Model, resource: str) -> ByName:
    """By class, the units of a resource that one job in each of its copies holds."""
    return {job.name: number(job.copies * job.needs[resource]) for job in model.users[resource]}


def adopted(solution: Any) -> Solution:
    """A generated solver's solution as gfgen's own type.

    A standalone solver has its own copy of the class. One from an earlier release also lacks the later fields.
    """
    if isinstance(solution, Solution):
        return solution
    by_class: dict[str, Any] = {field: getattr(solution, field, None) for field in Solution.BY_CLASS}
    return Solution(
        _measures(solution),
        None if solution.error is None else Errors(*solution.error),
        method=solution.method,
        exact=getattr(solution, "exact", True),
        converged=solution.converged,
        parameters=solution.parameters,
        log_normalization=solution.log_normalization,
        holdings=solution._holdings,
        **by_class,
    )


def side_by_side(model: Model, pieces: Sequence[Solution]) -> Solution:
    """The solution of a model, from those of its independent pieces.

    If some piece claims no errors, then neither does the whole, and the other pieces' errors serve as its guide.
    """
    values = [_merged(tables) for tables in zip(*map(_measures, pieces))]
    by_class = {field: _merged(_tables(pieces, field)) for field in Solution.BY_CLASS}

    claimed = [piece.error for piece in pieces if piece.error is not None]
    if len(claimed) == len(pieces):
        errors = [_merged(tables) for tables in zip(*claimed)]
    else:
        errors = None
        by_class["abandoned_error"] = by_class["mean_wait_error"] = {}
        by_class["guide"] |= _merged(error.blocking for error in claimed)

    utilization = dict.fromkeys(model.resources, 0.0)
    for piece in pieces:
        for resource, share in piece.utilization.items():
            utilization[resource] += share

    logs = [piece.log_normalization for piece in pieces]
    return solution_of(
        model,
        values,
        errors,
        joined_labels(piece.method for piece in pieces),
        all(piece.exact for piece in pieces),
        all(piece.converged for piece in pieces),
        log_normalization=None if None in logs else sum(logs),
        utilization=utilization,
        **{field: table or None for field, table in by_class.items()},
    )


def with_accuracy(solution: Solution, errors: Errors | None = None, guide: ByName | None = None) -> Solution:
    """The same values, with other errors or another guide."""
    restated = copy.copy(solution)
    restated.error = errors
    restated.guide = guide
    return restated


def class_by_class(model: Model, approximation: Solution, estimate: Solution, estimated: Collection[str]) -> Solution:
    """The approximation, but for the `estimated` classes. They take the estimate, and its errors as a guide."""
    assert approximation.guide is not None and estimate.error is not None

    def chosen(approximate_table: ByName | None, estimated_table: ByName | None) -> ByName:
        replacements = {name: value for name, value in (estimated_table or {}).items() if name in estimated}
        return {**(approximate_table or {}), **replacements}

    return solution_of(
        model,
        list(map(chosen, _measures(approximation), _measures(estimate))),
        None,
        joined_labels([approximation.method, estimate.method]),
        exact=False,
        converged=approximation.converged and estimate.converged,
        mean_wait=chosen(approximation.mean_wait, estimate.mean_wait),
        offered=chosen(approximation.offered, estimate.offered),
        guide=chosen(approximation.guide, estimate.error.blocking),
    )


def point_by_point(points: Sequence[Solution], shape: tuple[int, ...], parameters: ByName) -> Solution:
    """The solutions at single points, as one whose arrays have `shape`. It says only what is known at every point."""
    values = [_stacked(tables, shape) for tables in zip(*map(_measures, points))]
    by_class: dict[str, Any] = {field: _stacked(_tables(points, field), shape) or None for field in Solution.BY_CLASS}

    claimed = [point.error for point in points if point.error is not None]
    errors = None
    if len(claimed) == len(points):
        errors = Errors(*(_stacked(tables, shape) for tables in zip(*claimed)))

    logs = [point.log_normalization for point in points]
    return Solution(
        values,
        errors,
        method=joined_labels(point.method for point in points),
        exact=all(point.exact for point in points),
        converged=all(point.converged for point in points),
        parameters=parameters,
        log_normalization=None if None in logs else np.reshape(logs, shape),
        utilization=_stacked([point.utilization for point in points], shape),
        **by_class,
    )


def answers_by_point(answers: Sequence[Any], shape: tuple[int, ...]) -> Floats:
    """The answers to another question at single points, as one array whose first axes have `shape`.

    Distributions differ in length where capacities do. They are padded with zeros.
    """
    answer_shape = max(np.shape(answer) for answer in answers)
    rows = np.zeros((len(answers), math.prod(answer_shape)))
    for row, answer in zip(rows, answers):
        row[: np.size(answer)] = np.ravel(answer)
    return rows.reshape(shape + answer_shape)


def _measures(solution: Solution) -> list[ByName]:
    return [solution.blocking, solution.time_blocking, solution.mean_jobs, solution.traffic_blocking]


def _tables(solutions: Sequence[Solution], field: str) -> list[ByName]:
    """Each solution's table for one of `Solution.BY_CLASS`. It is empty where the field does not apply."""
    return [getattr(solution, field) or {} for solution in solutions]


def _merged(tables: Iterable[Mapping[str, Any]]) -> ByName:
    return {name: value for table in tables for name, value in table.items()}


def _stacked(tables: Sequence[ByName], shape: tuple[int, ...]) -> ByName:
    """From one table for each point, an array for each name that all of them hold.

    The axis of routes, which `routed` has, stays last.
    """
    shared = [name for name in tables[0] if all(name in table for table in tables)]
    return {name: np.reshape([table[name] for table in tables], shape + np.shape(tables[0][name])) for name in shared}
