"""Rules and states for a model whose numbers change from one interval to the next.

Jobs outlast the rules that admitted them. So every interval's tables of rates reach as far as any interval's, and a
state may hold more than the present capacity, limit or guarantees would admit.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gfgen.errors import ModelError, TooLargeError
from gfgen.model import JobClass, Model, Poisson
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.stochastic.rules import MOST_JOB_COUNTS, UNLIMITED_JOBS, Rules, rates_of, rules_of
from gfgen.stochastic.states import StateSpace


def aligned_rules(models: Sequence[Model], present: Ints) -> list[Rules]:
    """The rules of each interval, with the same `max_jobs`. `present` is by class, the jobs at the start.

    Intervals that share a `Model` share one `Rules`.
    """
    distinct = list({id(model): model for model in models}.values())
    steady = [rules_of(model) for model in distinct]
    if any(not np.array_equal(rules.stream_class, steady[0].stream_class) for rules in steady):
        raise ModelError("the copies of a class cannot change from one interval to the next")

    reach = _reach(steady)
    if len(distinct) * reach.sum() > MOST_JOB_COUNTS:
        raise TooLargeError(f"the intervals have over {MOST_JOB_COUNTS:.0e} job counts, too many to follow")
    arrivals = [_arrival_tables(model, rules, reach) for model, rules in zip(distinct, steady)]
    max_jobs = np.maximum(present, np.max([[len(table) - 1 for table in tables] for tables in arrivals], axis=0))

    aligned = {}
    for model, rules, tables in zip(distinct, steady, arrivals):
        padded = [np.pad(table, (0, most + 1 - len(table))) for table, most in zip(tables, max_jobs)]
        departures = [_departure_table(job, rules, place, max_jobs[place]) for place, job in enumerate(model.classes)]
        aligned[id(model)] = rules._replace(
            max_jobs=max_jobs,
            servers=np.where([job.servers is None for job in model.classes], max_jobs, rules.servers),
            first_rate=np.append(0, np.cumsum(max_jobs + 1)),
            arrival_rates=np.concatenate(padded),
            departure_rates=np.concatenate(departures),
        )
    return [aligned[id(model)] for model in models]


def capacities_of(rules: Rules) -> Ints:
    """By resource, the shared units and the guarantees together."""
    capacities = rules.shared_units.copy()
    np.add.at(capacities, rules.hop_resource, rules.hop_guarantee)
    return capacities


def jobs_by_route(rules: Rules, present: Ints) -> Ints:
    """The state in which every stream has its class's `present` jobs, on its first route."""
    jobs = np.zeros(rules.route_count, np.int64)
    jobs[rules.first_route[:-1]] = present[rules.stream_class]
    return jobs


def _reach(steady: Sequence[Rules]) -> Ints:
    """By class, a bound on the jobs of a stream: what its routes hold at their largest, and its highest limit."""
    rules = steady[0]
    capacities = np.max([capacities_of(interval) for interval in steady], axis=0)
    fitting = np.zeros(rules.class_count, np.int64)
    for job_class, stream in enumerate(np.cumsum(rules.copies) - rules.copies):
        for route in rules.routes_of(stream):
            by_hop = [capacities[rules.hop_resource[hop]] // rules.hop_need[hop] for hop in rules.hops_of(route)]
            fitting[job_class] += min(by_hop, default=UNLIMITED_JOBS)
    limits = np.max([interval.limit for interval in steady], axis=0)
    return np.minimum(fitting, limits)


def _arrival_tables(model: Model, rules: Rules, reach: Ints) -> list[Floats]:
    """By class, the rates of arrival up to its reach, or until they stop."""
    tables = np.split(rules.arrival_rates, rules.first_rate[1:-1])
    for place, job in enumerate(model.classes):
        if len(tables[place]) <= reach[place] and tables[place][-1] > 0:
            tables[place] = rates_of(job, int(reach[place])).arrival
    return tables


def _departure_table(job: JobClass, rules: Rules, place: int, max_jobs: int) -> Floats:
    """A class's rates of departure up to `max_jobs`. Its own table ends where its arrivals do, and Poisson's never."""
    if rules.max_jobs[place] == max_jobs:
        return rules.departure_rates[rules.first_rate[place] : rules.first_rate[place + 1]]
    return rates_of(replace(job, arrivals=Poisson(1)), int(max_jobs)).departure


class ChangingStates(StateSpace):
    """Every state that fits the largest capacities. `under` gives the same states with one interval's rules."""

    def __init__(self, intervals: Sequence[Rules]) -> None:
        no_policy = np.zeros_like(intervals[0].hop_need)
        largest = np.max([capacities_of(rules) for rules in intervals], axis=0)
        super().__init__(intervals[0]._replace(shared_units=largest, hop_guarantee=no_policy, hop_reserve=no_policy))
        self._used_resources = np.unique(self.rules.hop_resource)
        self._held_units = largest[self._used_resources, None] - self.free_units
        self._idle_units = self.free_units

    def under(self, rules: Rules) -> ChangingStates:
        """Where a capacity has fallen, the free units are negative."""
        states = copy.copy(self)
        states.rules = rules
        states._idle_units = capacities_of(rules)[self._used_resources, None] - self._held_units
        states.free_units = states._idle_units.copy()
        for route in range(rules.route_count):
            for hop in rules.hops_of(route):
                unused_guarantee = np.maximum(rules.hop_guarantee[hop] - self.jobs[route] * rules.hop_need[hop], 0)
                states.free_units[self._row_of_hop[hop]] -= unused_guarantee
        return states

    def place_of(self, jobs: Ints) -> int:
        """The state that has these jobs on each route."""
        return int(np.searchsorted(self._keys, self._key_steps @ jobs))

    def _has_room(self, route: int) -> NDArray[np.bool_]:
        """Even a guaranteed job is lost while jobs from an earlier interval hold the units that it needs."""
        has_room = super()._has_room(route)
        for hop in self.rules.hops_of(route):
            has_room &= self._idle_units[self._row_of_hop[hop]] >= self.rules.hop_need[hop]
        return has_room
