"""Headings and tables, rendered for a terminal or for Jupyter. Cells are always shown as plain text."""

from __future__ import annotations

import html
import io
import shutil
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import rich.box
import rich.cells
import rich.console
import rich.table
import rich.text


def count(number: int, noun: str) -> str:
    """The number with its noun: 1 class, 2 classes."""
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def some(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def width_of(text: str) -> int:
    """The columns that a text takes on a terminal."""
    return len(text) if text.isascii() else rich.cells.cell_len(text)


def padded(text: str, width: int) -> str:
    """The text, with spaces after it up to `width` columns."""
    return text + " " * (width - width_of(text))


def terminal_width() -> int:
    return shutil.get_terminal_size((100, 24)).columns


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    """The columns that hold numbers. They are set to the right and never broken."""

    def shortened(self, most: int) -> Table:
        """The first and last rows, if there are more than `most`."""
        if len(self.rows) <= most:
            return self
        return Table(self.columns, [*self.rows[: most - 3], ["..."] * len(self.columns), *self.rows[-2:]], self.numeric)


class Report:
    """Lines of text and tables, in order."""

    def __init__(self, *blocks: str | Table) -> None:
        self.blocks = blocks

    def text(self, width: int | None = None) -> str:
        """Plain text that fits `width` columns, by default those of the terminal, as far as that cuts no word."""
        out = io.StringIO()
        columns = width or terminal_width()
        console = rich.console.Console(
            file=out, color_system=None, force_jupyter=False, legacy_windows=False, _environ={}
        )
        for index, block in enumerate(self.blocks):
            if index and (isinstance(block, Table) or isinstance(self.blocks[index - 1], Table)):
                console.print()
            if isinstance(block, Table):
                widths = _widths(block, columns)
                console.size = sum(widths) + 2 * len(widths), 24
                console.print(_rich_table(block, widths), crop=False)
            else:
                print(
                    textwrap.fill(printable(block), columns, break_long_words=False, break_on_hyphens=False), file=out
                )
        return "\n".join(line.rstrip() for line in out.getvalue().splitlines())

    def html(self) -> str:
        return "\n".join(
            _html_table(block) if isinstance(block, Table) else f"<p>{html.escape(block)}</p>" for block in self.blocks
        )


_RULED_HEAD = rich.box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)


def _widths(table: Table, room: int) -> list[int]:
    """Text wraps at spaces. Beside numbers, the first column holds names, and those stay whole."""
    size, least, widths = rich.cells.cell_len, [], []
    for index, title in enumerate(table.columns):
        cells = [printable(row[index]) for row in table.rows]
        whole = index in table.numeric or (table.numeric and not index)
        least.append(max(map(size, [*title.split(), *(cells if whole else " ".join(cells).split())]), default=1))
        widths.append(max(least[-1], *map(size, cells), size(title) * (index not in table.numeric or len(title) <= 13)))
    excess = sum(widths) + 2 * (len(widths) - 1) - room
    while excess > 0 and widths != least:
        index = max((index for index in range(len(widths)) if widths[index] > least[index]), key=widths.__getitem__)
        step = max(1, min(widths[index] - least[index], excess, widths[index] - room))
        widths[index], excess = widths[index] - step, excess - step
    return widths


def _rich_table(table: Table, widths: Sequence[int]) -> rich.table.Table:
    result = rich.table.Table(box=_RULED_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, (title, width) in enumerate(zip(table.columns, widths)):
        result.add_column(rich.text.Text(title), justify="right" if index in table.numeric else "left", width=width)
    for row in table.rows:
        result.add_row(*(rich.text.Text(printable(cell)) for cell in row))
    return result


def _html_table(table: Table) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ["right" if index in table.numeric else "left" for index in range(len(cells))]
        items = (f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>' for side, cell in zip(sides, cells))
        return f"<tr>{''.join(items)}</tr>"

    return "\n".join(["<table>", line("th", table.columns), *(line("td", row) for row in table.rows), "</table>"])
