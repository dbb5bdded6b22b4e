"""What a solver knows about its parameters: the rules that they must meet, and the steps in which counts move."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from gfgen.model import Model, Parameter
from gfgen.model.values import Rule, common_divisor
from gfgen.printing.layout import Nest
from gfgen.printing.printer import code, literal, quoted

LONGEST_PERIOD = 4096
"""The most steps that a period may have. A search tries whole periods, and the needs' common multiple may be huge."""


def requirements(model: Model) -> list[Nest]:
    """The model's own checks, for the values that hold a parameter: the rule in words, the value, and the test."""
    rows: dict[tuple[sp.Expr, Rule], Nest] = {}
    for label, value, rule in model.requirements():
        if value.is_number or (value, rule) in rows:
            continue
        wording = quoted(f"{label} must be {rule.wording}")
        if isinstance(value, Parameter):
            rows[value, rule] = ["(", wording, code(value), _test(rule, code(value), is_finite=True), ")"]
        else:
            rows[value, rule] = ["(", wording, f"x := {code(value)}", _test(rule, "x", is_finite=False), ")"]
    return list(rows.values())


def _test(rule: Rule, value: str, is_finite: bool) -> str:
    """Where a rule holds. A bare parameter is known to be finite, but a formula may overflow or give NaN."""
    tests = []
    if rule.least is not None:
        tests.append(f"{value} {'>' if rule.strict else '>='} {rule.least}")
    if rule.whole:
        tests += [f"{value} <= 1e12", f"near_whole({value})"]
    elif not is_finite or not tests:
        tests.append(f"abs({value}) <= 1e60")  # That allows the product of two of the largest parameters.
    return tests[0] if len(tests) == 1 else " & ".join(f"({test})" for test in tests)


class Count(NamedTuple):
    """A value that counts something and holds a parameter."""

    label: str
    value: sp.Expr
    unit: sp.Rational
    """The least change of the value that can matter."""
    must_be_whole: bool
    """A number of jobs or servers must be. A capacity is just rounded down."""


def counts(model: Model) -> Iterator[Count]:
    amounts = [(f"resource {name!r}: capacity", name, capacity) for name, capacity in model.resources.items()]
    for job in model.classes:
        if job.reserve != 0:
            label = f"class {job.name!r}: reserved capacity"
            amounts += [(label, name, job.reserve_on(name)) for route in job.routes for name in route]
    for label, resource, amount in amounts:
        if not amount.is_number:
            unit = model.units[resource]
            yield Count(label, amount, sp.S.One if unit.is_Integer else unit, must_be_whole=False)
    for label, value, rule in model.requirements():
        if rule.whole and not value.is_number:
            yield Count(label, value, sp.S.One, must_be_whole=True)


def grids(model: Model) -> dict[str, tuple[str, int]]:
    """For each parameter that counts something: its step, and the period of the sawtooth of blocking, in steps.

    A step moves the count that is most sensitive to it by one unit. Where no count is a multiple of the parameter
    plus a whole number, there are no even steps, and the parameter is continuous unless the count must be whole.
    """
    capacity_steps: dict[Parameter, list[sp.Rational | None]] = {}
    whole_steps: dict[Parameter, list[sp.Rational]] = {}
    for count in dict.fromkeys(count._replace(label="") for count in counts(model)):
        for parameter in count.value.free_symbols:
            step = _step_for_one_unit(count, parameter)
            if count.must_be_whole:
                whole_steps.setdefault(parameter, []).append(step or sp.S.One)
            else:
                capacity_steps.setdefault(parameter, []).append(step)
    needs = {need for job in model.classes for route in job.routes for need in route.values()} or {sp.S.One}
    scale = math.lcm(*(need.q for need in needs))
    common_multiple = sp.Rational(math.lcm(*(int(need * scale) for need in needs)), scale)
    result = {}
    for name, parameter in model.parameters.items():
        steps = capacity_steps.get(parameter, [])
        if parameter in whole_steps:  # Every such count must stay whole, so the step is their common multiple.
            step = 1 / common_divisor([1 / whole_step for whole_step in whole_steps[parameter]])
        elif steps and None not in steps:
            step = common_divisor(steps)
        else:
            continue
        fastest = min(filter(None, steps), default=step)
        steps_per_unit = min(fastest, 1) / step
        period = max(min(common_multiple * steps_per_unit, LONGEST_PERIOD), max(needs) * steps_per_unit)
        result[name] = literal(step), int(sp.ceiling(period))
    return result


def _step_for_one_unit(count: Count, parameter: Parameter) -> sp.Rational | None:
    """The change of a parameter that moves a count by its unit, or None if the count is not linear in it."""
    if count.value == parameter:
        return count.unit
    if not count.value.is_polynomial(parameter):
        return None
    slope = abs(count.value.diff(parameter))
    return count.unit / slope if slope.is_Rational and slope else None
