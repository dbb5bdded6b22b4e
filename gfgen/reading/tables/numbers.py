"""Numbers as people write them in cells, with a point or a comma as the decimal mark, and with digits in groups."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from gfgen.errors import ModelError
from gfgen.reading.content import plain_number
from gfgen.reading.formats.cells import Cell
from gfgen.reading.limits import QUOTED_LENGTH

POINT = "."
COMMA = ","

# East Asian text has full-width forms of the signs and digits from + to 9, at a fixed distance from the ASCII ones.
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = {code + _FULL_WIDTH_OFFSET: chr(code) for code in range(ord("+"), ord("9") + 1)}
_TO_ASCII[ord("\N{MINUS SIGN}")] = "-"

# A longer text is no number, and is not worth matching.
_LONGEST_NUMBER = 100


def _number_pattern(decimal_mark: str, other_mark: str) -> re.Pattern[str]:
    """The numbers that have this decimal mark. The other mark, a space or an apostrophe may group their digits."""
    return re.compile(
        rf"""
        [+-]?
        (
            [1-9]\d{{0,2}} (?P<separator>[{other_mark}\ '\u2019])
            (\d{{2}} (?P=separator))*           # Indian numbers have groups of two, as in 12,34,567.
            \d{{3}} ((?P=separator) \d{{3}})*
          | \d*                                 # Or the digits are not grouped.
        )
        ([{decimal_mark}] \d*)?
        ([eE] [+-]? \d+)?
        """,
        re.ASCII | re.VERBOSE,
    )


_PATTERN_BY_MARK = {POINT: _number_pattern(POINT, COMMA), COMMA: _number_pattern(COMMA, POINT)}


def _value_with_mark(text: str, decimal_mark: str) -> Fraction | None:
    """The text's value if this is its decimal mark, or None if it is then no number."""
    text = text.translate(_TO_ASCII)
    text = text.removeprefix("'")  # A spreadsheet's sign that a number is stored as text.
    if len(text) > _LONGEST_NUMBER or not _PATTERN_BY_MARK[decimal_mark].fullmatch(text):
        return None
    ungrouped = re.sub(rf"[^\deE+\-{decimal_mark}]", "", text)
    return plain_number(ungrouped.replace(COMMA, POINT))


def _values_by_mark(text: str) -> dict[str, Fraction]:
    """The text's value under each decimal mark that makes it a number."""
    values = {mark: _value_with_mark(text, mark) for mark in (POINT, COMMA)}
    return {mark: value for mark, value in values.items() if value is not None}


def is_number(cell: Cell) -> bool:
    if cell.stored_number is not None:
        return True
    return any(_value_with_mark(cell.text, mark) is not None for mark in (POINT, COMMA))


class NumberReader:
    """Reads the numbers of one table.

    A text such as 1,200 has two values. It follows the decimal mark of the table's other numbers, or else the mark that
    goes with the file's delimiter. Failing both, it is refused.
    """

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._marks_seen: set[str] = set()

    def learn_marks(self, cells: Iterable[Cell]) -> None:
        """Note the decimal marks of those cells that can be read in only one way."""
        for cell in cells:
            if cell.stored_number is None and (COMMA in cell.text or POINT in cell.text):
                values = _values_by_mark(cell.text)
                if len(values) == 1:
                    self._marks_seen.update(values)

    def read(self, cell: Cell, label: str) -> Fraction:
        """The number in a cell. A refusal calls it by `label`, such as "the demand"."""
        if cell.stored_number is not None:
            return cell.stored_number
        values = _values_by_mark(cell.text)
        if not values:
            raise ModelError(f"{cell.where}: {label} must be a number, not {cell.text[:QUOTED_LENGTH]!r}")
        if len(values) == 1 or values[POINT] == values[COMMA]:
            return next(iter(values.values()))
        mark = self._decimal_mark(cell.text)
        if mark is None:
            raise ModelError(
                f"{cell.where}: {label} {cell.text!r} may mean {float(values[POINT]):g} or {float(values[COMMA]):g};"
                " write it without a thousands separator, or with another number of decimals"
            )
        return values[mark]

    def _decimal_mark(self, text: str) -> str | None:
        """The decimal mark of a text that has two values, if the table settles it."""
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        if self._marks_seen:  # The table uses both.
            return None
        # Spreadsheets put commas between cells where the decimal mark is a point, and semicolons where it is a comma.
        if self._delimiter == ",":
            return POINT
        if self._delimiter == ";" and COMMA in text:
            return COMMA
        return None


class UnreadCell(NamedTuple):
    """A cell that must hold a number only if its column turns out to be used."""

    cell: Cell
    reader: NumberReader

    def number(self, label: str) -> Fraction:
        return self.reader.read(self.cell, label)
