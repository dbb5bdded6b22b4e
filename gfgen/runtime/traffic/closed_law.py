"""Classes given by a closed form, whose cost does not depend on the number of jobs."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import ENDLESS, Array, Floats, Ints, turned
from gfgen.runtime.features import POLES
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.laws import Law, Spectrum


class ClosedLaw(Law):
    """Unbuffered classes without bounds. At the block's `order` k, it is the law of the factor's k-th derivative."""

    by_point = (*Law.by_point, "radius", "slope")

    def __init__(self, block: Block, copies: Floats, formula: Any, tilt: Floats | None = None) -> None:
        self.block, self.copies, self.formula, self.entries = block, copies, formula, 1
        self.set_tilt(np.zeros(copies.shape) if tilt is None else tilt)

    def _printed(self, function: Any, *leading: Array) -> Any:
        return function(*leading, self.block.order, *self.block.constants)

    def set_tilt(self, tilt: Floats) -> None:
        self.tilt, self.radius = tilt, np.exp(tilt * self.block.step)[..., None]
        log_value, self.slope, variance = self._printed(self.formula.moments, self.radius)
        self.log_value, self.mean = log_value[..., 0], (self.radius * self.slope)[..., 0] * self.block.step
        self.variance = variance[..., 0] * self.block.step.astype(float) ** 2

    def differentiated(self) -> ClosedLaw:
        """The law with f(n) multiplied by lambda(n). It is also that of n - 1, with f(n) multiplied by n."""
        return ClosedLaw(self.block._replace(order=self.block.order + 1), self.copies, self.formula, self.tilt)

    @property
    def rate(self) -> Floats:
        """The mean arrival rate."""
        return (self.slope * self.block.form.service(0.0, *self.block.constants))[..., 0]

    @property
    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest usage."""
        most = ENDLESS if self.formula.most is None else np.rint(self._printed(self.formula.most))[..., 0]
        return np.zeros(self.copies.shape), np.where(self.slope[..., 0] > 0, most * self.block.step, 0.0)

    if POLES:

        @property
        def pole_distance(self) -> Any:
            pole = self.formula.pole
            return pole and np.log(self._printed(pole))[..., 0] / self.block.step - self.tilt

    def log_mgf(self, shifts: Floats) -> Floats:
        """ln E exp(shift usage), for shifts along a third axis."""
        return self._printed(self.formula.log_change, self.radius, np.expm1(shifts * self.block.step[:, None]))

    def spectrum(self, nodes: Ints, size: int) -> Spectrum:
        """The law at the angles 2 pi nodes / size."""
        steps, which = self.block.step % size, Ellipsis
        if len(steps) > 32:  # Many classes have few different needs.
            steps, which = np.unique(steps, return_inverse=True)  # type: ignore[assignment]
        turns = turned(steps[:, None] * nodes, size)[which]
        log = self._printed(self.formula.log_change, self.radius, turns)
        return Spectrum(log, np.abs(log), turns)

    def bias(self, spectrum: Spectrum) -> Any:
        """The characteristic function that an arrival sees, over the plain one."""
        log_bias = self.formula.log_bias
        return 1.0 if log_bias is None else np.exp(self._printed(log_bias, self.radius, spectrum.turns))

    def decay(self, nodes: Ints, size: int) -> Floats:
        """A lower bound on -ln of the modulus at nodes given by class. Its square root is subadditive."""
        return self.decay_at(2 * np.sin((self.block.step % size)[:, None] * nodes % size * (np.pi / size)) ** 2)

    def decay_at(self, versine: Floats) -> Floats:
        return self._printed(self.formula.decay, self.radius, versine)
