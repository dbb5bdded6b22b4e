"""Compiles a loss network into a standalone NumPy solver for exact blocking probabilities."""

from gfgen.compiler import build
from gfgen.errors import GfgenError, ModelError, TargetError, TooLargeError
from gfgen.model import (
    BPP,
    Arrivals,
    ClosedForm,
    FiniteSource,
    JobClass,
    Model,
    Parameter,
    Peaked,
    Poisson,
    StateDependent,
    load,
)
from gfgen.planning import Plan, plan
from gfgen.reference import Reference, reference
from gfgen.runtime.basics import AccuracyWarning
from gfgen.studies import Service, Sweep, approximate, from_topology, greatest, least, sweep
from gfgen.symbolic import blocking_function, generating_function

__all__ = [
    "BPP",
    "AccuracyWarning",
    "Arrivals",
    "ClosedForm",
    "FiniteSource",
    "GfgenError",
    "JobClass",
    "Model",
    "ModelError",
    "Parameter",
    "Peaked",
    "Plan",
    "Poisson",
    "Reference",
    "Service",
    "StateDependent",
    "Sweep",
    "TargetError",
    "TooLargeError",
    "approximate",
    "blocking_function",
    "build",
    "from_topology",
    "generating_function",
    "greatest",
    "least",
    "load",
    "plan",
    "reference",
    "sweep",
]
