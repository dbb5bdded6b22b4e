"""Finds the resources that are all but never full (Section 7), and bounds the error of leaving them out.

The bounds are taken in the free law, where the classes are independent and only their ceilings block them. Capacities
only ever forbid more jobs, so by Harris's inequality no resource is likelier to be nearly full in the true law.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gfgen.reference.precision import Real, mp
from gfgen.reference.problem import Answer, Problem
from gfgen.reference.streams import Stream, Table

MOST_TABLE_ENTRIES = 20_000
"""With longer tables, in all, the search would itself be slow, so no resource is left out."""
BOUND_DIGITS = 20
"""The precision of the tables, whose logarithms are then rounded to doubles."""

# The tilts that are tried fall geometrically. Every tilt gives a true bound, so these decide only how tight it is.
STEEPEST_TILT = 8
"""The tilt for each job of the largest need."""
TILT_RATIO = 1.2
TILT_COUNT = 80

LOG_ROUNDING_MARGIN = 0.01
"""Raises each bound by 1%, a safety margin for working it out in doubles."""


@dataclass(frozen=True)
class LightResources:
    """The resources to leave out."""

    chances: Mapping[str, Real]
    """By light resource, a bound on the chance that it would refuse a job."""
    tables: Mapping[str, Table]
    """By class. It may be empty if no resource is light."""

    def error_bounds(self, stream: Stream) -> Answer:
        """Bounds on the absolute errors of a class's measures.

        Let p be the sum of the chances. Restoring the resources forbids states of probability at most p, and refuses
        jobs in states of probability at most p, so time blocking moves by at most 2p. The law that an arrival sees
        is a product too, and its weights are at most the highest rate over the mean rate times the free ones.
        """
        if not self.chances:
            return Answer(mp.zero, mp.zero, mp.zero)
        weights, loss_rates = self.tables[stream.name]
        chance = 2 * mp.fsum(self.chances.values())
        mean_rate = loss_rates[0] if stream.is_batched else mp.fdot(weights, loss_rates) / mp.fsum(weights)
        arrival_bias = max(loss_rates) / mean_rate if loss_rates[0] else 1
        most_jobs = len(weights) - 1
        return Answer(blocking=chance * arrival_bias, time_blocking=chance, mean_jobs=chance * most_jobs)


def light_resources(problem: Problem, atol: float) -> LightResources:
    """The resources whose chance of refusing a job is provably at most `atol`."""
    if not atol or sum(stream.most_jobs for stream in problem.streams) > MOST_TABLE_ENTRIES:
        return LightResources(chances={}, tables={})
    with mp.workdps(BOUND_DIGITS):
        tables = {stream.name: stream.table() for stream in problem.streams}
        log_weights = {
            name: np.array([float(mp.log(weight)) for weight in table.weights]) for name, table in tables.items()
        }
        used = [resource for resource in problem.capacities if problem.users(resource)]
        chances = {resource: _chance_of_refusing(problem, resource, log_weights) for resource in used}
    return LightResources({resource: chance for resource, chance in chances.items() if chance <= atol}, tables)


def _chance_of_refusing(problem: Problem, resource: str, log_weights: Mapping[str, NDArray[np.float64]]) -> Real:
    """Chernoff's bound on the chance, in the free law, that the resource's largest need does not fit.

    With U_j the shared units that class j holds, and u the least total that refuses, every tilt t > 0 gives

        ln P(sum_j U_j >= u) <= -t u + sum_j ln E exp(t U_j).

    `log_weights` holds ln f(n) for each class.
    """
    users = problem.users(resource)
    largest_need = max(stream.needs[resource] for stream in users)
    least_refusing = problem.shared_units(resource) - largest_need + 1
    tilts = STEEPEST_TILT / largest_need / TILT_RATIO ** np.arange(TILT_COUNT)
    log_bounds = -tilts * least_refusing  # (tilts,)
    for stream in users:
        logs = log_weights[stream.name]  # (jobs,)
        units = np.maximum(np.arange(len(logs)) - float(stream.guarantee), 0) * stream.needs[resource]
        log_tilted_total = np.logaddexp.reduce(logs + tilts[:, None] * units, axis=1)
        log_bounds += stream.copies * (log_tilted_total - np.logaddexp.reduce(logs))
    return mp.exp(min(log_bounds.min() + LOG_ROUNDING_MARGIN, 0))
