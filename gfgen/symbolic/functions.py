"""The generating functions of a whole model, as SymPy expressions for users. A solver works from the factors."""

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
    powers = [factor.formula().expression ** factor.job.copies for factor in factors_of(model)]
    return sp.Mul(*powers) * _poles(model)


def blocking_function(model: Model, name: str) -> sp.Expr:
    """H(z) of (4.5), whose coefficient at the capacities, over that of G, is the time blocking of a class.

    It is G(z) with one copy of the class's factor replaced by its bracket.
    """
    blocked = checked_model(model).job_class(name)
    powers = []
    for factor in factors_of(model):
        formula = factor.formula().expression
        if factor.job is blocked:
            powers += [formula ** (factor.job.copies - 1), factor.bracket()]
        else:
            powers.append(formula**factor.job.copies)
    return _poles(model) * sp.Mul(*powers)


def _poles(model: Model) -> sp.Expr:
    """1 / (1 - z) for each resource, which turns the weight of one usage into that of all usages up to it."""
    return sp.Mul(*(1 / (1 - variable(resource)) for resource in model.resources))
