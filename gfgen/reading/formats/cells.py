"""What the formats of tables give: sheets of cells, with no word yet on what they mean.

A cell is its text. A row holds only its filled cells, so empty ones cost nothing and count against no limit.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from gfgen.errors import TooLargeError
from gfgen.reading.limits import MOST_ITEMS

# What people write for "nothing": hyphens, an en dash, an em dash or a minus sign.
_DASHES = "-\u2013\u2014\u2212"

_LETTERS = 26


class StoredNumber(str):
    """A number that a workbook holds as such. Its decimal mark is a point, and its unit may follow it."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


def is_blank(text: str) -> bool:
    return not text.strip(_DASHES)


class Row(NamedTuple):
    line: int
    """Its number in the file or the sheet, from 1."""
    cells: dict[int, str]
    """Those with text, from left to right, by the index of their column."""
    width: int = 0
    """How many cells its line of text has, empty ones included."""
    follows_gap: bool = False
    """The row above it is empty."""

    def text(self, column: int) -> str:
        return self.cells.get(column, "")

    @property
    def first_column(self) -> int:
        return next(iter(self.cells))

    @property
    def label(self) -> str:
        """The first text in the row."""
        return self.cells[self.first_column]

    def shifted(self, columns: int) -> Row:
        """The row moved to the right. Cells that fall off the left edge are lost."""
        cells = {column + columns: text for column, text in self.cells.items() if column + columns >= 0}
        return self._replace(cells=cells, width=self.width + columns)


class Sheet(NamedTuple):
    rows: list[Row]
    """Those that hold something."""
    name: str = ""
    """Its title in a workbook."""
    delimiter: str = ""
    """What stood between the cells in a text file."""
    merged: tuple[str, ...] = ()
    """The ranges, such as "C2:C3", whose one value was copied into each of their cells."""

    def where(self, row: Row, column: int | None = None) -> str:
        """Such as "line 3, column 2" or "sheet 'Links', cell B3"."""
        if self.delimiter:
            return f"line {row.line}" if column is None else f"line {row.line}, column {column + 1}"
        place = f"row {row.line}" if column is None else f"cell {column_letters(column)}{row.line}"
        return f"sheet {self.name!r}, {place}"


def column_letters(column: int) -> str:
    """A for the column of index 0, and AA for that of index 26."""
    before, last = divmod(column, _LETTERS)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold more than dashes. One that rules a table is no gap in it."""
    kept = []
    last_line = 0
    for row in rows:
        if not all(map(is_blank, row.cells.values())):
            kept.append(row._replace(follows_gap=True) if row.line > last_line + 1 else row)
        last_line = row.line
    return kept


def check_cell_count(count: int, holder: str = "the table") -> None:
    if count > MOST_ITEMS:
        raise TooLargeError(f"{holder} has more than {MOST_ITEMS:,} cells")
