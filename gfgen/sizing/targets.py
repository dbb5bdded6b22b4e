"""Blocking targets: one for every class, one for each, or one for all arrivals together."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, unknown
from gfgen.model.values import labelled
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.solving import overall_loss


class ApproximationWarning(AccuracyWarning):
    """An answer rests on a method that is not exact."""


def _checked(target: Any, label: str) -> float:
    if isinstance(target, bool) or not isinstance(target, numbers.Real) or not 0 <= float(target) <= 1:
        raise GfgenError(f"{label} must be from 0 to 1, not {target!r}")
    return float(target)


@dataclass(frozen=True)
class Overall:
    """A target for the fraction of all arrivals that are lost, whatever their class."""

    target: float

    def __post_init__(self) -> None:
        _checked(self.target, "an overall target")


Target = float | Mapping[str, float] | Overall


class Targets:
    """A row for each class that has a target, or one row for the overall loss."""

    def __init__(self, blocking: Any, classes: Sequence[str]) -> None:
        self.is_overall, blocking = isinstance(blocking, Overall), labelled(blocking, "blocking")
        if self.is_overall:
            self.names, self.values = ["all arrivals"], np.array([float(blocking.target)])
            return
        given, known = (
            dict(blocking) if isinstance(blocking, Mapping) else dict.fromkeys(classes, blocking),
            set(classes),
        )
        if not given:
            raise GfgenError("give a blocking target for at least one class")
        for name in given.keys() - known:
            raise GfgenError(unknown("class", name, classes))
        self.names = list(given)
        self.values = np.array([_checked(own, f"the blocking target of class {name!r}") for name, own in given.items()])

    def label(self, row: int) -> str:
        return "the overall loss" if self.is_overall else f"class {self.names[row]!r}"

    def rows(self, solution: Any, table: Mapping[str, Any]) -> Floats:
        """(points, rows), from a solution's values by class."""
        columns = [overall_loss(solution, table)] if self.is_overall else [table[name] for name in self.names]
        return np.array(columns).reshape(len(columns), -1).T

    def excess(self, blocking: Floats) -> Floats:
        """The ratios to the targets. A tie, such as a blocking of exactly 1/5, must not be lost to rounding."""
        return blocking / np.maximum(self.values * (1 + 1e-12), 1e-305)
