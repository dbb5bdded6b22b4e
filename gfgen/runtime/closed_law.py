"""Classes given by a closed form, whose cost does not depend on the number of jobs."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.basics import ENDLESS, Array, angle
from gfgen.runtime.table_law import Block, Spectrum, TableLaw


class ClosedLaw:
    """The tilted law of unbuffered classes without bounds, from a printed `formula`.

    At `order` k it is the law of the k-th derivative of the factor: the class as seen with k jobs set aside.
    """

    def __init__(self, block: Block, copies: Array, formula: Any, order: int = 0, tilt: Array = None) -> None:
        self.block, self.copies, self.formula, self.order = block, copies, formula, order
        self.tilt = np.zeros(copies.shape) if tilt is None else tilt
        self.radius = np.exp(self.tilt * block.step)[..., None]
        log_value, self.slope, variance = formula.moments(self.radius, order, *block.constants)
        self.log_value = log_value[..., 0]
        self.mean = (self.radius * self.slope)[..., 0] * block.step
        self.variance = variance[..., 0] * block.step**2

    def at(self, tilt: Array) -> ClosedLaw:
        return ClosedLaw(self.block, self.copies, self.formula, self.order, tilt)

    def take(self, points: Any, columns: Array = None) -> ClosedLaw:
        copies, tilt = self.copies[points], self.tilt[points]
        if columns is not None:
            copies, tilt = copies[:, columns], tilt[:, columns]
        return ClosedLaw(self.block.take(points, columns), copies, self.formula, self.order, tilt)

    def differentiated(self) -> ClosedLaw:
        """The law with f(n) multiplied by lambda(n). It is also that of n - 1, with f(n) multiplied by n."""
        return ClosedLaw(self.block, self.copies, self.formula, self.order + 1, self.tilt)

    def tabulated(self) -> TableLaw:
        """The same weights as a table. It ends at the block's `top`, so its `log_value` is less."""
        block = self.block._replace(form=_Shifted(self.block.form, self.order))
        return TableLaw(block, self.copies, int(block.lengths().max()), self.tilt)

    @property
    def entries(self) -> int:
        return len(self.block.step)

    @property
    def support(self) -> tuple[Array, Array]:
        """The least and the greatest usage."""
        least, most = np.zeros(self.copies.shape), self.formula.most
        if most is None:
            return least, least + ENDLESS
        return least, np.rint(most(self.order, *self.block.constants))[..., 0] * self.block.step

    @property
    def room(self) -> Array:
        """How far the tilt may rise before it meets a pole. None if there is no pole."""
        if self.formula.pole is None:
            return None
        return np.log(self.formula.pole(self.order, *self.block.constants))[..., 0] / self.block.step - self.tilt

    def log_mgf(self, shifts: Array) -> Array:
        """ln E exp(shift usage), for shifts along a third axis."""
        offsets = np.expm1(shifts * self.block.step[:, None])
        return self.formula.log_change(self.radius, offsets, self.order, *self.block.constants)

    def spectrum(self, nodes: Array, size: int) -> Spectrum:
        """The law at the angles 2 pi nodes / size."""
        steps: Array = self.block.step % size
        which: Array = slice(None)
        if len(steps) > 32:  # Many classes have few different needs.
            steps, which = np.unique(steps, return_inverse=True)
        turns = np.expm1(1j * angle(steps[:, None] * nodes, size))[which]
        log = self.formula.log_change(self.radius, turns, self.order, *self.block.constants)
        return Spectrum(log, np.abs(log), turns)

    def bias(self, spectrum: Spectrum) -> Array:
        """The characteristic function that an arrival sees, over the plain one."""
        return np.exp(self.formula.log_bias(self.radius, spectrum.turns, self.order, *self.block.constants))

    def decay(self, nodes: Array, size: int) -> Array:
        """A lower bound on -ln of the modulus at nodes given by class. Its square root is subadditive."""
        versine = 2 * np.sin((self.block.step % size)[:, None] * nodes % size * (np.pi / size)) ** 2
        return self.formula.decay(self.radius, versine, self.order, *self.block.constants)


class _Shifted:
    """A form whose arrival rates start at lambda(order)."""

    def __init__(self, form: Any, order: int) -> None:
        self.form, self.order, self.clipped, self.monotone = form, order, form.clipped, form.monotone

    def rates(self, k: Array, *constants: Array) -> tuple[Array, Array]:
        return self.form.rates(k + self.order, *constants)[0], self.form.rates(k, *constants)[1]


Law = ClosedLaw | TableLaw
