"""The recursion against the same sums in exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from gfgen.runtime.engines.recursion.weights import log_usage_weights, shares_at

NEEDS = [[1], [3], [2, 2], [1, 4], [1, 2, 5], [1, 2, 5, 9], [1, 2, 3, 5, 9, 9]]


def exact_weights(needs, loads, capacity):
    """The product of the classes' own series, which owes nothing to the recursion."""
    weights = [Fraction(1)] + [Fraction(0)] * capacity
    for need, load in zip(needs, loads):
        series = [Fraction(load) ** jobs / math.factorial(jobs) for jobs in range(capacity // need + 1)]
        weights = [
            sum(series[jobs] * weights[usage - need * jobs] for jobs in range(usage // need + 1))
            for usage in range(capacity + 1)
        ]
    return weights


def log_of(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator) if fraction else -math.inf


@pytest.mark.parametrize("needs", NEEDS)
@pytest.mark.parametrize("load", [0.0, 0.25, 6.0, 2.0**70])
def test_shares_are_within_their_error(needs, load):
    loads = [load * (1 + column) for column in range(len(needs))]
    capacities = [0, 3, 40]
    weights = exact_weights(needs, loads, max(capacities))
    for capacity, shares in zip(capacities, shares_at(capacities, needs, loads)):
        total = sum(weights[: capacity + 1])
        admitted = [sum(weights[: max(capacity + 1 - need, 0)]) / total for need in needs]
        tolerance = {"rel": shares.relative_error, "abs": 0}
        assert shares.admitted == pytest.approx([float(share) for share in admitted], **tolerance)
        assert shares.blocked == pytest.approx([float(1 - share) for share in admitted], **tolerance)
        assert shares.log_g == pytest.approx(log_of(total), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("needs", NEEDS)
def test_arrays_of_points_agree_with_floats(needs):
    loads = np.outer(np.arange(1, len(needs) + 1), [0.5, 20.0, 1e6])
    [together] = shares_at([150], needs, list(loads))
    for point in range(3):
        [alone] = shares_at([150], needs, loads[:, point].tolist())
        assert np.array(together.blocked)[:, point] == pytest.approx(alone.blocked, rel=1e-13, abs=0)
        assert together.log_g[point] == pytest.approx(alone.log_g, rel=1e-13)


@pytest.mark.parametrize("needs", NEEDS)
@pytest.mark.parametrize("load", [0.25, 2.0**70])
@pytest.mark.parametrize("capacity", [0, 2, 40])
def test_log_weights(needs, load, capacity):
    loads = [load] * len(needs)
    expected = np.array([log_of(weight) for weight in exact_weights(needs, loads, capacity)])
    with np.errstate(divide="ignore"):
        weights = log_usage_weights(needs, loads, capacity)
    assert weights.logs + weights.log_peak == pytest.approx(expected, abs=1e-11)
    assert weights.log_peak == pytest.approx(expected.max(), abs=1e-11)
    assert weights.span == pytest.approx(np.ptp(expected[np.isfinite(expected)]), abs=1e-11)


def test_log_weights_end_where_the_rest_are_zero_in_doubles():
    with np.errstate(divide="ignore"):
        weights = log_usage_weights([1], [100.0], 10**12)
    last = len(weights.logs) - 1
    assert last < 2000
    assert last * math.log(100) - math.lgamma(last + 1) - weights.log_peak < -780
