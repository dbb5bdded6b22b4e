"""Dates and times of day as they are exported: ISO, day or month first, with a month's name, or as Unix times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.errors import ModelError, unknown
from gfgen.reading.records.durations import DAY, HOUR, MINUTE, ColumnNumbers
from gfgen.reading.records.shapes import Column, Group
from gfgen.reading.tables.numbers import is_number
from gfgen.runtime.base.arrays import Floats

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
YEAR_FIRST = "year-first"
DATE_ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)

_MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june")
_MONTHS += ("july", "august", "september", "october", "november", "december")

# Hours east of Greenwich. Names with several meanings, such as CST, IST and BST, are left to the user.
_HOURS_BY_ZONE = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_HOURS_BY_ZONE |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11}

# Exports write the year 1 or 9999 for a date that is not known.
_YEARS = range(1000, 9000)

# As in POSIX, a year of two digits lies between 1969 and 2068.
_FIRST_SHORT_YEAR = 1969

# Unix times in seconds lie between these from 1973 to 5138. Each finer unit is a thousand times the last.
_LEAST_UNIX_TIME = 1e8
_GREATEST_UNIX_TIME = 1e11

# A double holds a Unix time to about a microsecond. Rounding keeps one on an interval's edge from falling short of it.
_DECIMALS_OF_A_SECOND = 5

# Spreadsheets count days from the end of 1899, and reach 1970 at this number. Lower ones are taken as plain days.
_SERIAL_OF_1970 = 25_569

# These patterns match shapes, in which every digit is a 1. `leading` and `middle` are the first two numbers of a date
# such as 03/04/24, whose order is settled later. `half` is the a or p of AM or PM.
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?"
_DAY = r"(?P<day>11?)(?:st|nd|rd|th)?"
_MONTH_NAME = r"(?P<name>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>1111|11)"
_ZONE = r"""
    \ ? (?P<zone>(?![ap]m)[a-z]{1,5})?
    \ ? (?: (?P<sign>[+-]) (?P<zone_hours>11?) (?: :? (?P<zone_minutes>11) )? )? (?: \ ?[(\[] [^()\[\]]* [)\]] )?
"""
_TIME = rf"""
    (?P<hour>11?) (?: [:.h] (?P<minute>11) (?: [:.] (?P<second>11(?:[.,]1+)?) )? | (?=\ ?[ap]\.?m) )
    (?: \ ? (?P<half>[ap]) \.?\ ?m\.? )? {_ZONE}
