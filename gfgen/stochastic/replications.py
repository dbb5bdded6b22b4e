"""Simulates a timeline: many independent runs side by side, each a column of the same arrays.

The runs are looked at a few times in each interval, at random instants. As in the steady simulator, losses are not
counted: each look asks what an arrival would meet. Intervals come from the spread between pools of runs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import TINY, Floats, Ints
from gfgen.stochastic.changing import capacities_of, jobs_by_route
from gfgen.stochastic.measures import (
    UNSEEN_EVENTS,
    ClassErrors,
    ClassEstimates,
    ClassMeans,
    RandomOptions,
    RouteMeans,
    measures_of,
    routed_shares,
)
from gfgen.stochastic.rules import Rules
from gfgen.stochastic.states import BLOCKED

POOLS = 64
STUDENT_QUANTILE = 1.998  # For 95%, with 63 degrees of freedom.

# There are as many runs as keep the table of rates near this many cells, so that it stays in the cache.
RATE_CELLS = 2**15
MOST_RUNS_IN_A_POOL = 64
LOOKS_PER_INTERVAL = 8

WARM_UP_MEMORIES = 10
"""A start that is not given is reached by running for this many memories. That leaves exp(-10) of the empty network."""


class Replicated(NamedTuple):
    estimates: list[ClassEstimates]  # By interval.
    shortfall: str | None


class _Runs:
    """The state of every run. Routes are padded to the same number of hops, by hops that need nothing."""

    def __init__(self, rules: Rules, count: int, options: RandomOptions) -> None:
        self.count = count
        self.random = np.random.default_rng(options.seed)
        self.deadline = time.monotonic() + options.time_limit
        self._time_limit = options.time_limit
        lengths = np.diff(rules.first_hop)
        ranks = np.arange(max(lengths.max(), 1))
        self._hops = np.where(ranks < lengths[:, None], rules.first_hop[:-1, None] + ranks, -1)  # (routes, hops)
        self._resources = np.append(rules.hop_resource, len(rules.shared_units))[self._hops]
        self._needs = np.append(rules.hop_need, 0)[self._hops]
        self.restart(rules, np.zeros(rules.class_count, np.int64))

    def restart(self, rules: Rules, present: Ints) -> None:
        self.jobs = np.tile(jobs_by_route(rules, present), (self.count, 1))  # (runs, routes)
        self.follow(rules)

    def follow(self, rules: Rules) -> None:
        """Take up another interval's rules, with the jobs as they are."""
        self.rules = rules
        self._guarantees = np.append(rules.hop_guarantee, 0)[self._hops]
        self._reserves = np.append(rules.hop_reserve, 0)[self._hops]
        self.stream_jobs = np.add.reduceat(self.jobs, rules.first_route[:-1], axis=1)
        places = rules.first_rate[rules.stream_class] + self.stream_jobs
        self._rates = np.hstack([rules.arrival_rates[places], rules.departure_rates[places]])

        held = self.jobs[:, :, None] * self._needs
        cells = (np.arange(self.count)[:, None, None], self._resources)
        self._idle = np.tile(np.append(capacities_of(rules), 0), (self.count, 1))
        self._free = np.tile(np.append(rules.shared_units, 0), (self.count, 1))
        np.subtract.at(self._idle, cells, held)
        np.subtract.at(self._free, cells, np.maximum(held - self._guarantees, 0))

    def advance(self, durations: Floats | float) -> None:
        """Let each run go on for its own time. All that are not yet there take one step together."""
        runs = np.arange(self.count)
        remaining = np.zeros(self.count) + durations
        while len(runs):
            if time.monotonic() > self.deadline:
                raise TooLargeError(f"the simulation did not get through the timeline in {self._time_limit:g} s")
            cumulative = np.cumsum(self._rates[runs], axis=1)
            totals = cumulative[:, -1]
            remaining -= self.random.standard_exponential(len(runs)) / np.maximum(totals, 1e-300)
            goes_on = remaining > 0
            events = (cumulative <= (self.random.random(len(runs)) * totals)[:, None]).sum(axis=1)[goes_on]
            runs = runs[goes_on]
            remaining = remaining[goes_on]
            is_arrival = events < self.rules.stream_count
            self._arrive(runs[is_arrival], events[is_arrival])
            self._depart(runs[~is_arrival], events[~is_arrival] - self.rules.stream_count)

    def chosen_routes(self, runs: Ints, streams: Ints) -> Ints:
        """For each pair of a run and a stream, the first route that admits one more job, or `BLOCKED`."""
        rules = self.rules
        chosen = np.full(len(runs), BLOCKED)
        below_limit = self.stream_jobs[runs, streams] < rules.limit[rules.stream_class[streams]]
        for rank in reversed(range(rules.most_routes)):
            routes = np.minimum(rules.first_route[streams] + rank, rules.first_route[streams + 1] - 1)
            needs = self._needs[routes]
            cells = (runs[:, None], self._resources[routes])
            from_shared = np.clip((self.jobs[runs, routes, None] + 1) * needs - self._guarantees[routes], 0, needs)
            allowed = (from_shared == 0) | (self._free[cells] - from_shared >= self._reserves[routes])
            admits = below_limit & (allowed & (self._idle[cells] >= needs)).all(axis=1)
            chosen[admits] = routes[admits]
        return chosen

    def change(self, runs: Ints, streams: Ints, routes: Ints, by: int) -> None:
        """Add one job, or remove one, in each of these runs. No run is named twice."""
        rules = self.rules
        needs = self._needs[routes]
        cells = (runs[:, None], self._resources[routes])
        beyond_guarantee = self.jobs[runs, routes, None] * needs - self._guarantees[routes]
        self._free[cells] -= np.maximum(beyond_guarantee + by * needs, 0) - np.maximum(beyond_guarantee, 0)
        self._idle[cells] -= by * needs
        self.jobs[runs, routes] += by
        self.stream_jobs[runs, streams] += by
        classes = rules.stream_class[streams]
        # A batch may pass the end of its table for a moment, while a look tries it.
        places = rules.first_rate[classes] + np.minimum(self.stream_jobs[runs, streams], rules.max_jobs[classes])
        self._rates[runs, streams] = rules.arrival_rates[places]
        self._rates[runs, rules.stream_count + streams] = rules.departure_rates[places]

    def arrival_rates(self, stream: int) -> Floats:
        return self._rates[:, stream].copy()

    def _arrive(self, runs: Ints, streams: Ints) -> None:
        tails = self.rules.batch_tails[self.rules.stream_class[streams]]
        sizes = (tails > self.random.random(len(runs))[:, None]).sum(axis=1)
        for earlier_jobs in range(sizes.max(initial=0)):
            routes = self.chosen_routes(runs, streams)
            enters = (routes != BLOCKED) & (sizes > earlier_jobs)
            self.change(runs[enters], streams[enters], routes[enters], 1)

    def _depart(self, runs: Ints, streams: Ints) -> None:
        """Each of a stream's jobs is equally likely to be the one that leaves."""
        routes = self.rules.first_route[streams]
        if self.rules.most_routes > 1:
            leaver = self.random.integers(self.stream_jobs[runs, streams])
            for _ in range(self.rules.most_routes - 1):
                on_route = self.jobs[runs, routes]
                is_later = leaver >= on_route
                leaver -= is_later * on_route
                routes = routes + is_later
        self.change(runs, streams, routes, -1)


