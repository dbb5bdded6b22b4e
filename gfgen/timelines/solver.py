"""A timeline and a method, as a `Solver`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, ModelError
from gfgen.methods.description import Method
from gfgen.methods.over_time.course import Course, follow
from gfgen.methods.registry import AUTO, REGISTRY, method_named
from gfgen.methods.results import point_by_point
from gfgen.methods.runner import PreparedModel, Reply
from gfgen.model import Model
from gfgen.reading.profiles import Profile
from gfgen.runtime.call.arguments import Arguments
from gfgen.runtime.call.solution import Solution
from gfgen.solving.interface import Shipment, Solver
from gfgen.solving.model_solver import Given, ModelSolver
from gfgen.solving.options import split_options
from gfgen.timelines.solution import TimelineSolution

CourseAt = Callable[[Mapping[str, float]], Course]


class TimelineSolver(ModelSolver):
    """It answers only `solve`. Array parameters give the first axes of the results, and the intervals the last."""

    def __init__(self, model: Model, profile: Profile, course_at: CourseAt, method: Method) -> None:
        if not method.over_time:
            able = ", ".join(repr(name) for name, entry in REGISTRY.items() if entry.over_time)
            raise GfgenError(f"the method {method.name!r} does not take a timeline; the methods that do are {able}")
        super().__init__(PreparedModel(model), AUTO)
        self.method = method
        self._profile = profile
        self._course_at = course_at

    def __reduce__(self) -> tuple[object, ...]:
        return TimelineSolver, (self.model, self._profile, self._course_at, self.method)

    @property
    def questions(self) -> tuple[str, ...]:
        return ("solve",)

    @property
    def has_product_form(self) -> bool:
        return False

    def by_method(self, method: Method) -> TimelineSolver:
        return TimelineSolver(self.model, self._profile, self._course_at, method)

    def smooth(self) -> TimelineSolver:
        return self

    def stages(self) -> list[Solver]:
        return [self]

    def shipment(self) -> Shipment:
        raise GfgenError("a sweep does not take a timeline; give gfgen.solve an array of values instead")

    def attempt(self, question: str, /, *subject: Any, **keywords: Any) -> Reply:
        if question != "solve":
            raise GfgenError(f"a timeline does not answer {question!r}; only a steady model does")
        method = keywords.pop("method", None)
        if method is not None:
            return self.by_method(method_named(method)).attempt(question, **keywords)
        parameters, options = split_options(keywords)
        arguments = self._arguments(parameters)
        if not arguments.count:
            raise GfgenError("an array of parameter values must not be empty")
        followed = [follow(self.method, self._course_at(values), options) for values in self._points(arguments)]

        shape = (*arguments.shape, len(self._profile.labels))
        used = {name: np.broadcast_to(values, shape) for name, values in self._profile.columns.items()}
        for name, values in arguments.values.items():
            value = arguments.shaped(values)
            used.setdefault(name, np.broadcast_to(value[..., None], shape) if np.ndim(value) else value)
        solution = point_by_point([solved for point in followed for solved in point.solutions], shape, used)
        notes = dict.fromkeys(note for point in followed for note in point.notes)
        return Reply(TimelineSolution.of(solution, self._profile), solution.method, list(notes))

    def check_times(self, times: Mapping[str, float]) -> None:
        if times:
            raise GfgenError("a timeline has no service level; give a target for blocking or for those who abandon")

    def held_to_targets(self, solved: Solution) -> list[Solution]:
        assert isinstance(solved, TimelineSolution)
        return [solved.during(interval) for interval in range(len(solved.labels))]

    def held_overall(self, solved: Solution) -> list[Solution]:
        assert isinstance(solved, TimelineSolution)
        return [solved.whole()]

    def _arguments(self, parameters: Given) -> Arguments:
        for name in parameters.keys() & self._profile.columns.keys():
            raise GfgenError(f"the profile sets {name!r} in every interval, so it cannot be given or sought as well")
        return super()._arguments(parameters)

    def _makes_sense(self, values: dict[str, float]) -> bool:
        try:
            self._course_at(values)
        except ModelError:
            return False
        return True
