"""A part is resources and classes that share nothing with the rest of the model. Every kind of part has this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Index, Ints, Numbers
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.sums import Measures

SomePart = TypeVar("SomePart", bound="Part")  # Python 3.10 has no `Self`.

MOST_UNITS = 1e12  # Beyond this, the rounding of a load alone would move the answer by more than the usual tolerance.
UNLIMITED_UNITS = 1e40  # The capacity of a part without resources, whose classes only their own limits block.


class Part(ABC):
    """A layout with its numbers filled in, at one or more points. A point is one set of values of the parameters."""

    layout: Layout
    capacity: Floats  # (points, resources): the whole units that guarantees leave.
    copies: Floats  # (points, classes)
    entries: int  # How many numbers describe the traffic at one point. Costs grow with it.

    # Where its results belong: `table[part.points, part.columns]`, in a table for all the points and all the columns
    # that it was made from. If these are arrays, `points` is a column, so that the two broadcast.
    points: slice | Ints = slice(None)
    columns: slice | Ints = slice(None)

    @abstractmethod
    def take(self: SomePart, points: Index) -> SomePart:
        """The part at some of its points."""

    @abstractmethod
    def measures(self, sums: Estimate) -> Measures:
        """The measures, from an engine's sums of the shape (kinds of sum, points, classes)."""


class PartNumbers(Protocol):
    """The numbers that a solver prints for one layout. Each kind of traffic has a record of its own."""

    def parts(self, layout: Layout, count: int) -> Iterable[Part]:
        """Parts that between them cover all `count` points."""


def by_point(values: Sequence[Numbers], count: int) -> Floats:
    """An array of the shape (points, values), from values that are floats or vary by point."""
    if np.ndarray in map(type, values):
        table = np.empty((count, len(values)))
        for column, value in enumerate(values):
            table[:, column] = value
        return table
    row = np.array([values], float)
    return row if count == 1 else row.repeat(count, axis=0)


def capacities_of(layout: Layout, capacities: Sequence[Numbers], count: int) -> Floats:
    """The printed capacities as an array of the shape (points, resources)."""
    if not capacities:
        return np.full((count, 1), UNLIMITED_UNITS)
    capacity = by_point(capacities, count)
    largest = max(capacities) if count == 1 else capacity.max()  # For a few floats, Python's own is quicker.
    if largest > MOST_UNITS:
        name = layout.resources[capacity.max(axis=0).argmax()]
        raise SolverError(f"resource {name!r}: capacity is {capacity.max():.3g} units; the limit is 1e12")
    return capacity
