"""Whole numbers that can be read off a state, such as a class's jobs or the units that are held of a resource.

Every question but `solve` is about the distribution of one such count. The chain and the simulator find that
distribution, and know nothing else about the question.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Ints
from gfgen.stochastic.rules import Rules


class Count(NamedTuple):
    """A sum of terms, each the jobs on one route times a weight. It is flat, so that Numba can take it.

    A state may give several readings that have the same distribution: one for each copy of a class. Their terms lie
    end to end, and `first_term` says where each reading starts and where the last one ends.
    """

    first_term: Ints
    term_route: Ints
    term_weight: Ints
    length: int  # The count is always below this.


NO_COUNT = Count(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), 0)
"""It has no readings."""


class Statistic(NamedTuple):
    """What is wanted of a count."""

    counted: Count

    of_distribution: Callable[[Estimate], Estimate]
    """From P(0), P(1), ... with their errors, a row of values with theirs."""

    least_count: int = 0
    """Smaller counts add nothing to the values. A run that has never been this far has yet to see what matters."""


def jobs_of_class(rules: Rules, job_class: int) -> Count:
    """The jobs of one copy of a class, on all its routes."""
    streams = np.flatnonzero(rules.stream_class == job_class)
    first_routes = rules.first_route[streams[0] : streams[-1] + 2]
    routes = np.arange(first_routes[0], first_routes[-1])
    return Count(first_routes - first_routes[0], routes, np.ones_like(routes), int(rules.max_jobs[job_class]) + 1)


def units_of_resource(rules: Rules, resource: int) -> tuple[Count, int]:
    """What jobs hold of a resource, in the common divisor of its needs, and that divisor in the rules' units."""
    hops = np.flatnonzero(rules.hop_resource == resource)
    needs = rules.hop_need[hops]
    divisor = int(np.gcd.reduce(needs)) or 1  # Nothing may need the resource.
    routes = np.searchsorted(rules.first_hop, hops, side="right") - 1
    most_units = int(rules.shared_units[resource] + rules.hop_guarantee[hops].sum()) if len(hops) else 0
    return Count(np.array([0, len(hops)]), routes, needs // divisor, most_units // divisor + 1), divisor
