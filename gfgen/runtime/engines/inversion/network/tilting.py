"""Scaling: the radius exp(tilt) of each circle, chosen so that the bulk of the tilted law reaches the region.

The total weight of a region is at most G(exp(t)) exp(-t . edge), for any tilt t. The logarithm of that bound is convex.
Its gradient is the tilted mean usage less the edge, and its Hessian is the covariance of the usages. At its minimum,
each resource either has no tilt and a mean inside the region, or has its mean on the edge. The scaled constant, which
is the weight over the bound, is then as large as it can be, so the inversion loses the fewest digits.

The tilts pull on one another, so no bracket holds them as in `tilt_search.py`. The bound itself judges each step.
Every tilt gives the right answer, with a true error. The constants here were chosen by trial, and affect only how soon
the search ends and how near the minimum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.tilt_search import TILT_CLOSENESS

# Means aim this many units outside the region. If it touches the end of the support, its edge takes an infinite tilt.
AIM_OUTSIDE_REGION = 0.3
# A mean is near enough when its squared gap is below TILT_CLOSENESS times the variance. The bound is then within about
# 5% of its minimum for each resource. This floor ends the search where a variance vanishes.
SETTLED_GAP_FLOOR = 1e-4
MOST_JOINT_TILT_STEPS = 200

# The reach is the most that one step may add to the logarithm of a job's weight, on any one resource.
FIRST_JOINT_REACH = 30.0
LONGEST_JOINT_REACH = 1e4
SHORTEST_JOINT_REACH = 1e-13  # A point gives up here, where rounding hides what a step gains.

# The damping is the share by which the Hessian's diagonal is raised, as in the method of Levenberg and Marquardt. It
# keeps the matrix regular where two resources have the same users.
FIRST_TILT_DAMPING = 1e-4
LEAST_TILT_DAMPING = 1e-7
MOST_TILT_DAMPING = 3
DAMPING_AFTER_FAILURE = 0.1  # A failed step adds this. While the damping is so high, only plain Newton steps are taken.

IDLE_MOMENT = 1e-30  # It is added to a mean or a variance, so that those of an idle resource can be divided by.


class TiltAim(NamedTuple):
    """Where each resource's mean usage should go. The shapes are (points, resources)."""

    side: Floats  # The sign that the tilt may take: 1 towards a floor, -1 towards a ceiling, and 0 if it stays.
    target: Floats  # The usage to reach. It means nothing where the side is 0.
    gap: Floats  # The target less the mean, or 0 where the side is 0.

    def stepped(self, tilt: Floats, step: Floats) -> Floats:
        """The tilt after a step that stops at zero, where the other edge of the region would take over."""
        return np.where(self.side == 0, tilt, self.side * np.maximum(self.side * (tilt + step), 0))


def aimed_region(region: Region) -> Region:
    """The slightly wider region, whose edges the means aim for."""
    return Region(region.floor - AIM_OUTSIDE_REGION, region.ceiling + AIM_OUTSIDE_REGION)


def tilt_aim(tilt: Floats, mean: Floats, aimed: Region, held: Bools | None) -> TiltAim:
    """A tilt keeps its sign. One of zero takes the sign that brings its mean into `aimed`, unless it is `held`."""
    inwards = np.subtract(mean < aimed.floor, mean > aimed.ceiling, dtype=float)
    side = np.where(tilt == 0, inwards, np.sign(tilt))
    if held is not None:
        side[held] = 0
    target = aimed.edge(side)
    return TiltAim(side, target, np.where(side == 0, 0.0, target - mean))


def tilt_towards(
    system: System, region: Region, held: Bools | None = None, low_enough: Floats | float = -np.inf
) -> System:
    """The system under a tilt that roughly minimises the bound, which is (8.3) without its damping terms.

    The search takes damped Newton steps from the system's own tilt, and keeps those that lower the bound. Resources in
    the mask `held` keep their tilt. A point stops as soon as ln of its bound is below `low_enough`.
    """
    aimed = aimed_region(region)
    if not np.count_nonzero((system.tilt != 0) | (system.mean > aimed.ceiling) | (system.mean < aimed.floor)):
        return system
    caution = _StepCaution(system, aimed)
    for _ in range(MOST_JOINT_TILT_STEPS):
        aim = tilt_aim(system.tilt, system.mean, aimed, held)
        moving = (aim.gap * aim.gap > TILT_CLOSENESS * system.variance + SETTLED_GAP_FLOOR).any(axis=1)
        if not moving.any():
            break
        is_low_enough = system.log_chernoff_bound(region.edge(system.tilt)) < low_enough
        moving &= (caution.reach > SHORTEST_JOINT_REACH) & ~is_low_enough
        if not moving.any():
            break

        step = caution.shortened(_joint_newton_step(system, aim, caution.damping), aim.gap)
        trial = system.at(np.where(moving[:, None], aim.stepped(system.tilt, step), system.tilt))
        failed = moving & ~_lowers_bound(system, trial, aim)
        caution.adapt(step, failed)
        if not failed.any():
            system = trial
        elif (moving & ~failed).any():
            system = system.at(np.where(failed[:, None], system.tilt, trial.tilt))
    return system


