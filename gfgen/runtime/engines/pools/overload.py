"""The tilts that keep the tensors of an overloaded network within the range of doubles.

In an overload, the states that fit lie far below the peaks of the pools' weights, and one scale cannot hold both. So
each shared resource i gets a tilt t_i >= 0. The weights of pool p are multiplied by exp(-t_p u), where
t_p = sum_i a_ip t_i, and each resource gives back exp(t_i usage). No state's weight changes, but every factor then
peaks near the states that matter. The best tilts minimise Chernoff's bound on the constant,

    ln g <= sum_p ln sum_u w_p(u) exp(-t_p u) + sum_i t_i K_i.

Any tilts give right answers with true errors, so the search is content with a rough minimum.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.engines.pools.routes import Pool
from gfgen.runtime.engines.pools.usage import Usage

ResourceTilts = Mapping[int, float]  # By resource. One that is left out has no tilt.

# Nothing is tilted if some state that fits weighs more than exp(-50) of the pools' peaks. This is a choice of speed:
# a summation at its second depth copes with that much, and a tilted one is slower.
MILD_OVERLOAD_DEPTH = 50

# The term -barrier * ln t_i keeps each tilt positive, and leaves the bound above its minimum by at most the barrier for
# each resource. Newton's method is quick with a high barrier, and that result is a good start for the next.
OVERLOAD_BARRIERS = (1.0, 0.1, 0.01)
OVERLOAD_SPARE_UNITS = 0.5  # It is added to each capacity, so that even a capacity of 0 has a finite tilt.
OVERLOAD_STEP_TO_ZERO = 0.9  # A step goes at most this share of the way to a tilt of zero.
OVERLOAD_SETTLED_GAIN = 0.1  # A search ends when a step promises less than this share of the barrier.
MOST_OVERLOAD_STEPS = 100  # This and the next are safeguards.
MOST_OVERLOAD_HALVINGS = 60


class TiltedWeights(NamedTuple):
    """The weights of a usage, over its own scale, as exp(logs[u] + log_peak + tilt * u). The `logs` peak at 0."""

    logs: Floats
    log_peak: float


def tilted_weights(usage: Usage, tilt: float) -> TiltedWeights:
    """The weights of a usage under its pool's tilt."""
    if not tilt:
        return TiltedWeights(usage.log_weights, 0.0)
    logs = usage.log_weights - tilt * np.arange(len(usage.log_weights))
    log_peak = float(logs.max())
    return TiltedWeights(logs - log_peak, log_peak)


def tilt_of_needs(needs: Iterable[tuple[int, int]], tilts: ResourceTilts) -> float:
    """The tilt of one unit of a pool's usage, from pairs of a resource and the need of it."""
    if not tilts:
        return 0.0
    return sum([need * tilts.get(resource, 0.0) for resource, need in needs])


def log_tilt_at_capacity(tilts: ResourceTilts, capacity: Sequence[int]) -> float:
    """sum_i t_i K_i. No logarithm that the tilts bring in is larger, so it also measures their rounding."""
    return sum([tilt * capacity[resource] for resource, tilt in tilts.items()])


def overload_tilts(pools: Sequence[Pool], usages: Sequence[Usage], capacity: Sequence[int]) -> ResourceTilts:
    """A tilt for each resource that several pools share, or none at all unless the overload is heavy."""
    if _is_mild_overload(pools, usages, capacity):
        return {}
    user_counts = collections.Counter(resource for pool in pools for resource, _ in pool.needs)
    shared = [resource for resource, count in user_counts.items() if count > 1]
    needs = np.array([[dict(pool.needs).get(resource, 0) for pool in pools] for resource in shared], float)
    units = np.array([capacity[resource] + OVERLOAD_SPARE_UNITS for resource in shared])

    bound = _ChernoffBound(usages, needs, units)
    tilts = 1 / units
    for barrier in OVERLOAD_BARRIERS:
        tilts = bound.minimised(tilts, barrier)
    return dict(zip(shared, tilts.tolist()))


def _is_mild_overload(pools: Sequence[Pool], usages: Sequence[Usage], capacity: Sequence[int]) -> bool:
    """It tries two states: the empty one, and the pools' peaks, all scaled down by one factor until they fit."""
    if sum([usage.log_weights[0] for usage in usages]) > -MILD_OVERLOAD_DEPTH:
        return True
    peaks = [int(usage.log_weights.argmax()) for usage in usages]
    taken = [0] * len(capacity)
    for pool, peak in zip(pools, peaks):
        for resource, need in pool.needs:
            taken[resource] += need * peak
    share = min([units / wanted for units, wanted in zip(capacity, taken) if wanted > units], default=1)
    if share == 1:
        return True
    log_weights = [usage.log_weights[: int(share * peak) + 1].max() for usage, peak in zip(usages, peaks)]
    return sum(log_weights) > -MILD_OVERLOAD_DEPTH


class _BoundAtTilts(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats


class _ChernoffBound:
    """The bound as a convex function of the tilts. `needs` has the shape (resources, pools)."""

    def __init__(self, usages: Sequence[Usage], needs: Floats, units: Floats) -> None:
        self.needs = needs
        self.units = units
        lengths = [len(usage.log_weights) for usage in usages]
        # The weights of all pools lie end to end.
        self.log_weights = np.concatenate([usage.log_weights for usage in usages])
        self.starts = np.cumsum([0, *lengths[:-1]])
        self.pool_of = np.repeat(np.arange(len(usages)), lengths)
        self.usage_of = np.arange(len(self.pool_of)) - self.starts[self.pool_of]

    def minimised(self, tilts: Floats, barrier: float) -> Floats:
        """Newton's method from these tilts. A step is halved until it lowers the bound."""
        here = self._at(tilts, barrier)
        for _ in range(MOST_OVERLOAD_STEPS):
            # As shares of the tilts, the steps solve a system that the barrier keeps far from singular.
            shares = np.linalg.lstsq(here.hessian * np.outer(tilts, tilts), -here.gradient * tilts, rcond=None)[0]
            step = shares * tilts
            if -here.gradient @ step < OVERLOAD_SETTLED_GAIN * barrier:
                break
            step /= max(1, -shares.min() / OVERLOAD_STEP_TO_ZERO)
            for _ in range(MOST_OVERLOAD_HALVINGS):
                there = self._at(tilts + step, barrier)
                if there.value < here.value:
                    break
                step /= 2
            else:
                break
            tilts = tilts + step
            here = there
        return tilts

    def _at(self, tilts: Floats, barrier: float) -> _BoundAtTilts:
        """The derivatives come from the means and the variances of the tilted usages."""
        logs = self.log_weights - (tilts @ self.needs)[self.pool_of] * self.usage_of
        log_peaks = np.maximum.reduceat(logs, self.starts)
        weights = np.exp(logs - log_peaks[self.pool_of])
        totals = np.add.reduceat(weights, self.starts)
        means = np.add.reduceat(weights * self.usage_of, self.starts) / totals
        variances = np.add.reduceat(weights * (self.usage_of - means[self.pool_of]) ** 2, self.starts) / totals
        return _BoundAtTilts(
            value=(log_peaks + np.log(totals)).sum() + tilts @ self.units - barrier * np.log(tilts).sum(),
            gradient=self.units - self.needs @ means - barrier / tilts,
            hessian=self.needs * variances @ self.needs.T + np.diag(barrier / tilts**2),
        )
