"""Scaling: finds the radius exp(tilt) of each contour, which puts the bulk of the tilted law inside the region."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array
from gfgen.runtime.engines.inversion.network.system import Region, System

SLACK = 0.3
"""Aiming this far outside the region keeps the tilt finite when the region touches the end of the support."""


def leaning(tilt: Array, mean: Array, lower: Array, upper: Array) -> Array:
    """The sign that each tilt may take: its own, or if it is zero the one that brings the mean between the ends."""
    return np.where(tilt == 0, 1.0 * (mean < lower) - (mean > upper), np.sign(tilt))


def tilt_towards(system: System, region: Region, held: Any = None, lowest: Any = -np.inf) -> System:
    """Minimise the Chernoff bound ln G(exp(t)) - t . edge, which is (8.3) without its damping terms.

    It takes damped Newton steps that stop where a tilt would change sign. Any tilt gives right answers, so a rough
    minimum will do. Resources that are `held` keep their tilt, and a point stops once its bound is below `lowest`.
    """
    upper, lower = region.ceiling + SLACK, region.floor - SLACK
    if not np.count_nonzero((system.tilt != 0) | (system.mean > upper) | (system.mean < lower)):
        return system
    reach, damping = np.array([[30.0], [1e-4]]).repeat(len(system), axis=1)
    needs = np.maximum(np.minimum(system.routes.largest_need, upper), 1)
    for _ in range(200):
        tilt, mean = system.tilt, system.mean
        side = leaning(tilt, mean, lower, upper)
        if held is not None:
            side[held] = 0
        target = np.where(side > 0, lower, upper)
        gap = np.where(side == 0, 0.0, target - mean)
        moving = (gap * gap > 0.1 * system.variance + 1e-4).any(axis=1)
        if not moving.any():
            break
        bound = system.log_value - (tilt * target * (side != 0)).sum(axis=1)
        moving &= (reach > 1e-13) & ~(system.log_value - (tilt * region.edge(tilt)).sum(axis=1) < lowest)
        if not moving.any():
            break
        step = _newton_step(system, side != 0, gap, target, damping)
        step = np.minimum(np.maximum(step * needs, -reach[:, None]), reach[:, None]) / needs
        trial = np.where(moving[:, None] & (side != 0), side * np.maximum(side * (tilt + step), 0), tilt)
        tried = system.at(trial)
        gain = bound - (tried.log_value - (trial * target * (side != 0)).sum(axis=1))
        failed = moving & ~((gain > 0) & np.isfinite(tried.variance).all(axis=1))
        reach = np.where(failed, (np.abs(step) * needs).max(axis=1) / 3, np.minimum(2 * reach, 1e4))
        damping = np.where(failed, np.minimum(10 * damping + 0.1, 3), np.maximum(damping / 10, 1e-7))
        if not failed.any():
            system = tried
        elif (moving & ~failed).any():
            system = system.at(np.where(failed[:, None], tilt, trial))
    return system


def _newton_step(system: System, free: Array, gap: Array, target: Array, damping: Array) -> Array:
    """Means grow like exponentials, so the step that closes the gap in logarithms is taken where it descends."""
    mean = system.mean + 1e-30
    log_gap = np.where(free, mean * np.log(target / mean), 0.0)
    diagonal = system.variance * (1 + damping[:, None]) + 1e-30
    most = free.sum(axis=1).max()
    if most == 1:
        return log_gap / diagonal
    chosen = np.arange(len(free))[:, None], np.argsort(~free, axis=1, kind="stable")[:, :most]
    scale = (free / np.sqrt(diagonal))[chosen]
    matrix = system.routes.covariance(system.class_variance, chosen[1]) * scale[:, :, None] * scale[:, None, :]
    matrix[:, np.arange(most), np.arange(most)] = 1.0
    sides = np.stack([log_gap[chosen], gap[chosen]], axis=-1)
    steps = np.linalg.solve(matrix, sides * scale[..., None]) * scale[..., None]
    descends = (steps[..., 0] * sides[..., 1]).sum(axis=1) > 0
    step = np.zeros(gap.shape)
    step[chosen] = np.where((descends & (damping < 0.1))[:, None], steps[..., 0], steps[..., 1])
    return step
