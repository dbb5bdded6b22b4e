"""Puts a model's own module together."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gfgen.codegen.definitions import Import
from gfgen.codegen.imports import import_block
from gfgen.codegen.linker import Library, runtime_module
from gfgen.errors import TooLargeError
from gfgen.planning import Plan
from gfgen.planning.simplify import shared_capacity
from gfgen.portable.results import DETAILS_PER_CLASS, FIRST_CLASS
from gfgen.printing.checking import check_numbers
from gfgen.runtime.traffic.parts import MOST_UNITS
from gfgen.targets.description import text
from gfgen.targets.description.forms import FormPrinter
from gfgen.targets.description.lanes import lane_definitions
from gfgen.targets.description.networks import NEST_LEGEND, NetworkPrinter
from gfgen.targets.description.parameters import Parameters
from gfgen.targets.description.pools import MixedPoolPrinter, PoissonPoolPrinter, Pool, PoolPrinter, pools_of

PORTABLE = Library(
    prefix="gfgen.portable.",
    stages=(
        *("results", "formulas", "spans", "networks", "circle"),
        *("poisson", "poisson_inversion", "poisson_link", "lanes"),
        *("streams", "measures", "laws", "convolution", "inversion", "mixed_link"),
    ),
    supplied="gfgen.portable.machine",
)

MOST_CLASSES = 5000  # Each takes a few lines, and compilers are slow on functions of many thousands.


class Description(NamedTuple):
    """A module whose `solve_point(work, values, details)` solves the model, and a line on how for each part."""

    source: str
    plan_lines: list[str]
    has_lanes: bool
    """Whether it also has `solve_in_lanes`."""


def described(plan: Plan, with_lanes: bool = False) -> Description:
    """`with_lanes` asks for the recursion across points too, if the model is one Poisson link."""
    model = plan.model
    _refuse_if_large(plan)
    check_numbers((label, value) for label, value, _ in model.requirements() if not value.is_Number)
    parameters = Parameters(model)
    definitions = [
        f"DETAILS = {FIRST_CLASS + DETAILS_PER_CLASS * len(model.classes)}  # At one point.",
        *parameters.definitions(list(plan.order)),
    ]
    printer: PoolPrinter
    if plan.has_weights:
        forms = FormPrinter([line.factor for part in plan.parts for line in part.classes], parameters)
        definitions += forms.definitions()
        printer = MixedPoolPrinter(plan, parameters, forms)
    else:
        printer = PoissonPoolPrinter(plan, parameters)

    pools: list[Pool] = []
    plan_lines = []
    for label, part in enumerate(plan.parts, 1):
        part_pools = pools_of(plan, part, first_number=len(pools) + 1)
        pools += part_pools
        definitions += [definition for pool in part_pools for definition in printer.definitions(pool)]
        if len(part.steps) > 1:
            network = NetworkPrinter(plan, part, part_pools, printer, label)
            definitions += network.definitions()
            solving = network.solving()
            plan_lines.append(f"Part {label}, on {text.named(part.resources)}: summation, by these nests of loops.")
            plan_lines += text.indented(network.summary())
        else:
            solving = list(_solving_links(part_pools, printer))
            short_method = "convolution" if plan.has_weights else "recursion"
            place = text.named(part.resources) or "no resource"
            plan_lines.append(f"Part {label}, on {place}: {short_method} while that is short, and otherwise inversion.")
        head = f"solve_part_{label}(work: Workspace, p: Parameters, details: Floats) -> None"
        purpose = f"Solve part {label} of the model. A part shares no resource with another, so it is solved alone."
        definitions.append(text.function(head, purpose, solving))
    definitions.append(_solving_all(len(plan.parts)))
    if any(len(part.steps) > 1 for part in plan.parts):
        plan_lines.append(NEST_LEGEND)

    has_lanes = with_lanes and not plan.has_weights and len(plan.steps) == 1
    if has_lanes:
        definitions += lane_definitions(pools[0], _ceiling(pools[0], parameters), len(model.parameters))
    body = "\n\n\n".join(definitions)
    return Description(f"{import_block(_imports_for(body))}\n\n{body}\n", plan_lines, has_lanes)


def _refuse_if_large(plan: Plan) -> None:
    if len(plan.model.classes) > MOST_CLASSES:
        raise TooLargeError(
            f"a solver in C or JavaScript takes at most {MOST_CLASSES:,} classes; build the NumPy solver"
        )
    for resource in plan.order:
        units = shared_capacity(plan.model, resource) / plan.model.units[resource]
        if units.is_number and units > MOST_UNITS:
            raise TooLargeError(f"resource {resource!r}: capacity is {float(units):.3g} units; the limit is 1e12")


def _ceiling(pool: Pool, parameters: Parameters) -> str:
    """For a pool on one resource, or on none."""
    for resource, need in pool.needs.items():
        return text.over(parameters.units(resource), need)
    return "int(NO_LIMIT)"


def _solving_links(pools: Sequence[Pool], printer: PoolPrinter) -> Iterator[str]:
    for pool in pools:
        number = pool.number
        yield f"pool_{number} = new_pool_{number}(work, p, {_ceiling(pool, printer.parameters)})"
        yield f"{printer.solve_link}(work, pool_{number}, details)"
        yield f"store_pool_{number}(work, p, pool_{number}, details, FIRST_CLASS)"


def _solving_all(part_count: int) -> str:
    parts = [f"solve_part_{label}(work, p, details)" for label in range(1, part_count + 1)]
    return text.function(
        "solve_point(work: Workspace, values: Floats, details: Floats) -> None",
        "The details at one point. But for the answer time, they must be zero at first.",
        ["p = checked_parameters(work, values, 0)", *parts],
    )


@functools.cache
def _portable_names() -> dict[str, Import]:
    homes = [PORTABLE.supplied, *(PORTABLE.prefix + stage for stage in PORTABLE.stages)]
    names = {"dataclass": Import("dataclasses", "dataclass")}
    for home in homes:
        names |= {name: Import(home, name) for item in runtime_module(home).definitions for name in item.names}
    return names


def _imports_for(body: str) -> list[Import]:
    """A word in a comment or a local name may bring in one too many. The linker copies only what is used."""
    words = set(re.findall(r"\w+", body))
    return [imported for name, imported in _portable_names().items() if name in words]
