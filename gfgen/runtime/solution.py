"""What a solver returns."""

from __future__ import annotations

import html
import importlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.basics import Array

Holdings = Mapping[str, tuple[Array, Mapping[str, Array]]]
"""By resource: its capacity, and the units that one job in every copy of each class would hold."""


class Errors(NamedTuple):
    """Estimated absolute errors, by class."""

    blocking: dict[str, Array]
    time_blocking: dict[str, Array]
    mean_jobs: dict[str, Array]
    traffic_blocking: dict[str, Array]


class Solution:
    """The measures of one copy of each class, by name. They are floats, or arrays if a parameter was an array.

    blocking: the fraction of arrivals that are lost.
    time_blocking: the fraction of time in which an arrival would be lost.
    mean_jobs: the mean number of jobs present.
    traffic_blocking: the fraction of the offered traffic that is not carried, for unbuffered BPP classes.
    error: the estimated absolute errors of those four, or None if the method gives none.
    log_normalization: ln g, or None if the method does not find it.
    method: "inversion", "inversion and convolution" if some value needed the fallback, or an approximation's name.
    converged: whether every value met the tolerance or the method's own stopping rule.
    """

    MEASURES = ("blocking", "time_blocking", "mean_jobs")

    def __init__(
        self,
        values: Errors,
        error: Errors | None,
        *,
        log_normalization: Array,
        method: str,
        converged: bool,
        parameters: dict[str, Array],
        holdings: Callable[[Mapping[str, Array]], Holdings],
    ) -> None:
        self.blocking, self.time_blocking, self.mean_jobs, self.traffic_blocking = values
        self.error, self.log_normalization, self.parameters = error, log_normalization, parameters
        self.method, self.converged, self._holdings = method, converged, holdings

    @cached_property
    def utilization(self) -> dict[str, Array]:
        """By resource, the mean fraction of its capacity that jobs hold."""
        zero = 0.0 * next(iter(self.mean_jobs.values()))
        result = {}
        with np.errstate(all="ignore"):
            holdings = self._holdings({name: np.asarray(value)[()] for name, value in self.parameters.items()})
            for resource, (capacity, units) in holdings.items():
                held = sum((self.mean_jobs[name] * size for name, size in units.items()), zero)
                share = np.where(capacity > 0, np.minimum(np.divide(held, capacity), 1), 0.0)
                result[resource] = share if share.shape else float(share)
        return result

    def to_frame(self) -> Any:
        """A pandas frame with a row for each class at each point."""
        try:
            pandas = importlib.import_module("pandas")
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        names = list(self.blocking)
        count = np.size(self.blocking[names[0]])

        def column(values: Mapping[str, Array]) -> Array:
            return np.stack([np.broadcast_to(np.ravel(values.get(name, np.nan)), count) for name in names], 1).ravel()

        columns = {measure: column(getattr(self, measure)) for measure in Errors._fields}
        if self.error is not None:
            columns |= {f"{measure}_error": column(values) for measure, values in zip(Errors._fields, self.error)}
        swept = {name: np.repeat(value, len(names)) for name, value in self.parameters.items() if np.ndim(value)}
        index = pandas.Index(names * count, name="class")
        if swept:
            index = pandas.MultiIndex.from_arrays([*swept.values(), index], names=[*swept, "class"])
        frame = pandas.DataFrame(columns, index=index)
        frame.attrs["method"] = self.method
        return frame

    def _table(self) -> tuple[str, list[list[str]]]:
        def cell(values: Array, digits: int) -> str:
            if not np.ndim(values):
                return f"{values:.{digits}g}"
            return f"{values.min():.3g} to {values.max():.3g}" if values.size else ""

        rows = [["class", "blocking", "time blocking", "mean jobs"] + ["blocking error"] * (self.error is not None)]
        for name in list(self.blocking)[:60]:
            rows.append([name, *(cell(getattr(self, measure)[name], 8) for measure in self.MEASURES)])
            if self.error is not None:
                rows[-1].append(cell(np.max(self.error.blocking[name], initial=0), 2))
        shape = np.shape(next(iter(self.blocking.values())))
        title = f"Solution by {self.method}" + (f" at {' x '.join(map(str, shape))} points" if shape else "")
        return title + (f", first 60 of {len(self.blocking):,} classes" if len(self.blocking) > 60 else ""), rows

    def __repr__(self) -> str:
        title, rows = self._table()
        rows = [[name if name.isprintable() else ascii(name), *rest] for name, *rest in rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows))
        lines = ("  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows)
        return "\n".join([title, *lines])

    def _repr_html_(self) -> str:
        title, (head, *rows) = self._table()
        lines = ["".join(f"<th>{cell}</th>" for cell in head)]
        lines += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows]
        return f"<table><caption>{title}</caption>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
