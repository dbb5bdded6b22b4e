"""Prints the derivatives of the classes' numbers with respect to each parameter, for `derivatives`."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from gfgen.codegen.parameters import counts
from gfgen.codegen.traffic import TrafficPrinter
from gfgen.errors import ModelError
from gfgen.model import Parameter
from gfgen.model.parameter import as_multiple
from gfgen.planning import Plan
from gfgen.printing.formulas import is_differentiable
from gfgen.printing.layout import Nest, as_tuple
from gfgen.printing.printer import code, quoted
from gfgen.symbolic import Factor, Form
from gfgen.symbolic.calculus import ROUGH, differential


class Changes(NamedTuple):
    slopes: dict[str, dict[str, str | Nest]]
    """By parameter, and by the first class of each column that it touches: the derivatives of that column's numbers."""
    refusals: dict[str, str]
    """By parameter, why blocking has no derivative with respect to it."""
    varied: dict[Form, frozenset[sp.Symbol]]
    """The constants of each form that some parameter moves."""


def changes_of(plan: Plan, traffic: TrafficPrinter) -> Changes:
    refusals: dict[str, str] = {}
    for count in counts(plan.model):
        for parameter in count.value.free_symbols:
            refusals.setdefault(parameter.name, f"it sets {count.label}, which moves in whole steps")
    slopes: dict[str, dict[str, str | Nest]] = {}
    varied: dict[Form, frozenset[sp.Symbol]] = {}
    for line in (line for part in plan.parts for line in part.classes):
        form = line.factor.form
        for parameter, constants in _constants_by_parameter(line.factor).items():
            if parameter.name in refusals:
                continue
            slope = _printed_slope(traffic.varying(line), parameter) if is_differentiable(form, constants) else None
            if slope is None and form.batched:
                refusals[parameter.name] = f"it changes class {line.names[0]!r}, and gfgen finds none for batches"
            elif slope is None:
                refusals[parameter.name] = f"gfgen finds none for the rates of class {line.names[0]!r}"
            else:
                slopes.setdefault(parameter.name, {})[line.names[0]] = slope
                varied[form] = varied.get(form, frozenset()) | constants
    names = plan.model.parameters  # Sets of symbols have no fixed order, and the text must have one.
    return Changes(
        {name: slopes[name] for name in names if name in slopes and name not in refusals},
        {name: refusals[name] for name in names if name in refusals},
        varied,
    )


def _constants_by_parameter(factor: Factor) -> dict[Parameter, frozenset[sp.Symbol]]:
    """For each parameter of a class, the constants of its form whose values hold that parameter."""
    holders: dict[Parameter, frozenset[sp.Symbol]] = {}
    for constant, value in zip(factor.form.constants, factor.constants):
        entries = value if isinstance(value, tuple) else (value,)
        for parameter in {symbol for entry in entries for symbol in entry.free_symbols}:
            holders[parameter] = holders.get(parameter, frozenset()) | {constant}
    return holders


def _printed_slope(value: sp.Expr | tuple[object, ...], parameter: Parameter) -> str | Nest | None:
    """The derivative of a value, or of each entry of a tuple. None if it cannot be printed."""

    def printed(value: sp.Expr | tuple[object, ...]) -> str | Nest:
        if isinstance(value, tuple):
            return as_tuple(list(map(printed, value)))
        slope = code(differential(value, {parameter: sp.S.One}))
        if not as_multiple(value) and parameter in value.free_symbols and value.has(*ROUGH):
            # The solver must check for a corner right there.
            return ["smooth(", slope, f"lambda p: {code(value)}", "p", quoted(parameter.name), ")"]
        return slope

    try:
        return printed(value)
    except ModelError:
        return None
