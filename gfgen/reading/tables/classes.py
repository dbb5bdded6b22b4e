"""Makes a model of a table with a row for each class, a column for each resource, and one row of capacities.

`class_columns` has decided what the columns are. Here their cells are read, brought to common units, and made classes.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from gfgen import display
from gfgen.errors import GfgenError, ModelError
from gfgen.model import Arrivals, FiniteSource, JobClass, Model, Parameter, Peaked, Poisson
from gfgen.reading import units
from gfgen.reading.choices import Choices
from gfgen.reading.formats.cells import Row, is_blank
from gfgen.reading.tables.class_columns import ARRIVAL_FIELDS, ClassColumns, class_columns
from gfgen.reading.tables.columns import Amounts, GivenColumns
from gfgen.reading.tables.headings import may_be_total, squeezed
from gfgen.reading.tables.table import Table
from gfgen.reading.topology import Quantity
from gfgen.reading.units import Amount, Unit

# The kind of unit that a field may have. Other fields count jobs or are chances, or are in a resource's units.
_KIND_BY_FIELD = {
    "rate": units.FREQUENCY,
    "service_rates": units.FREQUENCY,
    "holding_time": units.TIME,
    "patience": units.TIME,
    "load": units.CALLS,
    "retry": units.SHARE,
}
_IN_RESOURCE_UNITS = ("reserve", "guaranteed_units")

# What people write where a class has no such bound.
_ENDLESS = ("inf", "infinity", "\u221e", "unlimited", "none")
_BOUNDS = ("limit", "servers", "sources", "patience")

# A total that a spreadsheet shows may miss the sum of the rounded numbers above it by about this share.
_TOTAL_TOLERANCE = Fraction(1, 200)


@dataclass
class _Entry:
    """The amounts in one row, by column. A cell of service rates holds several."""

    name: str
    row: Row
    amounts: dict[int, list[Amount]] = field(default_factory=dict)

    def number(self, column: int | None) -> Fraction | None:
        return self.amounts[column][0].number if column in self.amounts else None


def model_of_classes(table: Table, given: GivenColumns, growth: Parameter, choices: Choices, notes: list[str]) -> Model:
    """The model, with every rate multiplied by `growth`. A summary is put first among the `notes`."""
    columns = class_columns(table, given, choices.capacity is not None, notes)
    _take_given_units(table, columns, choices.units)
    entries, capacity_entry = _entries(table, columns, choices)
    if not entries:
        raise ModelError("the table has no rows of classes")
    _convert_fields(table, columns, entries, notes)
    for column in columns.resources:
        _convert_resource(table, columns, column, [*entries, capacity_entry], notes)
    entries = _without_totals(table, columns, entries, notes)

    capacities = _capacities(table, columns, entries, capacity_entry, choices)
    classes = [_job_class(table, columns, entry, growth) for entry in entries]
    sized = {
        # Until a design sizes it, a resource has the least capacity that makes a valid model.
        resource: _guaranteed_units(classes, resource) if capacity is None else capacity
        for resource, capacity in capacities.items()
    }
    if choices.designing and not sized:
        raise ModelError("the table has no resource to size; name a column of needs with --column needs=HEADING")

    counts = f"{display.count(len(classes), 'class')} on {display.count(len(sized), 'resource')}"
    notes.insert(0, f"{counts}: {display.some(list(sized))}." if sized else f"{counts}.")
    notes += [*table.notes(), *_notes_on_fields(table, columns, entries)]
    return Model(sized, classes)


def _take_given_units(table: Table, columns: ClassColumns, given: Mapping[str, Unit]) -> None:
    """The user names a field or a resource."""
    by_name = {squeezed(field): column for field, column in columns.fields.items()}
    for column in columns.unit_columns:
        by_name[squeezed(table.heading(column))] = column
        by_name.setdefault(squeezed(units.split_heading(table.heading(column)).words), column)
    for name, unit in given.items():
        if squeezed(name) not in by_name:
            raise ModelError(f"--unit: {name!r} is neither a field nor a resource of the table")
        table.units[by_name[squeezed(name)]] = unit


def _entries(table: Table, columns: ClassColumns, choices: Choices) -> tuple[list[_Entry], _Entry]:
    """The amounts of each class, and the capacities. An amount with no unit of its own has that of its column."""
    capacity_rows = [columns.capacity_row] if columns.capacity_row and choices.capacity is None else []
    numeric = columns.unit_columns
    reader = Amounts(table, numeric, choices.decimal_mark, also=capacity_rows)
    role_by_column = {column: field for field, column in columns.fields.items()}

    def entry_of(name: str, row: Row, roles: Mapping[int, str]) -> _Entry:
        entry = _Entry(name, row)
        for column in row.cells.keys() & roles.keys():
            amounts = _amounts_in_cell(reader, row, column, roles[column])
            if amounts:
                entry.amounts[column] = [Amount(number, unit or table.units.get(column)) for number, unit in amounts]
        return entry

    class_roles = dict.fromkeys(numeric, "need") | dict.fromkeys(columns.reserves.values(), "reserve") | role_by_column
    if columns.size is not None:
        class_roles[columns.size] = "capacity"
    entries = []
    for row in table.rows:
        if row.cells.keys().isdisjoint([columns.name, *numeric]):
            table.left_out.append(row)
        else:
            entries.append(entry_of(table.name(row, columns.name, "name of the class"), row, class_roles))

    capacities = _Entry("capacity", table.block.rows[0])
    if capacity_rows:
        capacities = entry_of("capacity", capacity_rows[0], dict.fromkeys(columns.resources, "capacity"))
    elif isinstance(choices.capacity, Amount):
        capacities.amounts = {column: [choices.capacity] for column in columns.resources}
    return entries, capacities


def _amounts_in_cell(reader: Amounts, row: Row, column: int, role: str) -> list[Amount]:
    """R writes NA where a cell was left blank."""
    text = row.text(column)
    is_unstated = text == "NA" and role not in _KIND_BY_FIELD
    if is_blank(text) or is_unstated or (role in _BOUNDS and text.casefold() in _ENDLESS):
        return []
    if role == "service_rates":
        parts = re.split(r"[,;]? |;", text.strip("[]() "))
        return [reader.read_text(type(text)(part), row, column, "service rate") for part in parts]
    amount = reader.read(row, column, role)
    return [] if amount is None else [amount]


def _amounts_in(entries: Sequence[_Entry], column: int) -> list[Amount]:
    return [amount for entry in entries for amount in entry.amounts.get(column, [])]


def _convert(entries: Sequence[_Entry], column: int, unit: Unit | None) -> None:
    for entry in entries:
        if column in entry.amounts:
            entry.amounts[column] = [Amount(amount.in_unit(unit), unit) for amount in entry.amounts[column]]


def _stated_units(table: Table, entries: Sequence[_Entry], column: int) -> list[Unit]:
    """The units in a column. If some of its numbers have one, all but zeros must."""
    stated = units.units_of(_amounts_in(entries, column))
    for entry in entries if stated else []:
        if any(amount.unit is None and amount.number for amount in entry.amounts.get(column, [])):
            heading = table.heading(column)
            cause = f"this number has no unit, but others in the column {heading!r} are in {stated[0].name}"
            raise table.refusal(entry.row, column, f"{cause}; write its unit, or give --unit {heading!r}=UNIT")
    return stated


def _convert_fields(table: Table, columns: ClassColumns, entries: Sequence[_Entry], notes: list[str]) -> None:
    """Bring rates and times to one unit of time, which is that of the rate if it has one."""
    stated = {}
    for name, column in columns.fields.items():
        if name in _IN_RESOURCE_UNITS:
            continue
        stated[name] = _stated_units(table, entries, column)
        for unit in stated[name]:
            if unit.kind != _KIND_BY_FIELD.get(name, units.CALLS):
                raise ModelError(
                    f"the column {table.heading(column)!r} is in {unit.name}, which does not fit the"
                    f" {name.replace('_', ' ')}; give --unit {name}=UNIT, or name another with --column {name}=HEADING"
                )

    timed = [name for name in stated if _KIND_BY_FIELD.get(name) in (units.FREQUENCY, units.TIME)]
    first = next((unit for name in timed for unit in stated[name]), None)
    time = units.time_of(first) if first is not None and first.kind == units.FREQUENCY else first
    common_by_kind = {units.CALLS: units.ERLANGS, units.SHARE: Unit("", units.SHARE)}
    if time is not None:
        common_by_kind[units.TIME] = time
        common_by_kind[units.FREQUENCY] = Unit(f"1/{time.name}", units.FREQUENCY, 1 / time.size)
        notes.append(f"The unit of time is 1 {time.name}.")
    for name, stated_units in stated.items():
        heading = table.heading(columns.fields[name])
        if stated_units:
            common = common_by_kind[stated_units[0].kind]
            _convert(entries, columns.fields[name], common)
            notes += units.conversion_notes(stated_units, common, repr(heading)) if common.name else []
        elif time is not None and name in timed:
            notes.append(f"The column {heading!r} states no unit, and is taken to have that one. --unit gives another.")


def _convert_resource(
    table: Table, columns: ClassColumns, column: int, entries: list[_Entry], notes: list[str]
) -> None:
    """Bring a resource's needs, capacity and reserves to the unit of its heading, or else to the smallest."""
    heading = table.heading(column)
    stated = _stated_units(table, entries, column)
    common = units.common_unit(stated, f"the column {heading!r}")
    if table.units.get(column) in stated:
        common = table.units[column]
    _convert(entries, column, common)
    notes += units.conversion_notes(stated, common, repr(heading))

    # A reserve or a guarantee for all resources is one number, so it cannot be converted for each of several.
    own = [columns.reserves[column]] if column in columns.reserves else []
    shared = [columns.fields[name] for name in _IN_RESOURCE_UNITS if name in columns.fields]
    for other in own + shared:
        other_units = _stated_units(table, entries, other)
        label = f"the columns {heading!r} and {table.heading(other)!r}"
        if not other_units and len(stated) > 1 and any(amount.number for amount in _amounts_in(entries, other)):
            raise ModelError(f"only one of {label} states its units; give --unit {table.heading(other)!r}=UNIT")
        if other_units and other in shared and len(columns.resources) > 1:
            raise ModelError(f"{table.heading(other)!r} holds for several resources, so it can have no unit")
        units.common_unit([*stated, *other_units], label)
        _convert(entries, other, common or units.common_unit(other_units, label))
        notes += units.conversion_notes(other_units, common, repr(table.heading(other)))


