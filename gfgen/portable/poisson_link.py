"""One resource with Poisson classes: by the recursion while that is short, and otherwise by inversion."""

from __future__ import annotations

from gfgen.portable.machine import TOO_GREAT_AN_ERROR, Floats, Workspace, log, refuse
from gfgen.portable.poisson import PoissonPool, offered_units, recursed, recursion_rounding, set_shares
from gfgen.portable.poisson_inversion import invert_poisson
from gfgen.portable.results import BY_INVERSION, BY_RECURSION, LOG_NORMALIZATION
from gfgen.portable.spans import sum_between

# By timings, an inversion takes as long as a recursion over so many units,
INVERSION_UNITS = 300
INVERSION_UNITS_PER_NEED = 30  # and so many more for each unit of the largest need.


def solve_poisson_link(work: Workspace, pool: PoissonPool, details: Floats) -> None:
    """The recursion also takes over where no circle resolves a value, as in a gap between multiples of a wide need."""
    is_large = pool.ceiling > INVERSION_UNITS + INVERSION_UNITS_PER_NEED * pool.longest
    if is_large and offered_units(pool) > 0 and invert_poisson(work, pool, details):
        details[BY_INVERSION] = 1
        return
    weights = recursed(work, pool)
    scale = 1 / weights.total
    rounding = recursion_rounding(pool, weights.last)
    stop = pool.longest + weights.last + 1
    for j in range(pool.count):
        fitting = stop - pool.loads[j].need
        blocked = scale * sum_between(weights.padded, fitting, stop)
        admitted = 1 - blocked if blocked < 0.5 else scale * sum_between(weights.padded, 0, fitting)
        if not set_shares(pool.loads[j], blocked, admitted, rounding, 0):
            refuse(work, TOO_GREAT_AN_ERROR)
    details[LOG_NORMALIZATION] += weights.log_scale + log(weights.total)
    details[BY_RECURSION] = 1
