"""The distribution and the moments of the jobs of a class of any kind."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, log_sum_exp
from gfgen.runtime.call.arguments import counts_to, moment_order
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs.common import at_each_point, from_logs, log_job_shares, moment_from_log
from gfgen.runtime.questions.part_solver import PartSolver
from gfgen.runtime.traffic.blocks import NO_LIMIT, Block
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.table_law import single_table


def log_distribution(solver: PartSolver, part: MixedPart, column: int) -> Estimate:
    """ln P(n) for one copy of a class at one point, as far as its table goes."""
    table = single_table(part.one_copy(column))
    log_weights = Estimate(table.log_p[0, 0], np.minimum(EPSILON * table.rounding[0, 0], 1))
    if not part.layout.routes[column]:  # A class on no resource is independent of all others.
        return Estimate(log_weights.value, log_weights.error + np.exp(log_weights.value) @ log_weights.error)
    usage = np.minimum(table.usage[0], table.support.most.item())  # Counts that cannot occur must still fit.
    multipliers = part.layout.needs_of(column) / part.layout.steps[column]
    return log_job_shares(solver, part.tagged(column), log_weights, usage[:, None] * multipliers)


def mixed_distribution(call: Call, name: str) -> Floats:
    def ask(solver: PartSolver, part: MixedPart, column: int) -> Estimate:
        shares = from_logs(log_distribution(solver, part, column))
        length = _most_jobs_possible(part.one_copy(column).block, len(shares.value)) + 1
        padding = (0, max(length - len(shares.value), 0))
        return Estimate(np.pad(shares.value, padding)[:length], np.pad(shares.error, padding)[:length])

    return at_each_point(call, name, ask)


def _most_jobs_possible(block: Block, table_length: int) -> int:
    """Where the arrivals of one class stop, or else where it is blocked.

    That is usually within its table, which is searched first. But a table also ends where its weights die out, and an
    endless queue is followed no further than that.
    """
    max_jobs = int(block.max_jobs.item())
    if max_jobs >= NO_LIMIT:
        max_jobs = table_length - 1
    for last in (min(max_jobs, table_length), max_jobs):
        stops = np.flatnonzero(block.rates(counts_to(last).astype(float)).arrival <= 0)
        if len(stops):
            return int(stops[0])
    return max_jobs


def mixed_moment(call: Call, name: str, k: object) -> Any:
    order = moment_order(k)

    def ask(solver: PartSolver, part: MixedPart, column: int) -> Estimate:
        law = part.one_copy(column)
        if isinstance(law, ClosedLaw):
            return moment_from_log(name, order, *_log_moment_by_means(solver, part, column, law, order))
        return moment_from_log(name, order, *_log_moment_of(log_distribution(solver, part, column), order))

    return call.arguments.shaped(at_each_point(call, name, ask).ravel())


def _log_moment_by_means(
    solver: PartSolver, part: MixedPart, column: int, law: ClosedLaw, order: int
) -> tuple[float, float]:
    """ln of a factorial moment and its error. By (5.2) it is the product of the means with 0, 1, ... jobs set aside.

    Each job that is set aside differentiates the class's factor once more. This needs no table, however many jobs
    there are.
    """
    log_moment = 0.0
    error = 0.0
    for set_aside in range(order):
        capacity = np.maximum(part.capacity - set_aside * part.layout.needs_of(column), 0)
        (result,) = solver.at_capacities(part.tagged(column, law), capacity, rtol=solver.call.options.rtol / order)
        mean, mean_error = (float(array[0, -1]) for array in result.measures.mean_jobs)  # The twin is the last class.
        if mean == 0 or set_aside >= law.block.max_jobs.item():
            return -np.inf, 0.0
        log_moment += np.log(mean)
        error += mean_error / mean
        law = law.differentiated()
    return log_moment, error


def _log_moment_of(log_shares: Estimate, order: int) -> tuple[float, float]:
    """ln of the sum of n (n - 1) ... (n - order + 1) P(n), and its error."""
    jobs = np.arange(len(log_shares.value))
    log_terms = log_shares.value + sum(np.log(np.maximum(jobs - set_aside, 0)) for set_aside in range(order))
    log_moment = log_sum_exp(log_terms)
    return float(log_moment), float(np.nan_to_num(np.exp(log_terms - log_moment)) @ log_shares.error)
