"""Reads a table with a row for each pair of nodes: a list of links, or a list of demands."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.content import Attribute, Demand, Link
from gfgen.reading.formats.cells import Row
from gfgen.reading.tables.numbers import UnreadCell
from gfgen.reading.tables.table import Table

# Only this many columns are checked for a repeated heading.
_CHECKED_HEADINGS = 200


class _Columns(NamedTuple):
    source: int
    target: int
    others: list[int]
    """The rest of those that have a heading."""


def links_in_list(table: Table) -> list[Link]:
    """One link for each row. Its other cells become its attributes, and `network_links` chooses among them."""
    columns = _columns_of(table)
    table.learn_decimal_mark(columns.others)
    links = []
    for row in table.rows:
        source, target = _ends(row, columns)
        attributes: dict[str, Attribute] = {
            table.heading(column): UnreadCell(row[column], table.numbers)
            for column in columns.others
            if not row[column].is_blank
        }
        where = row[0].where.replace(", column 1", "")  # A link is the whole line.
        links.append(Link(source, target, attributes, where))
    return links


def demands_in_list(table: Table, notes: list[str]) -> list[Demand]:
    """One demand for each row that gives an amount. If there is only one column for it, any heading will do."""
    columns = _columns_of(table)
    table.learn_decimal_mark(columns.others)
    amount_column = columns.others[0] if len(columns.others) == 1 else table.required_column("demand")
    demands = []
    for row in table.rows:
        source, target = _ends(row, columns)
        cell = row[amount_column]
        if not cell.is_blank:
            demands.append(Demand(source, target, table.numbers.read(cell, "the demand"), cell.where))

    unused = [repr(table.heading(column)) for column in columns.others if column != amount_column]
    if unused:
        notes.append(f"Left out of the demands: the columns {display.some(unused)}.")
    return demands


def _columns_of(table: Table) -> _Columns:
    """Find the two ends. The other columns are known by their headings, so those must differ."""
    source = table.required_column("source")
    target = table.required_column("target")
    others = table.columns_besides([source, target])
    heading_counts = Counter(table.heading(column) for column in others[:_CHECKED_HEADINGS])
    for column in others:
        heading = table.headings[column]
        if heading_counts[heading.text] > 1:
            raise ModelError(f"{heading.where}: two columns are headed {heading.text!r}")
    return _Columns(source, target, others)


def _ends(row: Row, columns: _Columns) -> tuple[str, str]:
    source = row[columns.source]
    target = row[columns.target]
    if source.is_blank:
        raise ModelError(f"{source.where}: the source is missing")
    if target.is_blank:
        raise ModelError(f"{target.where}: the target is missing")
    return source.text, target.text
