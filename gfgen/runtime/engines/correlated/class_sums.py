"""Reads each class's sums off the last round of the fixed point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.engines.correlated.links import solve_links
from gfgen.runtime.engines.correlated.rounds import FixedPointRound
from gfgen.runtime.engines.correlated.weightings import (
    LOG_OF_NO_WEIGHT,
    SEEN_BY_CALLS,
    SEEN_BY_TIME,
    weighting_for_sum,
)
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.mixed import places_of
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw

LEAST_LOG_MEAN = LOG_OF_NO_WEIGHT + 10  # A mean below this is the stand-in for zero, give or take its rounding.


class _RefusedShares(NamedTuple):
    """By class, the chance that some link lacks its needs, given that one more job would ask for them."""

    by_time: Floats
    by_calls: Floats


def sums_after_round(hops: Hops, last_round: FixedPointRound) -> Floats:
    """Every `Sum`, in the shape (kinds, classes). A closed form has them from its thinned law."""
    refused = _RefusedShares(-np.expm1(last_round.log_free_by_time), -np.expm1(last_round.log_free_by_calls))
    if any(isinstance(law, TableLaw) for law in last_round.carried):
        sums = _sums_as_tables(hops, last_round, refused)
    else:
        sums = np.zeros((len(Sum), len(hops.steps)))
    for law, place in zip(last_round.carried, places_of(last_round.carried)):
        if isinstance(law, ClosedLaw):
            sums[:, place] = 0.0
            sums[Sum.STOPPED, place] = refused.by_time[place]
            sums[Sum.MEAN_JOBS, place] = law.mean[0] / law.block.step
            sums[Sum.LOST, place] = refused.by_calls[place] * law.rate[0]
            sums[Sum.OFFERED, place] = law.rate[0]
    return sums


def _sums_as_tables(hops: Hops, last_round: FixedPointRound, refused: _RefusedShares) -> Floats:
    """The sums in the shape (kinds, classes). Only the columns of tables mean anything.

    A queue or a limit makes the sums depend on the shape of a class's law, which thinning does not give well. So they
    are means over the states of the class's tightest link. A class is blocked at its own limit, or else if it asks for
    units and is refused.
    """
    weightings = [SEEN_BY_TIME, SEEN_BY_CALLS, *map(weighting_for_sum, Sum)]
    results = solve_links(hops, last_round.links, weightings)
    streams = hops.stream[_tightest_hops(hops, last_round.hop_log_odds)]
    log_means = np.array([by_stream.log_mean[streams] for by_stream in results.streams])
    chance_of_asking, rate_of_asking, *without_links = np.exp(log_means) * (log_means > LEAST_LOG_MEAN)
    sums = np.array(without_links)
    sums[Sum.STOPPED] += chance_of_asking * refused.by_time
    sums[Sum.LOST] += rate_of_asking * refused.by_calls
    return sums


def _tightest_hops(hops: Hops, hop_log_odds: Floats) -> Ints:
    """By class, the hop that is likeliest to refuse its calls."""
    by_class_then_odds = np.lexsort((hop_log_odds, hops.column))
    last_of_class = np.searchsorted(hops.column, np.arange(len(hops.steps)), side="right") - 1
    return by_class_then_odds[last_of_class]
