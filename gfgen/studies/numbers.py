"""A model at its parameters' defaults, in the terms of the runtime, without building a solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from gfgen.codegen import render_forms
from gfgen.model import Model
from gfgen.model.parameter import at_defaults
from gfgen.runtime import basics
from gfgen.runtime.parts import NO_LIMIT, Part, Traffic
from gfgen.runtime.solution import Holdings
from gfgen.symbolic import factors_of
from gfgen.symbolic.numeric import number


def any_order(names: Sequence[str]) -> Callable[..., Any]:
    """Steps of inversion for resources that share no class."""
    return lambda invert: [index for name in names for index in invert(name)]


def part_of(model: Model) -> Part:
    """Every class and every resource that is needed, with nothing simplified."""
    factors = factors_of(model)
    names = {form: f"Form{index}" for index, form in enumerate(dict.fromkeys(factor.form for factor in factors))}
    printed = vars(basics) | {"math": math}
    exec(render_forms(names), printed)
    units = model.units
    capacities = {
        name: int(at_defaults(capacity - model.reserved[name]) // units[name])
        for name, capacity in model.resources.items()
        if model.users[name]
    }
    classes = [
        Traffic(
            (factor.job.name,),
            {name: int(need / units[name]) for name, need in factor.job.route.items()},
            printed[names[factor.form]],
            tuple(tuple(map(number, one)) if isinstance(one, tuple) else number(one) for one in factor.constants),
            NO_LIMIT if factor.job.limit is None else number(factor.job.limit),
            number(factor.job.guaranteed_jobs) * bool(factor.powers),
            number(factor.job.copies),
        )
        for factor in factors
    ]
    return Part(capacities, any_order(list(capacities)), classes)


def holdings_of(model: Model) -> Holdings:
    return {
        name: (number(capacity), {job.name: number(job.copies * job.needs[name]) for job in model.users[name]})
        for name, capacity in model.resources.items()
    }
