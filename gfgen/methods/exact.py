"""Exact answers, from the model's generated solver. It runs its cheapest engine, or the one that is named."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Reply, Runner
from gfgen.progress import Progress


class Exact(Runner):
    """It serves the entry "exact" and each engine's, since the generated solver knows them by the same names."""

    def solve(self, point: Point, options: Options) -> Outcome:
        return self.solve_arrays(point.values, options)

    def solve_arrays(self, parameters: Mapping[str, Any], options: Options) -> Outcome:
        reply = self.ask("solve", (), parameters, options)
        return Outcome(reply.result, reply.notes)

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
