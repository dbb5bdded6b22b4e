"""What an inversion sums over: the classes of one connected part under one tilt, and a region of their usages.

Without capacities the classes are independent. A tilt t, with an entry for each resource, multiplies the weight of a
state by exp(t . usage). That keeps them independent, and gives each class the sum of the tilts along its route.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Index, Ints, side_by_side
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.traffic.laws import Law, Support
from gfgen.runtime.traffic.mixed import less_one_copy, places_of

# Rough bytes at one point: twenty arrays of doubles over the laws' entries and the hops, and two square matrices.
SYSTEM_BYTES_PER_ENTRY = 160
SYSTEM_BYTES_PER_RESOURCE_PAIR = 16


class Region(NamedTuple):
    """The states in which each resource's usage lies from `floor` to `ceiling`, both included.

    Each has the shape (points, resources). A floor may be minus infinity.
    """

    floor: Floats
    ceiling: Floats

    @classmethod
    def below(cls, ceiling: Floats) -> Region:
        return cls(np.full(ceiling.shape, -np.inf), ceiling)

    def take(self, points: Index) -> Region:
        return Region(self.floor[points], self.ceiling[points])

    def edge(self, tilt: Floats) -> Floats:
        """The side that the tilt leans on. Inside the region, exp(tilt (edge - usage)) is at most 1."""
        return np.where(tilt > 0, self.floor, self.ceiling)


class System:
    """Independent classes under one tilt at each point. Its length is the number of points.

    Attributes:
        laws: The tilted laws, side by side in the order of the routes. `places` holds the columns of each.
        tilt: (points, resources). The contour's radii are exp(tilt).
        copies: (points, classes).
        class_variance: (points, classes), the variance of the usage of all a class's copies, before its multipliers.
        log_value: (points,), ln G(exp(tilt)), where G is the product of the factors of all the classes.
        mean, variance: (points, resources), those of each resource's usage.
    """

    def __init__(self, routes: Routes, laws: Sequence[Law], tilt: Floats) -> None:
        self.routes = routes
        self.laws = laws
        self.places = places_of(laws)
        self.tilt = tilt
        self.copies: Floats = side_by_side([law.copies for law in laws])
        self.class_variance: Floats = self.copies * side_by_side([law.variance for law in laws])
        self.log_value: Floats = (self.copies * side_by_side([law.log_value for law in laws])).sum(axis=1)
        self.mean = routes.total(self.copies * side_by_side([law.mean for law in laws]))
        self.variance = routes.total(self.class_variance, power=2)

    def __len__(self) -> int:
        return len(self.tilt)

    @property
    def bytes_each(self) -> int:
        """Roughly the memory that a point takes before there are any nodes."""
        law_entries = sum(law.entries * law.copies.shape[1] for law in self.laws)
        entries = law_entries + self.routes.hop_resource.size
        resource_pairs = self.tilt.shape[1] ** 2
        return SYSTEM_BYTES_PER_ENTRY * entries + SYSTEM_BYTES_PER_RESOURCE_PAIR * resource_pairs

    def among(self, chosen: Bools) -> Iterator[tuple[Law, Ints]]:
        """The laws of only the classes in the mask `chosen`, each with the columns of its classes."""
        for law, place in zip(self.laws, self.places):
            (within_law,) = chosen[place].nonzero()
            if len(within_law) == law.copies.shape[1]:
                yield law, place.start + within_law
            elif len(within_law):
                yield law.take(slice(None), within_law), place.start + within_law

    def at(self, tilt: Floats) -> System:
        """The same classes under another tilt."""
        class_tilt = self.routes.along(tilt)
        laws = [law.at(class_tilt[:, place]) for law, place in zip(self.laws, self.places)]
        return System(self.routes, laws, tilt)

    def take(self, points: Index) -> System:
        """The system at some of its points, which may repeat."""
        if isinstance(points, slice) and points.indices(len(self)) == (0, len(self), 1):
            return self
        return System(self.routes, [law.take(points) for law in self.laws], self.tilt[points])

    def tagged(self, column: int, twin: Law) -> System:
        """The system with one copy of a class removed, and `twin` on the same route as a new last class."""
        every_column = np.arange(self.copies.shape[1])
        routes = self.routes.select(np.append(every_column, column))
        return System(routes, [*less_one_copy(self.laws, column), twin], self.tilt)

    def log_mgf(self, shifts: Floats) -> Floats:
        """ln E exp(shift usage) of all the copies of each class. Both shapes are (points, classes, shifts)."""
        one_copy = [law.log_mgf(shifts[:, place]) for law, place in zip(self.laws, self.places)]
        return self.copies[..., None] * side_by_side(one_copy)

    def log_chernoff_bound(self, edge: Floats) -> Floats:
        """(points,): ln G(exp(tilt)) - tilt . edge. At a region's edge, it bounds ln of the region's total weight."""
        return self.log_value - (self.tilt * edge).sum(axis=1)

    def support(self) -> Support:
        """The least and the greatest usage that each resource can have, in the shape (points, resources)."""
        by_law = [law.support for law in self.laws]
        least = self.copies * side_by_side([support.least for support in by_law])
        most = self.copies * side_by_side([support.most for support in by_law])
        return Support(self.routes.total(least), self.routes.total(most))
