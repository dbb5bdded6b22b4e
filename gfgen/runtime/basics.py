"""Errors, limits, and the few helpers that the printed formulas call."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Array = Any
"""A NumPy array, or a number that broadcasts like one."""

EPSILON = 2.0**-52
TINY = 1e-300
"""An error below this meets any tolerance: doubles end soon after."""
ENDLESS = 1e18
"""Stands for no bound where infinity would turn a product with zero into NaN."""
BATCH_BYTES = 2**24
"""Sweeps go in batches of about this size, which keeps the arrays near the processor's cache."""


class SolverError(ValueError):
    """An argument makes no sense for the model."""


class BudgetError(SolverError):
    """The work is refused before it starts, because of its estimated cost."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked. Its error estimate says what was reached."""


class Options(NamedTuple):
    rtol: float = 1e-8
    atol: float = 0.0
    max_memory: float = 2.0**30
    max_work: float = 2e11


class Estimate(NamedTuple):
    """Values with their absolute errors."""

    value: Array
    error: Array

    def misses(self, rtol: float, atol: Array) -> Array:
        """Where the error is above both tolerances, or unknown."""
        return ~(self.error <= np.maximum(rtol * np.abs(self.value), atol + TINY))


def log1p(z: Array) -> Array:
    """ln(1 + z). NumPy's own loses the real part of a small complex z."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    x, y = z.real, z.imag
    growth = x * (2 + x) + y * y
    result = np.empty_like(z)
    result.real = 0.5 * np.log1p(growth)
    result.imag = np.arctan2(y, 1 + x)
    small = growth < -0.5
    if small.any():  # The floor keeps a factor that vanishes at a node divisible.
        result.real[small] = np.log(np.maximum(np.abs(1 + z[small]), 1e-20))
    return result


def angle(index: Array, size: Array) -> Array:
    """2 pi index / size, reduced to [-pi, pi) in whole numbers so that nothing is lost."""
    half = size // 2
    return ((index + half) % size - half) * (2 * np.pi / size)


def log_sum_exp(logs: Array) -> Array:
    """ln of the sum of exp(logs) along the last axis."""
    peak = np.maximum(logs.max(axis=-1), -1e300)
    return peak + np.log(np.exp(logs - peak[..., None]).sum(axis=-1))


def entry(rates: Array, k: Array) -> Array:
    """Item k of lists that lie along the last axis. The last item repeats."""
    index = np.minimum(k, rates.shape[-1] - 1).astype(np.intp)
    return np.take_along_axis(rates, np.broadcast_to(index, (*rates.shape[:-1], index.shape[-1])), axis=-1)


def elementwise(function: Callable[[float], float], values: Array) -> Array:
    """Apply a function of the math module, which NumPy lacks, to an array."""

    def safe(value: float) -> float:
        try:
            return function(value)
        except (OverflowError, ValueError):
            return np.inf

    return np.vectorize(safe, otypes=[float])(values)


def near_whole(value: Array) -> Array:
    """Whether a value is a whole number but for the rounding of the arithmetic that gave it."""
    return np.abs(value - np.rint(value)) <= 4 * EPSILON * np.abs(value)


def round_down(value: Array) -> Array:
    """The floor of a value that may have fallen just short of a whole number."""
    return np.where(near_whole(value), np.rint(value), np.floor(value))


def round_up(value: Array) -> Array:
    return -round_down(-value)


def net(*terms: Array) -> Array:
    """The sum of the terms, or zero if they cancel but for rounding."""
    total = sum(terms)
    return np.where(np.abs(total) <= 4 * EPSILON * sum(map(np.abs, terms)), 0.0, total)


def free_units(capacity: Array, reserved: Array = 0.0, unit: float = 1.0) -> Array:
    """The whole units that guarantees leave. 0.3 holds three units of 0.1, though its double falls short."""
    return np.maximum(np.floor((capacity * (1 + 4 * EPSILON) - reserved) / unit), 0.0)


def batches(count: int, bytes_each: float, options: Options) -> Iterator[slice]:
    """Cut `count` points into runs that fit the memory budget."""
    size = max(1, int(min(BATCH_BYTES, options.max_memory / 4) // bytes_each))
    return (slice(start, start + size) for start in range(0, count, size))


def alike(keys: Array) -> list[Array]:
    """The indices of the rows of `keys`, in groups of equal rows."""
    if len(keys) == 1 or (keys == keys[0]).all():
        return [np.arange(len(keys))]
    order = np.lexsort(keys.T)
    ordered = keys[order]
    return np.split(order, np.flatnonzero((ordered[1:] != ordered[:-1]).any(axis=1)) + 1)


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


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names, quoted, and how many more there are."""
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
