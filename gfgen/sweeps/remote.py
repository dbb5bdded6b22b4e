"""Solves one chunk of a sweep. Dask workers receive this text, so it imports nothing of gfgen's."""

import types
from collections.abc import Callable, Sequence
from typing import Any


def solve_chunk(
    solver: Any, arguments: dict[str, Any], attempted: Callable[..., Any], by_class: Sequence[str]
) -> dict[str, Any]:
    """`solver` is a solver or its source, and `by_class` is `Solution.BY_CLASS`. Only plain values go back."""
    if isinstance(solver, str):
        source, solver = solver, types.ModuleType("solver")
        exec(source, vars(solver))
    try:
        solution, _, notes = attempted(solver, arguments)
    except solver.SolverError as error:
        return {"refusal": str(error), "budget": isinstance(error, solver.BudgetError)}
    measures = ("blocking", "time_blocking", "mean_jobs", "traffic_blocking")
    others = ("utilization", *by_class)
    tables = {
        name: getattr(solution, name) for name in (*measures, *others) if getattr(solution, name, None) is not None
    }
    tables |= {f"{measure}_error": table for measure, table in zip(measures, solution.error or ())}
    if solution.log_normalization is not None:
        tables["log_normalization"] = {"": solution.log_normalization}
    about = {"method": solution.method, "exact": getattr(solution, "exact", True), "converged": solution.converged}
    return about | {"tables": tables, "warnings": notes}
