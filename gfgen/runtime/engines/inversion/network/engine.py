"""The engine: one contour serves every class, and the values that are too small for it get contours of their own."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, remembered, side_by_side
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.inversion.network.centring import HUB_NEIGHBOURS
from gfgen.runtime.engines.inversion.network.contour_plan import ContourPlan
from gfgen.runtime.engines.inversion.network.equilibrium import Equilibrium
from gfgen.runtime.engines.inversion.network.guesses import (
    TIGHTEST_TOLERANCE_SHARE,
    likely_blocking,
    likely_work,
    shared_tolerance,
    work_apart_from_nodes,
)
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import tilt_towards
from gfgen.runtime.engines.inversion.network.tiny.refining import lacking_sums, refine_sums
from gfgen.runtime.engines.inversion.network.windows import WindowRequest
from gfgen.runtime.engines.law_views import LawView
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import SomePart
from gfgen.runtime.traffic.sums import Sum

# A true bid must tilt the system and lay out its nodes. The engine declines where that would take much of what a rival
# needs for the whole answer. These rough costs are multiples of the work apart from nodes, and operations for each pair
# of resources.
NETWORK_BID_MULTIPLE = 3
NETWORK_BID_MULTIPLE_WITH_HUBS = 12
NETWORK_BID_PAIR_WORK = 40  # The whole first bid on a line of 2,000 links takes about this much for each pair.

JUST_OVER_BUDGET = 1.001  # A refused plan bids at least this multiple of max_work, so that the chooser refuses it too.
WORTHWHILE_TIGHTENING = 2  # The shared contour is repeated only if its tolerance can fall by more than this factor.


class NetworkInversion(Engine[SomePart]):
    """Inversion of a part with several resources.

    `order` lists the resources in the order of their inversion, the innermost first. `view` shows the part as laws.
    `joint_nodes` allows ellipsoids and folds.
    """

    name = "inversion"

    def __init__(self, order: Sequence[str], view: LawView[SomePart], joint_nodes: bool = False) -> None:
        self.order = order
        self.view = view
        self.joint_nodes = joint_nodes

    def bid(self, part: SomePart, options: Options, rival: float) -> Bid | None:
        """Plan the shared contour, since the cost depends on which resources bind. The run goes on from that plan."""
        resources = part.capacity.shape[1]
        setup_work = work_apart_from_nodes(part)
        if rival < NETWORK_BID_MULTIPLE * setup_work + NETWORK_BID_PAIR_WORK * resources**2:
            return None
        routes = remembered(part.layout.geometry, "routes", lambda: self._routes(part.layout))
        if rival < NETWORK_BID_MULTIPLE_WITH_HUBS * setup_work:
            most_neighbours = routes.nearby(np.ones((1, resources))).max()
            if most_neighbours > HUB_NEIGHBOURS:
                return None

        region = Region.below(part.capacity)
        untilted = System(routes, self.view.laws(part), np.zeros(part.capacity.shape))
        system = tilt_towards(untilted, region)
        blocking = likely_blocking(system, part.capacity)
        tolerance = shared_tolerance(blocking, resources, options)
        request = WindowRequest(region, _window_margin(system, part.capacity))
        try:
            plan = ContourPlan(system, request, tolerance, options, options.constant_only)
        except TooWide as refusal:
            return _bid_beyond_budget(refusal, len(system), options)
        # The plan fits the budgets, in slices if need be, and tiny values take only the work that it leaves.
        work = min(likely_work(plan, blocking, setup_work), options.max_work)
        return Bid(work, memory=0, run=functools.partial(self.run, part, plan))

    def run(self, part: SomePart, plan: ContourPlan, options: Options) -> Answer:
        """Read all the sums off the shared contour, and then mend those that miss the tolerance."""
        shape = (len(Sum), *plan.system.copies.shape)
        sums = Estimate(np.zeros(shape), np.full(shape, np.inf))
        equilibrium = Equilibrium(plan, options, sums)
        if lacking_sums(equilibrium, sums).any():
            equilibrium = _on_tightest_contour(equilibrium, plan, sums)
            refine_sums(equilibrium, sums)
        return Answer(self.view.sums_for(part, sums), equilibrium.log_g, equilibrium.obstacle)

    def _routes(self, layout: Layout) -> Routes:
        numbers = {name: number for number, name in enumerate(layout.resources)}
        order = tuple(numbers[name] for name in self.order)
        padded = layout.padded_routes()
        steps = np.array(layout.steps)
        return Routes(layout.resources, order, padded.resources, padded.multipliers, steps, self.joint_nodes)


def _window_margin(system: System, capacity: Floats) -> Floats:
    """(points, resources): the most units that one job can add to a usage.

    A class that never fits has no jobs, so its need does not widen the windows. The capacity alone does not tell which
    classes those are: a question may lower it below the need of a class whose law still has jobs.
    """
    routes = system.routes
    margin = np.minimum(routes.largest_need, capacity)
    if (margin == routes.largest_need).all():
        return margin
    blocks = [law.block for law in system.laws]
    can_grow = side_by_side([block.max_jobs * block.step > block.guarantee for block in blocks])
    return np.maximum(margin, routes.greatest(can_grow * routes.step))


def _bid_beyond_budget(refusal: TooWide, points: int, options: Options) -> Bid:
    """A bid that cannot win. The chooser quotes its cost and its cause if no other engine fits either."""

    def give_up(_: Options) -> Answer:
        raise refusal

    work = points * refusal.work
    if not refusal.memory:
        work = max(work, JUST_OVER_BUDGET * options.max_work)
    return Bid(work, refusal.memory, give_up, refusal.cause)


def _on_tightest_contour(equilibrium: Equilibrium, plan: ContourPlan, sums: Estimate) -> Equilibrium:
    """Repeat the shared contour with the deepest windows, unless it had those, and overwrite `sums`.

    The guess at the least blocking was too high. One more shared contour costs less than one for each small sum.
    """
    options = equilibrium.options
    tightest = TIGHTEST_TOLERANCE_SHARE * options.rtol
    if not (plan.tolerance > WORTHWHILE_TIGHTENING * tightest).any():
        return equilibrium
    request = WindowRequest(plan.request.region, plan.request.margin)
    try:
        tighter = ContourPlan(plan.system, request, np.full(len(plan.system), tightest), options)
    except TooWide:
        equilibrium.met_budget_limit = True
        return equilibrium
    return Equilibrium(tighter, options, sums)
