"""Writes a solution as a table, as JSON, as CSV or as a workbook."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gfgen import display, writing
from gfgen.cli.common import emit
from gfgen.errors import GfgenError
from gfgen.files import replacing
from gfgen.methods.registry import caveats_of
from gfgen.runtime.call.solution import Errors, Solution
from gfgen.solving import overall_loss
from gfgen.writing import Rows

MEASURES = Errors._fields
MANY_ROWS = 30
LEADING_ROWS = 10


def document(solution: Any) -> dict[str, Any]:
    """The JSON form. Its names are those of a `Solution`."""
    return {
        "method": solution.method,
        "exact": solution.exact,
        "converged": solution.converged,
        "parameters": solution.parameters,
        **{measure: getattr(solution, measure) for measure in MEASURES},
        "error": solution.error and solution.error._asdict(),
        "utilization": solution.utilization,
        "log_normalization": solution.log_normalization,
        **{name: getattr(solution, name) for name in Solution.BY_CLASS if getattr(solution, name) is not None},
        "overall_loss": overall_loss(solution),
    }


def rows_of(solution: Any) -> Rows:
    """The CSV form: a row for each class at each point."""
    fields = ["class", *MEASURES, *(f"{measure}_error" for measure in MEASURES), "method"]
    later = [name for name in Solution.BY_CLASS if name not in ("offered", "routed")]
    tables = [getattr(solution, measure) for measure in MEASURES] + list(solution.error or [{}] * len(MEASURES))
    tables += [getattr(solution, name) or {} for name in later]
    shape = np.shape(next(iter(solution.blocking.values())))
    parameters = [np.broadcast_to(value, shape).flat for value in solution.parameters.values()]
    columns = {
        name: [np.ravel(table[name]) if name in table else None for table in tables] for name in solution.blocking
    }

    def rows() -> Iterator[list[Any]]:
        for point in range(int(np.prod(shape))):
            where = [float(values[point]) for values in parameters]
            for name, own in columns.items():
                cells = ["" if values is None else float(values[point]) for values in own]
                yield [*where, name, *cells[:8], solution.method, solution.exact, *cells[8:]]

    # A parameter keeps the heading that it had before the later columns came, and those give way.
    heads = [f"parameter {name}" if name in fields else name for name in solution.parameters]
    return Rows(heads + fields + [f"result {name}" if name in heads else name for name in ("exact", *later)], rows())


def heading(solution: Any) -> str:
    caveats = caveats_of(solution.method)
    caveat = (
        "exact" + "; the error is that of blocking" * bool(solution.error) if solution.exact else "; ".join(caveats)
    )
    return f"Method: {solution.method} ({caveat})." + " It fell short of its tolerance." * (not solution.converged)


def report(solution: Any, brief: bool = False) -> list[str | display.Table]:
    """One point, for people. Digits are shown as far as the method can support them."""
    digits, names, shares = 8 if solution.exact else 4, list(solution.blocking), solution.utilization
    blocks: list[str | display.Table] = [heading(solution)]
    if solution.parameters:
        blocks.append("At " + ", ".join(f"{name} = {value:.12g}" for name, value in solution.parameters.items()) + ".")
    if max(len(names), len(shares)) > MANY_ROWS:
        blocks.append(f"Overall, {float(overall_loss(solution)):.4g} of all arrivals are lost.")
        if brief:
            names = sorted(names, key=lambda name: -solution.blocking[name])[:LEADING_ROWS]
            shares = dict(sorted(shares.items(), key=lambda item: -item[1])[:LEADING_ROWS])
            blocks.append(
                f"These are the {len(names)} worst of {display.count(len(solution.blocking), 'class')}, and the"
                f" {len(shares)} fullest of {display.count(len(solution.utilization), 'resource')}. For the rest,"
                " add --all, or --output results.csv."
            )
    tables = {measure.replace("_", " "): (getattr(solution, measure), digits) for measure in MEASURES[:3]}
    tables |= {"mean wait": (solution.mean_wait, digits)} if any(solution.mean_wait.values()) else {}
    tables |= {
        name.replace("_", " "): (getattr(solution, name), digits)
        for name in ("attempts", "lost_for_good")
        if getattr(solution, name) is not None
    }
    errors = (
        {"error": solution.error.blocking}
        if solution.error
        else {"guide": solution.guide}
        if solution.guide is not None
        else {}
    )
    rows = [
        [name, *(f"{own[name]:.{places}g}" if name in own else "" for own, places in tables.values())]
        + [f"{own[name]:.1e}" for own in errors.values()]
        for name in names
    ]
    blocks.append(display.Table(["class", *tables, *errors], rows, numeric=range(1, len(rows[0]))))
    if shares:
        blocks.append(
            display.Table(("resource", "utilization"), [(name, f"{own:.2%}") for name, own in shares.items()], (1,))
        )
    return blocks


def is_table(style: str | None, output: str | None) -> bool:
    """A table is the default on standard output, and a file's suffix gives its format."""
    if style != "table" and (style or output):
        writing.style_of(output, style)
    return style == "table" or not (style or output)


def write_table(output: str | None, *blocks: str | display.Table) -> None:
    if output is None:
        emit(*blocks)
        return
    with replacing(output) as scratch:
        scratch.write_text(display.Report(*blocks).text(100) + "\n", encoding="utf-8")


def write_solution(
    solution: Any,
    style: str | None,
    output: str | None = None,
    headings: Sequence[str] = (),
    about: dict[str, Any] | None = None,
    everything: bool = False,
) -> None:
    """A table follows its `headings`, and JSON starts with the items of `about`."""
    if is_table(style, output):
        if np.ndim(next(iter(solution.blocking.values()))):
            raise GfgenError("several points need --format csv or json")
        write_table(output, *headings, *report(solution, brief=not everything and not output and sys.stdout.isatty()))
        return

    def sheets() -> dict[str, Rows]:
        shares = [[name, share] for name, share in solution.utilization.items() if not np.ndim(share)]
        return {"classes": rows_of(solution)} | (
            {"resources": Rows(["resource", "utilization"], shares)} if shares else {}
        )

    writing.save(output, style, lambda: (about or {}) | document(solution), lambda: rows_of(solution), sheets)


def write_column(
    style: str | None, output: str | None, columns: tuple[str, str], values: dict[Any, float], about: dict[str, Any]
) -> None:
    """One value for each key. `about` holds the method, and goes first in JSON."""
    if is_table(style, output):
        rows = [(str(key), f"{value:.8g}") for key, value in values.items()]
        write_table(output, f"Method: {about['method']}.", display.Table(columns, rows, numeric=(1,)))
        return
    flat = Rows([*columns, "method"], ([*row, about["method"]] for row in values.items()))
    writing.save(output, style, lambda: about | {columns[1]: values}, lambda: flat)
