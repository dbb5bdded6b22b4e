"""Reads the cells of an XLSX workbook (ECMA-376, part 1, section 18.3).

openpyxl finds the sheets, the shared texts and the formats of numbers. The cells are taken from each sheet's XML here,
because its quick reader pads rows with empty cells, knows nothing of merged ones, and cannot tell a formula with no
saved result from one whose result is an empty text.
"""

from __future__ import annotations

import bisect
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from gfgen.errors import GfgenError, ModelError, TooLargeError, optional
from gfgen.reading.content import tidy
from gfgen.reading.formats.cells import Row, Sheet, StoredNumber, Uncalculated, check_cell_count, filled_rows
from gfgen.reading.limits import MEBIBYTE, MOST_BYTES
from gfgen.reading.units import unit_named

_MOST_UNPACKED_BYTES = 2 * MOST_BYTES

# Excel shows numbers to this many digits. Further digits are the rounding errors of its formulas.
_EXCEL_DIGITS = 15

# How many characters of a library's own message are passed on.
_CAUSE_LENGTH = 100

_SECONDS_IN_A_DAY = 24 * 3600

# A cell that has a colour or a border and nothing else, and a row that is left with no cells.
_EMPTY_CELL = re.compile(rb'<c r="[^>]*(?:(?<=/)>|></c>)')
_EMPTY_ROW = re.compile(rb'<row r="[^>]*(?:(?<=/)>|></row>)')


class _NumberFormat(NamedTuple):
    """What a cell's format adds to the meaning of its number."""

    is_date: bool = False
    is_duration: bool = False
    unit: str = ""
    """A format such as 0 "Gbit/s" shows this after the number."""


@contextmanager
def _faults_named() -> Iterator[None]:
    try:
        yield
    except GfgenError:
        raise
    except Exception as error:  # Broken input reaches the libraries' own code in many ways.
        cause = f"{type(error).__name__}: {str(error)[:_CAUSE_LENGTH]}"
        raise ModelError(f"the file is not a sound XLSX workbook: {cause}") from None


