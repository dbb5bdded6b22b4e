"""A table: its headings, the units that go with them, and its rows of data, without comments and footnotes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.formats.cells import Row, Sheet, is_blank
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.tables.finding import Block, has_number, quoted
from gfgen.reading.tables.headings import may_be_total, means
from gfgen.reading.tables.numbers import fault_of, is_fault, is_number
from gfgen.reading.units import BIT_RATE, ERLANGS, Unit, split_heading, unit_named

# How many characters of its first cell name a row in the account.
_ROW_LABEL_LENGTH = 30

# How many of the rows that were left out the account names.
_MOST_NAMED_ROWS = 6


@dataclass
class Table:
    """A column is known by its index in the sheet."""

    block: Block
    headings: dict[int, str]
    """Empty if the table has none."""
    rows: list[Row] = field(default_factory=list)
    units: dict[int, Unit] = field(default_factory=dict)
    """Those in the headings, or in a row below them."""
    left_out: list[Row] = field(default_factory=list)
    """The rows that are no data. A reader adds those that it leaves out itself."""

    @property
    def sheet(self) -> Sheet:
        return self.block.sheet

    def columns(self) -> list[int]:
        """Those with a heading or a cell."""
        return sorted(set(self.headings).union(*(row.cells for row in self.rows)))

    def heading(self, column: int) -> str:
        return self.headings.get(column, f"column {column + 1}")

    def texts(self, column: int) -> list[str]:
        """The cells of a column that are not blank."""
        return [row.cells[column] for row in self.rows if not is_blank(row.text(column))]

    def name(self, row: Row, column: int, role: str) -> str:
        """The name in a cell, which must be there."""
        text = row.text(column)
        if is_blank(text):
            raise self.refusal(row, column, f"the {role} is missing; fill it in")
        if is_fault(text):
            raise self.refusal(row, column, fault_of(text))
        return str(text)

    def refusal(self, row: Row, column: int | None, cause: str) -> ModelError:
        return ModelError(f"{self.sheet.where(row, column)}: {cause}")

    def seen(self) -> str:
        """The sentence with which every refusal ends."""
        if self.headings:
            return f"The headings are {quoted(self.headings.values())}"
        first_row = (self.rows or self.block.rows)[0]
        return f"There are no headings, and the first row is {quoted(first_row.cells.values())}"

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Add the headings to any refusal."""
        try:
            yield
        except ModelError as error:
            raise ModelError(with_sentence(str(error), self.seen())) from None

    def unit_in_labels(self) -> Unit | None:
        """The unit of traffic in the table's title or its sheet's name, if they state just one."""
        stated = {split_heading(label).unit for label in self.block.labels}
        units = [unit for unit in stated if unit is not None and (unit.kind == BIT_RATE or unit == ERLANGS)]
        return units[0] if len(units) == 1 else None

    def notes(self) -> list[str]:
        """What the account says of the rows."""
        notes = []
        if self.left_out:
            rows = sorted(self.left_out, key=lambda row: row.line)
            named = [f"{row.label[:_ROW_LABEL_LENGTH]!r} ({self.sheet.where(row)})" for row in rows]
            notes.append(f"Left out: the rows {display.some(named, _MOST_NAMED_ROWS)}.")
        if self.sheet.merged:
            ranges = display.some(self.sheet.merged)
            notes.append(f"In the sheet {self.sheet.name!r}, a merged value holds for each of its cells: {ranges}.")
        return notes


def with_sentence(message: str, sentence: str) -> str:
    return f"{message} {sentence}" if message.endswith("?") else f"{message}. {sentence}"


