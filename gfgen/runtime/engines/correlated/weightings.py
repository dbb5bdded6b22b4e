"""Weightings: the points of view from which a link is seen.

A weighting multiplies the weight f(n) of one copy of a class by a function of its job count n. Under the arrival rate,
for example, the link looks as it does to that class's calls. The change in the link's total weight is the mean of the
function, so weightings also give a class's sums. No tilt changes the function, so it is worked out once for each point.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Numbers
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw


class Weighting(NamedTuple):
    """A function of a class's job count, for each kind of law."""

    # For each table, by its number in `Hops.laws`: ln of the function, in the shape (hops, job counts).
    table_logs: dict[int, Floats]
    # For a closed form, the function is the arrival rate if this is set, and 1 otherwise.
    is_arrival_rate: bool = False


def seen_by_time(hops: Hops) -> Weighting:
    """What an observer sees, while one more job of the class would ask for units."""
    return Weighting(_logs_for_tables(hops, _asks_for_units))


def seen_by_calls(hops: Hops) -> Weighting:
    """What the calls see that do ask for units."""

    def rate_of_asking(law: TableLaw, at_own_limit: Bools) -> Floats:
        return np.where(_asks_for_units(law, at_own_limit), np.maximum(law.arrival, 0), 0.0)

    return Weighting(_logs_for_tables(hops, rate_of_asking), is_arrival_rate=True)


def weighting_for_sum(hops: Hops, kind: Sum) -> Weighting:
    """The weighting whose mean is this sum of a table. Of the blocked states, it counts those at the class's limit."""

    def summand(law: TableLaw, at_own_limit: Bools) -> Numbers:
        values = dict(law.summands()).get(kind, 0.0)
        return values * at_own_limit if kind.counts_blocked_states else values

    return Weighting(_logs_for_tables(hops, summand))


def _asks_for_units(law: TableLaw, at_own_limit: Bools) -> Bools:
    """The counts at which it is up to the links whether one more job is admitted."""
    return (law.increments > 0) & ~at_own_limit


def _logs_for_tables(hops: Hops, function: Callable[[TableLaw, Bools], Numbers]) -> dict[int, Floats]:
    """`function` takes a table and the counts at which its classes are at their own limits."""
    logs = {}
    for number, (law, place) in enumerate(zip(hops.laws, hops.places)):
        if isinstance(law, TableLaw):
            values = function(law, hops.at_own_limit(law, hops.column[place]))
            logs[number] = np.log(np.where(law.possible, values, 0.0))[0]
    return logs
