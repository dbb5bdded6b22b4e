"""The recursion of Kaufman and Roberts (Theorem 11.1), for Poisson classes that share one resource.

Let class j need a_j units and offer rho_j erlangs, and let q(k) be the weight of all states that use k units. Then

    q(0) = 1,    k q(k) = sum_j a_j rho_j q(k - a_j).

Every term is positive, so even a tiny weight keeps its relative digits. The weights span far more than doubles do, so
the recursion goes in runs, and between runs it rescales the few weights that it still needs.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Floats, Numbers
from gfgen.runtime.engines.link_in_floats import LinkShares

# Each run starts with weights of this size, so that one that is 1e-300 of them is still far from underflow.
STARTING_WEIGHT = 1e40
LOG_HEADROOM = 600.0  # Doubles end at exp(709), and STARTING_WEIGHT is exp(92).
LONGEST_RUN_OF_ARRAYS = 32  # A run holds all its weights, and arrays by point should stay in the cache.

# The error of a share, in units of EPSILON. A weight is a sum of positive terms, so it inherits no more than the worst
# relative error among those before it, and each step adds a few roundings of half a unit. The fixed part is a margin
# for the last sums, the quotient and the logarithm.
RECURSION_ROUNDINGS_PER_STEP = 2
RECURSION_FIXED_ROUNDINGS = 80

# By Bernstein's bound, a usage of so many deviations and so many of the largest need above the mean has a chance below
# exp(-780), which is zero in doubles: 40 is about sqrt(2 * 780), and 520 is 2/3 of 780.
LAST_USAGE_DEVIATIONS = 40
LAST_USAGE_NEEDS = 520


class LogWeights(NamedTuple):
    """The weights q(k) of the usages from 0 on, relative to the greatest of them."""

    logs: Floats  # ln q(k) - log_peak. It is -inf for a usage that cannot occur, or whose weight underflows.
    log_peak: float
    span: float  # How far the least of the finite `logs` lies below zero.


def shares_at(capacities: Iterable[int], needs: Sequence[int], loads: Sequence[Numbers]) -> Iterator[LinkShares]:
    """The shares at each of some rising capacities, in one pass. `loads` are all floats, or all arrays by point.

    With g = q(0) + ... + q(capacity), the blocked share of a class is the sum of the last a_j weights over g.
    """
    offered = _offered_by_need(needs, loads)
    all_offered = sum(offered.values())
    log: Callable[[Numbers], Numbers]
    if isinstance(all_offered, np.ndarray):
        most_offered = all_offered.max()
        longest_run = LONGEST_RUN_OF_ARRAYS
        log = np.log
    else:
        most_offered = all_offered
        longest_run = sys.maxsize
        log = math.log
    longest = max(needs)
    recent = [0.0] * (longest - 1) + [STARTING_WEIGHT + 0.0 * all_offered]  # The weights that later ones depend on.
    earlier = 0.0  # The sum of all those before them.
    log_scale = 0.0  # q(k) is exp(log_scale) times the stored weight over STARTING_WEIGHT.
    usage = 0
    for capacity in capacities:
        while usage < capacity:
            if usage:
                growth = (earlier + sum(recent)) / STARTING_WEIGHT
                recent = [weight / growth for weight in recent]
                earlier = earlier / growth
                log_scale = log_scale + log(growth)
            safe_steps = _steps_between_rescalings(most_offered / (usage + 1))
            stop = usage + min(safe_steps, longest_run, capacity - usage)
            if longest == 1:
                earlier, recent[0] = _erlang_steps(earlier, recent[0], all_offered, usage, stop)
            else:
                _append_weights(recent, offered, range(usage + 1, stop + 1))
                earlier = sum(recent[:-longest], earlier)
                recent = recent[-longest:]
            usage = stop
        total = sum(recent, earlier)
        blocked = []
        admitted = []
        for need in needs:
            blocked.append(sum(recent[-need:]) / total)
            admitted.append(sum(recent[:-need], earlier) / total)
        roundings = RECURSION_FIXED_ROUNDINGS + len(needs) + RECURSION_ROUNDINGS_PER_STEP * usage
        yield LinkShares(blocked, admitted, log_scale + log(total / STARTING_WEIGHT), EPSILON * roundings)


def log_usage_weights(needs: Sequence[int], loads: Sequence[float], capacity: int) -> LogWeights:
    """The weights of all usages up to the capacity, at one point. They end sooner if the rest are zero in doubles."""
    offered = _offered_by_need(needs, loads)
    longest = max(needs)
    if longest > capacity:
        offered = {need: units for need, units in offered.items() if need <= capacity}
        longest = capacity + 1
    mean = sum(offered.values())
    deviation = math.sqrt(mean * longest)  # An upper bound.
    last = int(min(capacity, mean + LAST_USAGE_DEVIATIONS * deviation + LAST_USAGE_NEEDS * longest))
    run_length = _steps_between_rescalings(mean)

    weights = [0.0] * longest + [STARTING_WEIGHT]  # The first `longest` of them belong to usages before the run.
    _append_weights(weights, offered, range(1, min(run_length, last + 1)))
    log_scale = -math.log(STARTING_WEIGHT)
    runs = [np.log(weights[longest:]) + log_scale]
    least = min(weights[longest:])
    if last < run_length and least > 0:  # The usual case, in which Python's own min and max are quicker than NumPy's.
        log_peak = math.log(max(weights)) + log_scale
        return LogWeights(runs[0] - log_peak, log_peak, log_peak - math.log(least) - log_scale)

    for start in range(run_length, last + 1, run_length):
        recent = weights[-longest:]
        growth = max(max(recent) / STARTING_WEIGHT, TINY)  # They may all have underflowed.
        weights = [weight / growth for weight in recent]
        log_scale += math.log(growth)
        _append_weights(weights, offered, range(start, min(start + run_length, last + 1)))
        runs.append(np.log(weights[longest:]) + log_scale)
    logs = np.concatenate(runs)
    log_peak = float(logs.max())
    logs -= log_peak
    return LogWeights(logs, log_peak, -float(logs.min(where=logs > -np.inf, initial=0.0)))


def _offered_by_need(needs: Sequence[int], loads: Sequence[Numbers]) -> dict[int, Numbers]:
    """The units a_j rho_j that are offered, added up over the classes of each need."""
    offered: dict[int, Numbers] = {}
    for need, load in zip(needs, loads):
        offered[need] = offered.get(need, 0.0) + need * load
    return offered


def _steps_between_rescalings(growth: float) -> int:
    """How far the recursion can run before its weights might overflow.

    The step to usage k multiplies the sum of the weights by at most 1 + sum_j a_j rho_j / k, and `growth` bounds that
    quotient. With 2 in place of 1, a run is finite even if nothing is offered.
    """
    return int(LOG_HEADROOM / math.log(2 + growth)) or 1


def _erlang_steps(earlier: Numbers, weight: Numbers, load: Numbers, usage: int, stop: int) -> tuple[Numbers, Numbers]:
    """From the sum of the weights before `usage`, and its own, to the same two at `stop`, if every need is 1.

    The shares need no more than these two, and keeping no list saves Erlang's formula a fifth of its time.
    """
    divisor = float(usage)
    for _ in range(stop - usage):
        earlier = earlier + weight
        divisor += 1.0
        weight = weight * load / divisor
    return earlier, weight


def _append_weights(weights: list[Numbers], offered: dict[int, Numbers], usages: range) -> None:
    """Append q(k) for each of these usages, to a list that ends with at least the largest need's worth before them.

    Nearly all the time goes here. An inner loop over the needs costs Python several times the arithmetic, so the sum
    is written out for up to four needs.
    """
    if len(offered) == 1 and 1 in offered:  # Erlang's case, where each weight comes from the one before it.
        units = offered[1]
        weight = weights[-1]
        divisor = float(usages.start)  # Python divides by a float more quickly than by a whole number.
        for _ in usages:
            weight = weight * units / divisor
            divisor += 1.0
            weights.append(weight)
        return
    terms = [(-need, units) for need, units in offered.items()]  # Each has q(k - need)'s index from the list's end.
    if len(terms) == 2:
        (back_1, units_1), (back_2, units_2) = terms
        for usage in usages:
            weights.append((units_1 * weights[back_1] + units_2 * weights[back_2]) / usage)
    elif len(terms) == 3:
        (back_1, units_1), (back_2, units_2), (back_3, units_3) = terms
        for usage in usages:
            weights.append((units_1 * weights[back_1] + units_2 * weights[back_2] + units_3 * weights[back_3]) / usage)
    elif len(terms) == 4:
        (back_1, units_1), (back_2, units_2), (back_3, units_3), (back_4, units_4) = terms
        for usage in usages:
            first_two = units_1 * weights[back_1] + units_2 * weights[back_2]
            weights.append((first_two + units_3 * weights[back_3] + units_4 * weights[back_4]) / usage)
    else:
        for usage in usages:
            total = 0.0
            for back, units in terms:
                total += units * weights[back]
            weights.append(total / usage)
