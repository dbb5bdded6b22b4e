"""Answers a model by simulation: runs its calls past a warm-up, and then until the intervals are narrow enough."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from gfgen.progress import Progress
from gfgen.stochastic import calls
from gfgen.stochastic.batch_means import FEWEST_STRETCHES, batch_means
from gfgen.stochastic.calls import Tallies
from gfgen.stochastic.measures import ClassErrors, ClassEstimates, RandomAnswer, RandomOptions, measures_of
from gfgen.stochastic.rules import Rules
from gfgen.stochastic.states import StateSpace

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


class _Stretch(NamedTuple):
    tallies: Tallies
    duration: float  # In the model's time.


class _Run:
    """One path of the model, which starts from the empty network."""

    def __init__(self, rules: Rules, options: RandomOptions, bar: Progress) -> None:
        self.rules = rules
        self.bar = bar
        self._deadline = time.monotonic() + options.time_limit
        self._random = np.random.default_rng(options.seed)
        self._state = calls.empty_network(rules)

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def advance(self, steps: int) -> _Stretch:
        """Take so many steps, or fewer if the time runs out."""
        follow_calls = calls.call_follower()
        tallies = Tallies.zeros(self.rules)
        duration = 0.0

        # An observation visits every stream, so this spacing keeps its cost near that of the steps. The gaps are
        # random because fixed ones could fall in with a cycle, such as that of odd and even numbers of jobs.
        mean_gap = 2 + self.rules.stream_count // 2
        for steps_taken in range(0, steps, STEPS_AT_A_TIME):
            count = min(steps - steps_taken, STEPS_AT_A_TIME)
            gaps = self._random.integers(1, 2 * mean_gap, 2 * (count // mean_gap) + SPARE_GAPS)
            gaps[-1] = count + 1  # The loop can never read beyond this one.
            draws = self._random.random(count)
            duration += follow_calls(self.rules, self._state, draws, gaps, tallies)
            self.bar.advance(0)
            if self.is_late():
                break
        return _Stretch(tallies, duration)


class _Verdict(NamedTuple):
    """What the stretches so far are good for."""

    estimates: ClassEstimates
    long_enough: bool  # Whether there are enough of them, and they seem independent.
    excess_width: float  # The worst half-width, over the one that is allowed.

    @property
    def suffices(self) -> bool:
        return self.long_enough and self.excess_width <= 1


def simulate(rules: Rules, options: RandomOptions, progress: bool) -> RandomAnswer:
    """The measures in the steady state, with the half-widths of their 95% intervals."""
    if not rules.arrival_rates[rules.first_rate[:-1]].any():
        return RandomAnswer(_without_arrivals(rules), None)

    with Progress("simulation", 1.0, progress) as bar:
        run = _Run(rules, options, bar)
        steps = _warm_up(run)
        verdict = _measure(run, steps, options)
    shortfall = None if verdict.suffices else _shortfall(verdict, options.time_limit)
    return RandomAnswer(verdict.estimates, shortfall)


def _without_arrivals(rules: Rules) -> ClassEstimates:
    """If nothing ever arrives, there is no step to take. The network stays empty, and that gives exact measures."""
    states = StateSpace(rules)
    always_empty = np.zeros((1, len(states)))
    always_empty[0, 0] = 1.0
    (means,) = states.means(always_empty)
    zeros = np.zeros(rules.class_count)
    return ClassEstimates(measures_of(means.by_class), ClassErrors(zeros, zeros, zeros), means.jobs_by_route)


def _warm_up(run: _Run) -> int:
    """Run ever longer stretches until one lasts long enough, and return the number of its steps."""
    rules = run.rules
    can_have_jobs = rules.max_jobs > 0
    lone_job_rates = rules.departure_rates[rules.first_rate[:-1][can_have_jobs] + 1]
    longest_holding_time = 1 / lone_job_rates.min(initial=np.inf)

    steps = FEWEST_STEPS // 2
    duration = 0.0
    while duration < WARM_UP_HOLDING_TIMES * longest_holding_time and not run.is_late():
        steps *= 2
        duration = run.advance(steps).duration
    return steps


def _measure(run: _Run, steps: int, options: RandomOptions) -> _Verdict:
    """Add stretches until they suffice or the time runs out.

    When there are twice the fewest, neighbours merge. So the stretches grow with the run, and become independent.
    """
    stretches: list[Tallies] = []
    while True:
        stretches.append(run.advance(steps).tallies)
        if len(stretches) == 2 * FEWEST_STRETCHES:
            stretches = [first.plus(second) for first, second in zip(stretches[::2], stretches[1::2])]
            steps *= 2

        # The first stretch is left out as more warm-up, unless the time ran out before a second.
        kept = stretches[1:] or stretches
        look_is_due = len(kept) >= FEWEST_STRETCHES and len(kept) % STRETCHES_BETWEEN_LOOKS == 0
        if look_is_due or run.is_late():
            verdict = _judge(kept, steps, options)
            # A width falls as the square root of the work, so the run is 1 / excess^2 of what it needs to be.
            run.bar.done = 1.0
            run.bar.total = max(verdict.excess_width**2, 1.0)
            if verdict.suffices or run.is_late():
                return verdict


def _judge(stretches: list[Tallies], steps: int, options: RandomOptions) -> _Verdict:
    estimates, correlated = batch_means(stretches, steps)
    long_enough = len(stretches) >= FEWEST_STRETCHES and not correlated
    return _Verdict(estimates, long_enough, estimates.excess_width(options.rtol, options.atol).max())


def _shortfall(verdict: _Verdict, time_limit: float) -> str:
    """The warning for a run whose time ran out."""
    if verdict.long_enough:
        cause = f"intervals are up to {verdict.excess_width:.3g} times too wide"
    else:
        cause = "the run is too short for its intervals to hold"
    warning = f"the simulation stopped at its time limit of {time_limit:g} s; {cause}"
    if not calls.has_compiler():
        warning += ". With gfgen's extra [simulation] it runs far faster"
    return warning
