"""The cheapest capacities of all resources."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gfgen.design import search
from gfgen.design.problem import Problem, by_resource
from gfgen.design.result import Design
from gfgen.errors import TargetError
from gfgen.model import Model
from gfgen.model.changing import groups_of, piece_of
from gfgen.model.network import checked_model
from gfgen.progress import Progress
from gfgen.sizing.targets import Target, Targets
from gfgen.solving import search_solver

MOST_PIECES = 50


def dimension(
    model: Model,
    blocking: Target,
    cost: Any = None,
    module: Any = 1,
    *,
    parameters: Mapping[str, Any] | None = None,
    method: str = "auto",
    progress: bool = True,
) -> Design:
    """The cheapest capacities that meet `blocking`: one target for all classes, a mapping by class, or `Overall`.

    `cost` is the price of a unit, and capacities are multiples of `module`. Each is one number, or a mapping by
    resource. The design's `optimal` says whether no cheaper one exists. If not, no single module can be taken from it.
    """
    model = checked_model(model).with_defaults(**parameters or {})
    targets = checked_targets(model, blocking)
    prices, modules = by_resource(model, cost, "cost"), by_resource(model, module, "module")
    groups = groups_of(model.classes)
    groups = (
        [[name for group in groups for name in group]] if targets.is_overall or len(groups) > MOST_PIECES else groups
    )
    capacities, optimal, final = dict.fromkeys(model.resources, 0 * modules.get("", 0)), True, method
    with Progress("dimensioning", 20.0 * len(model.resources), progress) as bar:
        for group in groups:
            piece = piece_of(model, [model.classes[index] for index in group]).fixed()
            wanted = dict.fromkeys((job.name for job in piece.classes), 1.0) | dict(
                zip(targets.names, targets.values.tolist())
            )
            own = (
                targets
                if targets.is_overall
                else Targets({job.name: wanted[job.name] for job in piece.classes}, list(wanted))
            )
            problem = Problem(
                piece,
                own,
                {name: prices[name] for name in piece.resources},
                {name: modules[name] for name in piece.resources},
                method,
                bar,
            )
            choice = search.ample(problem)
            found = search.trimmed(problem, search.cheaper(problem, *choice)) if problem.names else choice[0]
            best = search.optimum(problem, found) if problem.names else found
            capacities |= {
                name: int(count) * modules[name] for name, count in zip(problem.names, found if best is None else best)
            }
            optimal = optimal and best is not None
            if not problem.is_exact and not any(job.beyond_product_form for job in model.classes):
                final = problem.final_method
    designed = replace(model, resources=capacities)
    solution = search_solver(designed, final).solve(progress=progress)
    return Design.of(model, designed, solution, targets, targets.rows(solution, solution.blocking)[0], prices, optimal)


def checked_targets(model: Model, blocking: Target) -> Targets:
    targets = Targets(blocking, [job.name for job in model.classes])
    for row in (row for row, target in enumerate(targets.values) if target < 1e-250):
        raise TargetError(f"no design can be shown to meet a target of 0 for {targets.label(row)}; give one above zero")
    return targets
