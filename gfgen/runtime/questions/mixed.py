"""Distributions and moments for classes of any kind."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Floats, log_sum_exp
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.call.arguments import counts_to, moment_order
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs import by_point_of, from_logs, log_shares, with_room
from gfgen.runtime.traffic.table_law import tabulated


def log_distribution(call: Call, part: Any, engines: Any, column: int) -> Floats:
    ((table, _),), needs = tabulated(part.one_copy(column)), part.layout.needs_of(column) / part.layout.steps[column]
    logs = np.array([table.log_p[0, 0], np.minimum(EPSILON * table.rounding[0, 0], 1)])
    return log_shares(
        call, part.tagged(column), engines, logs, np.minimum(table.usage[0], table.support[1].item()), needs
    )


def mixed_distribution(call: Call, name: str) -> Floats:
    def ask(part: Any, engines: Any, column: int) -> Floats:
        block, found = part.one_copy(column).block, from_logs(log_distribution(call, part, engines, column))
        ended = np.flatnonzero(block.rates(counts_to(min(block.max_jobs.item(), found.shape[1])) * 1.0)[0] <= 0)
        if not len(ended):  # The table may have been cut where its weights died out.
            ended = np.append(
                np.flatnonzero(block.rates(counts_to(block.max_jobs.item()) * 1.0)[0] <= 0), block.max_jobs.item()
            )
        return np.pad(found, ((0, 0), (0, max(int(ended[0]) + 1 - found.shape[1], 0))))[:, : int(ended[0]) + 1]

    return by_point_of(call, name, ask)


def mixed_moment(call: Call, name: str, k: Any) -> Any:
    order = moment_order(k)

    def ask(part: Any, engines: Any, column: int) -> Floats:
        if (law := part.one_copy(column)).formula:
            log, error = 0.0, 0.0  # (5.2) is the product of the means with 0, 1, ..., k - 1 jobs set aside.
            for taken in range(order):
                room = np.maximum(part.capacity - taken * part.layout.needs_of(column), 0)
                (answer,) = with_room(call, part.tagged(column, law), engines, room, rtol=call.options.rtol / order)
                mean, own = answer.measures.mean_jobs.at(0, -1)
                if not mean or taken >= law.block.max_jobs.item():
                    return np.zeros((2, 1))
                log, error, law = log + np.log(mean), error + own / mean, law.differentiated()
        else:
            logs, errors = log_distribution(call, part, engines, column)
            logs += sum(np.log(np.maximum(np.arange(len(logs)) - taken, 0)) for taken in range(order))
            log, error = float(log_sum_exp(logs)), float(np.nan_to_num(np.exp(logs - log_sum_exp(logs))) @ errors)
        if log > 709:
            raise SolverError(f"class {name!r}: the factorial moment of order {k} is beyond double precision")
        return from_logs(np.array([[log], [error]]))

    return call.arguments.shaped(by_point_of(call, name, ask).ravel())
