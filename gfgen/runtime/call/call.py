"""The state of one call. Every question gets its parts from here, has them solved here, and notes its warnings here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, misses
from gfgen.runtime.base.errors import SolverError, listed
from gfgen.runtime.base.options import Options
from gfgen.runtime.call.arguments import Arguments, options_in
from gfgen.runtime.call.printed import PlannedPart, PrintedModel
from gfgen.runtime.call.solution import ByName
from gfgen.runtime.chooser import AnyEngine, Choice, Solved, solved
from gfgen.runtime.traffic.parts import Part, PartNumbers

NEGLIGIBLE_ERROR = 1e-12  # If no error is larger, the warning is about values that few callers care for.


class PartInCall(NamedTuple):
    """A part with its numbers, the engines that this call may use on it, and the rows of its layout in the results."""

    part: Part
    engines: Sequence[AnyEngine]
    rows: slice


class Call:
    """`given` holds the caller's keywords. `used` gathers the names of the engines that ran, and `shortfalls` the
    warnings, as the keys of a dict so that each comes once.
    """

    def __init__(self, model: PrintedModel, question: str, given: dict[str, Any]) -> None:
        self.model = model
        self.options = options_in(given)
        if self.options.method is not None:
            self._check_method(question)
        self.arguments = Arguments(model.defaults, given, len(model.rows))
        if given:
            self.arguments.check(model.requirements(self.arguments.values))
        self.question = question
        self.used: set[str] = set()
        self.shortfalls: dict[str, None] = {}

    def _check_method(self, question: str) -> None:
        method = self.options.method
        names = list(dict.fromkeys(engine.name for planned in self.model.parts for engine in planned.engines))
        if method not in ("exact", *names, *self.model.approximations):
            suitable = listed(["exact", *names])
            raise SolverError(f"this solver has no method {method!r}; those that suit its model are {suitable}")

    def engines_for(self, planned: PlannedPart) -> list[AnyEngine]:
        """Those of a part's engines that the method allows.

        An approximation runs if it is asked for, in this call or by building the solver with no other engine.
        """
        method = self.options.method
        engines = [engine for engine in planned.engines if engine.name == method]
        if not engines and (method in (None, "exact") or method in self.model.approximations):
            engines = [engine for engine in planned.engines if engine.exact]
        if not engines and method is None:
            engines = list(planned.engines)
        for engine in engines:
            if not engine.answers(self.question):
                raise SolverError(f"the method {engine.name!r} cannot answer {self.question!r}; an exact one can")
        return engines

    def parts(self, run: slice, numbers: Sequence[PartNumbers] | None = None) -> Iterator[PartInCall]:
        """The parts at a run of points. A question may give its own `numbers` for those points."""
        if numbers is None:
            numbers = self.model.numbers(self.arguments.at(run))
        first_row = 0
        for planned, part_numbers in zip(self.model.parts, numbers):
            engines = self.engines_for(planned)
            rows = slice(first_row, first_row + len(planned.layout.names))
            for part in part_numbers.parts(planned.layout, run.stop - run.start):
                yield PartInCall(part, engines, rows)
            first_row = rows.stop

    def solve_part(
        self, part: Part, engines: Sequence[AnyEngine], options: Options | None = None, choice: Choice | None = None
    ) -> Solved:
        """Solve a part, which a question may have changed, and note the engines that did so."""
        result = solved(part, engines, options or self.options, choice)
        self.used.update(engine.name for engine in result.engines)
        return result

    def check(self, names: Sequence[str], estimate: Estimate, obstacle: str) -> None:
        """Note a warning about the worst of some values of these classes, if any misses the tolerance."""
        missed = misses(estimate, self.options.rtol, self.options.atol)
        if not missed.any():
            return
        errors = estimate.error[missed]
        relative = np.nan_to_num(errors / np.abs(estimate.value[missed]), nan=np.inf).max()
        reached = f"a relative error of {relative:.1e}" if relative < 1 else f"an error of {errors.max():.1e}"
        message = f"class {listed(names)}: reached {reached}, short of rtol = {self.options.rtol:g}, because {obstacle}"
        if errors.max() < NEGLIGIBLE_ERROR:
            message += "; if such small values do not matter, set atol"
        self.shortfalls[message] = None

    def by_class(self, table: Floats) -> ByName:
        """A table of the shape (rows, points) by class, with each value in the shape of the arguments."""
        shape = self.arguments.shape
        values = table.reshape(len(table), *shape) if shape else table[:, 0].tolist()
        return {name: values[row] for name, row in self.model.rows.items()}

    @property
    def method(self) -> str:
        """The engines that ran, inversion first. If there was nothing to solve, inversion stands for all."""
        if len(self.used) == 1:
            [name] = self.used
            return name
        return " and ".join(sorted(self.used, key=lambda name: (name != "inversion", name))) or "inversion"
