"""Parts with any traffic and any policy. Their classes are described by laws."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Index, side_by_side
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.mixed_measures import mixed_measures
from gfgen.runtime.traffic.parts import Part
from gfgen.runtime.traffic.sums import Measures


def places_of(laws: Sequence[Law]) -> list[slice]:
    """The columns of each law's classes, if the laws stand side by side."""
    ends = itertools.accumulate((law.copies.shape[1] for law in laws), initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(ends)]


def single_copy(laws: Sequence[Law], column: int, points: Index = slice(None)) -> Law:
    """The law of one copy of the class in this column."""
    law, place = next((law, place) for law, place in zip(laws, places_of(laws)) if column < place.stop)
    single = law.take(points, [column - place.start])
    return single.with_copies(np.ones_like(single.copies))


def less_one_copy(laws: Sequence[Law], column: int) -> list[Law]:
    """The laws with one copy fewer of the class in this column."""
    return [
        law.with_copies(law.copies - (np.arange(place.start, place.stop) == column))
        for law, place in zip(laws, places_of(laws))
    ]


class MixedPart(Part):
    """The `laws` are untilted, and stand side by side in the order of the layout. `places` holds each one's columns."""

    def __init__(self, layout: Layout, capacity: Floats, laws: Sequence[Law]) -> None:
        self.layout = layout
        self.capacity = capacity
        self.laws = laws
        self.copies = side_by_side([law.copies for law in laws])
        self.places = places_of(laws)
        self.entries = sum(law.entries * law.copies.shape[1] for law in laws)

    def take(self, points: Index) -> MixedPart:
        return MixedPart(self.layout, self.capacity[points], [law.take(points) for law in self.laws])

    def measures(self, sums: Estimate) -> Measures:
        return mixed_measures([law.block for law in self.laws], self.places, sums)

    def one_copy(self, column: int, points: Index = slice(None)) -> Law:
        return single_copy(self.laws, column, points)

    def tagged(self, column: int, twin: Law | None = None) -> MixedPart:
        """The part with one copy of a class removed. A `twin` takes that copy's place, as a new last class.

        A twin is that copy's law with other weights. Solving with it gives the mean of those weights over the states.
        """
        others = less_one_copy(self.laws, column)
        if twin is None:
            return MixedPart(self.layout, self.capacity, others)
        layout = self.layout.select([*range(self.copies.shape[1]), column])
        return MixedPart(layout, self.capacity, [*others, twin])
