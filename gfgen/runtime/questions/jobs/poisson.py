"""For a Poisson class, each question about its jobs comes down to solving with less capacity."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, joined_estimates
from gfgen.runtime.base.errors import SolverError, check_known
from gfgen.runtime.call.arguments import counts_to, moment_order
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs.common import at_each_point, from_logs, log_job_shares, moment_from_log
from gfgen.runtime.questions.part_solver import PartSolver
from gfgen.runtime.traffic.poisson import PoissonPart


def poisson_distribution(call: Call, name: str) -> Floats:
    def ask(solver: PartSolver, part: PoissonPart, column: int) -> Estimate:
        load = part.loads[0, column] / part.copies[0, column]
        needs = part.layout.needs_of(column)
        jobs = counts_to(np.nanmin(part.capacity // needs) if load > 0 else 0)
        other_loads = part.loads.copy()
        other_loads[0, column] -= load
        others = PoissonPart(part.layout, part.capacity, other_loads, part.copies)
        log_weights = log_poisson_weights(load, len(jobs))
        return from_logs(log_job_shares(solver, others, log_weights, jobs[:, None] * needs))

    return at_each_point(call, name, ask)


def log_poisson_weights(load: float, length: int) -> Estimate:
    """ln(load^n / n!) for n below `length`, less its greatest value.

    Summed outwards from the mode, the logarithms that matter stay small, and so do their rounding errors. Each step
    adds two roundings, and one more in proportion to the running sum.
    """
    jobs = np.arange(length)
    mode = int(min(load, length - 1))
    logs = np.zeros(length)
    logs[mode + 1 :] = np.log(load / jobs[mode + 1 :]).cumsum()
    logs[:mode] = np.log(jobs[mode:0:-1] / load).cumsum()[::-1]
    return Estimate(logs, EPSILON * np.abs(jobs - mode) * (2 - logs))


def poisson_moment(call: Call, name: str, k: object) -> Any:
    """(5.2) is the product of the mean jobs with 0, 1, ..., k - 1 jobs set aside."""
    order = moment_order(k)

    def ask(solver: PartSolver, part: PoissonPart, column: int) -> Estimate:
        if order == 0:
            return moment_from_log(name, order, 0.0, 0.0)
        capacities = np.maximum(part.capacity - np.arange(order)[:, None] * part.layout.needs_of(column), 0)
        results = solver.at_capacities(part, capacities, rtol=call.options.rtol / order)
        means = joined_estimates([result.measures.mean_jobs.at(slice(None), column) for result in results], axis=0)
        relative_error = (means.error / means.value).sum(where=means.value > 0)
        return moment_from_log(name, order, np.log(means.value).sum(), relative_error)

    return call.arguments.shaped(at_each_point(call, name, ask).ravel())


def never_waits(call: Call, name: str, t: object) -> float:
    check_known("class", name, call.model.rows)
    raise SolverError(f"class {name!r} has no servers, so its jobs never wait")
