"""Writes the solution of a timeline, with a row for each class in each interval, under the profile's labels."""

from __future__ import annotations

import functools
import itertools

import numpy as np

from gfgen import display, writing
from gfgen.errors import GfgenError
from gfgen.reporting import solutions
from gfgen.reporting.digits import known_digits
from gfgen.reporting.summary import answer_of, any_give_up
from gfgen.runtime.call.solution import Solution
from gfgen.solving import overall_loss
from gfgen.timelines import TimelineSolution

MOST_CLASSES_LISTED = 3
"""On a terminal, a model with more classes shows only the worst one of each interval."""
DIGITS = ".4g"


@answer_of.register
def _answer_of(solution: TimelineSolution) -> str:
    """The headline is about the whole period, and not its worst interval."""
    return answer_of(solution.whole())


@solutions.forms_of.register
def _forms_of(solution: TimelineSolution) -> solutions.Forms:
    return solutions.Forms(
        document=functools.partial(_document_of, solution),
        rows=functools.partial(_rows_of, solution),
        sheets=functools.partial(_sheets_of, solution),
        blocks=functools.partial(_blocks_of, solution),
    )


def _document_of(solution: TimelineSolution) -> dict[str, object]:
    whole = solution.whole()
    return {
        "intervals": solution.labels,
        **solutions.document_of(solution),
        "whole": {"blocking": whole.blocking, "mean_jobs": whole.mean_jobs, "overall_loss": overall_loss(whole)},
    }


def _rows_of(solution: TimelineSolution) -> writing.Rows:
    columns, rows = solutions.rows_of(solution)
    title = solution.profile.title
    labels = itertools.cycle(label for label in solution.labels for _ in solution.blocking)
    labelled = ([label, *row] for row, label in zip(rows, labels))
    return writing.Rows([f"interval {title}" if title in columns else title, *columns], labelled)


def _sheets_of(solution: TimelineSolution) -> dict[str, writing.Rows]:
    sheets = {"classes": _rows_of(solution)}
    if _is_one_point(solution) and solution.utilization:
        rows = [
            [label, resource, float(shares[interval])]
            for interval, label in enumerate(solution.labels)
            for resource, shares in solution.utilization.items()
        ]
        sheets["resources"] = writing.Rows([solution.profile.title, "resource", "utilization"], rows)
    return sheets


def _is_one_point(solution: TimelineSolution) -> bool:
    return np.ndim(next(iter(solution.blocking.values()))) == 1


def _blocks_of(solution: TimelineSolution, brief: bool) -> list[str | display.Table]:
    if not _is_one_point(solution):
        raise GfgenError("several points need --format csv or json")
    blocks: list[str | display.Table] = [solutions.method_sentence(solution, solution.error is not None)]
    fixed = [f"{name} = {value:.12g}" for name, value in solution.parameters.items() if not np.ndim(value)]
    if fixed:
        blocks.append(f"At {', '.join(fixed)}.")
    blocks.append(_summary(solution))
    only_worst = brief and len(solution.blocking) > MOST_CLASSES_LISTED
    if only_worst:
        blocks.append("Each interval shows its worst class. For the rest, use --output results.csv.")
    return [*blocks, _table_of(solution, only_worst)]


def _summary(solution: TimelineSolution) -> str:
    whole = solution.whole()
    worst = max(solution.blocking, key=lambda name: solution.blocking[name].max())
    interval = int(solution.blocking[worst].argmax())
    error = 0.0 if whole.error is None else max(whole.error.blocking.values())
    loss = known_digits(float(overall_loss(whole)), float(error), DIGITS)
    fate = "are lost"
    if any_give_up(whole):
        fate = f"are blocked, and {float(overall_loss(whole, whole.abandoned)):{DIGITS}} give up"
    return (
        f"Over {display.count(len(solution.labels), 'interval')}, {loss} of all arrivals {fate}. The worst blocking"
        f" is {_blocking_text(solution.during(interval), worst)}, for {worst} at {solution.profile.title}"
        f" {solution.labels[interval]}."
    )


def _blocking_text(solution: Solution, name: str) -> str:
    error = 0.0 if solution.error is None else solution.error.blocking[name]
    return known_digits(float(solution.blocking[name]), float(error), DIGITS)


def _table_of(solution: TimelineSolution, only_worst: bool) -> display.Table:
    """Waits and abandonment have a column only where there are some."""
    optional = {"mean wait": solution.mean_wait, "abandoned": solution.abandoned}
    measures = {"mean jobs": solution.mean_jobs}
    measures |= {title: table for title, table in optional.items() if any(map(np.any, table.values()))}
    varying = solution.profile.columns
    rows = []
    for interval, label in enumerate(solution.labels):
        during = solution.during(interval)
        names = [max(during.blocking, key=during.blocking.__getitem__)] if only_worst else list(during.blocking)
        for name in names:
            row = [label, *(f"{values[interval]:.6g}" for values in varying.values()), name]
            row.append(_blocking_text(during, name))
            row += [format(table[name][interval], DIGITS) for table in measures.values()]
            if during.error is not None:
                row.append(f"{during.error.blocking[name]:.1e}")
            rows.append(row)
    titles = [solution.profile.title, *varying, "class", "blocking", *measures]
    if solution.error is not None:
        titles.append("error")
    return display.Table(titles, rows, numeric=[place for place in range(1, len(titles)) if place != len(varying) + 1])
