"""Errors and warnings."""

import difflib
import warnings
from collections.abc import Collection, Sequence
from typing import Any


class SolverError(ValueError):
    """An argument makes no sense for the model."""


class BudgetError(SolverError):
    """The work is refused before it starts, because of its estimated cost."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked. Its error estimate says what was reached."""


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def check_known(kind: str, name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        nearest = difflib.get_close_matches(str(name), known, n=1)
        hint = f"choose from {listed(list(known))}" if known else "the model has none"
        raise SolverError(f"unknown {kind} {name!r}; " + (f"did you mean {nearest[0]!r}?" if nearest else hint))


def warned(result: Any, method: str, shortfalls: Sequence[str]) -> Any:
    for message in shortfalls:
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return result
