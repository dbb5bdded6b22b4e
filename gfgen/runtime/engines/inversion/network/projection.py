"""The routes as an inversion sees them: with only the resources that bind.

Classes whose routes differ only in resources that do not bind then share a route, and their factors are multiplied
into one before any sum over nodes. A projection depends on no load or tilt, so `Routes.project` keeps it for reuse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Ints, remembered
from gfgen.runtime.traffic.layout import Route


class LocalClasses(NamedTuple):
    """The classes that are local to one of a few chosen resources: they use no other resource that binds."""

    mask: Bools
    """(classes,): whether a class is among them."""
    order: Ints
    """The permutation that sorts the classes of the mask by their resource."""
    classes: Ints
    """Their numbers, in that sorted order."""
    squared_multipliers: Floats
    """The squares of their multipliers, in that sorted order."""
    hosts: Ints
    """The positions, among the chosen resources, of those that have a local class."""
    starts: Ints
    """By host, where its classes begin in the sorted order."""

    def total(self, values: Floats) -> Floats:
        """Add up each host's classes: (points, classes of the mask, ...) into (points, hosts, ...)."""
        if len(self.starts) == 1:
            return np.add.reduce(values, axis=1, keepdims=True)
        return np.add.reduceat(values.take(self.order, axis=1), self.starts, axis=1)


class Projection:
    """The distinct routes that remain when the resources that do not bind are left out.

    Attributes:
        counted: (classes,), whether a class takes part in the inversion.
        routes: The distinct routes of the counted classes. If one of them uses no binding resource, the empty route
            comes first.
        route_of: (counted classes,), the number of each one's route.
        order: The permutation that sorts the counted classes by route.
        starts: (routes,), where each route's classes begin in that order.
        local_multiplier: (classes,), a local class's multiplier on its one binding resource.
    """

    def __init__(self, hop_resource: Ints, direction: Ints, binding: Bools, constant_only: bool) -> None:
        """`hop_resource` and `direction` are those of `Routes`, and `binding` is a mask of shape (resources,).

        A class that uses no binding resource has the factor 1. If only the constant is wanted it is not counted,
        unless no class would be left.
        """
        direction = direction * binding[hop_resource]
        hop_counts = np.count_nonzero(direction, axis=1)
        if constant_only and hop_counts.any():
            self.counted = hop_counts > 0
        else:
            self.counted = np.ones(len(hop_counts), bool)

        route_numbers: dict[Route, int] = {}
        if hop_counts[self.counted].min() == 0:
            route_numbers[()] = 0
        route_of = np.zeros(len(hop_counts), np.intp)
        bound = np.flatnonzero(hop_counts)
        for job_class, resources, multipliers in zip(bound, hop_resource[bound].tolist(), direction[bound].tolist()):
            route = tuple((resource, multiplier) for resource, multiplier in zip(resources, multipliers) if multiplier)
            route_of[job_class] = route_numbers.setdefault(route, len(route_numbers))

        self.routes = list(route_numbers)
        self.route_of = route_of[self.counted]
        self.order = np.argsort(self.route_of, kind="stable")
        self.starts = np.searchsorted(self.route_of[self.order], np.arange(len(self.routes)))

        # A local class has one hop left, so a sum over its hops picks that one out. Other classes get the host -1.
        self.local_multiplier = direction.sum(axis=1)
        self._host = np.where(hop_counts == 1, (hop_resource * (direction > 0)).sum(axis=1), -1)
        self._local_classes: dict[object, LocalClasses] = {}

    @property
    def counts_every_class(self) -> bool:
        return len(self.route_of) == len(self.counted)

    def local_classes(self, resources: Ints) -> LocalClasses:
        """The classes that are local to one of these resources, which are given in rising order."""
        return remembered(self._local_classes, resources.tobytes(), lambda: self._find_local_classes(resources))

    def _find_local_classes(self, resources: Ints) -> LocalClasses:
        mask = np.isin(self._host, resources)
        positions = np.searchsorted(resources, self._host[mask])
        order = np.argsort(positions, kind="stable")
        classes = np.flatnonzero(mask)[order]
        hosts, starts = np.unique(positions[order], return_index=True)
        squared_multipliers = self.local_multiplier[classes].astype(float) ** 2
        return LocalClasses(mask, order, classes, squared_multipliers, hosts, starts)
