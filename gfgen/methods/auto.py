"""Chooses a method: an exact one where that takes seconds, and otherwise the best that is affordable.

At each point it tries these in turn.

1. A model of product form goes to its generated solver, on a small budget.
2. A model that falls into independent pieces is solved piece by piece, each from step 1 again.
3. A model without product form goes to the Markov chain, and to simulation if the chain is too large.
4. What is left is a wide network of product form. It goes to correlated load, checked by sampling (`wide`).

Thousands of classes take longer to compile than to approximate. Such a network goes to correlated load first, and skips
step 1 if that shows too many resources to be full at times.

Another question goes to the piece that holds its subject: to the generated solver or the chain, and else to simulation.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from gfgen.errors import TooLargeError
from gfgen.methods.description import NEGLIGIBLE, STATE_QUESTIONS, Method, Options
from gfgen.methods.posing import empty_occupancy
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.registry import CORRELATED_LOAD, EXACT, MARKOV_CHAIN, SAMPLING, SIMULATION
from gfgen.methods.results import side_by_side
from gfgen.methods.runner import Outcome, Point, PreparedModel, Reply, Runner, runner_for
from gfgen.methods.wide import checked
from gfgen.model import JobClass, Model
from gfgen.model.changing import groups_of, piece_of
from gfgen.planning import width
from gfgen.runtime.base.errors import check_known

# The thresholds below are judgements of what a user would prefer. None is derived, and none enters an error bound.

AFFORDABLE = Options(max_work=1e10)
"""The budget of an exact answer. An operation takes about a nanosecond, so this is some ten seconds."""

SPARING = Options(atol=NEGLIGIBLE)
"""Unless the caller gives `atol`, an exact engine neither works nor warns for the sake of a negligible error."""

SLOW_TO_COMPILE = 500
"""So many classes take about a third of a second to compile."""

_EXACT_BUDGETS = {"rtol", "atol", "max_work"}
"""With one of these options, only the generated solver can say what it can afford."""

# An exact answer that misses its tolerance still beats an approximation, if its errors of blocking are within these.
USABLE_RTOL = 1e-3
USABLE_ATOL = 1e-9

USABLE_CHAIN_ERROR = 1e-4
"""A larger error of blocking is no better than a simulation's, whose half-widths are allowed five times this."""


