"""The simulator's inner loop, which follows a model from one arrival or departure to the next.

It is plain Python that Numba can compile, and gives the same numbers either way, because the caller draws the random
numbers. So the functions that `follow_calls` reaches may use only numbers, arrays and the fields of named tuples, and
each must be listed in `call_follower`.

No holding time is drawn. A state whose rates add up to q counts for its mean duration, 1 / q. That leaves every
long-run average as it is, and takes some noise out.
"""

from __future__ import annotations

import functools
import importlib
import importlib.util
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.stochastic.counts import Count
from gfgen.stochastic.rules import Rules

NO_ROUTE = -1

# The first node of the tree of rates. Node i holds the sum of nodes 2i and 2i + 1, so this one holds the total.
ROOT = 1

# No state counts for longer than one over this, so that sums of durations stay within doubles at any load.
LEAST_TOTAL_RATE = 1e-200


class NetworkState(NamedTuple):
    """The state of a run. The loop changes its arrays in place."""

    free_units: Ints  # By resource, the shared units that are free.
    route_jobs: Ints
    stream_jobs: Ints
    rate_tree: Floats  # Its second half holds the leaves: each stream's arrival rate plus its departure rate.
    trial_routes: Ints  # Scratch space, for the routes that the jobs of an imagined batch have taken.


class Tallies(NamedTuple):
    """Sums by class over its streams and the observed states, each state weighted by its mean duration.

    Divided by `time`, the first five are the `ClassMeans` of the same names, and those by route the `RouteMeans`.
    """

    lost_rate: Floats
    time_blocking: Floats
    jobs: Floats
    offered_rate: Floats
    waiting_jobs: Floats
    squared_jobs: Floats
    time: Floats

    # (routes, classes)
    jobs_by_route: Floats
    admitted_by_route: Floats
    time_by_route: Floats

    time_by_count: Floats  # By the value of the count that is watched, summed over its readings.

    @classmethod
    def zeros(cls, rules: Rules, count: Count) -> Tallies:
        return cls(
            lost_rate=np.zeros(rules.class_count),
            time_blocking=np.zeros(rules.class_count),
            jobs=np.zeros(rules.class_count),
            offered_rate=np.zeros(rules.class_count),
            waiting_jobs=np.zeros(rules.class_count),
            squared_jobs=np.zeros(rules.class_count),
            time=np.zeros(rules.class_count),
            jobs_by_route=np.zeros((rules.most_routes, rules.class_count)),
            admitted_by_route=np.zeros((rules.most_routes, rules.class_count)),
            time_by_route=np.zeros((rules.most_routes, rules.class_count)),
            time_by_count=np.zeros(count.length),
        )

    def plus(self, other: Tallies) -> Tallies:
        return Tallies._make(map(np.add, self, other))


def empty_network(rules: Rules) -> NetworkState:
    """The state with no jobs, in which the only rates are those of arrivals."""
    leaf_count = 1 << (rules.stream_count - 1).bit_length()  # The least power of 2 that is enough.
    tree = np.zeros(2 * leaf_count)
    tree[leaf_count : leaf_count + rules.stream_count] = rules.arrival_rates[rules.first_rate[rules.stream_class]]
    for node in reversed(range(ROOT, leaf_count)):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    return NetworkState(
        free_units=rules.shared_units.copy(),
        route_jobs=np.zeros(rules.route_count, np.int64),
        stream_jobs=np.zeros(rules.stream_count, np.int64),
        rate_tree=tree,
        trial_routes=np.zeros(rules.batch_tails.shape[1], np.int64),
    )


