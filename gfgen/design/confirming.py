"""Checks a design that rests on an approximation by a random method, and repairs it where that shows a miss."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.design import mixing, search
from gfgen.design.joint import JointProblem
from gfgen.design.model_problem import ModelProblem
from gfgen.errors import TargetError
from gfgen.methods.registry import SAMPLING, SIMULATION
from gfgen.methods.runner import Reply
from gfgen.runtime.base.arrays import Ints
from gfgen.solving import solver

BINDING_EXCESS = 0.5
"""A scenario that stays below this is not sampled. The approximation would have to be wrong by half to miss there."""

ATOL_SHARE = 0.04
"""The half-widths that are asked for, as a share of the least target. Halving it takes four times as long."""

MOST_ROUNDS = 6
"""A repair aims at what was sampled, so a second miss is mostly chance. This many in a row are not."""


class Confirmation(NamedTuple):
    """What the check of a design found."""

    methods: tuple[str, ...] = ()
    scenarios: tuple[str | None, ...] = ()
    """The labels of those that were checked."""
    repairs: int = 0
    """How many times a target was missed by more than the 95% half-width, and capacity was added for it."""
    notes: tuple[str, ...] = ()

    def joined(self, other: Confirmation) -> Confirmation:
        return Confirmation(
            tuple(dict.fromkeys(self.methods + other.methods)),
            tuple(dict.fromkeys(self.scenarios + other.scenarios)),
            self.repairs + other.repairs,
            tuple(dict.fromkeys(self.notes + other.notes)),
        )


def confirmed(problem: JointProblem, choice: Ints) -> tuple[Ints, Confirmation]:
    """A choice in which sampling shows no miss. A missed target's `bias` is raised to what was sampled.

    After a repair, only the scenarios that missed are sampled again.
    """
    confirmation = Confirmation()
    suspects = [
        scenario
        for scenario, (member, places) in enumerate(zip(problem.members, problem.places))
        if not member.staged.is_exact and member.excess(choice[places]).max() > BINDING_EXCESS
    ]
    for seed in range(MOST_ROUNDS):
        missing = []
        for scenario in suspects:
            reply, misses = _sampled(problem.members[scenario], choice[problem.places[scenario]], seed)
            checked = Confirmation((reply.method,), (problem.labels[scenario],), misses, tuple(reply.notes))
            confirmation = confirmation.joined(checked)
            if misses:
                missing.append(scenario)
        if not missing:
            return choice, confirmation
        suspects = missing
        mended = mixing.repaired(problem, choice)
        if mended is None:
            mended = search.topped_up(choice, problem.excess, lambda sizes: mixing.rounded_up(problem, sizes)).choice
        choice = mended
    raise TargetError(f"the design still missed a target when it was sampled after {MOST_ROUNDS - 1} repairs")


def _sampled(member: ModelProblem, choice: Ints, seed: int) -> tuple[Reply, int]:
    """Sample one scenario, correct its bias, and count the targets that it missed."""
    targets = member.targets
    method = SAMPLING if member.has_product_form and not targets.are_on_waits else SIMULATION
    sampler = solver(member.model_with(choice), method.name)
    # The search's own random runs have the seed 0, and a check must not repeat them.
    options = {"atol": ATOL_SHARE * targets.values.min(), "seed": seed + 1, "progress": False}
    reply = sampler.attempt("solve", **options)
    solution = sampler.with_service_levels(reply.result, targets.times, options)
    assert solution.error is not None  # A random method always states its errors.
    (excess,) = targets.excess(targets.select(solution, solution.blocking))
    (half_width,) = targets.excess(targets.errors(solution, solution.error.blocking))
    is_missed = excess - half_width > 1
    believed = np.maximum(member.excess(choice), np.finfo(float).eps)
    member.bias = np.where(is_missed, member.bias * excess / believed, member.bias)
    return reply, int(is_missed.sum())
