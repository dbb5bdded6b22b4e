"""The convolution of Section 11, for a pool of any classes. No term is negative, so tiny values keep their digits.

The laws are tilted down if the pool would overfill its ceiling, which keeps the states that fit within doubles. A room
r is then weighted by exp(tilt (ceiling - r)), and that passes through each convolution unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.circle import Total
from gfgen.portable.laws import MixedPool, most_usage, table_rounding, tilt_to_ceiling
from gfgen.portable.machine import Floats, Unshared, Workspace, exp, floor, log, records, spend, zeros
from gfgen.portable.results import EPSILON, LEAST_WEIGHT
from gfgen.portable.spans import Span, finish_span
from gfgen.portable.streams import Stream, add_count, new_sums, next_usage, sums_are_accurate, tabulate, usage_of

CONVOLUTION_ROUNDINGS = 100  # A margin for each convolution. Its copies multiply it.
USAGE_ROUNDINGS = 4  # A margin for each usage, for the long sums and the powers of exp(tilt).


@dataclass
class Weights:
    """By usage from 0. They are zero outside `first` to `last`."""

    values: Floats
    first: int
    last: int


@dataclass
class Convolved:
    """A pool's span, and by stream the weights that are needed again when its rooms are known."""

    span: Span
    before: list[Weights]  # Of all the streams before it.
    one: list[Weights]  # Of one copy.
    others: list[Weights]  # Of its other copies.


def trimmed(work: Workspace, values: Floats, last: int) -> Weights:
    first = 0
    while last > 0 and values[last] < LEAST_WEIGHT:
        last -= 1
    while first < last and values[first] < LEAST_WEIGHT:
        first += 1
    return Weights(values=values, first=first, last=last)


def nothing_used(work: Workspace) -> Weights:
    values = zeros(work, 1)
    values[0] = 1.0
    return Weights(values=values, first=0, last=0)


def add_shifted(target: Unshared, source: Floats, shift: int, factor: float, first: int, last: int) -> None:
    for usage in range(first, last + 1):
        target[usage + shift] += factor * source[usage]


def convolve(work: Workspace, dense: Weights, sparse: Weights, ceiling: int) -> Weights:
    """The weights of the sum of two usages, up to a ceiling."""
    last = min(dense.last + sparse.last, ceiling)
    values = zeros(work, last + 1)
    for usage in range(sparse.first, sparse.last + 1):
        if sparse.values[usage] > 0:
            spend(work, 1.0 + dense.last - dense.first)
            add_shifted(values, dense.values, usage, sparse.values[usage], dense.first, min(dense.last, last - usage))
    return trimmed(work, values, last)


def weights_of_copies(work: Workspace, one: Weights, copies: float, ceiling: int) -> Weights:
    """By repeated squaring."""
    total = nothing_used(work)
    square = one
    left = copies
    while left > 0:
        if left > 2 * floor(left / 2):
            total = convolve(work, square, total, ceiling)
        left = floor(left / 2)
        if left > 0:
            square = convolve(work, square, square, ceiling)
    return total


def weigh_mixed(work: Workspace, pool: MixedPool) -> Convolved:
    """The weights of the pool's usages. Its laws must have been prepared."""
    for j in range(pool.count):
        if pool.streams[j].is_closed:
            tabulate(work, pool.streams[j])
    tilt_to_ceiling(work, pool, False)
    ceiling = int(min(most_usage(pool) + pool.longest, pool.ceiling))  # More room than this blocks no job either.
    before = records(work, Weights, pool.count)
    one = records(work, Weights, pool.count)
    others = records(work, Weights, pool.count)
    total = nothing_used(work)
    log_scale = -pool.tilt * ceiling
    roundings = 1.0 * USAGE_ROUNDINGS * ceiling
    for j in range(pool.count):
        stream = pool.streams[j]
        values = zeros(work, usage_of(stream, stream.last) + 1)
        for n in range(stream.first, stream.last + 1):
            values[usage_of(stream, n)] += stream.shares[n]
        before[j] = total
        one[j] = trimmed(work, values, usage_of(stream, stream.last))
        others[j] = weights_of_copies(work, one[j], stream.copies - 1, ceiling)
        total = convolve(work, total, one[j], ceiling)
        if stream.copies > 1:
            total = convolve(work, total, others[j], ceiling)
        log_scale += stream.copies * stream.log_value
        roundings += CONVOLUTION_ROUNDINGS * (1 + log(stream.copies)) + stream.copies
    weights = zeros(work, ceiling + 1)
    for usage in range(total.first, total.last + 1):
        weights[usage] = total.values[usage] * exp(pool.tilt * (ceiling - usage))
    rounding = EPSILON * roundings + table_rounding(pool)
    span = Span(weights=weights, ceiling=ceiling, margin=pool.longest, log_scale=log_scale, rounding=rounding)
    finish_span(work, span)
    return Convolved(span=span, before=before, one=one, others=others)


