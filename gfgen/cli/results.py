"""Writes a solution as a table, as JSON or as CSV."""

from __future__ import annotations

import csv
import io
import itertools
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from gfgen import display
from gfgen.cli.common import emit
from gfgen.files import replacing
from gfgen.runtime.solution import Errors

FORMAT_VERSION = 1
MEASURES = Errors._fields
_CAVEATS = {
    "reduced-load": "an approximation, with no error bound",
    "sampling": "an estimate; the error is the 95% half-width of blocking",
}


@contextmanager
def destination(path: Path | None) -> Iterator[TextIO]:
    """A file that appears only when it is whole, or else standard output. Both are UTF-8."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
    else:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            yield file


def write_json(out: TextIO, document: dict[str, Any]) -> None:
    json.dump(
        {"format": FORMAT_VERSION} | document,
        out,
        indent=2,
        ensure_ascii=False,
        allow_nan=False,
        default=np.ndarray.tolist,
    )
    out.write("\n")


def write_csv(out: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@'") or value[:1] in tuple("\t\r\n"))
        return "'" + value if risky else value

    # With line feeds alone for line ends, the csv module would leave a carriage return unquoted.
    plain, quoted = (csv.writer(out, lineterminator="\n", quoting=how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    for row in itertools.chain([header], rows):
        (quoted if any(isinstance(value, str) and "\r" in value for value in row) else plain).writerow(map(cell, row))


def document(solution: Any) -> dict[str, Any]:
    """The JSON form. Its names are those of a `Solution`."""
    return {
        "method": solution.method,
        "converged": solution.converged,
        "parameters": solution.parameters,
        **{measure: getattr(solution, measure) for measure in MEASURES},
        "error": solution.error and solution.error._asdict(),
        "utilization": solution.utilization,
        "log_normalization": solution.log_normalization,
    }


def write_rows(out: TextIO, solution: Any) -> None:
    """The CSV form: a row for each class at each point."""
    fields = ["class", *MEASURES, *(f"{measure}_error" for measure in MEASURES), "method"]
    tables = [getattr(solution, measure) for measure in MEASURES] + list(solution.error or [{}] * len(MEASURES))
    shape = np.shape(next(iter(solution.blocking.values())))
    parameters = [np.broadcast_to(value, shape).ravel() for value in solution.parameters.values()]
    columns = {
        name: [np.ravel(table[name]) if name in table else None for table in tables] for name in solution.blocking
    }

    def rows() -> Iterator[list[Any]]:
        for point in range(int(np.prod(shape))):
            where = [float(values[point]) for values in parameters]
            for name, own in columns.items():
                yield [
                    *where,
                    name,
                    *("" if values is None else float(values[point]) for values in own),
                    solution.method,
                ]

    write_csv(out, [f"parameter {name}" if name in fields else name for name in solution.parameters] + fields, rows())


def report(solution: Any) -> list[str | display.Table]:
    """One point, for people. Digits are shown as far as the method can support them."""
    caveat = _CAVEATS.get(solution.method)
    digits = 4 if caveat else 8
    blocks: list[str | display.Table] = [
        f"Method: {solution.method} ({caveat or 'exact; the error is that of blocking'})."
        + " It fell short of its tolerance." * (not solution.converged)
    ]
    if solution.parameters:
        blocks.append("At " + ", ".join(f"{name} = {value:.12g}" for name, value in solution.parameters.items()) + ".")
    rows = [
        [name, *(f"{getattr(solution, measure)[name]:.{digits}g}" for measure in MEASURES[:3])]
        + ([f"{solution.error.blocking[name]:.1e}"] if solution.error else [])
        for name in solution.blocking
    ]
    columns = ["class", "blocking", "time blocking", "mean jobs", "error"][: len(rows[0])]
    blocks.append(display.Table(columns, rows, numeric=(1, 2, 3, 4)))
    if solution.utilization:
        shares = [(name, f"{share:.2%}") for name, share in solution.utilization.items()]
        blocks.append(display.Table(("resource", "utilization"), shares, numeric=(1,)))
    return blocks


def print_solution(
    style: str, solution: Any, headings: Sequence[str] = (), about: dict[str, Any] | None = None
) -> None:
    """One point, on standard output. A table follows its `headings`, and JSON starts with the items of `about`."""
    if style == "table":
        emit(*headings, *report(solution))
        return
    with destination(None) as out:
        if style == "json":
            write_json(out, (about or {}) | document(solution))
        else:
            write_rows(out, solution)