class Auto(Runner):
    def __init__(self, method: Method, prepared: PreparedModel, smooth: bool) -> None:
        super().__init__(method, prepared, smooth)
        self._runners: dict[str, Runner] = {}

    @property
    def questions(self) -> tuple[str, ...]:
        return MARKOV_CHAIN.questions if self.prepared.features else EXACT.questions

    @property
    def stages(self) -> tuple[Method, ...]:
        return () if self.prepared.features else (EXACT, CORRELATED_LOAD)

    def ask(
        self, question: str, subject: tuple[Any, ...], parameters: Mapping[str, Any], options: Options
    ) -> Reply | None:
        """Nothing but a simulation could stand in for it, so the generated solver gets its whole budget."""
        if self.prepared.features:
            return None
        try:
            return self._runner(EXACT).ask(question, subject, parameters, _sparing(question, options))
        except TooLargeError:
            if question not in SIMULATION.questions:
                raise
            return None

    def ask_at(self, question: str, subject: tuple[Any, ...], point: Point, options: Options) -> Reply:
        if self._pieces:
            return self._ask_one_piece(question, subject, point, options)
        exact_method = MARKOV_CHAIN if self.prepared.features else EXACT
        try:
            return self._runner(exact_method).ask_at(question, subject, point, _sparing(question, options))
        except TooLargeError:
            return self._runner(SIMULATION).ask_at(question, subject, point, options)

    def _ask_one_piece(self, question: str, subject: tuple[Any, ...], point: Point, options: Options) -> Reply:
        """The subject starts with the name of a resource, for its occupancy, or else of a class."""
        model = point.model
        name = subject[0]
        with as_our_errors():
            if question == "occupancy":
                check_known("resource", name, model.resources)
                concerned = [job.name for job in model.classes if any(name in route for route in job.routes)]
                if not concerned:
                    return Reply(empty_occupancy(model, name), EXACT.name, [])
            else:
                check_known("class", name, [job.name for job in model.classes])
                concerned = [name]
        (piece,) = [piece for piece in self._pieces if concerned[0] in piece._class_names]
        return piece.ask_at(question, subject, piece._part_of(point), options)

    @property
    def _class_names(self) -> list[str]:
        return [job.name for job in self.prepared.model.classes]

    def _part_of(self, point: Point) -> Point:
        """A point of the whole model, as this piece sees it."""
        model = self.prepared.model
        return Point(model, {name: value for name, value in point.values.items() if name in model.parameters})

    def solve_arrays(self, parameters: Mapping[str, Any], options: Options) -> Outcome | None:
        if self.prepared.features:
            return None
        try:
            return self._runner(EXACT).solve_arrays(parameters, AFFORDABLE | SPARING | options)
        except TooLargeError:
            return None

    def solve(self, point: Point, options: Options) -> Outcome:
        approximation = None
        may_skip_exact = self._is_slow_to_compile and not options.keys() & _EXACT_BUDGETS
        if may_skip_exact and any(piece._width for piece in self._pieces):
            return self._by_pieces(point, options)
        if may_skip_exact and self._width is not None:
            approximation = self._runner(CORRELATED_LOAD).solve(point, options)
            binding = width.binding_resources(point.model, approximation.solution.mean_jobs)
            if approximation.solution.converged and self._width.is_hopeless(point.model, binding):
                return self._checked(approximation, point, options)
        exact = self.solve_arrays(point.values, options)
        if exact is not None and _is_usable(exact):
            return exact
        if self._pieces:
            return self._by_pieces(point, options)
        if self.prepared.features:
            return self._by_chain_or_simulation(point, options)
        approximation = approximation or self._runner(CORRELATED_LOAD).solve(point, options)
        return self._checked(approximation, point, options)

    @property
    def _is_slow_to_compile(self) -> bool:
        return len(self.prepared.model.classes) >= SLOW_TO_COMPILE and not self.prepared.features

    @functools.cached_property
    def _width(self) -> width.Width | None:
        """That of one piece which is slow to compile, and would be too wide if all its resources were full at times."""
        model = self.prepared.model
        if not self._is_slow_to_compile or self._pieces or not width.has_plain_traffic(model):
            return None
        network = width.Width(model)
        return network if network.is_hopeless(model, model.resources) else None

    def _runner(self, method: Method) -> Runner:
        if method.name not in self._runners:
            self._runners[method.name] = runner_for(method, self.prepared, self.smooth)
        return self._runners[method.name]

    @functools.cached_property
    def _pieces(self) -> list[Auto]:
        """A runner for each independent piece, or none if the model is all one piece."""
        model = self.prepared.model
        groups = _piece_groups(model)
        if len(groups) < 2:
            return []
        return [Auto(self.method, PreparedModel(piece_of(model, group)), self.smooth) for group in groups]

    def _by_pieces(self, point: Point, options: Options) -> Outcome:
        whole_model = point.model  # Making it checks the values, before any work is done.
        solutions = []
        notes = []
        for piece in self._pieces:
            outcome = piece.solve(piece._part_of(point), options)
            solutions.append(outcome.solution)
            notes += outcome.notes
        return Outcome(side_by_side(whole_model, solutions), notes)

    def _by_chain_or_simulation(self, point: Point, options: Options) -> Outcome:
        try:
            outcome = self._runner(MARKOV_CHAIN).solve(point, options)
        except TooLargeError:
            pass
        else:
            error = outcome.solution.error
            if error is not None and max(error.blocking.values()) < USABLE_CHAIN_ERROR:
                return outcome
        return self._runner(SIMULATION).solve(point, options)

    def _checked(self, approximation: Outcome, point: Point, options: Options) -> Outcome:
        sampler = None if self.smooth else self._runner(SAMPLING)
        return checked(approximation, point, options, sampler)


def _sparing(question: str, options: Options) -> Options:
    """The options for an exact answer. A derivative has the scale of its parameter, so none is negligible."""
    return SPARING | options if question in STATE_QUESTIONS else options


def _piece_groups(model: Model) -> list[list[JobClass]]:
    """The classes of each piece. Lone resources of product form are cheap, so they all stay together, as the last."""
    groups = []
    cheap_classes: list[JobClass] = []
    for places in groups_of(model.classes):
        classes = [model.classes[place] for place in places]
        if all(len(job.route) < 2 and not job.beyond_product_form for job in classes):
            cheap_classes += classes
        else:
            groups.append(classes)
    if cheap_classes:
        groups.append(cheap_classes)
    return groups


def _is_usable(exact: Outcome) -> bool:
    """Whether an exact answer met its tolerance, or came near enough."""
    solution = exact.solution
    if not exact.notes or solution.error is None:
        return True
    errors = solution.error.blocking
    return all(errors[name] < USABLE_RTOL * solution.blocking[name] + USABLE_ATOL for name in errors)
