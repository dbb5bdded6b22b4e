"""Headings and tables, rendered for a terminal or for Jupyter. Cells are always shown as plain text.

Every command prints through `Report`, so this module loads nothing heavy. It asks rich only for the width of text
that is not ASCII.
"""

from __future__ import annotations

import html
import itertools
import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

DEFAULT_WIDTH = 100
"""The columns to fill when the output is no terminal."""
COLUMN_GAP = "  "
LONGEST_UNBROKEN_TITLE = 13
"""A longer title over numbers is set on several lines, since it would make its column far wider than they are."""
LAST_ROWS_KEPT = 2
"""The rows that follow the dots in a shortened table."""
SHOWN_DIGITS = 4
"""Of a value that is read at a glance, such as one under the pointer."""
KNOWN_DIGITS = 8
"""An exact method meets a relative tolerance of 1e-8 by default."""

_WORD_WITH_SPACES = re.compile(r"\s*\S+\s*")


def count(number: int, noun: str) -> str:
    """The number with its noun: 1 class, 2 classes."""
    if number == 1:
        return f"{number:,} {noun}"
    ending = "es" if noun.endswith("s") else "s"
    return f"{number:,} {noun}{ending}"


def some(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:most])
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most:,} more"


def per_cent(share: float, digits: int = SHOWN_DIGITS) -> str:
    """A share just short of 1 gets more digits, so that it does not read as all."""
    while digits < KNOWN_DIGITS and float(f"{100 * share:.{digits}g}") == 100:
        digits += 1
    return f"{100 * share:.{digits}g}%"


def amount(value: float) -> str:
    """The text of a value that is no share."""
    return f"{value:.{SHOWN_DIGITS}g}"


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    if text.isprintable():
        return str(text)
    return "".join(letter if letter.isprintable() else ascii(letter).strip("'") for letter in text)


