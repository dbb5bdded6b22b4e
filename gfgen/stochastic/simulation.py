"""Runs the calls past a warm-up, and then until batch means give narrow enough intervals."""

from __future__ import annotations

import time

import numpy as np

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.stochastic import calls
from gfgen.stochastic.chain import Chain
from gfgen.stochastic.rules import KINDS, LOST, OFFERED, Rules, measures_of

BATCHES = 32
"""The fewest. At twice as many, neighbours merge."""
QUANTILE = 2.04
"""Student's t for 95%, with 31 degrees of freedom."""
WARM_UP = 30
"""In the longest mean holding times. No batch is shorter."""


class _Run:
    def __init__(self, rules: Rules, seed: int, deadline: float, bar: Progress) -> None:
        self.rules, self.random, self.deadline, self.bar = rules, np.random.default_rng(seed), deadline, bar
        leaves = 1 << (len(rules.owner) - 1).bit_length()
        tree = np.zeros(2 * leaves)
        tree[leaves : leaves + len(rules.owner)] = rules.arrival[rules.tables[rules.owner]]
        for node in range(leaves - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        self.state = (
            rules.free.copy(),
            np.zeros(len(rules.hops) - 1, np.int64),
            np.zeros(len(rules.owner), np.int64),
            tree,
        )

    def advance(self, steps: int) -> tuple[Floats, float]:
        """The sums of so many steps, with the weight of each class in a last row, and the time that they took."""
        sums, clock = np.zeros((len(KINDS) + np.diff(self.rules.routes).max() + 1, len(self.rules.top))), 0.0
        for done in range(0, steps, 2**16):
            count, gap = min(steps - done, 2**16), 2 + len(self.rules.owner) // 2
            gaps = self.random.integers(1, 2 * gap, count // gap * 2 + 64)
            gaps[-1] = count + 1
            clock += calls.follower()(tuple(self.rules), *self.state, self.random.random(count), gaps, sums)
            self.bar.advance(0)
            if self.is_late:
                break
        return sums, clock

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline


def simulate(
    rules: Rules, seed: int, rtol: float, atol: float, time_limit: float, progress: bool
) -> tuple[Estimate, str]:
    """The measures by class with 95% half-widths for the first three, and why the run stopped early, if it did."""
    with Progress("simulation", 1.0, progress) as bar:
        run = _Run(rules, seed, time.monotonic() + time_limit, bar)
        if not run.state[3][1]:  # Nothing ever arrives, so the chain has one state.
            chain = Chain(rules)
            return Estimate(
                measures_of(chain.means(np.eye(1, len(chain.keys)))[:, 0]), np.zeros((3, len(rules.top)))
            ), ""
        slowest = 1 / rules.departure[rules.tables[:-1][rules.top > 0] + 1].min(initial=np.inf)
        steps, clock = 2**11, 0.0
        while clock < WARM_UP * slowest and not run.is_late:
            steps *= 2
            clock = run.advance(steps)[1]
        batches: list[Floats] = []
        while True:
            batches.append(run.advance(steps)[0])
            if len(batches) == 2 * BATCHES:
                batches, steps = [first + second for first, second in zip(batches[::2], batches[1::2])], 2 * steps
            if run.is_late or (len(batches) > BATCHES and len(batches) % 8 == 1):  # The first is more warm-up.
                estimate, memory = _estimate(np.array(batches[len(batches) > 1 :]), steps)
                excess = (estimate.error / np.maximum(rtol * estimate.value[:3], atol))[:2].max()
                bar.done, bar.total = 1.0, max(excess**2, 1.0)
                if run.is_late or (excess <= 1 and not memory):
                    break
    if len(batches) > BATCHES and excess <= 1 and not memory:
        return estimate, ""
    cause = f"intervals are up to {excess:.3g} times too wide"
    cause = cause if len(batches) > BATCHES and not memory else "the run is too short for its intervals to hold"
    faster = "" if calls.has_compiler() else ". With gfgen's extra [simulation] it runs far faster"
    return estimate, f"the simulation stopped at its time limit of {time_limit:g} s; {cause}{faster}"


def _estimate(batches: Floats, steps: int) -> tuple[Estimate, bool]:
    """Ratios of the batches' sums, linearised. Also whether a batch still recalls the one before it."""
    count, totals = len(batches), batches.mean(axis=0)
    with np.errstate(all="ignore"):
        value = np.nan_to_num(measures_of(totals[:-1] / totals[-1]))
        timed = (batches[:, 1:3] - value[1:3] * batches[:, -1:]) / totals[-1]
        lost = np.where(
            totals[OFFERED] > 0, (batches[:, LOST] - value[0] * batches[:, OFFERED]) / totals[OFFERED], timed[:, 0]
        )
        spread = np.concatenate([lost[:, None], timed], axis=1)
        half = QUANTILE * np.sqrt((spread**2).sum(axis=0) / (count - 1) / count)
        recall = np.nan_to_num((spread[1:] * spread[:-1]).sum(axis=0) / (spread**2).sum(axis=0))
    # The spread says nothing of states that were never met. The rule of three covers those.
    half = np.maximum(np.nan_to_num(half, nan=1.0), 3 * (2 + spread.shape[2]) / (count * steps))
    return Estimate(value, half), bool(
        recall[2].max() > (1 + np.sqrt(2 * np.log(2 * spread.shape[2]))) / np.sqrt(count)
    )
