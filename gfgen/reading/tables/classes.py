"""Makes a model of a table with a row for each class, a column for each resource, and one row of capacities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from gfgen import display
from gfgen.errors import GfgenError, ModelError
from gfgen.model import Arrivals, FiniteSource, JobClass, Model, Parameter, Peaked, Poisson
from gfgen.reading.choices import Choices
from gfgen.reading.formats.cells import Row
from gfgen.reading.tables.headings import means
from gfgen.reading.tables.numbers import is_number
from gfgen.reading.tables.table import Table
from gfgen.reading.topology import Quantity

# The fields of a class that a column may hold. Each is a role in `headings`.
_FIELDS = ("rate", "holding_time", "servers", "limit", "guaranteed", "copies", "sources", "peakedness")

# Those that make the traffic type. The others are keywords of `JobClass`.
_ARRIVAL_FIELDS = ("rate", "sources", "peakedness")


class _Columns(NamedTuple):
    name: int
    fields: dict[str, int]
    resources: list[int]
    remarks: list[int]


def model_of_classes(table: Table, growth: Parameter, choices: Choices, notes: list[str]) -> Model:
    """The model, with every rate multiplied by `growth`. A summary is put first among the `notes`."""
    columns = _columns_of(table)
    capacity_row = _capacity_row(table, columns)
    table.learn_decimal_mark([*columns.fields.values(), *columns.resources])

    capacities = _capacities(table, columns, capacity_row, choices)
    unsized = [resource for resource, capacity in capacities.items() if capacity is None]
    if unsized and not choices.designing:
        raise ModelError(
            f"no capacity is given for {display.some(unsized)}; add a row named capacity, or give --capacity NUMBER"
        )
    classes = [_job_class(table, columns, row, growth) for row in table.rows if row is not capacity_row]
    for resource in unsized:  # Until the design sizes it, it has the least capacity that makes a valid model.
        capacities[resource] = _guaranteed_units(classes, resource)

    counts = f"{display.count(len(classes), 'class')} on {display.count(len(capacities), 'resource')}"
    notes.insert(0, f"{counts}: {display.some(list(capacities))}.")
    for column in columns.remarks:
        notes.append(f"Left out: the column {table.heading(column)!r}, which holds no numbers.")
    if "sources" in columns.fields:
        notes.append("Where a class has sources, its rate is that of one idle source.")
    return Model(capacities, classes)


def _columns_of(table: Table) -> _Columns:
    """A column that is neither the name nor a field is a resource if it holds any number, and remarks if not."""
    name = table.required_column("class")
    fields = {}
    for field in _FIELDS:
        column = table.column(field)
        if column is not None:
            fields[field] = column

    resources = []
    remarks = []
    for column in table.columns_besides([name, *fields.values()]):
        if any(map(is_number, table.cells(column))):
            resources.append(column)
        else:
            remarks.append(column)
    return _Columns(name, fields, resources, remarks)


def _capacity_row(table: Table, columns: _Columns) -> Row | None:
    rows = [row for row in table.rows if means(row[columns.name].text, "capacity")]
    if len(rows) > 1:
        raise ModelError(f"{rows[1][columns.name].where}: there is a second row of capacities")
    return rows[0] if rows else None


def _capacities(
    table: Table, columns: _Columns, capacity_row: Row | None, choices: Choices
) -> dict[str, Quantity | str | None]:
    """The capacity of each resource: the user's, or else the table's, or else None. The model checks the user's."""
    capacities: dict[str, Quantity | str | None] = {}
    for column in columns.resources:
        resource = table.heading(column)
        if resource in capacities:
            raise ModelError(f"{table.headings[column].where}: two columns are headed {resource!r}")
        if choices.capacity is not None:
            capacities[resource] = choices.capacity
        elif capacity_row is None or capacity_row[column].is_blank:
            capacities[resource] = None
        else:
            capacities[resource] = table.numbers.read(capacity_row[column], "the capacity")
    return capacities


def _job_class(table: Table, columns: _Columns, row: Row, growth: Parameter) -> JobClass:
    """The class in one row. A blank leaves a field at its default, and a resource unused."""
    fields = {}
    for field, column in columns.fields.items():
        if not row[column].is_blank:
            fields[field] = table.numbers.read(row[column], f"the {field.replace('_', ' ')}")
    needs = {}
    for column in columns.resources:
        if not row[column].is_blank:
            needs[table.heading(column)] = table.numbers.read(row[column], "the need")

    name = row[columns.name]
    keywords = {field: value for field, value in fields.items() if field not in _ARRIVAL_FIELDS}
    try:
        return JobClass(name.text, needs, _arrivals(fields, growth), **keywords)
    except GfgenError as error:
        raise ModelError(f"{name.where}: {error}") from None


def _arrivals(fields: Mapping[str, Fraction], growth: Parameter) -> Arrivals:
    if "rate" not in fields:
        raise ModelError("the rate is missing")
    rate = growth * fields["rate"]
    peakedness = fields.get("peakedness", 1)
    if "sources" in fields:
        if peakedness != 1:
            raise ModelError("give either sources or a peakedness")
        return FiniteSource(fields["sources"], rate)
    return Poisson(rate) if peakedness == 1 else Peaked(rate, peakedness)


def _guaranteed_units(classes: Sequence[JobClass], resource: str) -> Quantity:
    return sum(job.copies * job.guaranteed * job.needs.get(resource, 0) for job in classes)
