"""Answers from the calls themselves, for models with or without product form."""

from __future__ import annotations

import numpy as np

from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Estimate, Floats, misses
from gfgen.runtime.call.solution import Solution
from gfgen.solving.approximation import Outcome, as_our_errors
from gfgen.solving.results import solution_of
from gfgen.stochastic.rules import Rules, rules_of


def _solution(model: Model, rules: Rules, found: Estimate, method: str, converged: bool) -> Solution:
    names, copies = [job.name for job in model.classes], np.bincount(rules.owner)

    def named(rows: Floats) -> list[dict[str, float]]:
        return [dict(zip(names, row)) for row in rows.tolist()]

    waits, offered = named(np.array([found.value[3], found.value[4] * copies]))
    shares = np.clip(found.value[:2], 0, 1)
    values, errors = [*named(shares), *named(found.value[2:3]), {}], [*named(found.error), {}]
    solution = solution_of(
        model, values, errors, method, method == "markov-chain", converged, mean_wait=waits, offered=offered
    )
    held = dict.fromkeys(model.resources, 0.0)
    for job, times, own in zip(model.classes, copies, found.value[5:].T):
        for route, jobs in zip(job.routes, own):
            for name, need in route.items():
                held[name] += float(times * jobs * number(need))
    solution.utilization = {
        name: min(held[name] / number(size), 1.0) if held[name] else 0.0 for name, size in model.resources.items()
    }
    return solution


def by_markov_chain(model: Model, rtol: float, atol: float, time_limit: float, progress: bool) -> Outcome:
    from gfgen.stochastic.balance import by_chain  # SciPy takes a while to import.

    with as_our_errors():
        found = by_chain(rules := rules_of(model), time_limit, progress)
    short = misses(Estimate(found.value[:3], found.error), rtol, atol)
    notes = (
        [f"the Markov chain reached an error of {found.error[short].max():.1e}, short of its tolerance"]
        if short.any()
        else []
    )
    return _solution(model, rules, found, "markov-chain", not notes), notes


def by_simulation(model: Model, seed: int, rtol: float, atol: float, time_limit: float, progress: bool) -> Outcome:
    from gfgen.stochastic.simulation import simulate

    with as_our_errors():
        found, shortfall = simulate(rules := rules_of(model), seed, rtol, atol, time_limit, progress)
    return _solution(model, rules, found, "simulation", not shortfall), [shortfall] * bool(shortfall)
