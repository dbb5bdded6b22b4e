"""Solves one chunk of a sweep. Dask workers receive this text, so it imports nothing of gfgen's."""

import types
from collections.abc import Callable, Sequence
from typing import Any

# A chunk's result is a plain dict, since it must pass through a worker without gfgen, and through JSON. It has either
#   "refusal", the solver's message, and "budget", whether the cause was the cost; or
#   "method", "exact", "converged", "warnings", and "tables", which holds values by field and then by name.
ChunkResult = dict[str, Any]

MEASURES = ("blocking", "time_blocking", "mean_jobs", "traffic_blocking")
"""The fields of a solution that have errors, in the order of those."""


def solve_chunk(
    solver: Any, arguments: dict[str, Any], attempted: Callable[..., Any], by_class: Sequence[str]
) -> ChunkResult:
    """`solver` is a solver of any release, or its source.

    What cannot be imported here is passed in: `attempted` is that of `gfgen.solving.quiet`, and `by_class` is
    `Solution.BY_CLASS`.
    """
    if isinstance(solver, str):
        solver = _module_from(solver)
    try:
        solution, _, notes = attempted(solver, arguments)
    except solver.SolverError as error:
        return {"refusal": str(error), "budget": isinstance(error, solver.BudgetError)}
    return {
        "method": solution.method,
        "exact": getattr(solution, "exact", True),  # The first release had only exact methods, and no such field.
        "converged": solution.converged,
        "tables": _tables_of(solution, by_class),
        "warnings": notes,
    }


def _module_from(source: str) -> types.ModuleType:
    module = types.ModuleType("solver")
    exec(source, module.__dict__)
    return module


def _tables_of(solution: Any, by_class: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Every table that the solution has. One from an earlier release lacks the later fields."""
    tables = {}
    for field in (*MEASURES, "utilization", *by_class):
        table = getattr(solution, field, None)
        if table is not None:
            tables[field] = table
    if solution.error is not None:
        for measure, table in zip(MEASURES, solution.error):
            tables[f"{measure}_error"] = table
    if solution.log_normalization is not None:
        tables["log_normalization"] = {"": solution.log_normalization}
    return tables
