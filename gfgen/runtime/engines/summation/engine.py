"""Summation over the usages of the routes, which are job counts where a route has one class.

Unlikely usages are dropped and charged to the error. If that leaves a small value short, fewer are dropped.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.engines.pools.scaling import TENSOR_PEAK
from gfgen.runtime.engines.summation.contraction import Contraction
from gfgen.runtime.engines.summation.leaves import UsageSpan
from gfgen.runtime.engines.summation.passes import SummationPass
from gfgen.runtime.traffic.pools import Usage
from gfgen.runtime.traffic.route_pools import (
    Pool,
    ceilings_of,
    hand_over,
    likely_ranges,
    planned_routes,
    pools_of,
    underflow,
    usages_of,
)

CHUNK = 2**20  # Entries of all tensors in one pass. Larger sums go in slices.


def _contraction(engine: Summation, part: Any, pools: Sequence[Pool]) -> Contraction:
    def make() -> Contraction:
        rank = {route: place for place, route in enumerate(planned_routes(part.layout, engine.order))}
        order = sorted(range(len(pools)), key=lambda index: rank.get(pools[index].route, -1))
        return Contraction([pool.needs for pool in pools], order)

    return remembered(part.layout.geometry, ("contraction", *[pool.unit for pool in pools]), make)


def _sliced(tree: Contraction, counts: list[int]) -> tuple[float, float, int, int]:
    """The work and the bytes if one pool's usages are taken so many at a time, with that pool and that number."""
    work, entries = remembered(tree.geometry, tuple(counts), lambda: tree.cost(counts))
    best = work, 40 * entries, 0, max(counts) + 1
    if entries > CHUNK:
        for pool in max(tree.axes, key=lambda axes: math.prod([counts[axis] for axis in axes])):
            width = max(3, int(counts[pool] * CHUNK / entries))
            own, size = tree.cost([*counts[:pool], min(width + 1, counts[pool]), *counts[pool + 1 :]])
            choice = own * math.ceil(counts[pool] / width) / 1.5, 100 * size, pool, width
            best = min(best, choice, key=lambda own: own[0] * (1 + own[1] / 2**28))
    return best


def _summation_bid(engine: Summation, part: Any, options: Options, rival: float) -> Bid | None:
    pools = pools_of(part)
    counts, work = likely_ranges(part, pools, ceilings_of(pools, part.capacity.max(axis=0).tolist()), 36)
    own, memory, _, _ = _sliced(_contraction(engine, part, pools), counts)
    return Bid(len(part.capacity) * (work + own), memory, point_by_point(functools.partial(_summed, engine), part))


def _summed(engine: Summation, part: Any, options: Options) -> Answer:
    pools, capacity = pools_of(part), part.capacity[0].astype(np.int64).tolist()
    ceilings, tree = ceilings_of(pools, capacity), _contraction(engine, part, pools)
    gatherer, usages = usages_of(engine.pools, part, pools, ceilings)
    found, left = None, options.max_work
    for depth in (36, 90, 250, 780):
        spans = [_span(usage, ceiling, depth) for usage, ceiling in zip(usages, ceilings)]
        work, memory, pool, width = _sliced(tree, [len(weights) for _, weights in spans])
        left -= work * (1 if found is None else 4)
        if found and (left < 0 or memory > options.max_memory):
            return found._replace(obstacle="so small a value needs a longer sum than max_work and max_memory allow")
        rooms, level = _rooms(tree, capacity, spans, pool, width, found is not None, work, options)
        first, weights = spans[0]
        enough = np.logaddexp.accumulate(rooms[0][::-1])[::-1]
        log_total = float(np.logaddexp.reduce(np.log(weights) + enough))
        for usage, (first, _), room in zip(usages, spans, rooms):
            hand_over(usage, room[: len(usage.weights) + usage.margin - first] - log_total, first)
        log_g = log_total + sum([usage.level for usage in usages]) - len(usages) * math.log(TENSOR_PEAK)
        lost = _dropped(usages, spans, depth, log_total) + underflow(usages, level - log_total)
        relative = 4 * EPSILON * (sum([usage.size for usage in usages]) / math.sqrt(len(usages)) + abs(log_total) + 500)
        differences = 0.0 if found else 40 * EPSILON * max([usage.margin for usage in usages])
        sums = gatherer.finish(relative + lost, lost + differences)
        found = Answer(sums, Estimate(np.array([log_g]), np.array([relative + lost + 4 * EPSILON * abs(log_g)])))
        if lost <= options.rtol / 4 if options.constant_only else not falls_short(sums, options):
            break
        found = found._replace(obstacle="its states lie further apart than doubles can span")
    return found  # type: ignore[return-value]


