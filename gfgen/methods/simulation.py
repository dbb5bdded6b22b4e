"""Estimates for any model, by simulating its calls."""

from __future__ import annotations

from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.stochastic.rules import rules_of
from gfgen.stochastic.simulation import simulate


class Simulation(Runner):
    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        with as_our_errors():
            rules = rules_of(point.model)
            found, shortfall = simulate(
                rules,
                settings["seed"],
                settings["rtol"],
                settings["atol"],
                settings["time_limit"],
                bool(settings["progress"]),
            )
        notes = [shortfall] if shortfall else []
        return Outcome(solution_from_calls(point.model, rules, found, self.method, not notes), notes)
