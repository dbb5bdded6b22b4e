"""The reference method that sums over every state, straight from the definitions (2.2) to (2.5).

The other methods are tested against it. So it takes the problem whole, and does not trust `Problem.parts`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from gfgen.reference.contract import Advance, Method
from gfgen.reference.precision import Real, mp
from gfgen.reference.problem import Answer, Problem, Tally, answer_from
from gfgen.reference.streams import Stream

MOST_COPIES = 200
"""The walk nests one call for each copy. With more than this many, the cost is taken as two states for each copy."""
MOST_DOUBLINGS = 1000
"""Keeps that cost finite, since doubles end at 2 ** 1024."""
LARGEST_LOG_STATES = 690
"""Keeps every other cost finite, since doubles end at exp(709)."""


def _operations_per_state(problem: Problem) -> int:
    return 2 + 2 * len(problem.streams)


def cost(problem: Problem) -> float:
    """The operations for a bound on the number of states.

    The states lie in a box, with one side for each copy. Those of the classes on a resource also lie in a simplex,
    and the bound uses the one resource whose simplex saves most.
    """
    copies = sum(stream.copies for stream in problem.streams)
    if copies > MOST_COPIES:
        return 2.0 ** min(copies, MOST_DOUBLINGS)
    log_sides = {stream.name: stream.copies * math.log(stream.most_jobs + 1) for stream in problem.streams}
    log_saving = 0.0
    for resource in problem.capacities:
        log_box = sum(log_sides[stream.name] for stream in problem.users(resource))
        log_saving = max(log_saving, log_box - _log_simplex(problem, resource))
    log_states = sum(log_sides.values()) - log_saving
    return math.exp(min(log_states, LARGEST_LOG_STATES)) * _operations_per_state(problem)


def _log_simplex(problem: Problem, resource: str) -> float:
    """The log of a bound on the number of ways in which a resource's classes can share it.

    Give each point n with sum_j a_j n_j <= K the unit cube above it. The cubes of d copies lie in the simplex
    sum_j a_j x_j <= S for any S >= K + sum_j a_j, and its volume is prod_j (S / a_j) / d!.
    """
    users = problem.users(resource)
    size = problem.capacities[resource] + sum(stream.copies * stream.needs[resource] for stream in users) + 1
    dimension = sum(stream.copies for stream in users)
    log_edges = sum(stream.copies * math.log(size / stream.needs[resource]) for stream in users)
    return log_edges - math.lgamma(1 + dimension)


class _Walked:
    """A class in the walk: what it weighs and takes with each number of jobs, and its tally so far."""

    def __init__(self, stream: Stream, resources: list[str]) -> None:
        self.stream = stream
        self.table = stream.table()
        length = len(self.table.weights)
        self.tally = Tally(present=[mp.zero] * length, blocked=[mp.zero] * length)

        def held(resource: str, jobs: int) -> int:
            return int(stream.needs.get(resource, 0) * max(Fraction(jobs), stream.guarantee))

        # taken[n][i] is what n jobs take of resource i beyond the guarantee. It goes one job past the table.
        self.taken = [[held(name, n) - held(name, 0) for name in resources] for n in range(length + 1)]

    def refuses(self, jobs: int, free_units: list[int]) -> bool:
        """Whether a copy that has so many jobs would be refused one more."""
        if jobs == self.stream.job.limit:
            return True
        changes = zip(self.taken[jobs], self.taken[jobs + 1], free_units)
        return any(after - before > free for before, after, free in changes)


class _State(NamedTuple):
    jobs: list[int]
    """By copy."""
    free_units: list[int]
    """By resource."""
    weight: Real


def _completions(start: _State, copies: list[_Walked]) -> Iterator[_State]:
    """Every state that begins as `start`, which gives the jobs of the first few copies."""
    if len(start.jobs) == len(copies):
        yield start
        return
    copy = copies[len(start.jobs)]
    for n, weight in enumerate(copy.table.weights):
        free_units = [free - units for free, units in zip(start.free_units, copy.taken[n])]
        if min(free_units, default=0) < 0:
            break
        yield from _completions(_State([*start.jobs, n], free_units, start.weight * weight), copies)


def solve(problem: Problem, advance: Advance) -> dict[str, Answer]:
    """Add each state's weight to the tally of each class. Copies are alike, so only a class's first is tallied."""
    resources = list(problem.capacities)
    classes = [_Walked(stream, resources) for stream in problem.streams]
    copies = [walked for walked in classes for _ in range(walked.stream.copies)]
    first_copies = [copies.index(walked) for walked in classes]
    empty = _State(jobs=[], free_units=[problem.shared_units(name) for name in resources], weight=mp.one)
    operations = _operations_per_state(problem)

    for state in _completions(empty, copies):
        advance(operations)
        for walked, first_copy in zip(classes, first_copies):
            n = state.jobs[first_copy]
            walked.tally.present[n] += state.weight
            if walked.refuses(n, state.free_units):
                walked.tally.blocked[n] += state.weight
    return {walked.stream.name: answer_from(walked.stream, walked.table, walked.tally) for walked in classes}


METHOD = Method("states", cost, solve, takes_whole_problem=True)
