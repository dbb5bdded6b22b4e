"""Reads a matrix of demands, which has a row for each source and a column for each target.

A matrix has no headings to go by, so it is known by the names of the network's nodes along its edges.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.choices import Choices
from gfgen.reading.content import Content, Demand
from gfgen.reading.formats.cells import Row, is_blank
from gfgen.reading.node_names import name_key
from gfgen.reading.tables.columns import IGNORE, Amounts, GivenColumns
from gfgen.reading.tables.finding import Block, has_number, quoted
from gfgen.reading.tables.headings import ENDS, may_be_total, means
from gfgen.reading.tables.numbers import is_fault, is_missing, is_number
from gfgen.reading.tables.pairs import DEMANDS
from gfgen.reading.tables.table import Table
from gfgen.reading.units import Unit, split_heading

# The names of the targets are sought in this many rows, and the column of the sources in as many below them.
_SEARCHED_ROWS = 20


class Matrix(NamedTuple):
    table: Table
    """Its headings are the row of names."""
    name_column: int
    banners: list[str]
    """The texts above the row of names."""

    @property
    def corner(self) -> str:
        return self.table.headings.get(self.name_column, "")


def find_matrix(block: Block, is_node: Callable[[str], bool]) -> Matrix | None:
    """The matrix in a block, if there is one. A matrix with one target starts among the block's titles."""
    rows = block.titles[-1:] + block.rows
    for index, row in enumerate(rows[:_SEARCHED_ROWS]):
        body = rows[index + 1 :]
        if not any(map(is_node, row.cells.values())):
            continue
        # R's write.table leaves out the corner.
        if body and all(below.width == row.width + 1 and is_node(below.text(0)) for below in body):
            row = row.shifted(1)
        name_column = _name_column(row, body[:_SEARCHED_ROWS], is_node)
        if name_column is not None:
            banners = [text for above in rows[:index] for text in above.cells.values()]
            return Matrix(Table(block, dict(row.cells), body), name_column, banners)
        if len(row.cells) > 1 and has_number(row):  # The data have begun.
            return None
    return None


def _name_column(names: Row, body: list[Row], is_node: Callable[[str], bool]) -> int | None:
    """The column that names the most nodes, under a corner that is no node. Numbers are names only at the left."""
    node_columns = [column for column, text in names.cells.items() if is_node(text)]
    counts: Counter[int] = Counter()
    for row in body:
        for column, text in row.cells.items():
            if column not in node_columns and is_node(text) and (column < node_columns[0] or not is_number(text)):
                counts[column] += 1
    if not counts:
        return None
    best = max(counts, key=lambda column: (means(names.text(column), "source"), counts[column], -column))
    if is_number(names.text(best)) and is_number(names.text(node_columns[0])):
        return None
    return best


def add_matrix(
    content: Content, matrix: Matrix, given: GivenColumns, choices: Choices, is_node: Callable[[str], bool]
) -> None:
    """One demand for each cell that is neither blank nor zero."""
    table = matrix.table
    given_columns = given.in_table(table, DEMANDS, ())
    columns = _node_columns(matrix, given_columns.get(IGNORE, []), is_node, content.notes)
    rows_are_targets = _rows_are_targets(matrix, given, is_node)
    content.demand_unit = _unit_of(matrix)
    _keep_rows_of_nodes(matrix, columns, is_node)
    _check_distinct(table.headings[column] for column in columns)
    _check_distinct(table.name(row, matrix.name_column, "name of the node") for row in table.rows)

    amounts = Amounts(table, dict.fromkeys(columns), choices.decimal_mark)
    missing = 0
    for row in table.rows:
        row_name = row.text(matrix.name_column)
        for column, text in row.cells.items():
            if column not in columns or is_blank(text):
                continue
            column_name = table.headings[column]
            if not is_number(text) and name_key(row_name) == name_key(column_name):  # People cross out the diagonal.
                continue
            if text in ("NA", "NaN", "nan"):  # R and pandas write these for a pair that a pivot's data do not have.
                missing += 1
                continue
            amount = amounts.read_text(text, row, column, "demand")
            source, target = (column_name, row_name) if rows_are_targets else (row_name, column_name)
            if amount.number != 0:
                where = table.sheet.where(row, column)
                content.demands.append(Demand(source, target, amount.number, where, unit=amount.unit))

    if rows_are_targets:
        content.notes.append("In the matrix, rows are targets and columns are sources.")
    else:
        content.notes.append("In the matrix, rows are sources and columns are targets.")
    if missing:
        content.notes.append(f"NA or NaN is taken for no demand, in {display.count(missing, 'cell')}.")


