"""Cuts a sheet into blocks of rows, each of which may be a table. They stand below or beside each other."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection
from functools import cached_property
from typing import NamedTuple, TypeAlias

from gfgen import display
from gfgen.reading.formats.cells import Row, Sheet, column_letters
from gfgen.reading.formats.delimited import SPACE
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.tables.numbers import is_missing, is_number

# Says whether these texts are the headings of a table that the caller knows.
HeadingTest: TypeAlias = Callable[[Collection[str]], bool]

# Until a table is found, this many rows are tried as its headings even if they hold numbers.
_SEARCHED_ROWS = 50

_NUMBERED_LABEL = re.compile(r"(node|site|city|router)[ _-]?\w", re.IGNORECASE)

# How many headings a message lists.
_MOST_LISTED = 30


class Block(NamedTuple):
    sheet: Sheet
    titles: list[Row]
    """The rows of one cell that stand above it."""
    rows: list[Row]
    has_known_headings: bool
    """Its first row passed the caller's test."""

    @property
    def address(self) -> str:
        """Where it starts, such as "line 12" or "Plan!A12"."""
        first = self.rows[0]
        if not self.sheet.delimiter:
            return f"{self.sheet.name}!{column_letters(first.first_column)}{first.line}"
        return f"line {first.line}:{first.first_column + 1}" if first.first_column > 1 else f"line {first.line}"

    @property
    def labels(self) -> list[str]:
        """What it is called: the name of its sheet, and its titles."""
        names = [self.sheet.name] if self.sheet.name else []
        return names + [title.label for title in self.titles]


def quoted(texts: Collection[str]) -> str:
    """Headings or names, as a message lists them."""
    return display.some([repr(text[:QUOTED_LENGTH]) for text in texts], _MOST_LISTED)


def has_number(row: Row) -> bool:
    return any(map(is_number, row.cells.values()))


def blocks_of(sheet: Sheet, is_heading: HeadingTest) -> list[Block]:
    """A block starts at known headings, or at unknown ones after an empty row. Each row is in a block, or a title."""
    cutter = _Cutter(sheet, is_heading)
    for index in range(len(sheet.rows)):
        cutter.take(index)
    return [part for block in cutter.finish() for part in _side_by_side(block, is_heading)]


