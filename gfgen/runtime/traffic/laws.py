"""The law of the number of jobs of each class in a block, if nothing blocked it, under the tilt exp(tilt usage)."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats
from gfgen.runtime.traffic.blocks import Block


class Spectrum(NamedTuple):
    """One copy of each class at the nodes of a contour: (points, classes, nodes)."""

    log: Array  # ln of the characteristic function.
    rounding: Floats  # The rounding error of `log`, in units of EPSILON.
    turns: Any  # exp(i theta u) - 1, for the usages u of a job or of a table. None if the FFT stood in for them.


class Law:
    """What closed forms and tables share. `mean` and `variance` are those of one copy's usage."""

    block: Block
    copies: Floats
    tilt: Floats
    log_value: Floats
    mean: Floats
    variance: Floats
    formula: Any = None
    pole_distance: Any = None  # How far the tilt may rise before it meets a pole.
    by_point: tuple[str, ...] = ("copies", "tilt", "log_value", "mean", "variance")
    by_class: tuple[str, ...] = ()

    def take(self, points: Any, columns: Any = slice(None)) -> Any:
        law = copy.copy(self)
        vars(law).update({name: getattr(self, name)[points][:, columns] for name in self.by_point})
        vars(law).update({name: getattr(self, name)[columns] for name in self.by_class})
        law.block = self.block.take(points, columns)
        return law

    def at(self, tilt: Floats) -> Any:
        law = copy.copy(self)
        law.set_tilt(tilt + np.zeros(self.copies.shape))
        return law

    def set_tilt(self, tilt: Floats) -> None:
        raise NotImplementedError
