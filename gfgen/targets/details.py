"""The `Solution` of a compiled solver, which reads each field from C's row of details when it is first asked for.

To make all the fields would take several times as long as to solve a small model.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gfgen.portable import results
from gfgen.runtime.call.solution import ByName, Errors, Holdings, Solution

ENGINES = {
    "inversion": results.BY_INVERSION,
    "convolution": results.BY_CONVOLUTION,
    "recursion": results.BY_RECURSION,
    "summation": results.BY_SUMMATION,
}


class Legend(NamedTuple):
    """What gives the details their meaning."""

    starts: list[tuple[str, int]]
    """Each class, with the place at which its details start."""
    parameters: list[str]
    holdings: Holdings


def legend_of(classes: Sequence[str], parameters: Sequence[str], holdings: Holdings) -> Legend:
    starts = [(name, results.FIRST_CLASS + index * results.DETAILS_PER_CLASS) for index, name in enumerate(classes)]
    return Legend(starts, list(parameters), holdings)


def _field(place: int) -> Any:
    return cached_property(lambda solution: solution._by_class(place))


class CompiledSolution(Solution):
    """Each of `details` and `values` holds floats, or arrays in the shape of the parameters."""

    converged = True  # C refuses whatever would miss the tolerance.
    time_blocking = _field(results.TIME_BLOCKING)
    mean_jobs = _field(results.MEAN_JOBS)
    mean_wait = _field(results.MEAN_WAIT)
    mean_wait_error = _field(results.MEAN_WAIT_ERROR)
    abandoned = _field(results.ABANDONED)
    abandoned_error = _field(results.ABANDONED_ERROR)
    offered = _field(results.OFFERED)

    def __init__(self, legend: Legend, details: Any, values: Any) -> None:
        self._legend = legend
        self._details = details
        self._values = values
        self.blocking = self._by_class(results.BLOCKING)

    def _by_class(self, place: int) -> ByName:
        details = self._details
        by_class = {}
        for name, start in self._legend.starts:  # For a few classes, a loop is quicker than a comprehension.
            by_class[name] = details[start + place]
        return by_class

    def _where_defined(self, place: int) -> ByName:
        return {name: value for name, value in self._by_class(place).items() if not np.isnan(value).any()}

    def __getattr__(self, name: str) -> Any:
        """The fields that few callers read are made together."""
        if name not in ("traffic_blocking", "error", "method", "parameters", "log_normalization", "_holdings"):
            raise AttributeError(f"a Solution has no field {name!r}")
        vars(self).update(self._other_fields() | vars(self))
        return vars(self)[name]

    def _other_fields(self) -> ByName:
        traffic_blocking = self._where_defined(results.TRAFFIC_BLOCKING)
        traffic_error = self._by_class(results.TRAFFIC_BLOCKING_ERROR)
        error = Errors(
            self._by_class(results.BLOCKING_ERROR),
            self._by_class(results.TIME_BLOCKING_ERROR),
            self._by_class(results.MEAN_JOBS_ERROR),
            {name: traffic_error[name] for name in traffic_blocking},
        )
        return {
            "traffic_blocking": traffic_blocking,
            "error": error,
            "method": " and ".join(name for name, place in ENGINES.items() if np.any(self._details[place])),
            "parameters": dict(zip(self._legend.parameters, self._values)),
            "log_normalization": self._details[results.LOG_NORMALIZATION],
            "_holdings": self._legend.holdings,
        }

    def __reduce__(self) -> tuple[object, ...]:
        """A copy or a pickle is a plain `Solution`."""
        plain = Solution(
            (self.blocking, self.time_blocking, self.mean_jobs, self.traffic_blocking),
            self.error,
            method=self.method,
            parameters=self.parameters,
            log_normalization=self.log_normalization,
            holdings=self._holdings,
            **{field: getattr(self, field) for field in Solution.BY_CLASS},
        )
        return plain.__reduce__()
