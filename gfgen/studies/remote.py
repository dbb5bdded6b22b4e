"""Solves one chunk of a sweep. Dask workers receive this text, so it imports nothing of gfgen's."""

import types
import warnings
from typing import Any


def solve_chunk(solver: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """`solver` is a generated module or its source. Only plain values go back."""
    if isinstance(solver, str):
        source, solver = solver, types.ModuleType("solver")
        exec(source, vars(solver))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", solver.AccuracyWarning)
        try:
            solution = solver.solve(**arguments)
        except solver.SolverError as error:
            return {"refusal": str(error), "budget": isinstance(error, solver.BudgetError)}
    return {
        "values": [getattr(solution, measure) for measure in solution.error._fields],
        "errors": list(solution.error),
        "log_normalization": solution.log_normalization,
        "method": solution.method,
        "converged": solution.converged,
        "warnings": [str(warning.message) for warning in caught if warning.category is solver.AccuracyWarning],
    }
