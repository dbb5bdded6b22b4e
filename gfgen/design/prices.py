"""What capacity costs, and the modules in which it is sold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from gfgen.errors import GfgenError, unknown
from gfgen.model import Model
from gfgen.model.parameter import exact
from gfgen.model.values import labelled

ByResource = float | Mapping[str, float] | None
"""One number for every resource, or a mapping in which a resource that is left out has 1. None stands for 1."""


class PriceList(NamedTuple):
    """By resource, the price of one unit and the units in one module."""

    unit_costs: dict[str, sp.Rational]
    modules: dict[str, sp.Rational]

    def cost_of(self, capacities: Mapping[str, sp.Expr]) -> sp.Expr:
        return sp.Add(*(self.unit_costs[name] * capacity for name, capacity in capacities.items()))


def checked_prices(model: Model, cost: ByResource, module: ByResource) -> PriceList:
    return PriceList(_by_resource(model, cost, "cost"), _by_resource(model, module, "module"))


def _by_resource(model: Model, argument: ByResource, label: str) -> dict[str, sp.Rational]:
    given = labelled(1 if argument is None else argument, label)
    if not isinstance(given, Mapping):
        given = dict.fromkeys(model.resources, given)
    for name in given:
        if name not in model.resources:
            raise GfgenError(f"{label}: {unknown('resource', name, model.resources)}")
    values = {name: exact(given.get(name, 1), f"{label} of {name!r}") for name in model.resources}
    for name, value in values.items():
        if value <= 0:
            raise GfgenError(f"{label} of {name!r} must be more than zero")
    return values
