"""Runs the Gibbs chains until they have forgotten their start, and then until the intervals are narrow enough."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Array, Estimate
from gfgen.runtime.base.errors import listed
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.stochastic.gibbs import BATCHES, Chains

QUANTILE = 1.998
"""Student's t for 95%, with the 63 degrees of freedom that the batches give."""
FEWEST_SWEEPS = 16


class Sample(NamedTuple):
    estimate: Estimate
    """Blocking, time blocking and mean jobs by class, with 95% half-widths; then mean wait and offered rate."""
    shortfall: str
    """Why the run stopped early, or nothing."""


def sample(part: MixedPart, seed: int, rtol: float, atol: float, time_limit: float, progress: bool) -> Sample:
    deadline = time.monotonic() + time_limit
    chains, names = (
        Chains(part, np.random.default_rng(seed)),
        np.array([names[0] for names in part.layout.names], object),
    )
    with Progress("sampling", 1.0, progress) as bar:
        stuck = _burn_in(chains, deadline - time_limit / 2, bar)
        estimate, excess = _record(chains, rtol, atol, deadline, bar)
    shortfall = ""
    if stuck.any():
        slow = listed(list(names[stuck]))
        shortfall = f"poor mixing: chains still recall how {slow} started, so the intervals may not hold"
    elif (excess > 1).any():
        shortfall = f"intervals of {listed(list(names[excess > 1]))} are up to {np.nanmax(excess):.3g} times too wide"
    return Sample(estimate, shortfall and f"sampling stopped within its time limit of {time_limit:g} s; {shortfall}")


def _record(chains: Chains, rtol: float, atol: float, deadline: float, bar: Progress) -> tuple[Estimate, Array]:
    """The estimate, and by class its half-width over the one allowed. If it still drifts, start afresh."""
    sweeps, fewest, wanted, early = 0, FEWEST_SWEEPS, FEWEST_SWEEPS, chains.sums
    while True:
        chains.sweep(chains.moves, record=True)
        sweeps += 1
        bar.advance(sweeps > FEWEST_SWEEPS)
        if sweeps == fewest // 4:
            early = chains.sums / sweeps
        late = time.monotonic() > deadline
        if sweeps < wanted and not late:
            continue
        estimate = _estimate(chains, sweeps)
        excess = (estimate.error / np.maximum(rtol * estimate.value[:3], atol))[:2].max(axis=0)
        if not late and sweeps == fewest and _differ(early, chains.sums / sweeps):
            sweeps, fewest, wanted, chains.sums[:] = 0, 2 * fewest, 2 * fewest, 0.0
        elif late or not (excess > 1).any():
            return estimate, excess
        else:
            bar.total = sweeps * np.nanmax(excess) ** 2
            wanted = sweeps + 1 + int(min(bar.total - sweeps, sweeps) / 2)


def _differ(early: Array, whole: Array) -> bool:
    """Whether some mean of the first sweeps is off by more than chance allows among so many."""
    change = early - whole
    chance = (1.5 + np.sqrt(2 * np.log(change[:, 0].size))) * change.std(axis=1) / np.sqrt(BATCHES)
    return bool((np.abs(change.mean(axis=1)) > chance + 1e-9 * whole.mean(axis=1)).any())


def _burn_in(chains: Chains, deadline: float, bar: Progress) -> Array:
    """Wait until no count of jobs is correlated with its start, then three times as long again.

    The copies of a class may drift together, so their total counts too. Returns, by class, whether time ran out.
    """
    copies = chains.copies.astype(int)
    firsts, several = np.cumsum(copies) - copies, np.flatnonzero(copies > 1)
    owners = np.append(np.repeat(np.arange(len(copies)), copies), several)

    def standardised() -> Array:
        counts = np.concatenate([chains.jobs, np.add.reduceat(chains.jobs, firsts)[several]])
        centred = (counts - counts.mean(axis=1, keepdims=True)).astype(np.float32)
        return centred / (centred.std(axis=1, keepdims=True) + 1e-20)

    start, sweeps, due, slowest = standardised(), 0, 1, np.ones(len(owners), bool)
    while True:
        chains.sweep(chains.moves)
        bar.advance(0)
        sweeps += 1
        if sweeps >= due or time.monotonic() > deadline:
            # Clipped, because one chain with a rare job in both states must not look like memory.
            stuck = (start.clip(-3, 3) * standardised().clip(-3, 3)).mean(axis=1) > 0.05 + 4 / np.sqrt(chains.count)
            if not stuck.any() or time.monotonic() > deadline:
                break
            slowest, due = stuck, sweeps + 1 + sweeps // 4
    for _ in range(3 * sweeps + 4):
        if time.monotonic() > deadline:
            return np.bincount(owners, slowest) > 0
        chains.sweep(chains.moves)
        bar.advance(0)
    return np.zeros(len(copies), bool)


def _estimate(chains: Chains, sweeps: int) -> Estimate:
    draws = sweeps * chains.count * chains.copies
    lost, stopped, jobs, offered, waiting = chains.sums.transpose(2, 0, 1) / (draws / BATCHES)[:, None]
    rate = offered.mean(axis=1, keepdims=True)
    ratio = lost.mean(axis=1, keepdims=True) / rate
    batches = np.stack([np.where(rate > 0, ratio + (lost - ratio * offered) / rate, stopped), stopped, jobs])
    value, half = batches.mean(axis=2), QUANTILE * batches.std(axis=2, ddof=1) / np.sqrt(BATCHES)
    # The spread says nothing of states that were never met. The rule of three covers those.
    if len(chains.jobs) > 1:
        half = np.maximum(half, 3 / draws)
    value[:2] = np.clip(value[:2], 0, 1)
    wait = np.where(waiting.any(axis=1), waiting.mean(axis=1) / (rate[:, 0] * (1 - value[0])), 0.0)
    return Estimate(np.vstack([value, wait, rate.T]), half + 1e-11 * value)
