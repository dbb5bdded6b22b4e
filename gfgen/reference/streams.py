"""One class of jobs as the reference sees it: whole needs, no parameters, and the weights f(n) of (2.3)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import Batches, ClosedForm, JobClass
from gfgen.model.arrivals import fields_of
from gfgen.model.values import JOBS
from gfgen.reference.precision import Real, function_of, mp, real
from gfgen.symbolic import Factor
from gfgen.symbolic.calculus import ROUGH
from gfgen.symbolic.forms import Y, closed_forms_of

Rates: TypeAlias = sp.Expr | tuple[sp.Expr, ...]
"""A formula in the number of jobs, or a list whose last entry holds from there on."""

SMALL_RATE = 1e-6
"""A rate below this may be a true zero that rounding has disturbed, so it is worked out again in exact numbers. The
value is a generous margin: a larger one would cost only time."""
CLIPPING_ROUNDINGS = 1024
"""A clipped arrival rate counts as zero below this many roundings of lambda(0). It is a safety margin."""


class Table(NamedTuple):
    """Two lists by the number of jobs n of one copy of a class, from 0 to the most that can occur."""

    weights: list[Real]
    """f(n) of (2.3)."""
    loss_rates: list[Real]
    """The rate at which jobs are lost while n are present and no more fit. For single arrivals it is lambda(n)."""


@dataclass(frozen=True)
class Stream:
    """One class, with its needs in the whole units of a `Problem`."""

    factor: Factor
    needs: Mapping[str, int]
    """By resource, the units that one job holds. Resources that the problem leaves out are missing."""
    guarantee: Fraction
    """The jobs for which units are reserved. A guarantee in units can make this a fraction."""
    ceiling: int
    """The number of jobs at which its limit, or a resource that no other class is using, blocks it."""
    copies: int

    @property
    def job(self) -> JobClass:
        return self.factor.job

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def is_batched(self) -> bool:
        return self.factor.form.batched

    @property
    def step(self) -> int:
        """The greatest common divisor of the needs, or 0 if the class needs nothing."""
        return math.gcd(*self.needs.values())

    def usage(self, jobs: int) -> int:
        """What so many jobs take beyond the guarantee, in multiples of needs / step."""
        return max(int((jobs - self.guarantee) * self.step), 0)

    @cached_property
    def usage_increases(self) -> set[int]:
        """What a job beyond the guarantee can add to the usage. The first may lie partly inside the guarantee."""
        return {self.step, self.usage(math.floor(self.guarantee) + 1)}

    def closed_forms(self) -> list[ClosedForm]:
        """The closed forms that would hold for the arrivals, were the class unbuffered and without bounds."""
        forms = closed_forms_of(self.job.traffic, Y, self.job.holding_time, sp.S.Zero)
        return [form for form in forms if form.holds == sp.true]

    @cached_property
    def most_jobs(self) -> int:
        """A bound on the jobs of one copy, known without a table: the ceiling, or where arrivals plainly stop."""
        rates = self._arrival_rates()
        if isinstance(rates, tuple):
            return min(rates.index(0), self.ceiling) if 0 in rates else self.ceiling
        first_rate = rates.subs(JOBS, 0)
        if first_rate == 0:
            return 0
        if rates.is_polynomial(JOBS):
            slope = rates.diff(JOBS)
            if slope.is_number and slope < 0:
                return min(self.ceiling, int(sp.ceiling(-first_rate / slope)))
        return self.ceiling

    def table(self) -> Table:
        """The weights and loss rates, at the working precision.

        With T(l) the chance that a batch holds at least l jobs, the flows between n and n + 1 jobs balance when

            mu(n + 1) f(n + 1) = lambda(n) sum_l T(l) f(n + 1 - l).

        Single arrivals have only T(1) = 1, which gives (2.3). The table ends at the ceiling, or where arrivals stop.
        """
        job = self.job
        arrival_rate = _rate_function(self._arrival_rates(), listed_from=0)
        departure_rate = self._departure_rate()
        tails = [real(tail) for tail in job.traffic.tails] if isinstance(job.traffic, Batches) else [mp.one]

        weights = [mp.one]
        rates: list[Real] = []
        for n in range(self.ceiling + 1):
            rates.append(arrival_rate(n))
            if self.factor.form.clipped and rates[n] < CLIPPING_ROUNDINGS * mp.eps * rates[0]:
                rates[n] = mp.zero
            if not 0 <= rates[n] < mp.inf:
                raise self._bad_rate(f"rates at k = {n} must be zero or more", rates[n])
            if n == self.ceiling or not rates[n]:
                break
            leaving = departure_rate(n + 1)
            if not 0 < leaving < mp.inf:
                raise self._bad_rate(f"service_rates at k = {n + 1} must be more than zero", leaving)
            weights.append(mp.fdot(zip(reversed(weights), tails)) * rates[n] / leaving)

        if isinstance(job.traffic, Batches):
            return Table(weights, _batch_loss_rates(weights, rates[0], tails))
        return Table(weights, rates)

    def weight_ratio(self, jobs: int) -> Real:
        """f(jobs + 1) / f(jobs), for single arrivals."""
        return _rate_function(self._arrival_rates(), listed_from=0)(jobs) / self._departure_rate()(jobs + 1)

    @property
    def listed_rates(self) -> int:
        """How many arrival rates are given one by one."""
        rates = self._arrival_rates()
        return len(rates) if isinstance(rates, tuple) else 0

    def _departure_rate(self) -> Callable[[int], Real]:
        """mu(k), the rate at which one of k jobs is served or gives up."""
        job = self.job
        service_rates = JOBS / job.holding_time if job.service_rates is None else job.service_rates
        service_rate = _rate_function(service_rates, listed_from=1)
        abandonment_rate = mp.zero if job.patience is None else 1 / real(job.patience)

        def departure_rate(jobs: int) -> Real:
            in_service = jobs if job.servers is None else min(jobs, int(job.servers))
            return service_rate(in_service) + (jobs - in_service) * abandonment_rate

        return departure_rate

    def _arrival_rates(self) -> Rates:
        """lambda(k)."""
        traffic = self.job.traffic
        if "rates" in type(traffic).sequences:
            return fields_of(traffic)["rates"]
        return sp.sympify(type(traffic).arrival_rate(traffic, JOBS))

    def _bad_rate(self, rule: str, rate: Real) -> ModelError:
        return ModelError(f"class {self.name!r}: {rule}, not {mp.nstr(rate, 12)}")


def _batch_loss_rates(weights: list[Real], batch_rate: Real, tails: list[Real]) -> list[Real]:
    """The loss rates of a class that arrives in batches.

    If the other classes leave space for n jobs, a batch that finds n - k present loses all its jobs but k. That state
    is f(n - k) / f(n) times as likely as the full one, and all the losses are charged to the full one:

        loss_rates[n] = batch_rate sum_k E[(size - k)+] f(n - k) / f(n).

    So loss_rates[0] is the rate at which jobs are offered.
    """
    mean_excess = [mp.fsum(tails[admitted:]) for admitted in range(len(tails))]
    loss_rates = []
    for n, weight in enumerate(weights):
        within_one_batch = weights[max(n + 1 - len(tails), 0) : n + 1]
        loss_rates.append(batch_rate * mp.fdot(zip(reversed(within_one_batch), mean_excess)) / weight)
    return loss_rates


def _rate_function(rates: Rates, listed_from: int) -> Callable[[int], Real]:
    """The rate as a function of the number of jobs, which gives NaN where it is undefined.

    The first entry of a list is the rate at `listed_from` jobs. A smooth formula is evaluated in mpmath, which is
    quick. One with a threshold is evaluated in exact numbers, since rounding could put k on the wrong side of it.
    """
    if isinstance(rates, tuple):
        listed = [real(rate) for rate in rates]
        return lambda jobs: listed[min(jobs - listed_from, len(listed) - 1)]

    calls = rates.atoms(sp.Function)
    is_smooth = not rates.has(*ROUGH) and all(isinstance(call, sp.exp | sp.log) for call in calls)
    in_mpmath = function_of(JOBS, rates) if is_smooth else None

    def rate_at(jobs: int) -> Real:
        try:
            if in_mpmath is not None:
                rate = mp.mpf(in_mpmath(mp.mpf(jobs)))
                if abs(rate) > SMALL_RATE:
                    return rate
            return real(rates.xreplace({JOBS: sp.Integer(jobs)}))
        except (ArithmeticError, NameError, TypeError, ValueError):
            return mp.nan

    return rate_at
