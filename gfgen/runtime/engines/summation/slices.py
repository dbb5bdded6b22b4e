"""A large summation in slices of some pools' spans. That bounds the memory, and gives threads their pieces."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.pools.overload import ResourceTilts
from gfgen.runtime.engines.summation.contraction import Contraction
from gfgen.runtime.engines.summation.passes import SummationPass
from gfgen.runtime.engines.summation.spans import UsageSpan

# The entries of all tensors that a slice aims at. A sum with no more than this is never sliced.
SUMMATION_SLICE_ENTRIES = 2**20

# Each slice repeats one usage of the next, so thinner ones would waste too much.
THINNEST_SUMMATION_SLICE = 3

# The slices are listed before they run. Beyond this many, their fixed costs alone would take many minutes.
MOST_SUMMATION_SLICES = 10**6

# The rest are rough empirical figures.
SUMMATION_BYTES_PER_ENTRY = 40  # An inside, an outside, a count and two temporaries, of 8 bytes each.
SLICED_BYTES_PER_ENTRY = 100  # More, since several slices can be under way at once.
SLICED_SPEEDUP = 1.5  # From threads, and from staying nearer the cache.
BYTES_THAT_DOUBLE_A_COST = 2**28  # How a choice of slices trades memory against work.


class SpanSlicing(NamedTuple):
    """A way to do a sum: the span of each pool in `widths` is taken so many usages at a time."""

    work: float
    memory: float
    widths: Mapping[int, int]


class SummedRooms(NamedTuple):
    """What a sum over all the slices gives."""

    room_weights: list[Floats]  # By pool, as logarithms: one for each usage of its span.
    log_greatest_scale: float  # See `SummationPass.log_greatest_scale`.


def cheapest_slicing(tree: Contraction, counts: list[int], options: Options) -> SpanSlicing:
    """The best way to sum over counts[p] usages of each pool p. It is beyond the budgets only if none is found within.

    A large sum may be sliced along one axis of its largest node. While that takes too much memory, one axis after
    another is halved.
    """
    work, entries = remembered(tree.geometry, tuple(counts), lambda: tree.cost(counts))
    best = SpanSlicing(work, SUMMATION_BYTES_PER_ENTRY * entries, widths={})
    if entries > SUMMATION_SLICE_ENTRIES:
        choices = [best]
        for pool in _axes_of_largest_node(tree, counts):
            width = max(THINNEST_SUMMATION_SLICE, int(counts[pool] * SUMMATION_SLICE_ENTRIES / entries))
            if width < counts[pool]:
                choices.append(_priced_span_slicing(tree, counts, {pool: width}))
        best = min(choices, key=lambda choice: choice.work * (1 + choice.memory / BYTES_THAT_DOUBLE_A_COST))

    while best.memory > options.max_memory and best.work <= options.max_work:
        choices = _thinner_span_slicings(tree, counts, best)
        if not choices:
            break
        best = min(choices, key=lambda choice: choice.work * choice.memory)
    return best


def _thinner_span_slicings(tree: Contraction, counts: list[int], slicing: SpanSlicing) -> list[SpanSlicing]:
    """For each axis of the largest node, the slicing with that axis halved, if that saves any memory."""
    choices = []
    for pool in _axes_of_largest_node(tree, _counts_in_a_slice(counts, slicing.widths)):
        halved = math.ceil(slicing.widths.get(pool, counts[pool]) / 2)
        widths = {**slicing.widths, pool: halved}
        is_thinner = halved + 1 < _counts_in_a_slice(counts, slicing.widths)[pool]
        if is_thinner and _slice_count(counts, widths) <= MOST_SUMMATION_SLICES:
            choices.append(_priced_span_slicing(tree, counts, widths))
    return choices


def _axes_of_largest_node(tree: Contraction, counts: Sequence[int]) -> Axes:
    return max(tree.axes, key=lambda axes: math.prod([counts[pool] for pool in axes]))


def _counts_in_a_slice(counts: Sequence[int], widths: Mapping[int, int]) -> list[int]:
    return [min(widths.get(pool, count) + 1, count) for pool, count in enumerate(counts)]


def _slice_count(counts: Sequence[int], widths: Mapping[int, int]) -> int:
    return math.prod([math.ceil(counts[pool] / width) for pool, width in widths.items()])


def _priced_span_slicing(tree: Contraction, counts: Sequence[int], widths: Mapping[int, int]) -> SpanSlicing:
    slice_work, slice_entries = tree.cost(_counts_in_a_slice(counts, widths))
    work = slice_work * _slice_count(counts, widths) / SLICED_SPEEDUP
    return SpanSlicing(work, SLICED_BYTES_PER_ENTRY * slice_entries, widths)


def sum_in_slices(
    tree: Contraction,
    capacity: Sequence[int],
    spans: Sequence[UsageSpan],
    tilts: ResourceTilts,
    slicing: SpanSlicing,
    subtract: bool,
    progress: Callable[[float], None] | None,
) -> SummedRooms:
    """The room weights of all pools. `subtract` is as in `SummationPass.room_weights`.

    They are sums over the slices. A slice adds to one run of the rooms of a sliced pool, and to all those of any other.
    """

    def sum_over(some_spans: Sequence[UsageSpan]) -> SummedRooms:
        tensors = SummationPass(tree, capacity, some_spans, tilts)
        return SummedRooms(tensors.room_weights(subtract), tensors.log_greatest_scale())

    widths = slicing.widths
    if not widths:
        return sum_over(spans)

    def sum_slice(starts: tuple[int, ...]) -> SummedRooms:
        slice_spans = list(spans)
        for pool, start in zip(widths, starts):
            slice_spans[pool] = _slice_of_span(spans[pool], start, widths[pool])
        return sum_over(slice_spans)

    totals = [np.full(len(span.weights), -np.inf) for span in spans]
    log_greatest_scale = -math.inf
    slices = list(itertools.product(*[range(0, len(spans[pool].weights), width) for pool, width in widths.items()]))
    for starts, in_slice in zip(slices, in_threads(sum_slice, slices, slicing.work, progress)):
        log_greatest_scale = max(log_greatest_scale, in_slice.log_greatest_scale)
        runs = {pool: slice(start, start + widths[pool]) for pool, start in zip(widths, starts)}
        for pool, room_weights in enumerate(in_slice.room_weights):
            run = totals[pool][runs.get(pool, slice(None))]
            np.logaddexp(run, room_weights[: len(run)], out=run)
    return SummedRooms(totals, log_greatest_scale)


def _slice_of_span(span: UsageSpan, start: int, width: int) -> UsageSpan:
    """A span's last room stands for that much or more. So a slice ends with one more usage, of no weight."""
    weights = span.weights[start : start + width + 1].copy()
    weights[width:] = 0.0
    return span._replace(first=span.first + start, weights=weights)
