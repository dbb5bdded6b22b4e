"""The two methods that follow the calls themselves through a timeline: the Markov chain, and simulation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Method, Options
from gfgen.methods.over_time.course import PERIODIC, STEADY, Course, Followed
from gfgen.methods.over_time.endless import with_queues_cut
from gfgen.methods.registry import EXACT, MARKOV_CHAIN
from gfgen.runtime.base.arrays import Estimate, Ints, misses
from gfgen.stochastic.changing import aligned_rules
from gfgen.stochastic.measures import RandomOptions
from gfgen.stochastic.replications import replicate
from gfgen.stochastic.transient import Budget, TransientChain


def by_chain(method: Method, course: Course, options: Options) -> Followed:
    """Serves both `exact` and `markov-chain`. Either gets the chain's label and defaults, and `exact`'s `max_work`."""
    return with_queues_cut(course, lambda bounded: _by_chain(bounded, options))


def by_simulation(method: Method, course: Course, options: Options) -> Followed:
    return with_queues_cut(course, lambda bounded: _by_simulation(method, bounded, options))


def _by_chain(course: Course, options: Options) -> Followed:
    settings = MARKOV_CHAIN.settings(options)
    max_work = options.get("max_work", EXACT.options["max_work"])
    present = _present(course)
    budget = Budget(max_work, settings["time_limit"], bool(settings["progress"]))
    chain = TransientChain(aligned_rules(course.models, present), course.step, course.start == PERIODIC, budget)
    if course.start == PERIODIC:
        by_interval = chain.periodic(min(settings["rtol"], MARKOV_CHAIN.options["rtol"]))
    elif course.start == STEADY:
        by_interval = chain.from_steady_state()
    else:
        by_interval = chain.from_jobs(present)

    blocking = Estimate(
        np.array([estimates.measures.blocking for estimates in by_interval]),
        np.array([estimates.errors.blocking for estimates in by_interval]),
    )
    too_large = blocking.error[misses(blocking, settings["rtol"], settings["atol"])]
    notes = []
    if too_large.size:
        notes.append(f"the Markov chain reached an error of {too_large.max():.1e}, short of its tolerance")
    solutions = [
        solution_from_calls(model, estimates, MARKOV_CHAIN, converged=not notes)
        for model, estimates in zip(course.models, by_interval)
    ]
    return Followed(solutions, notes)


def _by_simulation(method: Method, course: Course, options: Options) -> Followed:
    settings = method.settings(options)
    present = _present(course)
    intervals = aligned_rules(course.models, present)
    # A start is the intervals that are repeated as a warm-up, or else the jobs that are present.
    histories = {PERIODIC: intervals, STEADY: intervals[:1]}
    start = histories[course.start] if isinstance(course.start, str) else present
    random_options = RandomOptions(settings["seed"], settings["rtol"], settings["atol"], settings["time_limit"])
    by_interval, shortfall = replicate(intervals, course.step, start, random_options, bool(settings["progress"]))
    solutions = [
        solution_from_calls(model, estimates, method, converged=not shortfall)
        for model, estimates in zip(course.models, by_interval)
    ]
    return Followed(solutions, [shortfall] if shortfall else [])


def _present(course: Course) -> Ints:
    """By class, the jobs that the start gives."""
    given = course.start if isinstance(course.start, Mapping) else {}
    return np.array([given.get(job.name, 0) for job in course.models[0].classes], np.int64)
