"""Every public name, for type checkers and editors. At run time `gfgen` imports each one on first use."""

from gfgen.compiler import build
from gfgen.design import Design, dimension, protect
from gfgen.errors import GfgenError, ModelError, TargetError, TooLargeError
from gfgen.measuring import Traffic, measure
from gfgen.model import (
    BPP,
    Arrivals,
    Batches,
    ClosedForm,
    FiniteSource,
    JobClass,
    Model,
    Parameter,
    Peaked,
    Poisson,
    StateDependent,
)
from gfgen.planning import Plan, plan
from gfgen.reading import Service, from_topology, load, read
from gfgen.reference import Reference, reference
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.solution import Solution
from gfgen.scenarios import Scenarios, failures
from gfgen.sizing import Abandoned, ApproximationWarning, Overall, ServiceLevel, calibrate, greatest, least
from gfgen.solving import approximate, solve, solver
from gfgen.solving.resources import marginal
from gfgen.sweeps import Sweep, sweep
from gfgen.symbolic import blocking_function, generating_function
from gfgen.timelines import Timeline

__all__ = [
    "BPP",
    "Abandoned",
    "AccuracyWarning",
    "ApproximationWarning",
    "Arrivals",
    "Batches",
    "ClosedForm",
    "Design",
    "FiniteSource",
    "GfgenError",
    "JobClass",
    "Model",
    "ModelError",
    "Overall",
    "Parameter",
    "Peaked",
    "Plan",
    "Poisson",
    "Reference",
    "Scenarios",
    "Service",
    "ServiceLevel",
    "Solution",
    "StateDependent",
    "Sweep",
    "TargetError",
    "Timeline",
    "TooLargeError",
    "Traffic",
    "approximate",
    "blocking_function",
    "build",
    "calibrate",
    "dimension",
    "failures",
    "from_topology",
    "generating_function",
    "greatest",
    "least",
    "load",
    "marginal",
    "measure",
    "plan",
    "protect",
    "read",
    "reference",
    "solve",
    "solver",
    "sweep",
]
