"""What a printed module may name of the runtime, and the imports that a given text needs."""

from __future__ import annotations

import re

from gfgen.codegen.definitions import Import
from gfgen.runtime.base import formulas

_NAMES_BY_MODULE = {
    "base.errors": ("AccuracyWarning", "BudgetError", "SolverError", "warned"),
    "base.formulas": tuple(
        name for name, value in vars(formulas).items() if getattr(value, "__module__", None) == formulas.__name__
    ),
    "call.printed": ("PlannedPart", "PrintedModel"),
    "call.solution": ("Solution",),
    "engines.convolution.link": ("LinkConvolution",),
    "engines.convolution.mesh": ("MeshConvolution",),
    "engines.convolution.tree": ("TreeConvolution",),
    "engines.correlated.engine": ("CorrelatedLoad",),
    "engines.inversion.link": ("LinkInversion",),
    "engines.inversion.network.engine": ("NetworkInversion",),
    "engines.inversion.poisson_link": ("PoissonInversion",),
    "engines.law_views": ("MixedLaws", "PoissonLaws"),
    "engines.pools.mixed": ("MixedPools",),
    "engines.pools.poisson": ("PoissonPools",),
    "engines.recursion.link": ("Recursion",),
    "engines.summation.engine": ("Summation",),
    "questions.derivatives.mixed": ("MixedSlopes",),
    "questions.derivatives.poisson": ("PoissonSlopes",),
    "questions.jobs.mixed": ("mixed_distribution", "mixed_moment"),
    "questions.jobs.poisson": ("never_waits", "poisson_distribution", "poisson_moment"),
    "questions.jobs.waiting": ("mixed_service_level", "poisson_service_level", "waiting_longer"),
    "questions.occupancy.mixed": ("MixedOccupancy",),
    "questions.occupancy.poisson": ("PoissonOccupancy",),
    "questions.solve": ("solve_model",),
    "questions.solve_link": ("solve_poisson_link",),
    "solver": ("Solver",),
    "traffic.layout": ("Layout",),
    "traffic.mixed_numbers": ("MixedNumbers", "Traffic"),
    "traffic.poisson": ("PoissonNumbers",),
}

_IMPORTS = {
    "functools": Import("functools"),
    "math": Import("math"),
    "np": Import("numpy", alias="np"),
} | {name: Import(f"gfgen.runtime.{module}", name) for module, names in _NAMES_BY_MODULE.items() for name in names}

# Users' names stand only in strings and comments, so those are matched first, and give an empty group.
_WORD = re.compile(r'""".*?"""|"(?:\\.|[^"\\\n])*"|#[^\n]*|(?<![\w.])([A-Za-z_]\w*)', re.DOTALL)

EXPORTED = ("AccuracyWarning", "BudgetError", "Solution", "SolverError")
"""What every solver has for its callers, whether or not its own text uses it."""


def imports_for(text: str) -> list[Import]:
    """The imports of all that a printed text names."""
    words = {*_WORD.findall(text), *EXPORTED}
    return [imported for name, imported in _IMPORTS.items() if name in words]
