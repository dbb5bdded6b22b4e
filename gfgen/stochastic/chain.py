"""Answers a model from its Markov chain: gathers the rates between the states, solves them, and takes the means.

This module and `balance` load SciPy, so import them only when a chain is to be solved.
"""

from __future__ import annotations

import time

import numpy as np
from scipy.sparse import csgraph, csr_array

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import TINY
from gfgen.stochastic.balance import SteadyState, steady_state
from gfgen.stochastic.measures import ClassErrors, ClassEstimates, ClassMeans, measures_of
from gfgen.stochastic.rules import Rules
from gfgen.stochastic.states import StateSpace

# Factoring ends in a dense block as wide as the widest cut across the states, and that costs the cube of the width.
# Where the cube would be above this, at a width of about 1,400, an iteration takes over. The crossing is a choice.
MOST_FACTORING_WORK = 3e9

# The error of a mean is taken to be this many times what the last correction could have changed it by. It is a safety
# margin, and not a proven bound.
CORRECTION_MARGIN = 10.0

# The least relative error that is claimed: a margin of some 450 roundings, for the rates and the sums over states.
ROUNDING_FLOOR = 1e-13

# The length of the progress bar. Most solves need no more corrections than this.
USUAL_CORRECTIONS = 4


def solve_chain(rules: Rules, time_limit: float, progress: bool) -> ClassEstimates:
    """The measures in the steady state. If `time_limit` seconds do not suffice, the errors say so."""
    with Progress("Markov chain", USUAL_CORRECTIONS, progress) as bar:
        states = StateSpace(rules)
        steady = steady_state_of(states, time.monotonic() + time_limit, bar)
        means, changes = states.means(np.array([steady.probabilities, steady.last_correction]))
    errors = _errors_of(means.by_class, changes.by_class)
    return ClassEstimates(measures_of(means.by_class), errors, means.jobs_by_route)


def transition_rates(states: StateSpace) -> csr_array:
    """(states, states): the rate from the row's state to the column's. The diagonal is empty."""
    shape = (len(states), len(states))
    sources = np.arange(len(states))
    rates = csr_array(shape)
    for stream in range(states.rules.stream_count):
        for rate, target in states.transitions(stream):
            moves = (rate > 0) & (target != sources)
            rates += csr_array((rate[moves], (sources[moves], target[moves])), shape)
    return rates


def steady_state_of(states: StateSpace, deadline: float, bar: Progress) -> SteadyState:
    """Solve the states that can be reached from the empty network. The others have no probability."""
    rates = transition_rates(states)
    reachable = np.sort(csgraph.breadth_first_order(rates, 0, return_predecessors=False))

    # The states with one count of jobs on the longest axis cut the rest in two. This is their mean number.
    cut_width = len(reachable) / (states.jobs.max() + 1.0)
    by_factoring = cut_width**3 < MOST_FACTORING_WORK
    solved = steady_state(rates[reachable][:, reachable], by_factoring, deadline, bar)

    steady = SteadyState(np.zeros(len(states)), np.zeros(len(states)))
    steady.probabilities[reachable] = solved.probabilities
    steady.last_correction[reachable] = solved.last_correction
    return steady


def _errors_of(means: ClassMeans, changes: ClassMeans) -> ClassErrors:
    """The errors of the measures. `changes` are the same means, weighted by the size of the last correction.

    Blocking is B = lost / offered, so to first order its error is (error of lost + B * error of offered) / offered.
    """
    errors = ClassMeans._make(
        CORRECTION_MARGIN * change + ROUNDING_FLOOR * mean for mean, change in zip(means, changes)
    )
    blocking = measures_of(means).blocking
    of_ratio = (errors.lost_rate + blocking * errors.offered_rate) / np.maximum(means.offered_rate, TINY)
    return ClassErrors(
        blocking=np.where(means.offered_rate > 0, of_ratio, errors.time_blocking),
        time_blocking=errors.time_blocking,
        mean_jobs=errors.jobs,
    )
