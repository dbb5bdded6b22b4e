"""The reference method of Theorems 11.1 and 11.2: recursions over the occupancy of all resources at once.

It takes unbuffered classes under complete sharing whose arrival rate is linear, alpha + beta k. Those are the Poisson,
binomial and Pascal classes. Every term is positive, so nothing cancels.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import sympy as sp

from gfgen.model.values import JOBS
from gfgen.reference.contract import Advance, Method
from gfgen.reference.precision import Real, mp, real
from gfgen.reference.problem import Answer, Problem
from gfgen.reference.streams import Stream

# Rough counts of the operations at one occupancy.
OPERATIONS_PER_CLASS = 1.5
OPERATIONS_PER_TERM = 0.5
# These keep the cost of a hopeless problem finite.
LONGEST_SIDE = 1e30
LARGEST_COST = 1e300

Occupancy = tuple[int, ...]
"""The units in use on each resource."""


class _Load(NamedTuple):
    """The arrival rate of one copy with k jobs, times the holding time, is alpha + beta k."""

    alpha: sp.Expr
    beta: sp.Expr

    @classmethod
    def of(cls, stream: Stream) -> _Load:
        traffic = stream.job.traffic
        load = type(traffic).arrival_rate(traffic, JOBS) * stream.job.holding_time
        return cls(alpha=load.subs(JOBS, 0), beta=load.diff(JOBS))

    @property
    def is_poisson(self) -> bool:
        return self.beta == 0


class _Class(NamedTuple):
    """A class, as it moves through the list of occupancies."""

    stream: Stream
    load: _Load
    needs: list[int]
    """By resource."""
    jump: int
    """How far one more job moves an occupancy along the list."""

    def jobs_within(self, occupancy: Occupancy, at_most: int) -> int:
        """The most jobs of the class that an occupancy could include."""
        return min([at_most, *(used // need for used, need in zip(occupancy, self.needs) if need)])


def objection(problem: Problem) -> str | None:
    for stream in problem.streams:
        limit = stream.job.limit
        if stream.guarantee or (limit is not None and limit <= stream.most_jobs):
            return f"class {stream.name!r} has a limit or a guarantee"
        if not (stream.factor.form.is_linear and stream.closed_forms()):
            return f"class {stream.name!r} is not unbuffered Poisson, binomial or Pascal"
    return None


def cost(problem: Problem) -> float:
    """There is one pass over the occupancies, and one more for each class that is not Poisson."""
    occupancies = math.prod(min(size + 1.0, LONGEST_SIDE) for size in problem.capacities.values())
    series_lengths = [
        stream.most_jobs * stream.copies + 1 for stream in problem.streams if not _Load.of(stream).is_poisson
    ]
    passes = 1 + len(series_lengths)
    mean_terms = sum(series_lengths) / 2  # On average, about half of a series fits within an occupancy.
    operations = OPERATIONS_PER_CLASS * len(problem.streams) + OPERATIONS_PER_TERM * mean_terms
    return min(occupancies * passes * operations, LARGEST_COST)


class _Recursion:
    """The weights of all occupancies. Each list of weights runs beside `occupancies`, the last resource fastest."""

    def __init__(self, problem: Problem, advance: Advance) -> None:
        self.advance = advance
        self.capacities = tuple(problem.capacities.values())
        sides = [size + 1 for size in self.capacities]
        self.occupancies = list(itertools.product(*map(range, sides)))
        strides = [math.prod(sides[axis + 1 :]) for axis in range(len(sides))]
        self.classes = []
        for stream in problem.streams:
            needs = [stream.needs.get(name, 0) for name in problem.capacities]
            jump = sum(need * stride for need, stride in zip(needs, strides))
            self.classes.append(_Class(stream, _Load.of(stream), needs, jump))
        self.poisson_weights = self._poisson_weights()

    def _poisson_weights(self) -> list[Real]:
        """The weights from the Poisson classes alone, by (11.9).

        For any resource i that is in use, k_i q(k) = sum_j rho_j a_ij q(k - a_j).
        """
        poisson = [(job, real(job.stream.copies * job.load.alpha)) for job in self.classes if job.load.is_poisson]
        weights = [mp.one]
        for index, occupancy in enumerate(self.occupancies[1:], 1):
            axis = next(axis for axis, used in enumerate(occupancy) if used)
            terms = [
                (erlangs * job.needs[axis], weights[index - job.jump])
                for job, erlangs in poisson
                if job.needs[axis] and job.jobs_within(occupancy, at_most=1)
            ]
            weights.append(mp.fdot(terms) / occupancy[axis])
            self.advance(OPERATIONS_PER_CLASS * len(self.classes))
        return weights

    def weights(self, seen_by: _Class | None = None) -> list[Real]:
        """The weights from all the classes, over time or else as the arrivals of one class see them."""
        weights = self.poisson_weights
        for job in self.classes:
            if not job.load.is_poisson:
                series = self._series(job, is_arriving=job is seen_by)
                weights = self._convolved(weights, job, series)
        return weights

    def _series(self, job: _Class, is_arriving: bool) -> list[Real]:
        """The weights of n jobs in all the copies of a class, by (11.14): (n + 1) f(n + 1) = (alpha + beta n) f(n).

        The alphas of the copies add up. An arrival sees its own class with alpha + beta in place of alpha (4.8).
        """
        alpha = job.stream.copies * job.load.alpha
        if is_arriving:
            alpha += job.load.beta
        series = [mp.one]
        for n in range(job.jobs_within(self.capacities, at_most=job.stream.most_jobs * job.stream.copies)):
            series.append(series[-1] * real(alpha + job.load.beta * n) / (n + 1))
        return series

    def _convolved(self, weights: list[Real], job: _Class, series: list[Real]) -> list[Real]:
        """The weights with one more class taken in, by (11.2): q'(k) = sum_n f(n) q(k - n a)."""
        convolved = []
        for index, occupancy in enumerate(self.occupancies):
            terms = job.jobs_within(occupancy, at_most=len(series) - 1) + 1
            convolved.append(mp.fdot((series[n], weights[index - n * job.jump]) for n in range(terms)))
            self.advance(OPERATIONS_PER_TERM * terms)
        return convolved

    def admits(self, job: _Class) -> list[bool]:
        """For each occupancy, whether one more job of the class fits."""
        return [
            all(used + need <= size for used, need, size in zip(occupancy, job.needs, self.capacities))
            for occupancy in self.occupancies
        ]


def solve(problem: Problem, advance: Advance) -> dict[str, Answer]:
    """Blocking is the share of the weight that refuses a job (4.7), and the mean follows by Little's law."""
    recursion = _Recursion(problem, advance)
    over_time = recursion.weights()
    total = mp.fsum(over_time)
    answers = {}
    for job in recursion.classes:
        sees_time_average = job.load.is_poisson or job.load.alpha == 0
        on_arrival = over_time if sees_time_average else recursion.weights(seen_by=job)
        admits = recursion.admits(job)
        refuses = [not fits for fits in admits]
        admitted = mp.fsum(itertools.compress(on_arrival, admits))
        lost = mp.fsum(itertools.compress(on_arrival, refuses))
        answers[job.stream.name] = Answer(
            blocking=lost / (lost + admitted),
            time_blocking=mp.fsum(itertools.compress(over_time, refuses)) / total,
            mean_jobs=real(job.load.alpha) * admitted / total,
        )
    return answers


METHOD = Method("recursion", cost, solve, objection)
