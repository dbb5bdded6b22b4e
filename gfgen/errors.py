"""The errors that the library raises on purpose."""

import difflib
import importlib
from collections.abc import Iterable
from typing import Any

__all__ = ["GfgenError", "ModelError", "TargetError", "TooLargeError"]


class GfgenError(ValueError):
    """Bad input or a refusal. The message is written for the user and needs no traceback."""


class ModelError(GfgenError):
    """A model, or a value given for one of its parameters, makes no sense."""


class TooLargeError(GfgenError):
    """The work is refused before it starts, because of its estimated cost."""


class TargetError(GfgenError):
    """A blocking target singles out no value: none meets it, or there is no greatest one that does."""


def optional(module: str, extra: str) -> Any:
    """Import a package that one of gfgen's extras provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GfgenError(f"this needs {module.split('.')[0]}: install gfgen with the extra [{extra}]") from error


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not among the `known` names, and suggest the nearest."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    choices = ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")
    return f"unknown {kind} {name!r}; " + (f"choose from {choices}" if names else "the model has none")
