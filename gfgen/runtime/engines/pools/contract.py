"""What summation and the convolutions need from a kind of traffic, so that they need not know which kind it is.

A solver passes its engines the class `PoissonPools` or `MixedPools`. To solve a part at one point, an engine

1. makes an instance, and takes from it a `Usage` for each pool;
2. finds the room weights of each usage, and hands them to its `receive`;
3. asks the instance for the `sums` of all the classes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic

from gfgen.runtime.base.arrays import Estimate, remembered
from gfgen.runtime.engines.pools.forecasts import UsageForecast
from gfgen.runtime.engines.pools.routes import Pool, group_into_pools
from gfgen.runtime.engines.pools.usage import Usage
from gfgen.runtime.traffic.parts import SomePart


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