def _without_totals(table: Table, columns: ClassColumns, entries: list[_Entry], notes: list[str]) -> list[_Entry]:
    """A row that is named like a total is one if its traffic is the sum of its group's, or of all the others'."""
    traffic = columns.fields.get("rate", columns.fields.get("load"))
    overall = sum(entry.number(traffic) or 0 for entry in entries if not may_be_total(entry.name))
    group = Fraction(0)
    kept = []
    for entry in entries:
        own = entry.number(traffic)
        if may_be_total(entry.name):
            if own is None or any(abs(own - total) <= _TOTAL_TOLERANCE * own for total in (group, overall)):
                table.left_out.append(entry.row)
                group = Fraction(0)
                continue
            notes.append(f"The row {entry.name!r} is not the sum of the others, so it is taken for a class.")
        group += own or 0
        kept.append(entry)
    return kept


def _capacities(
    table: Table, columns: ClassColumns, entries: Sequence[_Entry], capacity_entry: _Entry, choices: Choices
) -> dict[str, Quantity | str | None]:
    """The capacity of each resource: the user's, or else the table's, or else None. The model checks the user's."""
    capacities: dict[str, Quantity | str | None] = {}
    unsized = []
    for column in columns.resources:
        capacity = capacity_entry.number(column)
        if capacity is None and not isinstance(choices.capacity, Amount):
            capacities[table.heading(column)] = choices.capacity
        else:
            capacities[table.heading(column)] = capacity
        if capacities[table.heading(column)] is None:
            unsized.append(column)

    for column in [] if columns.are_needs_given else unsized:
        if _may_be_sizes(columns, entries, column):
            heading = table.heading(column)
            raise ModelError(
                f"no row gives a capacity, so {heading!r} may be the size of each row's own resource, or what one job"
                f" needs; give --column capacity={heading!r} for sizes, or --column needs={heading!r} for needs"
            )
    if unsized and not choices.designing:
        names = display.some([table.heading(column) for column in unsized])
        advice = "add a row named capacity, or give --capacity NUMBER"
        if columns.size is None:
            advice += ", or --column capacity=HEADING if a column holds the size of each row's own resource"
        raise ModelError(f"no capacity is given for {names}; {advice}")

    for entry in entries if columns.size is not None else []:
        if entry.name in capacities:
            raise table.refusal(entry.row, columns.name, f"two rows or resources are named {entry.name!r}; rename one")
        capacities[entry.name] = entry.number(columns.size)
        if capacities[entry.name] is None and not choices.designing:
            raise table.refusal(entry.row, columns.size, "the capacity is missing; fill it in")
    return capacities


