"""The shape of an independent part: what no parameter can change."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, remembered

Route = tuple[tuple[int, int], ...]  # Pairs of a resource's number and a whole multiplier, by rising number.


class PaddedRoutes(NamedTuple):
    """The routes as two arrays of the shape (classes, longest route). Short rows are padded with zeros."""

    resources: Ints
    multipliers: Ints


class Layout:
    """The resources of a part and the needs of its classes, in whole units.

    Identical classes share a column, and `names[column]` lists them. A class's `step` is the common divisor of its
    needs. One job takes that step times the multiplier of each resource on its route.

    `geometry` is where engines keep tables that depend on the layout alone.
    """

    def __init__(self, resources: Sequence[str], needs: Mapping[tuple[str, ...], Mapping[str, int]]) -> None:
        self.resources = list(resources)
        self.names = list(needs)
        self.steps = [math.gcd(*by_resource.values()) or 1 for by_resource in needs.values()]
        numbers = {name: number for number, name in enumerate(resources)}
        self.routes: list[Route] = [
            tuple(sorted((numbers[name], need // step) for name, need in by_resource.items()))
            for by_resource, step in zip(needs.values(), self.steps)
        ]
        self.geometry: dict[object, Any] = {}

    def _with_classes(self, names: list[tuple[str, ...]], steps: list[int], routes: list[Route]) -> Layout:
        layout = copy.copy(self)
        layout.names = names
        layout.steps = steps
        layout.routes = routes
        layout.geometry = {}
        return layout

    def select(self, columns: Sequence[int]) -> Layout:
        """The layout of these columns, in this order. A column may come twice."""

        def make() -> Layout:
            names = [self.names[column] for column in columns]
            steps = [self.steps[column] for column in columns]
            routes = [self.routes[column] for column in columns]
            return self._with_classes(names, steps, routes)

        return remembered(self.geometry, tuple(columns), make)

    def with_probe(self, resource: int) -> Layout:
        """The layout with one more class, which has no name and needs one unit of this resource."""
        return self._with_classes([*self.names, ("",)], [*self.steps, 1], [*self.routes, ((resource, 1),)])

    def needs_of(self, column: int) -> Floats:
        """What one job of a class takes of each resource. A layout without resources counts as one that is unused."""
        needs = np.zeros(len(self.resources) or 1)
        for resource, multiplier in self.routes[column]:
            needs[resource] = multiplier * self.steps[column]
        return needs

    def padded_routes(self) -> PaddedRoutes:
        def make() -> PaddedRoutes:
            longest = max(1, *map(len, self.routes))
            pairs = np.array([route + ((0, 0),) * (longest - len(route)) for route in self.routes])
            return PaddedRoutes(*pairs.transpose(2, 0, 1))

        return remembered(self.geometry, "padded routes", make)

    def most_usage(self, capacity: Floats) -> Floats:
        """How far each class alone could go along its route, from a `capacity` of the shape (points, resources).

        The result broadcasts to (points, classes). It counts the units of the class's step, not its jobs.
        """
        all_share_one = len(self.resources) == 1 and all(self.routes)
        if all_share_one or not self.resources:
            return capacity
        routes = self.padded_routes()
        by_hop = np.floor(capacity[:, routes.resources] / routes.multipliers)  # Padding gives infinity or NaN.
        return np.fmin.reduce(by_hop, axis=2)
