"""The first stage: what a user writes becomes a checked, immutable `Model`, which every later stage reads.

| Module | Its job |
| --- | --- |
| `network`, `job_class` | `Model` and `JobClass`, with the checks that involve several fields. |
| `arrivals`, `traffic` | The traffic types, and how far a user's own type is trusted. |
| `parameter`, `values`, `fields` | Reading numbers, expressions and fields exactly, and the rules that they obey. |
| `rates`, `tracing` | Rates that depend on the number of jobs, given as lists, formulas or Python functions. |
| `notation`, `report` | A model as text. |
| `changing` | Models made from other models. |
"""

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
