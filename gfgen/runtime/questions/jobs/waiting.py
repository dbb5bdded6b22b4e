"""The two questions about waits. The axes of an array of times follow those of the parameters."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.call.arguments import numbers
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs.common import at_each_point, from_logs
from gfgen.runtime.questions.jobs.mixed import log_distribution
from gfgen.runtime.questions.jobs.queues import Queue
from gfgen.runtime.questions.part_solver import PartSolver
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import single_table


def waiting_longer(call: Call, name: str, t: object) -> Floats | float:
    """The chance that an admitted job waits longer than t, whether it is then served or gives up."""
    times = checked_times(t)

    def ask(solver: PartSolver, part: MixedPart, column: int) -> Estimate:
        queue = _queue_of(part.one_copy(column).block)
        if queue is None:
            raise SolverError(f"class {name!r} has no servers, so its jobs never wait")
        return queue.waits_beyond(from_logs(log_distribution(solver, part, column)), times.ravel())

    return _by_point_and_time(call, times, at_each_point(call, name, ask))


def mixed_service_level(call: Call, name: str, t: object) -> Floats | float:
    """The share of all arrivals whose service starts within t."""
    times = checked_times(t)

    def ask(solver: PartSolver, part: MixedPart, column: int) -> Estimate:
        law = part.one_copy(column)
        queue = _queue_of(law.block)
        if queue is None:
            measures = solver.solve(part).measures
            assert measures.arrival_rate is not None  # A mixed part has one.
            return _admitted_share(measures.blocking.at(0, column), measures.arrival_rate.value[0, column], times)
        table = single_table(law)
        offered_rates = np.broadcast_to(dict(table.summands())[Sum.OFFERED], table.log_p.shape)[0, 0]
        return queue.served_within(from_logs(log_distribution(solver, part, column)), times.ravel(), offered_rates)

    return _by_point_and_time(call, times, at_each_point(call, name, ask))


def poisson_service_level(call: Call, name: str, t: object) -> Floats | float:
    """The same for a model in which no job waits."""
    times = checked_times(t)

    def ask(solver: PartSolver, part: PoissonPart, column: int) -> Estimate:
        return _admitted_share(solver.solve(part).measures.blocking.at(0, column), part.loads[0, column], times)

    return _by_point_and_time(call, times, at_each_point(call, name, ask))


def checked_times(t: object) -> Floats:
    times = np.asarray(numbers(t, "t", "the time"))
    if (times < 0).any():
        raise SolverError(f"the time t must be zero or more, not {t!r}")
    return times


def _queue_of(block: Block) -> Queue | None:
    """That of one class at one point, if it has servers."""
    if block.form.servers is None:
        return None
    servers = round(block.form.servers(*block.constants).item())
    return Queue(servers, block.first_rates().service.item(), block.abandonment_rate().item())


def _admitted_share(blocking: Estimate, offered: float, times: Floats) -> Estimate:
    """The service level of a class without servers, for each time. Its jobs are served at once, or not at all.

    If nothing is `offered`, then no job is let down, although the class has the blocking that one would meet.
    """
    if offered == 0:
        return Estimate(np.ones(times.size), np.zeros(times.size))
    return Estimate(
        np.full(times.size, 1 - blocking.value), np.full(times.size, blocking.error + EPSILON * blocking.value)
    )


def _by_point_and_time(call: Call, times: Floats, rows: Floats) -> Floats | float:
    chances = rows.reshape(call.arguments.shape + times.shape)
    return chances if chances.shape else float(chances)
