"""A model without parameters, in whole units, with the weights of (2.3) at the working precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import Batches, ClosedForm, Model
from gfgen.model.arrivals import fields_of
from gfgen.model.values import JOBS
from gfgen.reference.precision import function_of, mp
from gfgen.symbolic import Factor, factors_of
from gfgen.symbolic.calculus import ROUGH
from gfgen.symbolic.forms import Y, closed_forms_of

Real = Any
"""An mpmath number."""


class Answer(NamedTuple):
    blocking: Real
    time_blocking: Real
    mean_jobs: Real


class Unresolved(Exception):
    """A method could not confirm its digits."""


def real(value: sp.Expr) -> Real:
    return mp.mpf(value.p) / value.q if value.is_Rational else mp.mpf(function_of((), value)())


def _by_jobs(rates: Any, first: int = 0) -> Callable[[int], Real]:
    if isinstance(rates, tuple):
        values = [real(rate) for rate in rates]
        return lambda k: values[min(k - first, len(values) - 1)]
    smooth = not rates.has(*ROUGH) and all(isinstance(call, sp.exp | sp.log) for call in rates.atoms(sp.Function))
    function = function_of(JOBS, rates) if smooth else None

    def rate(k: int) -> Real:
        try:
            value = mp.mpf(function(mp.mpf(k))) if function else mp.zero
            if abs(value) > 1e-6:
                return value
            return real(rates.xreplace({JOBS: sp.Integer(k)}))  # Thresholds and zeros need exact numbers.
        except (ArithmeticError, NameError, TypeError, ValueError):
            return mp.nan

    return rate


@dataclass(frozen=True)
class Stream:
    """One class. `top` is the number of jobs at which its limit, or a resource that it has to itself, blocks it."""

    factor: Factor
    needs: Mapping[str, int]
    guarantee: Fraction
    top: int
    copies: int

    @property
    def name(self) -> str:
        return self.factor.job.name

    @property
    def step(self) -> int:
        return math.gcd(*self.needs.values())

    def usage(self, jobs: int) -> int:
        """What so many jobs take beyond the guarantee, in multiples of needs / step."""
        return max(int((jobs - self.guarantee) * self.step), 0)

    def closed_forms(self) -> list[ClosedForm]:
        """The closed forms that hold for the arrivals, were the class unbuffered and without bounds."""
        job = self.factor.job
        forms = closed_forms_of(job.traffic, Y, job.holding_time, sp.S.Zero)
        return [form for form in forms if form.holds == sp.true]

    @property
    def _rates(self) -> sp.Expr | tuple[sp.Expr, ...]:
        """lambda(k), as a list or a formula."""
        traffic = self.factor.job.traffic
        if "rates" in type(traffic).sequences:
            return fields_of(traffic)["rates"]
        return sp.sympify(type(traffic).arrival_rate(traffic, JOBS))

    @cached_property
    def most(self) -> int:
        """A bound on the number of jobs, known without a table."""
        rate = self._rates
        if isinstance(rate, tuple):
            return min(rate.index(0), self.top) if 0 in rate else self.top
        first = rate.subs(JOBS, 0)
        if first == 0:
            return 0
        slope = rate.diff(JOBS) if rate.is_polynomial(JOBS) else JOBS
        return min(self.top, int(sp.ceiling(-first / slope))) if slope.is_number and slope < 0 else self.top

    def table(self) -> tuple[list[Real], list[Real]]:
        """f(n), and the rate at which jobs are lost while n are present and no more fit, for every n that can occur."""
        job, arrival = self.factor.job, _by_jobs(self._rates)
        service = _by_jobs(JOBS / job.holding_time if job.service_rates is None else job.service_rates, first=1)
        tails = [real(tail) for tail in job.traffic.tails] if isinstance(job.traffic, Batches) else [mp.one]
        weights, rates = [mp.one], []
        for n in range(self.top + 1):
            rates.append(arrival(n))
            if self.factor.form.clipped and rates[n] < 1024 * mp.eps * rates[0]:
                rates[n] = mp.zero
            self._require(0 <= rates[n] < mp.inf, f"rates at k = {n} must be zero or more", rates[n])
            if n == self.top or not rates[n]:
                break
            leaving = service(n + 1 if job.servers is None else min(n + 1, int(job.servers)))
            self._require(0 < leaving < mp.inf, f"service_rates at k = {n + 1} must be more than zero", leaving)
            weights.append(mp.fdot(zip(reversed(weights), tails)) * rates[n] / leaving)
        if len(tails) > 1:  # A batch that finds fewer jobs present loses some of its own at the same ceiling.
            beyond = [mp.fsum(tails[size:]) for size in range(len(tails))]
            earlier = (weights[max(n + 1 - len(tails), 0) : n + 1][::-1] for n in range(len(weights)))
            rates = [rates[0] * mp.fdot(zip(own, beyond)) / own[0] for own in earlier]
        return weights, rates

    def answer(self, present: list[Real], blocked: list[Real], rates: list[Real]) -> Answer:
        """The measures, from the weights of the states with n jobs, and of those among them that refuse one more."""
        total = mp.fsum(present)
        offered = total * rates[0] if self.factor.form.batched else mp.fdot(present, rates)
        stopped = mp.fsum(blocked) / total
        blocking = mp.fdot(blocked, rates) / offered if offered else stopped
        return Answer(blocking, stopped, mp.fdot(enumerate(present)) / total)

    def _require(self, holds: bool, rule: str, value: Real) -> None:
        if not holds:
            raise ModelError(f"class {self.name!r}: {rule}, not {mp.nstr(value, 12)}")


@dataclass(frozen=True)
class Problem:
    capacities: Mapping[str, int]
    streams: tuple[Stream, ...]

    @classmethod
    def of(cls, model: Model) -> Problem:
        units, streams = model.units, []
        for factor in factors_of(model):
            job, guarantee = factor.job, factor.job.guaranteed_jobs
            fits = [
                (model.resources[name] - model.reserved[name]) / need + guarantee for name, need in job.route.items()
            ]
            top = min(int(sp.floor(bound)) for bound in fits + [job.limit] * (job.limit is not None))
            needs = {name: int(need / units[name]) for name, need in job.route.items()}
            streams.append(Stream(factor, needs, Fraction(guarantee.p, guarantee.q), top, int(job.copies)))
        return cls({name: int(sp.floor(size / units[name])) for name, size in model.resources.items()}, tuple(streams))

    def users(self, resource: str) -> list[Stream]:
        return [stream for stream in self.streams if resource in stream.needs]

    def free(self, resource: str) -> int:
        """The units that guarantees leave."""
        reserved = sum(one.copies * one.guarantee * one.needs[resource] for one in self.users(resource))
        return int(self.capacities[resource] - reserved)

    def without(self, resources: Iterable[str]) -> Problem:
        gone = set(resources)
        return Problem(
            {name: size for name, size in self.capacities.items() if name not in gone},
            tuple(
                replace(one, needs={k: need for k, need in one.needs.items() if k not in gone}) for one in self.streams
            ),
        )

    def _is_redundant(self, resource: str) -> bool:
        users, free = self.users(resource), self.free(resource)

        def most_asked(one: Stream) -> Fraction:
            """The jobs beyond the guarantee, counting one that is refused unless it is the limit that refuses it."""
            limit = one.factor.job.limit
            return max((one.most + 1 if limit is None else min(one.most + 1, int(limit))) - one.guarantee, Fraction(0))

        if sum(one.copies * one.needs[resource] * most_asked(one) for one in users) <= free:
            return True
        return any(
            all(
                one.needs[resource] * self.free(other) <= one.needs.get(other, 0) * free and other in one.needs
                for one in users
            )
            for other in users[0].needs
            if other != resource
        )

    def parts(self) -> list[Problem]:
        """The independent parts, less the resources that never decide whether a job is admitted."""
        problem = self
        for resource in self.capacities:
            if problem._is_redundant(resource):
                problem = problem.without([resource])
        graph = nx.Graph()
        for index, stream in enumerate(problem.streams):
            nx.add_star(graph, [index, *stream.needs])
        return [
            Problem(
                {name: size for name, size in problem.capacities.items() if name in component},
                tuple(problem.streams[index] for index in sorted(item for item in component if isinstance(item, int))),
            )
            for component in nx.connected_components(graph)
        ]
