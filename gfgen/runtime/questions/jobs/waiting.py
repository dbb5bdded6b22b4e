"""The waits of a class with servers, if service is exponential and in order of arrival."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.call.arguments import numbers
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs.common import at_each_point, from_logs
from gfgen.runtime.questions.jobs.mixed import log_distribution
from gfgen.runtime.questions.part_solver import PartSolver
from gfgen.runtime.traffic.mixed import MixedPart


def waiting_longer(call: Call, name: str, t: object) -> Floats | float:
    """The chance that an admitted job waits longer than t. The axes of an array t follow those of the parameters."""
    times = checked_times(t)

    def ask(solver: PartSolver, part: MixedPart, column: int) -> Estimate:
        block = part.one_copy(column).block
        if block.form.servers is None:
            raise SolverError(f"class {name!r} has no servers, so its jobs never wait")
        servers = int(block.form.servers(*block.constants).item())
        shares = from_logs(log_distribution(solver, part, column))
        return waits_beyond(shares, servers, block.first_rates().service.item(), times.ravel())

    chances = at_each_point(call, name, ask).reshape(call.arguments.shape + times.shape)
    return chances if chances.shape else float(chances)


def checked_times(t: object) -> Floats:
    times = np.asarray(numbers(t, "t", "the time"))
    if (times < 0).any():
        raise SolverError(f"the time t must be zero or more, not {t!r}")
    return times


def waits_beyond(shares: Estimate, servers: int, service_rate: float, times: Floats) -> Estimate:
    """For each time, the chance that an admitted job waits longer. `shares` is the distribution of the jobs present.

    Jobs enter place n as often as they leave it, which is in proportion to P(n) min(n, servers). From there a job
    waits for n - servers departures. Those come as a Poisson stream, so it still waits if fewer have come.
    """
    busy = np.minimum(np.arange(len(shares.value)), servers)
    entering = shares.value * busy
    queued = slice(servers + 1, None)
    departures = np.arange(len(entering[queued]))
    expected = (servers * service_rate * times)[:, None]
    log_chances = np.where(departures > 0, np.log(expected / departures), 0).cumsum(axis=1) - expected
    still_waiting = np.minimum(np.exp(log_chances).cumsum(axis=1), 1)  # (times, places in the queue)
    admitted = entering.sum() or 1.0
    entering_error = shares.error * busy
    chances = np.minimum(still_waiting @ entering[queued] / admitted, 1)
    return Estimate(chances, still_waiting @ entering_error[queued] / admitted)
