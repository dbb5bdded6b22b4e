"""Convolution from the leaves of a tree of resources to its root, and back down with the room that is left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Floats, log_sum_exp, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.interface import Answer, Bid, Engine
from gfgen.runtime.engines.points import point_by_point
from gfgen.runtime.weights.pools import Usage, capped, summed, summing_work
from gfgen.runtime.weights.route_pools import Pool, likely_ranges, pools_of, usages_of


class Branch(Usage):
    """A usage that is within its own `capacity`, as the resource above sees it: `stride` units for each of its own."""

    def __init__(self, inner: Usage, capacity: int, stride: int, most: int) -> None:
        own = inner.weights[: min(capacity, most // stride) + 1]
        weights = np.full((len(own) - 1) * stride + 1, -np.inf)
        weights[::stride] = own
        super().__init__(weights, inner.level, min(inner.margin * stride, most + 1))
        self.inner, self.capacity, self.stride, self.size = inner, capacity, stride, inner.size

    def receive(self, room: Floats) -> None:
        whole = np.full(len(self.inner.weights) + self.inner.margin, -np.inf)
        starts = np.arange(0, len(room), self.stride)[: min(self.capacity + 1, len(whole))]
        whole[: len(starts)] = np.logaddexp.reduceat(room, starts)
        self.inner.receive(whole)


def _branches(layout: Any) -> list[tuple[int, int, int]]:
    """From the leaves up: each resource, its parent, and the parent's units that one of its own stands for."""

    def make() -> list[tuple[int, int, int]]:
        number = {name: index for index, name in enumerate(layout.resources)}
        return [(number[name], number[parent], stride) for name, parent, stride in layout.plans["tree"]]

    return remembered(layout.geometry, "tree", make)


def _homes(part: Any, pools: Sequence[Pool]) -> list[tuple[int, int]] | None:
    """For each pool, its lowest resource and what it takes of that. None if a pool does not run on to the root."""
    steps, homes = _branches(part.layout), []
    rank = {resource: place for place, (resource, _, _) in enumerate(steps)}
    for pool in pools:
        homes.append(min(pool.needs, key=lambda pair: rank[pair[0]]))
        if len(pool.needs) == 1 and homes[-1][0] != steps[-1][0]:
            return None
    return homes


def _tree_bid(part: Any, options: Options, rival: float) -> Bid | None:
    pools, capacity = pools_of(part), part.capacity.max(axis=0).tolist()
    if (homes := _homes(part, pools)) is None:
        return None
    counts, work = likely_ranges(part, pools, [int(capacity[home] // need) for home, need in homes], 780)
    lengths: list[list[float]] = [[] for _ in capacity]
    for (home, need), count in zip(homes, counts):
        lengths[home].append(count * need)
    for resource, parent, stride in _branches(part.layout):
        own = lengths[resource]
        work += summing_work(np.array(own), capacity[resource]) - 5e4 * len(own) if len(own) > 1 else 2e4
        lengths[parent].append(min(sum(own), capacity[resource]) * stride * (parent != resource))
    return Bid(len(part.capacity) * work, 200 * sum(map(sum, lengths)), point_by_point(_folded))


def _folded(part: Any, options: Options) -> Answer:
    pools, capacity = pools_of(part), part.capacity[0].astype(np.int64).tolist()
    homes = _homes(part, pools) or []
    ceilings = [capacity[home] // need for home, need in homes]
    gatherer, usages = usages_of(part, pools, ceilings)
    below: list[list[Usage]] = [[] for _ in capacity]
    for usage, ceiling, (home, need) in zip(usages, ceilings, homes):
        below[home].append(usage if need == 1 else Branch(usage, ceiling, need, capacity[home]))
    for resource, parent, stride in _branches(part.layout):  # The root comes last, as its own parent.
        total = summed(below[resource], capacity[resource])
        if parent != resource:
            below[parent].append(Branch(total, capacity[resource], stride, capacity[parent]))
    total.receive(capped(total, capacity[resource]))
    log_g, relative = total.level + log_sum_exp(total.weights), 8 * EPSILON * (total.size + len(pools) + 30)
    return Answer(gatherer.finish(relative), np.array([[log_g], [relative + 8 * EPSILON * abs(log_g)]]))


TREE_CONVOLUTION = Engine("convolution", _tree_bid)
