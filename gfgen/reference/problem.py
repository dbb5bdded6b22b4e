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
from mpmath import mp

from gfgen.errors import ModelError
from gfgen.model import ClosedForm, Model
from gfgen.model.values import JOBS
from gfgen.symbolic import Factor, factors_of
from gfgen.symbolic.forms import Y

Real = Any
"""An mpmath number."""


class Answer(NamedTuple):
    blocking: Real
    time_blocking: Real
    mean_jobs: Real


class Unresolved(Exception):
    """A method could not confirm its digits."""


def real(value: sp.Expr) -> Real:
    return mp.mpf(value.p) / value.q if value.is_Rational else mp.mpf(value.evalf(mp.dps + 5))


def _by_jobs(rates: Any, first: int = 0) -> Callable[[int], Real]:
    if isinstance(rates, tuple):
        values = [real(rate) for rate in rates]
        return lambda k: values[min(k - first, len(values) - 1)]
    function = sp.lambdify(JOBS, rates, "mpmath", dummify=True)

    def rate(k: int) -> Real:
        try:
            return mp.mpf(function(mp.mpf(k)))
        except (ArithmeticError, TypeError, ValueError):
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
        forms = job.arrivals.resolved(job.holding_time).closed_forms(Y, job.holding_time, sp.S.Zero)
        return [form for form in forms if form.holds == sp.true]

    @cached_property
    def most(self) -> int:
        """A bound on the number of jobs, known without a table."""
        arrivals = self.factor.job.arrivals.resolved(self.factor.job.holding_time)
        lists = {name: rates for name, rates in arrivals.values().items() if isinstance(rates, tuple)}
        if lists:
            for k in range(min(max(map(len, lists.values())), self.top)):
                entries = {name: rates[min(k, len(rates) - 1)] for name, rates in lists.items()}
                if replace(arrivals, **entries).arrival_rate(sp.Integer(k)) == 0:
                    return k
            return self.top
        rate = arrivals.arrival_rate(JOBS)
        slope = rate.diff(JOBS)
        if rate.subs(JOBS, 0) == 0:
            return 0
        return (
            min(self.top, int(sp.ceiling(-rate.subs(JOBS, 0) / slope))) if slope.is_number and slope < 0 else self.top
        )

    def table(self) -> tuple[list[Real], list[Real]]:
        """f(n) and lambda(n), for every n that can occur."""
        job = self.factor.job
        arrivals = job.arrivals.resolved(job.holding_time)
        lists = {name: _by_jobs(rates) for name, rates in arrivals.values().items() if isinstance(rates, tuple)}
        stand_ins = {name: sp.Dummy() for name in lists}
        formula = replace(arrivals, **stand_ins).arrival_rate(JOBS)
        if lists:
            function = sp.lambdify([JOBS, *stand_ins.values()], formula, "mpmath")
            arrival = lambda k: mp.mpf(function(mp.mpf(k), *(entry(k) for entry in lists.values())))  # noqa: E731
        else:
            arrival = _by_jobs(formula)
        busy = JOBS if job.servers is None else sp.Min(JOBS, job.servers)
        service = _by_jobs(busy / job.holding_time if job.service_rates is None else job.service_rates, first=1)
        weights, rates = [mp.one], []
        for n in range(self.top + 1):
            rates.append(arrival(n))
            if arrivals.clipped and rates[n] < 1024 * mp.eps * rates[0]:
                rates[n] = mp.zero
            self._require(0 <= rates[n] < mp.inf, f"rates at k = {n} must be zero or more", rates[n])
            if n == self.top or not rates[n]:
                break
            leaving = service(n + 1)
            self._require(0 < leaving < mp.inf, f"service_rates at k = {n + 1} must be more than zero", leaving)
            weights.append(weights[n] * rates[n] / leaving)
        return weights, rates

    def _require(self, holds: bool, rule: str, value: Real) -> None:
        if not holds:
            raise ModelError(f"class {self.name!r}: {rule}, not {mp.nstr(value, 12)}")


def answer(present: list[Real], blocked: list[Real], rates: list[Real]) -> Answer:
    """The measures, from the weights of the states with n jobs, and of those among them that refuse one more."""
    total, offered = mp.fsum(present), mp.fdot(present, rates)
    stopped = mp.fsum(blocked) / total
    return Answer(
        mp.fdot(blocked, rates) / offered if offered else stopped, stopped, mp.fdot(enumerate(present)) / total
    )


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
