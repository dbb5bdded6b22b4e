"""The factor G_j of one class in the generating function, and the sums that the measures put in its place.

G_j(y) is the sum over n of f(n) y^n, where f(n) is the weight of n jobs (2.3) and y is the product of z_i^a_ij over
the resources that the class needs. This module chooses the simplest of the paper's formulas for that sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.printing.printer import Printer

from gfgen.model import Batches, JobClass, Model
from gfgen.model.arrivals import fields_of, is_poisson
from gfgen.model.network import product_form
from gfgen.model.parameter import product
from gfgen.model.traffic import rate_product_of
from gfgen.model.values import JOBS, show
from gfgen.symbolic.batches import BatchWeight, batch_factor
from gfgen.symbolic.forms import Constant, Form, closed_forms_of, form_of

N = sp.Symbol("n", integer=True, nonnegative=True)
"""The index of the sums over the number of jobs."""
LONGEST_POWER = 200
"""SymPy writes out a power of a fraction in full, so formulas that need higher ones stay sums."""
LONGEST_LIST = 20
"""A list of rates up to this long becomes a `Piecewise`, which any user of SymPy can work with."""

Multiplier = Callable[[sp.Expr], sp.Expr]
"""A function of the number of jobs n, by which a measure multiplies the weight f(n)."""


class Listed(sp.Function):
    """Entry k of a long list, or its last. SymPy would take seconds over a `Piecewise` of that many pieces."""

    @classmethod
    def eval(cls, k: sp.Expr, entries: sp.Tuple) -> sp.Expr | None:
        if not k.is_Integer:
            return None
        return entries[min(int(k), len(entries) - 1)]

    def _sympystr(self, printer: Printer) -> str:
        k, entries = self.args
        return f"{show(tuple(entries))}[{printer.doprint(k)}]"

    def _latex(self, printer: Printer, **_: object) -> str:
        k, entries = self.args
        first = printer.doprint(entries[0])
        last = printer.doprint(entries[-1])
        return rf"\left({first}, \ldots, {last}\right)_{{{printer.doprint(k)}}}"


class Formula(NamedTuple):
    """An expression with the number of the paper's equation that gives it."""

    equation: str
    expression: sp.Expr


class Case(NamedTuple):
    """A formula, and the condition on the parameters under which it holds."""

    equation: str
    expression: sp.Expr
    holds: sp.Basic = sp.true


def variable(resource: str) -> sp.Symbol:
    """The variable z of a resource."""
    return sp.Symbol(f"z_{resource}")


def scale_of(model: Model, resource: str) -> int:
    """The power of z that stands for one unit: 1, unless needs are fractions."""
    return int(model.units[resource].q)


