"""Reads each class's sums off the last round of the fixed point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.engines.correlated.link_weights import LOG_OF_NO_WEIGHT
from gfgen.runtime.engines.correlated.links import solve_links
from gfgen.runtime.engines.correlated.rounds import FixedPointRound, log_free_on_route
from gfgen.runtime.engines.correlated.weightings import seen_by_calls, seen_by_time, weighting_for_sum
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
    refused = _refused_shares(hops, last_round)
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


def _refused_shares(hops: Hops, last_round: FixedPointRound) -> _RefusedShares:
    """The rounds need only what the calls see. Poisson calls see what an observer does, and others need a solve."""
    by_calls = -np.expm1(log_free_on_route(hops, last_round.hop_log_odds, last_round.log_coupling))
    if hops.all_poisson:
        return _RefusedShares(by_time=by_calls, by_calls=by_calls)
    (observed,) = solve_links(hops, last_round.links, [seen_by_time(hops)]).streams
    by_time = -np.expm1(log_free_on_route(hops, observed.log_odds[hops.stream], last_round.log_coupling))
    return _RefusedShares(by_time, by_calls)


def _sums_as_tables(hops: Hops, last_round: FixedPointRound, refused: _RefusedShares) -> Floats:
    """The sums in the shape (kinds, classes). Only the columns of tables mean anything.

    A queue or a limit makes the sums depend on the shape of a class's law, which thinning does not give well. So they
    are means over the states of the class's tightest link. A class is blocked at its own limit, or else if it asks for
    units and is refused.
    """
    weightings = [seen_by_time(hops), seen_by_calls(hops), *(weighting_for_sum(hops, kind) for kind in Sum)]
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
