"""Finds a first choice that meets the targets, by doubling, or decides that more capacity will never meet them.

A limit blocks a class at any capacity, and its excess soon levels off. An overloaded queue, or a class whose arrivals
grow faster than its departures, fills any capacity, and its excess may creep down like 1 / capacity to a level above 1.
Both show as gains that shrink from one doubling to the next, and are too small to close the gap.

That is an extrapolation, and no proof. The constants are safety margins.
"""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from gfgen.design.problem import Problem
from gfgen.design.search import Trial
from gfgen.design.waits import missed_waits, nearest_to_targets
from gfgen.errors import TargetError
from gfgen.runtime.base.arrays import Bools, Ints

LARGEST_CAPACITY = 1e11
"""The doubling ends past this many units, well before a solver's own limit of 1e12."""

# A choice is roomy at ROOMY_FACTOR times the first guess, and vast at VAST_FACTOR times it plus VAST_MODULES.
ROOMY_FACTOR = 4
VAST_FACTOR = 50
VAST_MODULES = 1000

PATIENT_SECONDS = 3.0
"""For this long, the doubling goes on until the choice is vast, even if the excess seems to have stalled."""

# If each gain is at most SHRINKING times the one before, all that are to come add up to three times the last. So they
# cannot close a gap of more than GAP_IN_GAINS times the last gain.
SHRINKING = 0.75
GAP_IN_GAINS = 4

LEVEL_RTOL = 1e-9
"""A gain below this share of the excess is rounding."""


def ample(problem: Problem) -> Trial:
    """A choice that meets the targets. Raises `TargetError` if none is found."""
    try:
        return _doubled(problem)
    except TargetError:
        if not (problem.has_wait_targets and problem.resources):
            raise
    nearest = nearest_to_targets(problem.excess, problem.least, problem.first_guess)
    if nearest.meets_targets:
        return nearest
    index = int(nearest.excess.argmax())
    subject, target = problem.target(index)
    raise missed_waits(subject, nearest.excess[index] * target, target)


def _doubled(problem: Problem) -> Trial:
    """Double the margin over the least choice until the targets are met."""
    margin = np.maximum(problem.first_guess - problem.least, 1)
    deadline = time.process_time() + PATIENT_SECONDS
    trials: list[Trial] = []
    while True:
        choice = problem.least + margin
        trial = Trial(choice, problem.excess(choice))
        if trial.meets_targets:
            return trial
        trials.append(trial)
        is_late = time.process_time() > deadline
        vast = VAST_FACTOR * problem.first_guess + VAST_MODULES
        enough = ROOMY_FACTOR * problem.first_guess if is_late else vast
        stalled = _stalled(trials)
        if not problem.resources or (stalled.any() and (choice > enough + problem.fillable).all()):
            raise _hopeless(problem, trial, stalled)
        is_crawling = is_late and (choice > vast).all() and not _is_speeding_up(trials)
        if is_crawling or _units(problem, choice) > LARGEST_CAPACITY:
            raise _out_of_reach(problem, trial)
        margin = 2 * margin


def _units(problem: Problem, choice: Ints) -> float:
    return float((choice * problem.module_units).max())


def _stalled(trials: Sequence[Trial]) -> Bools:
    """By target, whether the last two doublings say that it will never be met."""
    excess = trials[-1].excess
    if len(trials) < 3:
        return np.zeros(len(excess), bool)
    earlier_gain = trials[-3].excess - trials[-2].excess
    gain = trials[-2].excess - excess
    is_slowing = gain <= np.maximum(SHRINKING * earlier_gain, LEVEL_RTOL * excess)
    return is_slowing & (excess - 1 > GAP_IN_GAINS * np.abs(gain))


def _is_speeding_up(trials: Sequence[Trial]) -> bool:
    """Whether the worst excess falls ever faster, as it does while the traffic is still far above the capacity."""
    worst = [trial.excess.max() for trial in trials[-3:]]
    gains = -np.diff(worst)
    return len(gains) < 2 or bool(0 < gains[0] < gains[1])


def _hopeless(problem: Problem, trial: Trial, stalled: Bools) -> TargetError:
    index = int(np.where(stalled, trial.excess, 0).argmax() if stalled.any() else trial.excess.argmax())
    subject, target = problem.target(index)
    return TargetError(
        f"no capacities meet the target of {subject}: with room to spare it loses"
        f" {trial.excess[index] * target:.4g}, against {target:.4g}. A limit, too few servers, or traffic that fills"
        " any capacity blocks it"
    )


def _out_of_reach(problem: Problem, trial: Trial) -> TargetError:
    index = int(trial.excess.argmax())
    subject, target = problem.target(index)
    return TargetError(
        f"no capacities were found that meet the target of {subject}: with up to"
        f" {_units(problem, trial.choice):.4g} units it still loses {trial.excess[index] * target:.6g}, against"
        f" {target:.6g}"
    )
