"""The units that a file or an option states, and how amounts are brought to one of them. Every format shares this.

The table is the project's own. Pint takes almost half a second to load its registry, and it reads units as a physicist
would: "Mb/s" is megabarns a second, "mbps" is millibits a second, and there are no erlangs.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError

# What a unit measures, in the words of a message. Units of one kind convert, and units of two kinds do not.
BIT_RATE = "a bit rate"
BYTES = "a size in bytes"
TIME = "a time"
FREQUENCY = "a number in unit time"
CALLS = "a number of calls"
LENGTH = "a length"
SHARE = "a share"


class Unit(NamedTuple):
    name: str
    kind: str
    size: Fraction = Fraction(1)
    """In bit/s, bytes, seconds, events a second, calls or metres."""


class Amount(NamedTuple):
    number: Fraction
    unit: Unit | None = None

    def in_unit(self, unit: Unit | None) -> Fraction:
        """The number in another unit of the same kind. Where either unit is not stated, it stays as it is."""
        if unit is None or self.unit is None or unit is self.unit:
            return self.number
        return self.number * self.unit.size / unit.size


BITS_A_SECOND = Unit("bit/s", BIT_RATE)
SECONDS = Unit("s", TIME)
ERLANGS = Unit("Erl", CALLS)
PERCENT = Unit("%", SHARE, Fraction(1, 100))

_DAY = 24 * 3600
_YEAR = Fraction(1461, 4) * _DAY  # 365.25 days. A month is a twelfth of it.

# Units without prefixes, each under a pattern for its spellings in lower case.
_UNIT_BY_SPELLING = {
    "[uµμ]s|microseconds?": Unit("µs", TIME, Fraction(1, 10**6)),
    "ms|msecs?|milliseconds?": Unit("ms", TIME, Fraction(1, 1000)),
    "s|secs?|seconds?": SECONDS,
    "mins?|minutes?": Unit("min", TIME, Fraction(60)),
    "h|hrs?|hours?": Unit("h", TIME, Fraction(3600)),
    "d|days?": Unit("day", TIME, Fraction(_DAY)),
    "wks?|weeks?": Unit("week", TIME, Fraction(7 * _DAY)),
    "months?": Unit("month", TIME, _YEAR / 12),
    "yrs?|years?": Unit("year", TIME, _YEAR),
    "hz|cps|rps|qps": Unit("1/s", FREQUENCY),
    "bhca": Unit("1/h", FREQUENCY, Fraction(1, 3600)),
    "erl|erlangs?": ERLANGS,
    "merl|millierlangs?": Unit("mErl", CALLS, Fraction(1, 1000)),
    "ccs": Unit("CCS", CALLS, Fraction(1, 36)),  # Hundreds of call seconds in an hour.
    "trunks?|circuits?|channels?|lines?|slots?|wavelengths?|lambdas?": Unit("channels", CALLS),
    "km|kilomet(er|re)s?": Unit("km", LENGTH, Fraction(1000)),
    "met(er|re)s?": Unit("m", LENGTH),
    "mi|miles?": Unit("miles", LENGTH, Fraction("1609.344")),
    "%|percent": PERCENT,
}

_PREFIXES = ("", "k", "M", "G", "T", "P")
_DATA_UNIT = re.compile(
    r"""
    (?P<prefix> kilo|mega|giga|tera|peta|[kmgtp] )? (?P<binary> i )? \ ?
    (?P<base> bits?|bytes?|b )
    (?P<rate> ps | [/_]?s | \ ?(/|per)\ ?(s|sec|second) )?
    """,
    re.IGNORECASE | re.VERBOSE,
)

# Link speeds as engineers abbreviate them: 100M, 10G, 10GE.
_SHORT_SPEED = re.compile(r"[MGT]|Gb?E")

# Such as "1/s", "per hour" and "calls/day".
_PER_TIME = re.compile(r"(?P<counted>1|[^\W\d]*) ?(/|\bper\b) ?(?P<time>\w+)", re.IGNORECASE)

# A carrier holds either calls or bits, depending on its use, so it converts to neither.
_CARRIER = re.compile(r"([et][13]|ds[13]|stm-?\d+|oc-?\d+|o[dt]u\d)s?", re.IGNORECASE)

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")

# A unit at the end of a heading has at most this many words, as in "Mbit per second".
_MOST_UNIT_WORDS = 3

# No heading or unit is longer. The rest of a long text is not searched.
_LONGEST_TEXT = 120


@functools.lru_cache(maxsize=1024)
def unit_named(text: str) -> Unit | None:
    """The unit that a text spells, with or without brackets, or None."""
    text = text[:_LONGEST_TEXT].strip("()[]. ").removeprefix("in ")
    for spelling, unit in _UNIT_BY_SPELLING.items():
        if re.fullmatch(spelling, text.lower()):
            return unit
    if _SHORT_SPEED.fullmatch(text):
        return _data_unit(f"{text[0]}bit/s")
    if _CARRIER.fullmatch(text):
        return _unit_of_its_own(text.upper().removesuffix("S"))
    return _data_unit(text) or _unit_per_time(text)


def _data_unit(text: str) -> Unit | None:
    """Bits or bytes, perhaps in a second.

    A capital B is a byte, except in "MBPS", where the case says nothing. Bits are always a rate, since "10 Gbit" is
    how people speak of links. The bare "gb" is bytes, since it is how they speak of memory.
    """
    match = _DATA_UNIT.fullmatch(text)
    if not match or (match["binary"] and not match["prefix"]):
        return None
    base = match["base"]
    if len(base) > 1:
        is_bytes = base.lower().startswith("byte")
    elif match["rate"]:
        is_bytes = base == "B" and match["rate"] != "PS"
    else:
        is_bytes = base == "B" or text.islower()

    power = [prefix.lower() for prefix in _PREFIXES].index((match["prefix"] or "")[:1].lower())
    size = Fraction(1024 if match["binary"] else 1000) ** power
    prefix = f"{_PREFIXES[power].upper()}i" if match["binary"] else _PREFIXES[power]
    if not is_bytes:
        return Unit(f"{prefix}bit/s", BIT_RATE, size)
    if match["rate"]:
        return Unit(f"{prefix}B/s", BIT_RATE, 8 * size)
    return Unit(f"{prefix}B", BYTES, size)


def _unit_per_time(text: str) -> Unit | None:
    match = _PER_TIME.fullmatch(text)
    time = unit_named(match["time"]) if match else None
    if match is None or time is None or time.kind != TIME:
        return None
    counted = unit_named(match["counted"])
    if counted is not None and counted.kind in (BYTES, BIT_RATE):  # Such as GB/day.
        bits = 8 * counted.size if counted.kind == BYTES else counted.size
        return Unit(text, BIT_RATE, bits / time.size)
    return Unit(f"1/{time.name}", FREQUENCY, 1 / time.size)


def _unit_of_its_own(name: str) -> Unit:
    return Unit(name, kind=f"a count of {name.casefold()}")


def time_of(frequency: Unit) -> Unit:
    """The time in which a frequency counts: an hour, for calls an hour."""
    return Unit(frequency.name.removeprefix("1/"), TIME, 1 / frequency.size)


class Heading(NamedTuple):
    words: str
    """What is left without the unit, and without anything in brackets."""
    unit: Unit | None


@functools.lru_cache(maxsize=1024)
def split_heading(heading: str) -> Heading:
    """Take the unit off a heading or an attribute's name, such as "Capacity (Gbit/s)", "size_gb" or "rate per hour"."""
    heading = heading[:_LONGEST_TEXT]
    before_brackets = re.split(r"[(\[]", heading)[0]
    for inside in _BRACKETS.findall(heading):
        unit = unit_named(inside) or _without_brackets(inside).unit
        if unit is None and re.search(r"[^\W\d] ?/|\bper\b", inside):  # It is a unit, though not one that is known.
            unit = _unit_of_its_own(inside.strip())
        if unit is not None:
            return Heading(before_brackets, unit)
    return _without_brackets(before_brackets)


