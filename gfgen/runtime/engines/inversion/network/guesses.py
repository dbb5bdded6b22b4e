"""What the engine assumes before it has inverted anything: how small the blocking is, and what the work will be.

The constants are rough fits and rules of thumb. They choose the engine and its effort, and enter no error bound.
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.contour_plan import ContourPlan
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.engines.inversion.network.tiny.remote import may_have_remote_links
from gfgen.runtime.traffic.parts import Part

# The operations of a run apart from its nodes: tilting, windows and reading. The first two are NumPy's overhead.
NETWORK_CALL_WORK = 8e5
NETWORK_RESOURCE_WORK = 1e5
RESOURCE_WORK_PER_POINT = 1e4
CLASS_WORK_PER_POINT = 2e3
LAW_ENTRY_WORK_PER_POINT = 500

PLANNED_WORK_SHARE = 1 / 2  # A run's own estimate guards the budgets. A bid counts this share of it.
OWN_CONTOUR_SETUP_SHARE = 1 / 4  # The share of the work apart from nodes that each further contour takes again.
REFINING_SETUP_MULTIPLE = 2  # The tightest shared contour and the tilts of tiny values, however few those are.
LIKELY_TINY_BLOCKING = 1e-6  # Below this, rounding on the shared contour is likely to spoil the usual eight digits.

NORMAL_PEAK_DENSITY = 0.4  # 1 / sqrt(2 pi)
BLOCKING_VARIANCE_FLOOR = 0.1  # It keeps the normal density finite for an idle resource.

# The tolerance of the shared contour, as a share of rtol.
CONSTANT_ONLY_TOLERANCE_SHARE = 0.02
LOOSEST_TOLERANCE_SHARE = 1e-3
TIGHTEST_TOLERANCE_SHARE = 1e-6  # At the usual rtol this is 1e-14, beyond which rounding takes over.
LEAST_BLOCKING_MARGIN = 8  # Aliasing counts twice in a blocking sum, which gets only part of the tolerance.
BLOCKING_MARGIN_RESOURCES = 8  # Beyond this many resources, the margin grows with the square of their number.


def work_apart_from_nodes(part: Part) -> float:
    """The least that an inversion of this part can cost."""
    points, resources = part.capacity.shape
    at_each_point = (
        RESOURCE_WORK_PER_POINT * resources
        + CLASS_WORK_PER_POINT * len(part.layout.steps)
        + LAW_ENTRY_WORK_PER_POINT * part.entries
    )
    return float(NETWORK_CALL_WORK + NETWORK_RESOURCE_WORK * resources + points * at_each_point)


def likely_blocking(system: System, capacity: Floats) -> Floats:
    """(points, classes): a guess at the blocking, from a system that is tilted towards its capacities.

    A resource blocks a job of one unit with about the normal density at its capacity. If it is overloaded, it also
    sheds the share 1 - exp(tilt). A class is taken to be blocked by its worst resource, in proportion to its need.
    """
    routes = system.routes
    deviation = np.sqrt(system.variance + BLOCKING_VARIANCE_FLOOR)
    density = NORMAL_PEAK_DENSITY * np.exp(-0.5 * ((capacity - system.mean) / deviation) ** 2) / deviation
    of_one_unit = density - np.expm1(system.tilt)
    return (of_one_unit[:, routes.hop_resource] * routes.direction).max(axis=2) * routes.step


def shared_tolerance(blocking: Floats, resources: int, options: Options) -> Floats:
    """(points,): the relative error to aim for in the scaled constant, given the likely blocking.

    That error is an absolute one in each blocking probability, so the smallest sets it. Deeper windows cost little,
    and save small values a contour of their own. The guess is trusted less in a large network.
    """
    if options.constant_only:
        return np.full(len(blocking), options.rtol * CONSTANT_ONLY_TOLERANCE_SHARE)
    smallest = np.maximum(blocking.min(axis=1), options.atol / options.rtol)
    margin = max(LEAST_BLOCKING_MARGIN, resources**2 / BLOCKING_MARGIN_RESOURCES)
    return options.rtol * np.clip(smallest / margin, TIGHTEST_TOLERANCE_SHARE, LOOSEST_TOLERANCE_SHARE)


def likely_work(plan: ContourPlan, blocking: Floats, setup_work: float) -> float:
    """The operations for the shared contour, and for one more contour for each class whose blocking looks tiny."""
    node_work = plan.work * PLANNED_WORK_SHARE
    if plan.constant_only:
        return setup_work + node_work
    needs_contour = (blocking < LIKELY_TINY_BLOCKING) & (blocking > plan.options.atol)
    if may_have_remote_links(plan.system):
        routes = plan.system.routes
        binding_neighbours = routes.nearby(plan.windows.binding.astype(float))
        needs_contour &= routes.along(binding_neighbours) > 0
    contours = int(np.count_nonzero(needs_contour)) / len(blocking)
    refining_work = REFINING_SETUP_MULTIPLE * setup_work * float(needs_contour.any(axis=1).mean())
    return setup_work + node_work + refining_work + contours * (node_work + setup_work * OWN_CONTOUR_SETUP_SHARE)
