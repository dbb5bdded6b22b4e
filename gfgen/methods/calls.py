"""The solution of a method that follows the calls themselves: the Markov chain, or simulation."""

from __future__ import annotations

import numpy as np

from gfgen.methods.description import Method
from gfgen.methods.results import solution_of
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.call.solution import Solution
from gfgen.stochastic.rules import Rules


def solution_from_calls(model: Model, rules: Rules, found: Estimate, method: Method, converged: bool) -> Solution:
    names, copies = [job.name for job in model.classes], np.bincount(rules.owner)

    def named(rows: Floats) -> list[dict[str, float]]:
        return [dict(zip(names, row)) for row in rows.tolist()]

    waits, offered = named(np.array([found.value[3], found.value[4] * copies]))
    shares = np.clip(found.value[:2], 0, 1)
    values, errors = [*named(shares), *named(found.value[2:3]), {}], [*named(found.error), {}]
    held = dict.fromkeys(model.resources, 0.0)
    for job, times, own in zip(model.classes, copies, found.value[5:].T):
        for route, jobs in zip(job.routes, own):
            for name, need in route.items():
                held[name] += float(times * jobs * number(need))
    utilization = {
        name: min(held[name] / number(size), 1.0) if held[name] else 0.0 for name, size in model.resources.items()
    }
    return solution_of(
        model,
        values,
        errors,
        method.name,
        method.exact,
        converged,
        utilization=utilization,
        mean_wait=waits,
        offered=offered,
    )