def _without_brackets(heading: str) -> Heading:
    """The unit is the last few words, or the whole heading. A lone capital, as in "Plan B", is too little to go by."""
    spaced = re.sub(r"(?<=[a-z])(?=[KMGT]b(ps|it))", " ", heading)  # As in capacityMbps.
    words = re.sub(r"[_,:]", " ", spaced).split()
    if len(words) == 1 and len(words[0]) == 1:
        return Heading(heading, None)
    for start in range(max(0, len(words) - _MOST_UNIT_WORDS), len(words)):
        ending = " ".join(words[start:])
        unit = None if re.fullmatch("[BbMGTD]", ending) else unit_named(ending)
        if unit is None:
            continue
        counted = _PER_TIME.fullmatch(ending)
        kept = [*words[:start], counted["counted"]] if counted and unit.kind == FREQUENCY else words[:start]
        return Heading(" ".join(kept).removesuffix(" in") or heading, unit)
    return Heading(heading, None)


_NUMBER_AND_REST = re.compile(r"(\d{1,40}(?:\.\d{0,60})?(?:[eE][+-]?\d{1,3})?|\.\d{1,60}) ?(.*)", re.ASCII)


def amount_in(text: str) -> Amount | None:
    """The amount in a text such as "2.5 Gbit/s" or "12", as options and programs write it. None for anything else."""
    match = _NUMBER_AND_REST.fullmatch(text.strip())
    if not match:
        return None
    number, rest = match.groups()
    unit = unit_named(rest)
    if rest and unit is None:
        return None
    return Amount(Fraction(number), unit)


def units_of(amounts: Iterable[Amount]) -> list[Unit]:
    """The units that are stated, each once, in order."""
    by_name = {amount.unit.name: amount.unit for amount in amounts if amount.unit is not None}
    return list(by_name.values())


def common_unit(units: Collection[Unit], label: str) -> Unit | None:
    """The smallest of some units, which must be of one kind. `label` says whose they are, such as "the capacities".

    Plain bit/s gives way to any other unit. It is how programs store a speed, and nobody counts calls in it.
    """
    if len({unit.kind for unit in units}) > 1:
        listed = display.some([f"{unit.name} is {unit.kind}" for unit in units])
        raise ModelError(f"the units of {label} do not fit together: {listed}")
    return min(units, key=lambda unit: (unit == BITS_A_SECOND, unit.size), default=None)


def conversion_notes(units: Iterable[Unit], common: Unit | None, label: str) -> list[str]:
    """A sentence for the account, if any of the units is not the common one."""
    if common is None:
        return []
    factors = [
        f"1 {unit.name} is {float(unit.size / common.size):,.10g} {common.name}".replace(" 1/", "/")
        for unit in units
        if unit.size != common.size
    ]
    return [f"Converted {label}: {display.some(factors)}."] if factors else []
