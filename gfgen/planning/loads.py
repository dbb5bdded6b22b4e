"""The normal approximation of Section 7: how hard each resource is pressed, at the parameters' defaults."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen.model import Model
from gfgen.model.parameter import at_defaults, number
from gfgen.model.values import JOBS
from gfgen.printing import table_of
from gfgen.symbolic import Factor


class Load(NamedTuple):
    """The mean and variance of the units that the classes would take if the resource blocked nothing."""

    capacity: float
    mean: float
    variance: float

    @property
    def binding(self) -> float:
        """gamma of (7.3): the standard deviations from the mean up to the capacity. Above 5 or so is light."""
        room = self.capacity - self.mean
        return room / math.sqrt(self.variance) if self.variance > 0 else math.copysign(math.inf, room)


def job_moments(factor: Factor) -> tuple[float, float]:
    """The mean and variance of the jobs that one copy holds or reserves: (6.1), and Theorem 7.1 with bounds."""
    if factor.load is not None:
        return number(factor.load), number(factor.load)
    return (factor.form.is_linear and _normal_moments(factor)) or _summed_moments(factor)


def loads(model: Model, factors: Sequence[Factor], moments: Sequence[tuple[float, float]]) -> dict[str, Load]:
    """The load of each resource, by (7.1) and (7.2), from the `job_moments` of each class."""
    totals = {name: [0.0, 0.0] for name in model.resources}
    for factor, (mean, variance) in zip(factors, moments):
        for name, need in factor.job.route.items():
            totals[name][0] += number(factor.job.copies) * number(need) * mean
            totals[name][1] += number(factor.job.copies) * number(need) ** 2 * variance
    return {name: Load(number(model.resources[name]), *total) for name, total in totals.items()}


def _normal_moments(factor: Factor) -> tuple[float, float] | None:
    """(6.1), for rates alpha + beta k. None if the class would grow without end."""
    job, form = factor.job, factor.form
    values = dict(zip(form.constants, map(at_defaults, factor.constants))) | {JOBS: sp.S.Zero}
    alpha, beta, service = (
        number(sp.S(sp.S(own).xreplace(values))) for own in (form.arrival_rate, form.slope, form.service_rate)
    )
    if beta >= service * (1 - 1e-9):
        return None
    mean = alpha / (service - beta)
    variance = mean * service / (service - beta)
    if job.limit is None and job.guaranteed_jobs == 0:
        return mean, variance
    return _bounded(mean, variance, number(job.guaranteed_jobs), math.inf if job.limit is None else number(job.limit))


def _bounded(mean: float, variance: float, least: float, most: float) -> tuple[float, float]:
    """Theorem 7.1: the moments of max(least, X), for a normal X that is conditioned to be at most `most`."""
    deviation = math.sqrt(variance)
    if deviation == 0 or most - mean < -30 * deviation:
        return min(max(mean, least), most), 0.0
    low, high = (least - mean) / deviation, min((most - mean) / deviation, 40)
    if low >= high:
        return least, 0.0
    (below, inside), density = (math.erfc(-end / math.sqrt(2)) / 2 for end in (low, high)), NormalDist().pdf
    first = (low * below + density(low) - density(high)) / inside
    second = (low**2 * below + inside - below + low * density(low) - high * density(high)) / inside
    return min(max(mean + deviation * first, least), most), variance * max(second - first**2, 0)


def _summed_moments(factor: Factor) -> tuple[float, float]:
    """The exact moments of the class alone, up to its limit or to where it fills a resource."""
    weights = np.exp(table_of(factor).log_p[0, 0])
    used = np.maximum(np.arange(len(weights)), number(factor.job.guaranteed_jobs))
    mean = weights @ used
    return float(mean), float(weights @ (used - mean) ** 2)
