"""The function `dimension`, which finds the cheapest capacities of all resources, one independent piece at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from gfgen.design import descent, search
from gfgen.design.prices import ByResource, checked_prices
from gfgen.design.problem import Problem, checked_targets
from gfgen.design.result import Design
from gfgen.model import Model
from gfgen.model.changing import groups_of, piece_of
from gfgen.model.network import checked_model
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Ints
from gfgen.sizing.targets import Target, Targets
from gfgen.solving import search_solver

MOST_PIECES = 50
"""Each piece is compiled and searched by itself. A model with more is quicker to take whole."""

POINTS_PER_RESOURCE = 20.0
"""About how many points a search solves. It serves only the progress bar."""


class _Cheapest(NamedTuple):
    choice: Ints
    is_proved: bool


def dimension(
    model: Model,
    blocking: Target,
    cost: ByResource = None,
    module: ByResource = 1,
    *,
    parameters: Mapping[str, float] | None = None,
    method: str = "auto",
    progress: bool = True,
) -> Design:
    """The cheapest capacities that meet `blocking`: one target for all classes, a mapping by class, or `Overall`.

    `cost` is the price of a unit, and capacities are multiples of `module`. Each is one number, or a mapping by
    resource. The design's `optimal` says whether no cheaper one exists. If not, no single module can be taken from it.
    """
    model = checked_model(model).with_defaults(**(parameters or {}))
    targets = checked_targets(model, blocking)
    prices = checked_prices(model, cost, module)
    has_product_form = not any(job.beyond_product_form for job in model.classes)

    capacities = dict.fromkeys(model.resources, 0)
    optimal = True
    final_method = method
    with Progress("dimensioning", POINTS_PER_RESOURCE * len(model.resources), progress) as bar:
        for piece in _pieces(model, targets):
            problem = Problem(piece, _targets_of(piece, targets), prices, method, bar)
            cheapest = _cheapest(problem)
            capacities |= problem.capacities(cheapest.choice)
            optimal = optimal and cheapest.is_proved
            if has_product_form and not problem.staged.is_exact:
                final_method = problem.staged.final_method

    designed = replace(model, resources=capacities)
    solution = search_solver(designed, final_method).solve(progress=progress)
    (reached,) = targets.select(solution, solution.blocking)
    return Design.of(model, designed, solution, targets, reached, prices, optimal)


def _pieces(model: Model, targets: Targets) -> list[Model]:
    """The models that can be designed apart, with no parameters. An overall target ties all the classes together."""
    groups = groups_of(model.classes)
    if targets.is_overall or len(groups) > MOST_PIECES:
        groups = [[place for group in groups for place in group]]
    return [piece_of(model, [model.classes[place] for place in group]).fixed() for group in groups]


def _targets_of(piece: Model, targets: Targets) -> Targets:
    if targets.is_overall:
        return targets
    by_class = {job.name: targets.of_class(job.name) for job in piece.classes}
    return Targets(by_class, list(by_class))


def _cheapest(problem: Problem) -> _Cheapest:
    start = search.ample(problem)
    if not problem.resources:
        return _Cheapest(start.choice, is_proved=True)
    choice = search.trimmed(problem, descent.cheaper(problem, start))
    proved = search.optimum(problem, choice)
    if proved is None:
        return _Cheapest(choice, is_proved=False)
    return _Cheapest(proved, is_proved=True)
