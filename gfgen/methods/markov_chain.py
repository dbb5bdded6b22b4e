"""Exact answers for a small model, with or without product form, from the balance equations of its Markov chain."""

from __future__ import annotations

from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.runtime.base.arrays import Estimate, misses
from gfgen.stochastic.balance import by_chain
from gfgen.stochastic.rules import rules_of


class MarkovChain(Runner):
    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        with as_our_errors():
            rules = rules_of(point.model)
            found = by_chain(rules, settings["time_limit"], bool(settings["progress"]))
        short = misses(Estimate(found.value[:3], found.error), settings["rtol"], settings["atol"])
        notes = []
        if short.any():
            notes.append(f"the Markov chain reached an error of {found.error[short].max():.1e}, short of its tolerance")
        return Outcome(solution_from_calls(point.model, rules, found, self.method, not notes), notes)
