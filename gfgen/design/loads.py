"""What the traffic alone says of each resource, before anything is solved: a first guess at its size, and a floor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen.model import Batches, JobClass, Model
from gfgen.model.parameter import number
from gfgen.model.values import JOBS, LARGEST_COUNT
from gfgen.runtime.base.arrays import Floats
from gfgen.sizing.targets import Targets
from gfgen.symbolic.forms import form_of

MOST_AMPLIFICATION = 10
"""As beta nears the service rate, the offered jobs grow without end. A first guess stops at this multiple."""


class Loads(NamedTuple):
    """Each is in units, by resource."""

    offered: Floats
    """About what would be held if nothing were blocked."""
    least: Floats
    """No smaller capacity could hold the guarantees, and carry what the targets ask for."""
    widest_need: Floats
    fillable: Floats
    """What the limits let those classes hold whose rates may outgrow `offered`, such as an overloaded queue."""


class _Rates(NamedTuple):
    """A class taken as having alpha + beta k arrivals and `service` k departures, when it has k jobs."""

    alpha: float
    beta: float
    service: float
    is_linear: bool
    """Whether that is so at every k, with each job of a batch as an arrival. If not, these are the rates at k = 0."""


def loads_on(resources: Sequence[str], model: Model, targets: Targets) -> Loads:
    offered = dict.fromkeys(resources, 0.0)
    least = dict.fromkeys(resources, 0.0)
    widest = dict.fromkeys(resources, 0.0)
    fillable = dict.fromkeys(resources, 0.0)
    for job in model.classes:
        rates = _rates_of(job)
        offered_jobs = _within_bounds(job, _offered_jobs(rates))
        least_jobs = _within_bounds(job, _least_jobs(job, rates, targets.of_class(job.name)))
        for name, need in job.route.items():
            units = number(job.copies * need)
            offered[name] += units * offered_jobs
            least[name] += units * least_jobs
            fillable[name] += units * _fillable_jobs(job, rates)
        for route in job.routes:
            for name, need in route.items():
                widest[name] = max(widest[name], number(need))
    return Loads(*(np.array(list(units.values())) for units in (offered, least, widest, fillable)))


def _rates_of(job: JobClass) -> _Rates:
    form, constants = form_of(job)
    at_start = {JOBS: sp.S.Zero}
    for symbol, constant in zip(form.constants, constants):
        at_start[symbol] = constant[0] if isinstance(constant, tuple) else constant

    def evaluated(rate: sp.Expr) -> float:
        return number(sp.S(sp.S(rate).xreplace(at_start)))

    alpha = evaluated(form.arrival_rate)
    is_linear = form.is_linear
    if isinstance(job.traffic, Batches):
        is_linear = job.servers is None and job.service_rates is None
        alpha *= number(sum(job.traffic.tails))  # That sum is the mean size of a batch.
    return _Rates(alpha, evaluated(form.slope or 0), evaluated(form.service_rate), is_linear)


def _offered_jobs(rates: _Rates) -> float:
    return rates.alpha / max(rates.service - rates.beta, rates.service / MOST_AMPLIFICATION)


def _least_jobs(job: JobClass, rates: _Rates, target: float) -> float:
    """The mean jobs m on the first route when the target is just met, or 0 where that is not known.

    As many jobs leave as are admitted, so service m = (1 - target) (alpha + beta m).
    """
    admitted = 1 - target
    if not rates.is_linear or job.alternatives or rates.service <= rates.beta * admitted:
        return 0.0
    return rates.alpha * admitted / (rates.service - rates.beta * admitted)


def _fillable_jobs(job: JobClass, rates: _Rates) -> float:
    is_tame = rates.is_linear and rates.beta <= 0
    if is_tame or job.limit is None or number(job.limit) >= LARGEST_COUNT:
        return 0.0
    return number(job.limit)


def _within_bounds(job: JobClass, jobs: float) -> float:
    """A class holds no more than its limit, and its guarantee is set aside even when unused."""
    limit = math.inf if job.limit is None else number(job.limit)
    return max(min(jobs, limit), number(job.guaranteed_jobs))
