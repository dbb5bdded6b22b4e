"""Products of tensors with named axes, for the engines that eliminate one variable at a time.

A tensor is an array and its `Axes`. The array's first axis counts points and has no name. Each of the others is
named by a number, that of a resource or a pool, and the names are in rising order.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from gfgen.runtime.base.arrays import Array

Axes = tuple[int, ...]
TensorProduct = Callable[[Array, Array], Array]

# OpenBLAS keeps a product of up to this many multiplications in the calling thread. For a larger one it wakes threads
# of its own, which compete with ours for the cores.
UNTHREADED_MULTIPLICATIONS = 2**18

# A product is left whole if it would take more pieces than this, or thinner ones. Both limits are rules of thumb: a
# very large product repays the threads of BLAS, and a thin piece wastes its kernels.
MOST_MATRIX_PIECES = 64
THINNEST_MATRIX_PIECE = 8


@functools.lru_cache(maxsize=4096)
def multiplier(left: Axes, right: Axes, result: Axes) -> TensorProduct:
    """A function that multiplies two tensors and sums over the axes that the result lacks.

    It does what `np.einsum` would, but works out the transpositions only once, and leaves the sums to BLAS. An axis
    that is summed over must be in both factors.
    """
    every_axis = sorted({*left, *right})
    summed = [axis for axis in every_axis if axis not in result]
    if not summed:
        return _broadcasting_multiplier(left, right, every_axis)
    if left == right:
        positions = _axis_positions(summed, left)
        return lambda first, second: (first * second).sum(axis=positions)
    return _matrix_multiplier(left, right, result, summed)


def _axis_positions(wanted: list[int] | Axes, axes: list[int] | Axes) -> tuple[int, ...]:
    """Where some named axes are in an array that has the axis of points, followed by `axes`."""
    return tuple(1 + axes.index(axis) for axis in wanted)


def _broadcasting_multiplier(left: Axes, right: Axes, every_axis: list[int]) -> TensorProduct:
    """The product without any sum. Each factor is broadcast along the axes that it lacks."""

    def widening_index(axes: Axes) -> tuple[slice | None, ...]:
        named = [slice(None) if axis in axes else np.newaxis for axis in every_axis]
        return (slice(None), *named)

    left_index = widening_index(left)
    right_index = widening_index(right)
    return lambda first, second: first[left_index] * second[right_index]


def _matrix_multiplier(left: Axes, right: Axes, result: Axes, summed: list[int]) -> TensorProduct:
    """The product as a stack of matrix products, (stack, rows, summed) @ (stack, summed, columns).

    The stack runs over the points and over the axes that both factors have and the result keeps. The rows run over
    the axes that only the left factor has, and the columns over those that only the right one has.
    """
    stacked = [axis for axis in result if axis in left and axis in right]
    rows = [axis for axis in left if axis not in right]
    columns = [axis for axis in right if axis not in left]
    left_order = (0, *_axis_positions(stacked + rows + summed, left))
    right_order = (0, *_axis_positions(stacked + summed + columns, right))
    result_order = (0, *_axis_positions(result, stacked + rows + columns))
    stack_rank = 1 + len(stacked)
    summed_rank = len(summed)

    def multiply(first: Array, second: Array) -> Array:
        first = first.transpose(left_order)
        second = second.transpose(right_order)
        stack = math.prod(first.shape[:stack_rank])
        inner = math.prod(first.shape[-summed_rank:])
        product = _matmul_in_pieces(first.reshape(stack, -1, inner), second.reshape(stack, inner, -1))
        shape = first.shape[:-summed_rank] + second.shape[stack_rank + summed_rank :]
        return product.reshape(shape).transpose(result_order)

    return multiply


def _matmul_in_pieces(first: Array, second: Array) -> Array:
    """(stack, rows, inner) @ (stack, inner, columns).

    A product of middling size is cut along its longest dimension, into pieces that BLAS does not give to threads.
    """
    _, rows, inner = first.shape
    columns = second.shape[2]
    longest = max(rows, inner, columns)
    piece_count = math.ceil(rows * inner * columns / UNTHREADED_MULTIPLICATIONS)
    if not 1 < piece_count <= min(longest // THINNEST_MATRIX_PIECE, MOST_MATRIX_PIECES):
        return first @ second

    width = longest // piece_count
    pieces = [slice(start, start + width) for start in range(0, longest, width)]
    if inner > max(rows, columns):
        return np.sum([first[..., piece] @ second[:, piece] for piece in pieces], axis=0)

    product = np.empty((len(first), rows, columns), np.result_type(first, second))
    for piece in pieces:
        if rows == longest:
            np.matmul(first[:, piece], second, out=product[:, piece])
        else:
            np.matmul(first, second[..., piece], out=product[..., piece])
    return product
