"""A large summation in slices of one pool's span. That bounds the memory, and gives threads their pieces."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, remembered
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.summation.contraction import Contraction
from gfgen.runtime.engines.summation.passes import SummationPass
from gfgen.runtime.engines.summation.spans import UsageSpan

# The entries of all tensors that a slice aims at. A sum with no more than this is never sliced.
SUMMATION_SLICE_ENTRIES = 2**20

# Each slice repeats one usage of the next, so thinner ones would waste too much.
THINNEST_SUMMATION_SLICE = 3

# The rest are rough empirical figures.
SUMMATION_BYTES_PER_ENTRY = 40  # An inside, an outside, a count and two temporaries, of 8 bytes each.
SLICED_BYTES_PER_ENTRY = 100  # More, since several slices can be under way at once.
SLICED_SPEEDUP = 1.5  # From threads, and from staying nearer the cache.
BYTES_THAT_DOUBLE_A_COST = 2**28  # How a choice of slices trades memory against work.


class SpanSlicing(NamedTuple):
    """A way to do a sum: the span of one `pool` is taken `width` usages at a time."""

    work: float
    memory: float
    pool: int
    width: int


class SummedRooms(NamedTuple):
    """What a sum over all the slices gives."""

    room_weights: list[Floats]  # By pool, as logarithms: one for each usage of its span.
    log_greatest_scale: float  # See `SummationPass.log_greatest_scale`.


def cheapest_slicing(tree: Contraction, counts: list[int]) -> SpanSlicing:
    """The best way to sum over counts[p] usages of each pool p: whole, or sliced along an axis of the largest node."""
    work, entries = remembered(tree.geometry, tuple(counts), lambda: tree.cost(counts))
    whole = SpanSlicing(work, SUMMATION_BYTES_PER_ENTRY * entries, pool=0, width=counts[0])
    if entries <= SUMMATION_SLICE_ENTRIES:
        return whole

    choices = [whole]
    largest_axes = max(tree.axes, key=lambda axes: math.prod([counts[pool] for pool in axes]))
    for pool in largest_axes:
        width = max(THINNEST_SUMMATION_SLICE, int(counts[pool] * SUMMATION_SLICE_ENTRIES / entries))
        slice_counts = list(counts)
        slice_counts[pool] = min(width + 1, counts[pool])
        slice_work, slice_entries = tree.cost(slice_counts)
        total_work = slice_work * math.ceil(counts[pool] / width) / SLICED_SPEEDUP
        choices.append(SpanSlicing(total_work, SLICED_BYTES_PER_ENTRY * slice_entries, pool, width))
    return min(choices, key=lambda choice: choice.work * (1 + choice.memory / BYTES_THAT_DOUBLE_A_COST))


def sum_in_slices(
    tree: Contraction,
    capacity: Sequence[int],
    spans: Sequence[UsageSpan],
    slicing: SpanSlicing,
    subtract: bool,
    progress: Callable[[float], None] | None,
) -> SummedRooms:
    """The room weights of all pools. `subtract` is as in `SummationPass.room_weights`.

    The sliced pool gets a run of its room weights from each slice. Every other pool's are the sum over the slices.
    """

    def sum_over(some_spans: Sequence[UsageSpan]) -> SummedRooms:
        tensors = SummationPass(tree, capacity, some_spans)
        return SummedRooms(tensors.room_weights(subtract), tensors.log_greatest_scale())

    sliced_span = spans[slicing.pool]
    width = slicing.width
    if width >= len(sliced_span.weights):
        return sum_over(spans)

    def sum_slice(start: int) -> SummedRooms:
        # A span's last room stands for that much or more. So a slice ends with one more usage, of no weight.
        weights = sliced_span.weights[start : start + width + 1].copy()
        weights[width:] = 0.0
        slice_spans = list(spans)
        slice_spans[slicing.pool] = UsageSpan(sliced_span.first + start, weights)
        return sum_over(slice_spans)

    totals = [np.full(len(span.weights), -np.inf) for span in spans]
    log_greatest_scale = -math.inf
    starts = range(0, len(sliced_span.weights), width)
    for start, in_slice in zip(starts, in_threads(sum_slice, starts, slicing.work, progress)):
        log_greatest_scale = max(log_greatest_scale, in_slice.log_greatest_scale)
        for pool, room_weights in enumerate(in_slice.room_weights):
            if pool == slicing.pool:
                totals[pool][start : start + width] = room_weights[:width]
            else:
                totals[pool] = np.logaddexp(totals[pool], room_weights)
    return SummedRooms(totals, log_greatest_scale)
