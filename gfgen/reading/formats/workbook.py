"""Reads the cells of an XLSX workbook, through openpyxl."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from typing import Any, TypeAlias

from gfgen.errors import GfgenError, ModelError, TooLargeError, optional
from gfgen.reading.content import plain_number, tidy
from gfgen.reading.formats.cells import Cell, Row, Sheet, Workbook, filled_rows
from gfgen.reading.limits import MEBIBYTE, MOST_BYTES

# A sheet of openpyxl, which is optional and has no types.
_Worksheet: TypeAlias = Any

_MOST_UNPACKED_BYTES = 2 * MOST_BYTES
_MOST_SHEETS = 100

# Excel shows numbers to this many digits. Further digits are the rounding errors of its formulas.
_EXCEL_DIGITS = 15

# How many characters of a library's own message are passed on.
_CAUSE_LENGTH = 100


def read_workbook(data: bytes) -> Workbook:
    """The cells of every sheet.

    openpyxl gives either the saved results of formulas or their text, so the workbook is opened once for each.
    """
    openpyxl = optional("openpyxl", "excel")
    try:
        _check_unpacked_size(data)
        value_book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        formula_book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False, keep_links=False)
        if len(value_book.worksheets) > _MOST_SHEETS:
            raise TooLargeError(f"the workbook has more than {_MOST_SHEETS} sheets")
        sheets = []
        for value_sheet, formula_sheet in zip(value_book.worksheets, formula_book.worksheets):
            rows = filled_rows(_rows(value_sheet, formula_sheet))
            sheets.append(Sheet(rows, name=value_sheet.title))
    except GfgenError:
        raise
    except Exception as error:  # Broken input reaches the libraries' own code in many ways.
        cause = f"{type(error).__name__}: {str(error)[:_CAUSE_LENGTH]}"
        raise ModelError(f"the file is not a sound XLSX workbook: {cause}") from None
    return Workbook(sheets)


def _check_unpacked_size(data: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
        raise TooLargeError(f"the workbook unpacks to more than {_MOST_UNPACKED_BYTES // MEBIBYTE} MiB")


def _rows(value_sheet: _Worksheet, formula_sheet: _Worksheet) -> Iterator[Row]:
    column_letter = optional("openpyxl.utils", "excel").get_column_letter
    # A sheet states its own size, and some programs state it wrongly.
    value_sheet.reset_dimensions()
    formula_sheet.reset_dimensions()
    value_rows = value_sheet.iter_rows(values_only=True)
    formula_rows = formula_sheet.iter_rows(values_only=True)
    for line, (values, formulas) in enumerate(zip(value_rows, formula_rows), 1):
        row = []
        for column, (value, formula) in enumerate(zip(values, formulas), 1):
            where = f"sheet {value_sheet.title!r}, cell {column_letter(column)}{line}"
            row.append(_cell(value, formula, where))
        yield row


def _cell(value: object, formula: object, where: str) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = f"{value:.{_EXCEL_DIGITS}g}"
        return Cell(text, where, plain_number(text))
    if value is None:  # A formula that was never worked out must not pass for an empty cell.
        value = formula or ""
    return Cell(tidy(str(value)), where)
