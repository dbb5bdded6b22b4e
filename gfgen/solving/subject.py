"""The contract for something that is solved like a model, but is made of models, such as scenarios."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from gfgen import display
from gfgen.methods.description import Method
from gfgen.model import Parameter
from gfgen.solving.interface import Solver


class Subject(ABC):
    """`solve`, `solver`, `least` and `greatest` take one in place of a `Model`. All else refuses it by its type's name.

    Its solver says by `held_to_targets` where a target must hold. Its solutions are written by whatever is registered
    for their type with `gfgen.reporting.solutions.forms_of`.
    """

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, Parameter]:
        """Those that a caller may set."""

    @property
    @abstractmethod
    def class_names(self) -> Sequence[str]:
        """The classes that a target may name."""

    @abstractmethod
    def report(self, most: int) -> display.Report:
        """What it is made of, in tables of at most `most` rows."""

    @abstractmethod
    def solver(self, method: Method) -> Solver:
        """Its solver by a method. One that cannot serve is refused with a `GfgenError`."""
