"""Usages: weights that are added up on the way to a capacity, and room weights that come back down.

A `Usage` holds the weights w(u) of the states of some classes, by the units u that they use. Its *room* is the
greatest usage that all other classes leave it, and its *room weights* R(r) are the weights of those classes' states,
by room. In the whole model, usage u then has a probability in proportion to

    w(u) * sum_{r >= u} R(r),

and a job of s units is blocked where u <= r < u + s. So room weights decide every measure of the classes inside.

All weights here are logarithms. Room weights may have any common factor, and their last entry stands for that much
room or more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gfgen.runtime.base.arrays import LOG_OF_NOTHING, Floats, log_sum_exp
from gfgen.runtime.traffic.logs import log_convolve

# A weight is dropped if it lies beyond the peak and is below exp(-780) of it. More usage never finds more room, so its
# probability is below exp(-780) too, which is about EPSILON times the smallest double.
NEGLIGIBLE_USAGE_DEPTH = 780

# What one convolution adds to `Usage.rounding`. This is an allowance, since the roundings in a sum of positive terms
# mostly cancel.
ROUNDING_PER_CONVOLUTION = 30

# The work of a tree of convolutions, up and down. These are rough empirical figures.
WORK_PER_SUMMED_USAGE = 8e4  # The fixed cost of making a usage, and of reading its measures.
WORK_PER_SUMMED_ENTRY = 100  # The same, for each of its weights.
WORK_PER_JOINT_USAGE = 1e5  # The fixed cost of a convolution up, and two down.
WORK_PER_JOINT_ENTRY = 200  # Their exponentials and logarithms, for each weight of a factor.
WORK_PER_JOINT_TERM = 0.6  # Their products, for each pair of weights.


class Usage:
    """The weights of the usages 0, 1, ..., which are exp(log_weights + log_scale).

    Attributes:
        log_weights: They peak at 0, and end where they become negligible.
        log_scale: ln of the largest weight.
        widest_step: The most usage that one more job can add.
        rounding: An estimate of the weights' relative error, in units of EPSILON. A logarithm is rounded in proportion
            to its size, so this is at least the depth of the smallest weight below the peak.
        wants_room: Whether any measure depends on its room weights.
    """

    wants_room = False

    def __init__(self, log_weights: Floats, log_scale: float, widest_step: int, spread: float = math.inf) -> None:
        """Weights that already peak at 0 may come with their `spread`: the depth of the smallest that is not zero.

        If that shows none to be negligible, they are not searched, which is a good part of a small solve.
        """
        if spread >= NEGLIGIBLE_USAGE_DEPTH:
            peak = log_weights.max(initial=LOG_OF_NOTHING)
            last = np.flatnonzero(log_weights > peak - NEGLIGIBLE_USAGE_DEPTH).max(initial=0)
            log_weights = log_weights[: last + 1] - peak
            log_scale += peak
            spread = -log_weights.min(where=log_weights > -np.inf, initial=0)
        self.log_weights = log_weights
        self.log_scale = log_scale
        self.widest_step = widest_step
        self.rounding = spread

    @property
    def room_count(self) -> int:
        """How many rooms it must tell apart. In the last of them, even the greatest usage can take any job."""
        return len(self.log_weights) + self.widest_step

    def log_total(self) -> float:
        """ln of the sum of its weights."""
        return self.log_scale + float(log_sum_exp(self.log_weights))

    def receive(self, room_weights: Floats) -> None:
        """Take the weights of all `room_count` rooms, and pass them on to the classes inside."""

    def receive_from(self, first_room: int, room_weights: Floats) -> None:
        """Take the weights of some rooms, from `first_room` on. The other rooms have none."""
        stop = first_room + len(room_weights)
        padded = np.empty(self.room_count)
        padded[:first_room] = -np.inf
        padded[first_room:stop] = room_weights
        padded[stop:] = -np.inf
        self.receive(padded)

    def receive_capacity(self, capacity: int) -> None:
        """Take the one room of a usage that has a capacity to itself."""
        self.receive_from(min(capacity, self.room_count - 1), np.zeros(1))


class JointUsage(Usage):
    """The sum of two usages, up to a capacity. Its weights are the convolution of theirs."""

    def __init__(self, first: Usage, second: Usage, capacity: int) -> None:
        log_weights = log_convolve(first.log_weights, second.log_weights, 0, capacity + 1)
        super().__init__(log_weights, first.log_scale + second.log_scale, max(first.widest_step, second.widest_step))
        self.first = first
        self.second = second
        self.rounding = max(self.rounding, first.rounding, second.rounding) + ROUNDING_PER_CONVOLUTION
        self.wants_room = first.wants_room or second.wants_room

    def receive(self, room_weights: Floats) -> None:
        if self.first.wants_room:
            self.first.receive(_room_weights_beside(self.second, room_weights, self.first.room_count))
        if self.second.wants_room:
            self.second.receive(_room_weights_beside(self.first, room_weights, self.second.room_count))


def _room_weights_beside(sibling: Usage, joint_room_weights: Floats, room_count: int) -> Floats:
    """The room weights of one half of a joint usage: R(r) = sum_v w(v) R_joint(r + v), where w is the other half's."""
    last_room = room_count - 1
    length = len(sibling.log_weights)
    missing = max(last_room + length - len(joint_room_weights), 0)
    padded = np.append(joint_room_weights, np.full(missing, -np.inf))
    below_last = log_convolve(padded, sibling.log_weights[::-1], length - 1, length - 1 + last_room)
    last_or_more = log_sum_exp(room_at_least(padded)[last_room : last_room + length] + sibling.log_weights)
    return np.append(below_last, last_or_more)


def room_at_least(room_weights: Floats) -> Floats:
    """For each u, ln of the weight of a room of u or more."""
    return np.logaddexp.accumulate(room_weights[::-1])[::-1]


def sum_of_usages(usages: Sequence[Usage], capacity: int) -> Usage:
    """The sum of one or more usages up to a capacity, as a balanced tree of joint usages."""
    if len(usages) == 1:
        return usages[0]
    middle = len(usages) // 2
    first = sum_of_usages(usages[:middle], capacity)
    second = sum_of_usages(usages[middle:], capacity)
    return JointUsage(first, second, capacity)


def summing_work(lengths: Floats, capacity: float) -> float:
    """The work of `sum_of_usages` on usages with so many weights each, and of passing room weights back down."""
    lengths = np.minimum(lengths, capacity + 1)
    work = (WORK_PER_SUMMED_USAGE + WORK_PER_SUMMED_ENTRY * lengths).sum()
    while len(lengths) > 1:
        first = lengths[:-1:2]
        second = lengths[1::2]
        unpaired = lengths[2 * len(first) :]
        joint = first + second
        work += (WORK_PER_JOINT_USAGE + WORK_PER_JOINT_TERM * first * second + WORK_PER_JOINT_ENTRY * joint).sum()
        lengths = np.append(np.minimum(joint, capacity + 1), unpaired)
    return work
