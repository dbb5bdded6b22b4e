"""Inverts one variable at a time, then runs backwards to learn what every factor contributed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import TINY, Array, remembered
from gfgen.runtime.base.tensors import Axes, multiplier
from gfgen.runtime.engines.inversion.network.grid.correlation import Correlation, scatter
from gfgen.runtime.engines.inversion.network.grid.nodes import Lattice
from gfgen.runtime.engines.inversion.network.grid.schedule import Cut, Schedule
from gfgen.runtime.traffic.parts import Route


class Elimination:
    """The sum over all nodes of the product of the kernels and the routes' factors, with its logarithmic gradient.

    kernels: (points, nodes), where `spans` says which columns belong to a resource.
    factors: (points, routes, lattice), the conjugates included.
    """

    def __init__(
        self, kernels: Array, spans: dict[int, slice], factors: Array, routes: Sequence[Route], lattice: Lattice
    ) -> None:
        self.kernels, self.spans, self.factors, self.routes, self.lattice = kernels, spans, factors, routes, lattice
        self.kernel_gradient = np.zeros(kernels.shape, complex)
        self.factor_gradient = np.zeros(factors.shape, complex)
        self.log_value = np.zeros(len(kernels))
        self.exposure = np.zeros(kernels.shape)
        """By node: the relative error of the sum if each term that holds this kernel entry erred by one unit."""

    def run(self, schedule: Schedule, cut: Cut, nodes: Array) -> None:
        """Take in one connected set of resources."""
        if len(schedule.products) == 1:
            self._run_alone(schedule, cut, nodes)
            return
        cuts = []
        for resource, size in cut.taken.items():
            span = self.spans[resource]
            cuts.append([slice(start, min(start + size, span.stop)) for start in range(span.start, span.stop, size)])
        transformed = [schedule.routes[schedule.products[number].right - len(cut.taken)] for number in cut.by_fft]
        laws = np.fft.ifft(self.lattice.whole(self.factors[:, transformed])) if transformed else None
        law_gradient = None if laws is None else np.zeros_like(laws)
        level, total, whole = None, np.zeros(len(self.kernels)), max(map(len, cuts)) == 1
        for places in itertools.product(*cuts):
            piece = _Slice(
                self, schedule, dict(zip(cut.taken, places)), nodes, cut if whole else cut._replace(tables={}), laws
            )
            log_scale = piece.forward()
            level = log_scale if level is None else level  # The first slice holds the peak at angle zero.
            weight = np.exp(log_scale - level)
            total = total + weight * piece.tensors[-1].real
            piece.backward(weight, law_gradient)
        if law_gradient is not None:
            self.factor_gradient[:, transformed] = self.lattice.part(np.fft.ifft(law_gradient))
        self.log_value += level + np.log(total)
        share = 1 / total[:, None]
        routes: Any = slice(None) if len(schedule.routes) == len(self.routes) else schedule.routes
        self.factor_gradient[:, routes] *= share[..., None]
        for span in [slice(None)] if len(cuts) == len(self.spans) else map(self.spans.__getitem__, schedule.resources):
            self.kernel_gradient[:, span] *= share
            self.exposure[:, span] *= share

    def _run_alone(self, schedule: Schedule, cut: Cut, nodes: Array) -> None:
        """One resource with one route is a single sum."""
        (resource,), (route,), span = schedule.resources, schedule.routes, self.spans[schedule.resources[0]]
        index = remembered(cut.tables, 1, lambda: self.lattice.index(self.routes[route], {resource: nodes[span]}))
        kernel, factor = self.kernels[:, span], self.factors[:, route].take(index, axis=1)
        total = (kernel * factor).real.sum(axis=1, keepdims=True)
        self.log_value += np.log(total[:, 0])
        self.kernel_gradient[:, span], self.exposure[:, span] = factor / total, 1 / total
        self.factor_gradient[:, route] = scatter(kernel / total, index, self.factors.shape[2])


class _Slice:
    """The forward and the backward pass on some nodes of each resource."""

    def __init__(
        self,
        sums: Elimination,
        schedule: Schedule,
        places: dict[int, slice],
        nodes: Array,
        cut: Cut,
        laws: Any,
    ) -> None:
        self.sums, self.schedule, self.places, self.laws = sums, schedule, places, laws
        self.nodes = {resource: nodes[place] for resource, place in places.items()}
        self.rows = {number: row for row, number in enumerate(cut.by_fft)}
        self.tables = cut.tables
        self.tensors = [sums.kernels[:, places[resource]] for resource in schedule.resources]
        self.scales: dict[int, Array] = {}
        self.transforms: dict[int, Array] = {}
        self._known: dict[object, Any] = {}
        skipped = {schedule.products[number].right for number in cut.by_fft}
        for tensor, number in enumerate(schedule.routes, len(self.tensors)):
            if tensor not in skipped and tensor not in self.tables:
                route = sums.routes[number]
                self.tables[tensor] = self._shared((route,), sums.lattice.index, route, self.nodes)
            self.tensors.append(
                None if tensor in skipped else sums.factors[:, number].take(self.tables[tensor], axis=1)  # type: ignore[arg-type]
            )

    def _shared(self, about: tuple[Route, ...], make: Callable[..., Any], *arguments: Any) -> Any:
        """Steps with like nodes, as along a line, share their tables of places."""
        key = tuple(tuple([(mark, self.nodes[resource].tobytes()) for resource, mark in pairs]) for pairs in about)
        if key not in self._known:
            self._known[key] = make(*arguments)
        return self._known[key]

    def _correlation(self, left: Axes, result: Axes, inverted: int, route: Route) -> Correlation:
        roles = tuple(
            (axis, (axis in left) + 2 * (axis in result) + 4 * (axis in dict(route)))
            for axis in sorted({*left, *result})
        )
        return self._shared(
            (roles, route), Correlation, left, result, inverted, route, self.nodes, self.sums.lattice.size
        )

    def forward(self) -> Array:
        """Each inner inversion is scaled to a largest entry near 1, so that a long network cannot underflow."""
        schedule, axes, tensors = self.schedule, self.schedule.axes, self.tensors
        for number, (left, right, inverted) in enumerate(schedule.products):
            if inverted is not None and number in self.rows:
                if right not in self.tables:
                    route = self.sums.routes[schedule.routes[right - len(self.places)]]
                    self.tables[right] = self._correlation(axes[left], axes[len(tensors)], inverted, route)
                result, self.transforms[number] = self.tables[right].forward(
                    tensors[left], self.laws[:, self.rows[number]]
                )
            else:
                result = multiplier(axes[left], axes[right], axes[len(tensors)])(tensors[left], tensors[right])
            if inverted is not None and result.ndim > 1:
                result = np.ascontiguousarray(result)
                flat = result.reshape(len(result), -1).view(float)
                self.scales[number] = scale = np.abs(flat).max(axis=1) + TINY
                flat /= scale[:, None]
            tensors.append(result)
        return np.log(list(self.scales.values())).sum(axis=0) if self.scales else np.zeros(len(tensors[0]))

    def backward(self, seed: Array, law_gradient: Any) -> None:
        """Add the slice's gradients. No factor exceeds 1, so an entry errs by at most the sum of a kernel's moduli."""
        axes, tensors = self.schedule.axes, self.tensors
        gradients = {len(tensors) - 1: seed}
        for number, (left, right, inverted) in reversed(list(enumerate(self.schedule.products))):
            tensors.pop()
            gradient = gradients.pop(len(tensors))
            if number in self.scales:
                gradient = gradient / self.scales[number].reshape(-1, *[1] * (gradient.ndim - 1))
            if inverted is not None:
                flat = np.ascontiguousarray(gradient).reshape(len(seed), 1, -1).view(float)
                self.sums.exposure[:, self.places[inverted]] += np.sqrt(flat @ flat.transpose(0, 2, 1))[:, 0]
            if number in self.rows:
                correlation, transform = self.tables[right], self.transforms.pop(number)
                result, change = correlation.backward(gradient, transform, self.laws[:, self.rows[number]])
                law_gradient[:, self.rows[number]] += change
                self._pass(left, result, gradients)
            else:
                for own, other in ((left, right), (right, left)):
                    result = multiplier(axes[len(tensors)], axes[other], axes[own])(gradient, tensors[other])
                    self._pass(own, result, gradients)

    def _pass(self, tensor: int, gradient: Array, gradients: dict[int, Array]) -> None:
        sums, kernels = self.sums, len(self.places)
        if tensor < kernels:
            sums.kernel_gradient[:, self.places[self.schedule.resources[tensor]]] += gradient
        elif tensor in self.tables:
            added = scatter(gradient, self.tables[tensor].ravel(), sums.factors.shape[2])
            sums.factor_gradient[:, self.schedule.routes[tensor - kernels]] += added
        else:
            gradients[tensor] = gradient
