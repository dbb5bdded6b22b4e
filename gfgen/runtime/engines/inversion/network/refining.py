"""A sum that the shared contour leaves short of the tolerance gets a contour of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array, Estimate, Floats, Ints, misses
from gfgen.runtime.engines.inversion.network.expectation import Equilibrium, Tag
from gfgen.runtime.engines.inversion.network.system import Region
from gfgen.runtime.traffic.sums import Sum


def allowances(sums: Floats, atol: float) -> Floats:
    """The absolute error that each sum may have. A rate may err by `atol` times the offered rate."""
    allowed = np.full(sums.shape[1:], atol / 2.5)
    if atol:
        allowed[[Sum.LOST, Sum.OFFERED]] *= np.fmax(sums[0, Sum.OFFERED] - sums[1, Sum.OFFERED], 0)
    return allowed


def lacking(equilibrium: Equilibrium, sums: Floats) -> Array:
    options = equilibrium.options
    return misses(sums, options.rtol / 2.5, allowances(sums, options.atol)) & (equilibrium.system.copies > 0)


def refine(equilibrium: Equilibrium, sums: Floats, missing: Array) -> None:
    system, atol = equilibrium.system, allowances(sums, equilibrium.options.atol)

    def keep(kind: int, points: Ints, columns: Any, found: Estimate) -> None:
        old = sums[:, kind, points, columns]
        sums[:, kind, points, columns] = np.where(old[1] <= found.error, old, found)

    closed = np.concatenate([np.full(law.copies.shape[1], law.formula is not None) for law in system.laws])
    points, columns = np.nonzero(missing[Sum.STOPPED] & closed)
    if len(points):  # These need no tag, so all classes go together.
        needs = system.routes.dense_directions(columns) * system.routes.step[columns, None]
        keep(
            Sum.STOPPED, points, columns, equilibrium.overflow(points, needs, None, atol[Sum.STOPPED, points, columns])
        )
    missing[Sum.STOPPED] &= ~closed
    for law, place in system.columns():
        if law.formula is not None and law.formula.log_bias is None:
            sums[:, Sum.LOST, :, place], missing[Sum.LOST :, :, place] = (
                sums[:, Sum.STOPPED, :, place] * law.rate,
                False,
            )
    for kind, column in np.argwhere(missing.any(axis=1)).tolist():
        points = np.flatnonzero(missing[kind, :, column])
        law, enough = system.one_copy(column, points), atol[kind, points, column]
        if law.formula is None:
            known = np.fmax(sums[0, kind, points, column] - sums[1, kind, points, column], 0)
            keep(kind, points, column, _of_table(equilibrium, kind, points, column, law, enough, known))
            continue
        needs = system.routes.dense_directions(np.full(len(points), column)) * law.block.step
        tag = Tag(column, law.differentiated(), np.log(law.slope[:, 0, 0] if kind == Sum.MEAN_JOBS else law.rate[:, 0]))
        if kind == Sum.LOST:
            keep(kind, points, column, equilibrium.overflow(points, needs, tag, enough))
            continue
        region = Region.below(equilibrium.capacity[points] - needs * (kind == Sum.MEAN_JOBS))
        keep(kind, points, column, equilibrium.expect(points, region, tag, enough))


def _of_table(
    equilibrium: Equilibrium, kind: int, points: Ints, column: int, law: Any, atol: Floats, known: Floats
) -> Estimate:
    log_weights = np.log(dict(law.summands())[kind] + np.zeros(law.fine.shape))
    region, rtol = Region.below(equilibrium.capacity[points]), equilibrium.options.rtol

    def tag(counted: Any) -> Tag:
        return Tag.weighting(column, law, np.where(counted, log_weights, -np.inf))

    if kind not in (Sum.STOPPED, Sum.LOST):
        return equilibrium.expect(points, region, tag(True), atol)
    at_top, increments = law.jobs >= law.block.max_jobs[..., None], law.increments
    direction, atol = (
        equilibrium.system.routes.dense_directions(np.full(len(points), column)),
        np.maximum(atol, rtol / 16 * known) / 3,
    )
    value, error = equilibrium.expect(points, region, tag(at_top), atol)
    for increment in np.unique(increments[increments > 0]):
        atol = np.fmax(atol, rtol / 48 * (value - error))
        term = equilibrium.overflow(points, direction * increment, tag((increments == increment) & ~at_top), atol)
        value, error = value + term.value, error + term.error
    return Estimate(value, error)
