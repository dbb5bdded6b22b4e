"""The Markov chain of the jobs on every route: its states, and the rates between them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from gfgen.errors import TooLargeError
from gfgen.runtime.base.arrays import Floats, Ints, runs_of
from gfgen.stochastic.rules import Rules

MOST_STATES = 1_500_000
MOST_ROUTES = 60


class Chain:
    """`jobs` is (routes, states), in the order of the states' keys."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self.streams = (
            rules,
            list(zip(rules.owner.tolist(), rules.routes.tolist(), rules.routes[1:].tolist())),
        )
        too_many = TooLargeError(f"the Markov chain has more than {MOST_STATES:,} states; use the method 'simulation'")
        if len(rules.hops) - 1 > MOST_ROUTES:
            raise too_many
        used = np.unique(rules.resource)
        self.row, self.free = np.searchsorted(used, rules.resource), rules.free[used, None]
        self.jobs = np.zeros((0, 1), np.int32)
        for job, first, last in self.streams:
            for route in range(first, last):  # Each route in turn takes every count that the earlier ones leave it.
                counts = rules.top[job] - self.jobs[first:].sum(axis=0)
                for hop in self._hops(route):
                    room = np.minimum(
                        self.free[self.row[hop]], max(rules.free[rules.resource[hop]] - rules.reserve[hop], 0)
                    )
                    counts = np.minimum(counts, (room + rules.guarantee[hop]) // rules.need[hop])
                if counts.sum() + len(counts) > MOST_STATES:
                    raise too_many
                owners, own = runs_of(0 * counts, counts + 1)
                self.jobs, self.free = np.vstack([self.jobs[:, owners], own.astype(np.int32)]), self.free[:, owners]
                for hop in self._hops(route):
                    self.free[self.row[hop]] -= np.maximum(own * rules.need[hop] - rules.guarantee[hop], 0)
        sides = (self.jobs.max(axis=1) + 2).tolist()
        if math.prod(sides) >= 2**63:
            raise too_many
        self.strides = np.array([math.prod(sides[place + 1 :]) for place in range(len(sides))])
        self.keys: Ints = self.strides @ self.jobs

    def _hops(self, route: int) -> range:
        return range(self.rules.hops[route], self.rules.hops[route + 1])

    def _admitted(self, job: int, first: int, last: int) -> Ints:
        """By state: the one that follows an arrival of the stream, or -1 if it is blocked."""
        rules, after = self.rules, np.full(len(self.keys), -1)
        waiting = self.jobs[first:last].sum(axis=0) < rules.limit[job]
        for route in range(first, last):
            fits = waiting.copy()
            for hop in self._hops(route):
                more = np.clip((self.jobs[route] + 1) * rules.need[hop] - rules.guarantee[hop], 0, rules.need[hop])
                fits &= (more == 0) | (self.free[self.row[hop]] - more >= rules.reserve[hop])
            places = np.searchsorted(self.keys, self.keys[fits] + self.strides[route])  # Wrong only where none arrive.
            after[fits], waiting = np.minimum(places, len(after) - 1), waiting & ~fits
        return after

    def _batch(self, job: int, after: Ints) -> Iterator[tuple[float, float, Any, Any]]:
        """For each size: its chance, that of at least so many, the state reached, and whether a job is lost."""
        tails, state = self.rules.tails[job], np.arange(len(after))
        for tail, beyond in zip(tails[tails > 0], np.append(tails[1:], 0)):
            lost = after[state] < 0
            state = np.where(lost, state, after[state])
            yield tail - beyond, tail, state, lost

    def rates(self) -> scipy.sparse.csr_array:
        """From each state to each other."""
        rules, count = self.rules, len(self.keys)
        total, every = scipy.sparse.csr_array((count, count)), np.arange(count)
        for job, first, last in self.streams:
            jobs = self.jobs[first:last].sum(axis=0)
            arrival, departure = rules.arrival[rules.tables[job] + jobs], rules.departure[rules.tables[job] + jobs]
            moves = [
                (arrival * chance, end) for chance, _, end, _ in self._batch(job, self._admitted(job, first, last))
            ]
            for route in range(first, last):
                fewer = np.searchsorted(self.keys, self.keys - self.strides[route])
                moves.append((departure * self.jobs[route] / np.maximum(jobs, 1), fewer))
            for rate, target in moves:
                real = (rate > 0) & (target != every)
                total += scipy.sparse.csr_array((rate[real], (every[real], target[real])), total.shape)
        return total

    def means(self, shares: Floats) -> Floats:
        """(kinds, rows, classes), under each row of weights of the states."""
        rules, found = self.rules, []
        for job, first, last in (self.streams[place] for place in np.unique(rules.owner, return_index=True)[1]):
            jobs, after = self.jobs[first:last].sum(axis=0), self._admitted(job, first, last)
            arrival, lost = (
                rules.arrival[rules.tables[job] + jobs],
                sum(tail * own for _, tail, _, own in self._batch(job, after)),
            )
            values = (
                arrival * lost,
                after < 0,
                jobs,
                arrival * rules.tails[job].sum(),
                np.maximum(jobs - rules.servers[job], 0),
            )
            idle = [0 * jobs] * (np.diff(rules.routes).max() - (last - first))
            found.append([shares @ own for own in (*values, *self.jobs[first:last], *idle)])
        return np.moveaxis(np.array(found), 0, -1)
