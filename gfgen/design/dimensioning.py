"""The function `dimension`, which finds the cheapest capacities of all resources, one independent piece at a time."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen import display
from gfgen.design import descent, mixing, search
from gfgen.design.ample import ample
from gfgen.design.cases import Case, Cases, cases_of, pieces_of
from gfgen.design.confirming import Confirmation, confirmed
from gfgen.design.joint import JointProblem
from gfgen.design.model_problem import ModelProblem
from gfgen.design.over_time import dimension_over_time
from gfgen.design.prices import ByResource, Catalogue, PriceList, checked_prices
from gfgen.design.problem import Problem
from gfgen.design.result import Design, Standing
from gfgen.errors import GfgenError, TargetError
from gfgen.methods.results import side_by_side
from gfgen.methods.runner import Reply
from gfgen.model import Model
from gfgen.model.changing import piece_of
from gfgen.model.network import checked_model
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.solution import Solution
from gfgen.scenarios import Scenarios
from gfgen.scenarios.solution import ScenarioSolution
from gfgen.sizing.targets import Overall, Target, Targets
from gfgen.solving import search_solver
from gfgen.timelines import Timeline

# About how many points a search solves, for each resource and for each scenario. They serve only the progress bar.
POINTS_PER_RESOURCE = 4.0
POINTS_PER_SCENARIO = 30.0


class _DesignedPiece(NamedTuple):
    capacities: dict[str, sp.Rational]
    is_proved: bool
    is_repaired: bool
    """Whether modules were added after the search, because a check showed a miss."""
    replies: dict[str | None, Reply]
    """By scenario, its solution, which meets the targets, and the warnings of that."""
    set_by: dict[str, str | None]
    confirmation: Confirmation


def dimension(
    model: Model | Scenarios | Timeline,
    blocking: Target,
    cost: ByResource = None,
    module: ByResource = 1,
    *,
    degraded: Target | None = None,
    catalogue: Catalogue = None,
    keep: bool = False,
    confirm: bool = False,
    parameters: Mapping[str, float] | None = None,
    method: str = "auto",
    progress: bool = True,
) -> Design:
    """The cheapest capacities that meet `blocking`: one target for all classes, a mapping by class, or `Overall`.

    `cost` is the price of a unit, and capacities are multiples of `module`. Each is one number, or a mapping by
    resource. The design's `optimal` says whether no cheaper one exists. If not, no single module can be taken from it,
    unless it is `repaired`.

    degraded: with `Scenarios`, the target in each failure, or if there are none, in every scenario but the first.
    catalogue: the (size, price) of the modules on sale, in any mix: one list, a mapping by resource, or "file".
    keep: the model's own capacities stay and cost nothing.
    confirm: where the design rests on an approximation, sample the scenarios that bind, and repair any miss.
    """
    if isinstance(model, Timeline):
        if degraded is not None or catalogue is not None or keep or confirm:
            raise GfgenError("the design of a timeline takes none of degraded, catalogue, keep and confirm")
        return dimension_over_time(model, blocking, cost, module, parameters or {}, method, progress)
    subject = model if isinstance(model, Scenarios) else checked_model(model)
    subject = subject.with_defaults(**(parameters or {}))
    base = subject.base if isinstance(subject, Scenarios) else subject
    cases = cases_of(subject, blocking, degraded)
    prices = checked_prices(base, cost, module, catalogue, keep)

    points = POINTS_PER_RESOURCE * len(base.resources) + POINTS_PER_SCENARIO * len(cases)
    with Progress("dimensioning", points, progress) as bar:
        pieces = [_designed(_problem_of(piece, prices, method, bar), prices, confirm) for piece in pieces_of(cases)]

    confirmation = functools.reduce(Confirmation.joined, (piece.confirmation for piece in pieces), Confirmation())
    notes = [note for piece in pieces for reply in piece.replies.values() for note in reply.notes]
    for note in dict.fromkeys([*notes, *confirmation.notes]):
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    design = _design_of(base, cases, pieces, prices)
    design = replace(design, repaired=any(piece.is_repaired for piece in pieces))
    return replace(design, confirmation=confirmation) if confirm else design


def _problem_of(piece: Cases, prices: PriceList, method: str, bar: Progress) -> JointProblem:
    members = {
        label: ModelProblem(case.model, case.targets(), prices, method, bar, down=case.outage.down)
        for label, case in piece.items()
    }
    return JointProblem(members, prices, bar)


def _ample(problem: JointProblem, prices: PriceList) -> search.Trial:
    """As `ample`, but a refusal names the resources in use for which nothing is on sale."""
    try:
        return ample(problem)
    except TargetError as error:
        used = dict.fromkeys(name for member in problem.members for name in member.model.resources)
        closed = [repr(name) for name in used if not prices.offers[name].modules]
        if not closed:
            raise
        raise TargetError(
            f"the catalogue has no module for {display.some(closed)} (today's capacity counts only with keep), and"
            f" {error}"
        ) from error


def _cheap_choice(problem: Problem, start: search.Trial) -> Ints:
    """A choice that meets the targets, and from which no single module can be taken."""
    if len(problem.resources) == 1 and problem.takes_arrays:
        choice = search.narrowed(problem, start.choice)
    elif mixing.has_mixes(problem):
        choice = descent.cheaper(problem, start)
    else:
        choice = search.trimmed(problem, descent.cheaper(problem, start))
    return mixing.cheap_mix(problem, choice) if mixing.has_mixes(problem) else choice


def _designed(problem: JointProblem, prices: PriceList, confirm: bool) -> _DesignedPiece:
    """Search for the cheapest choice, and check it by the very solutions that will be reported."""
    start = _ample(problem, prices)
    choice = start.choice
    proved: Ints | None = choice
    if problem.resources:
        choice = _cheap_choice(problem, start)
        rivals = mixing.cheaper_mixes if mixing.has_mixes(problem) else search.cheaper_choices
        proved = search.optimum(problem, choice, rivals)
    found = choice if proved is None else proved
    choice = found
    confirmation = Confirmation()
    if confirm:
        choice, confirmation = confirmed(problem, choice)
    replies = {}

    def reported_excess(candidate: Ints) -> Floats:
        excesses = []
        for label, member, places in zip(problem.labels, problem.members, problem.places):
            replies[label] = member.staged.report_on(member.model_with(candidate[places]), progress=False)
            solution = replies[label].result
            excesses.append(member.targets.excess(member.targets.select(solution, solution.blocking))[0])
        return np.concatenate(excesses)

    # A proved choice can be bought as it is, though it may be no rung.
    def on_sale(sizes: Ints) -> Ints:
        return sizes if np.array_equal(sizes, choice) else mixing.rounded_up(problem, sizes)

    checked = search.topped_up(choice, reported_excess, on_sale).choice
    is_proved = proved is not None and np.array_equal(checked, proved)
    is_repaired = not np.array_equal(checked, found)
    capacities = problem.capacities(checked)
    return _DesignedPiece(capacities, is_proved, is_repaired, replies, problem.set_by(checked), confirmation)


def _design_of(base: Model, cases: Cases, pieces: Sequence[_DesignedPiece], prices: PriceList) -> Design:
    capacities = prices.installed
    set_by: dict[str, str] = {}
    for piece in pieces:
        capacities |= piece.capacities
        set_by |= {name: label for name, label in piece.set_by.items() if label is not None}
    models = {}
    solutions = {}
    standings = {}
    for label, case in cases.items():
        models[label] = replace(case.model, resources=capacities | dict.fromkeys(case.outage.down, 0))
        # One method for the whole would judge some piece by another than the one that sized it.
        served = [piece.replies[label].result for piece in pieces if label in piece.replies]
        solutions[label] = side_by_side(models[label], [*served, *_cut_off_solutions(case)])
        standings[label] = _standing(case, solutions[label])

    designed = replace(base, resources=capacities)
    is_proved = all(piece.is_proved for piece in pieces)
    if None in cases:
        return Design.of(base, designed, solutions[None], standings[None], prices, is_proved)
    outages = {str(label): case.outage for label, case in cases.items()}
    scenarios = Scenarios(dict(zip(outages, models.values())), outages)
    solution = ScenarioSolution(scenarios, dict(zip(outages, solutions.values())), shape=())
    design = Design.of(base, designed, solution, Standing.nearest(standings.values()), prices, is_proved)
    return replace(design, scenarios=scenarios, by_scenario=dict(zip(outages, standings.values())), set_by=set_by)


def _cut_off_solutions(case: Case) -> list[Solution]:
    """The solution of the classes that are cut off, if there are any. They hold nothing, so they need no capacity."""
    if not case.outage.cut_off:
        return []
    cut_off = set(case.outage.cut_off)
    piece = piece_of(case.model, [job for job in case.model.classes if job.name in cut_off]).fixed()
    closed = replace(piece, resources=dict.fromkeys(piece.resources, 0))
    return [search_solver(closed).attempt("solve", progress=False).result]


def _standing(case: Case, solution: Solution) -> Standing:
    served = [job.name for job in case.served]
    if not served or not case.target:
        return Standing({}, {})
    if isinstance(case.target, Overall) and case.outage.cut_off:
        offered = solution.offered or {}
        blocking = {name: solution.blocking[name] for name in served}
        solution = solution.replace(blocking=blocking, offered={name: offered[name] for name in served})
    targets = Targets(case.target, served)
    return Standing.of(targets, targets.select(solution, solution.blocking)[0])
