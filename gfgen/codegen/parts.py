"""Prints the parts of a plan: their layouts and numbers, in whole units of the resources that the plan keeps."""

from __future__ import annotations

from collections.abc import Mapping

from gfgen.codegen.features import known_jobs
from gfgen.model import Model
from gfgen.planning import Merged, Part, Plan
from gfgen.printing.layout import Nest, as_tuple
from gfgen.printing.printer import code, quoted
from gfgen.symbolic import Form

_ENGINES = {
    "recursion": "RECURSION",
    "link convolution": "LINK_CONVOLUTION",
    "tree": "TREE_CONVOLUTION",
    "summation": "SUMMATION",
    "mesh": "MESH_CONVOLUTION",
    "link inversion": "LINK_INVERSION",
    "poisson inversion": "POISSON_INVERSION",
    "inversion": "NETWORK_INVERSION",
    "correlated-load": "CORRELATED_LOAD",
}
"""The runtime's name for each engine of a plan."""


def engines(part: Part) -> Nest:
    return as_tuple([_ENGINES[name] for name in part.engines if name in _ENGINES])


def capacity(model: Model, name: str) -> str:
    """The units of a resource that the guarantees leave free."""
    free, unit = model.resources[name] - model.reserved[name], model.units[name]
    return (
        code(free // unit)
        if free.is_Number
        else f"whole_units({code(free) if unit == 1 else f'({code(free)}) / {code(unit)}'})"
    )


def needs(plan: Plan, line: Merged) -> Nest:
    """An item of a layout: the names of identical classes, and what each job takes."""
    names = as_tuple(list(map(quoted, line.names)))
    own = [f"{quoted(name)}: {need}" for name, need in plan.needs_of(line).items()]
    return (
        ["(" + ", ".join(names[1:-1]) + names[-1] + ": {", *own, "}"]
        if len(line.names) < 4
        else [*names[:-1], "): {" + ", ".join(own) + "}"]
    )


def numbers(plan: Plan, line: Merged, forms: Mapping[Form, str], copies: bool) -> str | Nest:
    """A class's load, or else the call that makes its `Traffic`."""
    factor, job = line.factor, line.factor.job
    if not plan.has_weights:
        return as_tuple([code(factor.load), code(line.copies)]) if copies else code(factor.load)
    constants = [as_tuple(list(map(code, own))) if isinstance(own, tuple) else code(own) for own in factor.constants]
    arguments = [forms[factor.form], as_tuple(constants)]
    guaranteed, known = job.guaranteed_jobs if plan.needs_of(line) else 0, known_jobs(factor)
    for keyword, value, default in (
        ("limit", job.limit, None),
        ("guaranteed", guaranteed, 0),
        ("copies", line.copies, 1),
    ):
        if value != default:
            arguments.append(f"{keyword}={code(value)}")
    return ["Traffic(", *arguments, *[f"known={known}"] * (known is not None), ")"]


def holdings(model: Model, name: str) -> Nest:
    """A resource's capacity, and the units that one job in every copy of each class would hold."""
    held = [f"{quoted(job.name)}: {code(job.copies * job.needs[name])}" for job in model.users[name]]
    return [f"{quoted(name)}: (", code(model.resources[name]), ["{", *held, "}"], ")"]
