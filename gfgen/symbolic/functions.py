"""The generating functions of a whole model."""

import sympy as sp

from gfgen.model import Model
from gfgen.model.network import checked_model
from gfgen.symbolic.factors import factors_of, variable


def generating_function(model: Model) -> sp.Expr:
    """G(z), whose coefficient at the capacities is the normalization constant.

    Each resource has a symbol `z_<resource>`. If its needs are fractions, its powers count their least common
    denominator to the unit. A sum without a limit ends where the class alone fills a resource, so the
    coefficients are right up to the capacities.
    """
    return sp.Mul(*(factor.formula().expression ** factor.job.copies for factor in factors_of(model))) * _poles(model)


def blocking_function(model: Model, name: str) -> sp.Expr:
    """H(z) of (4.5), whose coefficient at the capacities, over that of G, is the time blocking of a class."""
    blocked = checked_model(model).job_class(name)
    parts = []
    for factor in factors_of(model):
        own = factor.job is blocked
        parts.append(factor.formula().expression ** (factor.job.copies - int(own)))
        if own:
            parts.append(factor.bracket())
    return _poles(model) * sp.Mul(*parts)


def _poles(model: Model) -> sp.Expr:
    return sp.Mul(*(1 / (1 - variable(name)) for name in model.resources))
