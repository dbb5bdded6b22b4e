"""Types, constants and helpers for arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Array = NDArray[Any]
EPSILON = 2.0**-52
TINY = 1e-300  # An error below this meets any tolerance: doubles end soon after.
ENDLESS = 1e18  # Stands for no bound where infinity would turn a product with zero into NaN.


class Estimate(NamedTuple):
    """Values with their absolute errors."""

    value: Floats
    error: Floats


def misses(found: Estimate | Floats, rtol: float, atol: Floats | float) -> Array:
    """Where errors are above both tolerances, or unknown. `found` holds values, then their absolute errors."""
    return ~(found[1] <= np.maximum(rtol * np.abs(found[0]), atol + TINY))


def angle(index: Ints, size: int) -> Any:
    """2 pi index / size, reduced to [-pi, pi) in whole numbers so that nothing is lost."""
    return ((index + size // 2) % size - size // 2) * (2 * np.pi / size)


def turned(index: Ints, size: int) -> Any:
    """exp(i angle) - 1, with the digits of both parts. One tangent is quicker than a complex expm1."""
    tangent = np.tan(0.5 * angle(index, size))
    return (1j - tangent) * (2 * tangent / (1 + tangent * tangent))


def log_sum_exp(logs: Floats) -> Floats:
    """ln of the sum of exp(logs) along the last axis."""
    peak = logs.max(axis=-1, initial=-1e300)
    return peak + np.log(np.exp(logs - peak[..., None]).sum(axis=-1))


def batches(count: int, bytes_each: float, memory: float) -> Iterator[slice]:
    """Cut `count` points into runs that fit the memory, and stay near the processor's cache."""
    size = max(1, int(min(2**24, memory / 4) // bytes_each))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def alike(keys: Array) -> list[Ints]:
    """The indices of the rows of `keys`, in groups of equal rows."""
    if len(keys) == 1 or (keys == keys[0]).all():
        return [np.arange(len(keys))]
    order = np.lexsort(keys.T)
    return np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1)


def remembered(store: dict[object, Any], key: object, make: Callable[[], Any], most: int = 32) -> Any:
    """Keep a piece of geometry for later calls. No answer is ever kept."""
    value = store.get(key)
    if value is None:
        if len(store) >= most:
            store.clear()
        value = store[key] = make()
    return value


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Join arrays along the axis of the classes."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)


def runs_of(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of whole numbers, end to end, with the index of the run that each is in."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]
