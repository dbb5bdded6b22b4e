"""The usage of a subtree of resources, trimmed to its likely part, with a bound on the weight that is left out.

A sum of n usages has a range in proportion to n, but a likely range in proportion to sqrt(n). A convolution takes the
square of that, so with trimming each level of a balanced tree of them takes time in proportion to the leaves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.engines.pools.usage import JointUsage, Usage

# A usage with fewer weights is not trimmed. The cost of convolving it is mostly fixed.
SHORTEST_TRIMMED_USAGE = 200


class TrimmedTooFar(Exception):
    """None of the usages that were kept fits. An overload needs the low usages that only a greater depth keeps."""


class Subtree(NamedTuple):
    """The usage of some pools, in the units of one resource."""

    usage: Usage  # It is counted from `least`.
    least: int = 0
    log_left_out: float = -math.inf  # ln of a bound on the weight of the states that trimming has left out.


class BranchUsage(Usage):
    """A usage that keeps to its own `capacity`, as the resource above sees it: `stride` units for each of its own."""

    def __init__(self, inner: Usage, capacity: int, stride: int, capacity_above: int) -> None:
        greatest = min(capacity, capacity_above // stride, len(inner.log_weights) - 1)
        log_weights = np.full(greatest * stride + 1, -np.inf)
        log_weights[::stride] = inner.log_weights[: greatest + 1]
        super().__init__(log_weights, inner.log_scale, min(inner.widest_step * stride, capacity_above + 1))
        self.inner = inner
        self.capacity = capacity
        self.stride = stride
        self.rounding = inner.rounding
        self.wants_room = inner.wants_room

    def receive(self, room_weights: Floats) -> None:
        """A room of r above is a room of min(r // stride, capacity) inside."""
        inner_rooms = min(self.capacity + 1, self.inner.room_count)
        starts = np.arange(0, len(room_weights), self.stride)[:inner_rooms]
        self.inner.receive_from(0, np.logaddexp.reduceat(room_weights, starts))


class TrimmedUsage(Usage):
    """The usages whose weights are above exp(-depth) of the peak, counted from the `first` of them."""

    def __init__(self, inner: Usage, depth: float) -> None:
        likely = np.flatnonzero(inner.log_weights > -depth)
        self.first = int(likely[0])
        super().__init__(inner.log_weights[self.first : likely[-1] + 1], inner.log_scale, inner.widest_step)
        self.inner = inner
        self.rounding = inner.rounding
        self.wants_room = inner.wants_room

    def receive(self, room_weights: Floats) -> None:
        self.inner.receive_from(self.first, room_weights)


def sum_of_subtrees(subtrees: Sequence[Subtree], capacity: int, depth: float) -> Subtree:
    """The sum of one or more usages of a resource, as a balanced tree in which each partial sum is trimmed."""
    if len(subtrees) == 1:
        return subtrees[0]
    middle = len(subtrees) // 2
    first = sum_of_subtrees(subtrees[:middle], capacity, depth)
    second = sum_of_subtrees(subtrees[middle:], capacity, depth)
    least = first.least + second.least
    if least > capacity:
        raise TrimmedTooFar

    joint = JointUsage(first.usage, second.usage, capacity - least)
    log_left_out = _log_left_out_of_sum(first, second)
    if len(joint.log_weights) < SHORTEST_TRIMMED_USAGE or depth == math.inf:
        return Subtree(joint, least, log_left_out)

    trimmed = TrimmedUsage(joint, depth)
    log_trimmed_off = joint.log_scale - depth + math.log(len(joint.log_weights))
    return Subtree(trimmed, least + trimmed.first, np.logaddexp(log_left_out, log_trimmed_off))


def seen_from_above(subtree: Subtree, capacity: int, stride: int, capacity_above: int) -> Subtree:
    """The usage of a resource with this `capacity`, as one of the usages of its parent."""
    least_above = subtree.least * stride
    if least_above > capacity_above:
        raise TrimmedTooFar
    branch = BranchUsage(subtree.usage, capacity - subtree.least, stride, capacity_above - least_above)
    return Subtree(branch, least_above, subtree.log_left_out)


def _log_left_out_of_sum(first: Subtree, second: Subtree) -> float:
    """With the weights W kept and E left out, a sum leaves out E1 E2 + E1 W2 + E2 W1. A capacity only lowers that."""
    log_left_out = first.log_left_out + second.log_left_out
    if first.log_left_out > -math.inf:
        log_left_out = np.logaddexp(log_left_out, first.log_left_out + second.usage.log_total())
    if second.log_left_out > -math.inf:
        log_left_out = np.logaddexp(log_left_out, second.log_left_out + first.usage.log_total())
    return log_left_out
