"""Parts whose classes are all Poisson, with no servers and no bounds.

Such a class has the weights load^n / n!, so its load says everything. Its arrivals see time averages, so the three
kinds of blocking are one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Index, Numbers
from gfgen.runtime.base.ranges import within
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import Part, by_point, capacities_of
from gfgen.runtime.traffic.sums import Measures, Share


class PoissonPart(Part):
    """`loads` has the shape (points, classes), and each is in erlangs, for all the copies of a class together."""

    def __init__(self, layout: Layout, capacity: Floats, loads: Floats, copies: Floats | None = None) -> None:
        self.layout = layout
        self.capacity = capacity
        self.loads = loads
        self.copies = np.ones(loads.shape) if copies is None else copies
        self.entries = loads.shape[1]

    def take(self, points: Index) -> PoissonPart:
        return PoissonPart(self.layout, self.capacity[points], self.loads[points], self.copies[points])

    def measures(self, sums: Estimate) -> Measures:
        """By Little's law, the mean jobs are the admitted share of the load."""
        if math.isnan(np.vdot(sums.value, sums.error)):  # One quick test for a NaN in either.
            sums = within(sums, 1.0)
        blocked = sums.at(Share.BLOCKED)
        admitted = sums.at(Share.ADMITTED)
        load = self.loads / self.copies
        mean_jobs = Estimate(admitted.value * load, admitted.error * load)
        return Measures(blocking=blocked, time_blocking=blocked, mean_jobs=mean_jobs, traffic_blocking=blocked)


class PoissonNumbers(NamedTuple):
    """The whole units of each resource, and by class the load of one copy. Without `copies`, each class has one."""

    capacities: Sequence[Numbers]
    loads: Sequence[Numbers]
    copies: Sequence[Numbers] | None = None

    def parts(self, layout: Layout, count: int) -> list[PoissonPart]:
        capacity = capacities_of(layout, self.capacities, count)
        loads = by_point(self.loads, count)
        if self.copies is None:
            return [PoissonPart(layout, capacity, loads)]
        copies = np.rint(by_point(self.copies, count))
        return [PoissonPart(layout, capacity, loads * copies, copies)]
