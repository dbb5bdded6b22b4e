"""Inverts one variable at a time, then runs backwards to learn what every factor contributed."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from gfgen.runtime.basics import TINY, Array
from gfgen.runtime.nodes import Lattice
from gfgen.runtime.routes import Route
from gfgen.runtime.schedule import Axes, Schedule


@functools.lru_cache(maxsize=4096)
def _multiplier(left: Axes, right: Axes, result: Axes) -> Callable[[Array, Array], Array]:
    """A function that multiplies two tensors and sums over the axes that the result lacks."""
    every = sorted({*left, *right})
    summed = [axis for axis in every if axis not in result]
    if not summed or left == right:
        spread = [(slice(None), *(slice(None) if axis in own else None for axis in every)) for own in (left, right)]
        over = tuple(1 + every.index(axis) for axis in summed)
        return (lambda a, b: (a * b).sum(axis=over)) if over else (lambda a, b: a[spread[0]] * b[spread[1]])
    shared = [axis for axis in result if axis in left and axis in right]
    rows, columns = [axis for axis in left if axis not in right], [axis for axis in right if axis not in left]
    first = (0, *(1 + left.index(axis) for axis in shared + rows + summed))
    second = (0, *(1 + right.index(axis) for axis in shared + summed + columns))
    back = (0, *(1 + (shared + rows + columns).index(axis) for axis in result))

    def multiply(a: Array, b: Array) -> Array:
        a, b = a.transpose(first), b.transpose(second)
        batch, inner = math.prod(a.shape[: 1 + len(shared)]), math.prod(a.shape[-len(summed) :])
        product = a.reshape(batch, -1, inner) @ b.reshape(batch, inner, -1)
        return product.reshape(a.shape[: -len(summed)] + b.shape[1 + len(shared) + len(summed) :]).transpose(back)

    return multiply


class Elimination:
    """The sum over all nodes of the product of the kernels and the routes' factors, with its logarithmic gradient.

    kernels: (points, nodes), where `spans` says which columns belong to a resource.
    factors: (points, routes, lattice), the conjugates included.
    """

    def __init__(self, kernels: Array, spans: dict[int, slice], factors: Array, routes: Sequence[Route]) -> None:
        self.kernels, self.spans, self.factors, self.routes = kernels, spans, factors, routes
        self.kernel_gradient = np.zeros_like(kernels)
        self.factor_gradient = np.zeros((len(routes), len(factors), factors.shape[2]), complex)
        self.log_value = np.zeros(len(kernels))
        self.noise = np.zeros(len(kernels))
        """The relative rounding error of the sums, in units of EPSILON."""

    def run(self, schedule: Schedule, lattice: Lattice, nodes: Array, taken: dict[int, int]) -> None:
        """Take in one connected set of resources, with `taken` nodes of each at a time."""
        cuts = []
        for resource, size in taken.items():
            span = self.spans[resource]
            cuts.append([slice(start, min(start + size, span.stop)) for start in range(span.start, span.stop, size)])
        level, total, noise = None, 0.0, 0.0
        for cut in itertools.product(*cuts):
            places = dict(zip(taken, cut))
            indices = self._indices(schedule, lattice, {resource: nodes[place] for resource, place in places.items()})
            tensors, scales = self._forward(schedule, places, indices)
            log_scale = np.log(list(scales.values())).sum(axis=0) if scales else np.zeros(len(self.kernels))
            level = log_scale if level is None else level  # The first slice holds the peak at angle zero.
            weight = np.exp(log_scale - level)
            total = total + weight * tensors[-1].real
            noise = noise + self._backward(schedule, places, indices, tensors, scales, weight)
        self.log_value += level + np.log(total)
        self.noise += noise / total
        self.factor_gradient[schedule.routes] /= np.reshape(total, (-1, 1))
        for resource in schedule.resources:
            self.kernel_gradient[:, self.spans[resource]] /= np.reshape(total, (-1, 1))

    def _indices(self, schedule: Schedule, lattice: Lattice, nodes: dict[int, Array]) -> list[Array]:
        known: dict[tuple[tuple[int, bytes], ...], Array] = {}
        indices = []
        for number in schedule.routes:
            key = tuple((multiplier, nodes[resource].tobytes()) for resource, multiplier in self.routes[number])
            if key not in known:
                known[key] = lattice.index(self.routes[number], nodes)
            indices.append(known[key])
        return indices

    def _forward(
        self, schedule: Schedule, places: dict[int, slice], indices: list[Array]
    ) -> tuple[list[Array], dict[int, Array]]:
        """Each inner inversion is scaled to a largest entry near 1, so that a long network cannot underflow."""
        axes = schedule.axes
        tensors = [self.kernels[:, places[resource]] for resource in schedule.resources]
        tensors += [self.factors[:, number].take(index, axis=1) for number, index in zip(schedule.routes, indices)]
        scales = {}
        for left, right, inverted in schedule.products:
            result = _multiplier(axes[left], axes[right], axes[len(tensors)])(tensors[left], tensors[right])
            if inverted is not None and result.ndim > 1:
                result = np.ascontiguousarray(result)
                flat = result.reshape(len(result), -1).view(float)
                scales[len(tensors)] = scale = np.maximum(flat.max(axis=1), -flat.min(axis=1)) + TINY
                flat /= scale[:, None]
            tensors.append(result)
        return tensors, scales

    def _backward(
        self,
        schedule: Schedule,
        places: dict[int, slice],
        indices: list[Array],
        tensors: list[Array],
        scales: dict[int, Array],
        seed: Array,
    ) -> Array:
        """Add the slice's gradients, and return its rounding error.

        No factor exceeds 1, so an inversion errs by at most the sum of its kernel's moduli in each entry.
        """
        axes, kernels, count = schedule.axes, len(schedule.resources), len(seed)
        gradients = {len(tensors) - 1: seed}
        noise = np.zeros(count)
        for left, right, inverted in reversed(schedule.products):
            tensors.pop()
            gradient = gradients.pop(len(tensors))
            if len(tensors) in scales:
                gradient = gradient / scales[len(tensors)].reshape(-1, *[1] * (gradient.ndim - 1))
            if inverted is not None:
                flat = np.ascontiguousarray(gradient).reshape(count, -1).view(float)
                norm = np.sqrt(np.einsum("pi,pi->p", flat, flat))
                noise += norm * np.abs(self.kernels[:, places[inverted]]).sum(axis=1)
            for own, other in ((left, right), (right, left)):
                result = _multiplier(axes[len(tensors)], axes[other], axes[own])(gradient, tensors[other])
                if own < kernels:
                    self.kernel_gradient[:, places[schedule.resources[own]]] += result
                elif own < kernels + len(indices):
                    self._gather(schedule.routes[own - kernels], indices[own - kernels], result)
                else:
                    gradients[own] = result
        return noise

    def _gather(self, route: int, index: Array, gradient: Array) -> None:
        target, index = self.factor_gradient[route], index.ravel()
        if len(target) > 1:
            index = (np.arange(0, target.size, target.shape[1])[:, None] + index).ravel()
        np.add.at(target.reshape(-1), index, gradient.ravel())
