"""Answers a model from its Markov chain: gathers the rates between the states, solves them, and takes the means.

This module, `balance` and `elimination` load SciPy, so import them only when a chain is to be solved.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gfgen.errors import TooLargeError
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import EPSILON, TINY, UNDERFLOW_ERROR, Estimate, Floats
from gfgen.stochastic.balance import SteadyState, steady_state
from gfgen.stochastic.counts import Statistic
from gfgen.stochastic.elimination import can_eliminate, steady_state_by_elimination
from gfgen.stochastic.measures import ClassErrors, ClassEstimates, ClassMeans, RouteMeans, measures_of, routed_shares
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

# A state's weight holds an arrival rate and a departure rate for each of its jobs, and each rate a few roundings.
ROUNDING_FOR_EACH_JOB = 4 * EPSILON

# Factors that leave this total error have converged so slowly that elimination is worth its time.
SLOW_CORRECTION = 1e-11

# The length of the progress bar. Most solves need no more corrections than this.
USUAL_CORRECTIONS = 4


class SolvedChain(NamedTuple):
    states: StateSpace
    probabilities: Floats
    errors: Floats  # Of each probability.
    unseen_error: float  # A further error, in total, that may lie on any of the states.


def solve_chain(rules: Rules, time_limit: float, progress: bool) -> ClassEstimates:
    """The measures in the steady state. If `time_limit` seconds do not suffice, the errors say so."""
    return estimates_of(_solved(rules, time_limit, progress))


def estimates_of(chain: SolvedChain) -> ClassEstimates:
    """The measures under a distribution of the states, with their errors."""
    means, by_route = chain.states.means(chain.probabilities)
    measures = measures_of(means, by_route)
    errors = _errors_of(chain, means, measures.blocking)
    wait_error = _wait_error(chain, by_route, measures.mean_wait)
    return ClassEstimates(measures, errors, by_route.jobs, routed_shares(means, by_route), wait_error)


def statistic_by_chain(rules: Rules, statistic: Statistic, time_limit: float, progress: bool) -> Estimate:
    """The values of a statistic in the steady state, with their errors."""
    chain = _solved(rules, time_limit, progress)
    probabilities = chain.states.distribution(statistic.counted, chain.probabilities)
    errors = chain.states.distribution(statistic.counted, chain.errors) + chain.unseen_error
    return statistic.of_distribution(Estimate(np.minimum(probabilities, 1), errors))


@np.errstate(all="ignore")
def _solved(rules: Rules, time_limit: float, progress: bool) -> SolvedChain:
    with Progress("Markov chain", USUAL_CORRECTIONS, progress) as bar:
        states = StateSpace(rules)
        steady = steady_state_of(states, time.monotonic() + time_limit, bar)
    rounding = ROUNDING_FLOOR + ROUNDING_FOR_EACH_JOB * states.jobs.sum(axis=0)
    errors = CORRECTION_MARGIN * steady.last_correction + rounding * steady.probabilities
    unseen_error = min(CORRECTION_MARGIN * steady.unseen_error, 1.0)
    return SolvedChain(states, steady.probabilities, errors, unseen_error)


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
    longest_axis = states.jobs[states.jobs.max(axis=1).argmax()]
    cut_width = len(reachable) / (longest_axis.max() + 1.0)
    by_factoring = cut_width**3 < MOST_FACTORING_WORK
    solved = steady_state(rates[reachable][:, reachable], by_factoring, states.rules.memory, deadline, bar)

    if by_factoring and solved.unseen_error + solved.last_correction.sum() > SLOW_CORRECTION:
        # Cut by cut, moves join states that are near each other, and a departure still leads to an earlier state.
        in_cuts = reachable[np.argsort(longest_axis[reachable], kind="stable")]
        banded_rates = rates[in_cuts][:, in_cuts]
        if can_eliminate(banded_rates):
            reachable = in_cuts
            solved = SteadyState(steady_state_by_elimination(banded_rates, bar), np.zeros(len(reachable)), 0.0)

    if solved.unseen_error >= 1 and time.monotonic() <= deadline:
        raise TooLargeError(
            f"the Markov chain's rates differ too widely for its {len(reachable):,} states to be solved in double"
            " precision; bring the holding times closer together, or make the model smaller"
        )
    steady = SteadyState(np.zeros(len(states)), np.zeros(len(states)), solved.unseen_error)
    steady.probabilities[reachable] = solved.probabilities
    steady.last_correction[reachable] = solved.last_correction
    return steady


def _errors_of(chain: SolvedChain, means: ClassMeans, blocking: Floats) -> ClassErrors:
    """The errors of the measures. The unseen error is put where it would change each mean the most.

    Blocking is B = lost / offered, so to first order its error is (error of lost + B * error of offered) / offered.
    """
    rules = chain.states.rules
    errors = chain.states.means(chain.errors).by_class
    unseen = chain.unseen_error + UNDERFLOW_ERROR
    highest_rates = np.maximum.reduceat(rules.arrival_rates, rules.first_rate[:-1]) * rules.batch_tails.sum(axis=1)
    of_rates = errors.lost_rate + blocking * errors.offered_rate + chain.unseen_error * highest_rates
    of_ratio = of_rates / np.maximum(means.offered_rate, TINY) + UNDERFLOW_ERROR
    of_time_blocking = np.minimum(errors.time_blocking + unseen, 1)
    return ClassErrors(
        blocking=np.where(means.offered_rate > 0, np.minimum(of_ratio, 1), of_time_blocking),
        time_blocking=of_time_blocking,
        mean_jobs=errors.jobs + chain.unseen_error * rules.max_jobs,
    )


def _wait_error(chain: SolvedChain, by_route: RouteMeans, mean_wait: Floats) -> Floats:
    """The error of the mean wait, which is the ratio of the waiting jobs to the rate of admission."""
    rules = chain.states.rules
    errors, route_errors = chain.states.means(chain.errors)
    longest_queue = np.maximum(rules.max_jobs - rules.servers, 0)
    of_waiting = errors.waiting_jobs + (chain.unseen_error + UNDERFLOW_ERROR) * longest_queue
    of_admitted = route_errors.admitted_rate.sum(axis=0)
    admitted_rate = by_route.admitted_rate.sum(axis=0)
    return np.divide(
        of_waiting + mean_wait * of_admitted, admitted_rate, np.zeros_like(mean_wait), where=admitted_rate > 0
    )
