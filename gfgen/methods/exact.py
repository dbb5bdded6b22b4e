"""Exact answers, from the model's generated solver. It runs its cheapest engine, or the one that is named."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.results import adopted
from gfgen.methods.runner import Outcome, Point, Reply, Runner
from gfgen.progress import Progress


class Exact(Runner):
    def solve(self, point: Point, options: Options) -> Outcome:
        return self.solve_arrays(point.values, options)

    def solve_arrays(self, parameters: Mapping[str, Any], options: Options) -> Outcome:
        reply = self.ask("solve", (), parameters, options)
        solution = adopted(reply.result)
        if solution.offered is None:  # The solver of one Poisson class does not report it.
            (job,) = self.prepared.model.classes
            values = [solution.parameters[name] for name in self.prepared.model.parameters]
            solution.offered = {job.name: self._offered_rate(*values) + 0.0 * solution.blocking[job.name]}
        return Outcome(solution, reply.notes)

    @functools.cached_property
    def _offered_rate(self) -> Callable[..., Any]:
        model = self.prepared.model
        (job,) = model.classes
        traffic: Any = job.traffic
        return sp.lambdify(list(model.parameters.values()), job.copies * traffic.rate, [vars(np)], dummify=True)

    def ask(self, question: str, subject: tuple[Any, ...], parameters: Mapping[str, Any], options: Options) -> Reply:
        settings = self.method.settings(options)
        progress = settings.pop("progress")
        label = "solving" if question == "solve" else question
        with as_our_errors(), Progress(label, 1.0, bool(progress)) as bar:
            result, method, notes = self.prepared.generated.attempt(
                question,
                *subject,
                **parameters,
                **settings,
                method=self.method.name,
                progress=progress if callable(progress) else bar.reach,
            )
        return Reply(result, method, list(notes))
