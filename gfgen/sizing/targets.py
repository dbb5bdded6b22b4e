"""Targets: one for every class, one for each, or one for all arrivals together.

Each bounds a share of arrivals that fare badly: those that are blocked, that give up, or that are not served in time.
Sizing and design both work with the *excess*, which is that share divided by its target. A target is met where its
excess is at most 1.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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

HIGHEST_SERVICE_LEVEL = 1 - 1e-9
"""What a higher level leaves of 1 would be mostly rounding, and a level of 1 would seem to be met where it is not."""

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


@dataclass(frozen=True)
class ServiceLevel:
    """A target: at least this `share` of all arrivals start their service within the time `t`."""

    share: float
    t: float

    def __post_init__(self) -> None:
        _checked_target(self.share, "the share of a service level")
        if self.share > HIGHEST_SERVICE_LEVEL:
            raise GfgenError(f"the share of a service level must be below 1, by 1e-9 at least, not {self.share!r}")
        if isinstance(self.t, bool) or not isinstance(self.t, numbers.Real) or not 0 <= float(self.t) < math.inf:
            raise GfgenError(f"the time of a service level must be a finite number, zero or more, not {self.t!r}")


@dataclass(frozen=True)
class Abandoned:
    """A target: at most this `share` of all arrivals give up while they wait."""

    share: float

    def __post_init__(self) -> None:
        _checked_target(self.share, "the share that may abandon")


ClassTarget = float | ServiceLevel | Abandoned
"""A plain number is the most blocking allowed."""

Target = ClassTarget | Sequence[ClassTarget] | Mapping[str, ClassTarget | Sequence[ClassTarget]] | Overall


class _Goal(NamedTuple):
    """One target of one class."""

    job: str
    target: ClassTarget

    @property
    def name(self) -> str:
        """Under which it is reported. That of a blocking target is the class's own."""
        if isinstance(self.target, ServiceLevel):
            return f"{self.job} (not served in time)"
        if isinstance(self.target, Abandoned):
            return f"{self.job} (abandoned)"
        return self.job

    @property
    def most_allowed(self) -> float:
        if isinstance(self.target, ServiceLevel):
            return 1 - float(self.target.share)
        if isinstance(self.target, Abandoned):
            return float(self.target.share)
        return self.target

    def share_in(self, solution: Solution, blocking: ByName) -> Any:
        """The share of the class's arrivals that count against the target."""
        if isinstance(self.target, ServiceLevel):
            if solution.service_level is None:
                raise GfgenError(f"class {self.job!r}: this search cannot take a service level as its target")
            return 1 - solution.service_level[self.job]
        if isinstance(self.target, Abandoned):
            return solution.abandoned[self.job]
        return blocking[self.job]

    def error_in(self, solution: Solution, blocking_error: ByName) -> Any:
        """A service level has no error of its own. It comes from the same states, so that of blocking stands in."""
        if isinstance(self.target, Abandoned) and solution.abandoned_error is not None:
            return solution.abandoned_error[self.job]
        return blocking_error[self.job]


