"""Rows of cells from delimited text or from a workbook, and numbers as people write them there."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from gfgen.errors import GfgenError, ModelError, TooLargeError, optional
from gfgen.reading.content import MOST_BYTES, MOST_ITEMS, plain_number, tidy

_BLANKS = {"", "-", "--", "\u2013", "\u2014", "\u2212"}
_TO_ASCII = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}  # Full-width digits and signs.
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{other} '\u2019])(\d{{2}}\2)*\d{{3}}(\2\d{{3}})*|\d*)([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Cell(NamedTuple):
    text: str
    where: str
    stored: Fraction | None = None
    """The number itself, if a workbook held one."""

    @property
    def is_blank(self) -> bool:
        return self.text in _BLANKS


def _as_number(text: str, mark: str) -> Fraction | None:
    text = text.translate(_TO_ASCII).removeprefix("'")
    if len(text) > 100 or not _WRITTEN[mark].fullmatch(text):
        return None
    return plain_number(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))


class Sheet:
    """The rows that hold more than blanks, dashes or a comment."""

    def __init__(self, name: str, rows: Iterable[list[Cell]], delimiter: str = "") -> None:
        self.name, self.delimiter, self.rows, count = name, delimiter, [], 0
        for row in rows:
            if (count := count + len(row) + 1) > MOST_ITEMS:
                raise TooLargeError(f"the table has more than {MOST_ITEMS:,} cells")
            while row and not row[-1].text:
                row.pop()
            if not all(cell.is_blank for cell in row) and not (row[0].text.startswith("#") and len(row) == 1):
                self.rows.append(row)
        self.marks: set[str] = set()

    def learn_marks(self, cells: Iterable[Cell]) -> None:
        """Note the decimal marks of those numbers that can be read in only one way."""
        for cell in cells:
            if cell.stored is None and ("," in cell.text or "." in cell.text):
                possible = [mark for mark in ".," if _as_number(cell.text, mark) is not None]
                self.marks.update(possible if len(possible) == 1 else ())

    def is_number(self, cell: Cell) -> bool:
        return cell.stored is not None or any(_as_number(cell.text, mark) is not None for mark in ".,")

    def number(self, cell: Cell, label: str) -> Fraction:
        if cell.stored is not None:
            return cell.stored
        point, comma = (_as_number(cell.text, mark) for mark in ".,")
        if point is None and comma is None:
            raise ModelError(f"{cell.where}: {label} must be a number, not {cell.text[:40]!r}")
        if point is None or comma is None or point == comma:
            return comma if point is None else point  # type: ignore[return-value]
        if len(self.marks) == 1:
            return point if "." in self.marks else comma
        if not self.marks and (self.delimiter == "," or (self.delimiter == ";" and "," in cell.text)):
            return point if self.delimiter == "," else comma  # A delimiter shows the locale that wrote the file.
        raise ModelError(
            f"{cell.where}: {label} {cell.text!r} may mean {float(point):g} or {float(comma):g}; write it without a"
            " thousands separator, or with another number of decimals"
        )


def text_sheets(text: str) -> Iterator[Sheet]:
    """The text as each likely delimiter would cut it, the likeliest first."""
    told = re.match(r'\s*"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    lines = re.sub(r'"[^"\n]*"', "", text[:100_000]).split("\n")[:200]
    ranked = sorted("\t;|,", key=lambda mark: -sum(mark in line for line in lines))
    for delimiter in [told[1]] if told and told[1] in ranked else [*(mark for mark in ranked if mark in text), " "]:
        if text.count(delimiter) + text.count("\n") > MOST_ITEMS and delimiter != " ":
            raise TooLargeError(f"the table has more than {MOST_ITEMS:,} cells")
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        try:
            rows = (
                [Cell(tidy(own), f"line {reader.line_num}, column {n}") for n, own in enumerate(row, 1)]
                for row in reader
            )
            yield Sheet("", rows, delimiter)
        except csv.Error as error:
            raise ModelError(f"line {reader.line_num}: {error}") from None


def workbook_sheets(data: bytes) -> list[Sheet]:
    openpyxl = optional("openpyxl", "excel")
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 2 * MOST_BYTES:
            raise TooLargeError(f"the workbook unpacks to more than {2 * MOST_BYTES // 2**20} MiB")
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=own, keep_links=False)
            for own in (True, False)
        ]
        if len(books[0].worksheets) > 100:
            raise TooLargeError("the workbook has more than 100 sheets")
        return [
            Sheet(values.title, _cells(values, formulas))
            for values, formulas in zip(*(book.worksheets for book in books))
        ]
    except GfgenError:
        raise
    except Exception as error:  # Broken input reaches the libraries' own code in many ways.
        raise ModelError(f"the file is not a sound XLSX workbook: {type(error).__name__}: {str(error)[:100]}") from None


def _cells(values: Any, formulas: Any) -> Iterator[list[Cell]]:
    letter = optional("openpyxl.utils", "excel").get_column_letter
    for sheet in (values, formulas):
        sheet.reset_dimensions()
    for line, rows in enumerate(zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True)), 1):
        cells = []
        for column, (value, formula) in enumerate(zip(*rows), 1):
            where = f"sheet {values.title!r}, cell {letter(column)}{line}"
            if isinstance(value, int | float) and not isinstance(value, bool):
                cells.append(Cell(f"{value:.15g}", where, plain_number(f"{value:.15g}")))
            else:  # A formula that was never worked out must not pass for an empty cell.
                cells.append(Cell(tidy(str(formula or "") if value is None else str(value)), where))
        yield cells
