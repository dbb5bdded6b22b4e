"""Lengths of time as they are exported: 200, 3.5 min, 0:03:20, 1 days 02:00:00, 3m 20s or PT3M20S."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from gfgen.errors import ModelError
from gfgen.reading.limits import LARGEST_AMOUNT
from gfgen.reading.records.shapes import Column, Group
from gfgen.reading.tables.numbers import NumberReader, is_number
from gfgen.reading.units import TIME, Amount, Unit
from gfgen.runtime.base.arrays import Floats

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR

# The two meanings of a duration such as 3:20. Each stands as a unit, with the size of its last field.
UNIT_BY_FORM = {"mm:ss": Unit("mm:ss", TIME, Fraction(1)), "hh:mm": Unit("hh:mm", TIME, Fraction(MINUTE))}

_SECONDS_BY_FIELD = {"days": DAY, "hours": HOUR, "minutes": MINUTE, "seconds": 1}

# These patterns match shapes, in which every digit is a 1.
_DECIMAL = r"1+(?:[.,]1+)?"
_CLOCK = re.compile(
    r"(?:(?P<days>1+)(?: ?d(?:ays?)?,? ?|[ .:]))?(?P<hours>1+):(?P<minutes>11?):(?P<seconds>11?(?:[.,]1+)?)"
)
_TWO_FIELDS = re.compile(r"(?P<larger>1+):(?P<smaller>11(?:[.,]1+)?)")
_WITH_LETTERS = re.compile(
    rf"""
    (?=.*1) (?: P (?=1+D|T) )?
    (?: (?P<days>{_DECIMAL}) \ ? d(?:ays?)? [\ ,]* )? T?
    (?: (?P<hours>{_DECIMAL}) \ ? h(?:ours?|rs?)? [\ ,]* )?
    (?: (?P<minutes>{_DECIMAL}) \ ? m(?:in(?:ute)?s?)? [\ ,]* )?
    (?: (?P<seconds>{_DECIMAL}) \ ? s(?:ec(?:ond)?s?)? )?
    """,
    re.VERBOSE | re.IGNORECASE,
)


class ColumnNumbers:
    """Reads the plain numbers of a column, with the rules of every other table for decimal marks and units."""

    def __init__(self, column: Column, groups: list[Group], decimal_mark: str | None) -> None:
        self._column = column
        # The least text of a shape shows its decimal mark if any does, since 0.250 has one reading and 1.250 has two.
        self._reader = NumberReader([min(group.texts) for group in groups], column.sheet.delimiter, decimal_mark)

    def read(self, group: Group) -> tuple[Floats, float | None]:
        """The numbers of a group, and the seconds in their unit if the cells or the column state one.

        Cells of one shape have their decimal mark in one place, so the greatest gives the scale of all their digits.
        """
        greatest = group.texts.index(max(group.texts))
        amount = self._amount(int(group.records[greatest]))
        unit = amount.unit or self._column.unit
        if unit is not None and unit.kind != TIME:
            raise self._column.refusal(group.first, f"is in {unit.name}, which is no unit of time")
        if re.search(r"1\.?[eE][+-]?1", group.shape) or not group.shape.isascii():
            numbers = np.array([float(self._amount(record).number) for record in group.records])
        else:
            digits = group.digits(0, len(group.shape))
            scale = amount.number / (int(re.sub(r"\D", "", group.texts[greatest])) or 1)
            numbers = digits * scale.numerator / scale.denominator
        return numbers, None if unit is None else float(unit.size)

    def _amount(self, record: int) -> Amount:
        try:
            amount = self._reader.amount(self._column.texts[record], f"the {self._column.role}")
        except ModelError as error:
            raise ModelError(f"{self._column.where(record)}: {error}") from None
        if abs(amount.number) > LARGEST_AMOUNT:
            raise self._column.refusal(record, "is too large")
        return amount


def durations_in(column: Column, decimal_mark: str | None, notes: list[str]) -> Floats:
    """The seconds in each cell. A number with no unit anywhere is taken as seconds, which is added to the `notes`."""
    groups = column.groups()
    numbers = ColumnNumbers(column, groups, decimal_mark)
    has_hours = any(_CLOCK.fullmatch(group.shape) for group in groups)
    seconds = np.empty(len(column.texts))
    lacks_unit = False
    for group in groups:
        if re.match("[-\N{MINUS SIGN}] ?1", group.shape):
            raise column.refusal(group.first, "is negative, so the call ends before it starts")
        if is_number(group.shape) and ":" not in group.shape:
            values, unit_size = numbers.read(group)
            seconds[group.records] = values * (unit_size or 1)
            lacks_unit |= unit_size is None
        else:
            seconds[group.records] = _seconds_in_fields(column, group, has_hours)
    if lacks_unit:
        notes.append("The durations state no unit, and are taken as seconds. --unit duration=min says otherwise.")
    return seconds


def _seconds_in_fields(column: Column, group: Group, has_hours: bool) -> Floats:
    """`has_hours` says that other cells are h:mm:ss, beside which 3:20 is minutes and seconds."""
    for field in re.finditer(r":(11)(?!.*:.*:)", group.shape):  # The last two fields.
        sixtieths = group.digits(*field.span(1))
        if sixtieths.max() >= 60:
            raise column.refusal(group.records[sixtieths.argmax()], "has 60 or more minutes or seconds after a colon")
    match = _CLOCK.fullmatch(group.shape) or _WITH_LETTERS.fullmatch(group.shape)
    if match:
        return np.sum([size * group.field(match, name) for name, size in _SECONDS_BY_FIELD.items()], axis=0)
    match = _TWO_FIELDS.fullmatch(group.shape)
    if match is None:
        raise column.refusal(group.first, "is no length of time, such as 200, 3.5 min or 0:03:20")
    form = UNIT_BY_FORM["mm:ss"] if has_hours else column.unit
    if form is None or form not in UNIT_BY_FORM.values():
        raise column.refusal(group.first, "may be mm:ss or hh:mm; give --unit duration=mm:ss or --unit duration=hh:mm")
    return (60 * group.field(match, "larger") + group.field(match, "smaller")) * float(form.size)
