"""The errors that the library raises on purpose, and the messages that several stages share."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

__all__ = ["GfgenError", "ModelError", "TargetError", "TooLargeError"]

MOST_CHOICES = 8
"""How many of the known names a message lists."""


class GfgenError(ValueError):
    """Bad input or a refusal. The message is written for the user and needs no traceback."""


class ModelError(GfgenError):
    """A model, or a value given for one of its parameters, makes no sense."""


class TooLargeError(GfgenError):
    """The work is refused before it starts, because of its estimated cost."""


class TargetError(GfgenError):
    """A blocking target singles out no value: none meets it, or there is no greatest one that does."""


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that one of gfgen's extras provides, or say which extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise GfgenError(f"this needs {package}: install gfgen with the extra [{extra}]") from error


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not among the `known` names, and suggest the nearest."""
    names = list(known)
    complaint = f"unknown {kind} {name!r}"
    if not names:
        return f"{complaint}; the model has none"
    nearest = difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f"{complaint}; did you mean {nearest[0]!r}?"
    choices = [repr(choice) for choice in names[:MOST_CHOICES]]
    if len(names) > MOST_CHOICES:
        choices.append("...")
    return f"{complaint}; choose from {', '.join(choices)}"
