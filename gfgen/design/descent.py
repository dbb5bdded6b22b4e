"""Moves from an ample choice to a cheap one, by a sequence of integer programs.

Around a choice x0, each target is taken as the linear constraint ln excess(x0) + slopes . (x - x0) <= 0. The cheapest
x that meets those within a box is the next choice. The box's half-width on a resource is its *reach*, which is halved
if the move stopped short of the box's side.

The constants were chosen by trial. They bear on how cheap the result is, and never on whether it meets the targets.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.design.mixing import price_of, repaired, rounded_up
from gfgen.design.problem import Problem
from gfgen.design.search import MANY_RESOURCES, Trial
from gfgen.runtime.base.arrays import Floats, Ints

ROUNDS = 14

FIRST_REACH_DIVISOR = 3
"""The first box reaches a third of the way down to the least choice."""

KEPT_CUTS = 3
"""The constraints of this many rounds hold together. The earlier ones keep the moves from swinging to and fro.

Of those, only the ones that were missed are kept. A tangent from far inside a target would forbid good choices.
"""

SETTLED_REACH = 3
"""Once the box is smaller than this, a move back to the best choice so far ends the descent."""

SLACK_EXCESS = 1e-9
"""A target with less excess than this gives no constraint, since its slopes are noise."""

LOG_MARGIN = 1e-4
"""The constraints aim this far inside the targets."""

MOST_NODES = 200
"""The branch and bound is cut short, since its constraints are only approximate anyway."""

ROUNDING_SLACK = 1e-6
"""A value of the linear program that is this little above a whole number is taken as that number."""

LAST_EXTRAS = (0, 1, 2, 4)
"""The last choice may have just missed, so it is tried with this many more modules everywhere."""


class _Cut(NamedTuple):
    """The constraints `slopes @ choice <= ceilings`, from one round."""

    slopes: Floats
    ceilings: Floats

    def missed_by(self, choice: Ints) -> _Cut:
        is_missed = self.slopes @ choice > self.ceilings
        return _Cut(self.slopes[is_missed], self.ceilings[is_missed])


def cheaper(problem: Problem, start: Trial, rounds: int = ROUNDS) -> Ints:
    """The cheapest choice on the way that meets the targets. `start` must meet them."""
    best = start.choice
    current = start
    reach = np.maximum((start.choice - problem.least) / FIRST_REACH_DIVISOR, 1)
    cuts: list[_Cut] = []
    for _ in range(rounds):
        cuts.append(_cut_at(problem, current, reach))
        moved = _next_choice(problem, cuts[-KEPT_CUTS:], current.choice, np.ceil(reach))
        is_settled = reach.max() < SETTLED_REACH and np.array_equal(moved, best)
        if is_settled or np.array_equal(moved, current.choice):
            break
        cuts[-1] = cuts[-1].missed_by(current.choice)
        reached_side = np.abs(moved - current.choice) >= np.ceil(reach)
        reach = np.maximum(np.where(reached_side, reach, reach / 2), 1)
        current = Trial(moved, problem.excess(moved))
        if current.meets_targets and problem.cost(moved) < problem.cost(best):
            best = moved
    if problem.has_free_slopes or len(problem.resources) > MANY_RESOURCES:
        mended = repaired(problem, rounded_up(problem, current.choice), most_repairs=len(problem.resources))
        if mended is not None and price_of(problem, mended) < price_of(problem, rounded_up(problem, best)):
            return mended
    for extra in LAST_EXTRAS:
        topped_up = current.choice + extra
        if problem.cost(topped_up) < problem.cost(best) and problem.excess(topped_up).max() <= 1:
            return topped_up
    return best


def _cut_at(problem: Problem, trial: Trial, reach: Floats) -> _Cut:
    excess, slopes = problem.tangents(trial.choice, reach)
    matters = excess > SLACK_EXCESS
    return _Cut(slopes[matters], slopes[matters] @ trial.choice - np.log(excess[matters]) - LOG_MARGIN)


def _next_choice(problem: Problem, cuts: Sequence[_Cut], choice: Ints, reach: Floats) -> Ints:
    """The cheapest in the box that meets all the cuts, or else the latest cut alone, or else the box's top corner.

    With many resources, an integer program takes as long as dozens of solves, so the linear one is rounded instead.
    """
    from scipy import optimize

    box = optimize.Bounds(np.maximum(choice - reach, problem.least), choice + reach)
    is_integer = len(choice) <= MANY_RESOURCES
    for used_cuts in (cuts, cuts[-1:]):
        slopes = np.vstack([cut.slopes for cut in used_cuts])
        ceilings = np.concatenate([cut.ceilings for cut in used_cuts])
        can_bind = np.maximum(slopes * box.lb, slopes * box.ub).sum(axis=1) > ceilings
        slopes = slopes[can_bind]
        ceilings = ceilings[can_bind]
        program = optimize.milp(
            problem.module_prices,
            constraints=optimize.LinearConstraint(slopes, ub=ceilings),
            integrality=int(is_integer),
            bounds=box,
            options={"node_limit": MOST_NODES},
        )
        if program.x is not None and is_integer:
            return np.rint(program.x).astype(np.int64)
        if program.x is not None:
            return _rounded(program.x, _Cut(slopes, ceilings), box.lb, problem.module_prices)
    return (choice + reach).astype(np.int64)


def _rounded(fractional: Floats, cut: _Cut, lowest: Floats, prices: Floats) -> Ints:
    """Round up. Then take back each module that the constraints can spare, first where rounding wasted the most."""
    choice = np.ceil(fractional - ROUNDING_SLACK).astype(np.int64)
    spare = np.maximum(cut.ceilings - cut.slopes @ choice, 0)
    for resource in np.argsort(prices * (fractional - choice), kind="stable"):
        while choice[resource] > lowest[resource] and (spare + cut.slopes[:, resource] >= 0).all():
            spare += cut.slopes[:, resource]
            choice[resource] -= 1
    return choice
