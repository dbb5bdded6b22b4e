"""Reads a profile: for some of a model's parameters, one value for each interval, under labels such as dates."""

from __future__ import annotations

import contextlib
import datetime
import difflib
import itertools
import numbers
import os
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gfgen.errors import GfgenError, ModelError, TooLargeError, unknown
from gfgen.model.parameter import exact, number
from gfgen.reading.content import Content
from gfgen.reading.formats.cells import Row
from gfgen.reading.formats.detection import parse
from gfgen.reading.tables.numbers import NumberReader, is_missing, is_number
from gfgen.reading.tables.sheets import open_sheets
from gfgen.reading.tables.table import Table, table_of
from gfgen.reading.text import bytes_of

MOST_INTERVALS = 10_000
"""A round limit, which a year of hours is within. Every distinct interval is a model of its own."""

MEASURED_COLUMNS = ("arrivals", "erlangs", "holding_time", "rate", "load")
"""Those of a profile that was measured from call records. A model need not have a parameter for each."""

GAP_RATIO = 1.5
"""Two labels that lie this many times further apart than is usual have a gap between them. Months are within it."""

SECONDS_IN_A_DAY = 86_400
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?", re.ASCII)


class Profile(NamedTuple):
    columns: dict[str, list[float]]
    """By parameter, a value for each interval."""
    title: str
    """What the labels are, such as "date"."""
    labels: list[str]
    places: list[str]
    """What a message calls each row."""
    measured_step: float | None = None
    """An interval's seconds, if the profile was measured from call records. Its rates are then for one second."""


def read_profile(given: Any, parameters: Collection[str]) -> Profile:
    """`given` is a mapping, a pandas frame or series, or the path of a table."""
    if isinstance(given, str | os.PathLike):
        try:
            return _checked(_from_table(_table_in(Path(given), parameters), parameters))
        except GfgenError as error:
            raise type(error)(f"{given}: {error}") from None
    if hasattr(given, "to_frame"):
        given = given.to_frame()
    if hasattr(given, "reset_index"):
        is_numbered = given.index.name is None and given.index.dtype.kind == "i"
        frame = given if is_numbered else given.reset_index(names=given.index.names[0] or "interval")
        _check_distinct([str(heading) for heading in frame.columns])
        return _checked(_from_columns(dict(frame.items()), parameters, first_may_label=True))
    if not isinstance(given, Mapping):
        raise ModelError(f"a profile must be a mapping, a frame or the path of a table, not {type(given).__name__}")
    return _checked(_from_columns(given, parameters, first_may_label=False))


def _from_columns(given: Mapping[Any, Any], parameters: Collection[str], first_may_label: bool) -> Profile:
    cells: dict[str, list[Any]] = {}
    for heading, column in given.items():
        if isinstance(column, Mapping) or np.asarray(column, object).ndim != 1:
            raise ModelError(f"the profile's {heading!r} must be a list with a value for each interval")
        cells[str(heading)] = list(column)
    count = max(map(len, cells.values()), default=0)
    for heading, column in cells.items():
        if len(column) < count:
            raise ModelError(f"row {len(column) + 1} of the profile: {heading!r} has no value; others have {count}")

    numeric = [name for name, column in cells.items() if any(isinstance(c, numbers.Real | Decimal) for c in column)]
    label_headings = _label_headings(list(cells), numeric, parameters, first_may_label)
    places = [f"row {row + 1} of the profile" for row in range(count)]
    columns = {
        name: [_value(cell, f"{place}: {name}") for cell, place in zip(column, places)]
        for name, column in cells.items()
        if name in parameters
    }
    return _labelled(columns, {heading: list(map(str, cells[heading])) for heading in label_headings}, places)


def _value(cell: Any, label: str) -> float:
    if cell is None or (isinstance(cell, float) and np.isnan(cell)):
        raise ModelError(f"{label} is missing; fill it in")
    return number(exact(cell, label))


def _table_in(path: Path, parameters: Collection[str]) -> Table:
    """The one table whose headings name a parameter. Failing that, the first, so that its headings can be refused."""
    cells = parse(bytes_of(path), [])
    if isinstance(cells, Content):
        raise ModelError("a profile must be a table, and this is a network")

    def is_heading(texts: Collection[str]) -> bool:
        return any(_name_of(text, parameters) in parameters for text in texts)

    opened = open_sheets(cells, is_heading)
    known = [block for block in opened.blocks if block.has_known_headings]
    if len(known) > 1:
        raise ModelError(f"there are profiles at {known[0].address} and at {known[1].address}; keep one")
    if not opened.blocks:
        raise next(iter(opened.faults.values()), ModelError("the profile is empty"))
    table = table_of((known or opened.blocks)[0])
    if not table.headings:
        raise ModelError("a profile's first row must name the parameters")
    return table


def _name_of(heading: str, parameters: Collection[str]) -> str:
    """The parameter that a heading spells, whatever its case, spaces and remark in brackets, or else the heading."""
    if heading in parameters:
        return heading
    plain = re.sub(r"\s*[(\[].*[)\]]$", "", heading).casefold().replace(" ", "_")
    matches = [name for name in parameters if name.casefold() == plain]
    return matches[0] if len(matches) == 1 else heading


