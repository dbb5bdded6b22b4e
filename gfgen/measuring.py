"""Turns call records into the traffic of each interval, with the busy hour, the holding time and the peakedness."""

from __future__ import annotations

import math
import numbers
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfgen import display
from gfgen.errors import GfgenError, ModelError, TooLargeError
from gfgen.reading.records.calls import Calls, RecordChoices, read_calls
from gfgen.reading.records.durations import DAY, HOUR
from gfgen.reading.text import STANDARD_INPUT
from gfgen.runtime.base.arrays import Floats

# They fit on one sheet of a workbook. More are most likely the work of one wrong date.
MOST_INTERVALS = 1_000_000

_MICROSECOND = 1e-6

# Labels show times to the millisecond. The longest interval is a century, as is the longest call.
_SHORTEST_INTERVAL = 0.001
_LONGEST_INTERVAL = 36_525 * DAY

# With exponential holding times of mean h, the variance over a time T falls short by a share of about 2 h / T. That
# is made up for, and this keeps it within a tenth.
_HOLDING_TIMES_FOR_PEAKEDNESS = 20

# More days would add time, and hardly any precision.
_MOST_DAYS_FOR_PEAKEDNESS = 2000


class BusyHour(NamedTuple):
    """The sixty minutes that carry the most traffic."""

    start: str
    erlangs: float
    arrivals: int


@dataclass(frozen=True, eq=False)
class Traffic:
    """What call records show. The arrays have one value for each interval, and all times are in seconds."""

    interval: float
    labels: list[str] = field(repr=False)
    """When each interval starts."""
    arrivals: NDArray[np.int64] = field(repr=False)
    """The calls that start in it."""
    erlangs: Floats = field(repr=False)
    """The mean number of calls in progress. A call counts in each interval for the time that it spends there."""
    holding_time: Floats = field(repr=False)
    """The mean duration of the calls that start in it, or that of all calls if none does."""
    busy_hour: BusyHour
    mean_holding_time: float
    peakedness: float | None
    """The variance of the number of calls in progress over its mean, around the busy time of day, if any are."""

    @property
    def rate(self) -> Floats:
        """Arrivals a second."""
        return self.arrivals / self.interval

    @property
    def load(self) -> Floats:
        """The erlangs that each interval's arrivals bring: their rate times their holding time."""
        return self.rate * self.holding_time


