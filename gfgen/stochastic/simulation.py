"""Answers a model by simulation: runs its calls past a warm-up, and then until the intervals are narrow enough."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Estimate
from gfgen.stochastic import calls
from gfgen.stochastic.batch_means import FEWEST_STRETCHES, BatchMeans, Stretch
from gfgen.stochastic.calls import Tallies
from gfgen.stochastic.counts import NO_COUNT, Count, Statistic
from gfgen.stochastic.measures import ClassErrors, RandomAnswer, RandomOptions
from gfgen.stochastic.rules import Rules

# The warm-up ends with a stretch that lasts this many of the longest mean holding times, and no later stretch has
# fewer steps. It is a safety margin: a lightly loaded network forgets its start in a few holding times, but a long
# queue takes far more.
WARM_UP_HOLDING_TIMES = 30

# The steps in the first stretch of the warm-up. Each further one has twice as many.
FEWEST_STEPS = 2**12

# Random numbers are drawn for this many steps at a time, and the clock is read in between. It is enough to hide the
# cost of entering the compiled loop. Changing it, or the next constant, changes what a seed gives.
STEPS_AT_A_TIME = 2**16

# Twice the gaps that the steps should need are drawn, and this many more, so that they all but never run out.
SPARE_GAPS = 64

# The intervals are looked at after every so many stretches. Each look is a chance to stop on a lucky spread.
STRETCHES_BETWEEN_LOOKS = 8

# Every stretch keeps a tally for each value of a count. With so many values, that takes about a gigabyte.
MOST_COUNT_VALUES = 10**6


class _Run:
    """One path of the model, which starts from the empty network."""

    def __init__(self, rules: Rules, count: Count, options: RandomOptions, bar: Progress) -> None:
        self.rules = rules
        self.bar = bar
        self._count = count
        self._deadline = time.monotonic() + options.time_limit
        self._random = np.random.default_rng(options.seed)
        self._state = calls.empty_network(rules)

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def advance(self, steps: int) -> Stretch:
        """Take so many steps, or fewer if the time runs out."""
        follow_calls = calls.call_follower()
        tallies = Tallies.zeros(self.rules, self._count)
        duration = 0.0
        steps_taken = 0

        # An observation visits every stream, so this spacing keeps its cost near that of the steps. The gaps are
        # random because fixed ones could fall in with a cycle, such as that of odd and even numbers of jobs.
        mean_gap = 2 + self.rules.stream_count // 2
        while steps_taken < steps:
            step_count = min(steps - steps_taken, STEPS_AT_A_TIME)
            gaps = self._random.integers(1, 2 * mean_gap, 2 * (step_count // mean_gap) + SPARE_GAPS)
            gaps[-1] = step_count + 1  # The loop can never read beyond this one.
            draws = self._random.random(step_count)
            duration += follow_calls(self.rules, self._count, self._state, draws, gaps, tallies)
            steps_taken += step_count
            self.bar.advance(0)
            if self.is_late():
                break
        return Stretch(tallies, steps_taken, duration)


class _Verdict(NamedTuple):
    """What the stretches so far are good for."""

    means: BatchMeans
    long_enough: bool  # Whether there are enough of them, and they seem independent.
    excess_width: float  # The worst half-width, over the one that is allowed.

    @property
    def suffices(self) -> bool:
        return self.long_enough and self.excess_width <= 1


@np.errstate(all="ignore")
def simulate(rules: Rules, options: RandomOptions, progress: bool) -> RandomAnswer:
    """The measures in the steady state, with the half-widths of their 95% intervals."""
    if not _has_arrivals(rules):
        zeros = np.zeros(rules.class_count)
        estimates = _always_empty(rules, NO_COUNT).class_estimates()
        return RandomAnswer(estimates._replace(errors=ClassErrors(zeros, zeros, zeros)), None)

    def excess_width(means: BatchMeans) -> float:
        return means.class_estimates().excess_width(options.rtol, options.atol).max()

    verdict = _run(rules, NO_COUNT, excess_width, options, progress)
    return RandomAnswer(verdict.means.class_estimates(), _shortfall(verdict, options.time_limit), verdict.long_enough)


@np.errstate(all="ignore")
def simulate_statistic(
    rules: Rules, statistic: Statistic, options: RandomOptions, progress: bool
) -> tuple[Estimate, str | None]:
    """A statistic's values with their 95% half-widths, and the shortfall. The tolerances apply to each value."""
    count = statistic.counted
    if count.length > MOST_COUNT_VALUES:
        raise TooLargeError(
            f"{count.length:,} probabilities are too many to simulate; the limit is {MOST_COUNT_VALUES:,}"
        )
    if not _has_arrivals(rules):
        values = _always_empty(rules, count).estimate_of(statistic).value
        return Estimate(values, np.zeros_like(values)), None

    def excess_width(means: BatchMeans) -> float:
        values, half_widths = means.estimate_of(statistic)
        return (half_widths / np.maximum(options.rtol * values, options.atol)).max(initial=0)

    verdict = _run(rules, count, excess_width, options, progress)
    return verdict.means.estimate_of(statistic), _shortfall(verdict, options.time_limit)


