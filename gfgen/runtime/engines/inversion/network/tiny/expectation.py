"""The stationary mean of a function over a region of states, on a contour of its own, so that it keeps its digits.

The mean is a ratio of two constants. The denominator is the equilibrium's, with the tilt t0 and the scaled constant c0.
The numerator is tilted anew towards the region, to t, where its scaled constant c is not small. Then

    mean = m M(t - t0) exp(t0 . K - t . edge) c / c0.

Here m is the function's mean under t0 without capacities, and M is the moment generating function of the usages under
t0, with the states weighted by the function. Since c is at most 1, the rest bounds the mean before any inversion.

Arrays here are by row. A row is one mean that is wanted, and several rows may belong to one point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate, Floats, Index, Ints, batches, log_sum_exp
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY
from gfgen.runtime.engines.inversion.network.contour_plan import TOLERATED_ALIASING_EXCESS, ContourPlan
from gfgen.runtime.engines.inversion.network.equilibrium import Equilibrium
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.tilting import tilt_towards
from gfgen.runtime.engines.inversion.network.windows import WindowRequest
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.table_law import TableLaw

LEAST_MEAN_ERROR = TINY / 100  # No mean is sought more closely. An error below TINY meets any tolerance.
MEAN_BOUND_MARGIN = 1.2  # The bound divides by c0, which may be a tenth too large and still be usable.
# The tolerance of a contour of its own. The least is rtol over this divisor: a twentieth of rtol, since a sum has
# several terms, and a twentieth of that for the excess which a plan tolerates. The loosest keeps errors first-order.
OWN_CONTOUR_RTOL_DIVISOR = 400
LOOSEST_OWN_TOLERANCE = 1e-3
OWN_CONTOUR_BUDGET_DIVISOR = 3  # One plan may take only a third of the spare work, which leaves some for the next.
# A new tilt may make more resources bind than the budgets allow. Those that fill with a chance below each of these in
# turn are then left out, and charged to the error.
NEGLIGIBLE_FILL_CHANCES = (0.0, *10.0 ** np.arange(-14, -1))


class StateWeight(NamedTuple):
    """A function of the jobs of one copy of a class, by which the states are weighted."""

    column: int
    twin: Law  # That copy's law, with its weights multiplied by the function.
    log_mean: Floats  # (rows,): ln of the function's mean under the equilibrium's tilt, without capacities.

    @classmethod
    def from_table(cls, column: int, law: TableLaw, log_weights: Floats) -> StateWeight:
        """`law` is that of one copy, and `log_weights` has the shape (rows, 1, jobs)."""
        return cls(column, law.weighted(log_weights), log_sum_exp(law.log_p + log_weights)[:, 0])

    def take(self, rows: Index) -> StateWeight:
        return StateWeight(self.column, self.twin.take(rows), self.log_mean[rows])


class _WantedMeans(NamedTuple):
    """Some rows, each with all that its mean depends on."""

    points: Ints
    start: System  # Under the equilibrium's tilt. If the states are weighted, its last class is the twin.
    weighted_column: int | None
    log_mean: Floats
    region: Region
    atol: Floats

    def take(self, rows: Ints) -> _WantedMeans:
        """`rows` rise, and do not repeat."""
        if len(rows) == len(self.points):
            return self
        return _WantedMeans(
            self.points[rows],
            self.start.take(rows),
            self.weighted_column,
            self.log_mean[rows],
            self.region.take(rows),
            self.atol[rows],
        )


class _ScaledConstants(NamedTuple):
    system: System  # Under the tilt to which they belong.
    log_scaled: Floats
    relative_error: Floats  # It is infinite where no inversion fitted the budgets.


def mean_over_region(
    equilibrium: Equilibrium, points: Ints, region: Region, weight: StateWeight | None, atol: Floats
) -> Estimate:
    """By row, the mean of the weight, or of 1, with the states outside the region counted as zero.

    The region lies within the capacities. An error of `atol` is good enough, and otherwise a small share of rtol.
    """
    means = Estimate(np.zeros(len(points)), np.zeros(len(points)))
    atol = np.maximum(atol, LEAST_MEAN_ERROR)
    for batch in batches(len(points), equilibrium.system.bytes_each, equilibrium.options.max_memory):
        start = equilibrium.system.take(points[batch])
        weighted_column = None
        log_mean = np.zeros(len(start))
        if weight is not None:  # One copy of the class is replaced by its twin, whose law carries the weight.
            start = start.tagged(weight.column, weight.twin.take(batch))
            weighted_column = weight.column
            log_mean = weight.log_mean[batch]

        # A region that no state reaches has a mean of exactly zero, and a floor that every state meets is no floor.
        floor, ceiling = region.take(batch)
        least, most = start.support()
        is_reached = ((least <= ceiling) & (most >= floor)).all(axis=1) & (log_mean > -np.inf)
        rows = np.flatnonzero(is_reached)
        if len(rows):
            simplified = Region(np.where(floor > least, floor, -np.inf), ceiling)
            wanted = _WantedMeans(points[batch], start, weighted_column, log_mean, simplified, atol[batch])
            means.put(batch.start + rows, _bounded_or_inverted(equilibrium, wanted.take(rows)))
    return means


def _bounded_or_inverted(equilibrium: Equilibrium, wanted: _WantedMeans) -> Estimate:
    """Take each mean as zero, with its bound as the error. Invert those for which that is not good enough."""
    points = wanted.points
    start = wanted.start
    tilted_capacity = (start.tilt * equilibrium.capacity[points]).sum(axis=1)
    log_factor = wanted.log_mean - start.log_value + tilted_capacity - equilibrium.log_scaled[points]
    # The search may stop at a bound of atol / e, which is within atol even with its margin.
    tilted = tilt_towards(start, wanted.region, low_enough=np.log(wanted.atol) - log_factor - 1)
    tilted_edge = (tilted.tilt * wanted.region.edge(tilted.tilt)).sum(axis=1)
    bound = MEAN_BOUND_MARGIN * np.exp(log_factor + tilted.log_value - tilted_edge)
    means = Estimate(np.zeros(len(points)), np.where(equilibrium.is_usable[points], bound, np.inf))

    rows = np.flatnonzero(~(means.error <= wanted.atol))
    if not len(rows):
        return means
    if len(rows) < len(points):
        tilted = tilted.take(rows)
    enough = wanted.atol[rows] / means.error[rows] / TOLERATED_ALIASING_EXCESS
    tolerance = np.clip(enough, equilibrium.options.rtol / OWN_CONTOUR_RTOL_DIVISOR, LOOSEST_OWN_TOLERANCE)
    inverted = _inverted_means(equilibrium, wanted.take(rows), tilted, tolerance)
    is_better = inverted.error < means.error[rows]
    means.put(rows[is_better], Estimate(inverted.value[is_better], inverted.error[is_better]))
    return means


def _inverted_means(equilibrium: Equilibrium, wanted: _WantedMeans, tilted: System, tolerance: Floats) -> Estimate:
    """The formula at the top of this file. The relative errors of its factors add up."""
    constants = _constants_within_budget(equilibrium, wanted, tilted, tolerance)
    log_change = _log_change_of_scale(equilibrium, wanted, constants.system)
    log_bound = log_change.value - equilibrium.log_scaled[wanted.points] + wanted.log_mean
    value = np.exp(log_bound + constants.log_scaled)
    from_constants = constants.relative_error + equilibrium.relative_error[wanted.points]
    from_log_mean = 2 * EPSILON * np.abs(wanted.log_mean)  # It is rounded as it is made, and as it is added.
    return Estimate(value, value * (from_constants + log_change.error + from_log_mean))


def _constants_within_budget(
    equilibrium: Equilibrium, wanted: _WantedMeans, tilted: System, tolerance: Floats
) -> _ScaledConstants:
    """Invert each row's region, and leave out as few resources as the spare work allows."""
    log_scaled = np.zeros(len(tilted))
    relative_error = np.full(len(tilted), np.inf)
    options = equilibrium.options._replace(max_work=equilibrium.spare_work / OWN_CONTOUR_BUDGET_DIVISOR, progress=None)
    for negligible in NEGLIGIBLE_FILL_CHANCES:
        request = WindowRequest(wanted.region, equilibrium.margin[wanted.points], negligible)
        try:
            plan = ContourPlan(tilted, request, tolerance, options, constant_only=True)
            tilted = plan.system
            equilibrium.spare_work -= plan.work
            for inversion in plan.inversions():
                error = inversion.aliasing + inversion.noise
                is_better = error < relative_error[inversion.points]
                rows = inversion.points[is_better]
                log_scaled[rows] = inversion.log_scaled[is_better]
                relative_error[rows] = error[is_better]
            break
        except TooWide:
            equilibrium.met_budget_limit = True
    return _ScaledConstants(tilted, log_scaled, relative_error)


