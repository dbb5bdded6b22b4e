"""The fast path of `poisson_link`: one point of a large link, with all but the sums over the nodes in plain floats.

At one point, NumPy's overhead would be most of the time. The window, the kernels and the error bound are those of the
arrays. This path takes only the usual case, in which jobs that need one unit are so many that the characteristic
function has a single peak. It returns None to leave a point to the arrays.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, UNDERFLOW_ERROR
from gfgen.runtime.engines.inversion.kernels import LEAST_TILT, link_depth, link_kernels
from gfgen.runtime.engines.inversion.poisson_circle import (
    NodeSums,
    PoissonCircle,
    node_sums,
    nodes_beside_peak,
    poisson_half_window,
)
from gfgen.runtime.engines.link_in_floats import LinkShares
from gfgen.runtime.engines.tilt_search import TILT_CLOSENESS

# What makes a case usual. The jobs of one unit must outnumber the depth, which is at most 54, to leave a single peak.
# The other two keep the nodes to a few hundred, and their values are not critical.
LEAST_UNIT_JOBS = 100
LEAST_UNIT_SHARE_OF_VARIANCE = 0.01
LEAST_DEVIATION_IN_NEEDS = 10
MOST_TILT_STEPS_IN_FLOATS = 8  # The usual case takes one to four.
LARGEST_EXPONENT_IN_FLOATS = 600  # Python raises an error where NumPy would overflow, which is at exp(709).


class TiltedPoint(NamedTuple):
    tilt: float
    jobs: list[float]  # By class, their mean number under the tilt.
    variance: float  # Of the usage.


def invert_in_floats(capacity: float, needs: list[int], loads: list[float], rtol: float) -> LinkShares | None:
    """The shares at one point, with a window that is wide enough for this tolerance."""
    largest_need = max(needs)
    tilted = _tilt_in_floats(capacity, needs, loads)
    if tilted is None:
        return None
    tilt, jobs, variance = tilted
    unit_jobs = sum([count for count, need in zip(jobs, needs) if need == 1])
    has_one_peak = unit_jobs >= max(LEAST_UNIT_JOBS, LEAST_UNIT_SHARE_OF_VARIANCE * variance)
    if not has_one_peak or variance < (LEAST_DEVIATION_IN_NEEDS * largest_need) ** 2:
        return None

    depth = link_depth(rtol, variance)
    size = 2 * int(poisson_half_window(variance, largest_need, depth))
    nodes = np.arange(_nodes_of_one_peak(unit_jobs, variance, largest_need, size, depth))
    turns = np.expm1(np.array([[2j * math.pi / size * need] for need in needs]) * nodes)
    sums = node_sums(np.array(jobs), turns, link_kernels(tilt, capacity, nodes, size))
    *turned_by_class, plain = map(NodeSums, *[by_class.tolist() for by_class in sums])

    growths = [math.expm1(tilt * need) for need in needs]
    log_scale = sum([load * growth for load, growth in zip(loads, growths)]) - tilt * capacity
    if tilt > 0:
        circle = PoissonCircle(capacity, tilt, math.exp(log_scale), depth, plain)
        log_unit = sum(loads)
    else:
        circle = PoissonCircle(capacity, tilt, 1.0, depth, plain)
        log_unit = sum(jobs) - tilt * capacity

    blocked = []
    admitted = []
    relative_error = circle.relative_error
    for need, growth, turned in zip(needs, growths, turned_by_class):
        share, error = circle.blocked(need, growth, turned)
        if tilt > 0 or share < 0.5:
            rest, rest_error = 1 - share, error
        else:
            rest, rest_error = circle.admitted_if_heavy(math.exp(tilt * need), turned)
        if share < 0 or rest <= 0:
            return None
        if error > UNDERFLOW_ERROR:  # That much is added to every error in the end.
            relative_error = max(relative_error, error / (share + UNDERFLOW_ERROR), rest_error / rest)
        blocked.append(min(share, 1.0))
        admitted.append(rest)
    return LinkShares(blocked, admitted, log_unit + math.log(circle.total), relative_error + 2 * EPSILON)


def _nodes_of_one_peak(unit_jobs: float, variance: float, largest_need: int, size: int, depth: float) -> int:
    """How many nodes count. The jobs of one unit rule out all but an arc, and all the classes then shorten that.

    For 1 - cos(x) is at least (x^2 / 2) (1 - x^2 / 12). So on the arc, the characteristic function falls at least as
    fast as that of a normal law whose variance is smaller by the second factor, taken at the widest turn.
    """
    count = nodes_beside_peak(unit_jobs, 1, size, depth)
    node_angle = 2 * math.pi / size
    least_variance = variance * (1 - (largest_need * count * node_angle) ** 2 / 12)
    if least_variance <= 0:
        return count
    return min(count, int(math.sqrt(2 * depth / least_variance) / node_angle) + 1)


def _tilt_in_floats(capacity: float, needs: list[int], loads: list[float]) -> TiltedPoint | None:
    """The Newton steps of `find_tilt`. Where they would need its safeguards, the result is None."""
    tilt = -LEAST_TILT
    jobs = loads
    for _ in range(MOST_TILT_STEPS_IN_FLOATS):
        mean = variance = 0.0
        for count, need in zip(jobs, needs):
            mean += count * need
            variance += count * need * need
        if not (mean and capacity):
            return None
        gap = capacity - mean
        if gap * gap <= TILT_CLOSENESS * variance:
            return TiltedPoint(tilt, jobs, variance)
        tilt += math.log(capacity / mean) * mean / variance
        if tilt * max(needs) > LARGEST_EXPONENT_IN_FLOATS:
            return None
        jobs = [load * math.exp(tilt * need) for load, need in zip(loads, needs)]
    return None
