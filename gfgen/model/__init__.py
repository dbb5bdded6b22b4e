"""Stage 1: the checked, immutable `Model`."""

from gfgen.model.arrivals import BPP, Arrivals, Batches, ClosedForm, FiniteSource, Peaked, Poisson, StateDependent
from gfgen.model.job_class import JobClass
from gfgen.model.network import Model
from gfgen.model.parameter import Parameter

__all__ = [
    "BPP",
    "Arrivals",
    "Batches",
    "ClosedForm",
    "FiniteSource",
    "JobClass",
    "Model",
    "Parameter",
    "Peaked",
    "Poisson",
    "StateDependent",
]