def _has_arrivals(rules: Rules) -> bool:
    return bool(rules.arrival_rates[rules.first_rate[:-1]].any())


def _always_empty(rules: Rules, count: Count) -> BatchMeans:
    """If nothing ever arrives, there is no step to take. One observation of the empty network gives exact values."""
    tallies = Tallies.zeros(rules, count)
    calls.observe(rules, count, calls.empty_network(rules), 1.0, tallies)
    return BatchMeans(rules, [Stretch(tallies, steps=1, duration=1.0)])


def _run(
    rules: Rules, count: Count, excess_width: Callable[[BatchMeans], float], options: RandomOptions, progress: bool
) -> _Verdict:
    """Warm up, and then run until `excess_width` has fallen to 1 or the time has run out."""
    with Progress("simulation", 1.0, progress) as bar:
        run = _Run(rules, count, options, bar)
        return _measure(run, _warm_up(run), excess_width)


def _warm_up(run: _Run) -> int:
    """Run ever longer stretches until one lasts long enough, and return the number of its steps."""
    least_duration = WARM_UP_HOLDING_TIMES * run.rules.longest_stay
    steps = FEWEST_STEPS
    while run.advance(steps).duration < least_duration and not run.is_late():
        steps *= 2
    return steps


def _measure(run: _Run, steps: int, excess_width: Callable[[BatchMeans], float]) -> _Verdict:
    """Add stretches until they suffice or the time runs out.

    When there are twice the fewest, neighbours merge. So the stretches grow with the run, and become independent.
    """
    stretches: list[Stretch] = []
    while True:
        stretches.append(run.advance(steps))
        if len(stretches) == 2 * FEWEST_STRETCHES:
            stretches = [first.plus(second) for first, second in zip(stretches[::2], stretches[1::2])]
            steps *= 2

        # The first stretch is left out as more warm-up, unless the time ran out before a second.
        kept = stretches[1:] or stretches
        look_is_due = len(kept) >= FEWEST_STRETCHES and len(kept) % STRETCHES_BETWEEN_LOOKS == 0
        if look_is_due or run.is_late():
            means = BatchMeans(run.rules, kept)
            long_enough = len(kept) >= FEWEST_STRETCHES and not means.are_correlated
            verdict = _Verdict(means, long_enough, excess_width(means))
            if verdict.suffices or run.is_late():
                return verdict
            # A width falls as the square root of the work, so the run is 1 / excess^2 of what it needs to be.
            run.bar.done = 1.0
            run.bar.total = max(verdict.excess_width**2, 1.0)


def _shortfall(verdict: _Verdict, time_limit: float) -> str | None:
    """The warning for a run whose time ran out before it sufficed."""
    if verdict.suffices:
        return None
    if verdict.long_enough:
        cause = f"intervals are up to {verdict.excess_width:.3g} times too wide"
    else:
        cause = "the run is too short for its intervals to hold"
    warning = f"the simulation stopped at its time limit of {time_limit:g} s; {cause}"
    if not calls.has_compiler():
        warning += ". With gfgen's extra [simulation] it runs far faster"
    return warning