def _span(usage: Usage, ceiling: int, depth: float) -> tuple[int, Floats]:
    """The first likely usage, and the weights from there, with zeros for the rooms that one more job could need."""
    likely = (usage.weights > -depth).nonzero()[0].tolist()
    first, last = likely[0] * (likely[0] > 8 and depth < 780), likely[-1]
    weights = np.zeros(min(last + usage.margin, ceiling) + 1 - first)
    weights[: last + 1 - first] = np.exp(usage.weights[first : last + 1] + math.log(TENSOR_PEAK))
    return int(first), weights


def _dropped(usages: Sequence[Usage], spans: Sequence[tuple[int, Floats]], depth: float, log_total: float) -> float:
    """The chance of a dropped usage. Constraints make a high one rarer, a low one at most 1 / P(all hold) likelier."""
    high = sum(
        [max(len(usage.weights) + usage.margin - first - len(own), 0) for usage, (first, own) in zip(usages, spans)]
    )
    high += sum([usage.margin for usage in usages if usage.weights[-1] <= -depth])
    low = sum([first for first, _ in spans])
    if low:
        free = sum([math.log(weights.sum()) for _, weights in spans])
        return high * math.exp(-depth) + low * math.exp(min(free - log_total - depth, 0))
    return high * math.exp(-depth)


def _rooms(
    tree: Contraction,
    capacity: list[int],
    spans: Sequence[tuple[int, Floats]],
    pool: int,
    width: int,
    careful: bool,
    work: float,
    options: Options,
) -> tuple[list[Floats], float]:
    """The rooms of all pools, and ln of the greatest scale. A slice of `pool` ends with the first usage of the next."""
    (firsts, weights), length = zip(*spans), len(spans[pool][1])

    def run(start: int) -> tuple[dict[int, Floats], float]:
        own = weights[pool][start : start + width + 1].copy()
        own[width:] = 0.0
        slices = (*weights[:pool], own, *weights[pool + 1 :])
        starts = (*firsts[:pool], firsts[pool] + start, *firsts[pool + 1 :])
        sums = SummationPass(tree, capacity, list(map(UsageSpan, starts, slices)))
        return dict(enumerate(sums.room_weights(not careful))), sums.log_greatest_scale()

    if width >= length:
        found, level = run(0)
        return [found[pool] for pool in range(len(spans))], level
    rooms, level = [np.full(len(own), -np.inf) for own in weights], -np.inf
    starts = range(0, length, width)
    for start, (found, own_level) in zip(starts, in_threads(run, starts, work, options.progress)):
        rooms[pool][start : start + width], level = found.pop(pool)[:width], max(level, own_level)
        for other, room in found.items():
            rooms[other] = np.logaddexp(rooms[other], room) if start else room
    return rooms, level


class Summation(Engine[Any]):
    """`order` lists the routes, each by one of its classes. `pools` is `PoissonPools` or `MixedPools`."""

    name = "summation"

    def __init__(self, order: Sequence[str], pools: Any) -> None:
        self.order = order
        self.pools = pools

    def bid(self, part: Any, options: Options, rival: float) -> Bid | None:
        return _summation_bid(self, part, options, rival)
