"""The factor G_j of one class in the generating function, and the sums that the measures put in its place."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from gfgen.model import Batches, JobClass, Model
from gfgen.model.arrivals import is_poisson
from gfgen.model.network import product_form
from gfgen.model.traffic import rate_product_of
from gfgen.model.values import JOBS, show
from gfgen.symbolic.batches import BatchWeight, batch_factor
from gfgen.symbolic.forms import Constant, Form, closed_forms_of, form_of

N = sp.Symbol("n", integer=True, nonnegative=True)
"""The index of the sums over the number of jobs."""
LONGEST_POWER = 200
"""SymPy writes out a power of a fraction in full, so formulas that need higher ones stay sums."""
LONGEST_LIST = 20


class Listed(sp.Function):
    """Entry k of a long list, or its last. SymPy would take seconds over a `Piecewise` of that many pieces."""

    @classmethod
    def eval(cls, k: sp.Expr, entries: sp.Tuple) -> sp.Expr | None:
        return entries[min(int(k), len(entries) - 1)] if k.is_Integer else None

    def _sympystr(self, printer: Any) -> str:
        return f"{show(tuple(self.args[1]))}[{printer.doprint(self.args[0])}]"

    def _latex(self, printer: Any, **_: object) -> str:
        first, last = map(printer.doprint, (self.args[1][0], self.args[1][-1]))
        return rf"\left({first}, \ldots, {last}\right)_{{{printer.doprint(self.args[0])}}}"


def variable(resource: str) -> sp.Symbol:
    """The variable z of a resource."""
    return sp.Symbol(f"z_{resource}")


def scale_of(model: Model, resource: str) -> int:
    """The power of z that stands for one unit: 1, unless needs are fractions."""
    return int(model.units[resource].q)


def factors_of(model: Model) -> tuple[Factor, ...]:
    """One factor for each class, in the model's order."""
    return tuple(
        Factor(
            job,
            *form_of(job),
            powers={name: int(need * scale_of(model, name)) for name, need in job.route.items()},
            capacities=model.resources,
        )
        for job in product_form(model).classes
    )


class Formula(NamedTuple):
    """An expression with the number of the paper's equation that gives it."""

    equation: str
    expression: sp.Expr