class Targets:
    """The checked targets, as `names` and `values`: one for each target of a class, or one for all arrivals."""

    def __init__(self, blocking: Target, classes: Sequence[str]) -> None:
        self.is_overall = isinstance(blocking, Overall)
        self._goals = [] if self.is_overall else _goals_of(blocking, classes)
        if isinstance(blocking, Overall):
            self.by_name = {ALL_ARRIVALS: float(blocking.target)}
        else:
            self.by_name = {goal.name: goal.most_allowed for goal in self._goals}
        self.names = list(self.by_name)
        self.values: Floats = np.array(list(self.by_name.values()))
        self.classes = list(classes) if self.is_overall else list(dict.fromkeys(goal.job for goal in self._goals))
        """Those on which a target bears."""
        self.owners = [goal.job for goal in self._goals]
        """The class of each target. It is empty for an overall one."""
        self.times = {goal.job: float(goal.target.t) for goal in self._goals if isinstance(goal.target, ServiceLevel)}
        """By class, the time of its service level. A solution needs those levels before it can be judged."""
        self.are_on_waits = any(isinstance(goal.target, ServiceLevel | Abandoned) for goal in self._goals)

    def by_class(self) -> dict[str, list[ClassTarget]]:
        """The targets as they were given, for each class that has any."""
        by_class: dict[str, list[ClassTarget]] = {}
        for goal in self._goals:
            by_class.setdefault(goal.job, []).append(goal.target)
        return by_class

    def among(self, classes: Sequence[str]) -> Targets:
        """The targets of some classes. One that has none may lose everything."""
        if self.is_overall:
            return self
        by_class: dict[str, list[ClassTarget]] = {name: [] for name in classes}
        for goal in self._goals:
            if goal.job in by_class:
                by_class[goal.job].append(goal.target)
        return Targets({name: given or [1.0] for name, given in by_class.items()}, classes)

    def of_class(self, name: str) -> float:
        """The most that this class may lose. That is 1 if it has no target of its own."""
        return 1.0 if self.is_overall else self.by_name.get(name, 1.0)

    def are_alike(self, classes: Sequence[str]) -> bool:
        """Whether all these classes have the same target of their own."""
        if self.is_overall or self.are_on_waits:
            return False
        return len({self.of_class(name) for name in classes}) == 1

    def label(self, index: int) -> str:
        """What a message calls the subject of a target."""
        return "the overall loss" if self.is_overall else f"class {self.names[index]!r}"

    def select(self, solution: Solution, blocking: ByName) -> Floats:
        """(points, targets): what each target is set against. Those on waits take that from the solution itself."""
        if self.is_overall:
            return _by_point([overall_loss(solution, blocking)])
        return _by_point([goal.share_in(solution, blocking) for goal in self._goals])

    def errors(self, solution: Solution, blocking_error: ByName) -> Floats:
        """(points, targets): the errors of what `select` gives."""
        if self.is_overall:
            return self.select(solution, blocking_error)
        return _by_point([goal.error_in(solution, blocking_error) for goal in self._goals])

    def excess(self, blocking: Floats) -> Floats:
        """The ratios of blocking to the targets, which lie along the last axis."""
        return blocking / np.maximum(self.values * (1 + TIE_MARGIN), SMALLEST_TARGET)


def absolute_tolerance(solver: Solver, atol: float) -> dict[str, float]:
    """The option that spares the exact engines any work on values below `atol`, if they are what the solver runs.

    A random method is not given it, since that would run until its intervals were as narrow.
    """
    runs_engines = solver.has_product_form and (solver.method.exact or solver.method.chooses)
    return {"atol": atol} if runs_engines else {}


def _by_point(columns: Sequence[Any]) -> Floats:
    return np.array(columns).reshape(len(columns), -1).T


def _goals_of(blocking: object, classes: Sequence[str]) -> list[_Goal]:
    blocking = labelled(blocking, "blocking")
    given = dict(blocking) if isinstance(blocking, Mapping) else dict.fromkeys(classes, blocking)
    known = set(classes)
    goals = []
    for name, targets in given.items():
        if name not in known:
            raise GfgenError(unknown("class", name, classes))
        goals += [_Goal(name, target) for target in _class_targets(name, targets)]
    if not goals:
        raise GfgenError("give a blocking target for at least one class")
    return goals


def _class_targets(name: str, given: object) -> list[ClassTarget]:
    """One target, or a list with at most one of each kind."""
    label = f"the blocking target of class {name!r}"
    items = given if isinstance(given, list | tuple) else [given]
    targets = [item if isinstance(item, ServiceLevel | Abandoned) else _checked_target(item, label) for item in items]
    if len(set(map(type, targets))) < len(targets):
        raise GfgenError(f"class {name!r} may have one target of each kind, not {given!r}")
    return targets


def _checked_target(target: object, label: str) -> float:
    if isinstance(target, bool) or not isinstance(target, numbers.Real) or not 0 <= float(target) <= 1:
        raise GfgenError(f"{label} must be from 0 to 1, not {target!r}")
    return float(target)
