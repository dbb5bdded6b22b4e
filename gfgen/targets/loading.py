"""A solver whose `solve` calls compiled C, and which is the NumPy solver in all else.

C takes the calls that it can answer as they were asked. The NumPy solver gets the rest: the other questions, a tighter
tolerance or budget, a named engine, and any call that C refuses. So it is also the one to word every error.
"""

from __future__ import annotations

import ctypes
import struct
import types
from typing import Any

import numpy as np

from gfgen.planning import Plan
from gfgen.portable import machine, results
from gfgen.runtime.base.errors import warned
from gfgen.runtime.call.arguments import LARGEST_PARAMETER, Arguments, options_in
from gfgen.runtime.call.solution import Solution
from gfgen.targets.compiling import NAME, library
from gfgen.targets.details import CompiledSolution, legend_of
from gfgen.targets.sources import c_sources


def compiled_solver(plan: Plan, numpy_solver: types.ModuleType) -> types.ModuleType:
    """`numpy_solver` was made from the same plan."""
    caller = _Caller(library(c_sources(plan, NAME, f"{NAME}.h")), numpy_solver)
    module = types.ModuleType(f"{numpy_solver.__name__}_c")
    vars(module).update(vars(numpy_solver), __name__=module.__name__, solve=caller.solve, attempt=caller.attempt)
    return module


class _Caller:
    """It keeps nothing between calls, so any threads may share it."""

    def __init__(self, compiled: ctypes.CDLL, numpy_solver: types.ModuleType) -> None:
        self._numpy_solver = numpy_solver
        self._defaults = {name: float(value) for name, value in numpy_solver.PARAMETERS.items()}
        self._legend = legend_of(numpy_solver.CLASSES, list(self._defaults), numpy_solver._holdings)
        self._width = results.FIRST_CLASS + results.DETAILS_PER_CLASS * len(numpy_solver.CLASSES)
        self._pack_values = struct.Struct(f"{len(self._defaults)}d").pack
        self._unpack_details = struct.Struct(f"{self._width}d").unpack
        self._new_details = ctypes.c_double * self._width
        # Declared argument types would double the cost of a call, so each argument is given as its own C type.
        self._details_at = getattr(compiled, f"{NAME}_details")
        self._one_point = ctypes.c_size_t(1)

    def solve(self, /, **parameters: Any) -> Solution:
        """The blocking, time blocking and mean jobs of every class, as a `Solution`. Array parameters broadcast."""
        return self._at_one_point(parameters) or warned(*self.attempt("solve", **parameters))

    def attempt(self, question: str, /, *subject: Any, **parameters: Any) -> tuple[Any, str, list[str]]:
        """Call a function by name. Returns its result, the method used, and its warnings, which are not raised."""
        solution = self._in_general(dict(parameters)) if question == "solve" else None
        if solution is None:
            return self._numpy_solver.attempt(question, *subject, **parameters)
        return solution, solution.method, []

    def _at_one_point(self, given: dict[str, Any]) -> Solution | None:
        """The short way, for plain numbers and no options."""
        by_name = self._defaults.copy()
        for name, value in given.items():
            kind = type(value)
            if (kind is not float and kind is not int) or name not in by_name or abs(value) > LARGEST_PARAMETER:
                return None
            by_name[name] = float(value)
        values = by_name.values()
        details = self._new_details()
        if self._details_at(self._one_point, self._pack_values(*values), details, None):
            return None
        return CompiledSolution(self._legend, self._unpack_details(details), values)

    def _in_general(self, given: dict[str, Any]) -> Solution | None:
        options = options_in(given)
        is_within_reach = (
            options.rtol >= results.TOLERANCE
            and options.max_work >= machine.MOST_OPERATIONS
            and options.max_memory >= machine.MOST_BYTES
            and options.method in (None, "exact")
        )
        if not is_within_reach:
            return None
        defaults = {name: np.float64(value) for name, value in self._defaults.items()}
        arguments = Arguments(defaults, given, len(self._legend.starts))
        if not arguments.shape:
            return self._at_one_point({name: float(value) for name, value in arguments.values.items()})
        return self._at_many_points(arguments) if arguments.count else None

    def _at_many_points(self, arguments: Arguments) -> Solution | None:
        values = np.empty((arguments.count, len(self._defaults)))
        for column, value in enumerate(arguments.values.values()):
            values[:, column] = value
        details = np.empty((arguments.count, self._width))
        pointers = (ctypes.c_void_p(values.ctypes.data), ctypes.c_void_p(details.ctypes.data))
        if self._details_at(ctypes.c_size_t(arguments.count), *pointers, None):
            return None
        shaped_values = [arguments.shaped(value) for value in arguments.values.values()]
        return CompiledSolution(self._legend, details.T.reshape(self._width, *arguments.shape), shaped_values)
