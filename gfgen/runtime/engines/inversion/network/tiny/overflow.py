"""A mean over the states in which a job does not fit, as a sum of positive terms.

The paper's (4.5) subtracts the states in which it fits from all the states, which leaves no digits of a tiny
difference. Here the resources of its route are put in an order, and the blocked states are split by the first one that
lacks the units. Each share is a region: the earlier resources have space for the job, and this one has not.
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Ints, misses
from gfgen.runtime.engines.inversion.network.equilibrium import Equilibrium
from gfgen.runtime.engines.inversion.network.system import Region
from gfgen.runtime.engines.inversion.network.tiny.expectation import StateWeight, mean_over_region
from gfgen.runtime.engines.inversion.network.tiny.remote import may_have_remote_links, remote_shortages

# The terms that are only bounded may together take this share of rtol, relative to the sum so far. It is a margin that
# leaves most of the tolerance to the terms that are inverted.
MINOR_TERMS_RTOL_SHARE = 1 / 16
FULLNESS_VARIANCE_FLOOR = 1e-9  # It lets an idle resource be ranked.


def mean_where_blocked(
    equilibrium: Equilibrium, points: Ints, needs: Floats, weight: StateWeight | None, atol: Floats
) -> Estimate:
    """By row, the mean of the weight, or of 1, over the states in which `needs` do not fit.

    `needs` has the shape (rows, resources). Points may repeat. The fullest resource comes first, and a bound then often
    shows that the others cannot matter.
    """
    minor_rtol = MINOR_TERMS_RTOL_SHARE * equilibrium.options.rtol
    order = _fullest_first(equilibrium, points, needs)
    hops = np.count_nonzero(needs, axis=1)
    remote = None
    if weight is None and may_have_remote_links(equilibrium.system):
        remote = remote_shortages(equilibrium, points, needs)

    total = Estimate(np.zeros(len(points)), np.zeros(len(points)))
    ceiling = equilibrium.capacity[points]  # A copy, from which the needs are taken one resource after another.
    for rank in range(hops.max(initial=0)):
        rows = np.flatnonzero((hops > rank) & (ceiling >= 0).all(axis=1))
        resources = order[rows, rank]
        region = Region.below(ceiling[rows])
        ceiling[rows, resources] -= needs[rows, resources]
        region.floor[np.arange(len(rows)), resources] = ceiling[rows, resources] + 1
        least_so_far = (total.value - total.error)[rows]
        allowed = np.maximum(atol[rows], minor_rtol * least_so_far) / hops[rows]

        if remote is not None:
            needs_contour = misses(remote.at(rows, resources), minor_rtol, allowed)
            settled_rows = rows[~needs_contour]
            _add_term(total, settled_rows, remote.at(settled_rows, resources[~needs_contour]))
            (rest,) = needs_contour.nonzero()
            rows = rows[rest]
            region = region.take(rest)
            allowed = allowed[rest]

        if weight is None:
            term = _chances_of_regions(equilibrium, points[rows], region, allowed)
        else:
            term = mean_over_region(equilibrium, points[rows], region, weight.take(rows), allowed)
        _add_term(total, rows, term)
    return total


def _add_term(total: Estimate, rows: Ints, term: Estimate) -> None:
    total.value[rows] += term.value
    total.error[rows] += term.error


def _fullest_first(equilibrium: Equilibrium, points: Ints, needs: Floats) -> Ints:
    """(rows, resources): each row's resources, by the deviations that the job leaves free. Unused ones come last."""
    system = equilibrium.system
    free_units = equilibrium.capacity[points] - needs - system.mean[points]
    free_deviations = free_units / np.sqrt(system.variance[points] + FULLNESS_VARIANCE_FLOOR)
    return np.argsort(np.where(needs > 0, free_deviations, np.inf), axis=1, kind="stable")


def _chances_of_regions(equilibrium: Equilibrium, points: Ints, region: Region, atol: Floats) -> Estimate:
    """By row, the chance of its region. Classes with the same need of one resource ask for the same, and share it."""
    keys = np.concatenate([points[:, None], region.floor, region.ceiling], axis=1)
    groups_by_key: dict[bytes, int] = {}
    groups = np.array([groups_by_key.setdefault(key.tobytes(), len(groups_by_key)) for key in keys], np.int64)
    _, first_rows = np.unique(groups, return_index=True)
    strictest_atol = np.full(len(first_rows), np.inf)
    np.minimum.at(strictest_atol, groups, atol)
    chances = mean_over_region(equilibrium, points[first_rows], region.take(first_rows), None, strictest_atol)
    return chances.at(groups)
