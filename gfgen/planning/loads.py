"""The normal approximation of Section 7: how hard each resource is pressed, at the parameters' defaults.

The planner sizes contours and ranks orders by these figures, and `gfgen show` prints them. No answer depends on them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen.model import Model
from gfgen.model.parameter import at_defaults, number
from gfgen.model.values import JOBS
from gfgen.printing import table_of
from gfgen.symbolic import Factor

_DIVERGENCE_MARGIN = 1e-9
"""A class whose beta is within this share of its service rate counts as growing without end. It is a safety margin
that keeps rounding from turning mu - beta = 0 into an enormous mean."""

_FARTHEST_LOWER_TAIL = 30
"""A class whose limit is more deviations than this below its mean is taken to sit at the limit. The normal tail there
is 5e-198, and it underflows at about 38."""

_FARTHEST_UPPER_TAIL = 40
"""Stands for a limit that is further above the mean, or infinite. The normal density is zero in doubles by then."""


class Moments(NamedTuple):
    """The mean and the variance of a number of jobs."""

    mean: float
    variance: float


class Load(NamedTuple):
    """The mean and variance of the units that the classes would take if the resource blocked nothing."""

    capacity: float
    mean: float
    variance: float

    @property
    def binding(self) -> float:
        """gamma of (7.3): the standard deviations from the mean up to the capacity. Above 5 or so is light."""
        free_units = self.capacity - self.mean
        if self.variance > 0:
            return free_units / math.sqrt(self.variance)
        return math.copysign(math.inf, free_units)


def job_moments(factor: Factor) -> Moments:
    """The moments of the jobs that one copy of a class holds or reserves, if no resource blocks it."""
    if factor.load is not None:
        poisson_load = number(factor.load)
        return Moments(poisson_load, poisson_load)

    unbounded = _linear_moments(factor) if factor.form.is_linear else None
    if unbounded is None:
        return _tabulated_moments(factor)

    job = factor.job
    if job.limit is None and job.guaranteed_jobs == 0:
        return unbounded
    limit = math.inf if job.limit is None else number(job.limit)
    return _bounded_moments(unbounded, number(job.guaranteed_jobs), limit)


def loads(model: Model, factors: Sequence[Factor], moments: Sequence[tuple[float, float]]) -> dict[str, Load]:
    """The load of each resource, by (7.1) and (7.2), from the `job_moments` of each factor."""
    means = dict.fromkeys(model.resources, 0.0)
    variances = dict.fromkeys(model.resources, 0.0)
    for factor, (mean_jobs, variance_of_jobs) in zip(factors, moments):
        copies = number(factor.job.copies)
        for resource, need in factor.job.route.items():
            units = number(need)
            means[resource] += copies * units * mean_jobs
            variances[resource] += copies * units**2 * variance_of_jobs
    return {
        resource: Load(number(capacity), means[resource], variances[resource])
        for resource, capacity in model.resources.items()
    }


def _linear_moments(factor: Factor) -> Moments | None:
    """(6.1), for arrivals at alpha + beta k and service at mu k. None if the class would grow without end.

    The mean is alpha / (mu - beta), and the variance is the mean times mu / (mu - beta).
    """
    form = factor.form
    values = dict(zip(form.constants, map(at_defaults, factor.constants)))
    values[JOBS] = sp.S.Zero

    def with_no_jobs(formula: sp.Expr) -> float:
        return number(formula.xreplace(values))

    alpha = with_no_jobs(form.arrival_rate)
    beta = with_no_jobs(form.slope)
    mu = with_no_jobs(form.service_rate)
    if beta >= mu * (1 - _DIVERGENCE_MARGIN):
        return None
    mean = alpha / (mu - beta)
    return Moments(mean, mean * mu / (mu - beta))


def _bounded_moments(unbounded: Moments, guaranteed: float, limit: float) -> Moments:
    """Theorem 7.1: the moments of max(guaranteed, X), for a normal X that is conditioned to be at most the limit.

    In standard units, with the bounds at a and b, and phi and Phi the normal density and distribution,

        E Z   = (a Phi(a) + phi(a) - phi(b)) / Phi(b),
        E Z^2 = (a^2 Phi(a) + Phi(b) - Phi(a) + a phi(a) - b phi(b)) / Phi(b).
    """

    def within_bounds(jobs: float) -> float:
        return min(max(jobs, guaranteed), limit)

    mean, variance = unbounded
    deviation = math.sqrt(variance)
    if deviation == 0 or limit - mean < -_FARTHEST_LOWER_TAIL * deviation:
        return Moments(within_bounds(mean), 0.0)

    a = (guaranteed - mean) / deviation
    b = min((limit - mean) / deviation, _FARTHEST_UPPER_TAIL)
    if a >= b:
        return Moments(guaranteed, 0.0)

    below_a = _normal_distribution(a)
    below_b = _normal_distribution(b)
    density_at_a = _normal_density(a)
    density_at_b = _normal_density(b)
    mean_of_z = (a * below_a + density_at_a - density_at_b) / below_b
    mean_square_of_z = (a**2 * below_a + below_b - below_a + a * density_at_a - b * density_at_b) / below_b
    variance_of_z = max(mean_square_of_z - mean_of_z**2, 0)
    return Moments(within_bounds(mean + deviation * mean_of_z), variance * variance_of_z)


def _normal_distribution(z: float) -> float:
    """Phi(z). Unlike erf, erfc keeps its digits in the lower tail."""
    return math.erfc(-z / math.sqrt(2)) / 2


def _normal_density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(math.tau)


def _tabulated_moments(factor: Factor) -> Moments:
    """The exact moments of the class alone, up to its limit or to where it fills a resource."""
    probabilities = np.exp(table_of(factor).log_p[0, 0])  # By the number of jobs, for the only point and class.
    held_or_reserved = np.maximum(np.arange(len(probabilities)), number(factor.job.guaranteed_jobs))
    mean = probabilities @ held_or_reserved
    variance = probabilities @ (held_or_reserved - mean) ** 2
    return Moments(float(mean), float(variance))
