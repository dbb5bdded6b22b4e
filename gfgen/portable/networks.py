"""What the printed loops of a network call. They sum the product of the pools' weights over the states that fit.

A pool that shares no resource with another such pool is looked up: its sum is one entry of its running total. The
others are walked by loops. Beside each sum goes its gap for each walked pool, which is how much the sum falls if
that pool has one more usage. A gap is the weight of a room, and the product rule builds it from positive terms
alone:

    f g - f' g' = (f - f') g + f' (g - g')

In the loops, `gap1_3` is how much the sum over pool 1 falls if pool 3 has one more usage. Two pools that take the
same units from pool 1 give it equal gaps, so the same sum may stand twice, under two names.
"""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.machine import Floats, Workspace, exp, spend, zeros
from gfgen.portable.results import EPSILON
from gfgen.portable.spans import Span

# A sum leaves out the usages at each end of a span that weigh less than exp(-depth) together. If a result then misses
# the tolerance, it is done again at a greater depth. The first depth leaves out less than rounding loses.
FIRST_DEPTH = 40.0
DEPTH_GROWTH = 2.6  # The last depth is then 703, and exp(-703) is about the least double with all its digits.
DEPTHS = 4
UNDERFLOWED_WEIGHT = 1e-295  # Each term may lose 1e-308, and the budget allows some 1e10 terms.
LOOP_ROUNDINGS = 20  # A margin for each pool, beside one rounding for each usage that is summed over.
OPERATIONS_PER_GAP = 3  # A rough cost, for the budget, of each value or gap that an innermost loop works out.
LARGEST_MESSAGE = 1e12  # Far more entries than the budget allows, but few enough to multiply as a whole number.


@dataclass
class Message:
    """What some loops sum up, for each combination of the usages of the pools that they share with the rest."""

    values: Floats
    gaps: Floats  # For each combination, those of the shared pools in turn.
    outside: Floats  # The weight of all the rest, for each combination.


def new_message(work: Workspace, size: float, pools: int) -> Message:
    """The size is a float, since a product of whole numbers might overflow before the budget refuses it."""
    count = int(min(size, LARGEST_MESSAGE))
    return Message(values=zeros(work, count), gaps=zeros(work, count * pools), outside=zeros(work, count))


def trim_span(work: Workspace, span: Span, depth: float) -> float:
    """Set the usages that a sum is to go over, with no rooms counted yet. Returns the weight that is left out."""
    least = exp(-depth)
    span.first = 0
    while span.below[span.first + 1] < least:
        span.first += 1
    likely = span.ceiling
    above = 0.0
    while above + span.weights[likely] < least:
        above += span.weights[likely]
        likely -= 1
    span.last = min(likely + span.margin, span.ceiling)
    span.rooms = zeros(work, span.last + 1)
    return span.below[span.first] + (above if span.last < span.ceiling else 0.0)


def trim_spans(work: Workspace, spans: list[Span], count: int, depth: float) -> float:
    """Twice the weight that is left out, since a measure is the ratio of two sums that both lose it."""
    left_out = UNDERFLOWED_WEIGHT
    for pool in range(count):
        left_out += trim_span(work, spans[pool], depth)
    return 2 * left_out


def usage_count(span: Span) -> int:
    return span.last + 1 - span.first


def usages_within(units: int, need: int) -> int:
    """How many of the usages 0, 1, ... fit into so many free units, if each takes `need` of them."""
    return 0 if units < 0 else units // need + 1


def spend_on_loop(work: Workspace, span: Span, stop: int, operations: float) -> None:
    spend(work, operations * max(stop - span.first, 1))


def sum_rounding(spans: list[Span], count: int) -> float:
    """The relative error of a ratio of two sums."""
    total = 0.0
    for pool in range(count):
        total += spans[pool].rounding + EPSILON * (LOOP_ROUNDINGS + usage_count(spans[pool]))
    return 2 * total


def sum_log_scale(spans: list[Span], count: int) -> float:
    total = 0.0
    for pool in range(count):
        total += spans[pool].log_scale
    return total
