"""Reads a table with a row for each pair of nodes: a list of links, or a list of demands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.choices import Choices
from gfgen.reading.content import Attribute, Content, Demand, Link
from gfgen.reading.formats.cells import Row, is_blank
from gfgen.reading.tables.columns import Amounts, GivenColumns, Roles
from gfgen.reading.tables.finding import quoted
from gfgen.reading.tables.headings import ENDS, is_total, may_be_total, means
from gfgen.reading.tables.numbers import is_number
from gfgen.reading.tables.table import Table

LINKS = "links"
DEMANDS = "demands"


class _Ends(NamedTuple):
    """The columns of the two nodes."""

    source: int
    target: int


class _Pair(NamedTuple):
    source: str
    target: str
    row: Row


def add_links(content: Content, table: Table, given: GivenColumns, choices: Choices) -> None:
    """One link for each row. Its attributes are its capacity and its weight, if those are read."""
    roles = Roles(table, given.in_table(table, LINKS, (*ENDS, "capacity", "weight")))
    ends = _ends(roles, LINKS, content.notes)
    weight_column = roles.given.get("weight", [None])[0]
    if weight_column is not None and "capacity" not in roles.given:  # One column may be both.
        roles.taken.discard(weight_column)
    capacity_column = roles.column("capacity") if choices.capacity is None or "capacity" in roles.given else None

    unit_columns = {}
    if weight_column is not None:
        roles.taken.add(weight_column)
        unit_columns[weight_column] = roles.take_units_of(weight_column)
        content.weight_attribute = table.heading(weight_column)
        content.weight_unit = table.units.get(weight_column)
    if capacity_column is not None:
        unit_columns[capacity_column] = unit_columns.get(capacity_column) or roles.take_units_of(capacity_column, True)
        content.capacity_attribute = table.heading(capacity_column)
        content.capacity_unit = table.units.get(capacity_column) or table.unit_in_labels()
    if len({table.heading(column) for column in unit_columns}) < len(unit_columns):
        raise ModelError("the capacity and the weight have the same heading; change one")

    pairs = _pairs(table, ends, list(unit_columns), is_node=lambda name: not is_total(name), notes=content.notes)
    amounts = Amounts(table, unit_columns, choices.decimal_mark)
    for source, target, row in pairs:
        attributes: dict[str, Attribute] = {}
        for column in unit_columns:
            amount = amounts.read(row, column, "capacity" if column == capacity_column else "weight")
            attributes[table.heading(column)] = "" if amount is None else amount
        content.links.append(Link(source, target, attributes, table.sheet.where(row)))
    if roles.unused():
        content.notes.append(f"Not used of the links: {quoted(roles.unused())}.")


def add_demands(
    content: Content, table: Table, given: GivenColumns, choices: Choices, is_node: Callable[[str], bool]
) -> None:
    """One demand for each row that gives an amount."""
    roles = Roles(table, given.in_table(table, DEMANDS, (*ENDS, "demand")))
    ends = _ends(roles, DEMANDS, content.notes)
    column = _demand_column(roles, content.notes)
    unit_column = roles.take_units_of(column, anywhere=True)
    content.demand_unit = table.units.get(column) or table.unit_in_labels()

    pairs = _pairs(table, ends, [column], is_node, content.notes)
    amounts = Amounts(table, {column: unit_column}, choices.decimal_mark)
    for source, target, row in pairs:
        amount = amounts.read(row, column, "demand")
        if amount is not None:
            content.demands.append(
                Demand(source, target, amount.number, table.sheet.where(row, column), unit=amount.unit)
            )
    blanks = sum(is_blank(pair.row.text(column)) for pair in pairs)
    if blanks:
        content.notes.append(f"Left out: {display.count(blanks, 'row')} with a blank for the demand.")
    if roles.unused():
        content.notes.append(f"Left out of the demands: the columns {quoted(roles.unused())}.")


def _demand_column(roles: Roles, notes: list[str]) -> int:
    """If only one column can hold the demands, any heading will do but "capacity"."""
    column = roles.column("demand")
    if column is not None:
        return column
    table = roles.table
    others = [column for column in (roles.free() if table.headings else table.columns()) if column not in roles.taken]
    others = [
        column for column in others if not any(means(table.heading(column), role) for role in ("row_number", "unit"))
    ]
    if len(others) != 1 or table.heading(others[0]).casefold().startswith("cap"):
        return roles.required("demand")
    roles.taken.add(others[0])
    notes.append(f"Demands: from {table.heading(others[0])!r}.")
    return others[0]


def _ends(roles: Roles, kind: str, notes: list[str]) -> _Ends:
    table = roles.table
    if not table.headings:
        _leave_out_counts(table)
    if table.headings or any(end in roles.given for end in ENDS):
        source = roles.column("source")
        target = roles.column("target")
        if source is None or target is None:
            form = "HEADING" if table.headings else "POSITION"
            options = [f"--column {end}={form}" for end, at in zip(ENDS, (source, target)) if at is None]
            raise ModelError(f"the two ends of the {kind} are not known; give {' '.join(options)}")
        if source == target:
            raise ModelError("--column gives one column as both the source and the target")
        return _Ends(source, target)

    doubt = _doubt_about_edge_list(table, kind)
    if doubt:
        raise ModelError(f"{doubt}; if it is a list, give --column source=POSITION --column target=POSITION")
    ends = _Ends(*table.columns()[:2])
    roles.taken.update(ends)
    notes.append(f"The {kind} have no headings, so their first two columns are taken for the source and the target.")
    return ends


def _leave_out_counts(table: Table) -> None:
    """An edge list may start with its numbers of nodes and of links."""
    if len(table.rows) < 2:
        return
    first, *rest = table.rows
    if len(first.cells) != 2 or first.text(first.first_column + 1) != str(len(rest)):
        return
    if all(len(row.cells) > 2 for row in rest):
        table.left_out.append(table.rows.pop(0))
    elif first.label == str(len({text for row in rest for text in list(row.cells.values())[:2]})):
        raise table.refusal(first, None, "this may be a link, or the counts of nodes and links; add a row of headings")


def _doubt_about_edge_list(table: Table, kind: str) -> str | None:
    """Why the first two columns of a table without headings need not be the ends, if there is a reason."""
    columns = table.columns()
    if len(columns) < 2:
        return "the table has only one column"
    if len(columns) == 2:
        return None
    if len(columns) == len(table.rows) and all(is_number(text) for row in table.rows for text in row.cells.values()):
        diagonal = [row.text(column).strip("0.,") for row, column in zip(table.rows, columns)]
        if kind == DEMANDS or not any(diagonal):
            return "the table may be a matrix, which needs the names of the nodes along both edges"
    first, second, third = (table.texts(column) for column in columns[:3])
    may_number_rows = len(set(first)) == len(first) and not set(second).isdisjoint(third)
    if may_number_rows or not all(map(is_number, third)):
        return "it is not clear which columns hold the nodes"
    return None


def _pairs(
    table: Table, ends: _Ends, read: Sequence[int], is_node: Callable[[str], bool], notes: list[str]
) -> list[_Pair]:
    """The rows that name two nodes. Totals, and rows with nothing in the columns that are read, are left out."""
    rows = []
    has_totals = False
    for row in table.rows:
        if _is_row_of_totals(row, ends, is_node):
            has_totals = True
            table.left_out.append(row)
        elif all(is_blank(row.text(column)) for column in (*ends, *read)):
            table.left_out.append(row)
        else:
            rows.append(row)
    table.rows = _with_groups_filled(rows, ends, has_totals, notes)
    return [
        _Pair(table.name(row, ends.source, "source"), table.name(row, ends.target, "target"), row) for row in table.rows
    ]


def _is_row_of_totals(row: Row, ends: _Ends, is_node: Callable[[str], bool]) -> bool:
    names = [row.text(column) for column in ends]
    if any(map(is_blank, names)):
        return any(map(may_be_total, [row.label, *names]))
    return any(may_be_total(name) and not is_node(name) for name in names)


def _with_groups_filled(rows: list[Row], ends: _Ends, has_totals: bool, notes: list[str]) -> list[Row]:
    """Fill in the outer node where a pivot table or a merged index gives it only in the first row of its group.

    Such a table names each group and each pair once. A single blank may be a slip, unless totals show a pivot table.
    """
    outer, inner = sorted(ends)
    groups = [row.text(outer) for row in rows if outer in row.cells]
    blanks = len(rows) - len(groups)
    if blanks < (1 if has_totals else 2) or outer not in rows[0].cells or len(set(groups)) < len(groups):
        return rows
    filled = []
    group = ""
    for row in rows:
        group = row.text(outer) or group
        filled.append(row._replace(cells={outer: group} | row.cells))
    if len({(row.text(outer), row.text(inner)) for row in filled}) < len(filled):
        return rows
    notes.append(f"As in a pivot table, a blank stands for the node above it, in {display.count(blanks, 'row')}.")
    return filled