def _log_change_of_scale(equilibrium: Equilibrium, wanted: _WantedMeans, tilted: System) -> Estimate:
    """By row, ln M(t - t0) + t0 . K - t . edge, with its rounding error.

    ln G at either tilt may be huge. Here every term vanishes for a class or a resource whose tilt has not changed, so
    the rest of a large network adds no rounding.
    """
    start = wanted.start
    tilt = tilted.tilt
    capacity = equilibrium.capacity[wanted.points]
    class_shifts = start.routes.along(tilt - start.tilt)
    class_terms = start.log_mgf(class_shifts[..., None])[..., 0]
    capacity_terms = (start.tilt - tilt) * capacity
    edge_terms = tilt * (capacity - wanted.region.edge(tilt))
    terms = np.concatenate([class_terms, capacity_terms, edge_terms], axis=1)
    # Each term is rounded by half a unit of its size, which is charged with the usual safety factor. The 2 stands for
    # the exponential and the product that follow.
    rounding = EPSILON * ROUNDING_SAFETY / 2 * (np.abs(terms).sum(axis=1) + 2)
    if any(isinstance(law, TableLaw) for law in tilted.laws):
        rounding += EPSILON * _table_drift(equilibrium, wanted, tilted)
    return Estimate(terms.sum(axis=1), rounding)


