"""A model at its parameters' defaults, in the terms of the runtime, without building a solver."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from gfgen.model import Model
from gfgen.model.parameter import at_defaults, number
from gfgen.printing import compiled_forms
from gfgen.runtime.traffic.blocks import NO_LIMIT
from gfgen.runtime.traffic.forms import Form
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.mixed_numbers import MixedNumbers, Traffic
from gfgen.symbolic import Factor


def part_of(model: Model, factors: Sequence[Factor], dropped: Collection[str] = ()) -> MixedPart:
    """These classes on all the resources that they need. The part's layout says in which order it holds them."""
    forms = compiled_forms(factors)
    needs: dict[tuple[str, ...], dict[str, int]] = {}
    classes = []
    for factor in factors:
        route = model.whole_needs(factor.job, dropped)
        needs[(factor.job.name,)] = route
        classes.append(_traffic_of(factor, forms[factor.form], has_resources=bool(route)))
    resources = list(dict.fromkeys(name for route in needs.values() for name in route))
    free = [at_defaults(model.resources[name] - model.reserved[name]) for name in resources]
    capacities = [int(amount // model.units[name]) for name, amount in zip(resources, free)]
    (part,) = MixedNumbers(capacities, classes).parts(Layout(resources, needs), 1)
    return part


def _traffic_of(factor: Factor, form: Form, has_resources: bool) -> Traffic:
    job = factor.job
    constants = [tuple(map(number, value)) if isinstance(value, tuple) else number(value) for value in factor.constants]
    return Traffic(
        form,
        tuple(constants),
        limit=NO_LIMIT if job.limit is None else number(job.limit),
        guaranteed=number(job.guaranteed_jobs) if has_resources else 0.0,
        copies=number(job.copies),
    )