def _may_be_sizes(columns: ClassColumns, entries: Sequence[_Entry], column: int) -> bool:
    """Whether a column's numbers could be counts of beds or trunks: whole, and most at least half their row's load."""
    amounts = _amounts_in(entries, column)
    if any(number.denominator != 1 or (unit and unit.kind != units.CALLS) for number, unit in amounts):
        return False
    if any(number == 1 for number, _ in amounts) and len(columns.resources) > 1:
        return False
    fitting = 0
    for entry in entries:
        load = entry.number(columns.fields.get("load")) or Fraction(1)
        for name in () if "load" in columns.fields else ("rate", "holding_time", "sources"):
            load *= entry.number(columns.fields.get(name)) or 1
        fitting += (entry.number(column) or 0) >= max(Fraction(2), load / 2)
    return 2 * fitting > len(entries)


def _job_class(table: Table, columns: ClassColumns, entry: _Entry, growth: Parameter) -> JobClass:
    """The class in one row. A blank leaves a field at its default, and a resource unused."""
    needs = {table.heading(column): entry.number(column) for column in columns.resources if column in entry.amounts}
    if columns.size is not None:
        needs[entry.name] = Fraction(1)
    fields: dict[str, Any] = {
        name: entry.number(column) for name, column in columns.fields.items() if column in entry.amounts
    }
    if "service_rates" in fields:
        fields["service_rates"] = [amount.number for amount in entry.amounts[columns.fields["service_rates"]]]
    reserves = {table.heading(resource): entry.number(column) for resource, column in columns.reserves.items()}
    if any(reserves.values()):
        for_all = {resource: fields.get("reserve", 0) for resource, need in needs.items() if need}
        fields["reserve"] = for_all | {resource: amount for resource, amount in reserves.items() if amount}

    keywords = {name: value for name, value in fields.items() if name not in ARRIVAL_FIELDS}
    try:
        return JobClass(entry.name, needs, _arrivals(fields, growth), **keywords)
    except GfgenError as error:
        raise table.refusal(entry.row, None, str(error)) from None


