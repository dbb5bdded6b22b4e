"""What each language supplies by itself. These are Python's versions, and the templates hold the others.

Arithmetic follows IEEE 754, so an overflow gives infinity and raises nothing. NumPy's functions do the same.
"""

from __future__ import annotations

import math
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

Floats = Any  # An array of doubles. It does not know its own length.
Unshared = Any  # The same, as an argument that no other name refers to. That lets a compiler use vector instructions.

Record = TypeVar("Record")

UNSET: Any = None  # The default of a field that holds an array or a record, and is set before it is read.
INFINITY = math.inf
NAN = math.nan

atan2 = np.arctan2
cos = np.cos
exp = np.exp
expm1 = np.expm1
floor = np.floor
log = np.log
log10 = np.log10
log1p = np.log1p
power = np.power
rint = np.rint
sin = np.sin
sqrt = np.sqrt
tan = np.tan
tanh = np.tanh

# A solve returns 0, or the number from 1 of a parameter that is bad, or one of these.
TOO_MUCH_WORK = -1
TOO_MUCH_MEMORY = -2
TOO_GREAT_AN_ERROR = -3
BAD_RATE = -4

REASONS = {
    TOO_MUCH_WORK: "the work is beyond the budget",
    TOO_MUCH_MEMORY: "the memory is beyond the budget",
    TOO_GREAT_AN_ERROR: "the error would be too great",
    BAD_RATE: "a rate is negative or not finite",
}

MOST_OPERATIONS = 2e10  # For one point. An operation takes about a nanosecond.
MOST_BYTES = 2**30


class Refusal(Exception):
    """Its arguments are the code and the reason."""


class Workspace:
    """The budgets of one solve. In C it also holds the memory, which is all freed at the end."""

    def __init__(self) -> None:
        self.operations_left = MOST_OPERATIONS
        self.bytes_left = MOST_BYTES


def refuse(work: Workspace, code: int) -> NoReturn:
    """End the solve with one of the codes above."""
    raise Refusal(code, REASONS[code])


def require(work: Workspace, holds: bool, parameter: int, rule: str) -> None:
    """End the solve unless a rule holds. `parameter` is the number from 1 of the one to blame."""
    if not holds:
        raise Refusal(parameter, rule)


def spend(work: Workspace, operations: float) -> None:
    """Count work against the budget, before it is done."""
    work.operations_left -= operations
    if not work.operations_left >= 0:
        refuse(work, TOO_MUCH_WORK)


def zeros(work: Workspace, count: int) -> Floats:
    work.bytes_left -= 8 * count
    if work.bytes_left < 0:
        refuse(work, TOO_MUCH_MEMORY)
    return np.zeros(count)


def records(work: Workspace, kind: type[Record], count: int) -> list[Record]:
    """A list for so many records of one kind, each of which must be set before it is read."""
    return cast(list[Record], [None] * count)
