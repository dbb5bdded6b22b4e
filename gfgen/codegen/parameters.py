"""Prints what a solver knows about its parameters: their rules, their derivatives and their steps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import sympy as sp

from gfgen.codegen.formulas import printed
from gfgen.codegen.printer import code, literal, quoted
from gfgen.errors import ModelError
from gfgen.model import Model, Parameter
from gfgen.model.values import common_divisor
from gfgen.planning import Plan

LONGEST_PERIOD = 4096


def requirements(model: Model) -> list[list[str]]:
    """The model's own checks, for the values that hold a parameter."""
    rows = {}
    for label, value, rule in model.requirements():
        if not value.is_number and (value, rule) not in rows:
            text = f"net({', '.join(map(code, value.as_ordered_terms()))})" if value.is_Add else code(value)
            rows[value, rule] = [quoted(label), text, quoted(rule.wording), *map(repr, rule[1:])]
    return list(rows.values())


def _counts(model: Model) -> Iterator[tuple[str, sp.Expr]]:
    """Each value that counts something and holds a parameter, with its label."""
    for name, capacity in model.resources.items():
        if not capacity.is_number:
            yield f"resource {name!r}: capacity", capacity
    yield from ((label, value) for label, value, rule in model.requirements() if rule.whole and not value.is_number)


def changes(plan: Plan) -> dict[str, str | dict[str, str]]:
    """By parameter: the derivatives of the constants of each class that it touches, or why there are none."""
    result: dict[str, Any] = {name: {} for name in plan.model.parameters}
    for label, value in _counts(plan.model):
        for symbol in value.free_symbols:
            result[symbol.name] = result[symbol.name] or f"it sets {label}, which moves in whole steps"
    for line in (line for part in plan.parts for line in part.classes):
        constants = line.factor.constants
        for symbol in sp.Tuple(*constants).free_symbols:
            if not isinstance(result[symbol.name], str):
                try:
                    result[symbol.name][line.names[0]] = code(_derivative(constants, symbol))
                    smooth = printed(line.factor.form).differentiable
                except ModelError:
                    smooth = False
                if not smooth:
                    result[symbol.name] = f"SymPy finds none for the rates of class {line.names[0]!r}"
    return result


def _derivative(value: Any, parameter: Parameter) -> Any:
    if isinstance(value, tuple):
        return tuple(_derivative(item, parameter) for item in value)
    return value.diff(parameter) if parameter in value.free_symbols else sp.S.Zero


def grids(model: Model) -> dict[str, tuple[str, int]]:
    """For each parameter that counts something: its step, and the period of the sawtooth of blocking, in steps."""
    uses: dict[Parameter, list[sp.Expr]] = {}
    for _, value in _counts(model):
        for symbol in value.free_symbols:
            uses.setdefault(symbol, []).append(value)
    sized: dict[sp.Expr, list[str]] = {}
    for name, capacity in model.resources.items():
        sized.setdefault(capacity, []).append(name)
    needs = {need for job in model.classes for need in job.route.values()} or {sp.S.One}
    scale = math.lcm(*(need.q for need in needs))
    period = sp.Rational(math.lcm(*(int(need * scale) for need in needs)), scale)
    result = {}
    for name, parameter in model.parameters.items():
        if parameter in uses:
            step = sp.Rational(1, parameter.default.q)
            if len(uses[parameter]) == len(sized.get(parameter, ())):
                units = common_divisor([model.units[resource] for resource in sized[parameter]])
                step = sp.S.One if units.is_Integer else units
            steps = max(min(period / step, LONGEST_PERIOD), max(needs) / step)
            result[name] = literal(step), int(sp.ceiling(steps))
    return result
