"""Pools of Poisson classes. One recursion gives a pool's weights, and its classes differ only in their steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, UNDERFLOW_ERROR, Estimate, Floats
from gfgen.runtime.engines.pools.contract import Pools, UsageForecast
from gfgen.runtime.engines.pools.routes import Pool
from gfgen.runtime.engines.pools.usage import Usage
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share

# By Bernstein's inequality, jobs of at most s units use more than mean + sqrt(2 D mean s) + (2 D / 3) s with a chance
# below exp(-D). These are the two factors for D = NEGLIGIBLE_USAGE_DEPTH, rounded up.
POISSON_TAIL_DEVIATIONS = 40
POISSON_TAIL_STEPS = 520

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
        widest_step = min(max(steps), capacity + 1)
        mean = sum([step * load for step, load in zip(steps, loads) if step <= capacity])
        reach = mean + POISSON_TAIL_DEVIATIONS * math.sqrt(mean * widest_step) + POISSON_TAIL_STEPS * widest_step
        last = int(min(capacity, reach))
        super().__init__(_poisson_log_weights(steps, loads, last), 0.0, widest_step)
        self.rounding += last  # Each step of the recursion rounds.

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

        shares = np.zeros((len(Share), 1, len(self._loads)))
        for batch in batches.values():
            blocked, admitted = _shares_by_step([pool.usage for pool in batch])
            for row, pool in enumerate(batch):
                for column, step in zip(pool.columns, pool.steps):
                    # A job that is wider than the capacity fares like the narrowest such job.
                    place = min(step, pool.usage.widest_step) - 1
                    shares[Share.BLOCKED, 0, column] = blocked[place, row]
                    shares[Share.ADMITTED, 0, column] = admitted[place, row]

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


def _poisson_log_weights(steps: Sequence[int], loads: Sequence[float], last: int) -> Floats:
    """ln w(u) for u from 0 to `last`, by u w(u) = sum_j s_j rho_j w(u - s_j), which is Theorem 11.1."""
    start_weight = 1e40  # Starting high keeps underflow further off.
    log_headroom = 600  # Doubles end at exp(709), and the start is exp(92).
    offered_units: dict[int, float] = {}
    for step, load in zip(steps, loads):
        if step <= last:
            offered_units[step] = offered_units.get(step, 0.0) + step * load
    terms = list(offered_units.items())
    history = max(offered_units, default=1)

    # One step multiplies the largest weight by at most the offered units.
    run_length = int(log_headroom / math.log(2 + sum(offered_units.values())))
    weights = [0.0] * history + [start_weight]
    log_scale = -math.log(start_weight)
    runs = []
    for start in range(0, last + 1, run_length):
        if start:
            scale = max(max(weights[-history:]) / start_weight, 1e-300)
            weights = [weight / scale for weight in weights[-history:]]
            log_scale += math.log(scale)
        for usage in range(max(start, 1), min(start + run_length, last + 1)):
            total = 0.0
            for step, units in terms:
                total += units * weights[-step]
            weights.append(total / usage)
        runs.append(np.log(weights[history:]) + log_scale)
    return runs[0] if len(runs) == 1 else np.concatenate(runs)
