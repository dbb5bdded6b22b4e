"""Exact answers for a small model, with or without product form, from the balance equations of its Markov chain."""

from __future__ import annotations

import numpy as np

from gfgen.methods.calls import solution_from_calls
from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.runtime.base.arrays import Estimate, misses
from gfgen.stochastic.chain import solve_chain
from gfgen.stochastic.measures import ClassEstimates
from gfgen.stochastic.rules import rules_of


class MarkovChain(Runner):
    """The chain is solved as well as it can be in the time. The tolerances only decide whether that is reported."""

    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        with as_our_errors():
            estimates = solve_chain(rules_of(point.model), settings["time_limit"], bool(settings["progress"]))
        notes = _missed_tolerance(estimates, settings["rtol"], settings["atol"])
        return Outcome(solution_from_calls(point.model, estimates, self.method, converged=not notes), notes)


def _missed_tolerance(estimates: ClassEstimates, rtol: float, atol: float) -> list[str]:
    """A warning if some error is above both tolerances, or else none."""
    measures = estimates.measures
    values = np.array([measures.blocking, measures.time_blocking, measures.mean_jobs])
    errors = np.array(estimates.errors)
    too_large = errors[misses(Estimate(values, errors), rtol, atol)]
    if too_large.size == 0:
        return []
    return [f"the Markov chain reached an error of {too_large.max():.1e}, short of its tolerance"]
