"""The plain searches over choices: a first one that meets the targets, taking modules away, and proving the optimum.

More capacity can raise blocking, so nothing is taken as monotone. A choice counts only once it has been solved.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.design.problem import Problem
from gfgen.errors import TargetError
from gfgen.runtime.base.arrays import Floats, Ints, runs_of

MOST_DOUBLINGS = 40

LARGEST_CAPACITY = 1e11
"""The doubling ends past this many units, well before a solver's own limit of 1e12."""

# Capacity is not what blocks a class, if doubling leaves the excess within this tolerance, and every resource is past
# this multiple of its first guess plus these modules. Those two are safety margins.
LEVEL_RTOL = 1e-9
SPARE_FACTOR = 50
SPARE_MODULES = 1000

REMEMBERED_SCENARIOS = 4
"""With many scenarios, a choice is first tried in this many that were the worst most recently."""

MOST_PROOF_POINTS = 100_000
"""The points that a proof of the optimum may solve."""

CHAIN_COST = 100
"""A point of a model without product form is counted as this many. It is a rough guess."""

PROOF_BLOCK = 512

COST_SLACK = 1e-12
"""A choice is cheaper only if it saves more than this, both as a share and as an amount. Less is rounding."""


class Trial(NamedTuple):
    """A choice, and its excess by target."""

    choice: Ints
    excess: Floats

    @property
    def meets_targets(self) -> bool:
        return bool(self.excess.max() <= 1)


def ample(problem: Problem) -> Trial:
    """A choice that meets the targets, by doubling the margin over the least. Raises `TargetError` if none is found."""
    margin = np.maximum(problem.first_guess - problem.least, 1)
    earlier_worst = np.inf
    for _ in range(MOST_DOUBLINGS):
        choice = problem.least + margin
        trial = Trial(choice, problem.excess(choice))
        if trial.meets_targets:
            return trial
        worst = trial.excess.max()
        is_level = abs(worst - earlier_worst) < LEVEL_RTOL * earlier_worst
        has_spare = (choice > SPARE_FACTOR * problem.first_guess + SPARE_MODULES).all()
        if (is_level and has_spare) or (choice * problem.module_units).max() > LARGEST_CAPACITY:
            break
        margin = 2 * margin
        earlier_worst = worst
    raise _hopeless(problem, trial.excess)


def _hopeless(problem: Problem, excess: Floats) -> TargetError:
    index = int(excess.argmax())
    target = problem.targets.values[index]
    return TargetError(
        f"no capacities meet the target of {problem.targets.label(index)}: with room to spare it loses"
        f" {excess[index] * target:.4g}, against {target:.4g}. A limit, or too few servers, blocks it"
    )


class _Checker:
    """Says whether choices meet the targets. One that fails mostly does so in a scenario that was the worst before."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._hardest: list[int] = []

    def meets_targets(self, choice: Ints) -> bool:
        problem = self._problem
        suspects = self._hardest[-REMEMBERED_SCENARIOS:]
        if problem.scenarios.are_many and suspects and problem.excesses(choice[None], suspects).max() > 1:
            return False
        by_scenario = problem.excesses(choice[None])[0].max(axis=1)
        worst = int(by_scenario.argmax())
        if worst in self._hardest:
            self._hardest.remove(worst)
        self._hardest.append(worst)
        return bool(by_scenario[worst] <= 1)


def trimmed(problem: Problem, choice: Ints) -> Ints:
    """Take modules from each resource in turn, the dearest first, until no single one can go."""
    checker = _Checker(problem)
    order = np.argsort(-problem.module_prices, kind="stable")
    turn = 0
    settled = 0  # The resources in a row from which nothing more can be taken.
    while settled < len(order):
        fewer = _trimmed_at(order[turn % len(order)], problem, choice, checker)
        settled = settled + 1 if np.array_equal(fewer, choice) else 1
        choice = fewer
        turn += 1
    return choice


def _trimmed_at(resource: int, problem: Problem, choice: Ints, checker: _Checker) -> Ints:
    """Take modules from one resource, twice as many after each success, until a single one cannot go."""
    step = 1
    while True:
        fewer = choice.copy()
        fewer[resource] -= step
        if fewer[resource] >= problem.least[resource] and checker.meets_targets(fewer):
            choice = fewer
            step *= 2
        elif step > 1:
            step = 1
        else:
            return choice


def optimum(problem: Problem, choice: Ints) -> Ints | None:
    """The cheapest choice of all, given one that meets the targets. It is None if that cannot be proved.

    Every cheaper choice that could carry the traffic is solved exactly, in order of cost.
    """
    if not problem.staged.is_exact:
        return None
    candidates = _cheaper_choices(problem, choice)
    if candidates is None:
        return None
    problem.bar.total = problem.bar.done + len(candidates) * problem.scenarios.size
    for start in range(0, len(candidates), PROOF_BLOCK):
        block = candidates[start : start + PROOF_BLOCK]
        successes = block[problem.excesses(block).max(axis=(1, 2)) <= 1]
        if len(successes):
            return successes[0]
    return choice if problem.staged.is_exact else None


def _cheaper_choices(problem: Problem, choice: Ints) -> Ints | None:
    """(choices, resources): all from the least upward that cost less, the cheapest first. None if they are too many.

    They are built up one resource at a time. Each partial choice branches into every count that its money can buy.
    """
    most = MOST_PROOF_POINTS // problem.scenarios.size
    if not problem.staged.solver.has_product_form:
        most //= CHAIN_COST
    extras = np.zeros((1, 0), np.int64)
    money_left = np.array([problem.cost(choice - problem.least) * (1 - COST_SLACK) - COST_SLACK])
    for price in problem.module_prices:
        branches = np.maximum(money_left // price + 1, 0)
        if branches.sum() > most:
            return None
        parents, bought = runs_of(np.zeros(len(money_left), np.int64), branches.astype(np.int64))
        extras = np.column_stack([extras[parents], bought])
        money_left = money_left[parents] - bought * price
    return problem.least + extras[np.argsort(-money_left, kind="stable")]
