"""Inverts one resource by FFT, where the last tensor to be multiplied is the factor of a route.

That factor F depends only on the sum of the route's angles. If the inverted resource has the multiplier m, and the
route's other resources add up to the angle a, the step is a circular correlation:

    result(a) = sum_k T(k) F(m k + a).

Write F = fft(c), so that c = ifft(F) holds the factor's Fourier coefficients, and put each T(k) at the angle m k of a
circle U. Then result = fft(c * fft(U)), for every a at once. The factor is never written out as a tensor, and the
cost no longer grows with the dimension of the route.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Ints
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.engines.inversion.network.grid.integrand import scatter_add
from gfgen.runtime.engines.inversion.network.lattice import Lattice
from gfgen.runtime.traffic.layout import Route


class CorrelationGradients(NamedTuple):
    """The gradients with respect to the two arguments of `Correlation.forward`, each in its shape."""

    tensor: Complexes
    coefficients: Complexes


class Correlation:
    """The tables for one such step. They depend only on the nodes, so they serve any tensor and factor.

    The tensor T may have other axes than the inverted one. Each combination of their nodes gets a circle of its own,
    and the circles lie end to end in one flat array.
    """

    def __init__(
        self,
        tensor_axes: Axes,
        result_axes: Axes,
        inverted: int,
        route: Route,
        nodes: Mapping[int, Ints],
        lattice: Lattice,
    ) -> None:
        other_axes = [axis for axis in tensor_axes if axis != inverted]
        multipliers = dict(route)
        self._size = lattice.size

        # The tensor is transposed to put the inverted axis last. Axis 0 counts the points, and stays.
        self._transposition = (0, *(1 + tensor_axes.index(axis) for axis in (*other_axes, inverted)))
        self._transposition_back = tuple(self._transposition.index(axis) for axis in range(1 + len(tensor_axes)))
        self._transposed_shape = tuple(len(nodes[axis]) for axis in (*other_axes, inverted))
        self._circles = math.prod(self._transposed_shape[:-1])

        # Where each entry of the tensor goes on the circles.
        circle_starts = np.arange(0, self._circles * lattice.size, lattice.size)
        self._sources = circle_starts[:, None] + lattice.multiples(multipliers[inverted], nodes[inverted])

        # Where each entry of the result is read: on the circle of its other axes, at the angle a.
        angle = np.zeros((1,) * len(result_axes), np.int64)
        circle = np.zeros((1,) * len(result_axes), np.int64)
        for position, axis in enumerate(result_axes):
            along_axis = (-1,) + (1,) * (len(result_axes) - 1 - position)
            if axis in multipliers:
                angle = angle + lattice.multiples(multipliers[axis], nodes[axis]).reshape(along_axis)
            if axis in other_axes:
                circle = circle * len(nodes[axis]) + np.arange(len(nodes[axis])).reshape(along_axis)
        self._targets = circle * lattice.size + angle % lattice.size

    def _spread_and_transform(self, values: Complexes, places: Ints) -> Complexes:
        """(points, circles, size): the FFT of circles that hold the values at these places."""
        circles = scatter_add(values, places, self._circles * self._size)
        return np.fft.fft(circles.reshape(len(values), self._circles, self._size))

    def _correlate_and_read(self, transform: Complexes, coefficients: Complexes, places: Ints) -> Complexes:
        circles = np.fft.fft(transform * coefficients[:, None])
        return circles.reshape(len(coefficients), -1).take(places, axis=1)

    def forward(self, tensor: Complexes, coefficients: Complexes) -> tuple[Complexes, Complexes]:
        """The result, and fft(U), which `backward` needs again. `coefficients` is c, of shape (points, size)."""
        transform = self._spread_and_transform(tensor.transpose(self._transposition), self._sources)
        return self._correlate_and_read(transform, coefficients, self._targets), transform

    def backward(self, gradient: Complexes, transform: Complexes, coefficients: Complexes) -> CorrelationGradients:
        """Pass on a gradient with respect to the result.

        F(m k + a) is symmetric in its two terms, so this is the same correlation with sources and targets exchanged.
        """
        gradient_transform = self._spread_and_transform(gradient, self._targets)
        by_source = self._correlate_and_read(gradient_transform, coefficients, self._sources)
        return CorrelationGradients(
            tensor=by_source.reshape(-1, *self._transposed_shape).transpose(self._transposition_back),
            coefficients=(gradient_transform * transform).sum(axis=1),
        )