def _from_table(table: Table, parameters: Collection[str]) -> Profile:
    names = {column: _name_of(table.heading(column), parameters) for column in table.columns()}
    _check_distinct(list(names.values()))
    numeric = [name for column, name in names.items() if any(map(is_number, table.texts(column)))]
    label_headings = _label_headings(list(names.values()), numeric, parameters, first_may_label=True)
    rows = _rows_of(table)

    value_columns = [column for column, name in names.items() if name in parameters]
    reader = NumberReader([text for column in value_columns for text in table.texts(column)], table.sheet.delimiter)
    columns: dict[str, list[float]] = {names[column]: [] for column in value_columns}
    for row in rows:
        for column in value_columns:
            if is_missing(row.text(column)):
                raise table.refusal(row, column, f"{names[column]} is missing; fill it in")
            try:
                value, unit = reader.amount(row.text(column), names[column])
            except ModelError as error:
                raise table.refusal(row, column, str(error)) from None
            if unit is not None:
                raise table.refusal(row, column, f"{names[column]} must be a plain number, in the model's own units")
            columns[names[column]].append(float(value))

    labels = {name: [str(row.text(column)) for row in rows] for column, name in names.items() if name in label_headings}
    profile = _labelled(columns, labels, [table.sheet.where(row) for row in rows])
    distances = _distances(profile.labels)
    if set(MEASURED_COLUMNS) <= set(names.values()) and len(distances):
        return profile._replace(measured_step=float(np.median(distances)))
    return profile


def _rows_of(table: Table) -> list[Row]:
    """The intervals. A label with no values looks like a remark, but among the intervals it is a gap."""
    rows = table.rows
    if rows and rows[-1].label.casefold() in ("total", "sum", "mean", "average"):
        rows = rows[:-1]
    for row in table.left_out:
        if rows and rows[0].line < row.line < rows[-1].line and not row.label.startswith("#"):
            raise table.refusal(row, None, f"{row.label!r} has no values; fill them in")
    below = [row for row in table.left_out if rows and row.line == rows[-1].line + 1]
    above = [row for row in table.left_out if rows and row.line == rows[0].line - 1 and len(row.cells) == 1]
    for row in (*above, *below):
        if row.width > 1 and table.sheet.delimiter and not row.label.startswith("#"):
            raise table.refusal(row, None, f"{row.label!r} has no values; fill them in")
    if len(table.columns()) == 1:
        for row in rows[1:]:
            if row.follows_gap:
                raise table.refusal(row, None, "the row above is empty; fill it in, or remove it")
    return rows


def _check_distinct(headings: Sequence[str]) -> None:
    for heading in headings:
        if headings.count(heading) > 1:
            raise ModelError(f"the profile has two columns for {heading!r}")


def _label_headings(
    headings: Sequence[str], numeric: Collection[str], parameters: Collection[str], first_may_label: bool
) -> list[str]:
    """The columns of labels: those without numbers, and the first, unless it looks like a misspelt parameter."""
    labels = []
    for heading in headings:
        if heading in parameters or heading in MEASURED_COLUMNS:
            continue
        is_first = first_may_label and heading == headings[0] and len(headings) > 1
        if heading in numeric and (not is_first or difflib.get_close_matches(heading, parameters, cutoff=0.8)):
            raise ModelError(f"the profile's headings name an {unknown('parameter', heading, parameters)}")
        labels.append(heading)
    if not any(heading in parameters for heading in headings):
        choices = ", ".join(map(repr, parameters)) or "none"
        raise ModelError(f"the profile names none of the model's parameters, which are: {choices}")
    return labels


def _labelled(columns: dict[str, list[float]], labels: Mapping[str, list[str]], places: list[str]) -> Profile:
    """Several columns of labels are joined. Without any, the intervals are numbered from 1."""
    if not labels:
        return Profile(columns, "interval", [str(row + 1) for row in range(len(places))], places)
    shortened = []
    for texts in labels.values():
        are_dates = all(text.endswith(" 00:00:00") for text in texts)
        shortened.append([text.removesuffix(" 00:00:00") if are_dates else text for text in texts])
    return Profile(columns, " ".join(labels), [" ".join(texts).strip() for texts in zip(*shortened)], places)


def _checked(profile: Profile) -> Profile:
    if not profile.labels:
        raise ModelError("the profile has no intervals")
    if len(profile.labels) > MOST_INTERVALS:
        raise TooLargeError(f"the profile has {len(profile.labels):,} intervals; the limit is {MOST_INTERVALS:,}")
    distances = _distances(profile.labels)
    for row, distance in enumerate(distances, start=1):
        usual = np.median(distances) if len(distances) > 2 else distances.min()
        if distance <= 0 or not usual / GAP_RATIO <= distance <= usual * GAP_RATIO:
            raise ModelError(
                f"{profile.places[row]}: {profile.labels[row]!r} follows {profile.labels[row - 1]!r}, but the intervals"
                " must be equally long, in order and without gaps"
            )
    return profile


def _distances(labels: Sequence[str]) -> np.ndarray:
    """From each label to the next, if all are ISO dates, times of day or rising numbers. Otherwise there are none."""
    clocks = [match for match in map(_CLOCK.fullmatch, labels) if match]
    if len(clocks) == len(labels):
        seconds = [3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0) for clock in clocks]
        return np.diff(seconds) % SECONDS_IN_A_DAY
    if all(label.isascii() and label.isdigit() and len(label) <= 2 for label in labels):
        distances = np.diff([int(label) for label in labels])
        return distances if (distances > 0).all() else distances[:0]  # Hours and weeks start again.
    with contextlib.suppress(ValueError, TypeError):
        instants = [datetime.datetime.fromisoformat(label) for label in labels]
        return np.array([(later - earlier).total_seconds() for earlier, later in itertools.pairwise(instants)])
    return np.zeros(0)