def _arrivals(fields: Mapping[str, Fraction], growth: Parameter) -> Arrivals:
    if "load" in fields:
        if "sources" in fields or "service_rates" in fields:
            raise ModelError("a class with sources or service rates needs a rate, and not a load")
        rate = growth * fields["load"] / (fields.get("holding_time") or 1)
    elif "rate" in fields:
        rate = growth * fields["rate"]
    else:
        raise ModelError("the rate is missing; fill it in")
    peakedness = fields.get("peakedness", 1)
    if "sources" in fields:
        if peakedness != 1:
            raise ModelError("give either sources or a peakedness")
        return FiniteSource(fields["sources"], rate)
    return Poisson(rate) if peakedness == 1 else Peaked(rate, peakedness)


def _notes_on_fields(table: Table, columns: ClassColumns, entries: Sequence[_Entry]) -> list[str]:
    notes = []
    if columns.size is not None:
        notes.append(f"Each class has a resource of its own, whose capacity is in {table.heading(columns.size)!r}.")
    if "sources" in columns.fields:
        notes.append("Where a class has sources, its rate is that of one idle source.")
    if "holding_time" in columns.fields:
        timed = {columns.fields["holding_time"], columns.fields.get("service_rates")}
        untimed = [repr(entry.name) for entry in entries if timed.isdisjoint(entry.amounts)]
        if untimed:
            notes.append(f"The holding time is blank, and so is 1, for {display.some(untimed)}.")
    return notes


def _guaranteed_units(classes: Sequence[JobClass], resource: str) -> Quantity:
    return sum(job.copies * job.guaranteed_jobs * job.needs.get(resource, 0) for job in classes)
