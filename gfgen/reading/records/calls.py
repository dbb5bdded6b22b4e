"""Reads a file of call records into the instants at which the calls start, and their durations."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.choices import decimal_mark_called, units_called
from gfgen.reading.content import Content
from gfgen.reading.formats.detection import parse
from gfgen.reading.records.clock import Clock, offsets_of_readings, zone_named
from gfgen.reading.records.columns import MOST_RECORD_BYTES, record_columns
from gfgen.reading.records.durations import DAY, HOUR, UNIT_BY_FORM, durations_in
from gfgen.reading.records.moments import MomentReader, Moments
from gfgen.reading.records.shapes import Column
from gfgen.reading.tables.columns import ColumnName
from gfgen.reading.text import bytes_of
from gfgen.reading.units import Unit
from gfgen.runtime.base.arrays import Floats

# An end with no date, and an earlier time than its start, is on the next day if the call is then at most this long.
_LONGEST_OVERNIGHT = 12 * HOUR

# A century. A longer duration is a mistake, such as a Unix time in the wrong column.
_LONGEST_CALL = 36_525 * DAY


class RecordChoices(NamedTuple):
    """The options of `gfgen.measure`, which describes them."""

    columns: Mapping[str, ColumnName]
    units: Mapping[str, str]
    dates: str | None
    zone: str | None
    sheet: str | None
    encoding: str | None
    decimal: str | None


class Calls(NamedTuple):
    starts: Floats
    """In seconds since 1970."""
    durations: Floats
    """In seconds."""
    clock: Clock
    start_column: Column
    """It says where each record stands."""


class _Readings(NamedTuple):
    """What a clock showed, in seconds since 1970, and that clock's offset from UTC. It is NaN if none is stated."""

    seconds: Floats
    offsets: Floats


def read_calls(path: Path, choices: RecordChoices, notes: list[str]) -> Calls:
    """The calls in a file. What was read, assumed or left out is added to the `notes`."""
    zone = None if choices.zone is None else zone_named(choices.zone)
    decimal_mark = decimal_mark_called(choices.decimal)
    units = _units_given(choices.units)
    cells = parse(bytes_of(path, MOST_RECORD_BYTES), notes, choices.encoding)
    if isinstance(cells, Content):
        raise ModelError(f"call records are a table, and this file is {cells.format}")
    columns = record_columns(cells, choices.columns, units, choices.sheet, notes)
    del cells  # The file's text is most of the memory in use.

    timed = [column for role, column in columns.items() if role != "duration"]
    reader = MomentReader(timed, choices.dates, zone is not None, decimal_mark)
    if reader.order is not None:
        notes.append(f"Dates have the {reader.order.replace('-', ' ')}.")
    start_column = columns["start"]
    start = _moments(reader, start_column, columns.get("date"))
    has_dates = not np.isnan(start.days).all()
    if has_dates:
        start_column.refuse_any(np.isnan(start.days), "has no date, though other records have one")
    elif zone is not None:
        raise ModelError("--zone needs dates, and the starts have none; --column date=HEADING names their column")
    else:
        notes.append("The starts have no dates, so all are counted from one midnight.")
    if np.isnan(start.seconds).all():
        notes.append("The starts have no times of day, so each is at midnight.")

    readings = _readings(start)
    starts = _instants(start_column, readings, zone, notes)
    if "duration" in columns:
        durations = durations_in(columns["duration"], decimal_mark, notes)
        columns["duration"].refuse_any(durations > _LONGEST_CALL, "is longer than a century")
    else:
        end = _moments(reader, columns["end"], columns.get("end_date"))
        durations = _durations_until(columns["end"], end, start, starts, zone, notes)

    if zone is None and has_dates and not np.isnan(readings.offsets).any():
        clock = Clock.shown_by(starts, readings.offsets, notes)
    else:
        clock = Clock(has_dates, zone)
    return Calls(starts, durations, clock, start_column)


