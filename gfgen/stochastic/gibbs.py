"""Many independent Gibbs chains on the product form, held side by side in NumPy arrays.

A stream is one copy of a class. A sweep redraws the jobs of every stream from its own law, truncated to what fits
beside the others (see `truncated`). That leaves the product form as it is, so the chains come to sample it. Streams
that share no resource do not affect each other's draws, and are redrawn at once.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfgen.errors import TooLargeError
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.stochastic.measures import ClassMeans
from gfgen.stochastic.truncated import TruncatedLaws

# Numbers of jobs or of units, in 32 bits where that is safe and otherwise in 64.
Counts = NDArray[np.signedinteger]

# The chains are pooled into this many independent pools, and intervals come from the spread between those. Chain c
# is in pool c % POOLS.
POOLS = 64

# A pool has as many chains as give it about `COUNTS_IN_POOL` job counts, within these bounds. Many chains hide the
# cost of a NumPy call, but each must be burnt in. The three are working choices, and change what a seed gives.
COUNTS_IN_POOL = 2**16
FEWEST_CHAINS_IN_POOL = 4
MOST_CHAINS_IN_POOL = 32

# A limit on memory: with the fewest chains, this many streams have 100 MB of job counts.
MOST_COPIES = 100_000

# Below this many units, counts are held in 32 bits. The endless resource then has 2^30 units, and adding a usage and
# a guarantee to those stays below 2^31.
MOST_UNITS_IN_32_BITS = 2**29

# The last row of the free units. It never runs out, and pads the routes that are shorter than others.
ENDLESS_RESOURCE = -1


class _Demands(NamedTuple):
    """What the classes take.

    n jobs have a usage of max(n * step - guarantee, 0), and take usage * multiplier units of each of their resources.
    """

    resources: Ints  # (classes, hops)
    multipliers: Ints  # (classes, hops), padded with zeros.
    step: Ints  # By class, as are the rest.
    guarantee: Ints
    max_jobs: Floats


def _demands_of(part: MixedPart) -> _Demands:
    resources, multipliers = part.layout.padded_routes()
    blocks = [law.block for law in part.laws]
    return _Demands(
        resources=resources,
        multipliers=multipliers,
        step=np.concatenate([block.step for block in blocks]),
        guarantee=np.concatenate([block.guarantee for block in blocks]),
        max_jobs=np.concatenate([block.max_jobs[0] for block in blocks]),
    )


class _DisjointStreams:
    """Streams that share no resource. Arrays of jobs and of usage are (these streams, chains)."""

    def __init__(
        self, streams: Ints, classes: Ints, demands: _Demands, laws: TruncatedLaws, count_type: type[np.signedinteger]
    ) -> None:
        self.streams = streams
        self.classes = classes
        self._step = demands.step[classes, None].astype(count_type)
        self._guarantee = demands.guarantee[classes, None].astype(count_type)
        self._has_guarantees = bool(self._guarantee.any())
        most_tabulated = np.minimum(demands.max_jobs[classes], laws.row_count[classes] - 1)
        self._most_tabulated = most_tabulated[:, None].astype(count_type)

        # The routes as a rectangle, (streams, hops), for finding the fullest resource of each.
        longest_route = max(np.count_nonzero(demands.multipliers[classes], axis=1).max(), 1)
        multipliers = demands.multipliers[classes, :longest_route]
        is_hop = multipliers > 0
        self._padded_resources = np.where(is_hop, demands.resources[classes, :longest_route], ENDLESS_RESOURCE)
        self._padded_multipliers = np.maximum(multipliers, 1)[:, :, None].astype(count_type)
        self._has_multipliers = bool(multipliers.max() > 1)

        # The same routes as a list of hops, for taking units.
        self._hop_stream, _ = np.nonzero(is_hop)
        self._hop_resource = self._padded_resources[is_hop]
        self._hop_multiplier = multipliers[is_hop][:, None].astype(count_type)

    def usage(self, jobs: Counts) -> Counts:
        if self._has_guarantees:
            return np.maximum(jobs * self._step - self._guarantee, 0)
        return jobs * self._step

    def jobs_that_fit(self, free_units: Counts, usage: Counts) -> Counts:
        """The most jobs that each stream could have in place of its present `usage`, up to the end of its table."""
        free_by_hop = free_units[self._padded_resources]
        if self._has_multipliers:
            free_by_hop //= self._padded_multipliers
        available = free_by_hop.min(axis=1) + usage + self._guarantee
        return np.minimum(available // self._step, self._most_tabulated)

    def take_units(self, free_units: Counts, added_usage: Counts) -> None:
        """Lower `free_units` in place. No resource occurs twice among the hops, so one subtraction does it."""
        units = added_usage[self._hop_stream]
        if self._has_multipliers:
            units *= self._hop_multiplier
        free_units[self._hop_resource] -= units


class GibbsChains:
    """The chains of a part that has a single point.

    copies: by class, the number of its streams.
    stream_class: by stream. The streams of a class are neighbours.
    jobs: (streams, chains).
    """

    def __init__(self, part: MixedPart, random: np.random.Generator) -> None:
        copies = part.copies[0]
        if copies.sum() > MOST_COPIES:
            raise TooLargeError(
                f"sampling follows every copy; there are {copies.sum():,.0f}, and the limit is {MOST_COPIES:,}"
            )
        self.copies = copies.astype(np.int64)
        self.stream_class = np.repeat(np.arange(len(copies)), self.copies)
        stream_count = len(self.stream_class)
        chains_in_pool = int(np.clip(COUNTS_IN_POOL // stream_count, FEWEST_CHAINS_IN_POOL, MOST_CHAINS_IN_POOL))
        self.chain_count = POOLS * chains_in_pool
        self._random = random
        self._laws = TruncatedLaws(part)

        demands = _demands_of(part)
        capacity = part.capacity[0, : len(part.layout.resources)]
        most_units = max(capacity.max(initial=0) + demands.guarantee.max(), demands.step.max())
        count_type: type[np.signedinteger] = np.int32 if most_units < MOST_UNITS_IN_32_BITS else np.int64
        self._groups = [
            _DisjointStreams(streams, self.stream_class[streams], demands, self._laws, count_type)
            for streams in _disjoint_groups(part, self.stream_class)
        ]

        self.jobs = np.zeros((stream_count, self.chain_count), count_type)
        with_endless = np.append(capacity, np.iinfo(count_type).max // 2).astype(count_type)
        self._free_units = np.repeat(with_endless[:, None], self.chain_count, axis=1)  # (resources + 1, chains)

        # The streams that are drawn first take most. Even and odd chains fill up in opposite orders, so that they
        # start far apart, and slow mixing shows as a spread between the pools.
        self._fill(self._groups, slice(0, None, 2))
        self._fill(reversed(self._groups), slice(1, None, 2))

    def _fill(self, groups: Iterable[_DisjointStreams], chains: slice) -> None:
        for group in groups:
            self._redraw(group, chains)

    def _redraw(self, group: _DisjointStreams, chains: slice = slice(None)) -> Ints:
        """Redraw a group's jobs. Returns the rows of the truncated laws that they came from, as (streams, chains)."""
        free_units = self._free_units[:, chains]
        old_usage = group.usage(self.jobs[group.streams, chains])
        rows = group.jobs_that_fit(free_units, old_usage) + self._laws.first_row[group.classes, None]
        jobs = self._laws.draw(group.classes, rows, self._random.random(rows.shape))
        self.jobs[group.streams, chains] = jobs
        group.take_units(free_units, group.usage(jobs) - old_usage)
        return rows

    def sweep(self) -> None:
        """Redraw every stream of every chain once."""
        for group in self._groups:
            self._redraw(group)

    def empty_sums(self) -> Floats:
        """Zeros for `sweep_into`, as (classes, pools, 5). The last axis holds the fields of `ClassMeans`."""
        return np.zeros((len(self.copies), POOLS, len(ClassMeans._fields)))

    def sweep_into(self, sums: Floats) -> None:
        """Sweep, and add to `sums` the means of the law of each draw. Those are less noisy than the draws."""
        for group in self._groups:
            rows = self._redraw(group)
            by_chain = self._laws.means.take(rows, axis=0)
            by_pool = by_chain.reshape(len(rows), -1, *sums.shape[1:]).sum(axis=1)
            # A class that needs no resource has all its streams in one group, so they are added one by one.
            for job_class, stream_sums in zip(group.classes.tolist(), by_pool):
                sums[job_class] += stream_sums

    def pool_means(self, sums: Floats, sweeps: int) -> ClassMeans:
        """The means of each pool, as (classes, pools), from the sums of so many sweeps."""
        draws_in_pool = self.draws(sweeps) / POOLS
        return ClassMeans(*np.moveaxis(sums, -1, 0) / draws_in_pool[:, None])

    def draws(self, sweeps: int) -> Ints:
        """By class, the draws that so many sweeps make."""
        return sweeps * self.chain_count * self.copies


def _disjoint_groups(part: MixedPart, stream_class: Ints) -> list[Ints]:
    """Split the streams into few groups, in each of which no resource is used twice.

    This is a greedy colouring: each stream joins the first group that it can, and the longest routes go first.
    """
    routes = [[resource for resource, _ in part.layout.routes[job_class]] for job_class in stream_class]
    longest_first = sorted(range(len(routes)), key=lambda stream: -len(routes[stream]))

    groups_using = [0] * len(part.layout.resources)  # By resource. Bit g is set if group g uses it.
    groups: list[list[int]] = []
    for stream in longest_first:
        barred = 0
        for resource in routes[stream]:
            barred |= groups_using[resource]
        lowest_clear_bit = ~barred & (barred + 1)
        for resource in routes[stream]:
            groups_using[resource] |= lowest_clear_bit

        group = lowest_clear_bit.bit_length() - 1
        if group == len(groups):
            groups.append([])
        groups[group].append(stream)
    return [np.array(streams) for streams in groups]
