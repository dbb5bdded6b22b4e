"""Finds cheap choices that meet the targets. More capacity can raise blocking, so nothing is taken as monotone."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.design.problem import Problem
from gfgen.runtime.base.arrays import Floats, Ints, runs_of

MOST_TRIED = 100_000
"""Choices that a proof of the optimum may take."""
FEW_SCENARIOS = 12


def meets(problem: Problem, choice: Ints, hardest: list[int]) -> bool:
    """`hardest` lists the scenarios that have failed before. They go first, and grow."""
    if len(problem.counted) > FEW_SCENARIOS and hardest and problem.by_scenario(choice[None], hardest[-4:]).max() > 1:
        return False
    worst = problem.by_scenario(choice[None])[0].max(axis=1)
    hardest[:] = [own for own in hardest if own != worst.argmax()] + [int(worst.argmax())]
    return bool(worst.max() <= 1)


def ample(problem: Problem) -> tuple[Ints, Floats]:
    """A choice that meets the targets, by doubling the margin over the least, and its excess."""
    margin, before = np.maximum(problem.start - problem.least, 1), np.inf
    for _ in range(40):
        excess = problem.excess((choice := problem.least + margin)[None])[0]
        if excess.max() <= 1:
            return choice, excess
        limited = abs(excess.max() - before) < 1e-9 * before and (choice > 50 * problem.start + 1000).all()
        if limited or (choice * problem.sizes).max() > 1e11:
            break
        margin, before = 2 * margin, excess.max()
    raise problem.refusal(excess)


def cheaper(problem: Problem, choice: Ints, excess: Floats, rounds: int = 14) -> Ints:
    """Integer programs on ln of blocking, taken as linear within a region that shrinks."""
    from scipy import optimize

    best, reach = choice, np.maximum((choice - problem.least) / 3, 1)
    cuts: list[Any] = []
    probed = None if len(problem.counted) <= FEW_SCENARIOS else [0]  # With many scenarios, one gives the slopes.
    for _ in range(rounds):
        steps = np.maximum(np.where(reach > 2 * problem.needs, np.maximum(reach / 4, problem.needs), 1), 1).astype(
            np.int64
        )
        logs = np.log(problem.by_scenario(np.vstack([choice, choice + np.diag(steps)]), probed).max(axis=1) + 1e-12)
        slopes, live = ((logs[1:] - logs[0]) / steps[:, None]).T, excess > 1e-9
        cuts = [*cuts[-2:], (slopes[live], slopes[live] @ choice - np.log(excess[live]) - 1e-4)]
        bounds = optimize.Bounds(np.maximum(choice - np.ceil(reach), problem.least), choice + np.ceil(reach))
        for kept in (cuts, cuts[-1:]):
            rows = optimize.LinearConstraint(
                np.vstack([own for own, _ in kept]), ub=np.concatenate([own for _, own in kept])
            )
            found = optimize.milp(
                problem.prices, constraints=rows, integrality=1, bounds=bounds, options={"node_limit": 200}
            )
            if found.x is not None:
                break
        moved = (choice + np.ceil(reach) if found.x is None else np.rint(found.x)).astype(np.int64)
        if (moved == choice).all():
            break
        reach = np.maximum(reach * np.where(np.abs(moved - choice) >= np.ceil(reach), 1.0, 0.5), 1)
        choice, excess = moved, problem.excess(moved[None])[0]
        if excess.max() <= 1 and problem.prices @ choice < problem.prices @ best:
            best = choice
    for extra in (0, 1, 2, 4):  # The last choice may have just missed.
        if (
            problem.prices @ (choice + extra) < problem.prices @ best
            and problem.excess((choice + extra)[None]).max() <= 1
        ):
            return choice + extra
    return best


def trimmed(problem: Problem, choice: Ints) -> Ints:
    """Take modules away, the dearest first, until no single one can go."""
    choice, hardest, stuck = choice.copy(), list[int](), 0
    order = np.argsort(-problem.prices, kind="stable").tolist()
    while stuck < len(order):
        index, step, stuck = order[0], 1, stuck + 1
        while step:
            fewer = choice - step * (np.arange(len(choice)) == index)
            if fewer[index] >= problem.least[index] and meets(problem, fewer, hardest):
                choice, step, stuck = fewer, 2 * step, 1
            else:
                step = 1 if step > 1 else 0
        order = [*order[1:], index]
    return choice


def optimum(problem: Problem, choice: Ints) -> Ints | None:
    """Try every cheaper choice that could carry the traffic, in order of cost. None if they are too many."""
    most = MOST_TRIED // len(problem.counted) // (1 if problem.solver.has_product_form else 100)
    extras, left = (
        np.zeros((1, 0), np.int64),
        np.array([problem.prices @ (choice - problem.least) * (1 - 1e-12) - 1e-12]),
    )
    for price in problem.prices:
        counts = np.maximum(left // price + 1, 0)
        if counts.sum() > most or not problem.is_exact:
            return None
        owners, own = runs_of(np.zeros(len(left), np.int64), counts.astype(np.int64))
        extras, left = np.column_stack([extras[owners], own]), left[owners] - own * price
    choices = problem.least + extras[np.argsort(-left, kind="stable")]
    problem.bar.total = problem.bar.done + len(choices) * len(problem.counted)
    for start in range(0, len(choices), 512):
        for good in np.flatnonzero(problem.excess(choices[start : start + 512]).max(axis=1) <= 1)[:1]:
            return choices[start + good]
    return choice if problem.is_exact else None
