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
from gfgen.stochastic.counts import Count
from gfgen.stochastic.measures import ClassMeans, RouteMeans
from gfgen.stochastic.rules import Rules

# A chosen limit on time and memory. The tables of states and of rates grow with this times the number of routes.
MOST_STATES = 1_500_000

# A state's key has a digit for each route, in a base of at least 2, and must fit a signed 64-bit integer. This
# refuses, before any state is listed, what could hardly pass that test.
MOST_ROUTES = 60
KEY_LIMIT = 2**63

# In place of the route that an arrival takes, and of the state that follows it.
BLOCKED = -1


class Transition(NamedTuple):
    """One kind of event. Both arrays are by the state in which it happens."""

    rate: Floats
    target: Ints  # The state that it leads to. This means nothing where the rate is zero.


class StateMeans(NamedTuple):
    """Means under one set of weights of the states."""

    by_class: ClassMeans
    by_route: RouteMeans


class _BatchJob(NamedTuple):
    """The k-th job of a batch. Arrays are by the state that the batch met."""

    chance_present: float  # That a batch has at least k jobs.
    chance_last: float  # That it has exactly k.
    state_before: Ints  # Once the earlier jobs of the batch are in.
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

    def chosen_route(self, stream: int) -> Ints:
        """By state, the first of a stream's routes that admits one more job, or `BLOCKED`."""
        rules = self.rules
        chosen = np.full(len(self), BLOCKED)
        below_limit = self.stream_jobs(stream) < rules.limit[rules.stream_class[stream]]
        for route in reversed(rules.routes_of(stream)):
            chosen[below_limit & self._has_room(route)] = route
        return chosen

    def after_arrival(self, chosen_route: Ints) -> Ints:
        """By state, the state that follows when one job arrives for its chosen route. A lost job changes nothing."""
        targets = np.arange(len(self))
        admitted = chosen_route != BLOCKED
        places = np.searchsorted(self._keys, self._keys[admitted] + self._key_steps[chosen_route[admitted]])
        # A key is missing only where the stream's arrivals have stopped. Any state will do for a rate of zero.
        targets[admitted] = np.minimum(places, len(self) - 1)
        return targets

    def _batch_jobs(self, stream: int, chosen_route: Ints) -> Iterator[_BatchJob]:
        """Admit the jobs of a batch one by one, as far as they fit. A single arrival is a batch of one."""
        tails = self.rules.batch_tails[self.rules.stream_class[stream]]
        after_arrival = self.after_arrival(chosen_route)
        state = np.arange(len(self))
        for tail, next_tail in zip(tails[tails > 0], np.append(tails[1:], 0)):
            next_state = after_arrival[state]
            yield _BatchJob(tail, tail - next_tail, state_before=state, state_after=next_state)
            state = next_state

    def transitions(self, stream: int) -> Iterator[Transition]:
        """A stream's arrivals, by the size of the batch, and then its departures, by route."""
        rules = self.rules
        jobs = self.stream_jobs(stream)
        rate_places = rules.first_rate[rules.stream_class[stream]] + jobs

        arrival_rate = rules.arrival_rates[rate_places]
        for last_job in self._batch_jobs(stream, self.chosen_route(stream)):
            yield Transition(arrival_rate * last_job.chance_last, last_job.state_after)

        # Each of the stream's jobs is equally likely to be the one that leaves.
        departure_rate = rules.departure_rates[rate_places]
        for route in rules.routes_of(stream):
            one_fewer = np.searchsorted(self._keys, self._keys - self._key_steps[route])
            yield Transition(departure_rate * self.jobs[route] / np.maximum(jobs, 1), one_fewer)

    def means(self, weights: Floats) -> StateMeans:
        """The means under a weight for each state.

        The first copy of each class stands for all of them, so the weights must treat the copies alike.
        """
        rules = self.rules
        by_class = ClassMeans(*np.zeros((len(ClassMeans._fields), rules.class_count)))
        by_route = RouteMeans(*np.zeros((len(RouteMeans._fields), rules.most_routes, rules.class_count)))
        first_streams = np.cumsum(rules.copies) - rules.copies
        for job_class, stream in enumerate(first_streams):
            jobs = self.stream_jobs(stream)
            chosen_route = self.chosen_route(stream)
            arrivals = self._arrivals_by_state(stream, chosen_route, weights)
            is_blocked = chosen_route == BLOCKED
            by_class.lost_rate[job_class] = arrivals[is_blocked].sum()
            by_class.time_blocking[job_class] = weights[is_blocked].sum()
            by_class.jobs[job_class] = weights @ jobs
            by_class.offered_rate[job_class] = arrivals.sum()
            by_class.waiting_jobs[job_class] = weights @ np.maximum(jobs - rules.servers[job_class], 0)
            for rank, route in enumerate(rules.routes_of(stream)):
                is_chosen = chosen_route == route
                by_route.jobs[rank, job_class] = weights @ self.jobs[route]
                by_route.admitted_rate[rank, job_class] = arrivals[is_chosen].sum()
                by_route.time_chosen[rank, job_class] = weights[is_chosen].sum()
        return StateMeans(by_class, by_route)

    def _arrivals_by_state(self, stream: int, chosen_route: Ints, weights: Floats) -> Floats:
        """The rate at which a stream's jobs meet each state. One in a batch meets what the jobs before it left."""
        rules = self.rules
        rate_places = rules.first_rate[rules.stream_class[stream]] + self.stream_jobs(stream)
        batches = weights * rules.arrival_rates[rate_places]
        arrivals = np.zeros(len(self))
        for job in self._batch_jobs(stream, chosen_route):
            arrivals += job.chance_present * np.bincount(job.state_before, batches, len(self))
        return arrivals

    def distribution(self, count: Count, weights: Floats) -> Floats:
        """The total weight of the states at each value of a count. Its first reading stands for all."""
        terms = slice(count.first_term[0], count.first_term[1])
        readings = count.term_weight[terms] @ self.jobs[count.term_route[terms]]
        return np.bincount(readings, weights, count.length).astype(float)


def _too_many_states() -> TooLargeError:
    return TooLargeError(f"the Markov chain has more than {MOST_STATES:,} states; use the method 'simulation'")
