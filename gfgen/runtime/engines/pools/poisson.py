"""Pools of Poisson classes. One recursion gives a pool's weights, and its classes differ only in their steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, UNDERFLOW_ERROR, Estimate, Floats
from gfgen.runtime.engines.pools.contract import Pools
from gfgen.runtime.engines.pools.forecasts import UsageForecast
from gfgen.runtime.engines.pools.routes import Pool
from gfgen.runtime.engines.pools.usage import Usage
from gfgen.runtime.engines.recursion.weights import log_usage_weights
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share

# The work of the recursion. These are rough empirical figures.
WORK_PER_POISSON_POOL = 3e4
WORK_PER_POISSON_POOL_TERM = 200  # For each class and usage.

# Pools are read in batches, padded to one length, since each NumPy call has a fixed cost. Those with fewer rooms than
# this share a batch. Longer ones share it with pools of up to twice their length.
SHORT_POOL_ROOMS = 256

# An allowance for reading the shares from the room weights, in units of EPSILON.
POISSON_SHARE_ROUNDING = 16


class PoissonUsage(Usage):
    """The usage of Poisson classes with these steps and loads. It keeps the room weights that it receives."""

    wants_room = True
    room_weights: Floats

    def __init__(self, steps: Sequence[int], loads: Sequence[float], capacity: int) -> None:
        weights = log_usage_weights(steps, loads, capacity)
        super().__init__(weights.logs, weights.log_peak, min(max(steps), capacity + 1), weights.span)
        self.rounding += len(weights.logs) - 1  # Each step of the recursion rounds.

    def receive(self, room_weights: Floats) -> None:
        self.room_weights = room_weights


class _PoissonPool(NamedTuple):
    columns: Sequence[int]
    steps: list[int]  # By class, in the pool's unit.
    usage: PoissonUsage


class PoissonPools(Pools[PoissonPart]):
    """The `Pools` of a part whose classes are all Poisson."""

    def __init__(self, part: PoissonPart) -> None:
        super().__init__(part)
        self._loads: list[float] = part.loads[0].tolist()
        self._given_out: list[_PoissonPool] = []

    def usage(self, columns: Sequence[int], unit: int, capacity: int) -> PoissonUsage:
        steps = [self.part.layout.steps[column] // unit for column in columns]
        loads = [self._loads[column] for column in columns]
        usage = PoissonUsage(steps, loads, capacity)
        self._given_out.append(_PoissonPool(columns, steps, usage))
        return usage

    def sums(self, relative_error: float, lost_share: float = 0.0) -> Estimate:
        batches: dict[int, list[_PoissonPool]] = {}
        for pool in self._given_out:
            size_class = (len(pool.usage.room_weights) // SHORT_POOL_ROOMS).bit_length()
            batches.setdefault(size_class, []).append(pool)

        blocked = [0.0] * len(self._loads)
        admitted = [0.0] * len(self._loads)
        for batch in batches.values():
            blocked_by_step, admitted_by_step = _shares_by_step([pool.usage for pool in batch])
            for row, pool in enumerate(batch):
                for column, step in zip(pool.columns, pool.steps):
                    # A job that is wider than the capacity fares like the narrowest such job.
                    place = min(step, pool.usage.widest_step) - 1
                    blocked[column] = blocked_by_step[place, row]
                    admitted[column] = admitted_by_step[place, row]

        shares = np.empty((len(Share), 1, len(self._loads)))
        shares[Share.BLOCKED] = blocked
        shares[Share.ADMITTED] = admitted
        errors = shares * (relative_error + POISSON_SHARE_ROUNDING * EPSILON) + (lost_share + UNDERFLOW_ERROR)
        return Estimate(np.minimum(shares, 1.0), np.minimum(errors, 1.0))

    @staticmethod
    def step_offsets(part: PoissonPart) -> tuple[int, ...]:
        return ()

    @staticmethod
    def forecast(part: PoissonPart, pools: Sequence[Pool], ceilings: Sequence[int]) -> UsageForecast:
        steps = part.layout.steps
        loads = part.loads.max(axis=0).tolist()
        means = [load * step for load, step in zip(loads, steps)]
        variances = [mean * step for mean, step in zip(means, steps)]
        counts = [ceiling + 1 for ceiling in ceilings]
        terms = sum([len(pool.columns) * count for pool, count in zip(pools, counts)])
        work = WORK_PER_POISSON_POOL * len(pools) + WORK_PER_POISSON_POOL_TERM * terms
        return UsageForecast(means, variances, counts, work)


def _shares_by_step(usages: Sequence[PoissonUsage]) -> tuple[Floats, Floats]:
    """The chances that a job is blocked, and that it is admitted. Entry [s - 1, p] is for a job of s units in pool p.

    A pool has k units to spare with the probability sum_u w(u) R(u + k) / g. A job of s units is blocked if k < s.
    """
    length = max([len(usage.log_weights) for usage in usages])
    widest_step = max([usage.widest_step for usage in usages])
    log_weights, room_weights = np.full((2, len(usages), length + widest_step), -np.inf)
    for row, usage in enumerate(usages):
        log_weights[row, : len(usage.log_weights)] = usage.log_weights
        room_weights[row, : len(usage.room_weights)] = usage.room_weights

    at_least = np.logaddexp.accumulate(room_weights[:, ::-1], axis=1)[:, ::-1]
    log_g = np.logaddexp.reduce(log_weights + at_least, axis=1, keepdims=True)
    log_weights = log_weights[:, :length] - log_g

    # spare[k] is the chance of k units to spare, and in its last row of that many or more.
    spare = np.empty((widest_step + 1, len(usages)))
    for units in range(widest_step):
        spare[units] = np.exp(log_weights + room_weights[:, units : units + length]).sum(axis=1)
    spare[widest_step] = np.exp(log_weights + at_least[:, widest_step:]).sum(axis=1)

    blocked = spare[:-1].cumsum(axis=0)
    admitted = spare[:0:-1].cumsum(axis=0)[::-1]
    return blocked, admitted
