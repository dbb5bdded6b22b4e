"""Weightings: the points of view from which a link is seen.

A weighting multiplies the weight f(n) of one copy of a class by a function of its job count n. Under the arrival rate,
for example, the link looks as it does to that class's calls. The change in the link's total weight is the mean of the
function, so weightings also give a class's sums.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Bools, Floats, Ints, Numbers
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw

LOG_OF_NO_WEIGHT = -700.0  # It stands for ln 0, and is about the logarithm of the least double.


class WeightedLaw(NamedTuple):
    """A law after a weighting."""

    law: Law
    log_mean: Floats  # By column: ln of the mean of the weighting's function, under the law as it was.


class Weighting(NamedTuple):
    """A function of a class's job count, for each kind of law."""

    # It takes a table and the counts at which its classes are at their own limits, and gives the function's values.
    of_table: Callable[[TableLaw, Bools], Numbers]
    # For a closed form, the function is the arrival rate if this is set, and 1 otherwise.
    is_arrival_rate: bool = False

    def changes(self, law: Law) -> bool:
        return isinstance(law, TableLaw) or (self.is_arrival_rate and not law.is_poisson)

    def applied(self, law: Law, hops: Hops, columns: Ints) -> WeightedLaw:
        """The weighted form of a law that this weighting `changes`. `columns` says which classes the law holds."""
        if isinstance(law, ClosedLaw):
            return WeightedLaw(law.differentiated(), np.log(law.rate[0] + TINY))
        assert isinstance(law, TableLaw)
        weights = self.of_table(law, hops.at_own_limit(law, columns)) * law.possible
        is_all_zero = ~weights.any(axis=-1)  # That would leave no law, so such a column stays as it is.
        weighted = law.weighted(np.log(weights + is_all_zero[..., None]))
        log_mean = np.where(is_all_zero, LOG_OF_NO_WEIGHT, weighted.log_value - law.log_value)
        return WeightedLaw(weighted, log_mean[0])


def _asks_for_units(law: TableLaw, at_own_limit: Bools) -> Bools:
    """The counts at which it is up to the links whether one more job is admitted."""
    return (law.increments > 0) & ~at_own_limit


def _rate_of_asking(law: TableLaw, at_own_limit: Bools) -> Floats:
    return np.where(_asks_for_units(law, at_own_limit), np.maximum(law.arrival, 0), 0.0)


def _summand_without_links(kind: Sum, law: TableLaw, at_own_limit: Bools) -> Numbers:
    summand = dict(law.summands()).get(kind, 0.0)
    return summand * at_own_limit if kind.counts_blocked_states else summand


SEEN_BY_TIME = Weighting(_asks_for_units)  # What an observer sees, while one more job would ask for units.
SEEN_BY_CALLS = Weighting(_rate_of_asking, is_arrival_rate=True)  # What the calls see that do ask for units.


def weighting_for_sum(kind: Sum) -> Weighting:
    """The weighting whose mean is this sum of a table. Of the blocked states, it counts those at the class's limit."""
    return Weighting(functools.partial(_summand_without_links, kind))