class _Tallies:
    """The sums of one interval's looks. The last axis of each array is by pool."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.by_class = ClassMeans(*np.zeros((len(ClassMeans._fields), rules.class_count, POOLS)))
        self.by_route = RouteMeans(*np.zeros((len(RouteMeans._fields), rules.most_routes, rules.class_count, POOLS)))
        self.looks = 0

    def look(self, runs: _Runs) -> None:
        """The first copy of each class stands for all of them."""
        self.looks += 1
        for job_class, stream in enumerate(np.cumsum(self.rules.copies) - self.rules.copies):
            jobs = runs.stream_jobs[:, stream]
            self.by_class.jobs[job_class] += _pooled(jobs)
            self.by_class.waiting_jobs[job_class] += _pooled(np.maximum(jobs - self.rules.servers[job_class], 0))
            for rank, route in enumerate(self.rules.routes_of(stream)):
                self.by_route.jobs[rank, job_class] += _pooled(runs.jobs[:, route])
            self._try_batch(runs, job_class, stream)

    def _try_batch(self, runs: _Runs, job_class: int, stream: int) -> None:
        """Admit the largest batch job by job, tally what each job meets, and take them out again."""
        everyone = np.arange(runs.count)
        streams = np.full(runs.count, stream)
        batch_rate = runs.arrival_rates(stream)
        admissions = []
        for earlier_jobs, tail in enumerate(np.trim_zeros(self.rules.batch_tails[job_class])):
            routes = runs.chosen_routes(everyone, streams)
            enters = routes != BLOCKED
            self.by_class.offered_rate[job_class] += _pooled(tail * batch_rate)
            self.by_class.lost_rate[job_class] += _pooled(tail * batch_rate * ~enters)
            for rank, route in enumerate(self.rules.routes_of(stream)):
                self.by_route.admitted_rate[rank, job_class] += _pooled(tail * batch_rate * (routes == route))
                if not earlier_jobs:
                    self.by_route.time_chosen[rank, job_class] += _pooled(routes == route)
            if not earlier_jobs:
                self.by_class.time_blocking[job_class] += _pooled(~enters)
            admissions.append((everyone[enters], streams[enters], routes[enters]))
            runs.change(*admissions[-1], 1)
        for admission in admissions:
            runs.change(*admission, -1)

    def estimates(self, independent_runs: float) -> ClassEstimates:
        """No half-width is below what an event that no run has met could add."""
        pools = ClassMeans(*np.divide(self.by_class, self.looks))
        means = ClassMeans(*np.mean(pools, axis=-1))
        by_route = RouteMeans(*np.mean(self.by_route, axis=-1) / self.looks)
        measures = measures_of(means, by_route)

        def half_width(values: Floats) -> Floats:
            spread = STUDENT_QUANTILE * values.std(axis=-1, ddof=1) / math.sqrt(POOLS)
            return np.maximum(spread, UNSEEN_EVENTS / independent_runs)

        residuals = pools.lost_rate - measures.blocking[:, None] * pools.offered_rate
        of_blocking = half_width(residuals / np.maximum(means.offered_rate, TINY)[:, None])
        of_time_blocking = half_width(pools.time_blocking)
        errors = ClassErrors(
            np.where(means.offered_rate > 0, of_blocking, of_time_blocking), of_time_blocking, half_width(pools.jobs)
        )
        return ClassEstimates(measures, errors, by_route.jobs, routed_shares(means, by_route))


def _pooled(by_run: np.ndarray) -> Floats:
    return by_run.reshape(POOLS, -1).mean(axis=1)


def replicate(
    intervals: Sequence[Rules], step: float, start: Ints | Sequence[Rules], options: RandomOptions, progress: bool
) -> Replicated:
    """Go through the intervals again and again, until every half-width is small enough or the time is up.

    `start` is the jobs that are present by class, or else the intervals that have been repeated for ever before.
    """
    first = intervals[0]
    runs_in_a_pool = int(np.clip(RATE_CELLS // (2 * first.stream_count * POOLS), 1, MOST_RUNS_IN_A_POOL))
    runs = _Runs(first, POOLS * runs_in_a_pool, options)
    tallies = [_Tallies(rules) for rules in intervals]
    rounds = 0
    with Progress("simulation", 1, progress) as bar:
        while True:
            began = time.monotonic()
            if isinstance(start, np.ndarray):
                runs.restart(first, start)
            else:
                _warm_up(runs, start, step)
            for interval in tallies:
                _observe(runs, interval, step)
            rounds += 1

            estimates = [interval.estimates(rounds * runs.count) for interval in tallies]
            with np.errstate(all="ignore"):
                excess = max(float(each.excess_width(options.rtol, options.atol).max()) for each in estimates)
            if excess <= 1:
                return Replicated(estimates, None)
            now = time.monotonic()
            if now + 2 * (now - began) > runs.deadline:  # Another round might not end in time.
                shortfall = f"the simulation ran out of time, with half-widths up to {excess:.2g} times the tolerance"
                return Replicated(estimates, shortfall)
            bar.reach(1 / excess**2)


def _warm_up(runs: _Runs, history: Sequence[Rules], step: float) -> None:
    """Run the end of the history, for long enough that the runs forget where they were."""
    memory = max(rules.memory for rules in history)
    if len(history) == 1:
        runs.follow(history[0])
        runs.advance(WARM_UP_MEMORIES * memory)
        return
    for place in range(-math.ceil(WARM_UP_MEMORIES * memory / step), 0):
        runs.follow(history[place % len(history)])
        runs.advance(step)


def _observe(runs: _Runs, tallies: _Tallies, step: float) -> None:
    """Go through one interval. Each run's looks are evenly spaced, from a random instant of its own."""
    runs.follow(tallies.rules)
    gap = step / LOOKS_PER_INTERVAL
    offsets = gap * runs.random.random(runs.count)
    for look in range(LOOKS_PER_INTERVAL):
        runs.advance(gap if look else offsets)
        tallies.look(runs)
    runs.advance(gap - offsets)