def table_of(block: Block) -> Table:
    """The table in a block, whose headings may be known, unknown or absent."""
    start = 0 if block.has_known_headings else _unknown_headings(block.rows)
    if start is None:
        table = Table(block, headings={})
        _add_rows(table, block.rows)
        return table

    headings, *body = block.rows[start:]
    if _lacks_heading_for_row_names(headings, body):
        headings = headings.shifted(1)
    table = Table(block, dict(headings.cells), left_out=block.rows[:start])
    for column, heading in table.headings.items():
        unit = split_heading(heading).unit
        if unit is not None:
            table.units[column] = unit
    if body and _is_row_of_units(body[0], headings):
        _add_units(table, body.pop(0))
    _add_rows(table, [row for row in body if row.cells != headings.cells])  # Reports repeat them on each page.
    with table.refusing():
        _check_widths(table, headings)
    return table


def _unknown_headings(rows: Sequence[Row]) -> int | None:
    """The index of the first full row, if it holds no number and nothing that the rows below it hold."""
    uncommented = [index for index, row in enumerate(rows) if not row.label.startswith("#")]
    if len(uncommented) < 2:
        return None
    usual_length = sorted(len(rows[index].cells) for index in uncommented)[len(uncommented) // 2]
    for index in uncommented:
        row = rows[index]
        if has_number(row):
            return None
        if len(row.cells) >= usual_length - 1:  # The column of row numbers may have no heading.
            texts = set(row.cells.values())
            recurs = any(not texts.isdisjoint(below.cells.values()) for below in rows[index + 1 :])
            return None if recurs else index
    return None


def _lacks_heading_for_row_names(headings: Row, body: Sequence[Row]) -> bool:
    """R's `write.table` numbers the rows, and leaves no room for that column among the headings."""
    if not body or any(row.width != headings.width + 1 for row in body):
        return False
    return all(row.text(0).isdigit() for row in body) and not any(is_number(row.text(1)) for row in body)


def _is_row_of_units(row: Row, headings: Row) -> bool:
    filled = {column: text for column, text in row.cells.items() if not is_blank(text)}
    if has_number(row):
        return False
    if any(text == headings.text(column) for column, text in filled.items()):  # A heading is merged over both rows.
        return True
    are_units = [
        bool(unit_named(text) or means(text, "unit") or re.fullmatch(r"[(\[].*[)\]]", text)) for text in filled.values()
    ]
    if headings.first_column not in filled or means(row.label, "unit"):
        return any(are_units)
    return all(are_units) and len(row.label) > 1  # The nodes G and M are spelt like units.


def _add_units(table: Table, row: Row) -> None:
    for column, text in row.cells.items():
        unit = unit_named(text) or split_heading(f"({text.strip('()[]')})").unit
        if unit is not None:
            table.units[column] = unit
    table.left_out.append(row)


def _add_rows(table: Table, rows: Sequence[Row]) -> None:
    """Sort out the comments, and the remarks: rows of one cell, with a text that the table does not use as a name.

    Where every row of data starts with "#", that is part of its first cell.
    """
    full_rows = [row for row in rows if len(row.cells) > 1]
    has_comments = not table.headings or any(row.label[0] != "#" and not may_be_total(row.label) for row in full_rows)
    names = {text for row in full_rows for text in row.cells.values()} if len(full_rows) < len(rows) else set()
    for row in rows:
        label = row.label
        is_comment = has_comments and label[0] == "#"
        is_remark = len(row.cells) == 1 and label not in names and not is_number(label)
        if (is_comment or is_remark) and not is_fault(label):
            table.left_out.append(row)
        else:
            table.rows.append(row)


def _check_widths(table: Table, headings: Row) -> None:
    """In a text file, a cell just beyond the headings shows that a delimiter inside some cell has moved the others."""
    if not table.sheet.delimiter:
        return
    beyond = max(headings.cells) + 1
    for row in table.rows:
        stray = row.cells.get(beyond)
        if stray and (row.width > headings.width or is_number(stray)):
            raise table.refusal(
                row,
                beyond,
                f"{stray[:QUOTED_LENGTH]!r} stands under no heading; give its column one, or put quotes around a cell"
                " that holds a decimal comma or the delimiter",
            )
