"""Headings and tables, rendered for a terminal or for Jupyter. Cells are always shown as plain text."""

from __future__ import annotations

import html
import io
import shutil
from collections.abc import Sequence
from dataclasses import dataclass

import rich.box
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
        """Plain text that fits `width` columns, by default those of the terminal."""
        out = io.StringIO()
        columns = width or shutil.get_terminal_size((100, 24)).columns
        console = rich.console.Console(file=out, width=columns, color_system=None, force_jupyter=False)
        for index, block in enumerate(self.blocks):
            if index and (isinstance(block, Table) or isinstance(self.blocks[index - 1], Table)):
                console.print()
            shown = _rich_table(block) if isinstance(block, Table) else rich.text.Text(printable(block))
            console.print(shown, crop=False)
        return "\n".join(line.rstrip() for line in out.getvalue().splitlines())

    def html(self) -> str:
        return "\n".join(
            _html_table(block) if isinstance(block, Table) else f"<p>{html.escape(block)}</p>" for block in self.blocks
        )


_RULED_HEAD = rich.box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)


def _rich_table(table: Table) -> rich.table.Table:
    result = rich.table.Table(box=_RULED_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, title in enumerate(table.columns):
        widest = max((len(row[index]) for row in table.rows), default=0)
        least = max(widest, *map(len, title.split()))
        if index in table.numeric:
            width = len(title) if least < len(title) <= 13 else least
            result.add_column(rich.text.Text(title), justify="right", width=width, no_wrap=width >= len(title))
        else:
            result.add_column(rich.text.Text(title), overflow="fold", no_wrap=least <= 4)
    for row in table.rows:
        result.add_row(*(rich.text.Text(printable(cell)) for cell in row))
    return result


def _html_table(table: Table) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ["right" if index in table.numeric else "left" for index in range(len(cells))]
        items = (f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>' for side, cell in zip(sides, cells))
        return f"<tr>{''.join(items)}</tr>"

    return "\n".join(["<table>", line("th", table.columns), *(line("td", row) for row in table.rows), "</table>"])
