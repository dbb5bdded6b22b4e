"""What the printed formulas call."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Array, Floats
from gfgen.runtime.base.errors import SolverError


def whole_units(capacity: Any) -> Any:
    """The floor of a capacity that rounding may have left just short of a whole number."""
    return capacity * (1 + 64 * EPSILON) // 1


def near_whole(value: Any) -> Any:
    """Whether a value is a whole number but for the rounding of the arithmetic that gave it."""
    return np.abs(value - np.rint(value)) <= 64 * EPSILON * np.abs(value)


def round_down(value: Any) -> Floats:
    return np.where(near_whole(value), np.rint(value), np.floor(value))


def round_up(value: Any) -> Floats:
    return -round_down(-value)


def remainder(value: Any, divisor: Any) -> Floats:
    return net(value, -divisor * round_down(value / divisor))


def net(*terms: Any) -> Floats:
    """A sum whose terms may cancel. If it is a short decimal but for their rounding, it is that decimal."""
    total, size = sum(terms), sum(map(np.abs, terms))
    scale = 10.0 ** np.clip(11 - np.floor(np.log10(size)), 0, 22)
    short = np.rint(total * scale) / scale
    return np.where(np.abs(total - short) <= 4 * EPSILON * size, short, total)


def smooth(slope: Any, value: Callable[[Any], Any], p: dict[str, Any], name: str) -> Any:
    """The slope of a value with respect to a parameter, unless the value jumps or bends right there."""
    up, here, down = (value(p | {name: p[name] + side * 1e-7 * (abs(p[name]) + 1e-9)}) for side in (1, 0, -1))
    if np.any(abs(up + down - 2 * here) > 1e-2 * abs(up - down) + 1e-11 * abs(here)):
        raise SolverError(f"a rate jumps or bends at this very value of {name!r}, so there is no derivative")
    return slope


def log1p(z: Any) -> Array:
    """ln(1 + z). NumPy's own loses the real part of a small complex z."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    growth = z.real * (2 + z.real) + z.imag * z.imag
    result, small = np.empty_like(z), growth < -0.5
    result.real, result.imag = 0.5 * np.log1p(growth), np.arctan2(z.imag, 1 + z.real)
    if small.any():  # The floor keeps a factor that vanishes at a node divisible.
        result.real[small] = np.log(np.maximum(np.abs(1 + z[small]), 1e-20))
    return result


def entry(rates: Floats, k: Floats) -> Floats:
    """Item k of lists that lie along the last axis. The last item repeats."""
    index = np.minimum(k, rates.shape[-1] - 1).astype(np.intp)
    return np.take_along_axis(rates, np.broadcast_to(index, (*rates.shape[:-1], index.shape[-1])), axis=-1)


def elementwise(function: Callable[[float], float], values: Any) -> Floats:
    """Apply a function of the math module, which NumPy lacks, to an array."""

    def safe(value: float) -> float:
        try:
            return function(value)
        except (OverflowError, ValueError):
            return np.inf

    return np.vectorize(safe, otypes=[float])(values)


def signed_log(value: Any) -> Array:
    """A logarithm whose imaginary part holds the sign. That of zero is finite, so that it can be multiplied."""
    return np.maximum(np.log(np.abs(value)), -1e200) + 1j * np.pi * (value < 0)


def log_gamma(value: Any) -> Array:
    return np.minimum(elementwise(math.lgamma, value), 1e200) + 1j * np.pi * np.floor(np.minimum(value, 0))


def log_add(*logs: Any) -> Array:
    peak = functools.reduce(np.maximum, map(np.real, logs))
    return peak + signed_log(net(*(np.exp(log - peak).real for log in logs)))


def from_log(log: Any) -> Floats:
    return np.exp(np.real(log)) * np.sign(np.cos(np.imag(log)))


def digamma(value: Any) -> Floats:
    """The slope of ln gamma: twenty steps of its recurrence, then the asymptotic series."""
    far = np.where(value > 0, value, np.nan) + 20
    series = np.polyval([-1 / 240, 1 / 252, -1 / 120, 1 / 12, 0], far**-2)
    return np.log(far) - 0.5 / far - series - sum(1 / (value + step) for step in range(20))
