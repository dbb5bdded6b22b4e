"""The solution of a method that follows the calls themselves: the Markov chain, or simulation."""

from __future__ import annotations

import numpy as np

from gfgen.methods.description import Method
from gfgen.methods.results import solution_of
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import ByName, Solution
from gfgen.stochastic.measures import ClassEstimates


def solution_from_calls(model: Model, estimates: ClassEstimates, method: Method, converged: bool) -> Solution:
    """`estimates` are in the order of the model's classes. These methods give no traffic blocking."""
    measures, errors, jobs_by_route, routed, wait_error = estimates
    names = [job.name for job in model.classes]
    copies = np.array([number(job.copies) for job in model.classes])

    def by_class(values: Floats) -> ByName:
        return dict(zip(names, values.tolist()))

    blocking = np.clip(measures.blocking, 0, 1)
    time_blocking = np.clip(measures.time_blocking, 0, 1)
    return solution_of(
        model,
        [by_class(blocking), by_class(time_blocking), by_class(measures.mean_jobs), {}],
        [by_class(errors.blocking), by_class(errors.time_blocking), by_class(errors.mean_jobs), {}],
        method.name,
        method.exact,
        converged,
        utilization=_utilization(model, jobs_by_route * copies),
        mean_wait=by_class(measures.mean_wait),
        mean_wait_error=None if wait_error is None else by_class(wait_error),
        offered=by_class(measures.offered_rate * copies),
        routed={job.name: shares[: len(job.routes)] for job, shares in zip(model.classes, np.clip(routed.T, 0, 1))},
    )


def _utilization(model: Model, jobs_by_route: Floats) -> ByName:
    """By resource, the mean share of its capacity that jobs hold, on whichever route they were carried.

    `jobs_by_route` is (routes, classes), and counts the jobs of all the copies of a class.
    """
    units_held = dict.fromkeys(model.resources, 0.0)
    for job, route_jobs in zip(model.classes, jobs_by_route.T.tolist()):
        for route, jobs in zip(job.routes, route_jobs):
            for resource, need in route.items():
                units_held[resource] += jobs * number(need)

    utilization = {}
    for resource, capacity in model.resources.items():
        held = units_held[resource]
        utilization[resource] = held / max(number(capacity), held) if held else 0.0  # A capacity may be zero.
    return utilization
