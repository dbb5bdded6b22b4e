"""Reads a matrix of demands, which has a row for each source and a column for each target."""

from __future__ import annotations

from gfgen.errors import ModelError
from gfgen.reading.content import Demand
from gfgen.reading.formats.cells import Cell
from gfgen.reading.tables.headings import is_total
from gfgen.reading.tables.numbers import is_number
from gfgen.reading.tables.table import Table, first_filled_column


def demands_in_matrix(table: Table, notes: list[str]) -> list[Demand]:
    """One demand for each cell that is neither blank nor zero."""
    source_column = min(map(first_filled_column, table.rows), default=0)
    target_columns = _target_columns(table, source_column, notes)
    _check_names([table.headings[column] for column in target_columns])
    _check_names(table.cells(source_column))
    table.learn_decimal_mark(target_columns)

    demands = []
    for row in table.rows:
        source = row[source_column].text
        for column in target_columns:
            target = table.heading(column)
            cell = row[column]
            on_diagonal = source.casefold() == target.casefold()
            if cell.is_blank or (on_diagonal and not is_number(cell)):  # People cross out the diagonal, as with an x.
                continue
            amount = table.numbers.read(cell, "the demand")
            if amount != 0:
                demands.append(Demand(source, target, amount, cell.where))
    notes.append("In the matrix, rows are sources and columns are targets.")
    return demands


def _target_columns(table: Table, source_column: int, notes: list[str]) -> list[int]:
    """The columns to the right of the sources, except for totals and remarks."""
    source_names = {cell.text.casefold() for cell in table.cells(source_column)}
    columns = []
    for column in range(source_column + 1, len(table.headings)):
        heading = table.heading(column)
        if is_total(heading):
            continue
        if heading.casefold() not in source_names and _are_remarks(table.cells(column)):
            notes.append(f"Left out: the column {heading!r}, which holds no numbers.")
        else:
            columns.append(column)
    return columns


def _are_remarks(cells: list[Cell]) -> bool:
    """Whether a column holds several texts and no number. A single text could be a mistyped demand."""
    filled = [cell for cell in cells if not cell.is_blank]
    return len(filled) > 1 and not any(map(is_number, filled))


def _check_names(names: list[Cell]) -> None:
    """Each name along one edge must be there, and must differ from the others by more than its case."""
    seen = set()
    for name in names:
        if not name.text:
            raise ModelError(f"{name.where}: the matrix lacks a name here")
        if name.is_blank or name.text.casefold() in seen:
            raise ModelError(f"{name.where}: the matrix has {name.text!r} twice")
        seen.add(name.text.casefold())
