"""Stage 1: a model file becomes a checked, immutable `Model`."""

from gfgen.model.arrivals import BPP, Arrivals, ClosedForm, FiniteSource, Peaked, Poisson, StateDependent
from gfgen.model.job_class import JobClass
from gfgen.model.loading import load
from gfgen.model.network import Model
from gfgen.model.parameter import Parameter

__all__ = [
    "BPP",
    "Arrivals",
    "ClosedForm",
    "FiniteSource",
    "JobClass",
    "Model",
    "Parameter",
    "Peaked",
    "Poisson",
    "StateDependent",
    "load",
]
