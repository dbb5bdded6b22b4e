"""Numbers as people write them in cells: with either decimal mark, with digits in groups, and with a unit."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from gfgen.errors import ModelError
from gfgen.reading.content import plain_number
from gfgen.reading.formats.cells import StoredNumber, Uncalculated, is_blank
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.units import SECONDS, Amount, Unit, unit_named

POINT = "."
COMMA = ","

# East Asian text has full-width forms of the signs and digits from + to 9, at a fixed distance from the ASCII ones.
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = {code + _FULL_WIDTH_OFFSET: chr(code) for code in range(ord("+"), ord("9") + 1)}
_TO_ASCII[ord("\N{MINUS SIGN}")] = "-"

# A longer text is no number, and is not worth matching.
_LONGEST_NUMBER = 100


# How R, pandas and people say that there is no value.
_MISSING = ("na", "nan", "n/a", "<na>", "null", "none")

_NUMBER_AND_UNIT = re.compile(r"(\W?\d[\d.,' \u2019]*?(?:[eE][+-]?\d+)?) ?([^\d.,' \u2019].*)")

# Hours, minutes and seconds. With one colon it could be either the first two or the last two.
_CLOCK_TIME = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)", re.ASCII)


def _number_pattern(decimal_mark: str, other_mark: str) -> re.Pattern[str]:
    """The numbers that have this decimal mark. The other mark, a space or an apostrophe may group their digits."""
    return re.compile(
        rf"""
        [+-]?
        (
            [1-9]\d{{0,2}} (?P<separator>[{other_mark}\ '\u2019])
            (\d{{2}} (?P=separator))*           # Indian numbers have groups of two, as in 12,34,567.
            \d{{3}} ((?P=separator) \d{{3}})*
          | \d*                                 # Or the digits are not grouped.
        )
        ([{decimal_mark}] \d*)?
        ([eE] [+-]? \d+)?
        """,
        re.ASCII | re.VERBOSE,
    )


_PATTERN_BY_MARK = {POINT: _number_pattern(POINT, COMMA), COMMA: _number_pattern(COMMA, POINT)}


def _value_with_mark(text: str, decimal_mark: str) -> Fraction | None:
    """The text's value if this is its decimal mark, or None if it is then no number."""
    text = text.translate(_TO_ASCII)
    text = text.removeprefix("'")  # A spreadsheet's sign that a number is stored as text.
    if len(text) > _LONGEST_NUMBER or not _PATTERN_BY_MARK[decimal_mark].fullmatch(text):
        return None
    ungrouped = re.sub(rf"[^\deE+\-{decimal_mark}]", "", text)
    return plain_number(ungrouped.replace(COMMA, POINT))


class _Written(NamedTuple):
    """What a text may mean."""

    values: dict[str, Fraction]
    """Its value under each decimal mark that makes it a number."""
    unit: Unit | None = None


@functools.lru_cache(maxsize=4096)
def _written(text: str) -> _Written:
    if len(text) > _LONGEST_NUMBER or text[:1].isalpha():
        return _Written({})
    if text.isascii() and text.isdigit():
        return _Written(dict.fromkeys((POINT, COMMA), Fraction(int(text))))
    clock = _CLOCK_TIME.fullmatch(text)
    if clock:
        hours, minutes, seconds = map(Fraction, clock.groups())
        return _Written(dict.fromkeys((POINT, COMMA), 3600 * hours + 60 * minutes + seconds), SECONDS)

    values = _values_by_mark(text)
    parts = None if values else _NUMBER_AND_UNIT.fullmatch(text)
    unit = unit_named(parts[2]) if parts else None
    if parts is None or unit is None:
        return _Written(values)
    return _Written(_values_by_mark(parts[1]), unit)


def _values_by_mark(text: str) -> dict[str, Fraction]:
    values = {mark: _value_with_mark(text, mark) for mark in (POINT, COMMA)}
    return {mark: value for mark, value in values.items() if value is not None}


def is_number(text: str) -> bool:
    """Whether a cell holds a number, with or without a unit."""
    return bool(_written(text).values)


def is_missing(text: str) -> bool:
    """Whether a cell is blank, or says that it has no value."""
    return is_blank(text) or text.casefold() in _MISSING


def is_fault(text: str) -> bool:
    """Whether a cell holds a spreadsheet's error, or a formula with no result."""
    return isinstance(text, Uncalculated) or bool(re.fullmatch(r"#(N/A|[A-ZÀ-Ü/0_]+[!?])|Err:5\d\d", text))


def fault_of(text: str) -> str:
    """Why a cell for which `is_fault` holds cannot be read, and what to do."""
    if isinstance(text, Uncalculated):
        return f"the formula {text[:QUOTED_LENGTH]} has no saved result; open the workbook in a spreadsheet and save it"
    return f"the cell holds the spreadsheet's error {text}; correct it"


class NumberReader:
    """Reads the numbers of one table.

    A text such as 1,200 has two values. It follows the decimal mark that the user gives, or else that of the other
    numbers that are read, or else the mark that goes with the file's delimiter. Failing all three, it is refused.
    """

    def __init__(self, texts: Iterable[str], delimiter: str, given_mark: str | None = None) -> None:
        """`texts` are all the cells that will be read."""
        self._delimiter = delimiter
        self._given_mark = given_mark
        self._marks_seen: set[str] = set()
        for text in texts:
            if (COMMA in text or POINT in text) and not isinstance(text, StoredNumber):
                values = _written(text).values
                if len(values) == 1:
                    self._marks_seen.update(values)

    def amount(self, text: str, label: str) -> Amount:
        """The amount in a cell. A refusal calls it by `label`, such as "the demand", and the caller says where."""
        values, unit = _written(text)
        if not values:
            shown = text[:QUOTED_LENGTH]
            raise ModelError(fault_of(text) if is_fault(text) else f"{label} must be a number, not {shown!r}")
        mark = POINT if isinstance(text, StoredNumber) else self._given_mark
        if mark is None and (len(values) == 1 or values[POINT] == values[COMMA]):
            return Amount(next(iter(values.values())), unit)
        mark = mark or self._decimal_mark(text)
        if mark is None:
            raise ModelError(
                f"{label} {text!r} may mean {float(values[POINT]):g} or {float(values[COMMA]):g};"
                " give --decimal point or --decimal comma"
            )
        if mark not in values:
            raise ModelError(f"{label} {text!r} is no number with the decimal mark {mark!r}")
        return Amount(values[mark], unit)

    def _decimal_mark(self, text: str) -> str | None:
        """The decimal mark of a text that has two values, if the table settles it."""
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        if self._marks_seen:  # The table uses both.
            return None
        # Spreadsheets put commas between cells where the decimal mark is a point, and semicolons where it is a comma.
        if self._delimiter == ",":
            return POINT
        if self._delimiter == ";" and COMMA in text:
            return COMMA
        return None
