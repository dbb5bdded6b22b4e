"""For Poisson classes, the other questions come down to solving with fewer free units."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Floats
from gfgen.runtime.base.errors import SolverError, check_known
from gfgen.runtime.call.arguments import counts_to, moment_order
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs import by_point_of, from_logs, log_shares, with_room


def poisson_distribution(call: Call, name: str) -> Floats:
    def ask(part: Any, engines: Any, column: int) -> Floats:
        load, needs = part.loads[0, column], part.layout.needs_of(column)
        load /= part.copies[0, column]
        jobs, part.loads[0, column] = (
            counts_to(np.nanmin(part.capacity // needs) * (load > 0)),
            part.loads[0, column] - load,
        )
        mode, logs = int(min(load, jobs[-1])), np.zeros(len(jobs))  # Summed outwards from the mode, logs stay small.
        logs[mode + 1 :], logs[:mode] = (
            np.log(load / jobs[mode + 1 :]).cumsum(),
            np.log(jobs[mode:0:-1] / load).cumsum()[::-1],
        )
        return from_logs(
            log_shares(call, part, engines, np.array([logs, EPSILON * abs(jobs - mode) * (2 - logs)]), jobs, needs)
        )

    return by_point_of(call, name, ask)


def poisson_moment(call: Call, name: str, k: Any) -> Any:
    """(5.2) is the product of the means with 0, 1, ..., k - 1 jobs set aside."""
    order = moment_order(k)

    def ask(part: Any, engines: Any, column: int) -> Floats:
        capacities = np.maximum(part.capacity - np.arange(order)[:, None] * part.layout.needs_of(column), 0)
        answers = with_room(call, part, engines, capacities, rtol=call.options.rtol / max(order, 1))
        means, errors = np.hstack(
            [[[1.0], [0.0]], *(np.array(answer.measures.mean_jobs)[:, :, column] for answer in answers)]
        )
        if np.log(means).sum() > 709:
            raise SolverError(f"class {name!r}: the factorial moment of order {k} is beyond double precision")
        return from_logs(np.array([[np.log(means).sum()], [(errors / means).sum(where=means > 0)]]))

    return call.arguments.shaped(by_point_of(call, name, ask).ravel())


def poisson_slopes(call: Call, part: Any, engines: Any, changes: Any) -> Floats:
    """By point and class: the derivatives, their errors and the blocking. d B_i / d load_j = (1 - B_j) (B_i' - B_i),
    where B_i' is the blocking with one job of class j set aside.
    """
    base, total = np.array(call.solve_part(part, engines).measures.blocking), np.zeros((3, *part.loads.shape))
    for column, change in changes.items():
        less = part.take(slice(None))
        less.capacity = np.maximum(part.capacity - part.layout.needs_of(column), 0)
        fewer, size = (
            np.array(call.solve_part(less, engines).measures.blocking),
            (change * (1 - base[0, :, column]))[:, None],
        )
        total[:2] += size * (fewer[0] - base[0]), abs(size) * (fewer[1] + base[1])
    return np.array([*total[:2], base[0]])


def never_waits(call: Call, name: str, t: object) -> float:
    check_known("class", name, call.model.rows)
    raise SolverError(f"class {name!r} has no servers, so its jobs never wait")


class PoissonSlopes:
    def prepared(self, call: Call, numbers: Any, changes: Any) -> Any:
        return numbers

    def of_part(self, call: Call, part: Any, engines: Any, changes: Any) -> Floats:
        return poisson_slopes(call, part, engines, changes)
