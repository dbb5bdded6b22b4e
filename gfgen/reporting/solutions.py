"""Writes a solution. One point can be a table for people, and any number of them JSON, CSV or a workbook."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen import display, writing
from gfgen.errors import GfgenError
from gfgen.methods.registry import caveats_of
from gfgen.reporting.digits import known_digits
from gfgen.reporting.output import Output
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.solving import overall_loss

MANY_ROWS = 30
"""A table with more rows is led by the overall loss, and is cut short on a terminal."""
LEADING_ROWS = 10
"""The rows that are left of a table that is cut short."""

# An exact method meets a relative tolerance of 1e-8 by default, and no other is good for more than a few digits.
EXACT_DIGITS = 8
APPROXIMATE_DIGITS = 4


class Forms(NamedTuple):
    """A solution in each format. They are functions, so that only what is written is worked out."""

    document: Callable[[], Mapping[str, object]]
    rows: Callable[[], writing.Rows]
    sheets: Callable[[], Mapping[str, writing.Rows]]
    blocks: Callable[[bool], Sequence[str | display.Table]]
    """The text for people. Its argument says whether long tables are cut short."""


@functools.singledispatch
def forms_of(solution: Solution) -> Forms:
    """A subclass of `Solution` that says more than these forms do registers its own."""
    return Forms(
        document=functools.partial(document_of, solution),
        rows=functools.partial(rows_of, solution),
        sheets=functools.partial(_sheets_of, solution),
        blocks=functools.partial(_blocks_at_one_point, solution),
    )


def _blocks_at_one_point(solution: Solution, brief: bool) -> list[str | display.Table]:
    if _shape_of(solution):
        raise GfgenError("several points need --format csv or json")
    return blocks_of(solution, brief)


def write_solution(
    output: Output,
    solution: Solution,
    headings: Sequence[str] = (),
    facts: Mapping[str, object] | None = None,
    everything: bool = False,
) -> None:
    """A table follows the `headings`, and JSON starts with the `facts`. `everything` keeps a table whole."""
    write_forms(output, forms_of(solution), headings, facts, everything)


def write_forms(
    output: Output,
    forms: Forms,
    headings: Sequence[str] = (),
    facts: Mapping[str, object] | None = None,
    everything: bool = False,
) -> None:
    if output.is_table:
        output.write_text(*headings, *forms.blocks(output.is_terminal and not everything))
    else:
        writing.save(output.path, output.style, lambda: {**(facts or {}), **forms.document()}, forms.rows, forms.sheets)


def write_sweep(output: Output, axes: Mapping[str, Floats], solution: Solution) -> None:
    """Write the solution on a grid. In JSON the swept parameters stand under "over", and not among the others."""
    fixed = {name: value for name, value in solution.parameters.items() if name not in axes}
    if output.is_table:
        settings = [f"{name} = {value:.12g}" for name, value in fixed.items()]
        opening = [method_sentence(solution, has_errors=True), *([f"At {', '.join(settings)}."] if fixed else [])]
        output.write_text(*opening, _table_of_points(solution, list(axes)))
        return
    writing.save(
        output.path,
        output.style,
        document=lambda: {"over": axes, **document_of(solution), "parameters": fixed},
        rows=lambda: rows_of(solution),
    )


def _table_of_points(solution: Solution, swept: Sequence[str]) -> display.Table:
    """A row for each class at each point, for people."""
    measures = {"mean jobs": solution.mean_jobs}
    waits = {"mean wait": solution.mean_wait, "abandoned": solution.abandoned}
    measures |= {title: values for title, values in waits.items() if any(map(np.any, values.values()))}
    errors = solution.guide if solution.error is None else solution.error.blocking
    error_titles = [] if errors is None else ["guide" if solution.error is None else "error"]
    shape = _shape_of(solution)
    number_format = _number_format(solution)
    rows = []
    for point in np.ndindex(shape):
        place = [f"{np.broadcast_to(solution.parameters[name], shape)[point]:.12g}" for name in swept]
        for name in solution.blocking:
            error = 0.0 if errors is None else errors[name][point]
            blocking = known_digits(solution.blocking[name][point], error, number_format)
            others = [format(values[name][point], number_format) for values in measures.values()]
            rows.append([*place, name, blocking, *others, *(f"{error:.1e}" for _ in error_titles)])
    titles = [*swept, "class", "blocking", *measures, *error_titles]
    return display.Table(titles, rows, numeric=[column for column in range(len(titles)) if column != len(swept)])


def _shape_of(solution: Solution) -> tuple[int, ...]:
    """The shape of every value. It is () for one point."""
    return np.shape(next(iter(solution.blocking.values())))


def _measures_of(solution: Solution) -> dict[str, ByName]:
    """The four measures that have errors, under the names that `Errors` gives them."""
    return {
        "blocking": solution.blocking,
        "time_blocking": solution.time_blocking,
        "mean_jobs": solution.mean_jobs,
        "traffic_blocking": solution.traffic_blocking,
    }


def _routed_columns(solution: Solution) -> dict[int, ByName]:
    """For the first route, the second and so on, the share that it admits of each class that has so many.

    There are none unless some class has alternatives, since blocking then says it all.
    """
    columns: dict[int, ByName] = {}
    for name, shares in (solution.routed or {}).items():
        for rank, share in enumerate(np.moveaxis(shares, -1, 0), start=1):
            columns.setdefault(rank, {})[name] = share
    return columns if len(columns) > 1 else {}


def document_of(solution: Solution) -> dict[str, object]:
    """The JSON form. Its names are those of a `Solution`."""
    where_they_apply = {name: getattr(solution, name) for name in Solution.BY_CLASS}
    if not _routed_columns(solution):
        del where_they_apply["routed"]
    return {
        "method": solution.method,
        "exact": solution.exact,
        "converged": solution.converged,
        "parameters": solution.parameters,
        **_measures_of(solution),
        "error": None if solution.error is None else solution.error._asdict(),
        "utilization": solution.utilization,
        "log_normalization": solution.log_normalization,
        **{name: values for name, values in where_they_apply.items() if values is not None},
        "overall_loss": overall_loss(solution),
    }


def rows_of(solution: Solution) -> writing.Rows:
    """The CSV form: a row for each class at each point. A cell is empty where a value does not apply."""
    errors = {} if solution.error is None else solution.error._asdict()
    measures = _measures_of(solution) | {f"{name}_error": errors.get(name, {}) for name in Errors._fields}
    extras = {
        "mean_wait": solution.mean_wait,
        "guide": solution.guide or {},
        "attempts": solution.attempts or {},
        "lost_for_good": solution.lost_for_good or {},
        "abandoned": solution.abandoned,
        "abandoned_error": solution.abandoned_error or {},
        "mean_wait_error": solution.mean_wait_error or {},
        **({} if solution.service_level is None else {"service_level": solution.service_level}),
        **{f"routed_{rank}": shares for rank, shares in _routed_columns(solution).items()},
    }
    shape = _shape_of(solution)
    parameters = [np.broadcast_to(value, shape).flat for value in solution.parameters.values()]
    measures_by_class = {name: _flattened(measures, name) for name in solution.blocking}
    extras_by_class = {name: _flattened(extras, name) for name in solution.blocking}

    def rows() -> Iterator[list[object]]:
        for point in range(int(np.prod(shape))):
            place = [float(values[point]) for values in parameters]
            for name in solution.blocking:
                measure_cells = _cells(measures_by_class[name], point)
                extra_cells = _cells(extras_by_class[name], point)
                yield [*place, name, *measure_cells, solution.method, solution.exact, *extra_cells]

    titles = _distinct_titles(list(solution.parameters), ["class", *measures, "method"], ["exact", *extras])
    return writing.Rows(titles, rows())


def _flattened(columns: Mapping[str, ByName], name: str) -> list[Floats | None]:
    """For each column, one class's values by point, or None if the column lacks that class."""
    return [np.ravel(column[name]) if name in column else None for column in columns.values()]


