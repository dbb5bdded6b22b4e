"""What summation and the convolutions need from a kind of traffic, so that they need not know which kind it is.

A solver passes its engines the class `PoissonPools` or `MixedPools`. To solve a part at one point, an engine

1. makes an instance, and takes from it a `Usage` for each pool;
2. finds the room weights of each usage, and hands them to its `receive`;
3. asks the instance for the `sums` of all the classes.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple

from gfgen.runtime.base.arrays import Estimate, remembered
from gfgen.runtime.engines.pools.routes import Pool, group_into_pools
from gfgen.runtime.engines.pools.usage import Usage
from gfgen.runtime.traffic.parts import SomePart

# At a light load, weights reach further than a normal curve's would. They are taken to reach one job further for each
# fall of this much in their logarithm. It is a rough figure, and serves only in bids.
TAIL_DEPTH_PER_JOB = 4


class UsageForecast(NamedTuple):
    """What is cheaply known of the usages before any is computed. Each figure is the greatest over the points."""

    means: list[float]  # By class, of the units of its route that all its copies would use without any capacity.
    variances: list[float]  # Of the same.
    most_counts: list[int]  # By pool, the most weights that its usage will have.
    work: float  # Of computing those weights at one point.


class LikelyCounts(NamedTuple):
    """The part of a bid that depends on the traffic."""

    counts: list[int]  # By pool, about how many usages a sum has to run over.
    work: float  # Of computing the pools' weights at one point.


class Pools(ABC, Generic[SomePart]):
    """The classes of a part at one point: it gives out their usages, and reads their sums from the room weights."""

    def __init__(self, part: SomePart) -> None:
        self.part = part

    @abstractmethod
    def usage(self, columns: Sequence[int], unit: int, capacity: int) -> Usage:
        """The usage of some classes on one route, from 0 to `capacity`. Both are counted in `unit`s of the route."""

    @abstractmethod
    def sums(self, relative_error: float, lost_share: float = 0.0) -> Estimate:
        """The sums of an `Answer`, from the room weights that the usages last received.

        `lost_share` bounds the probability of the states that those left out, or gave to the wrong room.
        """

    @staticmethod
    @abstractmethod
    def step_offsets(part: SomePart) -> tuple[int, ...]:
        """By class, how far its usage falls short of a multiple of its step. It may be empty if all are zero."""

    @staticmethod
    @abstractmethod
    def forecast(part: SomePart, pools: Sequence[Pool], ceilings: Sequence[int]) -> UsageForecast:
        """The forecast for a part of any number of points."""

    def usages(self, pools: Sequence[Pool], ceilings: Sequence[int]) -> list[Usage]:
        """The usage of each pool, up to its ceiling."""
        return [self.usage(pool.columns, pool.unit, ceiling) for pool, ceiling in zip(pools, ceilings)]

    @classmethod
    def pools_of(cls, part: SomePart) -> list[Pool]:
        """A pool for each route of the part."""
        offsets = cls.step_offsets(part)
        return remembered(part.layout.geometry, ("pools", offsets), lambda: group_into_pools(part.layout, offsets))

    @classmethod
    def likely_counts(
        cls, part: SomePart, pools: Sequence[Pool], ceilings: Sequence[int], depth: float
    ) -> LikelyCounts:
        """For a bid: about how many usages of each pool have weights above exp(-depth) of the peak.

        A normal curve falls that far at sqrt(2 depth variance) from its mean.
        """
        forecast = cls.forecast(part, pools, ceilings)
        counts = []
        for pool, most in zip(pools, forecast.most_counts):
            mean = sum([forecast.means[column] for column in pool.columns]) / pool.unit
            variance = sum([forecast.variances[column] for column in pool.columns])
            half_width = math.sqrt(2 * depth * variance) / pool.unit
            first = max(mean - half_width, 0) if mean < most else 0
            last = min(most, mean + half_width + depth / TAIL_DEPTH_PER_JOB * pool.widest_step)
            counts.append(int(last - first) + pool.widest_step)
        return LikelyCounts(counts, forecast.work)
