"""Which classes use which resources, stored sparsely so that long networks cost what their length does."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, remembered
from gfgen.runtime.traffic.parts import Route


class Owned(NamedTuple):
    """The classes whose only binding resource is one of a given few."""

    mask: Array
    classes: Array
    """Their numbers, sorted by resource. `order` sorts them so, and each resource's run begins at its `starts`."""
    order: Array
    starts: Array
    served: Array
    """The places, among the few, of the resources that have such classes."""
    squares: Array
    """Of their multipliers."""

    def total(self, values: Array) -> Array:
        """By served resource, the sum of values given for the classes of the mask."""
        if len(self.starts) == 1:
            return np.add.reduce(values, axis=1, keepdims=True)
        return np.add.reduceat(values.take(self.order, axis=1), self.starts, axis=1)


class Projection(NamedTuple):
    """The routes as they look when only the binding resources count. Classes on one route share a tensor."""

    routes: list[Route]
    counted: Array
    """By class, whether it is among those that the next three fields describe."""
    route_of: Array
    order: Array
    """The classes, sorted by route. Each route's run begins at its item of `starts`."""
    starts: Array
    home: Array
    """By class: the one binding resource that it uses, or -1."""
    multiplier: Array
    """By class: its multiplier there."""
    known: dict[object, Owned]

    def owned(self, resources: Array) -> Owned:
        def find() -> Owned:
            mask = np.isin(self.home, resources)
            places = np.searchsorted(resources, self.home[mask])
            order = np.argsort(places, kind="stable")
            classes, (served, starts) = np.flatnonzero(mask)[order], np.unique(places[order], return_index=True)
            return Owned(mask, classes, order, starts, served, self.multiplier[classes].astype(float) ** 2)

        return remembered(self.known, resources.tobytes(), find)


class Routes:
    """A job of class j takes step[j] * direction[j, w] units of resource where[j, w]. Rows are padded with zeros."""

    def __init__(self, names: Sequence[str], order: tuple[Any, ...], where: Array, direction: Array, step: Array):
        self.names, self.order, self.where, self.direction, self.step = names, order, where, direction, step
        used = direction > 0
        used[:, 0] = True
        slots = np.flatnonzero(used)
        self._slots = slots[np.argsort(where.ravel()[slots], kind="stable")]
        self._starts = np.searchsorted(where.ravel()[self._slots], np.arange(len(names)))
        self._classes = self._slots // where.shape[1]
        self._weights = direction.ravel()[self._slots].astype(float)
        self.largest_need = np.maximum.reduceat(self._weights * step[self._classes], self._starts)
        self._projections: dict[object, Projection] = {}
        self.grids: dict[object, Any] = {}

    def select(self, classes: Array) -> Routes:
        """The routes of these classes, in this order."""
        return Routes(self.names, self.order, self.where[classes], self.direction[classes], self.step[classes])

    def rows(self, classes: Array) -> Array:
        """The directions of these classes, with an entry for every resource."""
        rows = np.zeros((len(classes), len(self.names)))
        np.add.at(rows, (np.arange(len(classes))[:, None], self.where[classes]), self.direction[classes])
        return rows

    def along(self, values: Array) -> Array:
        """For each class, the sum along its direction of values given by resource."""
        return (values.take(self.where, axis=1) * self.direction).sum(axis=2)

    def total(self, values: Array, power: int = 1) -> Array:
        """For each resource, the sum of values given by class, each times a power of the class's multiplier."""
        weights = self._weights if power == 1 else self._weights**power
        return np.add.reduceat(values.take(self._classes, axis=1) * weights, self._starts, axis=1)

    def total_by_slot(self, values: Array) -> Array:
        """For each resource, the sum of values given for each entry of `where`, with one more axis."""
        return np.add.reduceat(
            values.reshape(len(values), self.where.size, -1).take(self._slots, axis=1), self._starts, axis=1
        )

    def least(self, values: Array) -> Array:
        """For each resource, the least of values given by class, each over the class's multiplier."""
        return np.minimum.reduceat(values[:, self._classes] / self._weights, self._starts, axis=1)

    @cached_property
    def _pairs(self) -> tuple[Array, ...]:
        used = self.direction > 0
        used[:, 0] = True
        classes, first, second = np.nonzero(used[:, :, None] & used[:, None, :])
        keys = self.where[classes, first] * len(self.names) + self.where[classes, second]
        weights = self.direction[classes, first].astype(float) * self.direction[classes, second]
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        return classes[order], weights[order], starts, *np.divmod(distinct, len(self.names))

    @cached_property
    def _pair_numbers(self) -> Array:
        """Where each pair of resources is among the pairs that share a class, or -1."""
        rows, columns = self._pairs[3:]
        numbers = np.full((len(self.names), len(self.names)), -1, np.int32)
        numbers[rows, columns] = np.arange(len(rows))
        return numbers

    def covariance(self, variances: Array, chosen: Array) -> Array:
        """The covariance of the usages of the resources `chosen` for each point, from the classes' variances."""
        classes, weights, starts = self._pairs[:3]
        entries = np.zeros((len(variances), len(starts) + 1))
        entries[:, :-1] = np.add.reduceat(variances[:, classes] * weights, starts, axis=1)
        numbers = self._pair_numbers[chosen[..., :, None], chosen[..., None, :]]
        return entries[np.arange(len(variances))[:, None, None], numbers]

    def nearby(self, values: Array) -> Array:
        """For each resource, the sum of values over itself and the resources that share a class with it."""
        rows, columns = self._pairs[3:]
        return np.add.reduceat(values[:, columns], np.searchsorted(rows, np.arange(len(self.names))), axis=1)

    def around(self, values: Array) -> Array:
        """For each class, at least the sum of values over the resources within two steps of its route."""
        return self.nearby(self.nearby(values))[:, self.where].sum(axis=2, where=self.direction > 0)

    def project(self, binding: Array, lean: bool = False) -> Projection:
        """If `lean`, classes that use no binding resource are not counted."""
        return remembered(self._projections, (binding.tobytes(), lean), lambda: self._project(binding, lean))

    def _project(self, binding: Array, lean: bool) -> Projection:
        direction = self.direction * binding[self.where]
        hops = np.count_nonzero(direction, axis=1)
        counted = hops >= (lean and hops.any())
        numbers: dict[Route, int] = {(): 0} if hops[counted].min() == 0 else {}
        route_of = np.zeros(len(hops), np.intp)
        touched = np.flatnonzero(hops)
        for index, where, multipliers in zip(touched, self.where[touched].tolist(), direction[touched].tolist()):
            route = tuple(pair for pair in zip(where, multipliers) if pair[1])
            route_of[index] = numbers.setdefault(route, len(numbers))
        route_of = route_of[counted]
        order = np.argsort(route_of, kind="stable")
        starts = np.searchsorted(route_of[order], np.arange(len(numbers)))
        home = np.where(hops == 1, (self.where * (direction > 0)).sum(axis=1), -1)
        return Projection(list(numbers), counted, route_of, order, starts, home, direction.sum(axis=1), {})