def _node_columns(matrix: Matrix, ignored: list[int], is_node: Callable[[str], bool], notes: list[str]) -> set[int]:
    """The columns of demands. One that names no node is left out if it holds totals, row numbers or no numbers."""
    table = matrix.table
    first_numbers: dict[int, Row] = {}
    for row in table.rows:
        for column, text in row.cells.items():
            if column not in first_numbers and (is_number(text) or is_fault(text)):
                first_numbers[column] = row
    first_node = min(column for column, name in table.headings.items() if is_node(name))

    columns = set()
    left_out = []
    for column in table.columns():
        name = table.headings.get(column, "")
        if column == matrix.name_column:
            continue
        is_beside = column < matrix.name_column < first_node
        is_other = not is_node(name) and (is_beside or may_be_total(name) or column not in first_numbers)
        if column in ignored or is_other:
            left_out.append(table.heading(column))
        elif name:
            columns.add(column)
        else:
            cause = f"the matrix lacks a name above this cell; add it, or give --column ignore={column + 1}"
            raise table.refusal(first_numbers[column], column, cause)
    if left_out:
        notes.append(f"Left out of the matrix: the columns {quoted(left_out)}.")
    return columns


def _keep_rows_of_nodes(matrix: Matrix, columns: set[int], is_node: Callable[[str], bool]) -> None:
    """Leave out totals, comments, repeated headings and rows that hold no amounts."""
    table = matrix.table
    rows = []
    for row in table.rows:
        name = row.text(matrix.name_column)
        cells = [text for column, text in row.cells.items() if column in columns and not is_missing(text)]
        is_comment = row.label.startswith("#") and not is_fault(row.label)
        is_empty = not any(is_number(text) or is_fault(text) for text in cells)
        is_other = may_be_total(name or row.label) or is_comment or is_empty or row.cells == table.headings
        if is_other and not is_node(name):
            table.left_out.append(row)
        else:
            rows.append(row)
    table.rows = rows


def _rows_are_targets(matrix: Matrix, given: GivenColumns, is_node: Callable[[str], bool]) -> bool:
    """What the user says of the column of names, or else the labels around it. By default rows are sources."""
    table = matrix.table
    for end in ENDS:
        if given.has(f"{DEMANDS}.{end}") and given.in_table(table, DEMANDS, [end]).get(end) == [matrix.name_column]:
            return end == "target"

    # pandas names the rows below the corner, if the corner names the columns. People name them at their left.
    beside = (text for row in table.rows for column, text in row.cells.items() if column <= matrix.name_column)
    for label in beside:
        if not is_node(label) and (means(label, "source") or means(label, "target")):
            return means(label, "target")
    for label in matrix.banners:
        if means(label, "source") or means(label, "target"):
            return means(label, "source")
    if matrix.corner.casefold().strip(": ") == "to":
        position = matrix.name_column + 1
        raise ModelError(
            f"the corner {matrix.corner!r} may stand for the rows or for the columns; say what the rows are with"
            f" --column demands.source={position} or --column demands.target={position}"
        )
    return means(matrix.corner.replace("\\", "/").partition("/")[0], "target")


def _unit_of(matrix: Matrix) -> Unit | None:
    """The unit in the corner, above the names, or in the title. One that is no unit of traffic is refused later."""
    for label in [matrix.corner, *matrix.banners]:
        unit = split_heading(label).unit
        if unit is not None and (label == matrix.corner or "(" in label or "[" in label):
            return unit
    return matrix.table.unit_in_labels()


def _check_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name_key(name) in seen:
            raise ModelError(
                f"the matrix has {name!r} twice along one edge; keep one, or give --column ignore=POSITION"
            )
        seen.add(name_key(name))