def _units_given(names: Mapping[str, str]) -> dict[str, Unit]:
    if not isinstance(names, Mapping):
        raise ModelError(f"units must map roles to units, not {names!r}")
    forms = {role: UNIT_BY_FORM[name] for role, name in names.items() if name in UNIT_BY_FORM}
    return units_called({role: name for role, name in names.items() if role not in forms}) | forms


def _moments(reader: MomentReader, column: Column, date_column: Column | None) -> Moments:
    """The moments of a column. Times with no date of their own take that of the `date_column`."""
    moments = reader.read(column)
    if date_column is None or not np.isnan(moments.days).any():
        return moments
    days = reader.read(date_column).days
    date_column.refuse_any(np.isnan(days), "is no date")
    return moments._replace(days=np.where(np.isnan(moments.days), days, moments.days))


def _readings(moments: Moments) -> _Readings:
    return _Readings(DAY * np.nan_to_num(moments.days) + np.nan_to_num(moments.seconds), moments.offsets)


def _instants(
    column: Column, readings: _Readings, zone: datetime.tzinfo | None, notes: list[str], after: Floats | None = None
) -> Floats:
    """Readings with no offset of their own are in the `zone`, or else on a clock that never changes.

    In an hour that the clock repeats, an end is the first instant that is not before its start, which is in `after`.
    """
    is_local = np.isnan(readings.offsets)
    if zone is None or not is_local.any():
        if not is_local.all():
            column.refuse_any(is_local, "has no zone, though others have one; give --zone, such as Europe/Paris")
        return readings.seconds - np.nan_to_num(readings.offsets)
    first = readings.seconds - np.where(is_local, offsets_of_readings(zone, readings.seconds, 0), readings.offsets)
    second = readings.seconds - np.where(is_local, offsets_of_readings(zone, readings.seconds, 1), readings.offsets)
    column.refuse_any(second < first, f"never happened in {zone}, where the clock went forward then")
    repeated = np.flatnonzero(second > first)
    if after is not None:
        return np.where(first < after, second, first)
    if len(repeated):
        notes.append(
            f"The hour that the clock repeats holds {display.count(len(repeated), 'start')}, from"
            f" {column.where(repeated[0])}. Each is put in its first pass, until the times in the file step back."
        )
    for night in np.split(repeated, np.flatnonzero(np.abs(np.diff(first[repeated])) > DAY) + 1):
        steps_back = np.flatnonzero(np.diff(first[night]) < 0)
        if len(steps_back) == 1:  # Several steps back show only that the file is not in order.
            later = night[steps_back[0] + 1 :]
            first[later] = second[later]
    return first


def _durations_until(
    column: Column, end: Moments, start: Moments, starts: Floats, zone: datetime.tzinfo | None, notes: list[str]
) -> Floats:
    """An end with no date is on the day of its start or the next, and on the same clock."""
    is_undated = np.isnan(end.days)
    column.refuse_any(~is_undated & np.isnan(start.days), "has a date, and the start has none")
    overnight_length = np.nan_to_num(end.seconds) + DAY - np.nan_to_num(start.seconds)
    is_overnight = is_undated & (overnight_length <= _LONGEST_OVERNIGHT) & (overnight_length >= 0)
    if is_overnight.any():
        notes.append(f"The end is taken to be on the next day for {display.count(int(is_overnight.sum()), 'call')}.")
    days = np.where(is_undated, np.nan_to_num(start.days) + is_overnight, end.days)
    offsets = np.where(is_undated & np.isnan(end.offsets), start.offsets, end.offsets)
    if zone is None:
        cause = "and its start do not both have a zone; give --zone, such as Europe/Paris"
        column.refuse_any(np.isnan(offsets) != np.isnan(start.offsets), cause)
    durations = _instants(column, _readings(Moments(days, end.seconds, offsets)), zone, notes, after=starts) - starts

    cause = "is before the call's start"
    if zone is None and np.isnan(offsets).all() and not is_undated.all() and durations.min() > -HOUR:
        cause += "; correct it, or give --zone if the clock went back then"
    column.refuse_any(durations < 0, cause)
    return durations
