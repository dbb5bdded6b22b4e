"""Estimates for any model, by simulating its calls."""

from __future__ import annotations

from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.stochastic.measures import RandomOptions
from gfgen.stochastic.rules import rules_of
from gfgen.stochastic.simulation import simulate


class Simulation(Runner):
    """Each point is a run of its own, from the seed. It has converged unless its time ran out."""

    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        random_options = RandomOptions(settings["seed"], settings["rtol"], settings["atol"], settings["time_limit"])
        with as_our_errors():
            estimates, shortfall = simulate(rules_of(point.model), random_options, bool(settings["progress"]))
        notes = [shortfall] if shortfall else []
        return Outcome(solution_from_calls(point.model, estimates, self.method, converged=not notes), notes)
