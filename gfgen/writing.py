"""The file formats of results: JSON, CSV, TSV and XLSX. Users' text stays text in each, and is never run as a formula.

A caller says what a result is in each format, and `save` writes the one that is wanted. The libraries for the formats
load only then.
"""

from __future__ import annotations

import io
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TextIO

import numpy as np

from gfgen.errors import GfgenError, TooLargeError, optional
from gfgen.files import replacing
from gfgen.suffixes import RESULT, format_named_by

FORMAT_VERSION = 1
"""Every JSON document starts with this. Adding a field does not change it."""

MOST_SHEET_ROWS = 1_048_576
MOST_CELL_CHARACTERS = 32_767
"""These two are Excel's own limits."""

MOST_PAGE_ROWS = 20_000
"""A browser takes seconds to lay out a longer table."""

DELIMITERS = {"csv": ",", "tsv": "\t"}

# XML cannot hold these characters, so a workbook writes them as _x0001_. An underscore that would start such a code is
# written so too.
_CODED_IN_WORKBOOKS = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff\ud800-\udfff]|_(?=x[0-9A-Fa-f]{4}_)")

# A sheet's columns are made as wide as their first rows, up to these numbers of characters, and then given a margin.
MEASURED_ROWS = 200
WIDEST_TEXT = 50
WIDEST_NUMBER = 12
COLUMN_MARGIN = 2

FORMULA_STARTS = ("=", "+", "-", "@", "'")
"""A spreadsheet runs a CSV cell that starts with one of the first four, even after spaces. The last is the guard."""
CONTROL_STARTS = ("\t", "\r", "\n")

Destination = str | os.PathLike[str] | None
"""The name of a file, or None for standard output."""


class Rows(NamedTuple):
    """A table of text and numbers, under the titles of its `columns`. The rows may be an iterator."""

    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


def style_of(path: Destination, style: str | None) -> str:
    """The format that is asked for, or else that of the suffix, or else CSV. Refuses what could not be written."""
    named_style = None if path is None else format_named_by(path, RESULT)
    style = style or named_style or "csv"
    if style == "xlsx":
        optional("openpyxl", "excel")
        if path is None:
            raise GfgenError("a workbook needs a file; give --output")
    return style


def check_row_count(style: str, row_count: int) -> None:
    """Refuse more rows than the format holds under their titles. A long run asks before it starts."""
    if style == "xlsx" and row_count >= MOST_SHEET_ROWS:
        raise TooLargeError(f"a sheet holds at most {MOST_SHEET_ROWS:,} rows; write CSV instead")
    if style == "html" and row_count > MOST_PAGE_ROWS:
        raise TooLargeError(f"a report's table holds at most {MOST_PAGE_ROWS:,} rows; write CSV instead")


def save(
    path: Destination,
    style: str | None,
    document: Callable[[], Mapping[str, object]],
    rows: Callable[[], Rows],
    sheets: Callable[[], Mapping[str, Rows]] | None = None,
) -> None:
    """Write the `document` as JSON, the `rows` as CSV or TSV, or the `sheets` as a workbook.

    They are functions, so that only what is written is worked out. Without `sheets`, a workbook holds the rows. Its
    last sheet holds those items of the document that are one text or one number.
    """
    style = style_of(path, style)
    if style == "html":
        raise GfgenError(f"{path}: only the command writes a report in HTML; give it this name with --output")
    if style == "xlsx" and path is not None:
        facts = [[name, value] for name, value in document().items() if isinstance(value, str | int | float)]
        results = {"results": rows()} if sheets is None else sheets()
        _write_workbook(path, {**results, "about": Rows(["about", "value"], facts)})
        return
    with text_stream(path) as stream:
        if style == "json":
            _write_json(stream, document())
        else:
            _write_delimited(stream, rows(), DELIMITERS.get(style, ","))


@contextmanager
def text_stream(path: Destination) -> Iterator[TextIO]:
    """A file that appears only when it is whole, or else standard output. Both are UTF-8."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
    else:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            yield file


def _write_json(stream: TextIO, document: Mapping[str, object]) -> None:
    import json

    def plain(numpy_value: object) -> object:
        return np.asarray(numpy_value).tolist()

    versioned = {"format": FORMAT_VERSION, **document}
    json.dump(versioned, stream, indent=2, ensure_ascii=False, allow_nan=False, default=plain)
    stream.write("\n")


def _write_delimited(stream: TextIO, table: Rows, delimiter: str) -> None:
    """With line feeds alone for line ends, `csv` would leave a carriage return bare. So such a row is quoted whole."""
    import csv

    plain = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    quoting = csv.writer(stream, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in itertools.chain([table.columns], table.rows):
        has_return = any(isinstance(value, str) and "\r" in value for value in row)
        writer = quoting if has_return else plain
        writer.writerow(map(_guarded, row))


def _guarded(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run. Taking one off always gives the text back."""
    if isinstance(value, str) and (value.lstrip().startswith(FORMULA_STARTS) or value.startswith(CONTROL_STARTS)):
        return "'" + value
    return value


def _write_workbook(path: str | os.PathLike[str], sheets: Mapping[str, Rows]) -> None:
    openpyxl = optional("openpyxl", "excel")
    rows_by_sheet = {title: _sheet_rows(table) for title, table in sheets.items()}
    with replacing(path) as scratch:
        book = openpyxl.Workbook(write_only=True)
        for title, rows in rows_by_sheet.items():
            _fill_sheet(book.create_sheet(title), rows)
        book.save(scratch)


def _sheet_rows(table: Rows) -> list[Sequence[object]]:
    """The titles and the rows, if they fit on a sheet."""
    rows: list[Sequence[object]] = [table.columns, *itertools.islice(table.rows, MOST_SHEET_ROWS)]
    check_row_count("xlsx", len(rows) - 1)
    return rows


def _fill_sheet(sheet: Any, rows: Sequence[Sequence[object]]) -> None:
    """Fill a write-only sheet of openpyxl, which needs its widths before its rows."""
    openpyxl = optional("openpyxl", "excel")

    def cell_of(value: object) -> object:
        if not isinstance(value, str):
            return value
        if not value:
            return None
        cell = openpyxl.cell.WriteOnlyCell(sheet, _workbook_text(value))
        cell.data_type = "s"  # It would take text that starts with "=" for a formula.
        return cell

    for number, column in enumerate(zip(*rows[:MEASURED_ROWS]), start=1):
        letter = openpyxl.utils.get_column_letter(number)
        sheet.column_dimensions[letter].width = max(map(_cell_width, column)) + COLUMN_MARGIN
    for row in rows:
        sheet.append([cell_of(value) for value in row])


def _workbook_text(text: str) -> str:
    """What makes a spreadsheet show exactly this text."""
    coded = _CODED_IN_WORKBOOKS.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if len(coded) > MOST_CELL_CHARACTERS:  # openpyxl would cut it short.
        raise TooLargeError(f"a cell holds at most {MOST_CELL_CHARACTERS:,} characters; write CSV instead")
    return coded


def _cell_width(value: object) -> int:
    widest = WIDEST_TEXT if isinstance(value, str) else WIDEST_NUMBER
    return min(len(str(value)), widest)
