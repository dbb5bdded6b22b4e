"""Reads services as the command takes them: NAME:UNITS:SHARE:TIME, with commas between."""

from __future__ import annotations

from typing import NamedTuple

from gfgen.errors import ModelError
from gfgen.reading.topology import Service
from gfgen.reading.units import PERCENT, TIME, Amount, Unit, amount_in, common_unit, units_of

_ONE = "1"


class Services(NamedTuple):
    services: list[Service]
    call_units: dict[str, Unit]
    """The unit of a service's `units`, by its name, where one is stated."""


def services_in(text: str) -> Services:
    """Such as "voice:64kbit/s:60%:3min,video:2Mbit/s:40%:1h". Numbers may be left off from the end."""
    written = [_fields(item) for item in text.split(",")]
    times = [time for _, _, _, time in written]
    time_units = units_of(times)
    time_unit = common_unit(time_units, "the holding times in --services")
    if time_unit is not None and (time_unit.kind != TIME or any(time.unit is None for time in times)):
        raise ModelError("in --services, give every holding time a unit such as s or min, or give none")

    parsed = Services([], {})
    for name, size, share, time in written:
        if share.unit not in (None, PERCENT):
            raise ModelError(f"in --services, the share of {name!r} cannot be in {share.unit and share.unit.name}")
        fraction = share.number * PERCENT.size if share.unit else share.number
        parsed.services.append(Service(name, size.number, fraction, time.in_unit(time_unit)))
        if size.unit is not None:
            parsed.call_units[name] = size.unit
    return parsed


def _fields(item: str) -> tuple[str, Amount, Amount, Amount]:
    name, *texts = item.strip().split(":")
    size, share, time, *rest = [amount_in(text) for text in [*texts, _ONE, _ONE, _ONE]]
    if size is None or share is None or time is None or len(rest) > 3:
        raise ModelError(f"--services takes NAME:UNITS:SHARE:TIME for each service, not {item!r}")
    return name, size, share, time