class _Cutter:
    """Goes down a sheet. Rows of one cell wait until the next full row shows whether they are titles."""

    def __init__(self, sheet: Sheet, is_heading: HeadingTest) -> None:
        self._sheet = sheet
        self._is_heading = is_heading
        self._blocks: list[Block] = []
        self._waiting: list[Row] = []

    def take(self, index: int) -> None:
        row = self._sheet.rows[index]
        if len(row.cells) == 1:
            self._waiting.append(row)
            return
        current = self._blocks[-1] if self._blocks else None
        is_set_off = row.follows_gap or bool(self._waiting)
        is_searching = current is None or (index < _SEARCHED_ROWS and not current.has_known_headings)
        if current and not (is_set_off or is_searching) and any(text[0].isdigit() for text in row.cells.values()):
            current.rows.append(row)  # Most rows end here, so a long table is cut quickly.
            return

        below = self._sheet.rows[index + 1] if index + 1 < len(self._sheet.rows) else None
        headings = self._known_headings(row, below, stands_out=is_set_off or is_searching)
        if headings is not None:
            is_new_page = current is not None and headings.cells == current.rows[0].cells and not self._is_titled()
            if not is_new_page:
                self._start(headings, has_known_headings=True)
        elif row.label == "#" and self._sheet.delimiter == SPACE:  # A comment is one cell, however many words it has.
            self._waiting.append(row._replace(cells={row.first_column: " ".join(row.cells.values())}))
        elif current is None or (is_set_off and self._opens_unknown_table(row, below, current)):
            self._start(row, has_known_headings=False)
        else:
            current.rows.extend([*self._waiting, row])
            self._waiting = []

    def finish(self) -> list[Block]:
        if self._blocks:
            self._blocks[-1].rows.extend(self._waiting)
        elif self._waiting:
            self._blocks.append(Block(self._sheet, [], self._waiting, has_known_headings=False))
        return self._blocks

    def _start(self, row: Row, has_known_headings: bool) -> None:
        """The waiting rows that hang on to the last block stay with it, and the rest are titles."""
        titles = self._waiting
        if self._blocks and (row.follows_gap or any(title.follows_gap for title in titles)):
            hanging = list(itertools.takewhile(lambda title: not title.follows_gap, titles))
            self._blocks[-1].rows.extend(hanging)
            titles = titles[len(hanging) :]
        self._blocks.append(Block(self._sheet, titles, [row], has_known_headings))
        self._waiting = []

    def _is_titled(self) -> bool:
        """Whether the waiting rows name a further table. A report's pages repeat one title, with another number."""
        known = {title.label for title in self._blocks[-1].titles}
        return any(row.label not in known and not row.label.casefold().startswith("page") for row in self._waiting)

    def _known_headings(self, row: Row, below: Row | None, stands_out: bool) -> Row | None:
        """The row as headings, if it is that. NumPy writes them after a "#", which takes no column."""
        if row.label.startswith("#") and self._sheet.delimiter == SPACE:
            if below is not None and row.label == "#" and row.width == below.width + 1:
                row = row.shifted(-1)
            elif below is None or row.width != below.width:
                return None
        if not self._is_heading(row.cells.values()):
            return None
        # Nodes may be called "Site A" and "Site B". Unlike headings, they come up again in other rows.
        unique = [text for text in row.cells.values() if not self._is_name(text, row)]
        if not self._is_heading(unique):
            return None
        return row if stands_out or len(unique) > 2 else None

    def _is_name(self, text: str, row: Row) -> bool:
        return bool(_NUMBERED_LABEL.fullmatch(text)) and self._uses_in_data[text] > int(has_number(row))

    def _opens_unknown_table(self, row: Row, below: Row | None, current: Block) -> bool:
        """Whether a row that is set off heads another table, and is no row of data with its numbers left blank."""
        texts = list(row.cells.values())
        has_corner = row.first_column > current.rows[-1].first_column
        if has_number(row):  # Only a matrix has numbers for headings.
            is_square = below is not None and below.first_column < row.first_column and below.label in texts
            return has_corner and is_square and bool(self._waiting) and all(map(is_number, texts))
        if any(map(is_missing, texts)):
            return False
        if not any(map(has_number, current.rows)):  # A list of bare pairs is all like this row.
            return below is not None and has_number(below)
        if below is None or row.label.startswith("# "):
            return below is None and not any(self._uses_in_data[text] for text in texts)
        if not any(self._uses_in_data[text] for text in texts):
            # A short row such as "Region, South" only labels a group, if the table goes on below it.
            goes_on = _number_columns(below) == _number_columns(current.rows[-1])
            return len(row.cells) >= len(below.cells) or not goes_on
        names_below = [text for text in below.cells.values() if not is_number(text) and not is_missing(text)]
        return len(names_below) == 1 and (below.label in texts or self._uses_in_data[below.label] > 1)

    @cached_property
    def _uses_in_data(self) -> Counter[str]:
        """In how many rows with a number each text stands."""
        rows = (row for row in self._sheet.rows if any(text[0].isdigit() for text in row.cells.values()))
        return Counter(text for row in rows for text in set(row.cells.values()))


def _number_columns(row: Row) -> list[int]:
    return [column for column, text in row.cells.items() if is_number(text)]


def _side_by_side(block: Block, is_heading: HeadingTest) -> list[Block]:
    """Split a block at its columns without headings, if there are known headings on both sides."""
    if not block.has_known_headings:
        return [block]
    headings = block.rows[0].cells
    starts = []
    for _, run in itertools.groupby(enumerate(headings), key=lambda item: item[1] - item[0]):
        columns = [column for _, column in run]
        if is_heading([headings[column] for column in columns]):
            starts.append(columns[0])
    if len(starts) < 2:
        return [block]

    def part(rows: list[Row], left: int, right: int | None) -> list[Row]:
        kept = []
        for row in rows:
            cells = {at: text for at, text in row.cells.items() if left <= at and (right is None or at < right)}
            if cells:
                kept.append(row._replace(cells=cells))
        return kept

    edges = zip([0, *starts[1:]], [*starts[1:], None])
    return [block._replace(titles=part(block.titles, *edge), rows=part(block.rows, *edge)) for edge in edges]
