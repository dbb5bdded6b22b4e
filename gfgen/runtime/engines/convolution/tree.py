"""Convolution from the leaves of a tree of resources to its root, and back down with the room that is left."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate, Floats, log_sum_exp, remembered
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.traffic.pools import Joint, Usage, capped, summing_work
from gfgen.runtime.traffic.route_pools import Pool, hand_over, likely_ranges, pools_of, usages_of

DEPTHS = (70, 250, 900, 3500, np.inf)  # Tiny values need both ends of a usage, and an overload needs its low end.


class _TooShallow(Exception):
    """No likely usage fits."""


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


class Likely(Usage):
    """The usages with weights above exp(-depth), counted from the `first` of them."""

    def __init__(self, inner: Usage, depth: float) -> None:
        self.first, last = np.flatnonzero(inner.weights > -depth)[[0, -1]].tolist()
        super().__init__(inner.weights[self.first : last + 1], inner.level, inner.margin)
        self.inner, self.size = inner, inner.size

    def receive(self, room: Floats) -> None:
        hand_over(self.inner, room, self.first)


class Subtree(NamedTuple):
    """A usage that is counted from `least`. The weight that was left out of it is at most exp(`left_out`)."""

    usage: Usage
    least: int = 0
    left_out: float = -np.inf

    @property
    def log_weight(self) -> float:
        return self.usage.level + float(log_sum_exp(self.usage.weights))


def _joined(subtrees: Sequence[Subtree], capacity: int, depth: float) -> Subtree:
    """The likely range of a sum of n usages is about sqrt(n) long, so each level of joints takes linear time."""
    if len(subtrees) == 1:
        return subtrees[0]
    middle = len(subtrees) // 2
    first, second = _joined(subtrees[:middle], capacity, depth), _joined(subtrees[middle:], capacity, depth)
    least, left_out = first.least + second.least, first.left_out + second.left_out
    if least > capacity:
        raise _TooShallow
    for own, other in ((first, second), (second, first)):
        left_out = np.logaddexp(left_out, own.left_out + other.log_weight) if own.left_out > -np.inf else left_out
    joint = Joint(first.usage, second.usage, capacity - least)
    if len(joint.weights) < 200 or depth == np.inf:
        return Subtree(joint, least, left_out)
    likely, ends = Likely(joint, depth), joint.level - depth + math.log(len(joint.weights))
    return Subtree(likely, least + likely.first, np.logaddexp(left_out, ends))


def _branches(engine: TreeConvolution, layout: Any) -> list[tuple[int, int, int]]:
    """From the leaves up: each resource, its parent, and the parent's units that one of its own stands for."""

    def make() -> list[tuple[int, int, int]]:
        number = {name: index for index, name in enumerate(layout.resources)}
        return [(number[name], number[parent], stride) for name, parent, stride in engine.branches]

    return remembered(layout.geometry, "tree", make)


def _homes(engine: TreeConvolution, part: Any, pools: Sequence[Pool]) -> list[tuple[int, int]] | None:
    """For each pool, its lowest resource and what it takes of that. None if a pool does not run on to the root."""
    steps, homes = _branches(engine, part.layout), []
    rank = {resource: place for place, (resource, _, _) in enumerate(steps)}
    for pool in pools:
        homes.append(min(pool.needs, key=lambda pair: rank[pair[0]]))
        if len(pool.needs) == 1 and homes[-1][0] != steps[-1][0]:
            return None
    return homes


def _cost(
    engine: TreeConvolution, part: Any, pools: Sequence[Pool], homes: Sequence[tuple[int, int]], depth: float
) -> tuple[float, float]:
    """The work and the bytes at one point. A usage's variance is about its mean times a job's need."""
    capacity, need = part.capacity.max(axis=0).tolist(), max(pool.margin * own for pool, (_, own) in zip(pools, homes))
    counts, work = likely_ranges(part, pools, [int(capacity[home] // own) for home, own in homes], 780)
    lengths: list[list[float]] = [[] for _ in capacity]
    for (home, own), count in zip(homes, counts):
        lengths[home].append(count * own)
    for resource, parent, stride in _branches(engine, part.layout):
        below, most = lengths[resource], min(sum(lengths[resource]), capacity[resource])
        likely = min(most, math.sqrt(8 * min(depth, 1e12) * need * most))
        work += summing_work(np.array(below), likely) - 5e4 * len(below) if len(below) > 1 else 2e4
        lengths[parent].append(most * stride * (parent != resource))
    return work, 200 * sum(map(sum, lengths))


def _tree_bid(engine: TreeConvolution, part: Any, options: Options, rival: float) -> Bid | None:
    pools = pools_of(part)
    if (homes := _homes(engine, part, pools)) is None:
        return None
    work, memory = _cost(engine, part, pools, homes, DEPTHS[0])
    return Bid(len(part.capacity) * work, memory, point_by_point(functools.partial(_folded, engine), part))


def _root(
    engine: TreeConvolution, part: Any, leaves: Sequence[Sequence[Subtree]], capacity: Sequence[int], depth: float
) -> Subtree:
    below = list(map(list, leaves))
    for resource, parent, stride in _branches(engine, part.layout):  # The root comes last, as its own parent.
        usage, least, left_out = total = _joined(below[resource], capacity[resource], depth)
        if least > min(capacity[resource], capacity[parent] // stride):
            raise _TooShallow
        if parent != resource:
            branch = Branch(usage, capacity[resource] - least, stride, capacity[parent] - least * stride)
            below[parent].append(Subtree(branch, least * stride, left_out))
    return total


def _folded(engine: TreeConvolution, part: Any, options: Options) -> Answer:
    pools, capacity = pools_of(part), part.capacity[0].astype(np.int64).tolist()
    homes = _homes(engine, part, pools) or []
    ceilings = [capacity[home] // need for home, need in homes]
    gatherer, usages = usages_of(engine.pools, part, pools, ceilings)
    leaves: list[list[Subtree]] = [[] for _ in capacity]
    for usage, ceiling, (home, need) in zip(usages, ceilings, homes):
        leaves[home].append(Subtree(usage if need == 1 else Branch(usage, ceiling, need, capacity[home])))
    found = None
    for depth in DEPTHS:
        if depth > DEPTHS[0] and _cost(engine, part, pools, homes, depth)[0] > options.max_work / 2:
            if found is None:
                raise BudgetError("this tree is so overloaded that its convolutions are beyond max_work; raise that")
            return found._replace(obstacle="so small a value needs longer convolutions than max_work allows")
        try:
            root = _root(engine, part, leaves, capacity, depth)
        except _TooShallow:
            continue
        log_g = root.log_weight
        if (dropped := 2 * math.exp(min(root.left_out - log_g, 0))) > 1e-13:
            continue
        root.usage.receive(capped(root.usage, capacity[_branches(engine, part.layout)[-1][0]] - root.least))
        relative = 8 * EPSILON * (root.usage.size + len(pools) + 30) + dropped
        errors = Estimate(np.array([log_g]), np.array([relative + 8 * EPSILON * abs(log_g)]))
        found = Answer(gatherer.finish(relative, dropped), errors)
        if dropped < TINY or not falls_short(found.sums, options):
            break
    return found  # type: ignore[return-value]


class TreeConvolution(Engine[Any]):
    """`branches` gives each resource, its parent, and the stride between them."""

    name = "convolution"

    def __init__(self, branches: Sequence[tuple[str, str, int]], pools: Any) -> None:
        self.branches = branches
        self.pools = pools

    def bid(self, part: Any, options: Options, rival: float) -> Bid | None:
        return _tree_bid(self, part, options, rival)
