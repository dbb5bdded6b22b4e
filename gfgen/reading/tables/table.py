"""A table: a row of headings and the rows of data below it, without totals, units, comments and footnotes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.formats.cells import Cell, Row
from gfgen.reading.limits import MOST_ITEMS, QUOTED_LENGTH
from gfgen.reading.tables.headings import is_total, is_unit, means
from gfgen.reading.tables.numbers import NumberReader

# How many characters of its first cell name a row in the account.
_ROW_LABEL_LENGTH = 30


class Table(NamedTuple):
    """A column is known by its index, in the headings and in every row."""

    headings: Row
    rows: list[Row]
    """Each is as long as the headings."""
    numbers: NumberReader

    def heading(self, column: int) -> str:
        return self.headings[column].text

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def has(self, role: str) -> bool:
        return any(means(heading.text, role) for heading in self.headings)

    def column(self, role: str) -> int | None:
        """The column that plays a role, if any does. Two that could are refused."""
        columns = [column for column, heading in enumerate(self.headings) if means(heading.text, role)]
        if len(columns) > 1:
            first = self.headings[columns[0]]
            second = self.headings[columns[1]]
            raise ModelError(f"{second.where}: both {first.text!r} and {second.text!r} could give the {role}")
        return columns[0] if columns else None

    def required_column(self, role: str) -> int:
        column = self.column(role)
        if column is None:
            raise ModelError(f"{self.headings[0].where}: no column is headed {role}")
        return column

    def columns_besides(self, taken: Sequence[int]) -> list[int]:
        """The other columns that have a heading."""
        return [column for column, heading in enumerate(self.headings) if heading.text and column not in taken]

    def learn_decimal_mark(self, columns: Sequence[int]) -> None:
        """Let these columns say what a comma or a point means in the table's numbers."""
        self.numbers.learn_marks(row[column] for row in self.rows for column in columns)


def table_of(headings: Row, rows: list[Row], delimiter: str, notes: list[str]) -> Table:
    """The table that the rows below some headings make. Those that are no data are named in `notes`."""
    if len(headings) * len(rows) > MOST_ITEMS:  # Short rows are padded, so a table can be larger than its sheet.
        raise ModelError(f"{headings[0].where}: the table has more than {MOST_ITEMS:,} cells")

    heading_texts = [cell.text for cell in headings]
    footnotes = _footnotes(headings, rows)
    data_rows = []
    left_out = []
    for index, row in enumerate(rows):
        label = row[first_filled_column(row)]
        is_units = index == 0 and all(cell.is_blank or is_unit(cell.text) for cell in row)
        is_comment = label.text.startswith("#")
        if index in footnotes or is_units or is_comment or is_total(label.text.rstrip(":")):
            left_out.append(f"{label.text[:_ROW_LABEL_LENGTH]!r} ({label.where})")
        elif len(row) > len(headings):
            stray = row[-1]
            raise ModelError(
                f"{stray.where}: {stray.text[:QUOTED_LENGTH]!r} stands under no heading; is a decimal comma unquoted?"
            )
        elif [cell.text for cell in row] != heading_texts:  # Reports repeat their headings on each page.
            data_rows.append(_padded(row, len(headings)))

    if left_out:
        notes.append(f"Left out: the rows {display.some(left_out)}.")
    return Table(headings, data_rows, NumberReader(delimiter))


def first_filled_column(row: Row) -> int:
    """Every row of a sheet has a cell with text."""
    return next(column for column, cell in enumerate(row) if cell.text)


def _footnotes(headings: Row, rows: list[Row]) -> set[int]:
    """The indices of the rows at the end that fill one cell only, with a text that the table does not use.

    A text that it does use is a name, and its row is data whose other cells are empty.
    """
    used_texts = {cell.text for cell in headings}
    end_of_body = 0
    for index, row in enumerate(rows):
        texts = [cell.text for cell in row if cell.text]
        if len(texts) > 1:
            used_texts.update(texts)
            end_of_body = index + 1

    footnotes = set()
    for index, row in enumerate(rows[end_of_body:], end_of_body):
        if row[first_filled_column(row)].text not in used_texts:
            footnotes.add(index)
    return footnotes


def _padded(row: Row, width: int) -> Row:
    """The row with empty cells added. They have no place in the file, so they give only the line, or the sheet."""
    line_or_sheet = row[0].where.rpartition(",")[0]
    return row + [Cell("", line_or_sheet)] * (width - len(row))