"""
_COMPACT_TIME = rf"(?P<hour>11) (?P<minute>11) (?P<second>11(?:[.,]1+)?)? {_ZONE}"
_DATES = (
    r"(?P<year>1111) (?:[-/年]|\.\ ?) (?P<month>11?) (?:[-/月]|\.\ ?) (?P<day>11?) [.日]?",
    rf"(?P<leading>11?) (?:[-/]|\.\ ?) (?P<middle>11?) (?:[-/]|\.\ ?) {_YEAR}",
    rf"{_DAY} \.? [-/\ ]? {_MONTH_NAME} [-/\ ,]* {_YEAR}",
    rf"{_MONTH_NAME} [-/\ ] {_DAY} [-/\ ,]+ {_YEAR}",
    rf"(?P<year>1111) [-/\ ] {_MONTH_NAME} [-/\ ] {_DAY}",
)
_COMPACT_DATE = r"(?P<year>1111) (?P<month>11) (?P<day>11)"
_PATTERNS = [
    *(rf"{_WEEKDAY} {date} (?: (?:[T_:]|,?\ (?:at\ |-\ )?) {_TIME} )?" for date in _DATES),
    rf"{_COMPACT_DATE} (?: [T\ _-]? {_COMPACT_TIME} )?",
    rf"{_COMPACT_DATE} [T\ ] {_TIME}",
    rf"{_WEEKDAY} {_MONTH_NAME} \ +{_DAY} \ {_TIME} \ (?P<year>1111)",  # As C's `ctime` writes it.
    rf"(?=.*[:hm]) {_TIME}",
]


class Moments(NamedTuple):
    """The parts of each cell of a column. A part is NaN where a cell lacks it."""

    days: Floats
    """Since 1970."""
    seconds: Floats
    """Since midnight."""
    offsets: Floats
    """The seconds by which its clock is ahead of UTC."""


class _Match(NamedTuple):
    group: Group
    parts: re.Match[str] | None
    """None for a plain number."""


class MomentReader:
    """Reads the columns of dates and times in one table. Any of their dates may show whether the day comes first."""

    def __init__(self, columns: Sequence[Column], order: str | None, has_zone: bool, decimal_mark: str | None) -> None:
        if order is not None and order not in DATE_ORDERS:
            raise ModelError(f"--dates: {unknown('order', order, DATE_ORDERS)}")
        self._has_zone = has_zone
        self._decimal_mark = decimal_mark
        self._matches = {column.role: [_match(column, group) for group in column.groups()] for column in columns}
        self.order = order or self._order_shown(columns)

    def read(self, column: Column) -> Moments:
        moments = Moments(*np.full((3, len(column.texts)), np.nan))
        matches = self._matches[column.role]
        numbers = ColumnNumbers(column, [group for group, _ in matches], self._decimal_mark)
        for group, parts in matches:
            if parts is None:
                _put_numbers(moments, column, group, *numbers.read(group))
                continue
            if "year" in parts.groupdict():
                moments.days[group.records] = self._days(column, group, parts)
            if parts["hour"]:
                moments.seconds[group.records] = _seconds_of_day(column, group, parts)
                moments.offsets[group.records] = self._offsets(column, group, parts)
        return moments

    def _order_shown(self, columns: Sequence[Column]) -> str | None:
        """A number above 12 is a day. Without one, dates that read differently in the two orders are refused."""
        doubt = None
        for column in columns:
            for group, parts in self._matches[column.role]:
                if parts is None or "leading" not in parts.groupdict():
                    continue
                leading = group.field(parts, "leading")
                middle = group.field(parts, "middle")
                if max(leading.max(), middle.max()) > len(_MONTHS):
                    return DAY_FIRST if leading.max() > len(_MONTHS) else MONTH_FIRST
                if doubt is None and (leading != middle).any():
                    doubt = column.refusal(
                        group.records[(leading != middle).argmax()],
                        "may have the day or the month first, and no other date shows which;"
                        f" give --dates {DAY_FIRST} or --dates {MONTH_FIRST}",
                    )
        if doubt is not None:
            raise doubt
        return None

    def _days(self, column: Column, group: Group, parts: re.Match[str]) -> Floats:
        names = {"year": "year", "month": "month", "day": "day"}
        cause = f"is no date in the calendar from {_YEARS.start} to {_YEARS.stop}"
        if "leading" in parts.groupdict():
            cause += f", with the {(self.order or DAY_FIRST).replace('-', ' ')}"
            if self.order == YEAR_FIRST:
                names = {"year": "leading", "month": "middle", "day": "year"}
            elif self.order == MONTH_FIRST:
                names |= {"month": "leading", "day": "middle"}
            else:
                names |= {"day": "leading", "month": "middle"}
        year = group.field(parts, names["year"])
        if len(parts[names["year"]]) <= 2:
            year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
        day = group.field(parts, names["day"])
        if "name" in parts.groupdict():
            month = np.full(len(day), _month_named(parts["name"]), float)
        else:
            month = group.field(parts, names["month"])

        months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day.astype(int) - 1)
        is_bad = (year < _YEARS.start) | (year >= _YEARS.stop)
        is_bad |= (month < 1) | (month > len(_MONTHS)) | (dates.astype("datetime64[M]") != months)
        if is_bad.any():
            raise column.refusal(group.records[is_bad.argmax()], cause)
        return dates.astype(int).astype(float)

    def _offsets(self, column: Column, group: Group, parts: re.Match[str]) -> Floats | float:
        if parts["sign"]:
            size = HOUR * group.field(parts, "zone_hours") + MINUTE * group.field(parts, "zone_minutes")
            if size.max() >= DAY:
                raise column.refusal(group.records[size.argmax()], "has a zone that is a day or more from UTC")
            return -size if parts["sign"] == "-" else size
        name = (parts["zone"] or "").upper()
        if name in _HOURS_BY_ZONE:
            return HOUR * _HOURS_BY_ZONE[name]
        if name and not self._has_zone:
            cause = "has a zone whose name gfgen cannot be sure of; give --zone, such as Europe/London"
            raise column.refusal(group.first, cause)
        return np.nan


def _parts_of(shape: str) -> re.Match[str] | None:
    matches = (re.fullmatch(pattern, shape, re.VERBOSE | re.IGNORECASE) for pattern in _PATTERNS)
    return next(filter(None, matches), None)


def _match(column: Column, group: Group) -> _Match:
    """Digits alone, such as 20200106, are a date if the column has no unit and they start with a century."""
    if is_number(group.shape) and ":" not in group.shape:
        may_be_date = column.unit is None and group.texts[0].startswith(("19", "20"))
        is_date = may_be_date and re.fullmatch(r"1{8}|1{12}|1{14}(\.1+)?", group.shape)
        return _Match(group, _parts_of(group.shape) if is_date else None)
    parts = _parts_of(group.shape)
    if parts is None:
        raise column.refusal(group.first, "is no date or time that gfgen knows, such as 2020-01-31 09:00:00")
    return _Match(group, parts)


def _month_named(name: str) -> int:
    """Its number from 1, or 0 if no month has this name."""
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name.lower())), 0)


def _seconds_of_day(column: Column, group: Group, parts: re.Match[str]) -> Floats:
    """24:00 is the end of a day, and a second of 60 is a leap second."""
    hour = group.field(parts, "hour")
    minute = group.field(parts, "minute")
    second = group.field(parts, "second")
    is_bad = (minute >= 60) | (second >= 61)
    half = parts.groupdict().get("half")
    if half:
        is_bad |= hour > 12
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    seconds = HOUR * hour + MINUTE * minute + second
    is_bad |= seconds > DAY
    if is_bad.any():
        raise column.refusal(group.records[is_bad.argmax()], "is no time of day")
    return seconds


def _put_numbers(moments: Moments, column: Column, group: Group, numbers: Floats, unit_size: float | None) -> None:
    """A number is a Unix time, a spreadsheet's count of days, or else the time since the first midnight."""
    if unit_size is None:
        if numbers.min() < _LEAST_UNIX_TIME:
            cause = (
                f"is no date, and too small for a Unix time; give --unit {column.role}=day if it is a spreadsheet's"
                f" date, or a unit such as --unit {column.role}=s if it is the time since midnight"
            )
            raise column.refusal(group.records[numbers.argmin()], cause)
        unit_size = 1.0
        while numbers.min() * unit_size >= _GREATEST_UNIX_TIME:
            unit_size /= 1000
    seconds = np.round(numbers * unit_size, _DECIMALS_OF_A_SECOND)
    is_bad = (seconds < 0) | (seconds > _GREATEST_UNIX_TIME)
    if is_bad.any():
        raise column.refusal(group.records[is_bad.argmax()], "is beyond the calendar")
    if unit_size == DAY and numbers.min() > _SERIAL_OF_1970:
        seconds = np.round(seconds - DAY * _SERIAL_OF_1970, 3)  # A spreadsheet keeps times to the millisecond.
    elif seconds.min() >= _LEAST_UNIX_TIME:
        moments.offsets[group.records] = 0
    else:
        moments.seconds[group.records] = seconds
        return
    moments.days[group.records], moments.seconds[group.records] = np.divmod(seconds, DAY)
