"""Finds the row of headings in a sheet. A title or remarks may stand above it."""

from __future__ import annotations

from gfgen.reading.formats.cells import Cell, Row
from gfgen.reading.tables.headings import means
from gfgen.reading.tables.numbers import is_number
from gfgen.reading.tables.table import first_filled_column

# Headings are sought only in this corner of a sheet, so that a large sheet without any is soon passed over.
_SEARCHED_ROWS = 50
_SEARCHED_COLUMNS = 1000


def find_headings(rows: list[Row]) -> int | None:
    """The index of the first row that heads a table of pairs or of classes."""
    for index, row in enumerate(rows[:_SEARCHED_ROWS]):
        if heads_pairs(row) or _heads_classes(row):
            return index
    return None


def heads_pairs(row: Row) -> bool:
    """Whether the rows below are pairs of nodes: either links or demands."""
    return _has_role(row, "source") and _has_role(row, "target")


def _heads_classes(row: Row) -> bool:
    return _has_role(row, "class") and _has_role(row, "rate")


def _has_role(row: Row, role: str) -> bool:
    return any(means(cell.text, role) for cell in row[:_SEARCHED_COLUMNS])


def find_matrix(rows: list[Row]) -> int | None:
    """The index of the first row that names the targets of a matrix."""
    for index, row in enumerate(rows[:_SEARCHED_ROWS]):
        if _heads_matrix(row, rows[index + 1 :]):
            return index
    return None


def _heads_matrix(row: Row, rows_below: list[Row]) -> bool:
    """Whether a row is a corner and then names, above rows that each begin with a name.

    Many tables have that shape, so one more sign is needed. The corner is empty, or some name stands on both edges, or
    the corner reads like "from/to" and numbers follow.
    """
    if not rows_below:
        return False
    first_row = rows_below[0]
    name_column = first_filled_column(first_row)
    targets = row[name_column + 1 :]
    if not targets or len(first_row) > len(row):
        return False
    if any(not cell.text or means(cell.text, "capacity") for cell in targets):
        return False

    corner = row[name_column].text
    if not corner:
        return True
    sources = [below[name_column] for below in rows_below if len(below) > name_column]
    if _share_a_name(sources, targets):
        return True
    has_slash = "/" in corner or "\\" in corner
    return has_slash and all(cell.is_blank or is_number(cell) for cell in first_row[name_column + 1 :])


def with_names_at_left(rows: list[Row]) -> list[Row]:
    """Mirror a matrix that names its rows in the last column, under no heading. Anything else stays as it is."""
    if len(rows) < 2:
        return rows
    targets, *body = rows
    if not all(cell.text for cell in targets) or any(len(row) != len(targets) + 1 for row in body):
        return rows
    sources = [row[-1] for row in body]
    if not _share_a_name(sources, targets) or any(map(is_number, sources)):
        return rows
    corner = Cell("", targets[0].where)
    return [row[::-1] for row in [[*targets, corner], *body]]


def _share_a_name(sources: list[Cell], targets: list[Cell]) -> bool:
    source_names = {cell.text.casefold() for cell in sources}
    return any(cell.text.casefold() in source_names for cell in targets)
