"""Judges values of one parameter against blocking targets, many at a time."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, unknown
from gfgen.progress import Progress
from gfgen.runtime.basics import Array


def checked_solver(solver: Any) -> ModuleType:
    if not hasattr(solver, "GRIDS"):
        raise GfgenError(f"expected a generated solver, not {type(solver).__name__}; gfgen.build(model) makes one")
    return solver


class Judge:
    def __init__(self, solver: Any, parameter: str, blocking: Any, fixed: Mapping[str, Any], bar: Progress) -> None:
        self.solver, self.parameter, self.bar = checked_solver(solver), parameter, bar
        if parameter not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", parameter, solver.PARAMETERS))
        self.targets = dict(blocking) if isinstance(blocking, Mapping) else dict.fromkeys(solver.CLASSES, blocking)
        if not self.targets:
            raise GfgenError("give a blocking target for at least one class")
        for name, target in self.targets.items():
            if name not in solver.CLASSES:
                raise GfgenError(unknown("class", name, solver.CLASSES))
            if isinstance(target, bool) or not isinstance(target, numbers.Real) or not 0 <= float(target) <= 1:
                raise GfgenError(f"the blocking target of class {name!r} must be from 0 to 1, not {target!r}")
        for name, value in fixed.items():
            if np.ndim(value):
                raise GfgenError(f"parameter {name!r} must be one number while {parameter!r} is sized")
        self.fixed = {name: value for name, value in fixed.items() if name != parameter}
        self.options = {
            name: self.fixed.pop(name) for name in ("rtol", "atol", "max_memory", "max_work") if name in fixed
        }
        self.options.setdefault("atol", 1e-9 * float(min(self.targets.values())))
        self.start = float(fixed.get(parameter, solver.PARAMETERS[parameter]))
        self.best = (np.inf, np.nan)
        """The least excess so far, and where."""
        self.failed = self.tried = False

    def accepts(self, values: Array) -> Array:
        return self.solver.accepts(**self.fixed, **{self.parameter: values})

    def _blocking(self, values: Array) -> Mapping[str, Array]:
        """A search visits extreme values. A missed tolerance is worth a warning only if it leaves a verdict open."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", self.solver.AccuracyWarning)
            found = self.solver.solve(**self.fixed, **self.options, **{self.parameter: values})
        for name, target in () if found.converged else self.targets.items():
            error = found.error.blocking[name]
            for value in values[(np.abs(found.blocking[name] - target) <= error) & (error > 1e-6 * target)][:1]:
                message = f"class {name!r}: at {self.parameter} = {value:.12g}, its error leaves the target in doubt"
                warnings.warn(message, self.solver.AccuracyWarning, stacklevel=2)
        return found.blocking

    def excess(self, values: Array) -> Array:
        """The worst ratio of blocking to its target. It is NaN where the model makes no sense."""
        result, valid = np.full(len(values), np.nan), self.accepts(values)
        if valid.any():
            blocking = self._blocking(values[valid])
            # A tie, such as a blocking of exactly 1/5, must not be lost to rounding.
            ratios = [
                blocking[name] / max(float(target) * (1 + 1e-12), 1e-305) for name, target in self.targets.items()
            ]
            result[valid] = np.max(ratios, axis=0)
            self.best = min(self.best, (np.nanmin(result), values[np.nanargmin(result)]))
            self.failed, self.tried = self.failed or bool((result > 1).any()), True
        self.bar.advance(len(values))
        return result

    def meets(self, values: Array) -> Array:
        return self.excess(values) <= 1
