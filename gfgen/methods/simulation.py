"""Estimates for any model, by simulating its calls."""

from __future__ import annotations

from typing import Any

from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Options
from gfgen.methods.posing import posed
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Reply, Runner
from gfgen.stochastic.measures import RandomOptions
from gfgen.stochastic.rules import rules_of
from gfgen.stochastic.simulation import simulate, simulate_statistic


class Simulation(Runner):
    """Each point and each question is a run of its own, from the seed. It has converged unless its time ran out."""

    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        with as_our_errors():
            answer = simulate(rules_of(point.model), _random_options(settings), bool(settings["progress"]))
        notes = [answer.shortfall] if answer.shortfall else []
        solution = solution_from_calls(point.model, answer.estimates, self.method, converged=not notes)
        return Outcome(solution, notes, answer.intervals_hold)

    def ask_at(self, question: str, subject: tuple[Any, ...], point: Point, options: Options) -> Reply:
        settings = self.method.settings(options)
        progress = bool(settings["progress"])
        with as_our_errors():
            rules = rules_of(point.model)
            statistic, result_of = posed(question, subject, point.model, rules)
            estimate, shortfall = simulate_statistic(rules, statistic, _random_options(settings), progress)
        return Reply(result_of(estimate.value), self.method.name, [shortfall] if shortfall else [])


def _random_options(settings: Options) -> RandomOptions:
    return RandomOptions(settings["seed"], settings["rtol"], settings["atol"], settings["time_limit"])
