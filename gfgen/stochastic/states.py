"""The states of a model's Markov chain, where arrivals and departures lead, and means over the states.

A state is the number of jobs on every route. Nothing here knows how likely the states are: `chain` finds that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfgen.errors import TooLargeError
from gfgen.runtime.base.arrays import Floats, Ints, runs_of
from gfgen.stochastic.measures import ClassMeans
from gfgen.stochastic.rules import Rules

# A chosen limit on time and memory. The tables of states and of rates grow with this times the number of routes.
MOST_STATES = 1_500_000

# A state's key has a digit for each route, in a base of at least 2, and must fit a signed 64-bit integer. This
# refuses, before any state is listed, what could hardly pass that test.
MOST_ROUTES = 60
KEY_LIMIT = 2**63

# In place of the state that follows an arrival.
BLOCKED = -1


class Transition(NamedTuple):
    """One kind of event. Both arrays are by the state in which it happens."""

    rate: Floats
    target: Ints  # The state that it leads to. This means nothing where the rate is zero.


class StateMeans(NamedTuple):
    """Means under one set of weights of the states."""

    by_class: ClassMeans
    jobs_by_route: Floats  # (routes, classes), with zeros where a class has fewer routes than another.


class _BatchJob(NamedTuple):
    """The k-th job of a batch. Arrays are by the state that the batch met."""

    chance_present: float  # That a batch has at least k jobs.
    chance_last: float  # That it has exactly k.
    is_lost: NDArray[np.bool_]
    state_after: Ints


class StateSpace:
    """Every state that the capacities allow, in lexicographic order. State 0 is the empty network.

    With reserves or alternative routes, some of them cannot be reached from there.

    jobs: (routes, states), the jobs on each route.
    free_units: (resources in use, states), the shared units that are free.
    """

    def __init__(self, rules: Rules) -> None:
        if rules.route_count > MOST_ROUTES:
            raise _too_many_states()
        self.rules = rules
        used_resources = np.unique(rules.hop_resource)
        self._row_of_hop = np.searchsorted(used_resources, rules.hop_resource)

        # Start from the one state that a network without routes has.
        self.jobs = np.zeros((0, 1), np.int32)
        self.free_units = rules.shared_units[used_resources, None]
        for stream in range(rules.stream_count):
            for route in rules.routes_of(stream):
                self._add_route(stream, route)

        # A state is found by bisection on its key, which has its job counts as digits. Each base leaves a digit to
        # spare, so that adding or removing one job never carries into the key of another state.
        bases = (self.jobs.max(axis=1) + 2).tolist()
        if math.prod(bases) >= KEY_LIMIT:
            raise _too_many_states()
        self._key_steps = np.array([math.prod(bases[route + 1 :]) for route in range(rules.route_count)])
        self._keys = self._key_steps @ self.jobs

    def __len__(self) -> int:
        return self.jobs.shape[1]

    def _add_route(self, stream: int, route: int) -> None:
        """Split each state into one for every number of jobs that the earlier routes leave room for on this one."""
        rules = self.rules
        most_jobs = rules.max_jobs[rules.stream_class[stream]] - self.stream_jobs(stream)
        for hop in rules.hops_of(route):
            # Other routes may take the reserve after this one's jobs have come, so it only caps this one's own use.
            beyond_reserve = max(rules.shared_units[rules.hop_resource[hop]] - rules.hop_reserve[hop], 0)
            usable_units = np.minimum(self.free_units[self._row_of_hop[hop]], beyond_reserve)
            most_jobs = np.minimum(most_jobs, (usable_units + rules.hop_guarantee[hop]) // rules.hop_need[hop])

        choices = most_jobs + 1
        if choices.sum() > MOST_STATES:
            raise _too_many_states()
        parents, route_jobs = runs_of(np.zeros_like(choices), choices)
        self.jobs = np.vstack([self.jobs[:, parents], route_jobs.astype(np.int32)])
        self.free_units = self.free_units[:, parents]
        for hop in rules.hops_of(route):
            shared_in_use = np.maximum(route_jobs * rules.hop_need[hop] - rules.hop_guarantee[hop], 0)
            self.free_units[self._row_of_hop[hop]] -= shared_in_use

    def stream_jobs(self, stream: int) -> Ints:
        """By state, the jobs of a stream on all its routes."""
        routes = self.rules.routes_of(stream)
        return self.jobs[routes.start : routes.stop].sum(axis=0)

    def _has_room(self, route: int) -> NDArray[np.bool_]:
        """By state, whether every hop of a route can take one more job. `calls` has the same rule for one state."""
        rules = self.rules
        has_room = np.ones(len(self), bool)
        for hop in rules.hops_of(route):
            need = rules.hop_need[hop]
            from_shared = np.clip((self.jobs[route] + 1) * need - rules.hop_guarantee[hop], 0, need)
            left_free = self.free_units[self._row_of_hop[hop]] - from_shared
            has_room &= (from_shared == 0) | (left_free >= rules.hop_reserve[hop])
        return has_room

    def after_arrival(self, stream: int) -> Ints:
        """By state, the state that follows when one job of a stream arrives, or `BLOCKED`."""
        rules = self.rules
        targets = np.full(len(self), BLOCKED)
        seeking_route = self.stream_jobs(stream) < rules.limit[rules.stream_class[stream]]
        for route in rules.routes_of(stream):
            admitted = seeking_route & self._has_room(route)
            places = np.searchsorted(self._keys, self._keys[admitted] + self._key_steps[route])
            # A key is missing only where the stream's arrivals have stopped. Any state will do for a rate of zero.
            targets[admitted] = np.minimum(places, len(self) - 1)
            seeking_route &= ~admitted
        return targets

    def _batch_jobs(self, stream: int, after_arrival: Ints) -> Iterator[_BatchJob]:
        """Admit the jobs of a batch one by one, as far as they fit. A single arrival is a batch of one."""
        tails = self.rules.batch_tails[self.rules.stream_class[stream]]
        state = np.arange(len(self))
        for tail, next_tail in zip(tails[tails > 0], np.append(tails[1:], 0)):
            is_lost = after_arrival[state] == BLOCKED
            state = np.where(is_lost, state, after_arrival[state])
            yield _BatchJob(chance_present=tail, chance_last=tail - next_tail, is_lost=is_lost, state_after=state)

    def transitions(self, stream: int) -> Iterator[Transition]:
        """A stream's arrivals, by the size of the batch, and then its departures, by route."""
        rules = self.rules
        jobs = self.stream_jobs(stream)
        rate_places = rules.first_rate[rules.stream_class[stream]] + jobs

        arrival_rate = rules.arrival_rates[rate_places]
        for last_job in self._batch_jobs(stream, self.after_arrival(stream)):
            yield Transition(arrival_rate * last_job.chance_last, last_job.state_after)

        # Each of the stream's jobs is equally likely to be the one that leaves.
        departure_rate = rules.departure_rates[rate_places]
        for route in rules.routes_of(stream):
            one_fewer = np.searchsorted(self._keys, self._keys - self._key_steps[route])
            yield Transition(departure_rate * self.jobs[route] / np.maximum(jobs, 1), one_fewer)

    def _stream_means(self, stream: int, weights: Floats) -> ClassMeans:
        """The means of one stream, each with an entry for every row of `weights`."""
        rules = self.rules
        job_class = rules.stream_class[stream]
        jobs = self.stream_jobs(stream)
        after_arrival = self.after_arrival(stream)
        arrival_rate = rules.arrival_rates[rules.first_rate[job_class] + jobs]
        lost_per_batch = sum(job.chance_present * job.is_lost for job in self._batch_jobs(stream, after_arrival))
        mean_batch_size = rules.batch_tails[job_class].sum()
        return ClassMeans(
            lost_rate=weights @ (arrival_rate * lost_per_batch),
            time_blocking=weights @ (after_arrival == BLOCKED),
            jobs=weights @ jobs,
            offered_rate=weights @ (arrival_rate * mean_batch_size),
            waiting_jobs=weights @ np.maximum(jobs - rules.servers[job_class], 0),
        )

    def means(self, weights: Floats) -> list[StateMeans]:
        """The means under each row of `weights`, which is (rows, states).

        The first copy of each class stands for all of them, so the weights must treat the copies alike.
        """
        rules = self.rules
        by_class = np.zeros((len(weights), len(ClassMeans._fields), rules.class_count))
        by_route = np.zeros((len(weights), rules.most_routes, rules.class_count))
        first_streams = np.cumsum(rules.copies) - rules.copies
        for job_class, stream in enumerate(first_streams):
            by_class[:, :, job_class] = np.column_stack(self._stream_means(stream, weights))
            for rank, route in enumerate(rules.routes_of(stream)):
                by_route[:, rank, job_class] = weights @ self.jobs[route]
        return [StateMeans(ClassMeans(*means), jobs_by_route) for means, jobs_by_route in zip(by_class, by_route)]


def _too_many_states() -> TooLargeError:
    return TooLargeError(f"the Markov chain has more than {MOST_STATES:,} states; use the method 'simulation'")
