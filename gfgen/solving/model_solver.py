"""A model and a method, with the functions of a generated solver.

It does what is the same for every method. It checks that the method takes the model and answers the question, sorts
the keywords into parameters and options, and walks over the points for a method that takes no arrays.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from gfgen.codegen.parameters import grids
from gfgen.errors import GfgenError, ModelError, TooLargeError, unknown
from gfgen.methods.description import QUESTIONS, Method, Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.registry import REGISTRY, joined_labels, method_named
from gfgen.methods.results import answers_by_point, default_parameters, point_by_point
from gfgen.methods.runner import Outcome, Point, PreparedModel, Reply, runner_for
from gfgen.model import JobClass, Model
from gfgen.model.arrivals import fields_of
from gfgen.model.network import no_product_form
from gfgen.runtime.base.arrays import Bools
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.arguments import Arguments
from gfgen.solving.generated import GeneratedSolver
from gfgen.solving.interface import Shipment, Solver
from gfgen.solving.options import split_options

COUNT_DIGITS = 14
"""Arithmetic may leave a count a hair off a whole number, which a model would refuse. Rounding to these mends it."""

Given: TypeAlias = Mapping[str, object]
"""Parameters by name, as the caller gave them. `Arguments` checks that each is a number or an array of numbers."""


class ModelSolver(Solver):
    SolverError = GfgenError
    BudgetError = TooLargeError
    AccuracyWarning = AccuracyWarning

    def __init__(self, prepared: PreparedModel, method: Method, smooth: bool = False) -> None:
        _check_taken(prepared.model, method)
        self.model = prepared.model
        self.method = method
        self.RESOURCES = list(self.model.resources)
        self.CLASSES = [job.name for job in self.model.classes]
        self.PARAMETERS = default_parameters(self.model)
        self._prepared = prepared
        self._is_smooth = smooth
        self._runner = runner_for(method, prepared, smooth)

    def __reduce__(self) -> tuple[object, ...]:
        """A compiled solver cannot be pickled, so the copy compiles the model again when it needs to."""
        return _restored, (self.model, self.method.name, self._is_smooth)

    def __repr__(self) -> str:
        return f"<gfgen solver by {self.method.name}>"

    @functools.cached_property
    def GRIDS(self) -> dict[str, tuple[float, int]]:
        return {name: (float(step), period) for name, (step, period) in grids(self.model).items()}

    @property
    def questions(self) -> tuple[str, ...]:
        return self._runner.questions

    @property
    def has_product_form(self) -> bool:
        return not self._prepared.features

    @property
    def takes_arrays(self) -> bool:
        return self.method.takes_arrays and self.has_product_form

    @property
    def is_budgeted(self) -> bool:
        return self.method.is_engine and self.method.exact and self.has_product_form

    def by_method(self, method: Method) -> ModelSolver:
        """The solver of the same model by another method. The two compile the model only once between them."""
        if method is self.method:
            return self
        return ModelSolver(self._prepared, method, self._is_smooth)

    def smooth(self) -> ModelSolver:
        if self._is_smooth:
            return self
        return ModelSolver(self._prepared, self.method, smooth=True)

    def stages(self) -> list[Solver]:
        return [self._with_arrays(method) for method in self._runner.stages] or [self]

    def _with_arrays(self, method: Method) -> Solver:
        """A method that goes point by point is replaced by the generated solver's engine of the same name."""
        if method.takes_arrays:
            return self.by_method(method)
        return GeneratedSolver(self._prepared.generated, method)

    def shipment(self) -> Shipment:
        if self.is_budgeted:
            return GeneratedSolver(self._prepared.generated, self.method).shipment()
        classes = [_in_full(job) for job in self.model.classes]
        fingerprint = repr((self.method.name, self._is_smooth, self.model.resources, self.PARAMETERS, classes))
        return Shipment(self, {"progress": False}, fingerprint)

    def accepts(self, /, **parameters: object) -> Bools | bool:
        if self.has_product_form:
            with as_our_errors():
                return self._prepared.generated.accepts(**parameters)
        arguments = self._arguments(parameters)
        verdicts = [self._makes_sense(values) for values in self._points(arguments)]
        return arguments.shaped(np.array(verdicts))

    def attempt(self, question: str, /, *subject: object, **keywords: Any) -> Reply:
        """`subject` is what is asked about, such as a class's name. `keywords` has both parameters and options."""
        other_method = keywords.pop("method", None)
        if other_method is not None:
            return self.by_method(method_named(other_method)).attempt(question, *subject, **keywords)
        self._check_answered(question)
        parameters, options = split_options(keywords)
        if question != "solve":
            return self._ask(question, subject, parameters, options)
        outcome = self._solve(parameters, options)
        return Reply(outcome.solution, outcome.solution.method, outcome.notes)

    def _ask(self, question: str, subject: tuple[object, ...], parameters: Given, options: Options) -> Reply:
        """Answer a question other than "solve": in one pass if the method can, and otherwise point by point."""
        reply = self._runner.ask(question, subject, parameters, options)
        if reply is not None:
            return reply
        arguments = self._arguments(parameters)
        replies = [self._runner.ask_at(question, subject, point, options) for point in self._each_point(arguments)]
        if not arguments.shape:
            return replies[0]
        result = answers_by_point([reply.result for reply in replies], arguments.shape)
        notes = [note for reply in replies for note in reply.notes]
        return Reply(result, joined_labels(reply.method for reply in replies), list(dict.fromkeys(notes)))

    def _solve(self, parameters: Given, options: Options) -> Outcome:
        arguments = self._arguments(parameters)
        if not arguments.shape:
            (values,) = self._points(arguments)
            return self._runner.solve(Point(self.model, values), options)
        outcome = self._runner.solve_arrays(parameters, options)
        if outcome is not None:
            return outcome
        return self._solve_one_by_one(arguments, options)

    def _solve_one_by_one(self, arguments: Arguments, options: Options) -> Outcome:
        outcomes = [self._runner.solve(point, options) for point in self._each_point(arguments)]
        parameters = {name: arguments.shaped(values) for name, values in arguments.values.items()}
        solution = point_by_point([outcome.solution for outcome in outcomes], arguments.shape, parameters)
        notes = [note for outcome in outcomes for note in outcome.notes]
        return Outcome(solution, list(dict.fromkeys(notes)))

    def _each_point(self, arguments: Arguments) -> list[Point]:
        if not arguments.count:
            raise GfgenError("an array of parameter values must not be empty")
        return [Point(self.model, values) for values in self._points(arguments)]

    def _arguments(self, parameters: Given) -> Arguments:
        defaults = {name: np.float64(default) for name, default in self.PARAMETERS.items()}
        with as_our_errors():
            return Arguments(defaults, parameters, len(self.CLASSES))

    def _points(self, arguments: Arguments) -> list[dict[str, float]]:
        """At each point, the values of the parameters that were given."""
        columns = {name: np.broadcast_to(arguments.values[name], arguments.count) for name in arguments.given}
        return [
            {name: self._mended(name, float(column[index])) for name, column in columns.items()}
            for index in range(arguments.count)
        ]

    def _mended(self, name: str, value: float) -> float:
        """Only a parameter that counts something is rounded. To round a load would move the answer past its error."""
        rounded = float(f"{value:.{COUNT_DIGITS}g}")
        if rounded != value and name in self.GRIDS:
            return rounded
        return value

    def _makes_sense(self, values: dict[str, float]) -> bool:
        try:
            for job in self.model.with_defaults(**values).classes:
                for requirement in job.stability():
                    requirement.check()
        except ModelError:
            return False
        return True

    def _check_answered(self, question: str) -> None:
        """Refuse a question that the method does not answer for this model, and name the methods that do."""
        if question in self.questions:
            return
        if question not in QUESTIONS:
            raise GfgenError(unknown("question", question, QUESTIONS))
        able = [
            method.name
            for method in REGISTRY.values()
            if question in method.questions
            and method.takes_all(self._prepared.features)
            and question in self.by_method(method).questions
        ]
        refusal = f"the method {self.method.name!r} does not answer {question!r}"
        if able:
            raise GfgenError(f"{refusal}; the methods that do are {', '.join(map(repr, able))}")
        features = " and ".join(sorted(self._prepared.features))
        raise GfgenError(f"{refusal} for a model with {features}, which has no product form; no method does")


def _restored(model: Model, method: str, smooth: bool) -> ModelSolver:
    return ModelSolver(PreparedModel(model), method_named(method), smooth)


def _in_full(job: JobClass) -> list[object]:
    """Everything that defines a class. Its repr is for people, so that rounds numbers and cuts long tables short."""
    of_class = [getattr(job, field.name) for field in dataclasses.fields(job)]
    return [*of_class, fields_of(job.arrivals)]


def _check_taken(model: Model, method: Method) -> None:
    for job in model.classes:
        for feature in job.beyond_product_form:
            if feature not in method.takes:
                raise no_product_form(job, feature)
