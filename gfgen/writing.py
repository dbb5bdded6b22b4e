"""Writes results as JSON, CSV or XLSX. Users' text stays text in each."""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from gfgen.display import printable
from gfgen.errors import GfgenError, TooLargeError, optional
from gfgen.files import replacing

FORMAT_VERSION = 1
MOST_SHEET_ROWS = 1_048_576

Destination = str | os.PathLike[str] | None


class Rows(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


def style_of(path: Destination, style: str | None) -> str:
    """The format that is asked for, or else that of the suffix. Refuses now what could not be written later."""
    suffix = "" if path is None else Path(path).suffix.lower()[1:]
    style = style or (suffix if suffix in ("json", "xlsx") else "csv")
    if style == "xlsx":
        optional("openpyxl", "excel")
        if path is None:
            raise GfgenError("a workbook needs a file; give --output")
    return style


def save(
    path: Destination,
    style: str | None,
    document: Callable[[], dict[str, Any]],
    rows: Callable[[], Rows],
    sheets: Callable[[], Mapping[str, Rows]] | None = None,
) -> None:
    """Only the form that is written is worked out. A workbook also gets the document's plain facts on a sheet."""
    style = style_of(path, style)
    if style == "xlsx" and path is not None:
        facts = [[name, own] for name, own in document().items() if isinstance(own, str | int | float)]
        _write_workbook(
            path, {**(sheets() if sheets else {"results": rows()}), "about": Rows(["about", "value"], facts)}
        )
        return
    with _destination(path) as out:
        if style == "json":
            json.dump(
                {"format": FORMAT_VERSION} | document(),
                out,
                indent=2,
                ensure_ascii=False,
                allow_nan=False,
                default=lambda own: np.asarray(own).tolist(),
            )
            out.write("\n")
        else:
            _write_csv(out, rows())


@contextmanager
def _destination(path: Destination) -> Iterator[TextIO]:
    """A file that appears only when it is whole, or else standard output. Both are UTF-8."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
    else:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            yield file


def _write_csv(out: TextIO, table: Rows) -> None:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@'") or value[:1] in tuple("\t\r\n"))
        return "'" + value if risky else value

    # With line feeds alone for line ends, the csv module would leave a carriage return unquoted.
    plain, quoted = (csv.writer(out, lineterminator="\n", quoting=how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    for row in itertools.chain([table.columns], table.rows):
        (quoted if any(isinstance(value, str) and "\r" in value for value in row) else plain).writerow(map(cell, row))


def _write_workbook(path: str | os.PathLike[str], sheets: Mapping[str, Rows]) -> None:
    openpyxl = optional("openpyxl", "excel")
    tables = {title: [table.columns, *itertools.islice(table.rows, MOST_SHEET_ROWS)] for title, table in sheets.items()}
    if max(map(len, tables.values())) > MOST_SHEET_ROWS:
        raise TooLargeError(f"a sheet holds at most {MOST_SHEET_ROWS:,} rows; write CSV instead")
    with replacing(path) as scratch:
        book = openpyxl.Workbook(write_only=True)
        for title, rows in tables.items():
            sheet = book.create_sheet(title)
            for index, column in enumerate(zip(*rows[:200]), 1):
                width = max(min(len(str(value)), 50 if isinstance(value, str) else 12) for value in column)
                sheet.column_dimensions[openpyxl.utils.get_column_letter(index)].width = width + 2
            for row in rows:
                sheet.append([_text_cell(openpyxl, sheet, value) if isinstance(value, str) else value for value in row])
        book.save(scratch)


def _text_cell(openpyxl: Any, sheet: Any, text: str) -> Any:
    cell = openpyxl.cell.WriteOnlyCell(sheet, printable(text))
    cell.data_type = "s"
    return cell if text else None
