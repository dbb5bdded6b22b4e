"""Prints the capacities and classes of a plan, in whole units of the resources that it keeps."""

from __future__ import annotations

from gfgen.codegen.layout import Nest, as_tuple
from gfgen.codegen.printer import code, quoted
from gfgen.model import Model
from gfgen.planning import Merged, Plan


def capacity(model: Model, name: str) -> str:
    """The units of a resource that the guarantees leave free."""
    total, reserved, unit = model.resources[name], model.reserved[name], model.units[name]
    if (total - reserved).is_Number:
        return code((total - reserved) // unit)
    options = [f"reserved={code(reserved)}"] * (reserved != 0) + [f"unit={code(unit)}"] * (unit != 1)
    return f"free_units({', '.join([code(total), *options])})"


def traffic(plan: Plan, line: Merged, form_name: str) -> Nest:
    """The call that makes the runtime's `Traffic` for a class."""
    job, units = line.factor.job, plan.model.units
    needs = [f"{quoted(name)}: {need / units[name]}" for name, need in job.route.items() if name not in plan.dropped]
    constants = [
        as_tuple(list(map(code, value))) if isinstance(value, tuple) else code(value) for value in line.factor.constants
    ]
    arguments = [as_tuple(list(map(quoted, line.names))), ["{", *needs, "}"], form_name, as_tuple(constants)]
    guaranteed = job.guaranteed_jobs if needs else 0
    for keyword, value, default in (
        ("limit", job.limit, None),
        ("guaranteed", guaranteed, 0),
        ("copies", line.copies, 1),
    ):
        if value != default:
            arguments.append(f"{keyword}={code(value)}")
    return ["Traffic(", *arguments, ")"]


def holdings(model: Model, name: str) -> Nest:
    """A resource's capacity, and the units that one job in every copy of each class would hold."""
    held = [f"{quoted(job.name)}: {code(job.copies * job.needs[name])}" for job in model.users[name]]
    return [f"{quoted(name)}: (", code(model.resources[name]), ["{", *held, "}"], ")"]
