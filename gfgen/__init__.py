"""Compiles a loss network into a standalone NumPy solver for exact blocking probabilities.

Each public name is imported on first use, from the module that `_HOMES` gives. A program therefore loads only what it
uses, and the command can show its help or handle Ctrl-C before SymPy has loaded.
"""

import importlib.util
import sys
import types

TYPE_CHECKING = False  # Type checkers take this name to be true, and importing `typing` would slow the start.
if TYPE_CHECKING:
    from gfgen.api import *  # noqa: F403

_HOMES = {
    "AccuracyWarning": "gfgen.runtime.base.errors",
    "ApproximationWarning": "gfgen.sizing",
    "Arrivals": "gfgen.model",
    "BPP": "gfgen.model",
    "Batches": "gfgen.model",
    "ClosedForm": "gfgen.model",
    "Design": "gfgen.design",
    "FiniteSource": "gfgen.model",
    "GfgenError": "gfgen.errors",
    "JobClass": "gfgen.model",
    "Model": "gfgen.model",
    "ModelError": "gfgen.errors",
    "Overall": "gfgen.sizing",
    "Abandoned": "gfgen.sizing",
    "ServiceLevel": "gfgen.sizing",
    "Parameter": "gfgen.model",
    "Peaked": "gfgen.model",
    "Plan": "gfgen.planning",
    "Poisson": "gfgen.model",
    "Reference": "gfgen.reference",
    "Scenarios": "gfgen.scenarios",
    "Service": "gfgen.reading",
    "Solution": "gfgen.runtime.call.solution",
    "StateDependent": "gfgen.model",
    "Sweep": "gfgen.sweeps",
    "TargetError": "gfgen.errors",
    "Timeline": "gfgen.timelines",
    "TooLargeError": "gfgen.errors",
    "Traffic": "gfgen.measuring",
    "approximate": "gfgen.solving",
    "blocking_function": "gfgen.symbolic",
    "build": "gfgen.compiler",
    "calibrate": "gfgen.sizing",
    "dimension": "gfgen.design",
    "failures": "gfgen.scenarios",
    "from_topology": "gfgen.reading",
    "generating_function": "gfgen.symbolic",
    "greatest": "gfgen.sizing",
    "least": "gfgen.sizing",
    "load": "gfgen.reading",
    "marginal": "gfgen.solving.resources",
    "measure": "gfgen.measuring",
    "plan": "gfgen.planning",
    "protect": "gfgen.design",
    "read": "gfgen.reading",
    "reference": "gfgen.reference",
    "solve": "gfgen.solving",
    "solver": "gfgen.solving",
    "sweep": "gfgen.sweeps",
}

__all__ = list(_HOMES)


class _Package(types.ModuleType):
    """The type of this module. A plain `__getattr__` would do, but for the name `reference`."""

    def __getattr__(self, name: str) -> object:
        if name in _HOMES:
            value = getattr(importlib.import_module(_HOMES[name]), name)
            vars(self)[name] = value
            return value
        if not name.startswith("_") and importlib.util.find_spec(f"gfgen.{name}"):
            return importlib.import_module(f"gfgen.{name}")  # After `import gfgen`, `gfgen.model` works too.
        raise AttributeError(f"module 'gfgen' has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        """Python binds each folder to the package as it loads. The folder `reference` must not hide the function."""
        if not (name in _HOMES and isinstance(value, types.ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return list(_HOMES)


sys.modules[__name__].__class__ = _Package
