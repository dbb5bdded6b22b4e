"""What the printed formulas call. Each means the same as its namesake in a NumPy solver."""

from __future__ import annotations

from gfgen.portable.machine import INFINITY, Floats, cos, exp, floor, log, log10, power, rint, sin, sqrt
from gfgen.portable.results import EPSILON, PI

LARGEST_PARAMETER = 1e30  # Products of a few such numbers still fit in a double.
LARGEST_FORMULA = 1e60  # This allows the product of two of the largest parameters.
LARGEST_COUNT = 1e12  # With more units or jobs, the rounding of a load alone could cost the tolerance.
WHOLE_ROUNDINGS = 64  # A value so many roundings from a whole number counts as that number.
NET_DIGITS = 12  # A sum counts as a short decimal if it has at most so many digits,
NET_ROUNDINGS = 4  # but for so many roundings of its terms.
LOG_LIMIT = 1e200  # It stands for an infinite logarithm, and can be multiplied by zero.
STIRLING_START = 20.0  # From here on, the first term that is left out of Stirling's series is below 2e-15.
ENGSET_DEVIATIONS = 20  # Busy sources so far from their mean have no weight in doubles.
ENGSET_BISECTIONS = 60  # Each halves the range of B, which ends below its rounding.


def whole_units(capacity: float) -> float:
    """The floor of a capacity that rounding may have left just short of a whole number."""
    return floor(capacity * (1 + WHOLE_ROUNDINGS * EPSILON))


def near_whole(value: float) -> bool:
    return abs(value - rint(value)) <= WHOLE_ROUNDINGS * EPSILON * abs(value)


def round_down(value: float) -> float:
    return rint(value) if near_whole(value) else floor(value)


def round_up(value: float) -> float:
    return -round_down(-value)


def net(total: float, size: float) -> float:
    """A sum whose terms may cancel, and have this size together. If it is nearly a short decimal, it becomes that."""
    if total == rint(total):
        return total
    decimals = min(max(NET_DIGITS - 1 - floor(log10(size)), 0), 22)  # Doubles hold powers of ten exactly up to 1e22.
    scale = power(10, decimals)
    decimal = rint(total * scale) / scale
    return decimal if abs(total - decimal) <= NET_ROUNDINGS * EPSILON * size else total


def modulo(value: float, divisor: float) -> float:
    multiple = divisor * round_down(value / divisor)
    return net(value - multiple, abs(value) + abs(multiple))


def heaviside(value: float, at_zero: float) -> float:
    if value == 0:
        return at_zero
    return 1.0 if value > 0 else 0.0


def listed_rate(constants: Floats, place: int, k: float) -> float:
    """Item k of a list whose last item repeats. `constants[place]` says where its length and then its items are."""
    start = int(constants[place])
    return constants[start + 1 + int(min(k, constants[start] - 1))]


def log_size(value: float) -> float:
    """A product of steep factors is worked out as ln of its size, and the number of its changes of sign."""
    return max(log(abs(value)), -LOG_LIMIT)


def from_log_size(size: float, sign_changes: float) -> float:
    return exp(size) if cos(PI * sign_changes) > 0 else -exp(size)


def scaled_sum(size: float, changes: float, other_size: float, other_changes: float) -> float:
    return net(from_log_size(size, changes) + from_log_size(other_size, other_changes), exp(size) + exp(other_size))


def log_sum_size(size: float, changes: float, other_size: float, other_changes: float) -> float:
    """ln of the size of a sum of two such products."""
    peak = max(size, other_size)
    return peak + log_size(scaled_sum(size - peak, changes, other_size - peak, other_changes))


def log_sum_changes(size: float, changes: float, other_size: float, other_changes: float) -> float:
    peak = max(size, other_size)
    return 1.0 if scaled_sum(size - peak, changes, other_size - peak, other_changes) < 0 else 0.0


def log_gamma_size(value: float) -> float:
    """ln |gamma(x)|, by Stirling's series. Its recurrence takes x up to there, and reflection covers x below zero."""
    if value <= 0:
        if value == floor(value):
            return LOG_LIMIT
        return log(PI / abs(sin(PI * (value - floor(value))))) - log_gamma_size(1 - value)
    if value == INFINITY:
        return LOG_LIMIT
    x = value
    product = 1.0
    while x < STIRLING_START:
        product *= x
        x += 1
    square = 1 / (x * x)
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
    return (x - 0.5) * log(x) - x + 0.5 * log(2 * PI) + series - log(product)


def engset_inverse_blocking(idle_load: float, sources: float, trunks: float) -> float:
    """1 / B: the weights of c, c - 1, ... busy sources among the N - 1 others, over the first of them."""
    total = 1.0
    weight = 1.0
    for fewer in range(int(min(trunks, 2 * ENGSET_DEVIATIONS * (sqrt(trunks) + 1)))):
        weight *= (trunks - fewer) / (sources - trunks + fewer) / idle_load
        total += weight
    return total


def engset_idle_load(load: float, sources: float, capacity: float) -> float:
    """The traffic a = A / (N - A (1 - B)) of one idle source, if N sources offer A in all. Bisection finds B."""
    trunks = round_down(capacity)
    if trunks >= sources or trunks > load + ENGSET_DEVIATIONS * (sqrt(load) + 1) or not trunks <= LARGEST_COUNT:
        return load / (sources - load)
    low = 0.0
    high = 1.0
    for _ in range(ENGSET_BISECTIONS):
        guess = (low + high) / 2
        if guess * engset_inverse_blocking(load / (sources - load + load * guess), sources, trunks) < 1:
            low = guess
        else:
            high = guess
    return load / (sources - load + load * low)
