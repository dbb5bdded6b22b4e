"""Decides what the rows and columns of a table of classes are, before any of its numbers is read."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from gfgen.errors import ModelError
from gfgen.model import JobClass
from gfgen.reading.formats.cells import Row
from gfgen.reading.tables.columns import GivenColumns, Roles
from gfgen.reading.tables.finding import quoted
from gfgen.reading.tables.headings import is_total, means, squeezed
from gfgen.reading.tables.numbers import is_fault, is_missing, is_number
from gfgen.reading.tables.table import Table
from gfgen.reading.units import FREQUENCY, TIME, split_heading

CLASSES = "classes"

# The fields that make the traffic type. A load is a rate times a holding time, and stands in place of the rate.
ARRIVAL_FIELDS = ("rate", "load", "sources", "peakedness")

# The keywords of `JobClass` that fit in a cell. An alternative is a whole row of needs.
KEYWORD_FIELDS = tuple(
    field.name for field in dataclasses.fields(JobClass) if field.kw_only and field.name != "alternatives"
)

CLASS_ROLES = ("class", *ARRIVAL_FIELDS, *KEYWORD_FIELDS, "needs", "capacity")


class ClassColumns(NamedTuple):
    name: int
    fields: dict[str, int]
    resources: list[int]
    """Each holds what one job needs of a resource that the classes share."""
    reserves: dict[int, int]
    """For the column of a resource, that of the reserves on it alone."""
    size: int | None
    """It holds the capacity of a resource that each class has to itself, as a ward has its beds."""
    unit_columns: dict[int, int | None]
    """All the columns with numbers, each with the one that gives its units, if any."""
    capacity_row: Row | None
    are_needs_given: bool
    """The user has said which columns are needs."""


def class_columns(table: Table, given: GivenColumns, has_given_capacity: bool, notes: list[str]) -> ClassColumns:
    """The columns. The table is left with the rows that may be classes.

    has_given_capacity: the user gives one capacity for all resources.
    """
    roles = Roles(table, given.in_table(table, CLASSES, CLASS_ROLES))
    given.refuse_unused()
    name = roles.required("class")
    capacity_row = _take_capacity_row(table, name)
    fields = _fields(roles, capacity_row, notes)
    unit_columns = {column: roles.take_units_of(column) for column in fields.values()}
    _refuse_alternatives(roles)

    size = roles.given.get("capacity", [None])[0]
    if size is None and capacity_row is None and not has_given_capacity:
        headed = [
            column for column in roles.free() if squeezed(split_heading(table.heading(column)).words) == "capacity"
        ]
        size = headed[0] if len(headed) == 1 else None
    if size is not None:
        roles.taken.add(size)
        unit_columns[size] = None

    reserves = _take_reserves(roles, fields)
    resources = roles.given.get("needs") or _resources(roles, name, capacity_row, has_given_capacity)
    roles.taken.update(resources)
    _check_distinct(table, resources)
    for column in [*resources, *reserves.values()]:
        unit_columns[column] = roles.take_units_of(column)
    if roles.unused():
        notes.append(f"Left out: the columns {quoted(roles.unused())}.")
    return ClassColumns(name, fields, resources, reserves, size, unit_columns, capacity_row, "needs" in roles.given)


def names_capacities(label: str) -> bool:
    return means(label.casefold().removeprefix("total "), "capacity")


def _take_capacity_row(table: Table, name: int) -> Row | None:
    """Take it out of the table's rows, and the plain totals with it."""
    capacity_rows = []
    class_rows = []
    for row in table.rows:
        label = row.text(name) or row.label
        if names_capacities(label):
            capacity_rows.append(row)
        elif is_total(label):
            table.left_out.append(row)
        else:
            class_rows.append(row)
    if len(capacity_rows) > 1:
        raise table.refusal(capacity_rows[1], name, "there is a second row of capacities; keep one")
    table.rows = class_rows
    return capacity_rows[0] if capacity_rows else None


