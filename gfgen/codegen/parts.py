"""Prints the layout and the capacities of each part, in whole units of the resources that the plan keeps."""

from __future__ import annotations

from gfgen.model import Model
from gfgen.model.parameter import product
from gfgen.planning import Merged, Part, Plan
from gfgen.printing.layout import Nest, as_tuple
from gfgen.printing.printer import code, quoted

MOST_NAMES_IN_A_KEY = 3  # With more identical classes than this, their names are wrapped, and not their needs.


def layout(plan: Plan, part: Part) -> Nest:
    resources = ["resources=[", *map(quoted, part.resources), "]"]
    needs = ["needs={", *(_needs(plan, line) for line in part.classes), "}"]
    return ["Layout(", resources, needs, ")"]


def _needs(plan: Plan, line: Merged) -> Nest:
    """An item of a layout: the names of identical classes, and what each job takes."""
    opening, *names, closing = as_tuple(list(map(quoted, line.names)))
    needs = [f"{quoted(resource)}: {need}" for resource, need in plan.needs_of(line).items()]
    if len(names) <= MOST_NAMES_IN_A_KEY:
        return [f"{opening}{', '.join(names)}{closing}: {{", *needs, "}"]
    return [opening, *names, f"{closing}: {{{', '.join(needs)}}}"]


def capacities(model: Model, part: Part) -> Nest:
    return ["capacities=[", *(_free_units(model, name) for name in part.resources), "]"]


def _free_units(model: Model, resource: str) -> str:
    """The whole units of a resource that the guarantees leave free."""
    free = model.resources[resource] - model.reserved[resource]
    unit = model.units[resource]
    if free.is_Number:
        return code(free // unit)
    if unit == 1:
        return f"whole_units({code(free)})"
    return f"whole_units(({code(free)}) / {code(unit)})"


def holding(model: Model, resource: str) -> Nest:
    """An item of the holdings: a resource's capacity, and the units that one job in every copy of each class holds."""
    held = [f"{quoted(job.name)}: {code(product(job.copies, job.needs[resource]))}" for job in model.users[resource]]
    return [f"{quoted(resource)}: (", code(model.resources[resource]), ["{", *held, "}"], ")"]
