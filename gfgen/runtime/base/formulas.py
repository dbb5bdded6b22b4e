"""The functions that printed formulas call. `gfgen.printing.printer` decides where each is used.

They serve two ends. A threshold or a floor must fall where it would in exact arithmetic, although 0.55 * 100 is not 55
in doubles. And a product of gamma functions or large powers must not overflow on the way to a modest value, so it is
worked out in signed logarithms: complex numbers ln |x| + i pi n, where n is odd if x is negative.

All work elementwise, and broadcast their arguments.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Array, Floats
from gfgen.runtime.base.errors import SolverError

FloatOrFloats = TypeVar("FloatOrFloats", float, Floats)

# A value within this share of a whole number counts as that number. It is a safety margin over the rounding of a
# formula of a few dozen steps.
WHOLE_NUMBER_TOLERANCE = 64 * EPSILON

# The busy sources of Engset's model vary no more than Poisson ones, so weights this many deviations from their peak
# are negligible. And so many halvings leave less of the blocking than a double can show beside 1.
ENGSET_DEVIATIONS = 20
ENGSET_BISECTIONS = 60

# `net` takes a sum for a short decimal if it has at most so many digits, counted from the first of its terms' total
# size. Doubles hold almost 16, so few sums come within NET_TOLERANCE of one by chance, and those move no further.
NET_DIGITS = 12
NET_TOLERANCE = 4 * EPSILON  # A margin for the rounding of a few terms, as a share of their total size.
MOST_EXACT_DECIMALS = 22  # 1e22 is the largest power of ten that a double holds exactly.

# `smooth` probes a parameter x at x +- KINK_STEP (|x| + KINK_SIZE_FLOOR). The floor gives x = 0 a step too.
KINK_STEP = 1e-7
KINK_SIZE_FLOOR = 1e-9
# Second differences over first differences are about KINK_STEP for a smooth value, and about 1 at a jump or a corner.
# This threshold lies between the two.
KINK_RATIO = 1e-2
KINK_NOISE = 1e-11  # A safety margin: a second difference below this share of the value is taken for rounding.

# Where 1 + z is zero, `log1p` takes this for its modulus. It is far below rounding, and can still be divided by.
LEAST_LOG1P_MODULUS = 1e-20

# Stands for an infinite logarithm. It can be multiplied by zero, or taken from itself, without giving NaN.
SIGNED_LOG_LIMIT = 1e200

# `digamma` uses its asymptotic series this far up, where the first term left out, 1 / (132 x^10), is below 1e-15.
DIGAMMA_SHIFT = 20
DIGAMMA_SERIES = (-1 / 240, 1 / 252, -1 / 120, 1 / 12, 0)  # B_2n / 2n, the coefficients of x^-2n, from n = 4 down.


def whole_units(capacity: FloatOrFloats) -> FloatOrFloats:
    """The floor of a capacity that rounding may have left just short of a whole number."""
    return capacity * (1 + WHOLE_NUMBER_TOLERANCE) // 1


def near_whole(value: float | Floats) -> Array:
    """Whether a value is a whole number but for the rounding of the arithmetic that gave it."""
    return np.abs(value - np.rint(value)) <= WHOLE_NUMBER_TOLERANCE * np.abs(value)


def round_down(value: float | Floats) -> Floats:
    """The floor, but a value that rounding has left just short of a whole number gives that number."""
    return np.where(near_whole(value), np.rint(value), np.floor(value))


def round_up(value: float | Floats) -> Floats:
    return -round_down(-value)


def remainder(value: float | Floats, divisor: float | Floats) -> Floats:
    """value mod divisor, which is exactly zero if the divisor goes into the value but for rounding."""
    return net(value, -divisor * round_down(value / divisor))


def net(*terms: float | Floats) -> Floats:
    """A sum whose terms may cancel. If it is a short decimal but for their rounding, the result is that decimal.

    So net(0.55 * 100, -55) is exactly zero, and a comparison with zero falls on the side that the user wrote.
    """
    total = sum(terms)
    size = sum(np.abs(term) for term in terms)
    decimals = NET_DIGITS - 1 - np.floor(np.log10(size))
    scale = 10.0 ** np.clip(decimals, 0, MOST_EXACT_DECIMALS)
    short_decimal = np.rint(total * scale) / scale
    return np.where(np.abs(total - short_decimal) <= NET_TOLERANCE * size, short_decimal, total)


def smooth(
    slope: FloatOrFloats,
    value: Callable[[dict[str, FloatOrFloats]], FloatOrFloats],
    p: dict[str, FloatOrFloats],
    name: str,
) -> FloatOrFloats:
    """Passes on the `slope` of a `value` with respect to the parameter `name`, at the parameters `p`.

    Raises a `SolverError` if the value has a jump or a corner right there, because it then has no slope.
    """
    step = KINK_STEP * (abs(p[name]) + KINK_SIZE_FLOOR)
    above = value(p | {name: p[name] + step})
    here = value(p)
    below = value(p | {name: p[name] - step})
    first_difference = abs(above - below)
    second_difference = abs(above + below - 2 * here)
    if np.any(second_difference > KINK_RATIO * first_difference + KINK_NOISE * abs(here)):
        raise SolverError(f"a rate jumps or bends at this very value of {name!r}, so there is no derivative")
    return slope


def log1p(z: Array) -> Array:
    """ln(1 + z), for real or complex z. NumPy's own loses the real part of a small complex z."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    growth = z.real * (2 + z.real) + z.imag * z.imag  # |1 + z|^2 - 1, without forming 1 + z.
    result = np.empty_like(z)
    result.real = 0.5 * np.log1p(growth)
    result.imag = np.arctan2(z.imag, 1 + z.real)

    # Near z = -1 it is the other way round: 1 + z keeps its digits, and 1 + growth does not.
    near_zero = growth < -0.5
    if near_zero.any():
        modulus = np.abs(1 + z[near_zero])
        result.real[near_zero] = np.log(np.maximum(modulus, LEAST_LOG1P_MODULUS))
    return result