def _fields(roles: Roles, capacity_row: Row | None, notes: list[str]) -> dict[str, int]:
    """A field has no capacity. So a column of servers that has one is a resource, and any other such is refused."""
    table = roles.table
    per_resource = set(_reserves_by_resource(roles).values())
    roles.taken |= per_resource
    fields = {}
    for field in (*ARRIVAL_FIELDS, *KEYWORD_FIELDS):
        if field == "load" and "rate" in fields and "load" not in roles.given:
            continue
        column = roles.column(field)
        if column is None:
            continue
        capacity = capacity_row.text(column) if capacity_row and field not in roles.given else ""
        if capacity_row is None or not is_number(capacity) or not capacity.strip("0.,"):
            fields[field] = column
        elif field == "servers":
            roles.taken.discard(column)
            notes.append(f"The column {table.heading(column)!r} has a capacity, so it is a resource and not the field.")
        else:
            heading = table.heading(column)
            advice = f"give --column {field}={heading!r}, or name every resource with --column needs=HEADING"
            raise table.refusal(
                capacity_row, column, f"{heading!r} is a field of a class, but has a capacity; {advice}"
            )
    roles.taken -= per_resource
    if "load" in fields and "rate" in fields:
        raise ModelError(f"give either a rate or a load; --column ignore={table.heading(fields['rate'])!r} leaves one")
    if "load" not in fields and "rate" not in fields:
        roles.required("rate")
    return fields


def _refuse_alternatives(roles: Roles) -> None:
    for column in roles.free():
        heading = roles.table.heading(column)
        if squeezed(heading) in ("alternative", "alternatives") and roles.table.texts(column):
            raise ModelError(
                f"alternatives do not fit in a cell; write a model file, or give --column ignore={heading!r}"
            )


def _reserves_by_resource(roles: Roles) -> dict[int, int]:
    """Headings such as "reserve cores" or "reserve (cores)", by the column of the resource that they name."""
    headings = roles.table.headings
    by_name = {squeezed(split_heading(headings[column]).words): column for column in headings}
    reserves = {}
    for column in roles.free():
        for heading in (squeezed(headings[column]), squeezed(split_heading(headings[column]).words)):
            resource = by_name.get(heading.replace("reserveon", "").replace("reserve", ""))
            if "reserve" in heading and resource is not None and headings[resource].strip("#"):
                reserves[resource] = column
    return reserves


def _take_reserves(roles: Roles, fields: dict[str, int]) -> dict[int, int]:
    reserves = _reserves_by_resource(roles)
    roles.taken.update(reserves.values())
    return {resource: column for resource, column in reserves.items() if resource not in fields.values()}


def _resources(roles: Roles, name: int, capacity_row: Row | None, has_given_capacity: bool) -> list[int]:
    """The columns with a capacity. If there is no row of capacities, those with numbers other than row numbers."""
    table = roles.table
    rows = [*table.rows, capacity_row] if capacity_row else table.rows
    with_amounts = {column for row in rows for column, text in row.cells.items() if is_number(text) or is_fault(text)}
    resources = []
    for column in sorted(with_amounts - roles.taken):
        heading = table.headings.get(column, "")
        has_capacity = capacity_row is not None and not is_missing(capacity_row.text(column))
        if not heading and has_capacity and column > name:
            raise ModelError(f"column {column + 1} has no heading; give it one, or give --column needs={column + 1}")
        if not heading or _numbers_rows(table, column, name):
            continue
        unit = table.units.get(column)
        is_time = unit is not None and unit.kind in (TIME, FREQUENCY)
        if not has_capacity and (is_time or (capacity_row is not None and not has_given_capacity)):
            raise ModelError(
                f"the column {heading!r} holds numbers, but has no capacity and is no field of a class; give"
                f" --column ignore={heading!r}, or --column FIELD={heading!r}, or name every resource with"
                " --column needs=HEADING"
            )
        resources.append(column)
    return resources


def _numbers_rows(table: Table, column: int, name: int) -> bool:
    """Whether a column is headed like row numbers, and holds no value twice."""
    heading = table.heading(column)
    if heading.casefold() == "x" and column > name:  # R calls its row names X, but a resource may be called that too.
        return False
    texts = table.texts(column)
    return means(heading, "row_number") and len(set(texts)) == len(texts)


def _check_distinct(table: Table, resources: list[int]) -> None:
    seen = set()
    for column in resources:
        heading = table.heading(column)
        if heading in seen:
            raise ModelError(f"two columns are headed {heading!r}; rename one, or give --column ignore={column + 1}")
        seen.add(heading)
