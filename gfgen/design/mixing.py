"""Turns a choice in steps into a cheap one in a catalogue's real modules, and repairs a choice that misses.

Every resource here stands on a rung of its `mixes`. Where there is one size of module, every count is a rung.
"""

from __future__ import annotations

import math

import numpy as np

from gfgen.design import search
from gfgen.design.problem import Problem
from gfgen.runtime.base.arrays import Ints, runs_of

MOST_REPAIRS = 200
"""After so many single rungs, a repair gives up. Each costs a solve, and adding modules everywhere is then quicker."""

MOST_EXCHANGED = 3
"""A rung that is given up on one resource may be made good by this many on others. It was chosen by trial."""


def has_mixes(problem: Problem) -> bool:
    return any(len(offer.modules) > 1 for offer in problem.offers)


def price_of(problem: Problem, choice: Ints) -> float:
    return sum(offer.mixes.price(size) for offer, size in zip(problem.offers, choice.tolist()))


def rounded_up(problem: Problem, choice: Ints) -> Ints:
    return np.array([offer.mixes.covering(size) for offer, size in zip(problem.offers, choice.tolist())], np.int64)


def cheap_mix(problem: Problem, choice: Ints) -> Ints:
    """Round up a choice that meets the targets. Then step down a rung wherever that saves money, even after repairs."""
    choice = search.topped_up(choice, problem.excess, lambda sizes: rounded_up(problem, sizes)).choice
    for most_repairs in (0, MOST_EXCHANGED):
        while (cheaper := _after_one_pass(problem, choice, most_repairs)) is not choice:
            choice = cheaper
    return choice


def _after_one_pass(problem: Problem, choice: Ints, most_repairs: int) -> Ints:
    """Try each resource once, the greatest saving for a step first. It returns `choice` itself if nothing helped."""

    def saving_per_step(resource: int) -> float:
        mixes = problem.offers[resource].mixes
        size = int(choice[resource])
        return (mixes.price(size) - mixes.price(mixes.below(size))) / (size - mixes.below(size))

    for resource in sorted(np.flatnonzero(choice).tolist(), key=saving_per_step, reverse=True):
        fewer = choice.copy()
        fewer[resource] = problem.offers[resource].mixes.below(int(choice[resource]))
        if fewer[resource] >= problem.least[resource]:
            budget = price_of(problem, choice) * (1 - search.COST_SLACK)
            mended = repaired(problem, fewer, most_repairs, budget, lowered=resource)
            choice = choice if mended is None else mended
    return choice


def repaired(
    problem: Problem,
    choice: Ints,
    most_repairs: int = MOST_REPAIRS,
    budget: float = math.inf,
    lowered: int | None = None,
) -> Ints | None:
    """Go up one rung at a time, where money helps the worst target most, until all are met. None if that fails.

    Every size in `choice` must be one that can be bought. The result costs less than `budget`, and the resource that
    was `lowered` is left as it is.
    """
    for repairs in range(most_repairs + 1):
        scenario = problem.missed_in(choice, lowered)
        if scenario is None:
            return choice
        raised = rounded_up(problem, choice + 1)
        rungs = zip(problem.offers, choice.tolist(), raised.tolist())
        extra_prices = np.array([offer.mixes.price(high) - offer.mixes.price(low) for offer, low, high in rungs])
        is_open = price_of(problem, choice) + extra_prices < budget
        if lowered is not None:
            is_open[lowered] = False
        if repairs == most_repairs or not is_open.any():
            break
        excess, slopes = problem.tangents(choice, np.ones(len(choice)), scenario)
        # However large a rung is, it removes no more than all of the blocking.
        gains = -np.expm1(np.minimum(slopes[excess.argmax()], 0) * (raised - choice)) * is_open
        if not gains.any():
            break
        best = (gains / extra_prices).argmax()
        choice = np.where(np.arange(len(choice)) == best, raised, choice)
    return None


def cheaper_mixes(problem: Problem, choice: Ints, most: int) -> Ints | None:
    """(choices, resources): all that can be bought for less, the cheapest first. None if they are more than `most`.

    They include sizes that are no rungs, since more capacity can raise blocking.
    """
    floors = [offer.mixes.price(size) for offer, size in zip(problem.offers, rounded_up(problem, problem.least))]
    spare_money = price_of(problem, choice) * (1 - search.COST_SLACK) - sum(floors)
    money_left = np.array([spare_money])
    choices = np.zeros((1, 0), np.int64)
    for offer, least, floor in zip(problem.offers, problem.least.tolist(), floors):
        largest = offer.mixes.most_for(floor + spare_money)
        if (largest - least) * offer.step > most * offer.modules[0].size:
            return None
        table = offer.mixes.between(least, max(largest, least))
        table = table.take(np.argsort(table.prices, kind="stable"))
        branches = np.searchsorted(table.prices - floor, money_left)
        if branches.sum() > most:
            return None
        parents, rows = runs_of(np.zeros(len(money_left), np.int64), branches)
        choices = np.column_stack([choices[parents], table.sizes[rows]])
        money_left = money_left[parents] - (table.prices[rows] - floor)
    return choices[np.argsort(-money_left, kind="stable")]
