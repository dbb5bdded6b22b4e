"""A model, a profile of its parameters, and a start."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.methods.description import Method
from gfgen.methods.over_time.course import PERIODIC, STEADY, Course, Start
from gfgen.model import Model, Parameter
from gfgen.model.network import checked_model
from gfgen.model.parameter import at_defaults, exact, number
from gfgen.model.values import labelled, show
from gfgen.reading.profiles import read_profile
from gfgen.solving.interface import Solver
from gfgen.solving.subject import Subject
from gfgen.timelines.solver import TimelineSolver

EMPTY = "empty"


class Timeline(Subject):
    """A model whose parameters take the values of a `profile`, each for an interval of length `step`.

    profile: a mapping from parameters to lists, a pandas frame, or the path of a table.
    step: in the unit of the holding times.
    start: "periodic" if the profile repeats for ever, "empty", "steady" as in the first interval, or the jobs that are
        present by class.

    Holding times are taken to be exponential. If a capacity falls, the jobs that are present stay.
    """

    def __init__(self, model: Model, profile: Any, step: float = 1, start: Start = PERIODIC) -> None:
        self.model = checked_model(model)
        for job in model.classes:
            if job.retry != 0:
                raise ModelError(f"class {job.name!r} has retry, which a timeline does not take: a retry has no time")
        self.profile = read_profile(profile, model.parameters)
        self.step = number(exact(step, "step"))
        if self.step <= 0:
            raise ModelError(f"step must be above zero, not {step!r}")
        if self.profile.measured_step is not None:
            self._check_in_seconds(self.profile.measured_step)
        self.start = _read_start(start, model)
        self._check_start(self.models({})[0], open_parameters=set(self.parameters))

    @property
    def labels(self) -> list[str]:
        """What the profile calls each interval."""
        return self.profile.labels

    @property
    def base(self) -> Model:
        """The model whose resources a design sizes."""
        return self.model

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {name: value for name, value in self.model.parameters.items() if name not in self.profile.columns}

    @property
    def class_names(self) -> Sequence[str]:
        return [job.name for job in self.model.classes]

    def solver(self, method: Method) -> Solver:
        return TimelineSolver(self.model, self.profile, self.course, method)

    def with_defaults(self, /, **parameters: float) -> Timeline:
        """The same timeline with other defaults for parameters that the profile does not set."""
        for name in parameters.keys() & self.profile.columns.keys():
            raise ModelError(f"the profile sets {name!r} in every interval, so it cannot be given as well")
        return self.with_model(self.model.with_defaults(**parameters))

    def with_model(self, model: Model) -> Timeline:
        """The same timeline of a model with the same classes. The profile keeps the parameters that this one has."""
        changed = copy.copy(self)
        changed.model = model
        kept = {name: values for name, values in self.profile.columns.items() if name in model.parameters}
        changed.profile = self.profile._replace(columns=kept)
        return changed

    def course(self, values: Mapping[str, float]) -> Course:
        """The timeline at these values of its `parameters`, which are checked."""
        models = self.models(values)
        self._check_start(models[0], open_parameters=set())
        return Course(models, self.step, self.start)

    def report(self, most: int) -> display.Report:
        intervals = f"The profile has {display.count(len(self.labels), 'interval')} of length {self.step:g}."
        return display.Report(intervals, *self.model.report(most).blocks)

    def __repr__(self) -> str:
        intervals = display.count(len(self.labels), "interval")
        return f"<Timeline of {', '.join(self.profile.columns)}: {intervals} of {self.step:g}, start={self.start!r}>"

    def models(self, values: Mapping[str, float]) -> list[Model]:
        """By interval, the model with that interval's values as its defaults, and these for the other parameters."""
        columns = self.profile.columns
        by_row: dict[tuple[float, ...], Model] = {}
        models = []
        for interval, place in enumerate(self.profile.places):
            row = tuple(column[interval] for column in columns.values())
            if row not in by_row:
                try:
                    by_row[row] = self.model.with_defaults(**values, **dict(zip(columns, row)))
                except ModelError as error:
                    raise ModelError(f"{place}: {error}") from None
            models.append(by_row[row])
        return models

    def _check_in_seconds(self, measured_step: float) -> None:
        """A measured profile is in seconds, where a step or a holding time that was left at 1 is an oversight."""
        if self.step == 1 and measured_step != 1:
            raise ModelError(
                "this profile was measured in seconds, so its step is not 1;"
                f" give step={measured_step:g}, or --step {measured_step:g}"
            )
        lasts_a_second = all(job.holding_time == 1 and job.service_rates is None for job in self.model.classes)
        if "rate" in self.profile.columns and lasts_a_second:
            raise ModelError(
                "this profile's rate is for one second, and the model gives no holding time, so its calls would last a"
                " second; give it one in seconds, or a parameter named holding_time to take the measured one"
            )

    def _check_start(self, first: Model, open_parameters: set[str]) -> None:
        """The jobs that are present must fit the first interval. A bound that a caller may still set is passed over."""
        if isinstance(self.start, str):
            return

        def exceeds(amount: sp.Expr, bound: sp.Expr) -> bool:
            is_open = any(symbol.name in open_parameters for symbol in (amount - bound).free_symbols)
            return not is_open and at_defaults(amount) > at_defaults(bound)

        where = self.profile.places[0]
        held: dict[str, sp.Expr] = {}
        for job in first.classes:
            jobs = sp.Integer(self.start.get(job.name, 0))
            if job.limit is not None and exceeds(jobs, job.limit):
                raise ModelError(
                    f"{where}: the start has {jobs} jobs of class {job.name!r}, beyond its limit of"
                    f" {number(job.limit):.12g}"
                )
            for resource, need in job.route.items():
                held[resource] = held.get(resource, 0) + jobs * job.copies * need
        for resource, units in held.items():
            if exceeds(units, first.resources[resource]):
                raise ModelError(
                    f"{where}: the start holds {number(units):.12g} units of {resource!r}, beyond its capacity of"
                    f" {number(first.resources[resource]):.12g}"
                )


def _read_start(start: Any, model: Model) -> Start:
    start = labelled(start, "start")
    if isinstance(start, str) and start in (PERIODIC, STEADY, EMPTY):
        return {} if start == EMPTY else start
    if not isinstance(start, Mapping):
        raise ModelError(f"start must be 'periodic', 'empty', 'steady' or the jobs present by class, not {start!r}")
    names = [job.name for job in model.classes]
    present = {}
    for name, given in start.items():
        if name not in names:
            raise ModelError(f"start: {unknown('class', name, names)}")
        jobs = exact(given, f"start: the jobs of class {name!r}")
        if jobs < 0 or not jobs.is_Integer:
            raise ModelError(
                f"start: the jobs of class {name!r} must be a whole number, zero or more, not {show(jobs)}"
            )
        present[name] = int(jobs)
    return present
