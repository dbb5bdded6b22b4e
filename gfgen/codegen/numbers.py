"""A model at its parameters' defaults, in the terms of the runtime, without building a solver."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from gfgen.model import Model
from gfgen.model.parameter import at_defaults, number
from gfgen.printing import compiled_forms
from gfgen.runtime.traffic.mixed import MixedPart, Traffic, mixed_parts
from gfgen.runtime.traffic.parts import Layout
from gfgen.symbolic import Factor


def part_of(model: Model, factors: Sequence[Factor], dropped: Collection[str] = (), engines: Any = ()) -> MixedPart:
    """These classes on all the resources that they need. The part's layout says in which order it holds them."""
    forms, units = compiled_forms(factors), model.units
    needs = {
        (factor.job.name,): {
            name: int(need / units[name]) for name, need in factor.job.route.items() if name not in dropped
        }
        for factor in factors
    }
    resources = list(dict.fromkeys(name for own in needs.values() for name in own))
    capacities = [int(at_defaults(model.resources[name] - model.reserved[name]) // units[name]) for name in resources]
    classes = [
        Traffic(
            forms[factor.form],
            tuple(tuple(map(number, one)) if isinstance(one, tuple) else number(one) for one in factor.constants),
            1e15 if factor.job.limit is None else number(factor.job.limit),
            number(factor.job.guaranteed_jobs) * bool(own),
            number(factor.job.copies),
        )
        for factor, own in zip(factors, needs.values())
    ]
    (part,) = mixed_parts(Layout(resources, needs, engines), 1, capacities, classes)
    return part  # type: ignore[return-value]