def _cells(columns: Sequence[Floats | None], point: int) -> list[float | str]:
    return ["" if values is None else float(values[point]) for values in columns]


def _distinct_titles(parameters: list[str], first_columns: list[str], later_columns: list[str]) -> list[str]:
    """The titles of all columns, where a parameter may be named like a result.

    A parameter gives way to the columns that the first release had. Later columns give way to the parameter, so that
    a program that reads that release's files finds every title unchanged.
    """
    parameter_titles = [f"parameter {name}" if name in first_columns else name for name in parameters]
    later_titles = [f"result {name}" if name in parameter_titles else name for name in later_columns]
    return [*parameter_titles, *first_columns, *later_titles]


def _sheets_of(solution: Solution) -> dict[str, writing.Rows]:
    """The workbook form. One point also gets a sheet of resources."""
    sheets = {"classes": rows_of(solution)}
    shares = [[name, share] for name, share in solution.utilization.items() if not np.ndim(share)]
    if shares:
        sheets["resources"] = writing.Rows(["resource", "utilization"], shares)
    return sheets


def opening_of(solution: Solution, has_errors: bool = True) -> list[str]:
    """The method and the parameters. `has_errors` says whether the tables that follow show any error."""
    sentences = [method_sentence(solution, has_errors)]
    if solution.parameters:
        settings = ", ".join(f"{name} = {value:.12g}" for name, value in solution.parameters.items())
        sentences.append(f"At {settings}.")
    return sentences


