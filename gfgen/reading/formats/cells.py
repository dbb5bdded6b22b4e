"""What the formats of tables give: sheets of cells, with no word yet on what they mean."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from gfgen.errors import TooLargeError
from gfgen.reading.limits import MOST_ITEMS

# What people write for "nothing": no text, hyphens, an en dash, an em dash or a minus sign.
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "\u2212"}


class Cell(NamedTuple):
    text: str
    where: str
    """Such as "line 3, column 2" or "sheet 'Links', cell B3"."""
    stored_number: Fraction | None = None
    """The number itself, if a workbook held one."""

    @property
    def is_blank(self) -> bool:
        return self.text in _BLANKS


Row: TypeAlias = list[Cell]


class Sheet(NamedTuple):
    """The rows that hold something. Each ends at its last cell with text, so they differ in length."""

    rows: list[Row]
    name: str = ""
    """Its title in a workbook."""
    delimiter: str = ""
    """What stood between the cells in a text file."""


class Workbook(NamedTuple):
    sheets: list[Sheet]


class DelimitedText(NamedTuple):
    """A text file does not say what its delimiter is. The one to use is the first that gives a table."""

    candidates: Iterator[Sheet]
    """The text as each likely delimiter cuts it, the likeliest first. Each is cut only when it is asked for."""


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold more than blanks or a comment, without the empty cells at their ends."""
    kept = []
    cell_count = 0
    for row in rows:
        cell_count += len(row) + 1  # The row itself counts, so that there is a limit on empty rows too.
        check_cell_count(cell_count)
        while row and not row[-1].text:
            row.pop()
        is_comment = len(row) == 1 and row[0].text.startswith("#")
        if not is_comment and not all(cell.is_blank for cell in row):
            kept.append(row)
    return kept


def check_cell_count(count: int) -> None:
    if count > MOST_ITEMS:
        raise TooLargeError(f"the table has more than {MOST_ITEMS:,} cells")
