"""Inverts one variable by FFT. A route's factor depends only on the sum of its angles, so this is a correlation."""

import math

import numpy as np

from gfgen.runtime.base.arrays import Array
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.traffic.parts import Route


def scatter(values: Array, index: Array, length: int) -> Array:
    """For each row of values, an array of `length` that has each value added at its place in `index`."""
    result = np.zeros((len(values), length), complex)
    if len(values) > 1:
        index = np.arange(0, result.size, length)[:, None] + index
    np.add.at(result.reshape(-1), index.ravel(), values.ravel())
    return result


class Correlation:
    """The sum over the resource `inverted` of a tensor with the axes `left` times the factor of a route.

    The factor comes as its inverse transform on the whole circle of `size` points, which is the route's own law.
    """

    def __init__(self, left: Axes, result: Axes, inverted: int, route: Route, nodes: dict[int, Array], size: int):
        others = [axis for axis in left if axis != inverted]
        self.size, self.order = size, (0, *(1 + left.index(axis) for axis in (*others, inverted)))
        self.back = tuple(self.order.index(axis) for axis in range(len(self.order)))
        self.shape = tuple(len(nodes[axis]) for axis in (*others, inverted))
        self.rows, multipliers = math.prod(self.shape[:-1]), dict(route)
        self.sources = (
            np.arange(0, self.rows * size, size)[:, None] + multipliers[inverted] % size * nodes[inverted] % size
        )
        angles, row = np.zeros((2, *[1] * len(result)), np.int64)
        for place, axis in enumerate(result):
            along = (-1, *[1] * (len(result) - 1 - place))
            if axis in multipliers:
                angles = angles + (multipliers[axis] % size * nodes[axis] % size).reshape(along)
            if axis in others:
                row = row * len(nodes[axis]) + np.arange(len(nodes[axis])).reshape(along)
        self.targets = row * size + angles % size

    def _transform(self, values: Array, places: Array) -> Array:
        spread = scatter(values.reshape(len(values), -1), places.ravel(), self.rows * self.size)
        return np.fft.fft(spread.reshape(len(values), self.rows, self.size))

    def forward(self, tensor: Array, law: Array) -> tuple[Array, Array]:
        """The result, and the tensor's transform, which the backward pass needs again."""
        transform = self._transform(tensor.transpose(self.order), self.sources)
        return np.fft.fft(transform * law[:, None]).reshape(len(law), -1).take(self.targets, axis=1), transform

    def backward(self, gradient: Array, transform: Array, law: Array) -> tuple[Array, Array]:
        """The gradients with respect to the tensor and to the law."""
        incoming = self._transform(gradient, self.targets)
        own = np.fft.fft(incoming * law[:, None]).reshape(len(law), -1).take(self.sources, axis=1)
        return own.reshape(-1, *self.shape).transpose(self.back), (incoming * transform).sum(axis=1)
