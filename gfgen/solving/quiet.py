"""Asks a solver of any release without raising warnings. Dask workers get this text, so it imports no gfgen."""

import threading
import warnings
from typing import Any

# The filters of warnings belong to the whole process, so only one thread at a time may change them.
_FILTERS = threading.Lock()


def attempted(
    solver: Any, arguments: dict[str, Any], question: str = "solve", subject: tuple[Any, ...] = ()
) -> tuple[Any, str, list[str]]:
    """What the solver's `attempt` returns: the result, the method used, and the warnings.

    A solver of the first release has no `attempt`, so its warnings are caught as they are raised.
    """
    if hasattr(solver, "attempt"):
        return solver.attempt(question, *subject, **arguments)
    with _FILTERS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", solver.AccuracyWarning)
        result = getattr(solver, question)(*subject, **arguments)
    notes = [str(warning.message) for warning in caught if warning.category is solver.AccuracyWarning]
    return result, result.method if question == "solve" else "inversion", notes