@dataclass(frozen=True, eq=False)
class Factor:
    """G_j(z) for one copy of a class. It depends on z only through y, the product of z_i ** powers[i]."""

    job: JobClass
    form: Form
    constants: tuple[Constant, ...]
    powers: Mapping[str, int]
    capacities: Mapping[str, sp.Expr]

    @property
    def resources(self) -> tuple[str, ...]:
        """The resources whose variables the factor holds."""
        return tuple(self.powers)

    @cached_property
    def most_jobs(self) -> sp.Expr:
        """Where the sums end: at the limit, or else where the class alone fills a resource."""
        if self.job.limit is not None:
            return self.job.limit
        return sp.Min(*(sp.floor(self.capacities[name] / need) for name, need in self.job.route.items()))

    @cached_property
    def load(self) -> sp.Expr | None:
        """The erlangs of one copy, if the class is unbuffered Poisson without bounds."""
        job = self.job
        plain = self.form.service == "unbuffered" and job.limit is None and job.guaranteed_jobs == 0
        return job.traffic.rate * job.holding_time if plain and is_poisson(job.traffic) else None  # type: ignore[attr-defined]

    @cached_property
    def step(self) -> int:
        """b, the greatest common divisor of the powers: y = w ** b, with w a product of whole powers."""
        return math.gcd(*self.powers.values()) or 1

    @property
    def base(self) -> sp.Expr:
        """w, in terms of the resources' variables."""
        return sp.Mul(*(variable(name) ** (power // self.step) for name, power in self.powers.items()))

    def _with_values(self, formula: sp.Expr) -> sp.Expr:
        values = {}
        for symbol, value in zip(self.form.constants, self.constants):
            if isinstance(value, tuple) and len(value) > LONGEST_LIST:
                value = Listed(JOBS, sp.Tuple(*value))
            elif isinstance(value, tuple):
                pieces = [(item, sp.Eq(JOBS, k, evaluate=False)) for k, item in enumerate(value[:-1])]
                value = sp.Piecewise(*pieces, (value[-1], True), evaluate=False) if pieces else value[0]
            values[symbol] = value
        return formula.xreplace(values)

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        """lambda(k)."""
        rate = self._with_values(self.form.arrival_rate)
        rate = rate if k == JOBS else rate.subs(JOBS, k)
        return sp.Max(rate, 0) if self.form.clipped else rate

    def weight(self, n: sp.Expr) -> sp.Expr:
        """f(n) of (2.3): the product of lambda(k) / mu(k + 1) for k below n."""
        job = self.job
        if isinstance(job.traffic, Batches):
            service = sp.Lambda(JOBS, self._with_values(self.form.service_rate))
            return BatchWeight(n, job.traffic.rate, sp.Tuple(*job.traffic.tails), service)
        arrivals = rate_product_of(job.traffic, n)
        if arrivals is None:
            arrivals = sp.Product(self.arrival_rate(JOBS), (JOBS, 0, n - 1))
        if job.service_rates is not None:
            return arrivals / sp.Product(self._with_values(self.form.service_rate), (JOBS, 0, n - 1))
        if job.servers == 1:
            return arrivals * job.holding_time**n
        busy = n if job.servers is None else sp.Min(n, job.servers)
        waiting = 1 if job.servers is None else job.servers ** (n - busy)
        return arrivals * job.holding_time**n / (sp.factorial(busy) * waiting)

    def formula(self, w: sp.Expr | None = None) -> Formula:
        """G_j in the simplest form that holds, as a function of `w`, by default `base`."""
        w = self.base if w is None else w
        job = self.job
        poisson_queue = is_poisson(job.traffic) and job.servers is not None
        if job.limit is not None or job.guaranteed_jobs != 0:
            summed = Formula("3.10", self.weighted_sum(w))
            return self._bounded_queue(w, summed) if poisson_queue and job.servers == 1 else summed
        if poisson_queue:
            return self._queue(w**self.step)
        return self._unbuffered(w**self.step, Formula("2.9", self.weighted_sum(w)))

    def weighted_sum(self, w: sp.Expr, by: Callable[[sp.Expr], sp.Expr] = lambda n: sp.S.One) -> sp.Expr:
        """The sum (2.9) or (3.10), with f(n) multiplied `by` a function of n."""
        term = by(N) * self.weight(N)
        guarantee = self.job.guaranteed_jobs
        if guarantee == 0:
            return sp.Sum(term * w ** (self.step * N), (N, 0, self.most_jobs))
        covered = self._covered
        inside = w ** (self.step * guarantee) * sp.Sum(term, (N, 0, covered))
        return inside + sp.Sum(term * w ** (self.step * N), (N, covered + 1, self.most_jobs))

    @property
    def _covered(self) -> sp.Expr:
        """The most jobs that fit inside the guarantee."""
        return self.job.guaranteed if self.job.guaranteed_units is None else sp.floor(self.job.guaranteed_jobs)

    def bracket(self, w: sp.Expr | None = None, by: Callable[[sp.Expr], sp.Expr] | None = None) -> sp.Expr:
        """The bracket of (4.5), G_j(M, N) - y G_j(M - 1, N - b). Weighted `by` lambda(n), it is that of (4.6)."""
        w = self.base if w is None else w
        y, last, guarantee = w**self.step, self.most_jobs, self.job.guaranteed_jobs
        if by is None and self.job.limit is None and guarantee == 0:
            return (1 - y) * self.formula(w).expression

        def term(n: sp.Expr) -> sp.Expr:
            return (by(n) if by else 1) * self.weight(n)

        covered = self._covered
        full = _term_at(term(N) * w ** (self.step * N), last)
        if covered == guarantee:
            return full + (1 - y) * sp.Sum(term(N) * w ** (self.step * N), (N, covered, last - 1))
        # The job that crosses the guarantee takes only what the guarantee lacks.
        crossing = _term_at(term(N), covered) * (w ** (self.step * guarantee) - w ** (self.step * (covered + 1)))
        crossed = full + crossing + (1 - y) * sp.Sum(term(N) * w ** (self.step * N), (N, covered + 1, last - 1))
        return sp.Piecewise((crossed, covered < last), (_term_at(term(N), last) * w ** (self.step * guarantee), True))

    def _unbuffered(self, y: sp.Expr, summed: Formula) -> Formula:
        """(2.11), (2.13) or (2.14). Where a parameter decides among them, the result is a `Piecewise`."""
        job = self.job
        if self.form.service != "unbuffered":
            return summed
        if isinstance(job.traffic, Batches):
            return Formula("batches", batch_factor(self._load, job.traffic.tails, y))
        closed = closed_forms_of(job.traffic, y, job.holding_time, sp.S.Zero)
        choices = [(Formula(form.equation, _exponential(form.log)), form.holds) for form in closed]
        return _first_that_holds([*choices, (summed, sp.true)])

    @property
    def _load(self) -> sp.Expr:
        """rho, for Poisson arrivals."""
        return self.arrival_rate(sp.S.Zero) * self.job.holding_time

    def _queue(self, y: sp.Expr) -> Formula:
        """(2.16) and (2.17): Poisson arrivals at s servers."""
        servers, load = self.job.servers, self._load
        if servers == 1:
            return Formula("2.17", 1 / (1 - load * y))
        head = sp.Sum(load**N * y**N / sp.factorial(N), (N, 0, servers - 1))
        return Formula("2.16", head + _term_at(load**N * y**N / sp.factorial(N), servers) / (1 - load * y / servers))

    def _bounded_queue(self, w: sp.Expr, summed: Formula) -> Formula:
        """(3.14): both sums of (3.10) are geometric for one server. It is 0/0 at a load of 1."""
        load, covered = self._load, self._covered
        long = any(
            bound is not None and bound.is_Number and bound > LONGEST_POWER for bound in (covered, self.job.limit)
        )
        if load == 1 or long or not self.powers:
            return summed
        ratio = load * w**self.step
        inside = w ** (self.step * self.job.guaranteed_jobs) * (1 - load ** (covered + 1)) / (1 - load)
        beyond = 0 if self.job.limit is None else ratio ** (self.job.limit + 1)
        closed = Formula("3.14", inside + (ratio ** (covered + 1) - beyond) / (1 - ratio))
        return _first_that_holds([(closed, sp.Ne(load, 1)), (summed, sp.true)])


def _term_at(term: sp.Expr, n: sp.Expr) -> sp.Expr:
    """The term at one n. A far one stays a `Sum`."""
    return sp.Sum(term, (N, n, n)) if n.is_Number and n > LONGEST_POWER else term.subs(N, n)


def _exponential(log: sp.Expr) -> sp.Expr:
    """exp(log), with exp(c ln a) written as a ** c."""
    result = sp.S.One
    for term in sp.Add.make_args(log):
        exponent, rest = term.as_independent(sp.log, as_Add=False)
        result *= rest.args[0] ** exponent if isinstance(rest, sp.log) else sp.exp(term)
    return result


def _first_that_holds(choices: list[tuple[Formula, sp.Basic]]) -> Formula:
    possible = []
    for formula, condition in choices:
        if condition != sp.false:
            possible.append((formula, condition))
        if condition == sp.true:
            break
    if len(possible) == 1:
        return possible[0][0]
    pieces = sp.Piecewise(*((formula.expression, condition) for formula, condition in possible))
    return Formula(" or ".join(formula.equation for formula, _ in possible), pieces)
