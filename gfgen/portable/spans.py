"""A pool is the classes on one route. The rest of a network sees only their total usage, through its span.

Given the usages of the other pools, a pool can have any usage up to some greatest one, its room. The weight of the
states that leave each room decides every measure of the pool's classes.
"""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.machine import UNSET, Floats, Workspace, log, zeros


@dataclass
class Span:
    """The weights of the usages from 0 to `ceiling`. Once it is finished they add up to 1."""

    weights: Floats
    ceiling: int
    margin: int  # The most usage that one job adds.
    log_scale: float  # The true weights are exp(log_scale) times these.
    rounding: float  # The relative error of the weights.
    below: Floats = UNSET  # The sum of the weights before each usage, up to ceiling + 1.
    rooms: Floats = UNSET  # The weight of each room. That at `last` stands for so much or more.
    first: int = 0  # The usages that a sum goes over.
    last: int = 0


def finish_span(work: Workspace, span: Span) -> None:
    """Scale the weights to add up to 1, and make their running total."""
    span.below = zeros(work, span.ceiling + 2)
    total = 0.0
    for usage in range(span.ceiling + 1):
        total += span.weights[usage]
        span.below[usage + 1] = total
    scale = 1 / total
    for usage in range(span.ceiling + 1):
        span.weights[usage] *= scale
        span.below[usage + 1] *= scale
    span.log_scale += log(total)
    span.last = span.ceiling


def sum_between(weights: Floats, start: int, stop: int) -> float:
    """The sum from `start` to before `stop`. A difference of running totals would lose a tiny one."""
    total = 0.0
    for place in range(max(start, 0), stop):
        total += weights[place]
    return total


def weight_between(span: Span, start: int, stop: int) -> float:
    return sum_between(span.weights, start, stop)
