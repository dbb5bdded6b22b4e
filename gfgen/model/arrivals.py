"""Traffic types. Each is one class that states its arrival rate, and any closed forms, in SymPy."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import sympy as sp

from gfgen.model.values import COUNT, NONNEGATIVE, POSITIVE, REAL, Rule, show


@dataclass(frozen=True)
class ClosedForm:
    """ln G(y) of an unbuffered class without bounds, and where it holds."""

    equation: str
    log: sp.Expr
    holds: Any = sp.true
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

    def values(self) -> dict[str, Any]:
        return fields_of(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={show(value)}' for key, value in fields_of(self).items())})"


def fields_of(arrivals: Arrivals) -> dict[str, Any]:
    """The numbers of a traffic type, by name. A field may hide any method, so this is no method."""
    return {one.name: getattr(arrivals, one.name) for one in fields(arrivals) if not one.metadata.get("flag")}


@dataclass(frozen=True, repr=False)
class Poisson(Arrivals):
    """Arrivals at a constant `rate`."""

    rate: Any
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

    sources: Any
    rate: Any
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

    alpha: Any
    beta: Any
    rules: ClassVar[dict[str, Rule]] = {"beta": REAL}
    clipped = True
    monotone = True

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.alpha + self.beta * k

    def closed_forms(self, y: sp.Expr, holding_time: sp.Expr, k: sp.Expr) -> list[ClosedForm]:
        poisson = ClosedForm("2.11", self.alpha * holding_time * y, sp.Eq(self.beta, 0))
        if self.beta == 0:
            return [poisson]
        sources = -self.alpha / self.beta
        log = (sources - k) * sp.log(1 - self.beta * holding_time * y)
        return [
            poisson,
            ClosedForm("2.13", log, self.beta > 0, pole=1 / (self.beta * holding_time)),
            # A falling rate that skips zero has no closed form: the binomial series would run on past it.
            ClosedForm("2.14", log, (self.beta < 0) & sp.Eq(sources, sp.floor(sources)), most=sources - k),
        ]


@dataclass(frozen=True, repr=False)
class Peaked(Arrivals):
    """BPP arrivals that, never blocked, would keep rate * holding_time jobs with variance `peakedness` times that."""

    rate: Any
    peakedness: Any
    rules: ClassVar[dict[str, Rule]] = {"peakedness": POSITIVE}

    def resolved(self, holding_time: sp.Expr) -> BPP:
        """Equation (6.2)."""
        return BPP(self.rate / self.peakedness, (self.peakedness - 1) / (self.peakedness * holding_time))


@dataclass(frozen=True, repr=False)
class StateDependent(Arrivals):
    """The `rates` lambda(0), lambda(1), ...: a list whose last value repeats, or a function of k."""

    rates: Any
    rules: ClassVar[dict[str, Rule]] = {"rates": NONNEGATIVE}
    sequences = ("rates",)
    monotone = True

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rates


@dataclass(frozen=True, repr=False)
class Batches(Arrivals):
    """Poisson batches at `rate`, of which `sizes[i]` hold i + 1 jobs. As many of a batch's jobs as fit are admitted."""

    rate: Any
    sizes: Any

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rate

    @property
    def tails(self) -> tuple[sp.Expr, ...]:
        """T(1), T(2), ...: the chance that a batch holds at least so many jobs. The last is zero."""
        tails = list(itertools.accumulate(reversed(self.sizes), initial=sp.S.Zero))
        return tuple(tail / tails[-1] for tail in reversed(tails))


@dataclass(frozen=True, repr=False)
class OwnRate(Arrivals):
    """What a user's own type comes down to: its rates, and what it says of them."""

    rates: Any
    clips: bool = field(default=False, metadata={"flag": True})
    falls: bool = field(default=False, metadata={"flag": True})
    sequences = ("rates",)
    rules: ClassVar[dict[str, Rule]] = {"rates": REAL}

    def arrival_rate(self, k: sp.Expr) -> sp.Expr:
        return self.rates


def is_clipped(arrivals: Arrivals) -> bool:
    return arrivals.clips if isinstance(arrivals, OwnRate) else type(arrivals).clipped is True


def is_poisson(arrivals: Arrivals) -> bool:
    return type(arrivals).arrival_rate is Poisson.arrival_rate
