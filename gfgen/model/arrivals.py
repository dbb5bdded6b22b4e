"""Traffic types. Each is one class that states its arrival rate, and any closed forms, in SymPy.

With n jobs of a class present, its weight f(n) is the product of lambda(k) / mu(k + 1) for k below n (2.3). Its
factor in the generating function is G(y), the sum of f(n) y^n (2.9). A type need only give lambda(k). If it also
knows that sum in closed form, a solver's work does not grow with the load.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, fields
from typing import ClassVar

import sympy as sp

from gfgen.model.values import COUNT, NONNEGATIVE, POSITIVE, REAL, Given, Rule, show


@dataclass(frozen=True)
class ClosedForm:
    """ln G(y) of an unbuffered class without bounds, and where it holds."""

    equation: str
    """Its number in the paper, or any other label."""
    log: sp.Expr
    holds: sp.Basic = sp.true
    """A condition on the fields."""
    pole: sp.Expr = sp.oo
    """The radius of convergence in y."""
    most: sp.Expr = sp.oo
    """The degree in y: the most jobs that the class can have."""


@dataclass(frozen=True, repr=False)
class Arrivals:
    """Base of the traffic types.

    A `JobClass` checks the fields, so that a message can name the class. The methods then see SymPy values.
    """

    rules: ClassVar[dict[str, Rule]] = {}
    """What each field may hold. The default is zero or more."""
    sequences: ClassVar[tuple[str, ...]] = ()
    """Fields that hold a list or a function of k. In `arrival_rate`, such a field is its value at k."""
    clipped: ClassVar[bool] = False
    """Whether a negative `arrival_rate` means zero. Otherwise it is an error."""
    monotone: ClassVar[bool] = False
    """Whether `arrival_rate` is constant or linear in k once its lists end, so that a far tail can be cut."""

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        """lambda(k), the arrival rate while k jobs of the class are present."""
        raise NotImplementedError(f"{type(self).__name__} must define arrival_rate")

    def closed_forms(self, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
        """Closed forms of (2.9) for the rates lambda(k), lambda(k + 1), ..., which give its k-th derivative."""
        return []

    def rate_product(self, n: sp.Expr) -> sp.Expr | None:
        """lambda(0) ... lambda(n - 1), if it can be written better than as a `Product`."""
        return None

    def resolved(self, holding_time: sp.Expr) -> Arrivals:
        """The traffic type that this one abbreviates."""
        return self

    def values(self) -> dict[str, Given]:
        """The fields by name."""
        return fields_of(self)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={show(value)}" for name, value in fields_of(self).items())
        return f"{type(self).__name__}({arguments})"


@dataclass(frozen=True, repr=False)
class Poisson(Arrivals):
    """Arrivals at a constant `rate`."""

    rate: Given
    monotone = True

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rate

    def closed_forms(self, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
        return [ClosedForm("2.11", self.rate * holding_time * y)]

    def rate_product(self, n: sp.Expr) -> sp.Expr:
        return self.rate**n


@dataclass(frozen=True, repr=False)
class FiniteSource(Arrivals):
    """A number of `sources`, each of which calls at `rate` while it is idle."""

    sources: Given
    rate: Given
    rules: ClassVar[dict[str, Rule]] = {"sources": COUNT}
    clipped = True
    monotone = True

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return (self.sources - k) * self.rate

    def closed_forms(self, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
        idle = self.sources - k
        return [ClosedForm("2.14", idle * sp.log(1 + self.rate * holding_time * y), most=idle)]

    def rate_product(self, n: sp.Expr) -> sp.Expr:
        return sp.FallingFactorial(self.sources, n) * self.rate**n


@dataclass(frozen=True, repr=False)
class BPP(Arrivals):
    """Binomial, Poisson or Pascal arrivals: the rate is max(alpha + beta k, 0) while k jobs are present."""

    alpha: Given
    beta: Given
    rules: ClassVar[dict[str, Rule]] = {"beta": REAL}
    clipped = True
    monotone = True

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.alpha + self.beta * k

    def closed_forms(self, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
        poisson = ClosedForm("2.11", self.alpha * holding_time * y, holds=sp.Eq(self.beta, 0))
        if self.beta == 0:
            return [poisson]
        # The rate is zero at k = sources. For a rising rate that number is negative, and the same formula holds.
        sources = -self.alpha / self.beta
        log = (sources - k) * sp.log(1 - self.beta * holding_time * y)
        pascal = ClosedForm("2.13", log, holds=self.beta > 0, pole=1 / (self.beta * holding_time))
        # A falling rate that skips zero has no closed form: the binomial series would run on past it.
        falls_to_zero = (self.beta < 0) & sp.Eq(sources, sp.floor(sources))
        binomial = ClosedForm("2.14", log, holds=falls_to_zero, most=sources - k)
        return [poisson, pascal, binomial]


@dataclass(frozen=True, repr=False)
class Peaked(Arrivals):
    """BPP arrivals that, never blocked, would keep rate * holding_time jobs with variance `peakedness` times that."""

    rate: Given
    peakedness: Given
    rules: ClassVar[dict[str, Rule]] = {"peakedness": POSITIVE}

    def resolved(self, holding_time: sp.Expr) -> BPP:
        """The BPP traffic with this mean and variance, by (6.2)."""
        alpha = self.rate / self.peakedness
        beta = (self.peakedness - 1) / (self.peakedness * holding_time)
        return BPP(alpha, beta)


@dataclass(frozen=True, repr=False)
class StateDependent(Arrivals):
    """The `rates` lambda(0), lambda(1), ...: a list whose last value repeats, or a function of k."""

    rates: Given
    rules: ClassVar[dict[str, Rule]] = {"rates": NONNEGATIVE}
    sequences = ("rates",)
    monotone = True

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rates


@dataclass(frozen=True, repr=False)
class Batches(Arrivals):
    """Poisson batches at `rate`, of which `sizes[i]` hold i + 1 jobs. As many of a batch's jobs as fit are admitted."""

    rate: Given
    sizes: Given

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rate

    @property
    def tails(self) -> tuple[sp.Expr, ...]:
        """T(1), T(2), ...: the chance that a batch holds at least so many jobs. The last is zero."""
        from_the_end = list(itertools.accumulate(reversed(self.sizes), initial=sp.S.Zero))
        total = from_the_end[-1]  # Chances that were given as rounded decimals add up to nearly 1.
        return tuple(tail / total for tail in reversed(from_the_end))


