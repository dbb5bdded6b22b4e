"""Classes whose factor has a closed form, so that their cost does not depend on the number of jobs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gfgen.runtime.base.arrays import ENDLESS, Array, Floats, Index, Ints, Numbers, turned
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.forms import ClosedFormula
from gfgen.runtime.traffic.laws import Law, Spectrum, Support

MANY_STEPS = 32  # With more classes than this, it pays to find their few distinct steps before turning each.
# If G(y) falls below this share of itself for each source, the formula for its change has lost three digits.
STEEP_FALL = 1e-3


class ClosedLaw(Law):
    """Classes with no servers and no bounds, such as (2.11), (2.13) and (2.14).

    The factor G is a function of y = z^step. At the block's `order` k, this is the law of its k-th derivative G_k.
    `radius` is |y|, and `slope` is G_k'(y) / G_k(y) there. Both have the shape (points, classes, 1).
    """

    formula: ClosedFormula

    def __init__(self, block: Block, copies: Floats, formula: ClosedFormula, tilt: Floats | None = None) -> None:
        self.block = block
        self.copies = copies
        self.formula = formula
        self.entries = 1
        self.set_tilt(np.zeros(copies.shape) if tilt is None else tilt)

    def _printed(self, function: Callable[..., Numbers], *leading: Array) -> Numbers:
        return function(*leading, self.block.order, *self.block.constants)

    def set_tilt(self, tilt: Floats) -> None:
        step = self.block.step
        self.tilt = tilt
        self.radius = np.exp(tilt * step)[..., None]
        log_value, self.slope, job_variance = self._printed(self.formula.moments, self.radius)
        self.log_value = log_value[..., 0]
        self.mean = (self.radius * self.slope)[..., 0] * step
        self.variance = job_variance[..., 0] * step.astype(float) ** 2

    def take(self, points: Index, columns: Index = slice(None)) -> ClosedLaw:
        law = super().take(points, columns)
        law.radius = self.radius[points][:, columns]
        law.slope = self.slope[points][:, columns]
        return law

    def differentiated(self) -> ClosedLaw:
        """The law with f(n) multiplied by lambda(n), which is what an arrival sees.

        It is also the law of n - 1 with f(n) multiplied by n.
        """
        return ClosedLaw(self.block._replace(order=self.block.order + 1), self.copies, self.formula, self.tilt)

    @property
    def rate(self) -> Floats:
        """The mean arrival rate by point and class: mu(1) G'/G, since lambda(n) f(n) = mu(1) (n + 1) f(n + 1)."""
        return (self.slope * self.block.form.service(0.0, *self.block.constants))[..., 0]

    @property
    def is_poisson(self) -> bool:
        return self.formula.log_bias is None

    @property
    def pole_distance(self) -> Floats | None:
        if self.formula.pole is None:
            return None
        return np.log(self._printed(self.formula.pole))[..., 0] / self.block.step - self.tilt

    @property
    def support(self) -> Support:
        most_jobs = ENDLESS if self.formula.most is None else np.rint(self._printed(self.formula.most))[..., 0]
        has_arrivals = self.slope[..., 0] > 0
        return Support(np.zeros(self.copies.shape), np.where(has_arrivals, most_jobs * self.block.step, 0.0))

    def log_mgf(self, shifts: Floats) -> Floats:
        """For N sources that are each busy with the chance q, this is N ln(1 + q (exp(shift) - 1)).

        If nearly all are busy and the shift would idle them, that argument cancels, at worst to zero. The change is
        then so large that the plain difference of ln G at the two radii keeps its digits.
        """
        job_shifts = shifts * self.block.step[:, None]
        change = self._printed(self.formula.log_change, self.radius, np.expm1(job_shifts))
        if self.formula.most is None:
            return change
        cancels = ~(change >= np.log(STEEP_FALL) * self._printed(self.formula.most))
        if not cancels.any():
            return change
        log_value, _, _ = self._printed(self.formula.moments, self.radius * np.exp(job_shifts))
        return np.where(cancels, log_value - self.log_value[..., None], change)

    def spectrum(self, nodes: Ints, size: int) -> Spectrum:
        steps = self.block.step % size
        if len(steps) > MANY_STEPS:
            distinct, rows = np.unique(steps, return_inverse=True)
            turns = turned(distinct[:, None] * nodes, size)[rows]
        else:
            turns = turned(steps[:, None] * nodes, size)
        log = self._printed(self.formula.log_change, self.radius, turns)
        return Spectrum(log, rounding=np.abs(log), turns=turns)

    def bias(self, spectrum: Spectrum) -> Numbers:
        """The characteristic function that an arrival sees, over the plain one. For Poisson jobs it is 1."""
        if self.formula.log_bias is None:
            return 1.0
        return np.exp(self._printed(self.formula.log_bias, self.radius, spectrum.turns))

    def decay(self, nodes: Ints, size: int) -> Floats:
        """Here `nodes` may also have a row for each class."""
        half_angles = (self.block.step % size)[:, None] * nodes % size * (np.pi / size)
        return self.decay_at(2 * np.sin(half_angles) ** 2)

    def decay_at(self, versine: Floats) -> Floats:
        """The decay where one job's angle has this value of 1 - cos(angle)."""
        return self._printed(self.formula.decay, self.radius, versine)
