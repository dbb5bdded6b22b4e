"""Puts the results of a sweep's chunks together, in whatever order they arrive."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from gfgen.methods.registry import joined_labels
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.sweeps.remote import MEASURES, ChunkResult

AnySolution = TypeVar("AnySolution", bound=Solution)


class _Summary(NamedTuple):
    """What is kept of a chunk once its values are copied."""

    method: str
    exact: bool
    converged: bool
    warnings: list[str]
    fields: set[str]


def solution_in(result: ChunkResult, parameters: ByName) -> Solution:
    """The solution of a chunk that stands alone. One that was kept as JSON has lists in place of arrays."""
    tables = {
        field: {name: np.asarray(values) if np.ndim(values) else values for name, values in table.items()}
        for field, table in result["tables"].items()
    }
    return _solution_of(Solution, tables, [_summary_of(result)], parameters)


def _summary_of(result: ChunkResult) -> _Summary:
    return _Summary(result["method"], result["exact"], result["converged"], result["warnings"], set(result["tables"]))


class JoinedChunks:
    """Arrays in the grid's `shape`, which each chunk of `chunk_size` points fills a stretch of."""

    def __init__(self, shape: tuple[int, ...], chunk_size: int) -> None:
        self._shape = shape
        self._chunk_size = chunk_size
        self._tables: dict[str, ByName] = {}
        self._summaries: dict[int, _Summary] = {}

    def add(self, index: int, result: ChunkResult) -> None:
        stretch = slice(index * self._chunk_size, (index + 1) * self._chunk_size)
        for field, chunk_table in result["tables"].items():
            table = self._tables.setdefault(field, {})
            # A chunk in which a class offers endless traffic has no traffic blocking for it, which is then 1.
            where_missing = 1.0 if field == "traffic_blocking" else 0.0
            for name, values in chunk_table.items():
                route_axis = np.shape(values)[1:]  # Only `routed` has one.
                if name not in table:
                    table[name] = np.full(self._shape + route_axis, where_missing)
                table[name].reshape(-1, *route_axis)[stretch] = values
        self._summaries[index] = _summary_of(result)

    def warnings(self) -> list[str]:
        """The distinct warnings, in the order of the points."""
        return list(dict.fromkeys(message for summary in self._in_order() for message in summary.warnings))

    def solution(self, kind: type[AnySolution], parameters: ByName) -> AnySolution:
        """The whole solution. It has the fields that every chunk gave, and a guide if any chunk gave one."""
        summaries = self._in_order()
        fields = set.intersection(*(summary.fields for summary in summaries)) | {"guide"}
        tables = {field: table for field, table in self._tables.items() if field in fields}
        return _solution_of(kind, tables, summaries, parameters)

    def _in_order(self) -> list[_Summary]:
        return [self._summaries[index] for index in sorted(self._summaries)]


def _solution_of(
    kind: type[AnySolution], tables: dict[str, ByName], summaries: list[_Summary], parameters: ByName
) -> AnySolution:
    errors = None
    if "blocking_error" in tables:
        errors = Errors(*(tables[f"{measure}_error"] for measure in MEASURES))
    by_class: ByName = {field: tables.get(field) for field in Solution.BY_CLASS}
    return kind(
        [tables[measure] for measure in MEASURES],
        errors,
        method=joined_labels(summary.method for summary in summaries),
        exact=all(summary.exact for summary in summaries),
        converged=all(summary.converged for summary in summaries),
        parameters=parameters,
        log_normalization=tables.get("log_normalization", {}).get(""),
        utilization=tables.get("utilization"),
        **by_class,
    )
