"""One class in the paper's inversion: its factor of G, and the sums that take its place in H and the other measures."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import sympy as sp

from gfgen.model.arrivals import is_poisson
from gfgen.reference.evaluation import Function, evaluator
from gfgen.reference.precision import mp
from gfgen.reference.problem import Real, Stream, real

W = sp.Symbol("w")
_CLOSED = ("2.11", "2.13", "2.14", "2.17")


class Symbolic:
    """The expressions of a class, in w. They do not depend on the precision."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.equation, self.factor = stream.factor.formula(W)

    @property
    def terms(self) -> int:
        """The length of the sums."""
        if self.equation == "2.16":
            return int(self.stream.factor.job.servers)
        return 0 if self.equation in _CLOSED else int(self.stream.factor.most_jobs) + 1

    @cached_property
    def numerators(self) -> dict[str, sp.Expr]:
        """The bracket of (4.5), the sum weighted by n, and unless arrivals are Poisson the two sums of (4.6)."""
        factor, job = self.stream.factor, self.stream.factor.job
        closed = self.equation in (*_CLOSED, "2.16")
        slope = self.factor.diff(W) * W / factor.step
        result = {"stopped": factor.bracket(W), "mean": slope if closed else factor.weighted_sum(W, lambda n: n)}
        if not is_poisson(job.traffic) and self.equation != "2.11" and self.stream.most:
            y = W**factor.step
            result["offered"] = slope / y if closed else factor.weighted_sum(W, factor.arrival_rate)
            result["lost"] = (1 - y) * result["offered"] if closed else factor.bracket(W, factor.arrival_rate)
        return result

    @property
    def pole(self) -> sp.Expr:
        """The radius of convergence in y."""
        factor, job = self.stream.factor, self.stream.factor.job
        if self.equation == "2.13":
            return self.stream.closed_forms()[0].pole
        if self.equation in ("2.16", "2.17", "3.14") and job.limit is None and factor.arrival_rate(0) != 0:
            return job.servers / (factor.arrival_rate(0) * job.holding_time)
        return sp.oo

    @property
    def pieces(self) -> float:
        """Into how many like, independent parts one copy divides."""
        if self.equation == "2.14":
            return max(int(self.stream.closed_forms()[0].most), 1)
        return math.inf if self.equation in _CLOSED else 1


class Integrand:
    """The same at the present precision, as functions of ln y."""

    def __init__(self, symbolic: Symbolic) -> None:
        self.symbolic, self.stream = symbolic, symbolic.stream
        self.factor = evaluator(symbolic.factor, W)
        self.log_pole = mp.inf if symbolic.pole == sp.oo else mp.log(real(symbolic.pole))

    @cached_property
    def numerators(self) -> dict[str, Function]:
        return {name: evaluator(expression, W) for name, expression in self.symbolic.numerators.items()}

    def w(self, log_y: Real) -> Real:
        """Any root will do: every power of w that occurs is a whole power of each z."""
        return mp.exp(log_y / self.stream.factor.step)

    def moments(self, log_y: Real) -> tuple[Real, Real]:
        """The mean and variance of the jobs that all copies hold or reserve, by differences of ln G."""
        if log_y >= self.log_pole:
            return mp.inf, mp.inf
        h = min(mp.mpf(10) ** (-mp.dps // 4), (self.log_pole - log_y) / 4)
        low, middle, high = (mp.log(self.factor(self.w(log_y + shift * h))) for shift in (-1.25, -0.25, 0.75))
        return self.stream.copies * (high - low) / (2 * h), self.stream.copies * abs(high - 2 * middle + low) / h**2

    def envelope(self, log_y: Real, deviation: float) -> Callable[[float], float]:
        """A bound on ln |G(y) / G(|y|)| of all copies within a given angle of y, with one piece left out for H.

        A characteristic function's modulus q, and also the root of 1 - q ** 2, change no faster than the standard
        deviation of its law.
        """
        log = min(float(mp.log(abs(self.factor(self.w(log_y)) / self.factor(self.w(log_y.real))))), 0.0)
        pieces, copies = self.symbolic.pieces, self.stream.copies

        def bound(angle: float) -> float:
            if pieces == math.inf:
                return -(max(math.sqrt(-copies * log) - deviation * angle / math.sqrt(2), 0) ** 2)
            drift = deviation * angle / math.sqrt(copies * pieces)
            gap = min(max(math.sqrt(-math.expm1(2 * log / pieces)) - drift, 0), 1 - 1e-15)
            return (copies * pieces - 1) * min(
                math.log1p(-gap * gap) / 2, math.log(math.exp(log / pieces) + drift + 1e-15)
            )

        return bound
