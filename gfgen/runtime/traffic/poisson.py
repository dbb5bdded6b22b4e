"""Unbuffered Poisson classes without bounds have the weights load ** n / n!, so their loads say everything."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.features import COPIES
from gfgen.runtime.traffic.parts import Layout, Part, by_point, capacities_of


class PoissonPart(Part):
    def __init__(self, layout: Layout, capacity: Floats, loads: Floats) -> None:
        self.layout, self.capacity, self.loads = layout, capacity, loads  # A load is that of all copies.

    def take(self, points: Any) -> PoissonPart:
        part = PoissonPart(self.layout, self.capacity[points], self.loads[points])
        if COPIES:
            part.copies = self.copies[points]
        return part


def poisson_parts(layout: Layout, count: int, capacities: Sequence[Any], loads: Sequence[Any]) -> list[Part]:
    if COPIES:  # Each load comes with its number of copies.
        each, copies = (by_point(values, count) for values in zip(*loads))
        part = PoissonPart(layout, capacities_of(layout, capacities, count), each * np.rint(copies))
        part.copies = np.rint(copies)
        return [part]
    else:
        return [PoissonPart(layout, capacities_of(layout, capacities, count), by_point(loads, count))]
