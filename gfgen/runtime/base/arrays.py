"""Types, constants and helpers for arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]  # An array whose type of entry varies.
Index = slice | Sequence[int] | Ints  # It picks entries along one axis, and keeps that axis.
Numbers = Any  # A float, or an array by point. It is what a printed formula takes and gives.
Kept = TypeVar("Kept")

EPSILON = 2.0**-52  # The relative spacing of doubles.
TINY = 1e-300  # An error below this meets any tolerance: doubles end soon after.
UNDERFLOW_ERROR = TINY / 1e5  # It covers what a value loses as it underflows, and leaves room within TINY.
ENDLESS = 1e18  # It stands for no bound where infinity would turn a product with zero into NaN.
LOG_OF_NOTHING = -1e300  # It stands for ln 0 where minus infinity would turn a difference into NaN.
CACHE_BYTES = 2**24  # Work on more than this at once is no faster, since it leaves the processor's cache.


class Estimate(NamedTuple):
    """Values with their absolute errors, as two arrays of one shape."""

    value: Floats
    error: Floats

    def at(self, *index: Index | int) -> Estimate:
        """The entries that an index picks. If it holds only slices and whole numbers, they are views."""
        return Estimate(self.value[index], self.error[index])

    def put(self, index: Any, other: Estimate) -> None:
        """Overwrite the entries that any NumPy index picks."""
        self.value[index] = other.value
        self.error[index] = other.error

    def better_of(self, other: Estimate) -> Estimate:
        """Entry by entry, the one with the smaller error. An error of NaN here loses."""
        kept = self.error <= other.error
        return Estimate(np.where(kept, self.value, other.value), np.where(kept, self.error, other.error))


def joined_estimates(estimates: Sequence[Estimate], axis: int) -> Estimate:
    """Estimates end to end along an axis."""
    values, errors = zip(*estimates)
    return Estimate(np.concatenate(values, axis=axis), np.concatenate(errors, axis=axis))


def misses(estimate: Estimate | Floats, rtol: float, atol: Floats | float) -> Bools:
    """Where errors are above both tolerances, or are NaN."""
    value, error = estimate
    return ~(error <= np.maximum(rtol * np.abs(value), atol + TINY))


def angle(index: Ints, size: int) -> Floats:
    """2 pi index / size, reduced to [-pi, pi) in whole numbers so that nothing is lost."""
    centred: Array = (index + size // 2) % size - size // 2
    return centred * (2 * np.pi / size)


def turned(index: Ints, size: int) -> Complexes:
    """exp(i angle) - 1, with the digits of both its parts.

    With t = tan(angle / 2), that is (i - t) 2 t / (1 + t^2). One tangent is quicker than a complex expm1.
    """
    tangent = np.tan(0.5 * angle(index, size))
    return (1j - tangent) * (2 * tangent / (1 + tangent * tangent))


def log_sum_exp(logs: Floats) -> Floats:
    """ln of the sum of exp(logs) along the last axis."""
    peak = logs.max(axis=-1, initial=LOG_OF_NOTHING)
    return peak + np.log(np.exp(logs - peak[..., None]).sum(axis=-1))


def batches(count: int, bytes_each: float, memory: float) -> Iterator[slice]:
    """Cut `count` items into runs that stay near the cache, and take at most a quarter of the `memory` allowed."""
    size = max(1, int(min(CACHE_BYTES, memory / 4) // bytes_each))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def keep_freed_memory() -> None:
    """Have the allocator reuse the memory of middling arrays, in place of asking the system for each afresh.

    glibc hands freed memory back to the system unless the process has freed a larger block before. The page faults
    that follow can double the time of a solve. So this frees one large block, which is never touched and costs nothing.
    """
    np.empty(CACHE_BYTES, np.uint8)


def alike(keys: Array) -> list[Ints]:
    """The indices of the rows of `keys`, in groups of equal rows."""
    if len(keys) == 1 or (keys == keys[0]).all():
        return [np.arange(len(keys))]
    order = np.lexsort(keys.T)
    differs_from_next = np.diff(keys[order], axis=0).any(axis=1)
    return np.split(order, np.flatnonzero(differs_from_next) + 1)


def remembered(store: dict[object, Any], key: object, make: Callable[[], Kept], most: int = 32) -> Kept:
    """Keep a piece of geometry for later calls, and at most `most` pieces in one store. No answer is ever kept."""
    value = store.get(key)
    if value is None:
        if len(store) >= most:
            store.clear()
        value = store[key] = make()
    return value


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Join arrays of the shape (points, classes, ...) along the axis of the classes."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)


def runs_of(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of whole numbers, end to end: for each number the index of its run, and then the numbers themselves.

    With firsts (5, 0) and counts (2, 3), those are (0, 0, 1, 1, 1) and (5, 6, 0, 1, 2).
    """
    runs = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return runs, np.arange(len(runs)) + (firsts - starts)[runs]