def factors_of(model: Model) -> tuple[Factor, ...]:
    """One factor for each class, in the model's order."""
    classes = product_form(model).classes
    scales = {resource: scale_of(model, resource) for resource in model.resources}
    factors = []
    for job in classes:
        form, constants = form_of(job)
        powers = {resource: need.p * scales[resource] // need.q for resource, need in job.route.items()}
        factors.append(Factor(job, form, constants, powers, model.resources))
    return tuple(factors)


@dataclass(frozen=True, eq=False)
class Factor:
    """G_j(z) for one copy of a class. It depends on z only through y, the product of z_i ** powers[i].

    The formulas take w, where y = w ** step, because a guarantee in units can hold a fractional power of y.
    """

    job: JobClass
    form: Form
    constants: tuple[Constant, ...]
    """The class's own values of `form.constants`."""
    powers: Mapping[str, int]
    capacities: Mapping[str, sp.Expr]
    longest_worked_term: int = LONGEST_POWER
    """A single term with more jobs than this is not worked out, and stays a `Sum` of one term."""

    @property
    def resources(self) -> tuple[str, ...]:
        """The resources whose variables the factor holds."""
        return tuple(self.powers)

    @property
    def is_bounded(self) -> bool:
        """Whether the class has a limit or a guarantee."""
        return self.job.limit is not None or self.job.guaranteed_jobs != 0

    @cached_property
    def most_jobs(self) -> sp.Expr:
        """Where the sums end: at the limit, or else where the class alone fills a resource. It may be infinite."""
        if self.job.limit is not None:
            return self.job.limit
        return sp.Min(*(sp.floor(self.capacities[resource] / need) for resource, need in self.job.route.items()))

    @cached_property
    def load(self) -> sp.Expr | None:
        """The erlangs of one copy, if the class is unbuffered Poisson without bounds."""
        if self.form.service != "unbuffered" or self.is_bounded or not is_poisson(self.job.traffic):
            return None
        return product(fields_of(self.job.traffic)["rate"], self.job.holding_time)

    @cached_property
    def step(self) -> int:
        """b, the greatest common divisor of the powers: y = w ** b, with w a product of whole powers."""
        return math.gcd(*self.powers.values()) or 1

    @property
    def base(self) -> sp.Expr:
        """w, in terms of the resources' variables."""
        return sp.Mul(*(variable(resource) ** (power // self.step) for resource, power in self.powers.items()))

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        """lambda(k)."""
        rate = self._with_values(self.form.arrival_rate)
        if k != JOBS:
            rate = rate.subs(JOBS, k)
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
        if job.patience is not None:
            return arrivals / _impatient_product(n, job)
        return arrivals * job.holding_time**n / _busy_servers_product(n, job.servers)

    def formula(self, w: sp.Expr | None = None) -> Formula:
        """G_j in the simplest form that holds, as a function of `w`, by default `base`.

        Where a parameter decides among several forms, the expression is a `Piecewise`.
        """
        cases = self.cases(w)
        equations = " or ".join(case.equation for case in cases)
        if len(cases) == 1:
            return Formula(equations, cases[0].expression)
        return Formula(equations, sp.Piecewise(*((case.expression, case.holds) for case in cases)))

    def cases(self, w: sp.Expr | None = None) -> list[Case]:
        """The forms that G_j can take. The first that holds applies, and the last always holds."""
        w = self.base if w is None else w
        poisson_queue = is_poisson(self.job.traffic) and self.form.service == "buffered"
        if poisson_queue and not self.is_bounded:
            return [self._queue(w**self.step)]
        if not self.is_bounded:
            closed = self._unbuffered(w**self.step)
        elif poisson_queue and self.job.servers == 1:
            closed = self._bounded_queue(w)
        else:
            closed = []
        cases = _possible(closed)
        if not cases or cases[-1].holds != sp.true:
            cases.append(Case("3.10" if self.is_bounded else "2.9", self.weighted_sum(w)))
        return cases

    def weighted_sum(self, w: sp.Expr, by: Multiplier | None = None) -> sp.Expr:
        """The sum (2.9) or (3.10), with f(n) multiplied `by` a function of n.

        Jobs that fit inside a guarantee hold the whole guarantee, however few they are.
        """
        weight = self._weight_times(by)
        term = weight * self._held(w, N)
        if self.job.guaranteed_jobs == 0:
            return sp.Sum(term, (N, 0, self.most_jobs))
        inside = self._held(w, self.job.guaranteed_jobs) * sp.Sum(weight, (N, 0, self._covered))
        return inside + sp.Sum(term, (N, self._covered + 1, self.most_jobs))

    def bracket(self, w: sp.Expr | None = None, by: Multiplier | None = None) -> sp.Expr:
        """The bracket of (4.5), G_j(M, N) - y G_j(M - 1, N - b). Weighted `by` lambda(n), it is that of (4.6).

        It counts the states in which one more job is refused: those at the limit, and those in which the room that
        the job would take is not free.
        """
        w = self.base if w is None else w
        y = w**self.step
        if by is None and not self.is_bounded:
            return (1 - y) * self.formula(w).expression

        last = self.most_jobs
        covered = self._covered
        guarantee = self.job.guaranteed_jobs
        weight = self._weight_times(by)
        term = weight * self._held(w, N)
        at_limit = self._term_at(term, last)
        if covered == guarantee:
            return at_limit + (1 - y) * sp.Sum(term, (N, covered, last - 1))

        # The job that crosses the guarantee takes only what the guarantee lacks.
        crossing = self._term_at(weight, covered) * (self._held(w, guarantee) - self._held(w, covered + 1))
        beyond = (1 - y) * sp.Sum(term, (N, covered + 1, last - 1))
        never_crossing = self._term_at(weight, last) * self._held(w, guarantee)
        return sp.Piecewise((at_limit + crossing + beyond, covered < last), (never_crossing, True))

    def _with_values(self, formula: sp.Expr) -> sp.Expr:
        """One of the form's formulas, with the class's own values in place of the constants."""
        values = {}
        for symbol, value in zip(self.form.constants, self.constants):
            values[symbol] = _entry_at_k(value) if isinstance(value, tuple) else value
        return formula.xreplace(values)

    def _weight_times(self, by: Multiplier | None) -> sp.Expr:
        return self.weight(N) if by is None else by(N) * self.weight(N)

    def _held(self, w: sp.Expr, jobs: sp.Expr) -> sp.Expr:
        """y ** jobs, which stands for the units that so many jobs hold."""
        return w ** (self.step * jobs)

    def _term_at(self, term: sp.Expr, jobs: sp.Expr) -> sp.Expr:
        """The term of a sum at n = jobs."""
        if jobs.is_Number and jobs > self.longest_worked_term:
            return sp.Sum(term, (N, jobs, jobs))
        return term.subs(N, jobs)

    @property
    def _covered(self) -> sp.Expr:
        """The most jobs that fit inside the guarantee."""
        if self.job.guaranteed_units is None:
            return self.job.guaranteed
        return sp.floor(self.job.guaranteed_jobs)

    @property
    def _offered_load(self) -> sp.Expr:
        """rho, for arrivals at a constant rate."""
        return self.arrival_rate(sp.S.Zero) * self.job.holding_time

    def _unbuffered(self, y: sp.Expr) -> list[Case]:
        """(2.11), (2.13) and (2.14), or whatever closed forms the traffic type has."""
        traffic = self.job.traffic
        if self.form.service != "unbuffered":
            return []
        if isinstance(traffic, Batches):
            return [Case("batches", batch_factor(self._offered_load, traffic.tails, y))]
        closed_forms = closed_forms_of(traffic, y, self.job.holding_time, sp.S.Zero)
        return [Case(closed.equation, _exponential(closed.log), closed.holds) for closed in closed_forms]

    def _queue(self, y: sp.Expr) -> Case:
        """(2.16) and (2.17): Poisson arrivals at s servers. The terms from n = s on form a geometric series."""
        servers = self.job.servers
        load = self._offered_load
        if servers == 1:
            return Case("2.17", 1 / (1 - load * y))
        term = load**N * y**N / sp.factorial(N)
        some_idle = sp.Sum(term, (N, 0, servers - 1))
        all_busy = self._term_at(term, servers) / (1 - load * y / servers)
        return Case("2.16", some_idle + all_busy)

    def _bounded_queue(self, w: sp.Expr) -> list[Case]:
        """(3.14): both sums of (3.10) are geometric for one server. It is 0/0 at a load of 1."""
        load = self._offered_load
        covered = self._covered
        limit = self.job.limit
        if load == 1 or not self.powers or _has_long_power([covered, limit]):
            return []
        ratio = load * w**self.step
        inside = self._held(w, self.job.guaranteed_jobs) * (1 - load ** (covered + 1)) / (1 - load)
        past_limit = 0 if limit is None else ratio ** (limit + 1)
        beyond = (ratio ** (covered + 1) - past_limit) / (1 - ratio)
        return [Case("3.14", inside + beyond, sp.Ne(load, 1))]


def _entry_at_k(entries: Sequence[sp.Expr]) -> sp.Expr:
    """A list as a function of k, whose last entry repeats."""
    if len(entries) == 1:
        return entries[0]
    if len(entries) > LONGEST_LIST:
        return Listed(JOBS, sp.Tuple(*entries))
    pieces = [(entry, sp.Eq(JOBS, k, evaluate=False)) for k, entry in enumerate(entries[:-1])]
    return sp.Piecewise(*pieces, (entries[-1], True), evaluate=False)


def _busy_servers_product(n: sp.Expr, servers: sp.Expr | None) -> sp.Expr:
    """The product of min(k, servers) for k from 1 to n."""
    if servers is None:
        return sp.factorial(n)
    if servers == 1:
        return sp.S.One
    busy = sp.Min(n, servers)
    return sp.factorial(busy) * servers ** (n - busy)


def _impatient_product(n: sp.Expr, job: JobClass) -> sp.Expr:
    """mu(1) ... mu(n), for mu(k) = min(k, s) / h + max(k - s, 0) / patience."""
    busy = sp.Min(n, job.servers)
    queued = n - busy
    in_service = sp.factorial(busy) / job.holding_time**busy
    in_queue = sp.RisingFactorial(job.servers * job.patience / job.holding_time + 1, queued) / job.patience**queued
    return in_service * in_queue


def _has_long_power(exponents: Iterable[sp.Expr | None]) -> bool:
    return any(exponent is not None and exponent.is_Number and exponent > LONGEST_POWER for exponent in exponents)


def _exponential(log: sp.Expr) -> sp.Expr:
    """exp(log), with exp(c ln a) written as a ** c."""
    result = sp.S.One
    for term in sp.Add.make_args(log):
        exponent, rest = term.as_independent(sp.log, as_Add=False)
        if isinstance(rest, sp.log):
            result *= rest.args[0] ** exponent
        else:
            result *= sp.exp(term)
    return result


def _possible(cases: Iterable[Case]) -> list[Case]:
    """Leave out the cases that never hold, and those after one that always does."""
    possible = []
    for case in cases:
        if case.holds != sp.false:
            possible.append(case)
        if case.holds == sp.true:
            break
    return possible