def measure(
    path: str | os.PathLike[str],
    interval: float = HOUR,
    *,
    dates: str | None = None,
    zone: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Traffic:
    """The traffic in a table of calls with a start, and a duration or an end. "-" is standard input.

    interval: in seconds. Intervals are counted from the midnight before the first call.
    dates: "day-first", "month-first" or "year-first", where the dates do not show it.
    zone: such as "Europe/Paris". Times without a zone are in it, and its clock labels the intervals.
    columns: the heading, or the position from 1, of the "start", "duration", "end", "date" or "end_date".
    units: the unit of a column's plain numbers, as in {"duration": "min"}.
    sheet: the sheet of a workbook that holds the records.
    encoding, decimal: as for `read`.

    What was read, assumed or left out goes to standard error.
    """
    is_number = isinstance(interval, numbers.Real) and not isinstance(interval, bool)
    if not is_number or not _SHORTEST_INTERVAL <= interval <= _LONGEST_INTERVAL:
        raise ModelError(f"the interval must be a number of seconds, from a millisecond to a century, not {interval!r}")
    name = "standard input" if Path(path) == STANDARD_INPUT else os.fspath(path)
    choices = RecordChoices(columns or {}, units or {}, dates, zone, sheet, encoding, decimal)
    notes: list[str] = []
    try:
        traffic = _traffic_of(read_calls(Path(path), choices, notes), float(interval), notes)
    except GfgenError as error:
        raise type(error)(f"{name}: {error}") from None
    summary, *details = map(display.printable, notes)
    print(f"Read {display.printable(os.path.basename(name))}: {summary}", *details, sep="\n  ", file=sys.stderr)
    return traffic


def _traffic_of(calls: Calls, interval: float, notes: list[str]) -> Traffic:
    """The intervals run from that of the first start to that of the last end. Times below count from the first."""
    midnight = calls.clock.midnight_before(calls.starts.min())
    origin = midnight + interval * int(_in_intervals(calls.starts.min() - midnight, interval))
    starts = np.maximum(calls.starts - origin, 0)
    ends = starts + calls.durations
    count = max(int(_in_intervals(starts.max(), interval)) + 1, math.ceil(_in_intervals(ends.max(), interval)))
    if count > MOST_INTERVALS:
        first = calls.start_column.where(int(starts.argmin()))
        last = calls.start_column.where(int(ends.argmax()))
        raise TooLargeError(
            f"the calls span more than {MOST_INTERVALS:,} intervals, from the call at {first}"
            f" to that at {last}; correct those, or take a longer interval"
        )
    edges: Floats = interval * np.arange(count + 1, dtype=np.float64)
    if np.any(np.diff(calls.clock.offsets(origin + edges[:-1])) % interval):
        notes.append("The clock changes. Intervals keep their length, so later ones start at other times of day.")

    positions = _in_intervals(starts, interval).astype(np.int64)
    arrivals = np.bincount(positions, minlength=count)
    mean_holding_time = float(calls.durations.mean())
    total_durations = np.bincount(positions, calls.durations, count)
    in_progress = _InProgress(starts, ends)

    # An hour starts with an interval, or on the hour if intervals are longer. It ends within them if it can.
    step = min(interval, HOUR)
    hours = _hours_to_try(starts, ends, step, last=max(0, (edges[-1] - HOUR) // step))
    hourly_erlangs = in_progress.call_seconds(hours, hours + HOUR) / HOUR
    busiest = int(np.round(hourly_erlangs, 9).argmax())  # Of hours that differ only by rounding, the first wins.
    busy_start = hours[busiest]
    busy_hour = BusyHour(
        start=calls.clock.labels(np.array([origin + busy_start]))[0],
        erlangs=float(hourly_erlangs[busiest]),
        arrivals=int(np.count_nonzero((starts >= busy_start) & (starts < busy_start + HOUR))),
    )
    return Traffic(
        interval=interval,
        labels=calls.clock.labels(origin + edges[:-1]),
        arrivals=arrivals,
        erlangs=in_progress.call_seconds(edges[:-1], edges[1:]) / interval,
        holding_time=np.where(arrivals > 0, total_durations / np.maximum(arrivals, 1), mean_holding_time),
        busy_hour=busy_hour,
        mean_holding_time=mean_holding_time,
        peakedness=_peakedness(in_progress, busy_start + HOUR / 2, mean_holding_time, edges[-1]),
    )


def _in_intervals(seconds: Floats, interval: float) -> Floats:
    """A time within a microsecond of an interval's edge is on it, since a double holds a date no more finely."""
    intervals = seconds / interval
    nearest = np.round(intervals)
    return np.where(np.abs(intervals - nearest) * interval < _MICROSECOND, nearest, intervals)


def _hours_to_try(starts: Floats, ends: Floats, step: float, last: float) -> Floats:
    """The multiples of `step`, up to `last` times it, at which the busy hour may start.

    An hour's traffic changes linearly as it moves, until its start or its end passes the start or the end of a
    call. So the greatest lies next to such a point, and a long period with few calls costs little.
    """
    if last <= len(starts):
        return step * np.arange(last + 1)
    turns = np.concatenate([starts, ends, starts - HOUR, ends - HOUR]) // step
    return step * np.unique(np.clip([*turns, *(turns + 1)], 0, last))


class _InProgress:
    """The number of calls in progress, which is `counts[i]` from `times[i]` until the next time."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        times = np.concatenate([starts, ends])
        order = np.argsort(times, kind="stable")
        self._times = times[order]
        self._counts = np.cumsum(np.where(order < len(starts), 1, -1))
        self._totals = np.concatenate([[0], np.cumsum(self._counts[:-1] * np.diff(self._times))])

    def call_seconds(self, starts: Floats, ends: Floats) -> Floats:
        """The integral of the number in progress over each of several periods."""
        return np.maximum(np.interp(ends, self._times, self._totals) - np.interp(starts, self._times, self._totals), 0)

    def mean_and_variance(self, start: float, end: float) -> tuple[float, float]:
        """Those of the number in progress, over the time of one period."""
        first = max(0, int(np.searchsorted(self._times, start)) - 1)
        last = int(np.searchsorted(self._times, end))
        shares = np.diff(np.clip(self._times[first : last + 1], start, end)) / (end - start)
        counts = self._counts[first : first + len(shares)]
        mean = float(shares @ counts)
        return mean, max(0.0, float(shares @ counts**2) - mean**2)


def _peakedness(in_progress: _InProgress, middle: float, holding_time: float, end: float) -> float | None:
    """The variance of the number in progress over its mean, around the time `middle` of each day up to `end`.

    Each day's variance is about that day's own mean, so the daily and weekly swings of the load are no part of it.
    """
    length = max(HOUR, _HOLDING_TIMES_FOR_PEAKEDNESS * holding_time)
    middles = np.arange(middle % DAY, end, DAY) if length <= DAY else np.array([middle])
    if len(middles) > _MOST_DAYS_FOR_PEAKEDNESS:
        middles = middles[np.abs(middles - middle) <= DAY * _MOST_DAYS_FOR_PEAKEDNESS / 2]
    periods = np.clip([middles - length / 2, middles + length / 2], 0, end).T
    if not len(periods):  # The records end before the middle of their only hour.
        periods = np.array([[0, end]])
    mean, variance = np.sum([in_progress.mean_and_variance(*period) for period in periods], axis=0)
    return float(variance / mean / (1 - 2 * holding_time / length)) if mean > 0 else None
