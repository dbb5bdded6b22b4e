"""The engine: one contour serves every class, and tiny values get their own."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.inversion.network.centring import CROWD, Contours
from gfgen.runtime.engines.inversion.network.contour import Inversion
from gfgen.runtime.engines.inversion.network.expectation import TOO_WIDE, Equilibrium
from gfgen.runtime.engines.inversion.network.reading import shared_sums
from gfgen.runtime.engines.inversion.network.refining import lacking, refine
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import tilt_towards
from gfgen.runtime.engines.law_views import LawView
from gfgen.runtime.traffic.sums import Sum


def _system_of(engine: NetworkInversion, part: Any) -> System:
    layout = part.layout

    def make() -> Routes:
        numbers = {name: index for index, name in enumerate(layout.resources)}
        order = tuple(numbers[name] for name in engine.order)
        padded: Any = layout.padded_routes()
        joint_nodes = engine.joint_nodes
        return Routes(layout.resources, order, padded[0], padded[1], np.array(layout.steps), joint_nodes)

    routes: Routes = remembered(layout.geometry, "routes", make)
    return System(routes, engine.view.laws(part), np.zeros(part.capacity.shape))


def _likely_blocking(system: System, capacity: Floats) -> Floats:
    """By point and class, a guess from the normal approximation."""
    routes, deviation = system.routes, np.sqrt(system.variance + 0.1)
    each = 0.4 * np.exp(-0.5 * ((capacity - system.mean) / deviation) ** 2) / deviation - np.expm1(system.tilt)
    return (each[:, routes.hop_resource] * routes.direction).max(axis=2) * routes.step


def _network_bid(engine: NetworkInversion, part: Any, options: Options, rival: float) -> Bid | None:
    count, size = part.capacity.shape
    least = 8e5 + 1e5 * size + count * (1e4 * size + 2e3 * len(part.layout.steps))
    least += 500 * count * part.entries
    if rival < 2 * least + 200 * size**2:  # Finding the true cost would take much of that.
        return None
    region, system = Region.below(part.capacity), _system_of(engine, part)
    if rival < 12 * least and system.routes.nearby(np.ones((1, size))).max() > CROWD:
        return None  # So would centring the hubs.
    system = tilt_towards(system, region)
    margin, blocking = np.minimum(system.routes.largest_need, part.capacity), _likely_blocking(system, part.capacity)
    # A narrower tail is cheap on a grid, and saves small values an inversion of their own.
    smallest = np.maximum(blocking.min(axis=1), options.atol / options.rtol)
    tolerance = options.rtol * (0.02 if options.constant_only else np.clip(smallest / max(8, size**2 / 8), 1e-6, 1e-3))
    try:
        contours = Contours(system, region, margin, tolerance, options, lean=options.constant_only)
    except TooWide as refusal:
        work = count * refusal.work if refusal.memory else max(count * refusal.work, 1.001 * options.max_work)
        return Bid(work, refusal.memory, functools.partial(_inverted, engine, None, part), refusal.cause)
    small = (blocking < 1e-6) & (blocking > options.atol)
    if system.is_long_and_poisson:  # Remote links need no contour of their own.
        small &= system.routes.along(system.routes.nearby(1.0 * contours.windows.binding)) > 0
    tiny = np.count_nonzero(small) / count * (not options.constant_only)
    work = sum(run.work for run in contours.runs) / 2
    return Bid(
        min(least + work + tiny * (work + least / 4), options.max_work),
        0,
        functools.partial(_inverted, engine, contours, part),
    )


def _inverted(engine: NetworkInversion, contours: Any, part: Any, options: Options) -> Answer:
    sums = np.zeros((2, len(Sum), *contours.system.copies.shape))
    sums[1] = np.inf

    def read(inversion: Inversion) -> None:
        sums[:, :, inversion.points] = 0.0 if options.constant_only else shared_sums(inversion)

    equilibrium = Equilibrium(contours, options, read)
    missing = lacking(equilibrium, sums)
    if missing.any() and (contours.tolerance > 2e-6 * options.rtol).any():  # The guess of the least value was too high.
        try:
            own = contours.system, contours.region, contours.margin, 1e-6 * options.rtol, options
            equilibrium = Equilibrium(Contours(*own), options, read)
        except TooWide:
            equilibrium.obstacle = TOO_WIDE
    for again in (False, True):
        if (missing := lacking(equilibrium, sums)).any() and not (again and equilibrium.obstacle == TOO_WIDE):
            refine(equilibrium, sums, missing)
    log_g = equilibrium.log_normalization
    rounding = 8 * EPSILON * (np.abs(equilibrium.system.log_value) + np.abs(log_g))
    return Answer(
        engine.view.sums_for(part, Estimate(*sums)), Estimate(log_g, equilibrium.error + rounding), equilibrium.obstacle
    )


class NetworkInversion(Engine[Any]):
    """`order` lists the resources from the innermost. `joint_nodes` allows ellipsoids and folds."""

    name = "inversion"

    def __init__(self, order: Sequence[str], view: LawView[Any], joint_nodes: bool = False) -> None:
        self.order = order
        self.view = view
        self.joint_nodes = joint_nodes

    def bid(self, part: Any, options: Options, rival: float) -> Bid | None:
        return _network_bid(self, part, options, rival)
