"""The normal approximation of Section 7: how hard each resource is pressed, at the parameters' defaults."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gfgen.model import Model
from gfgen.symbolic import Factor, numeric
from gfgen.symbolic.numeric import number

LONGEST_SUM = 200_000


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


def loads(model: Model, factors: Sequence[Factor]) -> dict[str, Load]:
    """The load of each resource, by (7.1), (7.2) and, for classes with bounds, Theorem 7.1."""
    totals = {name: [0.0, 0.0] for name in model.resources}
    linear: dict[object, bool] = {}
    for factor in factors:
        if factor.form not in linear:
            linear[factor.form] = factor.form.is_linear
        mean, variance = (linear[factor.form] and _normal_moments(factor)) or _summed_moments(factor)
        for name, need in factor.job.route.items():
            totals[name][0] += number(factor.job.copies) * number(need) * mean
            totals[name][1] += number(factor.job.copies) * number(need) ** 2 * variance
    return {name: Load(number(model.resources[name]), *total) for name, total in totals.items()}


def _normal_moments(factor: Factor) -> tuple[float, float] | None:
    """(6.1), for rates alpha + beta k. None if the class would grow without end."""
    job, (alpha, beta, service) = factor.job, numeric.linear_rates(factor)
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
    count = int(min(number(factor.most_jobs), LONGEST_SUM)) + 1
    logs = numeric.log_weights(*numeric.rates(factor, count))
    weights = np.exp(logs - logs.max())
    used = np.maximum(np.arange(len(logs)), number(factor.job.guaranteed_jobs))
    mean = np.average(used, weights=weights)
    return float(mean), float(np.average((used - mean) ** 2, weights=weights))
