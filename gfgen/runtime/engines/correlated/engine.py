"""The correlated-load engine. At each point it settles reduced load roughly, and goes on from there to correlated load.

The distance between the two gives the guide, which stands in the place of the errors and is no bound.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.correlated.anderson import settle
from gfgen.runtime.engines.correlated.class_sums import sums_after_round
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.engines.correlated.rounds import FixedPointMap
from gfgen.runtime.engines.law_views import LawView
from gfgen.runtime.traffic.parts import SomePart

# Tolerances on the logarithms of the state. They lie far below the methods' own errors, so that a search or a finite
# difference sees a smooth function. The first stage of correlated load serves only as a start and for the guide.
REDUCED_LOAD_TOLERANCE = 1e-9
CORRELATED_LOAD_TOLERANCE = 1e-7
FIRST_STAGE_TOLERANCE = 1e-4

# On Poisson networks with known answers, the error that was left was a tenth to a fifth of the correction.
GUIDE_SHARE_OF_CORRECTION = 0.2

# Rough costs of a whole iteration: at each point, for each link, and for the cube of the links, which is the inverse.
CORRELATED_WORK_PER_POINT = 1e7
CORRELATED_WORK_PER_LINK = 1e6
CORRELATED_WORK_PER_CUBE = 3
CORRELATED_BYTES_PER_CELL = 50  # About six matrices of links by links are held at once.


class WarmStarts:
    """The states at which the two stages last ended. The next point starts there, since it is probably near."""

    reduced: Floats | None = None
    correlated: Floats | None = None


class _Stage(NamedTuple):
    """Where one stage ended at one point."""

    state: Floats
    converged: bool
    sums: Floats  # (kinds, classes)


class _PointAnswer(NamedTuple):
    sums: Floats  # (kinds, classes)
    guide: Floats
    converged: bool


def _settled_stage(function: FixedPointMap, warm: Floats | None, cold: Floats, tolerance: float) -> _Stage:
    """Iterate from the warm start, if there is one that fits. If that fails, or there is none, from the cold one."""
    settling = None
    if warm is not None and warm.shape == cold.shape:
        settling = settle(function, warm, tolerance)
    if settling is None or not settling.converged:
        settling = settle(function, cold, tolerance)
    sums = sums_after_round(function.hops, function.last_round)
    return _Stage(settling.state, settling.converged and bool(np.isfinite(sums).all()), sums)


def _reduced_stage(hops: Hops, starts: WarmStarts, tolerance: float) -> _Stage:
    function = FixedPointMap(hops, correlated=False)
    stage = _settled_stage(function, starts.reduced, function.unblocked_state(), tolerance)
    starts.reduced = stage.state
    return stage


def _by_reduced_load(hops: Hops, starts: WarmStarts) -> _PointAnswer:
    reduced = _reduced_stage(hops, starts, REDUCED_LOAD_TOLERANCE)
    return _PointAnswer(reduced.sums, np.zeros(reduced.sums.shape), reduced.converged)


def _by_correlated_load(hops: Hops, starts: WarmStarts) -> _PointAnswer:
    reduced = _reduced_stage(hops, starts, FIRST_STAGE_TOLERANCE)
    function = FixedPointMap(hops, correlated=True)
    correlated = _settled_stage(function, starts.correlated, reduced.state, CORRELATED_LOAD_TOLERANCE)
    starts.correlated = correlated.state
    correction = np.abs(correlated.sums - reduced.sums)
    if correlated.converged:
        return _PointAnswer(correlated.sums, GUIDE_SHARE_OF_CORRECTION * correction, converged=True)
    # A settled first stage at least respects the capacities, which an unsettled state need not.
    return _PointAnswer(reduced.sums if reduced.converged else correlated.sums, correction, converged=False)


def approximated(
    view: LawView[SomePart],
    part: SomePart,
    options: Options,
    correlated: bool = True,
    starts: WarmStarts | None = None,
) -> Answer:
    """The part's sums by correlated load, or by reduced load. Neither gives ln g, which is left at 0.

    Each point starts where the one before it ended. `starts` carries that from one call to the next.
    """
    starts = starts or WarmStarts()
    solve_point = _by_correlated_load if correlated else _by_reduced_load
    count = len(part.capacity)
    answers = []
    for point in range(count):
        at_point = part.take([point])
        answers.append(solve_point(Hops(at_point.layout, at_point.capacity, view.laws(at_point)), starts))
        if options.progress:
            options.progress((point + 1) / count)

    values = np.stack([answer.sums for answer in answers], axis=1)
    guides = np.stack([answer.guide for answer in answers], axis=1)
    sums = view.sums_for(part, Estimate(np.nan_to_num(values), np.nan_to_num(guides)))
    obstacle = ""
    if not all(answer.converged for answer in answers):
        name = CorrelatedLoad.name if correlated else "reduced-load"
        obstacle = f"the {name} iteration did not converge"
    return Answer(sums, Estimate(np.zeros(count), np.zeros(count)), obstacle)


class CorrelatedLoad(Engine[SomePart]):
    """An approximation for any part of several resources. Its cost hardly depends on their capacities."""

    name = "correlated-load"
    exact = False

    def __init__(self, view: LawView[SomePart]) -> None:
        self.view: LawView[SomePart] = view

    def bid(self, part: SomePart, options: Options, rival: float) -> Bid:
        points, links = part.capacity.shape
        work = CORRELATED_WORK_PER_POINT + CORRELATED_WORK_PER_LINK * links + CORRELATED_WORK_PER_CUBE * links**3
        run = functools.partial(approximated, self.view, part)
        return Bid(points * work, CORRELATED_BYTES_PER_CELL * links**2, run)