def rooms_beside(work: Workspace, rooms: Floats, used: Weights, ceiling: int) -> Floats:
    """The weights of the rooms that are left once `used` has taken its usage."""
    left = zeros(work, ceiling + 1)
    for usage in range(used.first, min(used.last, ceiling) + 1):
        if used.values[usage] > 0:
            spend(work, 1.0 + ceiling - usage)
            add_shifted(left, rooms, -usage, used.values[usage], usage, ceiling)
    return left


def weight_beside(rooms: Floats, used: Weights, room: int, ceiling: int) -> float:
    """One entry of `rooms_beside`."""
    total = 0.0
    for usage in range(used.first, min(used.last, ceiling - room) + 1):
        total += used.values[usage] * rooms[room + usage]
    return total


def read_stream(
    work: Workspace, stream: Stream, rooms: Floats, before: Weights, ceiling: int, relative: float, lost: float
) -> None:
    """The sums of a stream, from the rooms that are left to one of its copies and the streams `before` it."""
    damping = exp(stream.tilt)
    enough = zeros(work, ceiling + 2)  # The weight of each room or more.
    for back in range(ceiling + 1):
        enough[ceiling - back] = rooms[ceiling - back] + damping * enough[ceiling - back + 1]
    present = zeros(work, stream.length)
    blocked = zeros(work, stream.length)
    total = 0.0
    for n in range(stream.first, stream.last + 1):
        usage = usage_of(stream, n)
        spend(work, (1.0 + stream.step) * (1 + before.last - before.first))
        present[n] = stream.shares[n] * weight_beside(enough, before, usage, ceiling)
        weight = stream.shares[n]
        for room in range(usage, min(usage + next_usage(stream, n), ceiling + 1)):
            blocked[n] += weight * weight_beside(rooms, before, room, ceiling)
            weight *= damping
        total += present[n]
    # Any one number of jobs may have all of the weight that was left out.
    missing = lost + LEAST_WEIGHT * (ceiling + stream.length) * (2 + stream.copies) / total
    stream.sums = new_sums(work)
    chance = Total()
    refusal = Total()
    for n in range(stream.length):
        chance.value = present[n] / total
        chance.error = chance.value * relative + missing
        refusal.value = blocked[n] / total
        refusal.error = refusal.value * relative + missing
        add_count(stream, stream.sums, n, chance, refusal)


def read_mixed(work: Workspace, pool: MixedPool, convolved: Convolved, relative: float, lost: float) -> bool:
    """The sums of each stream from the weights of the pool's rooms, and whether they are accurate.

    `relative` is the error from rounding, and `lost` the share of the states that was left out.
    """
    span = convolved.span
    rooms = zeros(work, span.last + 1)
    for room in range(span.last + 1):
        rooms[room] = span.rooms[room] * exp(pool.tilt * (span.ceiling - room))
    accurate = True
    for back in range(pool.count):
        j = pool.count - 1 - back
        stream = pool.streams[j]
        if stream.copies > 1:
            rooms = rooms_beside(work, rooms, convolved.others[j], span.last)
        read_stream(work, stream, rooms, convolved.before[j], span.last, relative, lost)
        accurate = accurate and sums_are_accurate(work, stream.sums)
        if j > 0:
            rooms = rooms_beside(work, rooms, convolved.one[j], span.last)
    return accurate