def blocks_of(
    solution: Solution, brief: bool = False, resource_blocks: Sequence[str | display.Table] = ()
) -> list[str | display.Table]:
    """One point, for people. If `brief`, a large model shows only its worst classes and its fullest resources.

    Any `resource_blocks` take the place of the table of resources.
    """
    blocks: list[str | display.Table] = [*opening_of(solution)]
    classes = list(solution.blocking)
    resources = list(solution.utilization)
    is_large = max(len(classes), len(resources)) > MANY_ROWS
    if is_large:
        blocks.append(_overall_sentence(solution))
    if is_large and brief:
        classes = _highest(solution.blocking)
        resources = _highest(solution.utilization)
        shown = f"the {len(classes)} worst of {display.count(len(solution.blocking), 'class')}"
        if not resource_blocks:
            shown += f", and the {len(resources)} fullest of {display.count(len(solution.utilization), 'resource')}"
        blocks.append(f"These are {shown}. For the rest, add --all, or --output results.csv.")

    blocks.append(_table_of(_text_columns(solution), classes))
    blocks += _route_blocks(solution, classes)
    blocks += resource_blocks
    if resources and not resource_blocks:
        rows = [(name, f"{solution.utilization[name]:.2%}") for name in resources]
        blocks.append(display.Table(("resource", "utilization"), rows, numeric=(1,)))
    return blocks


def _overall_sentence(solution: Solution) -> str:
    """The overall loss is a mean of the classes' blocking, so its error is at most the largest of theirs."""
    error = 0.0 if solution.error is None else max(solution.error.blocking.values())
    loss = known_digits(float(overall_loss(solution)), error, f".{APPROXIMATE_DIGITS}g")
    return f"Overall, {loss} of all arrivals are lost."


def _highest(values: ByName) -> list[str]:
    return sorted(values, key=lambda name: -values[name])[:LEADING_ROWS]


def method_sentence(solution: Solution, has_errors: bool) -> str:
    """The method, and how far its answer can be trusted."""
    if not solution.exact:
        caveat = "; ".join(caveats_of(solution.method))
    elif solution.error is None or not has_errors:
        caveat = "exact"
    else:
        caveat = "exact; the error is that of blocking"
    sentence = f"Method: {solution.method} ({caveat})."
    if not solution.converged:
        sentence += " It fell short of its tolerance."
    return sentence


class _TextColumn(NamedTuple):
    title: str
    values: ByName
    number_format: str
    errors: ByName | None = None

    def cell(self, name: str) -> str:
        if name not in self.values:
            return ""
        return known_digits(self.values[name], (self.errors or {}).get(name, 0.0), self.number_format)


def _route_blocks(solution: Solution, classes: Sequence[str]) -> list[str | display.Table]:
    """Where the calls went, for those of the classes that have alternatives."""
    by_rank = _routed_columns(solution)
    overflowing = [name for name in classes if name in by_rank.get(2, {})]
    if not overflowing:
        return []
    columns = [_TextColumn(f"route {rank}", shares, _number_format(solution)) for rank, shares in by_rank.items()]
    return ["The share of arrivals that is admitted on each route:", _table_of(columns, overflowing)]


def _number_format(solution: Solution) -> str:
    return f".{EXACT_DIGITS if solution.exact else APPROXIMATE_DIGITS}g"


def _table_of(columns: Sequence[_TextColumn], classes: Sequence[str]) -> display.Table:
    titles = ["class", *(column.title for column in columns)]
    rows = [[name, *(column.cell(name) for column in columns)] for name in classes]
    return display.Table(titles, rows, numeric=range(1, len(titles)))


def _text_columns(solution: Solution) -> list[_TextColumn]:
    """The measures that say something about this model, and then the error of blocking or the guide to it."""
    significant = _number_format(solution)
    guide = solution.guide or {}
    errors = solution.error or Errors(blocking=guide, time_blocking=guide, mean_jobs={}, traffic_blocking={})
    columns = [
        _TextColumn("blocking", solution.blocking, significant, errors.blocking),
        _TextColumn("time blocking", solution.time_blocking, significant, errors.time_blocking),
        _TextColumn("mean jobs", solution.mean_jobs, significant, errors.mean_jobs),
    ]
    if any(solution.mean_wait.values()):
        columns.append(_TextColumn("mean wait", solution.mean_wait, significant, solution.mean_wait_error))
    if any(solution.abandoned.values()):
        columns.append(_TextColumn("abandoned", solution.abandoned, significant, solution.abandoned_error))
    if solution.service_level is not None:
        columns.append(_TextColumn("service level", solution.service_level, significant))
    if solution.attempts is not None:
        columns.append(_TextColumn("attempts", solution.attempts, significant))
    if solution.lost_for_good is not None:
        columns.append(_TextColumn("lost for good", solution.lost_for_good, significant))
    if solution.error is not None:
        columns.append(_TextColumn("error", solution.error.blocking, ".1e"))
    elif solution.guide is not None:
        columns.append(_TextColumn("guide", solution.guide, ".1e"))
    return columns
