"""Tilts and windows for hubs, the resources that share traffic with many full ones.

The joint tilt puts each full resource's mean on its capacity, but only the states below that capacity count. So each
full neighbour pushes a resource's usage a little below its tilted mean. Over n neighbours the push grows like n, and
the deviation only like sqrt(n). A window around the tilted mean of a hub would miss the usages that matter.

So a hub's tilt and window come from the function that the inner inversions leave. That is the Chernoff bound in the
hubs alone, with every other capacity kept exactly. Its logarithm is convex in the hubs' tilts, and its gradient is
their mean usage under those other capacities less their edges. Each value and gradient takes one rough inversion.

The constants here were chosen by trial.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.reading import mean_usage
from gfgen.runtime.engines.inversion.network.runs import plan_runs
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import (
    AIM_OUTSIDE_REGION,
    TiltAim,
    aimed_region,
    tilt_aim,
    tilt_towards,
)
from gfgen.runtime.engines.inversion.network.windows import WindowRequest, find_windows, rarity
from gfgen.runtime.engines.tilt_search import TILT_CLOSENESS

# A hub has more full neighbours than this. The push of fewer is covered by the dilution, which widens the window.
HUB_NEIGHBOURS = 10

# The search needs the means only to a third of a deviation, so its inversions are rough.
CENTRING_TOLERANCE = 1e-6
CENTRING_DEPTH = 14.0  # About -ln of that tolerance.
CENTRING_RISE_ALLOWED = 1e-3  # A step may raise ln of the bound by this, so that the roughness does not reject it.
CENTRING_GAP_FLOOR = 1e-3  # A squared gap below this is settled, whatever the variance.

MOST_CENTRING_STEPS = 40
LONGEST_CENTRING_STEP = 2  # In each tilt.
# The first Hessian is this share of the hubs' covariance without capacities, since the neighbours' limits narrow it.
CENTRING_COVARIANCE_SHARE = 0.7
CENTRING_RIDGE = 1e-3  # It raises the diagonal, which keeps that matrix regular.
LEAST_SEEN_CURVATURE = 1e-3  # A step that shows less than this share of the assumed curvature does not update it.


class CentredHubs(NamedTuple):
    system: System  # With the hubs' tilts changed, and the other tilts fitted to them.
    centres: Floats  # (points, resources): a hub's mean usage under the other capacities, and NaN elsewhere.
    unsettled: Bools  # (points,): the search did not end, so the windows cannot be trusted.


class _HubBound(NamedTuple):
    """The function that the search minimises, at one tilt."""

    log_value: Floats  # (points,)
    mean: Floats  # (points, resources): the mean usage, with every capacity but the hubs' in force.


def find_hubs(system: System, region: Region, binding: Bools) -> Bools | None:
    """A mask of the shape (points, resources), or None if there is no hub.

    A neighbour counts by its rarity, up to 1, so one that binds but is seldom full counts for little.
    """
    if binding.sum(axis=1).max() <= HUB_NEIGHBOURS:
        return None
    fullness = np.minimum(rarity(system, region), 1)
    full_neighbours = system.routes.nearby(fullness) - fullness
    hubs = binding & (full_neighbours > HUB_NEIGHBOURS)
    return hubs if hubs.any() else None


def centre_hubs(system: System, request: WindowRequest, hubs: Bools, options: Options) -> CentredHubs:
    """Minimise the bound over the hubs' tilts, by quasi-Newton steps that stop where a tilt would change sign.

    The Hessian spans the resources that are a hub at any point. An inversion beyond the budgets raises TooWide.
    """

    def retilted(start: System, tilt: Floats) -> System:
        return tilt_towards(start.at(tilt), request.region, held=hubs)

    aimed = aimed_region(request.region)
    resources = np.flatnonzero(hubs.any(axis=0))
    hessian = system.routes.covariance(system.class_variance, resources) * CENTRING_COVARIANCE_SHARE
    hessian += CENTRING_RIDGE * np.eye(len(resources)) * (1 + hessian)
    bound = _hub_bound(system, request, hubs, options)
    step_share = np.ones(len(system))
    for _ in range(MOST_CENTRING_STEPS):
        tilt = system.tilt
        aim = tilt_aim(tilt, bound.mean, aimed, held=~hubs)
        is_near = aim.gap * aim.gap <= TILT_CLOSENESS * system.variance + CENTRING_GAP_FLOOR
        unsettled: Bools = np.asarray(~is_near.all(axis=1))
        if not unsettled.any():
            break

        step = _hub_newton_step(hessian, aim, resources) * (step_share * unsettled)[:, None]
        system = retilted(system, aim.stepped(tilt, np.clip(step, -LONGEST_CENTRING_STEP, LONGEST_CENTRING_STEP)))
        trial = _hub_bound(system, request, hubs, options)
        tilt_change = (system.tilt - tilt) * hubs
        mean_change = trial.mean - bound.mean
        hessian = _bfgs_update(hessian, tilt_change[:, resources, None], mean_change[:, resources, None])

        # A point whose bound rose goes back, and tries a third of the step.
        accepted = trial.log_value <= bound.log_value + CENTRING_RISE_ALLOWED
        if not accepted.all():
            system = retilted(system, np.where(accepted[:, None], system.tilt, tilt))
        bound = _HubBound(
            log_value=np.where(accepted, trial.log_value, bound.log_value),
            mean=np.where(accepted[:, None], trial.mean, bound.mean),
        )
        step_share = np.where(accepted, 1.0, step_share / 3)
    return CentredHubs(system, np.where(hubs, bound.mean, np.nan), unsettled)


def _hub_bound(system: System, request: WindowRequest, hubs: Bools, options: Options) -> _HubBound:
    """Invert every binding resource but the hubs, whose tilts stand in for their limits."""
    windows = find_windows(system, request, np.full((len(system), 1), CENTRING_DEPTH))
    windows = windows._replace(binding=windows.binding & ~hubs)
    runs = plan_runs(system, request.region, windows, np.full(len(system), CENTRING_TOLERANCE), options)

    aimed_edge = request.region.edge(system.tilt) - hubs * AIM_OUTSIDE_REGION * np.sign(system.tilt)
    bound = _HubBound(system.log_chernoff_bound(aimed_edge), mean=np.empty(system.tilt.shape))
    for run in runs:
        for inversion in run.inversions():
            bound.log_value[inversion.points] += inversion.log_scaled
            bound.mean[inversion.points] = mean_usage(inversion)
    return bound


def _hub_newton_step(hessian: Floats, aim: TiltAim, resources: Ints) -> Floats:
    """(points, all resources): the solution of hessian @ step = gap among the hubs that may move, and 0 elsewhere."""
    moves = (aim.side != 0)[:, resources]
    matrix = np.where(moves[:, :, None] & moves[:, None, :], hessian, np.eye(len(resources)))
    gap = np.nan_to_num(aim.gap)[:, resources, None]  # An inversion that rounding has swamped gives means of NaN.
    step = np.zeros(aim.gap.shape)
    step[:, resources] = np.linalg.solve(matrix, gap)[..., 0]
    return step


def _bfgs_update(hessian: Floats, step: Floats, seen_change: Floats) -> Floats:
    """The update of Broyden, Fletcher, Goldfarb and Shanno, from a step and the change of the gradient over it.

    Both have the shape (points, hubs, 1). The new Hessian maps the one to the other, and stays positive definite.
    """
    assumed_change = hessian @ step
    seen_curvature = (step * seen_change).sum(axis=1, keepdims=True)
    assumed_curvature = (step * assumed_change).sum(axis=1, keepdims=True)
    added = seen_change * seen_change.transpose(0, 2, 1) / seen_curvature
    removed = assumed_change * assumed_change.transpose(0, 2, 1) / assumed_curvature
    is_convex = seen_curvature > LEAST_SEEN_CURVATURE * assumed_curvature
    return np.where(is_convex, hessian + (added - removed), hessian)
