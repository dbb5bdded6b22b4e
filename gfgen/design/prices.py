"""What capacity costs, the modules in which it is sold, and what is installed already."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from gfgen.design.mixes import Mixes
from gfgen.errors import GfgenError, unknown
from gfgen.model import Model
from gfgen.model.parameter import at_defaults, exact
from gfgen.model.values import labelled

ByResource = float | Mapping[str, float] | None
"""One number for every resource, or a mapping in which a resource that is left out has 1. None stands for 1."""

Modules = Iterable[tuple[float | Fraction, float | Fraction]]
Catalogue = Modules | Mapping[str, Modules] | str | None
"""The (size, price) of each module on sale: for every resource, by resource, or `FROM_FILE`."""

FROM_FILE = "file"

MOST_STEPS_IN_A_MODULE = 10**7
"""Sizes with no coarser common measure than this were probably meant to be rounded."""


class PricedModule(NamedTuple):
    size: sp.Rational
    price: sp.Rational


class Purchase(NamedTuple):
    """One line of a shopping list: `quantity` modules of one `size`, each at `price`, which come to `cost`."""

    resource: str
    size: int | float
    price: int | float
    quantity: int
    cost: int | float


class Offer:
    """For one resource, the capacity that is there for nothing, and the modules that can be added, if any."""

    def __init__(self, installed: sp.Rational, modules: Iterable[PricedModule]) -> None:
        self.installed = installed
        self.modules = sorted(set(modules))
        denominator = math.lcm(*(module.size.q for module in self.modules))
        numerator = math.gcd(*(int(module.size * denominator) for module in self.modules))
        self.step = sp.Rational(numerator, denominator)
        """The greatest size of which every module is a multiple."""

    @property
    def step_price(self) -> float:
        """The price of a step in the module that is the best value."""
        return float(min(module.price / module.size for module in self.modules) * self.step)

    @cached_property
    def mixes(self) -> Mixes:
        sizes = [int(module.size / self.step) for module in self.modules]
        return Mixes(sizes, [float(module.price) for module in self.modules])

    def bought_for(self, capacity: sp.Expr) -> dict[PricedModule, int]:
        """The cheapest modules that bring the resource to exactly this capacity."""
        if capacity == self.installed:
            return {}
        counts = self.mixes.counts(int((capacity - self.installed) / self.step))
        return {module: count for module, count in zip(self.modules, counts) if count}


class PriceList(NamedTuple):
    offers: dict[str, Offer]
    has_catalogue: bool = False
    keeps: bool = False

    @property
    def installed(self) -> dict[str, sp.Rational]:
        return {name: offer.installed for name, offer in self.offers.items()}

    def cost_of(self, capacities: Mapping[str, sp.Expr]) -> sp.Expr:
        bought = [self.offers[name].bought_for(capacity) for name, capacity in capacities.items()]
        return sp.Add(*(module.price * count for counts in bought for module, count in counts.items()))

    def purchases(self, capacities: Mapping[str, sp.Expr]) -> tuple[Purchase, ...]:
        return tuple(
            Purchase(name, plain(module.size), plain(module.price), count, plain(module.price * count))
            for name, capacity in capacities.items()
            for module, count in self.offers[name].bought_for(capacity).items()
        )


def plain(value: sp.Expr) -> int | float:
    value = at_defaults(value)
    return int(value) if value.is_Integer else float(value)


def checked_prices(
    model: Model, cost: ByResource, module: ByResource, catalogue: Catalogue = None, keep: bool = False
) -> PriceList:
    if not isinstance(keep, bool):
        raise GfgenError(f"keep must be True or False, not {keep!r}")
    costs = _by_resource(model, cost, "cost")
    sizes = _by_resource(model, module, "module")
    if catalogue is None:
        on_sale = {name: [PricedModule(size, size * costs[name])] for name, size in sizes.items()}
    elif any(value != 1 for value in [*costs.values(), *sizes.values()]):
        raise GfgenError("a catalogue has its own sizes and prices, so it does not go with cost or module")
    else:
        on_sale = _checked_catalogue(model, catalogue)

    offers = {}
    for name, capacity in model.resources.items():
        installed = sp.Rational(at_defaults(capacity)) if keep else sp.S.Zero
        offer = Offer(installed, on_sale.get(name, []))
        if any(module.size > MOST_STEPS_IN_A_MODULE * offer.step for module in offer.modules):
            raise GfgenError(f"the catalogue's sizes for {name!r} have only a tiny common measure; round them")
        offers[name] = offer
    return PriceList(offers, catalogue is not None, keep)


def _checked_catalogue(model: Model, catalogue: Catalogue) -> dict[str, list[PricedModule]]:
    if isinstance(catalogue, str):
        catalogue = _in_file(model, catalogue)
    if isinstance(catalogue, Mapping):
        _check_resources(model, catalogue, "catalogue")
        on_sale = {name: _checked_modules(listed, f"the catalogue of {name!r}") for name, listed in catalogue.items()}
    else:
        on_sale = dict.fromkeys(model.resources, _checked_modules(catalogue, "the catalogue"))
    if not any(on_sale.values()):
        raise GfgenError("the catalogue is empty; list the size and the price of at least one module")
    return on_sale


def _in_file(model: Model, word: str) -> dict[str, Modules]:
    if word != FROM_FILE:
        raise GfgenError(f"a catalogue is a list of (size, price), a mapping of such or {FROM_FILE!r}, not {word!r}")
    edges = model.topology.edges if model.topology else {}
    if not any(edge.modules for edge in edges.values()):
        raise GfgenError("the model was not read from a file that lists modules, as SNDlib's do; list them yourself")
    return {name: [module for module in edge.modules if module.size] for name, edge in edges.items()}


def _checked_modules(listed: object, label: str) -> list[PricedModule]:
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise GfgenError(f"{label} must be a list of (size, price), not {listed!r}")
    modules = []
    for item in listed:
        pair = tuple(item) if isinstance(item, Iterable) and not isinstance(item, str | Mapping) else ()
        if len(pair) != 2:
            raise GfgenError(f"{label} must be a list of (size, price), but it holds {item!r}")
        module = PricedModule(exact(pair[0], f"a size in {label}"), exact(pair[1], f"a price in {label}"))
        if min(module) <= 0:
            raise GfgenError(f"sizes and prices in {label} must be more than zero, not {pair[0]} and {pair[1]}")
        modules.append(module)
    return modules


def _check_resources(model: Model, names: Iterable[str], label: str) -> None:
    for name in names:
        if name not in model.resources:
            raise GfgenError(f"{label}: {unknown('resource', name, model.resources)}")


def _by_resource(model: Model, argument: ByResource, label: str) -> dict[str, sp.Rational]:
    given = labelled(1 if argument is None else argument, label)
    if not isinstance(given, Mapping):
        given = dict.fromkeys(model.resources, given)
    _check_resources(model, given, label)
    values = {name: exact(given.get(name, 1), f"{label} of {name!r}") for name in model.resources}
    for name, value in values.items():
        if value <= 0:
            raise GfgenError(f"{label} of {name!r} must be more than zero")
    return values
