"""Zones and changes of clock. An instant is in seconds since 1970 in UTC, and a reading is what a local clock shows."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gfgen.errors import ModelError
from gfgen.reading.records.durations import DAY, HOUR, MINUTE
from gfgen.runtime.base.arrays import Floats

_EPOCH = datetime.datetime(1970, 1, 1)

# Clocks change on a quarter of an hour, so a zone is asked once for each quarter that occurs.
_QUARTER = 15 * MINUTE

# One place changes its clock twice a year. Offsets that change more often are those of several places.
_HALF_YEAR = 182 * DAY


def zone_named(name: str) -> datetime.tzinfo:
    """The zone with a name such as Europe/Paris, or with a fixed offset such as +01:00."""
    fixed = re.fullmatch(r"(?:UTC)?([+-])([01]?\d):?([0-5]\d)?", str(name))
    if fixed:
        offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return datetime.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ModelError(f"--zone: unknown zone {name!r}; examples are Europe/Paris, UTC and +01:00") from None


def offsets_of_readings(zone: datetime.tzinfo, readings: Floats, fold: int) -> Floats:
    """A reading in the hour that a clock repeats has two offsets. `fold` is 0 for the first, and 1 for the second."""
    return _by_quarter(readings, lambda time: time.replace(tzinfo=zone, fold=fold))


def _by_quarter(seconds: Floats, in_zone: Callable[[datetime.datetime], datetime.datetime]) -> Floats:
    quarters, positions = np.unique(seconds // _QUARTER, return_inverse=True)
    times = (_EPOCH + datetime.timedelta(seconds=_QUARTER * quarter) for quarter in quarters.tolist())
    offsets = [in_zone(time).utcoffset() or datetime.timedelta() for time in times]
    return np.array([offset.total_seconds() for offset in offsets])[positions]


@dataclass(frozen=True)
class Clock:
    """The clock by which midnight is found and intervals are labelled. By default it has no zone and never changes."""

    has_dates: bool = True
    zone: datetime.tzinfo | None = None
    changes: tuple[float, ...] = ()
    stated_offsets: tuple[float, ...] = ()
    """Without a zone, the offset before the first of the `changes`, and after each."""

    @classmethod
    def shown_by(cls, instants: Floats, offsets: Floats, notes: list[str]) -> Clock:
        """The clock that records show by their own offsets. It changes on the hour before a record shows it."""
        order = np.argsort(instants, kind="stable")
        offsets = offsets[order]
        changed = np.flatnonzero(np.diff(offsets)) + 1
        if len(changed) > 2 + np.ptp(instants) / _HALF_YEAR:
            notes.append("The records are in several zones. The clock is that of the earliest; --zone names another.")
            changed = changed[:0]
        changes = np.maximum(
            instants[order[changed]] // HOUR * HOUR, np.nextafter(instants[order[changed - 1]], np.inf)
        )
        return cls(changes=tuple(changes), stated_offsets=(offsets[0], *offsets[changed]))

    def offsets(self, instants: Floats) -> Floats:
        if self.zone is not None:
            return _by_quarter(instants, lambda time: time.replace(tzinfo=datetime.timezone.utc).astimezone(self.zone))
        return np.array(self.stated_offsets or [0.0])[np.searchsorted(self.changes, instants, side="right")]

    def midnight_before(self, instant: float) -> float:
        offset = self.offsets(np.array([instant]))[0]
        reading = (instant + offset) // DAY * DAY
        return float(reading - self.offsets(np.array([reading - offset]))[0])

    def labels(self, instants: Floats) -> list[str]:
        """Such as "2020-01-06 09:00", with no more detail than tells them apart, and with the offset if it is known."""
        offsets = self.offsets(instants)
        milliseconds = np.round(1000 * (instants + offsets)).astype(np.int64)
        has_offsets = self.zone is not None or bool(self.stated_offsets)
        steps = {"m": 1000 * MINUTE, "s": 1000, "ms": 1}
        unit = next(unit for unit, step in steps.items() if not (milliseconds % step).any())
        texts = milliseconds.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(str).tolist()
        if not self.has_dates:  # The hours run on beyond 24.
            hours = (milliseconds // (1000 * HOUR)).tolist()
            return [f"{hour:02}:{text.partition(':')[2]}" for hour, text in zip(hours, texts)]
        if not has_offsets:
            return [text.replace("T", " ") for text in texts]
        return [text.replace("T", " ") + _offset_text(offset) for text, offset in zip(texts, offsets.tolist())]


def _offset_text(offset: float) -> str:
    hours, minutes = divmod(round(abs(offset) / MINUTE), 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
