"""Answers a product-form model by sampling.

The Gibbs chains run until they have forgotten their start (the burn-in), and are then recorded until the intervals
are narrow enough. The thresholds of the two tests for memory are safety margins, and prove nothing.
"""

from __future__ import annotations

import time

import numpy as np
from numpy.typing import NDArray

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.errors import listed
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.stochastic.gibbs import POOLS, GibbsChains
from gfgen.stochastic.measures import (
    UNSEEN_EVENTS,
    ClassErrors,
    ClassEstimates,
    ClassMeasures,
    RandomAnswer,
    RandomOptions,
)

# A count of jobs has forgotten its start when its correlation with it, across the chains, is below this, plus so many
# standard deviations of the correlation that independent counts would show.
FORGOTTEN_CORRELATION = 0.05
CORRELATION_DEVIATIONS = 4

# Counts are clipped at this many standard deviations. One chain with a rare job at both times must not look like
# memory.
SCORE_CLIP = 3

# Keeps a count that is the same in all chains from dividing zero by zero.
LEAST_DEVIATION = 1e-20

# The burn-in goes on for this many times the sweeps that forgetting took, and a few more. If memory fades
# geometrically, that takes what is left of it to its fourth power.
BURN_IN_REPEATS = 3
SPARE_SWEEPS = 4

# The sweeps that are recorded before the first look at the intervals. Their first quarter is tested for drift.
FEWEST_SWEEPS = 16

# The test for drift allows this many standard deviations beyond what chance explains, and this share for rounding.
DRIFT_MARGIN = 1.5
DRIFT_ROUNDING = 1e-9

# Student's t for 95%, with the 63 degrees of freedom that the pools give.
STUDENT_QUANTILE = 1.998

# This share of each value is added to its half-width, as a margin for the rounding in the tables of logarithms.
TABLE_ROUNDING = 1e-11


def sample(part: MixedPart, options: RandomOptions, progress: bool) -> RandomAnswer:
    """The measures of a part that has a single point, in the order of its classes, with 95% half-widths.

    The burn-in may take half of the time.
    """
    deadline = time.monotonic() + options.time_limit
    chains = GibbsChains(part, np.random.default_rng(options.seed))
    with Progress("sampling", 1.0, progress) as bar:
        unmixed = _burn_in(chains, deadline - options.time_limit / 2, bar)
        estimates = _record(chains, options, deadline, bar)

    excess_width = estimates.excess_width(options.rtol, options.atol)
    too_wide = excess_width > 1
    if unmixed.any():
        cause = f"poor mixing: chains still recall how {_named(part, unmixed)} started, so the intervals may not hold"
    elif too_wide.any():
        cause = f"intervals of {_named(part, too_wide)} are up to {np.nanmax(excess_width):.3g} times too wide"
    else:
        return RandomAnswer(estimates, None)
    shortfall = f"sampling stopped within its time limit of {options.time_limit:g} s; {cause}"
    return RandomAnswer(estimates, shortfall, intervals_hold=not unmixed.any())


def _named(part: MixedPart, chosen: NDArray[np.bool_]) -> str:
    """Some classes of a part, as a message lists them."""
    return listed([part.layout.names[column][0] for column in np.flatnonzero(chosen)])


class _Memory:
    """Measures how well the chains recall the state that they were in when this was made.

    It watches the jobs of each stream. The copies of a class may drift together, so it watches their total too.
    """

    def __init__(self, chains: GibbsChains) -> None:
        self._chains = chains
        self._first_streams = np.cumsum(chains.copies) - chains.copies
        self._copied_classes = np.flatnonzero(chains.copies > 1)
        self._class_of_count = np.append(chains.stream_class, self._copied_classes)
        self._starting_scores = self._scores()

    def _scores(self) -> NDArray[np.float32]:
        """(watched counts, chains): how many standard deviations each count is from its mean over the chains."""
        jobs = self._chains.jobs
        class_totals = np.add.reduceat(jobs, self._first_streams)
        counts = np.concatenate([jobs, class_totals[self._copied_classes]])
        centred = (counts - counts.mean(axis=1, keepdims=True)).astype(np.float32)
        scores = centred / (centred.std(axis=1, keepdims=True) + LEAST_DEVIATION)
        return scores.clip(-SCORE_CLIP, SCORE_CLIP)

    def classes_recalled(self) -> NDArray[np.bool_]:
        """By class, whether one of its counts is still correlated with its start."""
        correlation = (self._starting_scores * self._scores()).mean(axis=1)
        threshold = FORGOTTEN_CORRELATION + CORRELATION_DEVIATIONS / np.sqrt(self._chains.chain_count)
        return np.bincount(self._class_of_count, weights=correlation > threshold) > 0


def _burn_in(chains: GibbsChains, deadline: float, bar: Progress) -> NDArray[np.bool_]:
    """Sweep until the chains have forgotten their start, and then several times as long again.

    Returns a mask by class. If the time ran out, it marks the classes that were the slowest to forget.
    """
    memory = _Memory(chains)
    slowest = np.ones(len(chains.copies), bool)
    sweeps = 0
    next_test = 1
    while True:
        chains.sweep()
        bar.advance(0)
        sweeps += 1
        if sweeps >= next_test or time.monotonic() > deadline:
            recalled = memory.classes_recalled()
            if not recalled.any() or time.monotonic() > deadline:
                break
            slowest = recalled
            next_test = sweeps + 1 + sweeps // 4  # Tests take time too, so they grow a quarter further apart.

    for _ in range(BURN_IN_REPEATS * sweeps + SPARE_SWEEPS):
        if time.monotonic() > deadline:
            return slowest
        chains.sweep()
        bar.advance(0)
    return np.zeros(len(chains.copies), bool)


