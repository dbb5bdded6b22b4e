"""A part is resources and classes that share nothing with the rest."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Floats, remembered
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.features import NETWORK, SEVERAL_PARTS, WEIGHTS

Route = tuple[tuple[int, int], ...]  # Pairs of a resource's number and a whole multiplier.


class Layout:
    """What no parameter can change: the classes' needs, the engines that can win, and the plan for each."""

    def __init__(self, resources: list[str], needs: Mapping[Any, Mapping[str, int]], engines: Any, **plans: Any):
        self.resources, self.names, self.engines, self.plans = resources, list(needs), engines, plans
        self.steps = [math.gcd(*own.values()) or 1 for own in needs.values()]
        if NETWORK:  # A job takes its step times each multiplier of its route.
            number, pairs = {name: index for index, name in enumerate(resources)}, zip(needs.values(), self.steps)
            self.routes = [tuple(sorted((number[k], need // step) for k, need in own.items())) for own, step in pairs]
        if NETWORK or WEIGHTS:
            self.geometry: dict[object, Any] = {}

    def select(self, columns: Sequence[int]) -> Layout:
        """The layout of these classes, in this order."""

        def make() -> Layout:
            layout = copy.copy(self)
            layout.names, layout.steps = [self.names[j] for j in columns], [self.steps[j] for j in columns]
            layout.geometry = {}
            if NETWORK:
                layout.routes = [self.routes[j] for j in columns]
            return layout

        return remembered(self.geometry, tuple(columns), make)

    def with_probe(self, resource: int) -> Layout:
        """The layout with one more class, which needs one unit of this resource."""
        layout = copy.copy(self)
        layout.names, layout.steps, layout.geometry = [*self.names, ("",)], [*self.steps, 1], {}
        if NETWORK:
            layout.routes = [*self.routes, ((resource, 1),)]
        return layout

    def needs_of(self, column: int) -> Floats:
        """What one job of a class takes of each resource."""
        if NETWORK:
            multipliers = dict(self.routes[column])
            return np.array([multipliers.get(i, 0.0) * self.steps[column] for i in range(len(self.resources) or 1)])
        else:
            return np.array([float(self.steps[column])])


class Part:
    """A part with its numbers filled in. Arrays are by point, then by resource or class."""

    layout: Layout
    capacity: Floats  # The whole units that guarantees leave.
    copies: Floats
    points: Any = slice(None)  # Where its points and classes are among those that it was made from.
    lines: Any = slice(None)

    def take(self, points: Any) -> Any:
        raise NotImplementedError


def by_point(values: Sequence[Any], count: int) -> Floats:
    """(points, values), from values that are numbers or vary by point."""
    if np.ndarray not in map(type, values):
        return np.array([values], float) if count == 1 else np.array([values], float).repeat(count, axis=0)
    return np.stack([np.broadcast_to(value, count) for value in values], axis=1, dtype=float)


def capacities_of(layout: Layout, capacities: Sequence[Any], count: int) -> Floats:
    if SEVERAL_PARTS and not capacities:  # Only their limits block these classes.
        return np.full((count, 1), 1e40)
    capacity = by_point(capacities, count)
    if (max(capacities) if count == 1 else capacity.max()) > 1e12:
        name = layout.resources[capacity.max(axis=0).argmax()]
        raise SolverError(f"resource {name!r}: capacity is {capacity.max():.3g} units; the limit is 1e12")
    return capacity
