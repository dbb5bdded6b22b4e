"""Poisson classes with no servers and no bounds, by the recursion of Kaufman and Roberts (Theorem 11.1).

If class j needs a_j units and offers rho_j erlangs, the weights q of their total usage have

    q(0) = 1,    k q(k) = sum_j a_j rho_j q(k - a_j).

All terms are positive, so even a tiny weight keeps its digits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gfgen.portable.machine import Floats, Workspace, log, spend, sqrt, zeros
from gfgen.portable.results import (
    BLOCKING,
    BLOCKING_ERROR,
    EPSILON,
    LEAST_WEIGHT,
    MEAN_JOBS,
    MEAN_JOBS_ERROR,
    OFFERED,
    TIME_BLOCKING,
    TIME_BLOCKING_ERROR,
    TRAFFIC_BLOCKING,
    TRAFFIC_BLOCKING_ERROR,
    is_accurate,
)
from gfgen.portable.spans import Span, finish_span, weight_between

# Weights are scaled down once their sum passes this. Doubles end at exp(709), so that leaves the headroom below.
LARGE_WEIGHT = 1e100
LOG_HEADROOM = 450.0
# By Bernstein's bound, a usage of so many deviations and so many of the largest need above the mean has a chance below
# exp(-780), which is zero in doubles.
LAST_DEVIATIONS = 40
LAST_NEEDS = 520
# Each step adds a few half-roundings to the worst relative error before it. The rest is a margin for the last sums.
ROUNDINGS_PER_STEP = 4
FIXED_ROUNDINGS = 80
STEP_OPERATIONS = 4.0  # A rough cost of one step for the budget, beside one operation for each class.


@dataclass
class Load:
    """One class, or several that are alike. Once it is solved, it has the shares of its arrivals and their errors."""

    need: int
    erlangs: float
    blocked: float = 0.0
    admitted: float = 0.0
    blocked_error: float = 0.0
    admitted_error: float = 0.0


# A recursion fills in q(k) for k from `start` to before `stop`, and returns their sum. In its array, as many zeros as
# the largest need come before q(0). The model has one of these for each pool, with its needs written in.
Recursion = Callable[[Floats, list[Load], int, int], float]


@dataclass
class PoissonPool:
    loads: list[Load]
    count: int
    longest: int  # The largest need.
    ceiling: int  # The usage at which the pool alone fills a resource.
    recursion: Recursion


@dataclass
class Recursed:
    """The weights of the usages up to `last`, times exp(-log_scale). That of k is at k + the largest need."""

    padded: Floats
    last: int
    total: float
    log_scale: float = 0.0


def offered_units(pool: PoissonPool) -> float:
    """The mean usage, if nothing were blocked, of the classes that can ever fit."""
    total = 0.0
    for j in range(pool.count):
        if pool.loads[j].need <= pool.ceiling:
            total += pool.loads[j].need * pool.loads[j].erlangs
    return total


def recursion_rounding(pool: PoissonPool, steps: int) -> float:
    return EPSILON * (FIXED_ROUNDINGS + pool.count + ROUNDINGS_PER_STEP * steps)


def recursed(work: Workspace, pool: PoissonPool) -> Recursed:
    """The weights of the pool's usages, up to its ceiling or to where they are zero in doubles."""
    mean = offered_units(pool)
    padding = pool.longest
    last = pool.ceiling
    if last > LAST_NEEDS * padding:
        last = int(min(mean + LAST_DEVIATIONS * sqrt(mean * padding) + LAST_NEEDS * padding, pool.ceiling))
    spend(work, (STEP_OPERATIONS + pool.count) * last)
    weights = Recursed(padded=zeros(work, padding + last + 1), last=last, total=1)
    weights.padded[padding] = 1.0
    first = padding  # The weights before this one have underflowed.
    usage = 1
    while usage <= last:
        # The weights add up to at most exp(mean), and one step multiplies their sum by at most 1 + mean / usage.
        steps = last if mean < LOG_HEADROOM else int(LOG_HEADROOM / log(2 + mean / usage))
        stop = min(usage + 1 + steps, last + 1)
        weights.total += pool.recursion(weights.padded, pool.loads, usage, stop)
        usage = stop
        if weights.total > LARGE_WEIGHT:
            for place in range(first, stop + padding):
                weights.padded[place] /= weights.total
            while weights.padded[first] == 0:
                first += 1
            weights.log_scale += log(weights.total)
            weights.total = 1.0
    return weights


def weigh_poisson(work: Workspace, pool: PoissonPool) -> Span:
    found = recursed(work, pool)
    weights = zeros(work, found.last + 1)
    for usage in range(found.last + 1):
        weights[usage] = found.padded[pool.longest + usage]
    rounding = recursion_rounding(pool, found.last)
    span = Span(weights=weights, ceiling=found.last, margin=pool.longest, log_scale=found.log_scale, rounding=rounding)
    finish_span(work, span)
    return span


def set_shares(load: Load, blocked: float, admitted: float, relative: float, lost: float) -> bool:
    """Store a class's shares and their errors, and return whether they are accurate.

    `relative` is the error from rounding, and `lost` the share of states left out.
    """
    load.blocked = min(blocked, 1)
    load.admitted = min(admitted, 1)
    load.blocked_error = blocked * relative + lost + LEAST_WEIGHT
    load.admitted_error = admitted * relative + lost + LEAST_WEIGHT
    return is_accurate(blocked, load.blocked_error) and is_accurate(admitted, load.admitted_error)


def read_poisson(work: Workspace, pool: PoissonPool, span: Span, relative: float, lost: float) -> bool:
    """The shares of each class from the weights of the rooms, and whether they are accurate.

    A job is blocked if the pool's usage is within its need of the room.
    """
    spend(work, 1.0 * pool.count * span.margin * span.last)
    total = 0.0
    for room in range(span.last + 1):
        total += span.rooms[room] * span.below[room + 1]
    accurate = True
    for j in range(pool.count):
        load = pool.loads[j]
        blocked = 0.0
        admitted = 0.0
        for room in range(span.last + 1):
            fitting = max(room + 1 - load.need, 0)
            blocked += span.rooms[room] * weight_between(span, fitting, room + 1)
            admitted += span.rooms[room] * span.below[fitting]
        accurate = set_shares(load, blocked / total, admitted / total, relative, lost) and accurate
    return accurate


def store_load(details: Floats, start: int, load: Load, erlangs: float, rate: float) -> None:
    """The details of a class that has `erlangs` in each copy, and this arrival rate in all.

    Poisson arrivals see time averages, so the three kinds of blocking are one.
    """
    details[start + BLOCKING] = load.blocked
    details[start + TIME_BLOCKING] = load.blocked
    details[start + TRAFFIC_BLOCKING] = load.blocked
    details[start + BLOCKING_ERROR] = load.blocked_error
    details[start + TIME_BLOCKING_ERROR] = load.blocked_error
    details[start + TRAFFIC_BLOCKING_ERROR] = load.blocked_error
    details[start + MEAN_JOBS] = load.admitted * erlangs
    details[start + MEAN_JOBS_ERROR] = load.admitted_error * erlangs
    details[start + OFFERED] = rate