def _record(chains: GibbsChains, options: RandomOptions, deadline: float, bar: Progress) -> ClassEstimates:
    """Record sweeps until the intervals are narrow enough or the time runs out.

    If the means still drift, the record counts as more burn-in, and another starts that is tested at twice the length.
    """
    fewest_sweeps = FEWEST_SWEEPS
    while True:
        estimates = _record_unless_drifting(chains, fewest_sweeps, options, deadline, bar)
        if estimates is not None:
            return estimates
        fewest_sweeps *= 2


def _record_unless_drifting(
    chains: GibbsChains, fewest_sweeps: int, options: RandomOptions, deadline: float, bar: Progress
) -> ClassEstimates | None:
    """Make one record. Returns None if the first quarter of `fewest_sweeps` disagrees with the whole of them."""
    sums = chains.empty_sums()
    early_means = chains.empty_sums()
    sweeps = 0
    next_look = fewest_sweeps
    while True:
        chains.sweep_into(sums)
        sweeps += 1
        bar.advance(1 if sweeps > FEWEST_SWEEPS else 0)  # The bar has no length before the first look.
        if time.monotonic() > deadline:
            return _estimates(chains, sums, sweeps)

        if sweeps == fewest_sweeps // 4:
            early_means = sums / sweeps
        if sweeps == fewest_sweeps and _drifts(early_means, sums / sweeps):
            return None

        if sweeps >= next_look:
            estimates = _estimates(chains, sums, sweeps)
            excess_width = estimates.excess_width(options.rtol, options.atol)
            if not (excess_width > 1).any():
                return estimates
            # A width falls as the square root of the sweeps. That forecast is noisy, so look again halfway there, and
            # at the latest when the record has grown by half.
            sweeps_needed = sweeps * np.nanmax(excess_width) ** 2
            next_look = sweeps + 1 + int(min(sweeps_needed - sweeps, sweeps) / 2)
            bar.total = sweeps_needed


def _drifts(early_means: Floats, all_means: Floats) -> bool:
    """Whether some mean of the first sweeps differs from that of all sweeps by more than chance allows.

    Both are (classes, pools, kinds of mean). The largest of k normal values seldom exceeds sqrt(2 ln k) standard
    deviations.
    """
    difference = early_means - all_means
    class_count, _, kind_count = difference.shape
    deviations = DRIFT_MARGIN + np.sqrt(2 * np.log(class_count * kind_count))
    by_chance = deviations * difference.std(axis=1) / np.sqrt(POOLS)
    by_rounding = DRIFT_ROUNDING * all_means.mean(axis=1)
    return bool((np.abs(difference.mean(axis=1)) > by_chance + by_rounding).any())


def _estimates(chains: GibbsChains, sums: Floats, sweeps: int) -> ClassEstimates:
    """The measures, with half-widths from the spread between the pools.

    Blocking is a ratio, B = mean lost / mean offered. To first order, a pool's own value of it is
    B + (lost - B * offered) / mean offered.
    """
    pools = chains.pool_means(sums, sweeps)
    offered_rate = pools.offered_rate.mean(axis=1, keepdims=True)
    ratio = pools.lost_rate.mean(axis=1, keepdims=True) / offered_rate
    pool_ratios = ratio + (pools.lost_rate - ratio * pools.offered_rate) / offered_rate
    pool_blocking = np.where(offered_rate > 0, pool_ratios, pools.time_blocking)

    blocking = np.clip(pool_blocking.mean(axis=1), 0, 1)
    admitted_rate = offered_rate[:, 0] * (1 - blocking)
    measures = ClassMeasures(
        blocking=blocking,
        time_blocking=np.clip(pools.time_blocking.mean(axis=1), 0, 1),
        mean_jobs=pools.jobs.mean(axis=1),
        mean_wait=np.where(pools.waiting_jobs.any(axis=1), pools.waiting_jobs.mean(axis=1) / admitted_rate, 0.0),
        offered_rate=offered_rate[:, 0],
    )

    # The spread says nothing of states that were never met, so the rule of three sets a least width. A lone stream
    # needs none: its law is the same in every draw, and its means are exact.
    least_width = UNSEEN_EVENTS / chains.draws(sweeps) if len(chains.stream_class) > 1 else 0.0

    def half_width(by_pool: Floats, value: Floats) -> Floats:
        from_spread = STUDENT_QUANTILE * by_pool.std(axis=1, ddof=1) / np.sqrt(POOLS)
        return np.maximum(from_spread, least_width) + TABLE_ROUNDING * value

    errors = ClassErrors(
        blocking=half_width(pool_blocking, measures.blocking),
        time_blocking=half_width(pools.time_blocking, measures.time_blocking),
        mean_jobs=half_width(pools.jobs, measures.mean_jobs),
    )
    waiting_jobs = pools.waiting_jobs.mean(axis=1)
    of_waiting = half_width(pools.waiting_jobs, waiting_jobs) / admitted_rate
    wait_error = np.where(waiting_jobs > 0, of_waiting + measures.mean_wait * errors.blocking / (1 - blocking), 0.0)
    return ClassEstimates(measures, errors, measures.mean_jobs[None], 1 - blocking[None], wait_error)
