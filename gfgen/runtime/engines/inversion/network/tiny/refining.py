"""Finds the sums that the shared contour left short of the tolerance, and writes each as a mean over some states.

All arrays of sums have the shape (kinds, points, classes).
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Bools, Estimate, Floats, Ints, misses
from gfgen.runtime.engines.inversion.network.equilibrium import Equilibrium
from gfgen.runtime.engines.inversion.network.system import Region
from gfgen.runtime.engines.inversion.network.tiny.expectation import StateWeight, mean_over_region
from gfgen.runtime.engines.inversion.network.tiny.overflow import MINOR_TERMS_RTOL_SHARE, mean_where_blocked
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.mixed import single_copy
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw

SUM_TOLERANCE_DIVISOR = 2.5  # A measure may be the ratio of two sums, so each gets a little under half the tolerance.
# A table is blocked at its limit, or as a job crosses its guarantee, or as a job adds a whole step.
WAYS_TO_BLOCK_A_TABLE = 3


def lacking_sums(equilibrium: Equilibrium, sums: Estimate) -> Bools:
    """Which sums miss their share of the tolerance. Those of a class without copies never do."""
    options = equilibrium.options
    missed = misses(sums, options.rtol / SUM_TOLERANCE_DIVISOR, _allowed_sum_errors(sums, options.atol))
    return missed & (equilibrium.system.copies > 0)


def refine_sums(equilibrium: Equilibrium, sums: Estimate) -> None:
    """Replace the lacking sums, in place, wherever a contour of their own does better.

    The error that a sum may have depends on what is known of it and of the offered rate. So a second pass may succeed
    where the first did not, unless the budgets were the obstacle.
    """
    _refine_once(equilibrium, sums)
    if not equilibrium.met_budget_limit:
        _refine_once(equilibrium, sums)


def _allowed_sum_errors(sums: Estimate, atol: float) -> Floats:
    """The absolute error that each sum may have. A rate may err by `atol` times the least that is surely offered."""
    allowed = np.full(sums.value.shape, atol / SUM_TOLERANCE_DIVISOR)
    if atol:
        allowed[[Sum.LOST, Sum.OFFERED]] *= _surely_reached(sums.at(Sum.OFFERED))
    return allowed


def _surely_reached(estimate: Estimate) -> Floats:
    """A lower bound on values that cannot be negative."""
    return np.fmax(estimate.value - estimate.error, 0)


def _keep_better_sums(sums: Estimate, kind: Sum, points: Ints, columns: Ints | int, refined: Estimate) -> None:
    sums.put((kind, points, columns), sums.at(kind, points, columns).better_of(refined))


def _refine_once(equilibrium: Equilibrium, sums: Estimate) -> None:
    lacking = lacking_sums(equilibrium, sums)
    if not lacking.any():
        return
    allowed = _allowed_sum_errors(sums, equilibrium.options.atol)
    _refine_unweighted(equilibrium, sums, lacking, allowed)
    for kind_number, column in np.argwhere(lacking.any(axis=1)).tolist():
        kind = Sum(kind_number)
        points = np.flatnonzero(lacking[kind, :, column])
        law = single_copy(equilibrium.system.laws, column, points)
        atol = allowed[kind, points, column]
        if isinstance(law, TableLaw):
            least = _surely_reached(sums.at(kind, points, column))
            refined = _refined_table_sum(equilibrium, kind, points, column, law, atol, least)
        else:
            assert isinstance(law, ClosedLaw)
            refined = _refined_closed_sum(equilibrium, kind, points, column, law, atol)
        _keep_better_sums(sums, kind, points, column, refined)


def _refine_unweighted(equilibrium: Equilibrium, sums: Estimate, lacking: Bools, allowed: Floats) -> None:
    """Refine the sums that need no weight on the states, for all classes at once, and strike them from `lacking`.

    A closed law has no limit and no guarantee, so it is stopped just when its needs do not fit. If it is Poisson, it
    loses that same share of a constant rate.
    """
    system = equilibrium.system
    closed = [(law, place) for law, place in zip(system.laws, system.places) if isinstance(law, ClosedLaw)]
    is_closed = np.zeros(system.copies.shape[1], bool)
    for _, place in closed:
        is_closed[place] = True

    points, columns = np.nonzero(lacking[Sum.STOPPED] & is_closed)
    if len(points):
        needs = system.routes.dense_directions(columns) * system.routes.step[columns, None]
        refined = mean_where_blocked(equilibrium, points, needs, None, allowed[Sum.STOPPED, points, columns])
        _keep_better_sums(sums, Sum.STOPPED, points, columns, refined)

    for law, place in closed:
        lacking[[Sum.STOPPED, Sum.OVERSHOOT, Sum.WAITING], :, place] = False  # The last two are always zero.
        if law.is_poisson:
            rate = law.rate
            stopped = sums.at(Sum.STOPPED, slice(None), place)
            sums.put((Sum.LOST, slice(None), place), Estimate(stopped.value * rate, stopped.error * rate))
            lacking[[Sum.LOST, Sum.OFFERED], :, place] = False


def _refined_closed_sum(
    equilibrium: Equilibrium, kind: Sum, points: Ints, column: int, law: ClosedLaw, atol: Floats
) -> Estimate:
    """By point, the mean jobs, the lost rate or the offered rate of one class. `law` is that of one copy.

    Each takes the derivative of the factor as the twin. That weights a state by its arrival rate. It also weights a
    state by its jobs if one job is taken out of it, which lowers the capacities by that job's needs.
    """
    capacity = equilibrium.capacity[points]
    needs = equilibrium.system.routes.dense_directions(np.full(len(points), column)) * law.block.step
    if kind == Sum.MEAN_JOBS:
        by_jobs = StateWeight(column, law.differentiated(), np.log(law.slope[:, 0, 0]))
        return mean_over_region(equilibrium, points, Region.below(capacity - needs), by_jobs, atol)
    by_rate = StateWeight(column, law.differentiated(), np.log(law.rate[:, 0]))
    if kind == Sum.LOST:
        return mean_where_blocked(equilibrium, points, needs, by_rate, atol)
    return mean_over_region(equilibrium, points, Region.below(capacity), by_rate, atol)


def _refined_table_sum(
    equilibrium: Equilibrium, kind: Sum, points: Ints, column: int, law: TableLaw, atol: Floats, least: Floats
) -> Estimate:
    """By point, one sum of one class. `law` is that of one copy, and the sum is known to be at least `least`."""
    summands = dict(law.summands())
    if kind not in summands:  # Such a sum is zero. It lacks digits only if the shared contour gave none at all.
        return Estimate(np.zeros(len(points)), np.zeros(len(points)))
    log_weights = np.log(summands[kind] + np.zeros(law.log_p.shape))
    all_states = Region.below(equilibrium.capacity[points])
    if not kind.counts_blocked_states:
        return mean_over_region(equilibrium, points, all_states, StateWeight.from_table(column, law, log_weights), atol)

    def only_at(job_counts: Bools) -> StateWeight:
        return StateWeight.from_table(column, law, np.where(job_counts, log_weights, -np.inf))

    minor_rtol = MINOR_TERMS_RTOL_SHARE * equilibrium.options.rtol
    term_atol = np.maximum(atol, minor_rtol * least) / WAYS_TO_BLOCK_A_TABLE
    at_limit = law.jobs >= law.block.max_jobs[..., None]
    total = mean_over_region(equilibrium, points, all_states, only_at(at_limit), term_atol)

    multipliers = equilibrium.system.routes.dense_directions(np.full(len(points), column))
    increments = law.increments
    for units in np.unique(increments[increments > 0]):
        term_atol = np.fmax(term_atol, minor_rtol / WAYS_TO_BLOCK_A_TABLE * (total.value - total.error))
        weight = only_at((increments == units) & ~at_limit)
        term = mean_where_blocked(equilibrium, points, multipliers * units, weight, term_atol)
        total = Estimate(total.value + term.value, total.error + term.error)
    return total