def _table_drift(equilibrium: Equilibrium, wanted: _WantedMeans, tilted: System) -> Floats:
    """By row, the relative error from the tables' weights, in units of EPSILON.

    A table is a running product of ratios. Those below the jobs of both numerator and denominator cancel, so each copy
    errs by one ratio's rounding for each job by which its mean has moved.
    """
    jobs_before = _mean_jobs_of_tables(equilibrium.system)[wanted.points]
    if wanted.weighted_column is not None:
        jobs_before = np.column_stack([jobs_before, jobs_before[:, wanted.weighted_column]])
    jobs_moved = np.abs(_mean_jobs_of_tables(tilted) - jobs_before)
    ratio_rounding = np.zeros(tilted.copies.shape)
    for law, place in zip(tilted.laws, tilted.places):
        if isinstance(law, TableLaw):
            ratio_rounding[:, place] = law.ratio_rounding
    return (tilted.copies * ratio_rounding * jobs_moved).sum(axis=1)


def _mean_jobs_of_tables(system: System) -> Floats:
    """(points, classes): the tilted mean jobs of one copy of each class that has a table, and zero for the others."""
    mean_jobs = np.zeros(system.copies.shape)
    for law, place in zip(system.laws, system.places):
        if isinstance(law, TableLaw):
            mean_jobs[:, place] = law.mean_jobs
    return mean_jobs
