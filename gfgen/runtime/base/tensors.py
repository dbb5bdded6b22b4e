"""Products of tensors. The first axis counts points, and the others are named by numbers, in rising order."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from gfgen.runtime.base.arrays import Array

Axes = tuple[int, ...]


def _product(a: Array, b: Array) -> Array:
    """Of stacks of matrices. Middling ones go in pieces, or BLAS would wake threads that only hold up ours."""
    rows, inner, columns = *a.shape[1:], b.shape[2]
    longest, count = max(rows, inner, columns), math.ceil(rows * inner * columns / 2**18)
    if not 1 < count <= min(longest // 8, 64):
        return a @ b
    pieces = [slice(start, start + longest // count) for start in range(0, longest, longest // count)]
    if longest > max(rows, columns):
        return np.sum([a[..., piece] @ b[:, piece] for piece in pieces], axis=0)
    product = np.empty((len(a), rows, columns), np.result_type(a, b))
    for piece in pieces:
        down, across = (piece, slice(None)) if longest == rows else (slice(None), piece)
        np.matmul(a[:, down], b[..., across], out=product[:, down, across])
    return product


@functools.lru_cache(maxsize=4096)
def multiplier(left: Axes, right: Axes, result: Axes) -> Callable[[Array, Array], Array]:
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
        product = _product(a.reshape(batch, -1, inner), b.reshape(batch, inner, -1))
        return product.reshape(a.shape[: -len(summed)] + b.shape[1 + len(shared) + len(summed) :]).transpose(back)

    return multiply