class Workbook:
    """The sheets of a workbook. Each is read only when it is asked for."""

    def __init__(self, data: bytes) -> None:
        self._reader = optional("openpyxl.reader.excel", "excel").ExcelReader(io.BytesIO(data), keep_links=False)
        self._reader.read_manifest()
        self._reader.read_workbook()
        self._archive: zipfile.ZipFile = self._reader.archive
        self._paths = {sheet.name: relation.target for sheet, relation in self._reader.parser.find_sheets()}
        self.names = list(self._paths)

    def cell_count(self, name: str) -> int:
        """How many cells of a sheet hold a value, counted without parsing it."""
        with _faults_named():
            xml = self._archive.read(self._paths[name])
        prefix = re.search(rb"<(\w+:|)sheetData", xml)
        if prefix is None:
            return 0
        return xml.count(b"</%bv>" % prefix[1]) + xml.count(b"</%bis>" % prefix[1])

    def sheet(self, name: str) -> Sheet:
        rows: list[Row] = []
        ranges = []
        with _faults_named():
            xml = _without_empty_cells(self._archive.read(self._paths[name]))
            line = 0
            for _, element in ElementTree.iterparse(io.BytesIO(xml)):
                if element.tag.endswith("}row"):
                    line = int(element.get("r", line + 1))
                    cells = self._cells(element)
                    if cells:
                        rows.append(Row(line, cells))
                    element.clear()
                elif element.tag.endswith("}mergeCell"):
                    ranges.append(element.attrib["ref"])
            merged = _spread_merged_cells(rows, ranges)
        return Sheet(filled_rows(rows), name=name, merged=merged)

    def _cells(self, row: Element) -> dict[int, str]:
        position_of = optional("openpyxl.utils", "excel").column_index_from_string
        cells = {}
        column = -1
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = position_of(letters) - 1 if letters else column + 1
            text = self._text(cell)
            if text:
                cells[column] = text
        return cells

    def _text(self, cell: Element) -> str:
        parts = {child.tag.rpartition("}")[2]: child for child in cell}
        kind = cell.get("t", "n")
        if "is" in parts:  # Its <rPh> children tell how to pronounce it, and are no part of the text.
            runs = [*parts["is"].iterfind("{*}t"), *parts["is"].iterfind("{*}r/{*}t")]
            return tidy("".join(run.text or "" for run in runs))
        value = parts["v"].text if "v" in parts else None
        if not value:
            is_empty_text = kind == "str" and "v" in parts
            return Uncalculated(f"={parts['f'].text or ''}") if "f" in parts and not is_empty_text else ""
        if kind == "s":
            return tidy(self._shared_texts[int(value)])
        if kind == "b":
            return str(value == "1")
        if kind != "n":  # The text that a formula gave, an error such as #REF!, or a date.
            return tidy(value)
        return self._number_text(float(value), self._formats.get(int(cell.get("s", 0)), _NumberFormat()))

    def _number_text(self, number: float, shown_as: _NumberFormat) -> str:
        """Dates and times are stored as numbers of days."""
        if shown_as.is_duration or (shown_as.is_date and 0 <= number < 1):
            return _clock_text(number * _SECONDS_IN_A_DAY)
        if shown_as.is_date:
            try:
                date: datetime.datetime = optional("openpyxl.utils.datetime", "excel").from_excel(
                    number, self._reader.wb.epoch
                )
            except (OverflowError, ValueError):
                return "#VALUE!"
            return str(date)
        return StoredNumber(f"{number:.{_EXCEL_DIGITS}g} {shown_as.unit}".strip())

    @cached_property
    def _shared_texts(self) -> list[str]:
        self._reader.read_strings()
        return list(self._reader.shared_strings)

    @cached_property
    def _formats(self) -> dict[int, _NumberFormat]:
        """By the index of a cell's style."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        numbers = optional("openpyxl.styles.numbers", "excel")
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml"))
        codes = dict(numbers.BUILTIN_FORMATS)
        for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(custom.get("numFmtId"))] = custom.get("formatCode", "")
        formats = {}
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            code = codes.get(int(style.get("numFmtId", 0)), "")
            formats[index] = _NumberFormat(
                numbers.is_date_format(code), numbers.is_timedelta_format(code), _unit_shown(code)
            )
        return formats


def read_workbook(data: bytes) -> Workbook:
    with _faults_named():
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
            raise TooLargeError(f"the workbook unpacks to more than {_MOST_UNPACKED_BYTES // MEBIBYTE} MiB")
        return Workbook(data)


def _without_empty_cells(xml: bytes) -> bytes:
    """Cut them out before parsing. That is safe only if every cell and row states its own place."""
    if xml.count(b"<c ") != xml.count(b'<c r="') or b"<c>" in xml:
        return xml
    xml = _EMPTY_CELL.sub(b"", xml)
    if xml.count(b"<row ") != xml.count(b'<row r="') or b"<row>" in xml:
        return xml
    return _EMPTY_ROW.sub(b"", xml)


def _unit_shown(code: str) -> str:
    """The unit in quotes that ends a format. A comma before it scales the number, which is then in another unit."""
    match = re.fullmatch(r'(?:General|[#0,.]*[#0])[\\ ]*"([^"]+)"', code.partition(";")[0])
    return match[1].strip() if match and unit_named(match[1]) else ""


def _clock_text(seconds: float) -> str:
    """Such as 0:03:20 or 26:00:00.5."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{milliseconds / 1000:06.3f}".rstrip("0").rstrip(".")


def _spread_merged_cells(rows: list[Row], ranges: list[str]) -> tuple[str, ...]:
    """Copy each merged value into the filled rows that it spans. Return the ranges that this changed.

    A number holds for all its columns too. A text across columns is a title or a remark, and stays in the first.
    """
    boundaries_of = optional("openpyxl.utils", "excel").range_boundaries
    lines = [row.line for row in rows]
    changed = []
    copies = 0
    for reference in ranges:
        left, top, right, bottom = boundaries_of(reference)
        spanned = rows[bisect.bisect_left(lines, top) : bisect.bisect_right(lines, bottom)]
        text = spanned[0].text(left - 1) if spanned and spanned[0].line == top else ""
        columns = range(left - 1, right if isinstance(text, StoredNumber) else left)
        if not text or len(spanned) * len(columns) == 1:
            continue
        copies += len(spanned) * len(columns)
        check_cell_count(copies, "the merged part of the sheet")
        changed.append(reference)
        for row in spanned:
            in_order = sorted((row.cells | dict.fromkeys(columns, text)).items())
            row.cells.clear()
            row.cells.update(in_order)
    return tuple(changed)
