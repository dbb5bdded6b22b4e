"""All the classes of one connected part of a network, at one tilt."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, side_by_side
from gfgen.runtime.engines.inversion.network.routes import Routes


class Region(NamedTuple):
    """The states in which each resource's usage lies from `floor` to `ceiling`. A floor may be minus infinity."""

    floor: Array
    ceiling: Array

    @classmethod
    def below(cls, ceiling: Array) -> Region:
        return cls(np.full(ceiling.shape, -np.inf), ceiling)

    def take(self, points: Any) -> Region:
        return Region(self.floor[points], self.ceiling[points])

    def edge(self, tilt: Array) -> Array:
        """The side that the tilt leans on. Inside the region, exp(tilt (edge - usage)) is at most 1."""
        return np.where(tilt > 0, self.floor, self.ceiling)


class System:
    """Independent classes under the tilt exp(tilt . usage), with the mean and variance of each resource's usage."""

    def __init__(self, routes: Routes, laws: Sequence[Any], tilt: Array) -> None:
        self.routes, self.laws, self.tilt = routes, laws, tilt
        self.copies = side_by_side([law.copies for law in laws])
        self.class_variance = self.copies * side_by_side([law.variance for law in laws])
        self.log_value = (self.copies * side_by_side([law.log_value for law in laws])).sum(axis=1)
        self.mean = routes.total(self.copies * side_by_side([law.mean for law in laws]))
        self.variance = routes.total(self.class_variance, 2)

    def __len__(self) -> int:
        return len(self.tilt)

    @property
    def is_long_and_poisson(self) -> bool:
        """Whether a light link may be so far from the full ones that it fills as if it stood alone."""
        return self.tilt.shape[1] > 8 and len(self.laws) == 1 and self.laws[0].is_poisson

    def columns(self) -> Iterator[tuple[Any, slice]]:
        """Each law with the place of its classes."""
        start = 0
        for law in self.laws:
            yield law, slice(start, start + law.copies.shape[1])
            start += law.copies.shape[1]

    def among(self, chosen: Array) -> Iterator[tuple[Any, Array]]:
        """The laws of the chosen classes alone, each with the numbers of its classes."""
        for law, place in self.columns():
            (columns,) = chosen[place].nonzero()
            if len(columns):
                yield (
                    law if len(columns) == law.copies.shape[1] else law.take(slice(None), columns),
                    place.start + columns,
                )

    @property
    def bytes_each(self) -> int:
        """Roughly the memory that a point takes before there are any nodes."""
        return (
            160 * (sum(law.entries * law.copies.shape[1] for law in self.laws) + self.routes.hop_resource.size)
            + 16 * self.tilt.shape[1] ** 2
        )

    def at(self, tilt: Array) -> System:
        along = self.routes.along(tilt)
        return System(self.routes, [law.at(along[:, place]) for law, place in self.columns()], tilt)

    def take(self, points: Any) -> System:
        if isinstance(points, slice) and points.indices(len(self)) == (0, len(self), 1):
            return self
        return System(self.routes, [law.take(points) for law in self.laws], self.tilt[points])

    def log_mgf(self, shifts: Array) -> Array:
        """ln E exp(shift usage) of all the copies of each class, for shifts by class along a third axis."""
        return self.copies[..., None] * side_by_side([law.log_mgf(shifts[:, place]) for law, place in self.columns()])

    def support(self) -> tuple[Array, Array]:
        """The least and the greatest usage of each resource."""
        least, most = (side_by_side(side) for side in zip(*(law.support for law in self.laws)))
        return self.routes.total(self.copies * least), self.routes.total(self.copies * most)

    def drift(self) -> tuple[Array, Array]:
        """By class, for tables only: the mean jobs of one copy, and the table's `grain`."""
        none = np.zeros(self.copies.shape)
        pairs = [
            (law.mean_jobs, law.ratio_rounding) if law.formula is None else (none[:, place],) * 2
            for law, place in self.columns()
        ]
        return side_by_side([jobs for jobs, _ in pairs]), side_by_side([grain for _, grain in pairs])

    def one_copy(self, index: int, points: Any = slice(None)) -> Any:
        """The law of a single copy of one class."""
        law, place = next((law, place) for law, place in self.columns() if index < place.stop)
        single = law.take(points, np.array([index - place.start]))
        single.copies = np.ones_like(single.copies)
        return single

    def tagged(self, index: int, twin: Any | None) -> System:
        """The system with one copy of a class removed, and `twin` in its place as a new last class."""
        laws = []
        for law, place in self.columns():
            laws.append(copy.copy(law))
            laws[-1].copies = law.copies - (np.arange(place.start, place.stop) == index)
        if twin is None:
            return System(self.routes, laws, self.tilt)
        return System(self.routes.select(np.append(np.arange(self.copies.shape[1]), index)), [*laws, twin], self.tilt)
