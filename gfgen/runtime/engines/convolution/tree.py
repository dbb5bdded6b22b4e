"""Convolution on a tree of resources, in which every route runs from some resource up to the root.

The usage of a resource is the sum of its own pools' and its children's. Weights go up from the leaves, and room
weights come back down. Unlikely usages are trimmed on the way (`subtrees.py`) and charged to the error. If that leaves
a value short of the tolerance, the engine tries again and trims less.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate, remembered
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.convolution.subtrees import (
    BranchUsage,
    Subtree,
    TrimmedTooFar,
    seen_from_above,
    sum_of_subtrees,
)
from gfgen.runtime.engines.points import falls_short, point_by_point
from gfgen.runtime.engines.pools.contract import Pools
from gfgen.runtime.engines.pools.forecasts import UsageForecast, likely_counts, likely_depths
from gfgen.runtime.engines.pools.routes import Pool
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH, ROUNDING_PER_CONVOLUTION, Usage, summing_work
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import SomePart

# Each attempt trims the usages whose weights are below exp(-depth) of their peak. exp(-70) is 4e-31, which leaves a
# factor of 1e17 below MOST_TREE_LOST_SHARE for the number of usages and a mild overload. Each step nearly doubles the
# likely range. Depths beyond NEGLIGIBLE_USAGE_DEPTH matter only at the low end, which an overload needs.
TREE_DEPTHS = (70, 250, 900, 3500, math.inf)

# An attempt that may have lost more is given up before its way down. It would spoil digits that rounding leaves.
MOST_TREE_LOST_SHARE = 1e-13

# A safety factor on the estimate of rounding.
TREE_ROUNDING_MARGIN = 8

# Rough empirical figures for a bid.
TREE_WORK_PER_LONE_BRANCH = 2e4  # A resource with only one usage needs no convolution.
TREE_REBATE_PER_USAGE = 5e4  # `summing_work` charges for making each usage, and here they are already made.
TREE_BYTES_PER_WEIGHT = 200


class _TreeBranch(NamedTuple):
    resource: int
    parent: int  # The root is its own parent.
    stride: int  # The parent's units that one of the resource's stands for.


class _PoolHome(NamedTuple):
    """Where a pool enters the tree."""

    resource: int  # The lowest on its route.
    need: int  # What one unit of the pool's usage takes of it.


class _ResourceTree(NamedTuple):
    """The plan, by the numbers of one layout."""

    branches: list[_TreeBranch]  # From the leaves up. The root is last.
    pools: list[Pool]
    homes: list[_PoolHome]  # By pool.

    @property
    def root(self) -> int:
        return self.branches[-1].resource

    def ceilings(self, capacity: Sequence[float]) -> list[int]:
        """The usage at which each pool fills its home."""
        return [int(capacity[home.resource] // home.need) for home in self.homes]


class TreeConvolution(Engine[SomePart]):
    """`branches` lists each resource, its parent and its stride, from the leaves up. The root is its own parent."""

    name = "convolution"

    def __init__(self, branches: Sequence[tuple[str, str, int]], pools: type[Pools[SomePart]]) -> None:
        self.branches = branches
        self.traffic = pools

    def bid(self, part: SomePart, options: Options, rival: float) -> Bid | None:
        tree = self._tree_of(part)
        for pool, home in zip(tree.pools, tree.homes):
            if len(pool.needs) == 1 and home.resource != tree.root:
                return None  # A question has added a route that does not run on to the root.
        capacity = part.capacity.max(axis=0).tolist()
        forecast = self.traffic.forecast(part, tree.pools, tree.ceilings(capacity))
        attempt_work, memory = _tree_attempt_cost(tree, forecast, capacity, TREE_DEPTHS[0])
        points = len(part.capacity)

        # Add the deeper attempts that an overload or small values are likely to need, and that the budget allows.
        depths = likely_depths(forecast, tree.pools, capacity, options)
        needed_depth = depths.overload + max(depths.tolerance, -math.log(MOST_TREE_LOST_SHARE))
        work = attempt_work
        for reached_depth, depth in itertools.pairwise(TREE_DEPTHS):
            if reached_depth >= needed_depth:
                break
            deeper_work, _ = _tree_attempt_cost(tree, forecast, capacity, depth)
            trims_nothing = deeper_work == attempt_work
            if trims_nothing or points * (work + deeper_work) > options.max_work:
                break
            attempt_work = deeper_work
            work += attempt_work
        return Bid(points * work, memory, point_by_point(self._solve_point, part))

    def _numbered_branches(self, layout: Layout) -> list[_TreeBranch]:
        def make() -> list[_TreeBranch]:
            numbers = {name: number for number, name in enumerate(layout.resources)}
            return [_TreeBranch(numbers[name], numbers[parent], stride) for name, parent, stride in self.branches]

        return remembered(layout.geometry, "tree branches", make)

    def _tree_of(self, part: SomePart) -> _ResourceTree:
        branches = self._numbered_branches(part.layout)
        rank = {branch.resource: place for place, branch in enumerate(branches)}
        pools = self.traffic.pools_of(part)
        homes = []
        for pool in pools:
            needs = dict(pool.needs)
            lowest = min(needs, key=lambda resource: rank[resource])
            homes.append(_PoolHome(lowest, needs[lowest]))
        return _ResourceTree(branches, pools, homes)

    def _solve_point(self, part: SomePart, options: Options) -> Answer:
        tree = self._tree_of(part)
        capacity = part.capacity[0].astype(np.int64).tolist()
        traffic = self.traffic(part)
        leaves = _leaves_by_resource(tree, traffic.usages(tree.pools, tree.ceilings(capacity)), capacity)

        answer = None
        work_left = options.max_work
        for depth in TREE_DEPTHS:
            if depth > TREE_DEPTHS[0]:
                forecast = traffic.forecast(part, tree.pools, tree.ceilings(capacity))
                work, _ = _tree_attempt_cost(tree, forecast, capacity, depth)
                work_left -= work
                if work_left < 0:
                    break
            try:
                whole = _sum_up_to_root(tree, leaves, capacity, depth)
            except TrimmedTooFar:
                continue

            # A measure is a ratio of two sums, and both lack the weight that was left out.
            log_g = whole.usage.log_total()
            lost_share = 2 * math.exp(min(whole.log_left_out - log_g, 0))
            if lost_share > MOST_TREE_LOST_SHARE:
                continue
            whole.usage.receive_capacity(capacity[tree.root] - whole.least)

            # Each pool's scale is rounded once, and reading the sums counts as one more convolution.
            rounding = whole.usage.rounding + len(tree.pools) + ROUNDING_PER_CONVOLUTION
            relative_error = TREE_ROUNDING_MARGIN * EPSILON * rounding + lost_share
            log_g_error = relative_error + TREE_ROUNDING_MARGIN * EPSILON * abs(log_g)
            sums = traffic.sums(relative_error, lost_share)
            answer = Answer(sums, Estimate(np.array([log_g]), np.array([log_g_error])))
            if lost_share < TINY or not falls_short(sums, options):
                return answer

        # The last depth loses nothing, so only the budget ends the loop without an answer that is good enough.
        if answer is None:
            raise BudgetError("this tree is so overloaded that its convolutions are beyond max_work; raise that")
        return answer._replace(obstacle="so small a value needs longer convolutions than max_work allows")


def _tree_attempt_cost(
    tree: _ResourceTree, forecast: UsageForecast, capacity: Sequence[float], depth: float
) -> tuple[float, float]:
    """The work and the bytes of one attempt at one point."""
    counts = likely_counts(forecast, tree.pools, NEGLIGIBLE_USAGE_DEPTH)
    widest_job = max(pool.widest_step * home.need for pool, home in zip(tree.pools, tree.homes))

    # By resource, the number of weights in each of the usages that it adds up.
    lengths: list[list[float]] = [[] for _ in capacity]
    for home, count in zip(tree.homes, counts):
        lengths[home.resource].append(count * home.need)

    work = forecast.work
    for resource, parent, stride in tree.branches:
        summands = lengths[resource]
        length = min(sum(summands), capacity[resource])
        if len(summands) > 1:
            # A usage's variance is at most about its mean times the widest job. A normal curve stays above
            # exp(-depth) over a range of sqrt(8 depth variance).
            likely_length = min(length, math.sqrt(8 * depth * widest_job * length))
            work += summing_work(np.array(summands), likely_length) - TREE_REBATE_PER_USAGE * len(summands)
        else:
            work += TREE_WORK_PER_LONE_BRANCH
        if parent != resource:
            lengths[parent].append(length * stride)
    return work, TREE_BYTES_PER_WEIGHT * sum(map(sum, lengths))


def _leaves_by_resource(tree: _ResourceTree, usages: Sequence[Usage], capacity: Sequence[int]) -> list[list[Subtree]]:
    """For each resource, the usages of the pools whose home it is, in its own units."""
    leaves: list[list[Subtree]] = [[] for _ in capacity]
    for usage, (resource, need) in zip(usages, tree.homes):
        if need > 1:
            usage = BranchUsage(usage, capacity[resource] // need, need, capacity[resource])
        leaves[resource].append(Subtree(usage))
    return leaves


def _sum_up_to_root(
    tree: _ResourceTree, leaves: Sequence[Sequence[Subtree]], capacity: Sequence[int], depth: float
) -> Subtree:
    """The usage of the root by all the pools."""
    summands = [list(at_resource) for at_resource in leaves]
    for resource, parent, stride in tree.branches[:-1]:
        subtree = sum_of_subtrees(summands[resource], capacity[resource], depth)
        summands[parent].append(seen_from_above(subtree, capacity[resource], stride, capacity[parent]))
    return sum_of_subtrees(summands[tree.root], capacity[tree.root], depth)
