"""Reads the fields of a `JobClass` that hold more than one number: its needs, arrivals, reserve and alternatives.

Each function returns the field in immutable, exact form. Whether the values suit each other is for `JobClass` to say.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.arrivals import Arrivals, Batches, fields_of, sequences_of
from gfgen.model.frozen import FrozenDict
from gfgen.model.parameter import LARGEST, exact
from gfgen.model.rates import Rates, rate_sequence
from gfgen.model.values import NONNEGATIVE, Given, Requirement, expression, labelled, show

SIZES_TOLERANCE = 1e-9
"""How far the chances of the batch sizes may add up from 1. It admits thirds that were worked out in floats."""


def read_needs(given: Given, label: str) -> FrozenDict[sp.Rational]:
    """The units of each resource that one job holds. They shape the solver, so they cannot be parameters."""
    given = labelled(given, label)
    if not isinstance(given, Mapping):
        raise ModelError(f"{label} must map resource names to units, not {given!r}")
    needs = {}
    for resource, units in given.items():
        if isinstance(units, sp.Rational) and 0 <= units.p <= LARGEST:  # So are a topology's, in their millions.
            needs[resource] = units
            continue
        need_label = f"{label}[{resource!r}]"
        needs[resource] = exact(units, need_label)
        Requirement(need_label, needs[resource], NONNEGATIVE).check()
    return FrozenDict(needs)


def read_alternatives(given: Given, label: str) -> tuple[FrozenDict[sp.Rational], ...]:
    """A list of needs."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError(f"{label} must be a list of needs, not {given!r}")
    return tuple(read_needs(needs, f"{label}[{index}]") for index, needs in enumerate(given))


def read_reserve(given: Given, label: str) -> sp.Expr | FrozenDict[sp.Expr]:
    """One amount for every resource, or an amount for each by name."""
    given = labelled(given, label)
    if not isinstance(given, Mapping):
        return expression(given, label)
    return FrozenDict({resource: expression(units, f"{label}[{resource!r}]") for resource, units in given.items()})


def read_arrivals(given: Given, owner: str) -> Arrivals:
    """The same traffic type with SymPy values in its fields. `owner` names the class in a message."""
    if not isinstance(given, Arrivals):
        raise ModelError(f"{owner}: arrivals must be a traffic type such as Poisson(rate), not {given!r}")
    values: dict[str, Rates] = {}
    for field, value in fields_of(given).items():
        label = f"{owner}: {field}"
        if isinstance(given, Batches) and field == "sizes":
            values[field] = _read_batch_sizes(value, label)
        elif field in sequences_of(given):
            values[field] = rate_sequence(value, label)
        else:
            values[field] = expression(value, label)
    return replace(given, **values)


def _read_batch_sizes(given: Given, label: str) -> tuple[sp.Expr, ...]:
    sizes = None if callable(given) else rate_sequence(given, label, first=1)
    if not isinstance(sizes, tuple) or not all(size.is_Number for size in sizes):
        raise ModelError(f"{label} must be a list of numbers: the chances of 1, 2, ... jobs in a batch")
    total = sum(sizes)
    if abs(total - 1) > SIZES_TOLERANCE:
        raise ModelError(f"{label} must add up to 1, not {show(total)}")
    return sizes
