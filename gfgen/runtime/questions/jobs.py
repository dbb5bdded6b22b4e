"""The distribution of a class's jobs, by (5.1): f(n) times the others' constant in the room that n jobs leave."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, batches, log_sum_exp
from gfgen.runtime.base.errors import check_known
from gfgen.runtime.call.call import Call


def by_point_of(call: Call, name: str, ask: Callable[[Any, Any, int], Floats]) -> Any:
    """Put a question about a class at each point. It gives a row of values and a row of their errors."""
    check_known("class", name, call.model.rows)
    rows: list[Any] = [None] * call.arguments.count
    for point in range(len(rows)):
        for part, engines, _ in call.parts(slice(point, point + 1)):
            for column in (column for column, names in enumerate(part.layout.names) if name in names):
                found = ask(part, engines, column)
                call.check([name], Estimate(*found), "of rounding, or the budgets")
                rows[point] = found[0]
    width = max(map(len, rows), default=1)
    return np.array([np.pad(row, (0, width - len(row))) for row in rows]).reshape(*call.arguments.shape, width)


def with_room(call: Call, part: Any, engines: Any, capacities: Floats, **options: Any) -> Iterator[Any]:
    """Answers for a part at one point, with each of these rows for its capacities."""
    for run in batches(len(capacities), 200 * part.entries, call.options.max_memory):
        rows = part.take(np.zeros(run.stop - run.start, np.intp))
        rows.capacity = capacities[run]
        yield call.solve_part(
            rows,
            engines,
            call.options._replace(max_work=call.options.max_work * len(rows.capacity) / len(capacities), **options),
        )


def log_shares(call: Call, others: Any, engines: Any, logs: Floats, usage: Any, needs: Floats) -> Floats:
    """ln P(n) with its error, from ln f(n) with its own. A coarse pass shows which n are beyond doubles."""

    def constants(chosen: Any) -> Floats:
        answers = with_room(
            call,
            others,
            engines,
            others.capacity - usage[chosen, None] * needs,
            constant_only=True,
            rtol=call.options.rtol / 4,
        )
        return np.concatenate([np.array(answer.log_g) for answer in answers], axis=1)

    live = logs[0] > -np.inf
    if len(usage) > 4096:
        bounds = logs[0] + constants(slice(None, None, 256))[0].repeat(256)[: len(usage)]
        live &= bounds > bounds[::256].max() - 800
    logs[0, ~live], logs[:, live] = -np.inf, logs[:, live] + constants(live)
    logs[0] -= log_sum_exp(logs[0])
    return np.array([logs[0], logs[1] + np.exp(logs[0]) @ logs[1] + 8 * EPSILON])


def from_logs(logs: Floats) -> Floats:
    return np.exp(logs[0]) * np.array([np.ones(logs[1].shape), logs[1]])
