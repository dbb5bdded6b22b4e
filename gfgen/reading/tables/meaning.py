"""Decides what each sheet holds: links, demands, a matrix of demands, classes, or nothing that gfgen knows."""

from __future__ import annotations

import enum

from gfgen.errors import ModelError
from gfgen.reading.content import Content
from gfgen.reading.formats.cells import DelimitedText, Sheet, Workbook
from gfgen.reading.tables.finding import find_headings, find_matrix, heads_pairs, with_names_at_left
from gfgen.reading.tables.matrix import demands_in_matrix
from gfgen.reading.tables.pairs import demands_in_list, links_in_list
from gfgen.reading.tables.table import Table, table_of

# A sheet with one of these words in its name is expected to hold demands.
_DEMAND_SHEET_WORDS = ("demand", "traffic")


class _Kind(enum.Enum):
    LINKS = enum.auto()
    DEMAND_LIST = enum.auto()
    DEMAND_MATRIX = enum.auto()
    CLASSES = enum.auto()


def content_of_cells(cells: Workbook | DelimitedText, for_demands: bool) -> Content:
    """What the tables of a file hold. `for_demands` says that the user gave it as the file of demands."""
    if isinstance(cells, Workbook):
        return _content_of_workbook(cells, for_demands)
    content = Content("table")
    for sheet in cells.candidates:
        if _add_sheet(content, sheet, for_demands):
            break
    return content


def _content_of_workbook(workbook: Workbook, for_demands: bool) -> Content:
    content = Content("workbook")
    for sheet in workbook.sheets:
        named_for_demands = any(word in sheet.name.casefold() for word in _DEMAND_SHEET_WORDS)
        holds_table = _add_sheet(content, sheet, expect_demands=for_demands or named_for_demands)
        if sheet.rows and not holds_table:
            content.notes.append(f"Left out: the sheet {sheet.name!r}, which holds no table that gfgen knows.")
    return content


def _add_sheet(content: Content, sheet: Sheet, expect_demands: bool) -> bool:
    """Add the sheet's table to the content. Return whether it holds one."""
    recognised = _recognise(sheet, expect_demands, content.notes)
    if recognised is None:
        return False
    kind, table = recognised
    _refuse_clash(content, kind, sheet)
    match kind:
        case _Kind.LINKS:
            content.links = links_in_list(table)
        case _Kind.DEMAND_LIST:
            content.demands = demands_in_list(table, content.notes)
        case _Kind.DEMAND_MATRIX:
            content.demands = demands_in_matrix(table, content.notes)
        case _Kind.CLASSES:
            content.classes = table
    return True


def _recognise(sheet: Sheet, expect_demands: bool, notes: list[str]) -> tuple[_Kind, Table] | None:
    """The table in a sheet, with its kind. A matrix has no headings to go by, so it is tried last."""
    start = find_headings(sheet.rows)
    if start is not None:
        headings, *body = sheet.rows[start:]
        table = table_of(headings, body, sheet.delimiter, notes)
        kind = _kind_of_pairs(table, expect_demands) if heads_pairs(headings) else _Kind.CLASSES
        return kind, table

    rows = with_names_at_left(sheet.rows)
    start = find_matrix(rows)
    if start is None:
        return None
    headings, *body = rows[start:]
    return _Kind.DEMAND_MATRIX, table_of(headings, body, sheet.delimiter, notes)


def _kind_of_pairs(table: Table, expect_demands: bool) -> _Kind:
    """Whether a list of pairs is links or demands. If its headings say both or neither, it is what was expected."""
    has_demand = table.has("demand")
    has_capacity = table.has("capacity")
    holds_demands = expect_demands if has_demand == has_capacity else has_demand
    return _Kind.DEMAND_LIST if holds_demands else _Kind.LINKS


def _refuse_clash(content: Content, kind: _Kind, sheet: Sheet) -> None:
    """A workbook may hold one table of links and one of demands, or else one of classes."""
    if kind is _Kind.LINKS:
        noun = "links"
        clashes = bool(content.links)
    elif kind is _Kind.CLASSES:
        noun = "classes"
        clashes = bool(content.links or content.demands)
    else:
        noun = "demands"
        clashes = bool(content.demands)
    if clashes or content.classes is not None:
        raise ModelError(f"sheet {sheet.name!r} holds {noun}, which clash with an earlier sheet; keep one")
