"""Blocking targets: one for every class, one for each, or one for all arrivals together.

Sizing and design both work with the *excess*, which is blocking divided by its target. A target is met where its excess
is at most 1.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gfgen.errors import GfgenError, unknown
from gfgen.model.values import labelled
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.solution import ByName, Solution
from gfgen.solving import Solver, overall_loss

TIE_MARGIN = 1e-12
"""Targets are widened by this share, so that a tie, such as a blocking of exactly 1/5, is not lost to rounding."""

SMALLEST_TARGET = 1e-305
"""This stands in for a target of 0. It is about the least number by which 1 can be divided without overflow."""

ALL_ARRIVALS = "all arrivals"
"""The name under which an overall target is reported."""


class ApproximationWarning(AccuracyWarning):
    """An answer rests on a method that is not exact."""


@dataclass(frozen=True)
class Overall:
    """A target for the fraction of all arrivals that are lost, whatever their class."""

    target: float

    def __post_init__(self) -> None:
        _checked_target(self.target, "an overall target")


Target = float | Mapping[str, float] | Overall


class Targets:
    """The checked targets, as `names` and `values`: one for each class that has a target, or one for all arrivals."""

    def __init__(self, blocking: Target, classes: Sequence[str]) -> None:
        self.is_overall = isinstance(blocking, Overall)
        if isinstance(blocking, Overall):
            self.by_name = {ALL_ARRIVALS: float(blocking.target)}
        else:
            self.by_name = _targets_by_class(blocking, classes)
        self.names = list(self.by_name)
        self.values: Floats = np.array(list(self.by_name.values()))

    def of_class(self, name: str) -> float:
        """The most that this class may lose. That is 1 if it has no target of its own."""
        return 1.0 if self.is_overall else self.by_name.get(name, 1.0)

    def are_alike(self, classes: Sequence[str]) -> bool:
        """Whether all these classes have the same target of their own."""
        return not self.is_overall and len({self.of_class(name) for name in classes}) == 1

    def label(self, index: int) -> str:
        """What a message calls the subject of a target."""
        return "the overall loss" if self.is_overall else f"class {self.names[index]!r}"

    def select(self, solution: Solution, table: ByName) -> Floats:
        """(points, targets): what each target is set against, from a solution's blocking or its errors by class."""
        columns = [overall_loss(solution, table)] if self.is_overall else [table[name] for name in self.names]
        return np.array(columns).reshape(len(columns), -1).T

    def excess(self, blocking: Floats) -> Floats:
        """The ratios of blocking to the targets, which lie along the last axis."""
        return blocking / np.maximum(self.values * (1 + TIE_MARGIN), SMALLEST_TARGET)


def absolute_tolerance(solver: Solver, atol: float) -> dict[str, float]:
    """The option that spares the exact engines any work on values below `atol`, if they are what the solver runs.

    A random method is not given it, since that would run until its intervals were as narrow.
    """
    runs_engines = solver.has_product_form and (solver.method.exact or solver.method.chooses)
    return {"atol": atol} if runs_engines else {}


def _targets_by_class(blocking: object, classes: Sequence[str]) -> dict[str, float]:
    blocking = labelled(blocking, "blocking")
    given = dict(blocking) if isinstance(blocking, Mapping) else dict.fromkeys(classes, blocking)
    if not given:
        raise GfgenError("give a blocking target for at least one class")
    known = set(classes)
    for name in given:
        if name not in known:
            raise GfgenError(unknown("class", name, classes))
    return {name: _checked_target(target, f"the blocking target of class {name!r}") for name, target in given.items()}


def _checked_target(target: object, label: str) -> float:
    if isinstance(target, bool) or not isinstance(target, numbers.Real) or not 0 <= float(target) <= 1:
        raise GfgenError(f"{label} must be from 0 to 1, not {target!r}")
    return float(target)
