"""The function `dimension`, which finds the cheapest capacities of all resources, one independent piece at a time."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen.design import descent, search
from gfgen.design.ample import ample
from gfgen.design.prices import ByResource, checked_prices
from gfgen.design.problem import Problem, checked_targets
from gfgen.design.result import Design
from gfgen.methods.results import side_by_side
from gfgen.methods.runner import Reply
from gfgen.model import Model
from gfgen.model.changing import groups_of, piece_of
from gfgen.model.network import checked_model
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.sizing.targets import Target, Targets

MOST_PIECES = 50
"""Each piece is compiled and searched by itself. A model with more is quicker to take whole."""

POINTS_PER_RESOURCE = 20.0
"""About how many points a search solves. It serves only the progress bar."""


class _DesignedPiece(NamedTuple):
    capacities: dict[str, sp.Rational]
    is_proved: bool
    reply: Reply
    """Its solution, which meets the targets, and the warnings of that."""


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

    pieces = []
    with Progress("dimensioning", POINTS_PER_RESOURCE * len(model.resources), progress) as bar:
        for part in _pieces(model, targets):
            problem = Problem(part, targets.among([job.name for job in part.classes]), prices, method, bar)
            pieces.append(_designed(problem))

    capacities = dict.fromkeys(model.resources, 0)
    for piece in pieces:
        capacities |= piece.capacities
    designed = replace(model, resources=capacities)
    # One method for the whole would judge some piece by another than the one that sized it.
    solution = side_by_side(designed, [piece.reply.result for piece in pieces])
    for note in dict.fromkeys(note for piece in pieces for note in piece.reply.notes):
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    (reached,) = targets.select(solution, solution.blocking)
    return Design.of(model, designed, solution, targets, reached, prices, all(piece.is_proved for piece in pieces))


def _pieces(model: Model, targets: Targets) -> list[Model]:
    """The models that can be designed apart, with no parameters. An overall target ties all the classes together."""
    groups = groups_of(model.classes)
    if targets.is_overall or len(groups) > MOST_PIECES:
        groups = [[place for group in groups for place in group]]
    return [piece_of(model, [model.classes[place] for place in group]).fixed() for group in groups]


def _cheap_choice(problem: Problem) -> Ints:
    """A choice that meets the targets, and from which no single module can be taken."""
    start = ample(problem)
    if not problem.resources:
        return start.choice
    if len(problem.resources) == 1 and problem.staged.solver.takes_arrays:
        return search.narrowed(problem, start.choice)
    return search.trimmed(problem, descent.cheaper(problem, start))


def _designed(problem: Problem) -> _DesignedPiece:
    """Search for the cheapest choice, and check it by the very solution that will be reported."""
    choice = _cheap_choice(problem)
    proved = search.optimum(problem, choice) if problem.resources else choice
    replies = []

    def reported_excess(candidate: Ints) -> Floats:
        capacities = dict.fromkeys(problem.model.resources, 0) | problem.capacities(candidate)
        replies.append(problem.staged.report_on(replace(problem.model, resources=capacities), progress=False))
        solution = replies[-1].result
        return problem.targets.excess(problem.targets.select(solution, solution.blocking))[0]

    checked = search.topped_up(choice if proved is None else proved, reported_excess)
    is_proved = proved is not None and np.array_equal(checked.choice, proved)
    return _DesignedPiece(problem.capacities(checked.choice), is_proved, replies[-1])