class _StepCaution:
    """The `reach` and the `damping` of each point. A failed step makes the next one shorter and more damped."""

    def __init__(self, system: System, aimed: Region) -> None:
        self.reach = np.full(len(system), FIRST_JOINT_REACH)
        self.damping = np.full(len(system), FIRST_TILT_DAMPING)
        self._job_units = np.maximum(np.minimum(system.routes.largest_need, aimed.ceiling), 1)

    def shortened(self, step: Floats, gap: Floats) -> Floats:
        """The step, with each entry cut to the reach, so that one long entry does not hold back the rest.

        That turns the step, and may turn it uphill, where no length succeeds. It is then scaled down as a whole.
        """
        reach = self.reach[:, None]
        lengths = step * self._job_units
        cut = np.minimum(np.maximum(lengths, -reach), reach) / self._job_units
        goes_uphill = (cut * gap).sum(axis=1, keepdims=True) < 0
        if not goes_uphill.any():
            return cut
        longest = np.abs(lengths).max(axis=1, keepdims=True)
        return np.where(goes_uphill, step * reach / np.maximum(longest, reach), cut)

    def adapt(self, step: Floats, failed: Bools) -> None:
        length = (np.abs(step) * self._job_units).max(axis=1)
        self.reach = np.where(failed, length / 3, np.minimum(2 * self.reach, LONGEST_JOINT_REACH))
        raised = np.minimum(10 * self.damping + DAMPING_AFTER_FAILURE, MOST_TILT_DAMPING)
        lowered = np.maximum(self.damping / 10, LEAST_TILT_DAMPING)
        self.damping = np.where(failed, raised, lowered)


def _lowers_bound(system: System, trial: System, aim: TiltAim) -> Bools:
    """By point, whether the trial has a lower bound at the targets, and has neither overflowed nor passed a pole."""
    targets = np.where(aim.side == 0, 0.0, aim.target)
    gain = system.log_chernoff_bound(targets) - trial.log_chernoff_bound(targets)
    return (gain > 0) & np.isfinite(trial.variance).all(axis=1)


def _joint_newton_step(system: System, aim: TiltAim, damping: Floats) -> Floats:
    """(points, resources): the solution of covariance @ step = gap, among the resources that may move.

    Means grow like exponentials of the tilt, so mean ln(target / mean) in place of the gap gives a far better step from
    far away. That step need not go downhill if several resources move, so the plain one is kept in reserve.
    """
    moves = aim.side != 0
    mean = system.mean + IDLE_MOMENT
    log_gap = np.where(moves, mean * np.log(aim.target / mean), 0.0)
    diagonal = system.variance * (1 + damping[:, None]) + IDLE_MOMENT
    size = moves.sum(axis=1).max()
    if size == 1:
        return log_gap / diagonal

    # Each point lists its moving resources first. Others pad the list to one size, and their scale of 0 cuts them off.
    points = np.arange(len(system))[:, None]
    resources = np.argsort(~moves, axis=1, kind="stable")[:, :size]
    scale = (moves / np.sqrt(diagonal))[points, resources]
    matrix = system.routes.covariance(system.class_variance, resources) * scale[:, :, None] * scale[:, None, :]
    matrix[:, np.arange(size), np.arange(size)] = 1.0

    gap = aim.gap[points, resources]
    right_sides = np.stack([log_gap[points, resources], gap], axis=-1)
    solutions = np.linalg.solve(matrix, right_sides * scale[..., None]) * scale[..., None]
    log_step, plain_step = solutions.transpose(2, 0, 1)
    goes_downhill = (log_step * gap).sum(axis=1) > 0
    takes_log_step = goes_downhill & (damping < DAMPING_AFTER_FAILURE)
    step = np.zeros(moves.shape)
    step[points, resources] = np.where(takes_log_step[:, None], log_step, plain_step)
    return step
