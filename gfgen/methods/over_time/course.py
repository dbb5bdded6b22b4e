"""The contract for a method that follows a timeline."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gfgen.methods.description import Method, Options
from gfgen.methods.refusals import as_our_errors
from gfgen.model import Model
from gfgen.runtime.call.solution import Solution

PERIODIC = "periodic"
STEADY = "steady"

Start = str | Mapping[str, int]
"""`PERIODIC`, `STEADY`, or the jobs that are present by class."""


class Course(NamedTuple):
    """A timeline with a number for every parameter."""

    models: Sequence[Model]
    """By interval, with that interval's values as defaults. Intervals with the same values share one object."""
    step: float
    start: Start

    def mapped(self, change: Callable[[Model], Model]) -> Course:
        """The course with each distinct model changed."""
        distinct = {id(model): model for model in self.models}
        changed = {key: change(model) for key, model in distinct.items()}
        return self._replace(models=[changed[id(model)] for model in self.models])


class Followed(NamedTuple):
    solutions: list[Solution]
    """By interval."""
    notes: list[str]


def follow(method: Method, course: Course, options: Options) -> Followed:
    """Call a method's function. It gets only the options that the caller gave, and refuses with a `GfgenError`."""
    with as_our_errors():
        return pkgutil.resolve_name(method.over_time)(method, course, options)
