"""The errors and the warning of a solver."""

import difflib
import warnings
from collections.abc import Collection, Sequence
from typing import TypeVar

Result = TypeVar("Result")


class SolverError(ValueError):
    """An argument makes no sense for the model."""


class BudgetError(SolverError):
    """The work is refused before it starts, because of its estimated cost."""

    # If the refusal is that every engine bid too much: the name of the cheapest, and the operations that it bid.
    cheapest: tuple[str, float] | None = None


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked. Its error estimate says what was reached."""


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names in quotes, and how many more there are."""
    first = ", ".join(map(repr, names[:most]))
    return f"{first} and {len(names) - most} more" if len(names) > most else first


def check_known(kind: str, name: object, known: Collection[str]) -> None:
    """Refuse a name that is not among the `known` ones, and suggest the nearest."""
    if isinstance(name, str) and name in known:
        return
    nearest = difflib.get_close_matches(str(name), known, n=1)
    if nearest:
        hint = f"did you mean {nearest[0]!r}?"
    elif known:
        hint = f"choose from {listed(list(known))}"
    else:
        hint = "the model has none"
    raise SolverError(f"unknown {kind} {name!r}; {hint}")


def warned(result: Result, method: str, shortfalls: Sequence[str]) -> Result:
    """The result of an `attempt`, after raising its warnings. They point at the line that called our caller."""
    for message in shortfalls:
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return result
