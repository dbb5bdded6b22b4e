"""What a solver returns."""

from __future__ import annotations

import html
import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Errors(NamedTuple):
    blocking: dict[str, Any]
    time_blocking: dict[str, Any]
    mean_jobs: dict[str, Any]
    traffic_blocking: dict[str, Any]


class Solution:
    """The measures of one copy of each class, by name. They are floats, or arrays if a parameter was an array.

    `blocking` is the fraction of arrivals that are lost, `time_blocking` that of the time in which one would be, and
    `traffic_blocking` that of the offered traffic. `error` holds the absolute errors of those and of `mean_jobs`.
    `method` says what was used, `exact` whether that is exact, and `converged` whether it met the tolerance.
    """

    MEASURES = ("blocking", "time_blocking", "mean_jobs")
    method: str
    converged: bool
    exact = True
    log_normalization: Any
    parameters: dict[str, Any]

    def __init__(self, values: Any, error: Errors | None, *, holdings: Callable[..., Any], **about: Any) -> None:
        self.blocking, self.time_blocking, self.mean_jobs, self.traffic_blocking = values
        self.error, self._holdings = error, holdings
        vars(self).update(about)

    @cached_property
    def mean_wait(self) -> dict[str, Any]:
        """The mean wait of an admitted job. Only a class with servers has one above zero."""
        return {name: 0.0 * jobs for name, jobs in self.mean_jobs.items()}

    @cached_property
    def utilization(self) -> dict[str, Any]:
        """By resource, the mean fraction of its capacity that jobs hold."""
        zero, shares = 0.0 * next(iter(self.mean_jobs.values())), {}
        with np.errstate(all="ignore"):
            values = {name: np.asarray(value)[()] for name, value in self.parameters.items()}
            for resource, (capacity, units) in self._holdings(values).items():
                held = sum((self.mean_jobs[name] * size for name, size in units.items()), zero)
                shares[resource] = np.where(capacity > 0, np.minimum(np.divide(held, capacity), 1), 0.0)
        return {resource: share if share.shape else float(share) for resource, share in shares.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        """A solver that was built in memory cannot be imported, so its results open as gfgen's own."""
        kind, state = type(self), vars(self) | {"utilization": self.utilization, "_holdings": None}
        if kind.__module__ not in sys.modules and importlib.util.find_spec("gfgen"):
            kind = importlib.import_module("gfgen").Solution
        return object.__new__, (kind,), state | {"error": self.error and tuple(self.error)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, error=state["error"] and Errors(*state["error"]))

    def to_frame(self) -> Any:
        """A pandas frame with a row for each class at each point."""
        pandas, names = importlib.import_module("pandas"), list(self.blocking)
        zeros, columns = np.zeros(np.size(self.blocking[names[0]])), {}
        tables: dict[str, Mapping[str, Any]] = {measure: getattr(self, measure) for measure in Errors._fields}
        for title, table in (tables | {f"{m}_error": own for m, own in zip(tables, self.error or ())}).items():
            columns[title] = np.stack([zeros + np.ravel(table.get(name, np.nan)) for name in names], 1).ravel()
        swept = {name: np.repeat(value, len(names)) for name, value in self.parameters.items() if np.ndim(value)}
        index = pandas.MultiIndex.from_arrays([*swept.values(), names * len(zeros)], names=[*swept, "class"])
        frame = pandas.DataFrame(columns, index=index if swept else index.get_level_values(0))
        frame.attrs.update(method=self.method, exact=self.exact)
        return frame

    def __repr__(self) -> str:
        def cell(x: Any) -> str:
            return f"{x:.8g}" if not np.ndim(x) else f"{x.min():.3g} to {x.max():.3g}" if x.size else ""

        rows = [["class", "blocking", "time blocking", "mean jobs"] + ["blocking error"] * bool(self.error)]
        for name in list(self.blocking)[:60]:
            cells = [cell(getattr(self, measure)[name]) for measure in self.MEASURES]
            error = [f"{np.max(self.error.blocking[name], initial=0):.2g}"] if self.error else []
            rows.append([name if name.isprintable() else ascii(name), *cells, *error])
        first, *widths = (max(map(len, column)) for column in zip(*rows))
        lines = ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]
        more = [f"and {len(self.blocking) - 60:,} more classes"] * (len(self.blocking) > 60)
        return "\n".join([f"Solution by {self.method}" + " (not exact)" * (not self.exact), *lines, *more])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
