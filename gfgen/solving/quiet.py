"""Solves without raising warnings. Dask workers receive this text, so it imports nothing of gfgen's."""

import threading
import warnings
from typing import Any

_FILTERS = threading.Lock()


def attempted(solver: Any, arguments: dict[str, Any]) -> tuple[Any, list[str]]:
    """A solution and its warnings. Only a solver of the first release needs the process's filters changed."""
    if hasattr(solver, "attempt"):
        solution, _, notes = solver.attempt("solve", **arguments)
        return solution, notes
    with _FILTERS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", solver.AccuracyWarning)
        solution = solver.solve(**arguments)
    return solution, [str(warning.message) for warning in caught if warning.category is solver.AccuracyWarning]
