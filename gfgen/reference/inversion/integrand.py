"""The formulas of one class as mpmath functions, and the moments of the law that they define on a circle."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from gfgen.reference.inversion.evaluation import Function, evaluator
from gfgen.reference.inversion.formulas import Formulas, Numerator, W
from gfgen.reference.precision import Complex, Real, mp, real

DIFFERENCE_POINTS = (-1.25, -0.25, 0.75)
"""Three points one step apart. None is the centre itself, where a closed form such as (3.14) may be 0/0."""


class Moments(NamedTuple):
    """Of the jobs that all the copies of a class hold or reserve, when the weight of n is f(n) y ** n."""

    mean: Real
    variance: Real


class Integrand:
    """One class's functions of w. They belong to the precision at which they were made."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.stream = formulas.stream
        self.factor = evaluator(formulas.factor, W)
        self.log_pole = mp.inf if formulas.pole == sp.oo else mp.log(real(formulas.pole))

    @cached_property
    def numerators(self) -> dict[Numerator, Function]:
        return {name: evaluator(expression, W) for name, expression in self.formulas.numerators.items()}

    def log_y(self, log_z: Mapping[str, Real]) -> Real:
        """ln y = sum_i a_i ln z_i, given ln z by resource."""
        return mp.fsum(need * log_z[name] for name, need in self.stream.needs.items())

    def w(self, log_y: Complex) -> Complex:
        """The root of y that the formulas take. Any will do: each power of w that occurs is a whole power of each z."""
        return mp.exp(log_y / self.stream.factor.step)

    def moments(self, log_y: Real) -> Moments:
        """The first two derivatives of ln G in ln y, by differences. From the pole on, both are infinite.

        The step spends half the digits on the second difference, and is short enough to stay clear of the pole.
        """
        if log_y >= self.log_pole:
            return Moments(mp.inf, mp.inf)
        step = min(mp.mpf(10) ** (-mp.dps // 4), (self.log_pole - log_y) / 4)
        low, middle, high = [mp.log(self.factor(self.w(log_y + point * step))) for point in DIFFERENCE_POINTS]
        copies = self.stream.copies
        return Moments(
            mean=copies * (high - low) / (2 * step),
            variance=copies * abs(high - 2 * middle + low) / step**2,
        )
