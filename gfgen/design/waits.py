"""Looks for a choice that meets targets on waits, once ample capacities have missed them.

Room beyond a class's servers is room to wait. More of it lowers blocking and lengthens the waits, so the choices that
meet both kinds of target may lie in a narrow band, far below the ample ones. A compass search looks for that band.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from gfgen.design.search import Trial
from gfgen.errors import TargetError
from gfgen.runtime.base.arrays import Floats, Ints

TRIALS_PER_RESOURCE = 100
"""A limit on time. The strides halve, so on one resource this covers any capacity that a solver takes."""

MISS_DECIMALS = 9
"""With room to spare the waits level off. Misses that agree this far are a tie, which the smaller choice wins."""


def nearest_to_targets(excess_of: Callable[[Ints], Floats], least: Ints, guess: Ints) -> Trial:
    """A choice that meets the targets, or else the nearest that was found. The search starts at `guess`.

    A round tries each of `_moves` from the best choice so far. If none of them gains, the strides are halved, and the
    search ends when strides of one module gain nothing.
    """
    best = Trial(guess, excess_of(guess))
    strides = np.maximum(guess - least, 1)
    tried = {tuple(guess)}
    while not best.meets_targets and len(tried) < TRIALS_PER_RESOURCE * len(guess):
        before = best
        for move in _moves(strides):
            choice = np.maximum(best.choice + move, least)
            if tuple(choice) not in tried and not best.meets_targets:
                tried.add(tuple(choice))
                best = min(best, Trial(choice, excess_of(choice)), key=_rank)
        if best is before:
            if (strides == 1).all():
                break
            strides = np.maximum(strides // 2, 1)
    return best


def _moves(strides: Ints) -> Iterator[Ints]:
    """Down and up by a stride: on all the resources together, and then on each alone."""
    for stride in itertools.chain([strides], np.diag(strides)):
        yield -stride
        yield stride


def _rank(trial: Trial) -> tuple[bool, float, int]:
    """The lower is the better: first whether the trial misses, then by how much, and then how many modules it has.

    The miss is the sum of ln(excess) over the targets that are missed, so that a gain on any of them counts.
    """
    miss = float(np.log(np.maximum(trial.excess, 1)).sum())
    return not trial.meets_targets, round(miss, MISS_DECIMALS), int(trial.choice.sum())


def missed_waits(subject: str, reached: float, target: float) -> TargetError:
    """The refusal, which names the target that the nearest choice missed by most."""
    return TargetError(
        f"no capacities were found that meet all the targets: at the nearest, {subject} loses {reached:.4g}, against"
        f" {target:.4g}. More room lowers blocking but lengthens the waits, so it may take more servers"
    )
