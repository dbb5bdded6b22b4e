"""Finds a policy, and a choice of modules under it, that protect every class cheaply. Nothing here proves an optimum.

The constants were chosen by trial. They bear on how cheap a design is, and never on whether it meets the targets.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.design import descent, search
from gfgen.design.ample import ample
from gfgen.design.policies import NO_LIMIT, Policies, Policy
from gfgen.design.surges import SurgeProblem
from gfgen.errors import TargetError
from gfgen.runtime.base.arrays import Ints

MOST_THOROUGH_CLASSES = 40
"""One resource with up to this many classes solves so fast that it gets hundreds of starts, and a polish."""

DESCENT_ROUNDS = 7
"""Half of what `dimension` takes, since every round solves every surge."""

MOST_SIZES_AT_ONCE = 16

# The polish may try this many moves. With more classes than the second number each is dearer, so it gets fewer.
MOST_MOVES = 600
FEW_CLASSES = 8

MISS_POWER = 30
"""The sum of the excesses to this power stands in for the worst, and also rewards helping the next worst."""

LEAST_GAIN = 1e-3
"""A move is taken only if it lowers that sum by this share."""


class Protection(NamedTuple):
    policy: Policy
    choice: Ints


class PolicySearch:
    def __init__(self, problem: SurgeProblem, policies: Policies) -> None:
        self.problem = problem
        self.policies = policies
        self._is_one_resource = len(problem.resources) == 1
        self._hardest_scenario = 0

    def best(self) -> Protection:
        thorough = self._is_one_resource and len(self.policies.given) <= MOST_THOROUGH_CLASSES
        policy, choice = self._best_start(thorough)
        self.problem.adopt(policy)
        trimmed = Protection(policy, search.trimmed(self.problem, choice))
        return self._polished(trimmed) if thorough else trimmed

    def _best_start(self, thorough: bool) -> Protection:
        """The starting policy with the cheapest choice. If none has any, the first one's refusal is raised.

        With ample capacity, only the classes without a limit can get in each other's way. So once a policy is refused,
        none is tried that leaves all the same classes unlimited.
        """
        problem = self.problem
        best = None
        refusals: dict[frozenset[int], TargetError] = {}
        for policy in self.policies.starts(thorough):
            unlimited = frozenset(place for place, bounds in enumerate(policy) if bounds.limit == NO_LIMIT)
            if any(refused <= unlimited for refused in refusals):
                continue
            problem.adopt(policy)
            try:
                choice = self._cheap_choice(best)
            except TargetError as refusal:
                refusals[unlimited] = refusal
                continue
            if choice is not None and (best is None or problem.cost(choice) < problem.cost(best.choice)):
                best = Protection(policy, choice)
        if best is None:
            raise next(iter(refusals.values()))
        return best

    def _cheap_choice(self, rival: Protection | None) -> Ints | None:
        """A choice under the adopted policy. On one resource, it is enough to look below that of the `rival`."""
        if rival is not None and self._is_one_resource:
            return self._least_below(rival.choice)
        start = ample(self.problem)
        if not self.problem.resources:
            return start.choice
        return descent.cheaper(self.problem, start, DESCENT_ROUNDS)

    def _least_below(self, choice: Ints) -> Ints | None:
        """For one resource: go down while some size within a widest job meets the targets. None if the first fail."""
        least = None
        while True:
            successes = self._successes_just_below(choice)
            if not len(successes):
                return least
            choice = successes[-1]
            least = choice

    def _successes_just_below(self, choice: Ints) -> Ints:
        """(choices, 1), falling. Most fail in the scenario that was hardest last time, so that alone is tried first."""
        problem = self.problem
        count = min(math.ceil(problem.widest_need[0]), MOST_SIZES_AT_ONCE)
        sizes = choice - np.arange(1, count + 1)[:, None]
        sizes = sizes[sizes[:, 0] >= problem.least[0]]
        if len(sizes):
            sizes = sizes[problem.excesses(sizes, [self._hardest_scenario]).max(axis=(1, 2)) <= 1]
        if not len(sizes):
            return sizes
        by_scenario = problem.excesses(sizes).max(axis=2)
        self._hardest_scenario = int(by_scenario[0].argmax())
        return sizes[by_scenario.max(axis=1) <= 1]

    def _polished(self, best: Protection) -> Protection:
        """For one resource: move single bounds while that brings a choice of one module less nearer to the targets."""
        class_count = len(best.policy)
        moves_left = MOST_MOVES * FEW_CLASSES // max(class_count, FEW_CLASSES)
        policy = best.policy
        miss = self._miss_below(best.choice, policy)
        while moves_left > 0:
            has_moved = False
            for place in range(class_count):
                for neighbour in self.policies.neighbours(policy, place):
                    moves_left -= 1
                    neighbours_miss = self._miss_below(best.choice, neighbour)
                    if neighbours_miss < miss * (1 - LEAST_GAIN):
                        policy = neighbour
                        miss = neighbours_miss
                        has_moved = True
                        break
            self.problem.adopt(policy)
            smaller = self._least_below(best.choice)
            if smaller is not None:
                best = Protection(policy, smaller)
                miss = self._miss_below(smaller, policy)
            elif not has_moved:
                break
        return best

    def _miss_below(self, choice: Ints, policy: Policy) -> float:
        """How badly one module less than `choice` misses the targets under a policy."""
        self.problem.adopt(policy)
        if choice[0] <= self.problem.least[0]:
            return math.inf
        return float((self.problem.excess(choice - 1) ** MISS_POWER).sum())
