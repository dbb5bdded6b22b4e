"""The plain searches over choices: taking modules away, adding them, and proving the optimum.

More capacity can raise blocking, so nothing is taken as monotone. A choice counts only once it has been solved.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.design.problem import Problem
from gfgen.errors import TargetError
from gfgen.runtime.base.arrays import Floats, Ints, runs_of

MANY_RESOURCES = 30
"""With more, the descent takes short cuts to save time. It was chosen by trial."""

TOP_UPS = (0, *(2**power for power in range(12)))
"""A choice that misses when it is checked gets this many more modules of every resource, in turn."""

MOST_PROOF_POINTS = 100_000
"""The points that a proof of the optimum may solve."""

CHAIN_COST = 100
"""A point of a model without product form is counted as this many. It is a rough guess."""

# The proof's blocks of choices start small, and double up to the largest.
FIRST_PROOF_BLOCK = 8
LARGEST_PROOF_BLOCK = 512

ONE_RESOURCE_PROOF_SECONDS = 10.0
"""On one resource a proof seldom finds anything cheaper, so it is given up if it would take longer than this."""

SECTIONS = 8
"""Each call of `narrowed` tries this many sizes."""

COST_SLACK = 1e-12
"""A choice is cheaper only if it saves more than this share of the cost. Less is rounding."""


class Trial(NamedTuple):
    """A choice, and its excess by target."""

    choice: Ints
    excess: Floats

    @property
    def meets_targets(self) -> bool:
        return bool(self.excess.max() <= 1)


def narrowed(problem: Problem, choice: Ints) -> Ints:
    """For one resource: go down from a choice that meets the targets to one whose next smaller size does not.

    It takes few calls with several sizes in each, because the sizes of a call share the weights of the traffic. Those
    can be much of the work, as they are for batches.
    """
    success = int(choice[0])
    miss = int(problem.least[0]) - 1
    while success - miss > 1:
        sizes = np.unique(np.linspace(miss, success, SECTIONS + 2)[1:-1].astype(np.int64).clip(miss + 1, success - 1))
        meets = problem.are_met(sizes[:, None])
        success = int(sizes[meets].min(initial=success))
        miss = int(sizes[sizes < success].max(initial=miss))
    return np.array([success])


def trimmed(problem: Problem, choice: Ints) -> Ints:
    """Take modules from each resource in turn, until no single one can go."""
    order = _trimming_order(problem, choice)
    turn = 0
    settled = 0  # The resources in a row from which nothing more can be taken.
    while settled < len(order):
        fewer = _trimmed_at(order[turn % len(order)], problem, choice)
        settled = settled + 1 if np.array_equal(fewer, choice) else 1
        choice = fewer
        turn += 1
    return choice


def _trimming_order(problem: Problem, choice: Ints) -> Ints:
    """The dearest first. But each success costs another turn for all, so those that the slopes favour lead."""
    if not problem.has_free_slopes:
        return np.argsort(-problem.module_prices, kind="stable")
    problem.excess(choice)
    excess, slopes = problem.tangents(choice, np.ones(len(choice)))
    with np.errstate(over="ignore", invalid="ignore"):
        expected = (excess[:, None] * np.exp(-slopes)).max(axis=0, initial=0)
    return np.lexsort((expected, -problem.module_prices * (expected <= 1)))


def _trimmed_at(resource: int, problem: Problem, choice: Ints) -> Ints:
    """Take modules from one resource, twice as many after each success, until a single one cannot go."""
    step = 1
    while True:
        fewer = choice.copy()
        fewer[resource] -= step
        if fewer[resource] >= problem.least[resource] and problem.missed_in(fewer, resource) is None:
            choice = fewer
            step *= 2
        elif step > 1:
            step = 1
        else:
            return choice


def topped_up(choice: Ints, excess_of: Callable[[Ints], Floats], on_sale: Callable[[Ints], Ints] = np.asarray) -> Trial:
    """The choice, with more modules if it needs them to meet the targets as `excess_of` judges them.

    A search's verdict can differ from a later one: it may have changed its method since, and an iteration or a random
    method does not repeat itself to the last digit. `on_sale` rounds a choice up to one that can be bought.
    """
    for extra in TOP_UPS:
        larger = on_sale(choice + extra)
        trial = Trial(larger, excess_of(larger))
        if trial.meets_targets:
            return trial
    raise TargetError("the design missed its targets when it was checked, and more capacity did not mend that")


def optimum(problem: Problem, choice: Ints, rivals: Callable[[Problem, Ints, int], Ints | None]) -> Ints | None:
    """The cheapest choice of all, given one that meets the targets. It is None if that cannot be proved.

    Every cheaper choice that could carry the traffic is solved exactly, in order of cost. `rivals` lists them.
    """
    if not choice.any():
        return choice
    if not problem.is_provable:
        return None
    most = MOST_PROOF_POINTS // problem.scenario_count
    candidates = rivals(problem, choice, most if problem.has_product_form else most // CHAIN_COST)
    if candidates is None:
        return None
    problem.bar.total = problem.bar.done + len(candidates) * problem.scenario_count
    block_size = FIRST_PROOF_BLOCK
    deadline = time.process_time() + ONE_RESOURCE_PROOF_SECONDS
    while len(candidates):
        if len(choice) == 1 and time.process_time() + problem.seconds_for(len(candidates)) > deadline:
            return None
        block, candidates = np.split(candidates, [block_size])
        successes = block[problem.are_met(block)]
        if not problem.is_provable:
            return None
        if len(successes):
            return successes[0]
        block_size = min(2 * block_size, LARGEST_PROOF_BLOCK)
    return choice


def cheaper_choices(problem: Problem, choice: Ints, most: int) -> Ints | None:
    """(choices, resources): all from the least upward that cost less, the cheapest first. None if they are too many.

    They are built up one resource at a time. Each partial choice branches into every count that its money can buy.
    """
    extras = np.zeros((1, 0), np.int64)
    money_left = np.array([problem.cost(choice - problem.least) - COST_SLACK * problem.cost(choice)])
    for price in problem.module_prices:
        branches = np.maximum(money_left // price + 1, 0)
        if branches.sum() > most:
            return None
        parents, bought = runs_of(np.zeros(len(money_left), np.int64), branches.astype(np.int64))
        extras = np.column_stack([extras[parents], bought])
        money_left = money_left[parents] - bought * price
    return problem.least + extras[np.argsort(-money_left, kind="stable")]
