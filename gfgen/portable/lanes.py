"""The recursion at several points of one small link at once.

Each usage has a row with one entry, or lane, for each point. The model's own loop runs across a row, with no branch
and a fixed length, so a compiler turns it into vector instructions. Nothing is rescaled, which limits the loads.
"""

from __future__ import annotations

from gfgen.portable.machine import Floats, log
from gfgen.portable.poisson import PoissonPool, recursion_rounding, set_shares
from gfgen.portable.results import BY_RECURSION, LOG_NORMALIZATION

LANES = 8
MOST_LANE_ERLANGS = 650.0  # The weights add up to at most exp(erlangs), and doubles end at exp(709).
MOST_LANE_UNITS = 2000  # About here an inversion of each point becomes quicker.


def fill_lane(pool: PoissonPool, offered: Floats, lane: int) -> bool:
    """Put a point's offered units in its lane of each class's row. Returns whether lanes suit this point."""
    erlangs = 0.0
    for j in range(pool.count):
        offered[j * LANES + lane] = pool.loads[j].need * pool.loads[j].erlangs
        erlangs += pool.loads[j].erlangs
    return erlangs < MOST_LANE_ERLANGS and pool.ceiling + pool.longest <= MOST_LANE_UNITS


def read_lane(pool: PoissonPool, weights: Floats, totals: Floats, lane: int, details: Floats, start: int) -> None:
    """The shares at one point, from its weights and their running totals. Rows of zeros come before usage 0."""
    full = (pool.longest + pool.ceiling) * LANES + lane
    scale = 1 / totals[full]
    rounding = recursion_rounding(pool, pool.ceiling)
    for j in range(pool.count):
        need = pool.loads[j].need
        blocked = 0.0
        for free_units in range(need):
            blocked += weights[full - free_units * LANES]
        set_shares(pool.loads[j], blocked * scale, totals[full - need * LANES] * scale, rounding, 0)
    details[start + LOG_NORMALIZATION] = log(totals[full])
    details[start + BY_RECURSION] = 1
