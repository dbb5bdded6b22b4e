"""The engine: one contour serves every class, and tiny values get their own."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Floats, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.ranges import within
from gfgen.runtime.engines.interface import Answer, Bid, Engine
from gfgen.runtime.engines.inversion.network.centring import CROWD, Contours
from gfgen.runtime.engines.inversion.network.contour import Inversion
from gfgen.runtime.engines.inversion.network.expectation import TOO_WIDE, Equilibrium
from gfgen.runtime.engines.inversion.network.reading import shared_sums
from gfgen.runtime.engines.inversion.network.refining import lacking, refine
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import tilt_towards
from gfgen.runtime.features import JOINT_NODES, MANY_LINKS, WEIGHTS
from gfgen.runtime.traffic.as_laws import laws_of
from gfgen.runtime.traffic.blocks import MEAN, STOPPED, SUMS
from gfgen.runtime.traffic.mixed import padded_routes


def _system_of(part: Any) -> System:
    layout = part.layout

    def make() -> Routes:
        numbers = {name: index for index, name in enumerate(layout.resources)}
        order = tuple(numbers[name] for name in layout.plans["inversion"])
        padded: Any = padded_routes(layout)
        joint_nodes = True if JOINT_NODES else False  # noqa: SIM210
        return Routes(layout.resources, order, padded[0], padded[1], np.array(layout.steps), joint_nodes)

    routes: Routes = remembered(layout.geometry, "routes", make)
    return System(routes, laws_of(part), np.zeros(part.capacity.shape))


def _likely_blocking(system: System, capacity: Floats) -> Floats:
    """By point and class, a guess from the normal approximation."""
    routes, deviation = system.routes, np.sqrt(system.variance + 0.1)
    each = 0.4 * np.exp(-0.5 * ((capacity - system.mean) / deviation) ** 2) / deviation - np.expm1(system.tilt)
    return (each[:, routes.hop_resource] * routes.direction).max(axis=2) * routes.step


def _network_bid(part: Any, options: Options, rival: float) -> Bid | None:
    count, size = part.capacity.shape
    least = 8e5 + 1e5 * size + count * (1e4 * size + 2e3 * len(part.layout.steps))
    if WEIGHTS:
        least += 500 * count * part.entries
    if rival < 2 * least + 200 * size**2:  # Finding the true cost would take much of that.
        return None
    region, system = Region.below(part.capacity), _system_of(part)
    if MANY_LINKS and rival < 12 * least and system.routes.nearby(np.ones((1, size))).max() > CROWD:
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
        return Bid(work, refusal.memory, functools.partial(_inverted, None), refusal.cause)
    small = (blocking < 1e-6) & (blocking > options.atol)
    if MANY_LINKS and not WEIGHTS:  # Remote links need no contour of their own.
        small &= system.routes.along(system.routes.nearby(1.0 * contours.windows.binding)) > 0
    tiny = np.count_nonzero(small) / count * (not options.constant_only)
    work = sum(run.work for run in contours.runs) / 2
    return Bid(
        min(least + work + tiny * (work + least / 4), options.max_work), 0, functools.partial(_inverted, contours)
    )


def _inverted(contours: Any, part: Any, options: Options) -> Answer:
    sums = np.zeros((2, len(SUMS) if WEIGHTS else 2, *contours.system.copies.shape))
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
    if not WEIGHTS:
        never = contours.system.copies == 0
        rest = np.array([1 - sums[0, STOPPED], sums[1, STOPPED] + EPSILON])
        sums[:, MEAN] = np.where(part.loads > 1e-200, sums[:, MEAN] / part.loads, rest)
        sums = np.where(never, np.array([[1.0, 0.0], [0.0, 0.0]])[..., None, None], within(sums, 1.0))
    return Answer(sums, np.array([log_g, equilibrium.error + rounding]), equilibrium.obstacle)


NETWORK_INVERSION = Engine("inversion", _network_bid)