def width_of(text: str) -> int:
    """The columns that a text takes on a terminal, where a Chinese character takes two and an accent none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def padded(text: str, width: int) -> str:
    """The text, with spaces after it up to `width` columns."""
    return text + " " * (width - width_of(text))


def terminal_width() -> int:
    """The columns of the terminal, or those that the environment variable COLUMNS gives."""
    return shutil.get_terminal_size((DEFAULT_WIDTH, 0)).columns


@dataclass(frozen=True)
class Table:
    """Rows of text under the titles of their `columns`."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    """The columns that hold numbers. They are set to the right and never broken."""

    def shortened(self, most: int) -> Table:
        """The first and last rows with a row of dots between them, if there are more than `most`."""
        if len(self.rows) <= most:
            return self
        first_rows = self.rows[: most - LAST_ROWS_KEPT - 1]
        dots = ["..."] * len(self.columns)
        return Table(self.columns, [*first_rows, dots, *self.rows[-LAST_ROWS_KEPT:]], self.numeric)


class Report:
    """Paragraphs and tables, in order."""

    def __init__(self, *blocks: str | Table) -> None:
        self.blocks = blocks

    def text(self, width: int | None = None) -> str:
        """Plain text that fits `width` columns, by default those of the terminal, as far as that cuts no word."""
        width = width or terminal_width()
        lines: list[str] = []
        after_table = False
        for block in self.blocks:
            is_table = isinstance(block, Table)
            if lines and (is_table or after_table):
                lines.append("")
            lines += _table_lines(block, width) if isinstance(block, Table) else _paragraph_lines(block, width)
            after_table = is_table
        return "\n".join(line.rstrip() for line in lines)

    def html(self) -> str:
        """The same for a notebook."""
        return "\n".join(_html_block(block) for block in self.blocks)


def _paragraph_lines(paragraph: str, width: int) -> list[str]:
    """An empty paragraph is an empty line."""
    return textwrap.wrap(printable(paragraph), width, break_long_words=False, break_on_hyphens=False) or [""]


def _table_lines(table: Table, width: int) -> list[str]:
    """The titles, a rule, and the rows. A title of few lines stands low, on the rule, and a cell stands high."""
    titles = [printable(title) for title in table.columns]
    rows = [[printable(cell) for cell in row] for row in table.rows]
    table = Table(titles, rows, table.numeric)
    widths = _column_widths(table, width)

    def line_of(cells: Iterable[str]) -> str:
        aligned = []
        for column, (cell, column_width) in enumerate(zip(cells, widths)):
            spaces = " " * (column_width - width_of(cell))
            aligned.append(spaces + cell if column in table.numeric else cell + spaces)
        return COLUMN_GAP.join(aligned)

    wrapped_titles = [_wrapped(title, column_width) for title, column_width in zip(titles, widths)]
    height = max(map(len, wrapped_titles))
    lowered_titles = [[""] * (height - len(title)) + title for title in wrapped_titles]
    lines = [line_of(cells) for cells in zip(*lowered_titles)]
    lines.append("- ".join("-" * column_width for column_width in widths))
    for row in rows:
        wrapped_cells = [_wrapped(cell, column_width) for cell, column_width in zip(row, widths)]
        lines += [line_of(cells) for cells in itertools.zip_longest(*wrapped_cells, fillvalue="")]
    return lines


def _wrapped(cell: str, width: int) -> list[str]:
    """The lines of a cell, broken at spaces. `textwrap` would not do, since it counts characters and not columns."""
    if width_of(cell) <= width:
        return [cell.rstrip()]
    lines = [""]
    filled = 0
    for word in _WORD_WITH_SPACES.findall(cell):
        if filled and filled + width_of(word.rstrip()) > width:
            lines.append("")
            filled = 0
        lines[-1] += word
        filled += width_of(word)
    return [line.rstrip() for line in lines]


class _WidthRange(NamedTuple):
    least: int
    """What a column needs so that no word is cut."""
    wanted: int
    """What it needs so that no cell is wrapped."""


def _width_range(table: Table, column: int) -> _WidthRange:
    """Text wraps at spaces. Numbers stay whole, and so do the names in the first column beside them."""
    title = table.columns[column]
    cells = [row[column] for row in table.rows]
    is_numeric = column in table.numeric
    stays_whole = is_numeric or (column == 0 and len(table.numeric) > 0)
    unbreakable = cells if stays_whole else " ".join(cells).split()
    least = max(map(width_of, [*title.split(), *unbreakable]), default=1)
    wanted = max([least, *map(width_of, cells)])
    if not is_numeric or len(title) <= LONGEST_UNBROKEN_TITLE:
        wanted = max(wanted, width_of(title))
    return _WidthRange(least, wanted)


def _column_widths(table: Table, page_width: int) -> list[int]:
    """Give every column what it wants, and then narrow the widest until the table fits or none can give way."""
    ranges = [_width_range(table, column) for column in range(len(table.columns))]
    widths = [width_range.wanted for width_range in ranges]
    excess = sum(widths) + len(COLUMN_GAP) * (len(widths) - 1) - page_width
    while excess > 0:
        yielding = [column for column, width in enumerate(widths) if width > ranges[column].least]
        if not yielding:
            break
        widest = max(yielding, key=lambda column: widths[column])
        # A column that is wider than the whole page comes down in one step. After that, columns take turns.
        slack = widths[widest] - ranges[widest].least
        step = max(1, min(slack, excess, widths[widest] - page_width))
        widths[widest] -= step
        excess -= step
    return widths


def _html_block(block: str | Table) -> str:
    if not isinstance(block, Table):
        return f"<p>{html.escape(block)}</p>"
    head = _html_row("th", block.columns, block.numeric)
    body = [_html_row("td", row, block.numeric) for row in block.rows]
    return "\n".join(["<table>", head, *body, "</table>"])


def _html_row(tag: str, cells: Sequence[str], numeric: Sequence[int]) -> str:
    items = []
    for column, cell in enumerate(cells):
        side = "right" if column in numeric else "left"
        items.append(f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>')
    return f"<tr>{''.join(items)}</tr>"
