"""What every solver and every method returns."""

from __future__ import annotations

import copy
import html
import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# By name: a float, or an array in the shape of the parameters. Callers know which, and a type checker cannot.
ByName = dict[str, Any]

# From the parameters' values, by resource: its capacity, and the units that one job in every copy of each class holds.
Holdings = Callable[[ByName], Mapping[str, tuple[Any, ByName]]]

MOST_CLASSES_PRINTED = 60


class Errors(NamedTuple):
    """The absolute errors of the four measures, each by class."""

    blocking: ByName
    time_blocking: ByName
    mean_jobs: ByName
    traffic_blocking: ByName


class Solution:
    """The measures of a model. Values are floats, or arrays if a parameter was an array.

    Every field is always there, and is None where it does not apply. These are by class, for one of its copies:

    - `blocking` is the fraction of arrivals that are lost, `time_blocking` that of the time in which one would be,
      and `traffic_blocking` that of the offered traffic. The last lacks the classes for which it is not defined.
    - `mean_jobs` is the mean number of jobs present, and `mean_wait` the mean wait of an admitted job.
    - `error` holds the absolute errors of the first four. A method that claims none may give a `guide`, which is the
      rough size of the error in blocking.
    - `abandoned` is the fraction of all arrivals that give up while they wait. Their waits count in `mean_wait`.
      `mean_wait_error` and `abandoned_error` are the absolute errors of those two.
    - `service_level` is there only if a search had one as its target, and is for the time of that target.
    - `attempts` and `lost_for_good` tell of callers who retry.
    - `routed` is the share of arrivals that is admitted on each route, along a last axis.

    `offered` is the rate of arrivals of all of a class's copies together. `utilization` is by resource. `method` says
    what was used, `exact` whether that is exact for this model, and `converged` whether it met the tolerance.
    `log_normalization` is ln g, and `parameters` holds the values that were used.
    """

    MEASURES = ("blocking", "time_blocking", "mean_jobs")
    # What a solution may say of each class besides the four measures that have errors, in the order of the outputs.
    BY_CLASS = (
        "mean_wait",
        "offered",
        "guide",
        "attempts",
        "lost_for_good",
        "routed",
        "abandoned",
        "abandoned_error",
        "mean_wait_error",
        "service_level",
    )

    # The defaults also serve a solution that was pickled before it had these fields.
    exact: bool = True
    offered: ByName | None = None
    guide: ByName | None = None
    attempts: ByName | None = None
    lost_for_good: ByName | None = None
    abandoned_error: ByName | None = None
    mean_wait_error: ByName | None = None
    service_level: ByName | None = None

    def __init__(
        self,
        values: Sequence[ByName],
        error: Errors | None,
        *,
        method: str = "",
        converged: bool = True,
        parameters: ByName | None = None,
        exact: bool = True,
        log_normalization: Any = None,
        holdings: Holdings | None = None,
        utilization: ByName | None = None,
        mean_wait: ByName | None = None,
        offered: ByName | None = None,
        guide: ByName | None = None,
        attempts: ByName | None = None,
        lost_for_good: ByName | None = None,
        routed: ByName | None = None,
        abandoned: ByName | None = None,
        abandoned_error: ByName | None = None,
        mean_wait_error: ByName | None = None,
        service_level: ByName | None = None,
    ) -> None:
        """`values` holds the four measures, in the order of `Errors`.

        Give either `utilization`, or the `holdings` from which it is worked out when it is first read. That spares a
        small solve a fair part of its time. Without `mean_wait`, no job waits, without `abandoned`, none gives up, and
        without `routed`, every class has one route.
        """
        self.blocking, self.time_blocking, self.mean_jobs, self.traffic_blocking = values
        self.error = error
        self.method = method
        self.converged = converged
        self.parameters = {} if parameters is None else parameters
        self.exact = exact
        self.log_normalization = log_normalization
        self.offered = offered
        self.guide = guide
        self.attempts = attempts
        self.lost_for_good = lost_for_good
        self.abandoned_error = abandoned_error
        self.mean_wait_error = mean_wait_error
        self.service_level = service_level
        self._holdings = holdings
        if utilization is not None:
            self.utilization = utilization
        if mean_wait is not None:
            self.mean_wait = mean_wait
        if routed is not None:
            self.routed = routed
        if abandoned is not None:
            self.abandoned = abandoned

    @cached_property
    def mean_wait(self) -> ByName:
        """The mean wait of an admitted job. Only a class with servers has one above zero."""
        return {name: 0.0 * jobs for name, jobs in self.mean_jobs.items()}

    @cached_property
    def abandoned(self) -> ByName:
        """The share of all arrivals that give up. Only a class with patience has one above zero."""
        return {name: 0.0 * jobs for name, jobs in self.mean_jobs.items()}

    @cached_property
    def routed(self) -> ByName:
        """The share of a class's arrivals that is admitted on each of its routes, in order, along a last axis."""
        return {name: 1 - np.asarray(blocking)[..., None] for name, blocking in self.blocking.items()}

    @cached_property
    def utilization(self) -> ByName:
        """By resource, the mean fraction of its capacity that jobs hold."""
        if self._holdings is None:
            return {}
        zero = 0.0 * next(iter(self.mean_jobs.values()))  # It has the shape of the results.
        values = {name: np.asarray(value)[()] for name, value in self.parameters.items()}
        shares = {}
        with np.errstate(all="ignore"):
            for resource, (capacity, needs) in self._holdings(values).items():
                held = sum((self.mean_jobs[name] * need for name, need in needs.items()), zero)
                share = np.where(capacity > 0, np.minimum(np.divide(held, capacity), 1), 0.0)
                shares[resource] = share if share.shape else float(share)
        return shares

    def replace(self, **changes: object) -> Solution:
        """A copy with some fields changed. Its utilization stays as it is here, unless that is one of them."""
        changed = copy.copy(self)
        for field, value in changes.items():
            if not hasattr(self, field):
                raise TypeError(f"a Solution has no field {field!r}")
            setattr(changed, field, value)
        return changed

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds plain values alone. If this class's module cannot be imported, it opens as gfgen's class."""
        kind = type(self)
        if kind.__module__ not in sys.modules and importlib.util.find_spec("gfgen"):
            kind = importlib.import_module("gfgen").Solution
        error = None if self.error is None else tuple(self.error)
        state = vars(self) | {"utilization": self.utilization, "routed": self.routed, "error": error, "_holdings": None}
        return object.__new__, (kind,), state

    def __setstate__(self, state: ByName) -> None:
        vars(self).update({"routed": None} | state)  # Earlier releases had alternatives, and did not record their use.
        self.error = None if state["error"] is None else Errors(*state["error"])

    def to_frame(self) -> Any:
        """A pandas frame with a row for each class at each point."""
        pandas = importlib.import_module("pandas")
        names = list(self.blocking)
        point_count = np.size(self.blocking[names[0]])
        tables = {measure: getattr(self, measure) for measure in Errors._fields}
        if self.error is not None:
            tables |= {f"{measure}_error": table for measure, table in self.error._asdict().items()}
        if self._has_abandonment():
            tables |= {"mean_wait": self.mean_wait, "abandoned": self.abandoned}
        columns = {}
        for title, table in tables.items():
            by_class = [np.zeros(point_count) + np.ravel(table.get(name, np.nan)) for name in names]
            columns[title] = np.stack(by_class, axis=1).ravel()
        swept = {name: np.repeat(value, len(names)) for name, value in self.parameters.items() if np.ndim(value)}
        index = pandas.MultiIndex.from_arrays([*swept.values(), names * point_count], names=[*swept, "class"])
        frame = pandas.DataFrame(columns, index=index if swept else index.get_level_values(0))
        frame.attrs.update(method=self.method, exact=self.exact)
        return frame

    def _has_abandonment(self) -> bool:
        return any(np.any(share) for share in self.abandoned.values())

    def _rows(self) -> list[list[str]]:
        """The cells of the printed table, headings first."""
        tables = {"blocking": self.blocking, "time blocking": self.time_blocking, "mean jobs": self.mean_jobs}
        if self._has_abandonment():
            tables |= {"mean wait": self.mean_wait, "abandoned": self.abandoned}
        rows = [["class", *tables]]
        if self.error is not None:
            rows[0].append("blocking error")
        for name in list(self.blocking)[:MOST_CLASSES_PRINTED]:
            row = [name if name.isprintable() else ascii(name)]
            row += [_value_or_range(table[name]) for table in tables.values()]
            if self.error is not None:
                row.append(f"{np.max(self.error.blocking[name], initial=0):.2g}")
            rows.append(row)
        return rows

    def __repr__(self) -> str:
        rows = self._rows()
        name_width, *widths = (max(map(len, column)) for column in zip(*rows))
        lines = [f"Solution by {self.method}" if self.exact else f"Solution by {self.method} (not exact)"]
        for name, *cells in rows:
            lines.append("  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]))
        if len(self.blocking) > MOST_CLASSES_PRINTED:
            lines.append(f"and {len(self.blocking) - MOST_CLASSES_PRINTED:,} more classes")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _value_or_range(value: Any) -> str:
    """A float as it is, and an array by its least and greatest entries."""
    if not np.ndim(value):
        return f"{value:.8g}"
    return f"{value.min():.3g} to {value.max():.3g}" if value.size else ""
