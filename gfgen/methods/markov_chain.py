"""Exact answers for a small model, with or without product form, from the balance equations of its Markov chain."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Options
from gfgen.methods.posing import posed
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Reply, Runner
from gfgen.runtime.base.arrays import Estimate, misses
from gfgen.stochastic.chain import solve_chain, statistic_by_chain
from gfgen.stochastic.rules import rules_of

USELESS_ERROR = 1e-4
"""Only a solution carries its errors. Another answer is refused if they are above this, and this share of its values.

It is a judgement: a simulation does about as well.
"""


class MarkovChain(Runner):
    """The chain is solved as well as it can be in the time. The tolerances only decide whether that is reported."""

    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        with as_our_errors():
            estimates = solve_chain(rules_of(point.model), settings["time_limit"], bool(settings["progress"]))
        measures = estimates.measures
        values = np.array([measures.blocking, measures.time_blocking, measures.mean_jobs])
        notes = _missed_tolerance(Estimate(values, np.array(estimates.errors)), settings)
        return Outcome(solution_from_calls(point.model, estimates, self.method, converged=not notes), notes)

    def ask_at(self, question: str, subject: tuple[Any, ...], point: Point, options: Options) -> Reply:
        settings = self.method.settings(options)
        with as_our_errors():
            rules = rules_of(point.model)
            statistic, result_of = posed(question, subject, point.model, rules)
            estimate = statistic_by_chain(rules, statistic, settings["time_limit"], bool(settings["progress"]))
        notes = _missed_tolerance(estimate, settings)
        if notes and misses(estimate, USELESS_ERROR, USELESS_ERROR).any():
            raise TooLargeError(f"{notes[0]}, which is too rough an answer to {question!r}")
        return Reply(result_of(estimate.value), self.method.name, notes)


def _missed_tolerance(estimate: Estimate, settings: Options) -> list[str]:
    """A warning if some error is above both tolerances, or else none."""
    too_large = estimate.error[misses(estimate, settings["rtol"], settings["atol"])]
    if too_large.size == 0:
        return []
    return [f"the Markov chain reached an error of {too_large.max():.1e}, short of its tolerance"]
