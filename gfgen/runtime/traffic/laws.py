"""The law of a class is the distribution that its number of jobs n would have if no resource blocked it.

Under a tilt t it is P(n) = f(n) exp(t usage(n)) / G(exp(t)), with f(n) the class's weights (2.2) and G its factor. A
tilt moves the usage to where an engine needs digits, and G on the circle of radius exp(t) is G(exp(t)) times the
characteristic function of that law. A `Law` holds those of all the classes of one block.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple, TypeVar

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Floats, Index, Ints, Numbers
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.forms import ClosedFormula

SomeLaw = TypeVar("SomeLaw", bound="Law")  # Python 3.10 has no `Self`.


class Spectrum(NamedTuple):
    """One copy of each class at the nodes of a contour, in the shape (points, classes, nodes)."""

    log: Complexes  # ln of the characteristic function.
    rounding: Floats  # The rounding error of `log`, in units of EPSILON.
    # exp(i angle u) - 1 by usage u and node. A closed law has a row for one job of each class, and a table one for each
    # of its distinct usages. It is None where a table used an FFT.
    turns: Numbers


class Support(NamedTuple):
    """The least and the greatest usage that one copy can have, by point and class."""

    least: Floats
    most: Floats


class Law(ABC):
    """What closed forms and tables share. Arrays have the shape (points, classes), and are those of one copy."""

    block: Block
    copies: Floats
    entries: int  # The numbers that it holds for one class at one point.
    tilt: Floats
    log_value: Floats  # ln G(exp(tilt))
    mean: Floats  # Of the usage.
    variance: Floats  # Of the usage.
    formula: ClosedFormula | None = None  # A table has none.

    @abstractmethod
    def set_tilt(self, tilt: Floats) -> None:
        """Work out all that depends on the tilt. Only a new law, or a new copy of one, is changed so."""

    def at(self: SomeLaw, tilt: Floats) -> SomeLaw:  # noqa: PYI019
        """The law under another tilt, which need only broadcast to (points, classes)."""
        law = copy.copy(self)
        law.set_tilt(tilt + np.zeros(self.copies.shape))
        return law

    def take(self: SomeLaw, points: Index, columns: Index = slice(None)) -> SomeLaw:  # noqa: PYI019
        """The law of some of its classes, at some of its points."""
        law = copy.copy(self)
        law.block = self.block.take(points, columns)
        law.copies = self.copies[points][:, columns]
        law.tilt = self.tilt[points][:, columns]
        law.log_value = self.log_value[points][:, columns]
        law.mean = self.mean[points][:, columns]
        law.variance = self.variance[points][:, columns]
        return law

    def with_copies(self: SomeLaw, copies: Floats) -> SomeLaw:  # noqa: PYI019
        law = copy.copy(self)
        law.copies = copies
        return law

    @property
    def is_poisson(self) -> bool:
        """Whether the jobs are Poisson, so that an arrival sees the same law as an observer."""
        return False

    @property
    def pole_distance(self) -> Floats | None:
        """How far the tilt may rise before G meets a pole. None if it has none."""
        return None

    @property
    @abstractmethod
    def support(self) -> Support: ...

    @abstractmethod
    def log_mgf(self, shifts: Floats) -> Floats:
        """ln E exp(shift usage), for shifts of the shape (points, classes, shifts)."""

    @abstractmethod
    def spectrum(self, nodes: Ints, size: int) -> Spectrum:
        """The law at the angles 2 pi nodes / size, none of which is above pi."""

    @abstractmethod
    def decay(self, nodes: Ints, size: int) -> Floats:
        """A lower bound on -ln of the characteristic function's modulus, at `nodes` of the shape (1, nodes).

        Its square root is subadditive in the angle, so its value at one node bounds it on a whole arc.
        """
