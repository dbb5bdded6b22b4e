"""Runs over the points and the parts, and has each kind of traffic find its own derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, cast

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Numbers, batches
from gfgen.runtime.base.errors import SolverError, check_known
from gfgen.runtime.call.call import Call
from gfgen.runtime.call.solution import ByName
from gfgen.runtime.questions.part_solver import QUESTION_OBSTACLE, PartSolver
from gfgen.runtime.traffic.parts import PartNumbers, SomePart

# A derivative is a difference of blocking probabilities that may agree to some digits, so those are solved more tightly
# than the tolerance, down to about what the engines can reach.
SLOPE_SHARE_OF_TOLERANCE = 1e-3
TIGHTEST_SLOPE_SOLVE = 1e-11
BYTES_PER_SLOPE = 1e3  # Rough, for one class at one point. It only sets how many points are taken at once.


class PartSlopes(NamedTuple):
    """By point and class: the derivative of blocking, and the blocking itself."""

    slopes: Estimate
    blocking: Floats


class Slopes(ABC, Generic[SomePart]):
    """The question "derivatives". A subclass says how one kind of traffic answers it for a part."""

    def __call__(self, call: Call, parameter: str) -> ByName:
        """Each is within rtol of the larger of itself and blocking / parameter, since it may pass through zero."""
        model = call.model
        check_known("parameter", parameter, model.defaults)
        if parameter in model.without_derivatives:
            reason = model.without_derivatives[parameter]
            raise SolverError(f"blocking has no derivative with respect to {parameter!r}: {reason}")
        asked = call.options
        call.options = asked._replace(rtol=max(asked.rtol * SLOPE_SHARE_OF_TOLERANCE, TIGHTEST_SLOPE_SOLVE), atol=0.0)
        slopes, blocking = self._of_model(call, parameter)
        call.options = asked
        size = np.abs(call.arguments.values[parameter])
        scale = np.maximum(np.abs(slopes.value), blocking / np.where(size > 0, size, 1))
        call.check(list(model.rows), Estimate(scale, slopes.error), QUESTION_OBSTACLE)
        return call.by_class(slopes.value)

    def _of_model(self, call: Call, parameter: str) -> PartSlopes:
        """Here the arrays have the shape (rows, points). They stay zero where the parameter touches nothing."""
        model = call.model
        values, errors, blocking = np.zeros((3, model.row_count, call.arguments.count))
        for run in batches(call.arguments.count, BYTES_PER_SLOPE * len(model.rows), call.options.max_memory):
            changes = model.changes(call.arguments.at(run), parameter)
            for part, engines, rows in call.parts(run, self.numbers(call, run, changes)):
                firsts = [identical[0] for identical in part.layout.names]
                by_column = {column: changes[name] for column, name in enumerate(firsts) if name in changes}
                if by_column:
                    result = self.of_part(PartSolver(call, engines), cast(SomePart, part), by_column)
                    values[rows, run].T[part.points, part.columns] = result.slopes.value
                    errors[rows, run].T[part.points, part.columns] = result.slopes.error
                    blocking[rows, run].T[part.points, part.columns] = result.blocking
        return PartSlopes(Estimate(values, errors), blocking)

    def numbers(self, call: Call, run: slice, changes: Mapping[str, Numbers]) -> Sequence[PartNumbers]:
        """The numbers at which the derivatives are taken, at a run of points."""
        return call.model.numbers(call.arguments.at(run))

    @abstractmethod
    def of_part(self, solver: PartSolver, part: SomePart, changes: Mapping[int, Numbers]) -> PartSlopes:
        """`changes` gives by column the printed derivatives of its numbers."""