def follow_calls(rules: Rules, count: Count, state: NetworkState, draws: Floats, gaps: Ints, tallies: Tallies) -> float:
    """Take one step for each of the uniform `draws`, and return the model's time that passed.

    A step is an arrival, admitted or not, or a departure. `gaps` are the numbers of steps from one observation of the
    state to the next, and must add up to more than there are draws. Observations are added to `tallies`.
    """
    tree = state.rate_tree
    elapsed = 0.0
    observations = 0
    steps_to_observation = gaps[0]
    for draw in draws:
        duration = 1 / max(tree[ROOT], LEAST_TOTAL_RATE)
        elapsed += duration

        steps_to_observation -= 1
        if steps_to_observation == 0:
            observe(rules, count, state, duration, tallies)
            observations += 1
            steps_to_observation = gaps[observations]

        # Lay all the rates end to end. The draw is a point among them, and says which stream acts and what it does.
        stream, position = _stream_at(tree, draw * tree[ROOT])
        first_rate = rules.first_rate[rules.stream_class[stream]]
        jobs = state.stream_jobs[stream]
        arrival_rate = rules.arrival_rates[first_rate + jobs]
        if position < arrival_rate or jobs == 0:  # Rounding must not make a job leave an empty stream.
            _arrive(rules, state, stream, position, arrival_rate)
        else:
            _depart(rules, state, stream, (position - arrival_rate) / rules.departure_rates[first_rate + jobs])

        rate_place = first_rate + state.stream_jobs[stream]
        _set_rate(tree, stream, rules.arrival_rates[rate_place] + rules.departure_rates[rate_place])
    return elapsed


def _stream_at(tree: Floats, position: float) -> tuple[int, float]:
    """The stream whose rate covers a position between 0 and the total rate, and the position within that rate."""
    leaf_count = len(tree) // 2
    node = ROOT
    while node < leaf_count:
        left_rate = tree[2 * node]
        # Rounding must not lead to a side without rates. The turn is taken by arithmetic, because a processor cannot
        # predict a branch on a random number.
        turns_right = (position >= left_rate) & (tree[2 * node + 1] > 0)
        position -= turns_right * left_rate
        node = 2 * node + turns_right
    return node - leaf_count, position


def _set_rate(tree: Floats, stream: int, rate: float) -> None:
    """Change a leaf. The sums above it are formed afresh, so that rounding errors do not pile up over a run."""
    node = len(tree) // 2 + stream
    tree[node] = rate
    while node > ROOT:
        sibling = node ^ 1
        rate += tree[sibling]
        node //= 2
        tree[node] = rate


def _route_with_room(rules: Rules, state: NetworkState, stream: int) -> int:
    """The first route that admits one more job of a stream, or `NO_ROUTE`. `states` has the same rule for arrays."""
    if state.stream_jobs[stream] >= rules.limit[rules.stream_class[stream]]:
        return NO_ROUTE
    for route in range(rules.first_route[stream], rules.first_route[stream + 1]):
        has_room = True
        for hop in range(rules.first_hop[route], rules.first_hop[route + 1]):
            need = rules.hop_need[hop]
            from_shared = min((state.route_jobs[route] + 1) * need - rules.hop_guarantee[hop], need)
            if from_shared > 0 and state.free_units[rules.hop_resource[hop]] - from_shared < rules.hop_reserve[hop]:
                has_room = False
                break
        if has_room:
            return route
    return NO_ROUTE


def _add_jobs(rules: Rules, state: NetworkState, stream: int, route: int, change: int) -> None:
    """Put a job on a route, or with a `change` of -1 take one off. Only units beyond the guarantee are shared ones."""
    for hop in range(rules.first_hop[route], rules.first_hop[route + 1]):
        need = rules.hop_need[hop]
        beyond_guarantee = state.route_jobs[route] * need - rules.hop_guarantee[hop]
        from_shared = max(beyond_guarantee + change * need, 0) - max(beyond_guarantee, 0)
        state.free_units[rules.hop_resource[hop]] -= from_shared
    state.route_jobs[route] += change
    state.stream_jobs[stream] += change


def _arrive(rules: Rules, state: NetworkState, stream: int, position: float, arrival_rate: float) -> None:
    """Admit a batch as far as it fits. `position` is uniform below `arrival_rate`, and decides the batch's size."""
    job_class = rules.stream_class[stream]
    for earlier_jobs in range(rules.batch_tails.shape[1]):
        if earlier_jobs > 0 and position >= arrival_rate * rules.batch_tails[job_class, earlier_jobs]:
            break
        route = _route_with_room(rules, state, stream)
        if route == NO_ROUTE:
            break
        _add_jobs(rules, state, stream, route, 1)