def entry(rates: Floats, k: Floats) -> Floats:
    """Item k of lists of `rates`, whose last item repeats for ever.

    `rates` is (points, classes, items), `k` broadcasts to (points, classes, counts), and so does the result.
    """
    index = np.minimum(k, rates.shape[-1] - 1).astype(np.intp)
    shape = (*rates.shape[:-1], index.shape[-1])
    return np.take_along_axis(rates, np.broadcast_to(index, shape), axis=-1)


def elementwise(function: Callable[[float], float], values: float | Floats) -> Floats:
    """Applies a function of the math module that NumPy lacks. A pole or an overflow gives infinity."""

    def or_infinity(value: float) -> float:
        try:
            return function(value)
        except (OverflowError, ValueError):
            return np.inf

    return np.vectorize(or_infinity, otypes=[float])(values)


def signed_log(value: float | Floats) -> Array:
    """The signed logarithm of a real value."""
    log_size = np.maximum(np.log(np.abs(value)), -SIGNED_LOG_LIMIT)
    return log_size + 1j * np.pi * (value < 0)


def log_gamma(value: float | Floats) -> Array:
    """The signed logarithm of the gamma function, which changes sign at zero and at each negative whole number."""
    log_size = np.minimum(elementwise(math.lgamma, value), SIGNED_LOG_LIMIT)
    sign_changes = np.floor(np.minimum(value, 0))
    return log_size + 1j * np.pi * sign_changes


def log_add(*logs: Array) -> Array:
    """The signed logarithm of a sum, from those of its terms."""
    peak = functools.reduce(np.maximum, map(np.real, logs))
    scaled_terms = [np.exp(log - peak).real for log in logs]
    return peak + signed_log(net(*scaled_terms))


def from_log(log: Array) -> Floats:
    """The real value that has this signed logarithm."""
    return np.exp(np.real(log)) * np.sign(np.cos(np.imag(log)))


def digamma(value: float | Floats) -> Floats:
    """psi(x), the slope of ln gamma(x), for x > 0. Elsewhere the result is NaN.

    psi(x) = psi(x + n) - sum_{j < n} 1 / (x + j), and for large x, psi(x) = ln x - 1 / 2x - sum_n B_2n / (2n x^2n).
    """
    shifted = np.where(value > 0, value, np.nan) + DIGAMMA_SHIFT
    series = np.polyval(DIGAMMA_SERIES, shifted**-2)
    at_shifted = np.log(shifted) - 0.5 / shifted - series
    return at_shifted - sum(1 / (value + step) for step in range(DIGAMMA_SHIFT))


def engset_idle_load(load: Floats | float, sources: Floats | float, trunks: Floats | float) -> Floats:
    """The traffic a of one idle source, at which N sources offer the load A in all. A must be below N.

    With B the call blocking, A (1 - B) sources are busy on average, so a = A / (N - A (1 - B)). That falls as B
    rises, and Engset's B rises with a, so bisection finds the one B at which both hold.
    """
    with np.errstate(all="ignore"):
        return np.vectorize(_engset_idle_load_at, otypes=[float])(load, sources, round_down(np.asarray(trunks, float)))


def _engset_idle_load_at(load: float, sources: float, trunks: float) -> float:
    if trunks >= sources or trunks > load + ENGSET_DEVIATIONS * (math.sqrt(load) + 1):
        return load / (sources - load)

    # 1 / B is the sum of the weights of c, c - 1, ... busy sources among the N - 1 others, over the first of them.
    busy = trunks - np.arange(min(trunks, 2 * ENGSET_DEVIATIONS * (math.sqrt(trunks) + 1)))
    steps_down = busy / (sources - busy)
    low = 0.0
    high = 1.0
    for _ in range(ENGSET_BISECTIONS):
        guess = (low + high) / 2
        idle_load = load / (sources - load + load * guess)
        if 1 / (1 + np.cumprod(steps_down / idle_load).sum()) > guess:
            low = guess
        else:
            high = guess
    return load / (sources - load + load * low)
