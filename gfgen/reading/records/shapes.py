"""Reads a long column quickly, by grouping its cells by their shape.

A cell's shape is its text with every digit made a 1. A million dates have only a few shapes, so a pattern is matched
once for each shape, and NumPy then takes the digits from the same places in all of its cells.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gfgen.errors import ModelError
from gfgen.reading.formats.cells import Row, Sheet
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.tables.numbers import fault_of, is_fault, is_missing
from gfgen.reading.units import Unit
from gfgen.runtime.base.arrays import Floats

_TO_ONES = str.maketrans("023456789", "1" * 9)

# No date or duration is longer, and a longer text is not worth matching.
_LONGEST_CELL = 100


@dataclass(frozen=True)
class Column:
    """The cells of one column, one for each record."""

    role: str
    texts: list[str]
    unit: Unit | None
    sheet: Sheet
    index: int
    lines: Sequence[int]
    """Where each record stands in the file or the sheet."""

    def where(self, record: int) -> str:
        return self.sheet.where(Row(self.lines[record], {}), self.index)

    def refusal(self, record: int, cause: str) -> ModelError:
        """`cause` goes on from the role and the cell's text, as in "is no date"."""
        text = self.texts[record]
        role = self.role.replace("_", " ")
        if is_missing(text):
            return ModelError(f"{self.where(record)}: the {role} is missing; fill it in, or remove the row")
        if is_fault(text):
            return ModelError(f"{self.where(record)}: {fault_of(text)}")
        return ModelError(f"{self.where(record)}: the {role} {text[:QUOTED_LENGTH]!r} {cause}")

    def refuse_any(self, is_bad: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first of the records that are marked, if there is one."""
        if is_bad.any():
            raise self.refusal(int(is_bad.argmax()), cause)

    def groups(self) -> list[Group]:
        """Its cells by shape, in the order in which the shapes first occur."""
        shapes = "\n".join(self.texts).translate(_TO_ONES).split("\n")
        numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
        shape_numbers = np.fromiter(map(numbers.__getitem__, shapes), np.int64)
        in_order = np.argsort(shape_numbers, kind="stable")
        texts = np.array(self.texts, dtype=object)
        groups = []
        for shape, records in zip(numbers, np.split(in_order, np.cumsum(np.bincount(shape_numbers)))):
            if len(shape) > _LONGEST_CELL:
                raise self.refusal(records[0], "is too long for a time")
            groups.append(Group(shape, records, texts[records].tolist()))
        return groups


@dataclass(frozen=True)
class Group:
    """The cells of a column that have one shape."""

    shape: str
    records: NDArray[np.int64]
    texts: list[str]

    @property
    def first(self) -> int:
        return int(self.records[0])

    @cached_property
    def _characters(self) -> NDArray[np.uint8]:
        """A row for each cell, and a byte for each character."""
        encoded = "".join(self.texts).encode("ascii", "replace")
        return np.frombuffer(encoded, np.uint8).reshape(len(self.texts), len(self.shape))

    def digits(self, start: int, stop: int) -> Floats:
        """For each cell, the whole number that its digits make between two places. It is 0 if there are none."""
        numbers = np.zeros(len(self.texts))
        for place in range(start, stop):
            if self.shape[place] == "1":
                numbers = 10 * numbers + (self._characters[:, place] - ord("0"))
        return numbers

    def field(self, match: re.Match[str], name: str) -> Floats:
        """For each cell, the number in a named part of a pattern that matched the shape. It may have decimals."""
        decimals = re.search(r"[.,](1+)", match[name] or "")
        return self.digits(*match.span(name)) / 10.0 ** (len(decimals[1]) if decimals else 0)
