"""Prints what a solver knows about its parameters: their rules, their derivatives and their steps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import Model, Parameter
from gfgen.model.values import Rule, common_divisor
from gfgen.planning import Merged, Plan
from gfgen.printing.formulas import is_differentiable
from gfgen.printing.layout import Nest, as_tuple
from gfgen.printing.printer import code, literal, quoted
from gfgen.symbolic import Form
from gfgen.symbolic.calculus import ROUGH, differential

LONGEST_PERIOD = 4096


def requirements(model: Model) -> list[Nest]:
    """The model's own checks, for the values that hold a parameter: the rule in words, the value, and the test."""
    rows: dict[tuple[sp.Expr, Rule], Nest] = {}
    for label, value, rule in model.requirements():
        if not value.is_number and (value, rule) not in rows:
            text, plain = code(value), isinstance(value, Parameter)
            own = text if plain else "x"
            tests = [f"{own} {'>' if rule.strict else '>='} {rule.least}"] * (rule.least is not None)
            tests += (
                [f"{own} <= 1e12", f"near_whole({own})"]
                if rule.whole
                else [f"abs({own}) <= 1e60"] * (not plain or not tests)
            )
            test = tests[0] if len(tests) == 1 else " & ".join(f"({one})" for one in tests)
            rows[value, rule] = [
                "(",
                quoted(f"{label} must be {rule.wording}"),
                text if plain else f"x := {text}",
                test,
                ")",
            ]
    return list(rows.values())


def _counts(model: Model) -> Iterator[tuple[str, sp.Expr, sp.Rational]]:
    """Each value that counts something and holds a parameter, with its label and its least step."""
    amounts = [(f"resource {name!r}: capacity", name, capacity) for name, capacity in model.resources.items()]
    for job in (job for job in model.classes if job.reserve != 0):
        label = f"class {job.name!r}: reserved capacity"
        amounts += [(label, name, job.reserve_on(name)) for route in job.routes for name in route]
    for label, name, amount in amounts:
        if not amount.is_number:
            yield label, amount, sp.S.One if model.units[name].is_Integer else model.units[name]
    for label, value, rule in model.requirements():
        if rule.whole and not value.is_number:
            yield label, value, sp.S.One


class Changes(NamedTuple):
    by_parameter: dict[str, Any]
    """For each class that it touches, the derivatives of its numbers. Or why there are none."""
    varied: dict[Form, frozenset[sp.Symbol]]


def changes(plan: Plan) -> Changes:
    result: dict[str, Any] = {name: {} for name in plan.model.parameters}
    for label, value, _ in _counts(plan.model):
        for symbol in value.free_symbols:
            result[symbol.name] = result[symbol.name] or f"it sets {label}, which moves in whole steps"
    varied: dict[Form, frozenset[sp.Symbol]] = {}
    for line in (line for part in plan.parts for line in part.classes):
        form, holders = line.factor.form, dict[Parameter, set[sp.Symbol]]()
        for constant, value in zip(form.constants, line.factor.constants):
            for symbol in {
                symbol for item in (value if isinstance(value, tuple) else [value]) for symbol in item.free_symbols
            }:
                holders.setdefault(symbol, set()).add(constant)
        for symbol, own in holders.items():
            if not isinstance(result[symbol.name], str):
                found = _change_of(plan, line, symbol) if is_differentiable(form, frozenset(own)) else None
                if found is None:
                    result[symbol.name] = f"gfgen finds none for the rates of class {line.names[0]!r}"
                else:
                    result[symbol.name][line.names[0]], varied[form] = found, varied.get(form, frozenset()) | own
    return Changes(result, varied)


def _change_of(plan: Plan, line: Merged, parameter: Parameter) -> str | Nest | None:
    def slope(value: Any) -> str | Nest:
        if isinstance(value, tuple):
            return as_tuple(list(map(slope, value)))
        text = code(differential(value, {parameter: sp.S.One}))
        if parameter in value.free_symbols and value.has(*ROUGH):
            return ["smooth(", text, f"lambda p: {code(value)}", "p", quoted(parameter.name), ")"]
        return text

    try:
        return slope(line.factor.constants if plan.has_weights else line.factor.load * line.copies)
    except ModelError:
        return None


def grids(model: Model) -> dict[str, tuple[str, int]]:
    """For each parameter that counts something: its step, and the period of the sawtooth of blocking, in steps.

    A step moves the count that is most sensitive to it by one unit. Where no count is a multiple of the parameter
    plus a whole number, there are no even steps, and the parameter is continuous unless the count must be whole.
    """
    uses: dict[Parameter, list[sp.Rational | None]] = {}
    whole: dict[Parameter, list[sp.Rational]] = {}
    counts = dict.fromkeys((label.endswith("capacity"), value, unit) for label, value, unit in _counts(model))
    for label, value, unit in counts:
        for symbol in value.free_symbols:
            slope = sp.S.One if value == symbol else abs(value.diff(symbol)) if value.is_polynomial(symbol) else None
            step = unit / slope if slope is not None and slope.is_Rational and slope else None
            if label:
                uses.setdefault(symbol, []).append(step)
            else:
                whole.setdefault(symbol, []).append(step or sp.S.One)
    needs = {need for job in model.classes for route in job.routes for need in route.values()} or {sp.S.One}
    scale = math.lcm(*(need.q for need in needs))
    period = sp.Rational(math.lcm(*(int(need * scale) for need in needs)), scale)
    result = {}
    for name, parameter in model.parameters.items():
        if parameter in whole:  # Every such count must stay whole.
            step = 1 / common_divisor([1 / own for own in whole[parameter]])
        elif parameter in uses and None not in uses[parameter]:
            step = common_divisor(uses[parameter])
        else:
            continue
        fastest = min([own for own in uses.get(parameter, []) if own] or [step])
        steps = max(min(period * min(fastest, 1) / step, LONGEST_PERIOD), max(needs) * min(fastest, 1) / step)
        result[name] = literal(step), int(sp.ceiling(steps))
    return result
