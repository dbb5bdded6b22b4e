"""Solves every scenario by one method, here or on Dask, and tells a search where its targets must hold."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Collection, Generator, Mapping, Sequence
from contextlib import closing
from fractions import Fraction
from typing import Any

import numpy as np

from gfgen import display
from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.methods.description import OPTIONS, Method
from gfgen.methods.registry import method_named
from gfgen.methods.results import default_parameters
from gfgen.methods.runner import Reply
from gfgen.progress import Progress
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.scenarios.collection import MOST_NAMED, Scenarios
from gfgen.scenarios.solution import ScenarioSolution
from gfgen.solving import Solver, solver
from gfgen.solving.interface import Shipment
from gfgen.solving.options import split_options

MOST_NOTES = 5
"""Warnings beyond these are only counted."""

LARGEST_STEP_DENOMINATOR = 10**9
"""A solver gives a parameter's step as a float. It is a simple fraction, which this recovers."""

Solved = tuple[str, Solution, list[str]]
"""A scenario's label, its solution and its warnings."""


class ScenarioSolver(Solver):
    """One solver for each scenario. Each gets those of a call's parameters that its model has.

    `solve` also takes `workers` or `scheduler`, as `gfgen.sweep` does, unless a parameter has that name.
    """

    SolverError = GfgenError
    BudgetError = TooLargeError
    AccuracyWarning = AccuracyWarning
    questions = ("solve",)

    def __init__(self, scenarios: Scenarios, method: Method, smooth: bool = False) -> None:
        self.scenarios = scenarios
        self.method = method
        self.RESOURCES = list(scenarios.resources)
        self.CLASSES = list(scenarios.class_names)
        self.PARAMETERS = {name: float(parameter.default) for name, parameter in scenarios.parameters.items()}
        self._labels = list(scenarios)  # Those that are solved.
        self._is_smooth = smooth
        self._solvers = {label: solver(model, method.name) for label, model in scenarios.items()}
        if smooth:
            self._solvers = {label: each.smooth() for label, each in self._solvers.items()}

    def __repr__(self) -> str:
        return f"<gfgen solver of {display.count(len(self.scenarios), 'scenario')} by {self.method.name}>"

    @functools.cached_property
    def GRIDS(self) -> dict[str, tuple[float, int]]:
        """A parameter moves in the greatest step that divides its step in each scenario, over the longest sawtooth."""
        grids: dict[str, list[tuple[Fraction, int]]] = {}
        for each in self._solvers.values():
            for name, (step, period) in each.GRIDS.items():
                grids.setdefault(name, []).append((Fraction(step).limit_denominator(LARGEST_STEP_DENOMINATOR), period))
        return {name: _common_grid(of_parameter) for name, of_parameter in grids.items()}

    @property
    def has_product_form(self) -> bool:
        return all(each.has_product_form for each in self._solvers.values())

    @property
    def takes_arrays(self) -> bool:
        return all(each.takes_arrays for each in self._solvers.values())

    @property
    def is_budgeted(self) -> bool:
        return all(each.is_budgeted for each in self._solvers.values())

    def smooth(self) -> ScenarioSolver:
        return self if self._is_smooth else ScenarioSolver(self.scenarios, self.method, smooth=True)

    def narrowed(self, conditions: Sequence[int]) -> ScenarioSolver | None:
        """A solver of only the scenarios at these places, or None if they are all of them.

        It keeps the classes, the parameters and the steps of the whole, and shares its compiled solvers.
        """
        if len(conditions) == len(self.scenarios):
            return None
        all_labels = list(self.scenarios)
        narrow = copy.copy(self)
        narrow.GRIDS = self.GRIDS
        narrow._labels = [all_labels[place] for place in conditions]
        return narrow

    def shipment(self) -> Shipment:
        raise GfgenError("a sweep takes one model, not Scenarios")

    def accepts(self, /, **parameters: Any) -> Any:
        self._check_known(parameters)
        verdicts = [each.accepts(**self._keywords_for(label, parameters)) for label, each in self._solvers.items()]
        return functools.reduce(np.logical_and, verdicts)

    def attempt(self, question: str, /, *subject: Any, **keywords: Any) -> Reply:
        if question not in self.questions:
            raise GfgenError(f"Scenarios answer only 'solve', not {question!r}; ask that of one scenario's model")
        method = method_named(keywords.pop("method", None) or self.method.name)
        if method is not self.method:
            return ScenarioSolver(self.scenarios, method, self._is_smooth).attempt(question, **keywords)
        workers = None if "workers" in self.PARAMETERS else keywords.pop("workers", None)
        scheduler = None if "scheduler" in self.PARAMETERS else keywords.pop("scheduler", None)
        parameters, options = split_options(keywords)
        self._check_known(parameters)

        shown = bool(options.get("progress", True))
        keywords["progress"] = False
        is_local = workers is None and not scheduler
        results = self._in_this_process(keywords) if is_local else self._on_dask(keywords, workers, scheduler)
        solutions = {}
        notes = {}
        with Progress("scenarios", len(self._labels), shown) as bar, closing(results):
            for label, of_scenario, its_notes in results:
                solutions[label] = of_scenario
                notes[label] = its_notes
                bar.advance()
        shape = _shape_of(parameters)
        solution = ScenarioSolution(self.scenarios, {label: solutions[label] for label in self._labels}, shape)
        return Reply(solution, solution.method, _labelled_notes({label: notes[label] for label in self._labels}))

    def _in_this_process(self, keywords: Mapping[str, Any]) -> Generator[Solved, None, None]:
        for label in self._labels:
            try:
                reply = self._solvers[label].attempt("solve", **self._keywords_for(label, keywords))
            except GfgenError as error:
                raise type(error)(f"scenario {label!r}: {error}") from error
            yield label, reply.result, reply.notes

    def _on_dask(
        self, keywords: Mapping[str, Any], workers: int | None, scheduler: str | None
    ) -> Generator[Solved, None, None]:
        from gfgen.sweeps.cluster import check_workers, on_dask
        from gfgen.sweeps.joining import solution_in

        check_workers(workers, scheduler)
        labels = self._labels
        chunks = [self._keywords_for(label, keywords) for label in labels]
        for chunk in chunks:
            del chunk["progress"]  # Each solver's shipment says how it is kept quiet.
        results = on_dask(
            [self._solvers[label] for label in labels], chunks.__getitem__, len(labels), workers, scheduler
        )
        with closing(results):
            for index, result in results:
                label = labels[index]
                if "refusal" in result:
                    kind = TooLargeError if result["budget"] else GfgenError
                    raise kind(f"scenario {label!r}: {result['refusal']}")
                parameters = _all_parameters(default_parameters(self.scenarios[label]), chunks[index])
                yield label, solution_in(result, parameters), result["warnings"]

    def _keywords_for(self, label: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
        known = self.scenarios[label].parameters
        return {name: value for name, value in keywords.items() if name in known or name in OPTIONS}

    def _check_known(self, parameters: Collection[str]) -> None:
        for name in parameters:
            if name not in self.PARAMETERS:
                raise GfgenError(unknown("parameter", name, self.PARAMETERS))

    @property
    def has_service_levels(self) -> bool:
        return all(each.has_service_levels for each in self._solvers.values())

    def with_service_levels(
        self, solved: Solution, times: Mapping[str, float], keywords: Mapping[str, Any]
    ) -> Solution:
        """`times` is the wait allowed, by class. In each scenario it applies to the classes that carry that traffic."""
        if not times:
            return solved
        assert isinstance(solved, ScenarioSolution)
        solutions = {}
        for label, solution in solved.by_scenario.items():
            of_carriers = {other: t for name, t in times.items() for other in self.scenarios.carriers(name, label)}
            its_keywords = self._keywords_for(label, keywords)
            solutions[label] = self._solvers[label].with_service_levels(solution, of_carriers, its_keywords)
        return ScenarioSolution(self.scenarios, solutions, solved.shape)

    def held_to_targets(self, solved: Solution) -> list[Solution]:
        """Each scenario, in which a class that is cut off, or absent, offers nothing and loses nothing."""
        assert isinstance(solved, ScenarioSolution)
        return [self._condition(label, solution, solved.shape) for label, solution in solved.by_scenario.items()]

    def _condition(self, label: str, solution: Solution, shape: tuple[int, ...]) -> Solution:
        """One scenario's solution, under the names of all `CLASSES`, as the targets see it.

        A failure may split a class's flow over other paths, whose classes have other names. The class then has the
        worst blocking, abandonment and service level of those.
        """
        cut_off = set(self.scenarios.outages[label].cut_off)
        zero = np.zeros(shape)

        served = {name: set(self.scenarios.carriers(name, label)) - cut_off for name in self.CLASSES}

        def for_all_classes(table: ByName) -> ByName:
            return {
                name: functools.reduce(np.maximum, (table.get(carrier, zero) for carrier in carriers), zero)
                for name, carriers in served.items()
            }

        offered = solution.offered or {}
        error = solution.error
        levels = solution.service_level or {}
        late = for_all_classes({name: 1 - levels.get(name, 1) for name in solution.blocking})
        return solution.replace(
            abandoned=for_all_classes(solution.abandoned),
            abandoned_error=None if solution.abandoned_error is None else for_all_classes(solution.abandoned_error),
            service_level={name: 1 - share for name, share in late.items()},
            blocking=for_all_classes(solution.blocking),
            error=None if error is None else Errors(for_all_classes(error.blocking), {}, {}, {}),
            offered={name: zero if name in cut_off else zero + offered.get(name, 0) for name in self.CLASSES},
        )

    def exemptions(self, classes: Collection[str]) -> list[str]:
        labels = []
        for label, outage in self.scenarios.outages.items():
            carriers = (other for name in classes for other in self.scenarios.carriers(name, label))
            if outage.cut_off and not set(outage.cut_off).isdisjoint(carriers):
                labels.append(repr(label))
        if not labels:
            return []
        return [f"the target leaves out the classes that are cut off in {display.some(labels, MOST_NAMED)}"]


def _shape_of(parameters: Mapping[str, Any]) -> tuple[int, ...]:
    """Each scenario has checked its own arrays, but those of two scenarios may still clash."""
    shapes = {name: np.shape(value) for name, value in parameters.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise GfgenError(f"the shapes of the parameters do not broadcast together: {shapes}") from None


def _common_grid(grids: list[tuple[Fraction, int]]) -> tuple[float, int]:
    denominator = math.lcm(*(step.denominator for step, _ in grids))
    common_step = Fraction(math.gcd(*(int(step * denominator) for step, _ in grids)), denominator)
    return float(common_step), max(int(period * step / common_step) for step, period in grids)


def _all_parameters(defaults: ByName, keywords: Mapping[str, Any]) -> ByName:
    """As a solution holds them: floats, or arrays of one shape."""
    arrays = {name: np.asarray(keywords[name], float) for name in defaults if np.ndim(keywords.get(name, 0))}
    numbers = {name: float(keywords.get(name, value)) for name, value in defaults.items() if name not in arrays}
    return defaults | numbers | dict(zip(arrays, np.broadcast_arrays(*arrays.values())))


def _labelled_notes(by_scenario: Mapping[str, list[str]]) -> list[str]:
    """Each distinct warning once, after the scenarios that gave it."""
    labels: dict[str, list[str]] = {}
    for label, notes in by_scenario.items():
        for note in notes:
            labels.setdefault(note, []).append(repr(label))
    notes = [f"in {display.some(giving, MOST_NAMED)}: {note}" for note, giving in labels.items()]
    if len(notes) <= MOST_NOTES:
        return notes
    return [*notes[:MOST_NOTES], f"the scenarios gave {display.count(len(notes) - MOST_NOTES, 'more warning')}"]
