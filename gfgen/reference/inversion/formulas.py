"""The SymPy expressions of one class: its factor of G, and the numerators that take its place for each measure.

A class depends on z only through y = prod_i z_i ** a_i. The expressions are in w, a root of y, since a guarantee in
units can hold a fraction of a job. They are exact, so runs at different precisions share them.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal

import sympy as sp

from gfgen.model.arrivals import is_poisson
from gfgen.reference.streams import Stream

W = sp.Symbol("w")

# The paper's equations for a factor.
POISSON = "2.11"
PASCAL = "2.13"
BINOMIAL = "2.14"
MANY_SERVERS = "2.16"
ONE_SERVER = "2.17"
ONE_SERVER_WITH_BOUNDS = "3.14"
WITHOUT_SUMS = (POISSON, PASCAL, BINOMIAL, ONE_SERVER)

Numerator = Literal["time_blocked", "jobs", "offered", "lost"]
"""With g the coefficient of G, time blocking is time_blocked / g, mean jobs is jobs / g, and blocking is
lost / offered."""


class Formulas:
    """The expressions of one copy of a class."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.equation, self.factor = stream.factor.formula(W)

    @property
    def terms(self) -> int:
        """The length of the sums in the expressions."""
        if self.equation in WITHOUT_SUMS:
            return 0
        if self.equation == MANY_SERVERS:
            return int(self.stream.job.servers)
        return int(self.stream.factor.most_jobs) + 1

    @cached_property
    def numerators(self) -> dict[Numerator, sp.Expr]:
        """The bracket of (4.5), the sum of n f(n) y ** n, and the two sums of (4.6).

        The last two are missing where blocking is time blocking: if arrivals are Poisson, or no job is ever present.
        """
        factor = self.stream.factor
        y = W**factor.step
        is_closed = self.equation in (*WITHOUT_SUMS, MANY_SERVERS)
        jobs = self.factor.diff(W) * W / factor.step if is_closed else factor.weighted_sum(W, lambda n: n)
        numerators: dict[Numerator, sp.Expr] = {"time_blocked": factor.bracket(W), "jobs": jobs}
        if is_poisson(self.stream.job.traffic) or self.equation == POISSON or not self.stream.most_jobs:
            return numerators
        if is_closed:
            # The class is unbuffered, so lambda(n) f(n) = mu (n + 1) f(n + 1), and mu cancels in lost / offered.
            numerators["offered"] = jobs / y
            numerators["lost"] = (1 - y) * numerators["offered"]
        else:
            numerators["offered"] = factor.weighted_sum(W, factor.arrival_rate)
            numerators["lost"] = factor.bracket(W, factor.arrival_rate)
        return numerators

    @property
    def pole(self) -> sp.Expr:
        """The factor's radius of convergence in y."""
        if self.equation == PASCAL:
            return self.stream.closed_forms()[0].pole
        job = self.stream.job
        if self.equation in (MANY_SERVERS, ONE_SERVER, ONE_SERVER_WITH_BOUNDS) and job.limit is None:
            rate = self.stream.factor.arrival_rate(0)
            if rate != 0:
                return job.servers / (rate * job.holding_time)
        return sp.oo

    @property
    def pieces(self) -> float:
        """Of how many like, independent pieces the jobs of one copy are known to be the sum.

        A binomial class has one for each source. The other laws without sums are infinitely divisible.
        """
        if self.equation == BINOMIAL:
            return max(int(self.stream.closed_forms()[0].most), 1)
        return math.inf if self.equation in WITHOUT_SUMS else 1