@dataclass(frozen=True, repr=False)
class OwnRate(Arrivals):
    """What a user's own type comes down to: its rates, and what it says of them.

    `clips` and `falls` stand for that type's `clipped` and `monotone`. They are marked as flags, so that they are
    not read as numbers.
    """

    rates: Given
    clips: bool = field(default=False, metadata={"flag": True})
    falls: bool = field(default=False, metadata={"flag": True})
    sequences = ("rates",)
    rules: ClassVar[dict[str, Rule]] = {"rates": REAL}

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rates


# A field of a user's type may have any name, and so may hide a method or a class variable of `Arrivals`. The rest of
# the package therefore asks through the functions below, and calls methods as `type(arrivals).method(arrivals)`.


def fields_of(arrivals: Arrivals) -> dict[str, Given]:
    """The numbers and rates of a traffic type, by name."""
    names = [declared.name for declared in fields(arrivals) if not declared.metadata.get("flag")]
    return {name: getattr(arrivals, name) for name in names}


def rules_of(arrivals: Arrivals) -> dict[str, Rule]:
    """The type's `rules`, unless the default of a field has taken their place."""
    rules = type(arrivals).rules
    return rules if isinstance(rules, dict) else {}


def sequences_of(arrivals: Arrivals) -> tuple[str, ...]:
    """The type's `sequences`, unless the default of a field has taken their place."""
    sequences = type(arrivals).sequences
    return sequences if isinstance(sequences, tuple) else ()


def is_clipped(arrivals: Arrivals) -> bool:
    """Whether a negative arrival rate means zero."""
    if isinstance(arrivals, OwnRate):
        return arrivals.clips
    return type(arrivals).clipped is True


def is_poisson(arrivals: Arrivals) -> bool:
    """Whether this is `Poisson`, or a subclass that leaves its rate alone."""
    return type(arrivals).arrival_rate is Poisson.arrival_rate


def is_built_in(kind: type) -> bool:
    """Whether a traffic type is one of those in this module."""
    return kind.__module__ == __name__