def _depart(rules: Rules, state: NetworkState, stream: int, uniform: float) -> None:
    """Remove one of a stream's jobs, each with the same chance. They are numbered route by route."""
    jobs = state.stream_jobs[stream]
    leaver = min(int(uniform * jobs), jobs - 1)
    route = rules.first_route[stream]
    while leaver >= state.route_jobs[route]:
        leaver -= state.route_jobs[route]
        route += 1
    _add_jobs(rules, state, stream, route, -1)


def observe(rules: Rules, count: Count, state: NetworkState, duration: float, tallies: Tallies) -> None:
    """Add a state to the tallies, with the weight `duration`."""
    for stream in range(len(rules.stream_class)):
        _observe_stream(rules, state, stream, duration, tallies)
    for reading in range(len(count.first_term) - 1):
        value = 0
        for term in range(count.first_term[reading], count.first_term[reading + 1]):
            value += count.term_weight[term] * state.route_jobs[count.term_route[term]]
        tallies.time_by_count[value] += duration


def _observe_stream(rules: Rules, state: NetworkState, stream: int, duration: float, tallies: Tallies) -> None:
    """Tally a stream's jobs, and what an arrival would meet. That is less noisy than counting the real losses."""
    job_class = rules.stream_class[stream]
    jobs = state.stream_jobs[stream]
    tallies.time[job_class] += duration
    tallies.jobs[job_class] += duration * jobs
    tallies.squared_jobs[job_class] += duration * jobs * jobs
    tallies.waiting_jobs[job_class] += duration * max(jobs - rules.servers[job_class], 0)
    first_route = rules.first_route[stream]
    for route in range(first_route, rules.first_route[stream + 1]):
        tallies.jobs_by_route[route - first_route, job_class] += duration * state.route_jobs[route]

    route = _route_with_room(rules, state, stream)
    if route == NO_ROUTE:
        tallies.time_blocking[job_class] += duration
    else:
        tallies.time_by_route[route - first_route, job_class] += duration

    # Imagine the largest batch. Each of its jobs counts by the chance that a batch has so many.
    batches = rules.arrival_rates[rules.first_rate[job_class] + jobs] * duration
    largest_batch = rules.batch_tails.shape[1]
    admitted = 0
    for size in range(1, largest_batch + 1):
        offered = batches * rules.batch_tails[job_class, size - 1]
        tallies.offered_rate[job_class] += offered
        if route == NO_ROUTE:
            tallies.lost_rate[job_class] += offered
            continue
        tallies.admitted_by_route[route - first_route, job_class] += offered
        if size < largest_batch and rules.batch_tails[job_class, size] > 0:  # Another job may follow this one.
            _add_jobs(rules, state, stream, route, 1)
            state.trial_routes[admitted] = route
            admitted += 1
            route = _route_with_room(rules, state, stream)

    for trial in range(admitted):
        _add_jobs(rules, state, stream, state.trial_routes[trial], -1)


def has_compiler() -> bool:
    """Whether Numba is installed. This does not load it."""
    return importlib.util.find_spec("numba") is not None


@functools.cache
def call_follower() -> Callable[[Rules, Count, NetworkState, Floats, Ints, Tallies], float]:
    """`follow_calls`, compiled if Numba is installed."""
    if not has_compiler():
        return follow_calls
    numba = importlib.import_module("numba")
    # Registering lets compiled code call a plain function. Inlining it saves passing every array of the records.
    # The loop allocates nothing, so Numba's runtime is off. Counting references to arrays would take most of the time.
    register = importlib.import_module("numba.extending").register_jitable(forceinline=True, _nrt=False)
    for function in (_stream_at, _set_rate, _route_with_room, _add_jobs, _arrive, _depart, observe, _observe_stream):
        register(function)
    return numba.njit(follow_calls, nogil=True, _nrt=False)
