"""Units are known by the ways in which people spell them."""

from fractions import Fraction

import pytest

from gfgen.reading import units


@pytest.mark.parametrize(
    ("kind", "size", "spellings"),
    [
        (units.BIT_RATE, 10**6, "Mbit/s,Mb/s,mbps,MBPS,MBITPERSEC,megabits per second,M,(Mbit/s)"),
        (units.BIT_RATE, 10**9, "Gbps,GE,GbE,Gbit,GBIT/S"),
        (units.BIT_RATE, 8 * 10**6, "MB/s,MBps,Mbyte/s"),
        (units.BYTES, 10**9, "GB,gb,gigabytes"),
        (units.BYTES, 2**30, "GiB"),
        (units.TIME, 60, "min,Minutes,min."),
        (units.FREQUENCY, Fraction(1, 3600), "1/h,/h,per hour,calls/hr,calls per hour,BHCA"),
        (units.CALLS, Fraction(100, 3600), "CCS"),
    ],
)
def test_spellings(kind, size, spellings):
    for spelling in spellings.split(","):
        unit = units.unit_named(spelling)
        assert (unit.kind, unit.size) == (kind, size), spelling


@pytest.mark.parametrize(
    ("heading", "words", "unit"),
    [
        ("Capacity(kbps)", "Capacity", "kbit/s"),
        ("capacity in Gbit/s", "capacity", "Gbit/s"),
        ("capacityMbps", "capacity", "Mbit/s"),
        ("demand [busy hour, Mbit/s]", "demand", "Mbit/s"),
        ("holding_time_s", "holding time", "s"),
        ("arrival rate per day", "arrival rate", "1/day"),
        ("capacity (installed)", "capacity", None),
        ("Plan B", "Plan B", None),
    ],
)
def test_headings(heading, words, unit):
    split = units.split_heading(heading)
    assert (split.words.strip(), split.unit and split.unit.name) == (words, unit)
