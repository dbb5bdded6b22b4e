"""Answers a timeline from the forward equations of its Markov chain. It loads SciPy.

The error of a distribution is kept as a share of each probability, and a total that may lie on any states. A Markov
chain enlarges neither, so the error of the start holds in every interval.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from gfgen.errors import TooLargeError
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.stochastic.chain import (
    CORRECTION_MARGIN,
    ROUNDING_FLOOR,
    SolvedChain,
    estimates_of,
    steady_state_of,
    transition_rates,
)
from gfgen.stochastic.changing import ChangingStates, jobs_by_route
from gfgen.stochastic.measures import ClassEstimates
from gfgen.stochastic.passage import LEFT_OUT, Passage
from gfgen.stochastic.rules import Rules

MOST_STORED_RATES = 1e8
"""Each distinct interval keeps its matrix and its free units, at some 12 bytes for each rate."""

# A periodic start is expected to take this many periods. It serves to forecast the work.
USUAL_PERIODS = 6
MOST_ROUNDS = 12

# Plain repetition of the period goes on while each one leaves at most this share of the change. Then GMRES takes over,
# with at most so many periods in a round, to cut the change by the last factor. All three are judgements.
QUICK_CONTRACTION = 0.05
KRYLOV_PERIODS = 80
KRYLOV_RTOL = 1e-9

# An error's total counts as much as a share that is this many times as large, as the default tolerances do.
SHARE_PER_TOTAL = 1e4
_SHARES = 10.0 ** np.arange(-15, 0.5, 0.5)


class Budget(NamedTuple):
    max_work: float
    time_limit: float  # In seconds.
    progress: bool


class _Error(NamedTuple):
    share: float
    total: float

    @property
    def size(self) -> float:
        return self.share + SHARE_PER_TOTAL * self.total


class _Pass(NamedTuple):
    """One run through all the intervals."""

    means: list[Floats]  # By interval, the mean distribution.
    end: Floats


class TransientChain:
    """The chain of some intervals of equal length. Each of its three starts gives the estimates by interval."""

    def __init__(self, intervals: Sequence[Rules], step: float, periodic: bool, budget: Budget) -> None:
        self._deadline = time.monotonic() + budget.time_limit
        self._budget = budget
        self._period = step * len(intervals)
        periods = USUAL_PERIODS if periodic else 1
        self._bar = Progress("Markov chain", periods * len(intervals), budget.progress)

        states = ChangingStates(intervals)
        distinct = {id(rules): rules for rules in intervals}
        if len(distinct) * states.jobs.size * 2 > MOST_STORED_RATES:
            raise self._too_large(len(states))
        views = {key: states.under(rules) for key, rules in distinct.items()}
        passages = {}
        work = 0.0
        for key, view in views.items():
            uses = periods * sum(id(rules) == key for rules in intervals)
            passages[key] = Passage(transition_rates(view), step, uses)
            work += passages[key].work
            if work > budget.max_work:
                raise self._too_large(len(states))
        self._states = [views[id(rules)] for rules in intervals]
        self._passages = [passages[id(rules)] for rules in intervals]

    def from_jobs(self, present: Ints) -> list[ClassEstimates]:
        """Start with so many jobs of each class."""
        with self._bar:
            return self._estimates(self._run(self._certainly(present)), _Error(0.0, 0.0))

    def from_steady_state(self) -> list[ClassEstimates]:
        """Start as if the first interval had lasted for ever."""
        with self._bar, np.errstate(all="ignore"):
            steady = steady_state_of(self._states[0], self._deadline, self._bar)
            error = _split(CORRECTION_MARGIN * steady.last_correction, steady.probabilities)
            error = error._replace(total=error.total + CORRECTION_MARGIN * steady.unseen_error)
            return self._estimates(self._run(steady.probabilities), error)

    def periodic(self, rtol: float) -> list[ClassEstimates]:
        """Start from the distribution that one period leaves as it is.

        If a period changes the start by d, and leaves the share r of any error, the start is off by d / (1 - r).
        """
        memory = max(states.rules.memory for states in self._states)
        forgotten = -math.expm1(-self._period / memory) if memory else 1.0
        start = self._certainly(np.zeros(self._states[0].rules.class_count, np.int64))
        last_change = math.inf
        is_quick = 1 - forgotten < QUICK_CONTRACTION
        with self._bar:
            for _ in range(MOST_ROUNDS):
                run = self._run(start)
                change = run.end - start
                error = _split(2 * np.abs(change) / forgotten, start)
                total_change = float(np.abs(change).sum())
                if 4 * error.size <= rtol or (not is_quick and total_change > last_change / 2 and total_change < 1e-13):
                    break
                is_quick = is_quick and total_change <= QUICK_CONTRACTION * last_change
                last_change = total_change
                start = run.end if is_quick else self._corrected(start, change)
        return self._estimates(run, error)

    def _corrected(self, start: Floats, change: Floats) -> Floats:
        """Solve (I - period) c = change. A term of rank one removes the zero eigenvalue, and keeps the total at 1."""

        def left_side(vector: Floats) -> Floats:
            return vector - self._carried(vector).end + start * vector.sum()

        operator = LinearOperator((len(start), len(start)), left_side, dtype=float)
        correction, _ = gmres(operator, change, rtol=KRYLOV_RTOL, atol=1e-16, restart=KRYLOV_PERIODS, maxiter=1)
        corrected = np.maximum(start + correction, 0)
        return corrected / corrected.sum()

    def _certainly(self, present: Ints) -> Floats:
        states = self._states[0]
        distribution = np.zeros(len(states))
        distribution[states.place_of(jobs_by_route(states.rules, present))] = 1.0
        return distribution

    def _run(self, start: Floats) -> _Pass:
        means, end = self._carried(start)
        return _Pass([mean / mean.sum() for mean in means], end / end.sum())

    def _carried(self, start: Floats) -> _Pass:
        means = []
        for passage in self._passages:
            if time.monotonic() > self._deadline:
                raise TooLargeError(
                    f"the Markov chain of the timeline took more than its time limit of {self._budget.time_limit:g} s"
                )
            start, mean = passage.carry(start)
            means.append(mean)
            self._bar.advance()
        return _Pass(means, start)

    def _estimates(self, run: _Pass, of_start: _Error) -> list[ClassEstimates]:
        share = of_start.share + ROUNDING_FLOOR + sum(passage.rounding for passage in self._passages)
        total = min(of_start.total + 2 * LEFT_OUT * len(self._passages), 1.0)
        return [
            estimates_of(SolvedChain(states, mean, share * mean, total))
            for states, mean in zip(self._states, run.means)
        ]

    def _too_large(self, state_count: int) -> TooLargeError:
        return TooLargeError(
            f"to follow the {state_count:,} states of the Markov chain through the timeline is too much work;"
            " use the method 'simulation'"
        )


def _split(errors: Floats, probabilities: Floats) -> _Error:
    """The least share of each probability, with a total for the rest, that covers these errors by state."""
    ways = [_Error(share, float(np.maximum(errors - share * probabilities, 0).sum())) for share in _SHARES.tolist()]
    return min(ways, key=lambda way: way.size)
