"""A parameter multiplies f(n) of a class by 1 + score(n) dp. The derivative of a blocking probability is a sum of
covariances with the scores, and each is one more solve with the score as a weight on one copy of the class.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.call.call import Call
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.mixed_numbers import stacked
from gfgen.runtime.traffic.table_law import tabulated


class MixedSlopes:
    """In `rough_forms`, a parameter may move a jump or a corner of a rate."""

    def __init__(self, rough_forms: Any = ()) -> None:
        self.rough_forms = rough_forms

    def prepared(self, call: Call, numbers: Any, changes: Any) -> Any:
        """Move the changing constants that are zero a hair above it. A rate of zero has no score."""

        def nudged(constant: Any, change: Any) -> Any:
            if isinstance(constant, tuple):
                return tuple(map(nudged, constant, change))
            return np.where(constant == 0, 1e-30 * np.abs(change), constant)[()]

        result = []
        for planned, own in zip(call.model.parts, numbers):
            pairs = ((line, changes.get(names[0])) for line, names in zip(own.classes, planned.layout.names))
            classes = [line._replace(constants=nudged(line.constants, one)) if one else line for line, one in pairs]
            result.append(own._replace(classes=classes))
        return result

    def of_part(self, call: Call, part: Any, engines: Any, changes: Any) -> Floats:
        return mixed_slopes(call, part, engines, changes, self.rough_forms)


def mixed_slopes(call: Call, part: Any, engines: Any, changes: Any, rough_forms: Any) -> Floats:
    """By point and class: the derivatives, their errors and the blocking."""
    base: Any = call.solve_part(part, engines)
    total = np.zeros((3, *part.copies.shape))
    for column, own in changes.items():
        count = max(np.size(item) for one in own for item in (one if isinstance(one, tuple) else [one]))
        steps = [array[part.points[:, 0] % count] for array in stacked([own], count)]
        columns = np.append(np.arange(part.copies.shape[1]), column)
        for points, twin, taken, size, for_others, for_own in _twins(part, column, steps, rough_forms):
            weighted = part.take(points).tagged(column, twin)
            weighted.capacity = weighted.capacity - taken * part.layout.needs_of(column)
            found: Any = call.solve_part(weighted, engines)
            plain, rate = (
                base.measures.blocking.at(points).at(slice(None), columns),
                base.measures.arrival_rate.value[points][:, columns],
            )
            seen = np.where(rate > 0, found.measures.arrival_rate.value / rate, 1.0)
            times = np.where(
                columns == column, part.copies[points, column, None] - 1, part.copies[points, column, None]
            )
            times = np.column_stack([times[:, :-1] * for_others, np.full(len(points), for_own)])
            times = np.where(
                times, times * seen * (size * np.exp(found.log_g[0] - base.log_g.value[points]))[:, None], 0
            )
            change, error = found.measures.blocking.value - plain.value, found.measures.blocking.error + plain.error
            error += np.abs(change) * (found.log_g[1] + base.log_g.error[points] + call.options.rtol)[:, None]
            terms = np.where(times, [times * change, np.abs(times) * error], 0)
            terms[..., column] += terms[..., -1]
            total[:2, points] += terms[..., :-1]
    return np.array([*total[:2], base.measures.blocking.value])


def _log_changes(block: Block, steps: list[Floats], k: Floats, rough_forms: Any) -> tuple[Floats, Floats]:
    """The derivatives of ln lambda(k) and of ln(lambda(k) / mu(k + 1)), where lambda(k) is positive."""
    (arrival, service), (more, faster) = block.rates(k), block.form.changes(k, *block.constants, *steps)
    if block.form in rough_forms:
        sizes = (
            np.abs(value / step).min(where=(step != 0) & (value != 0), initial=1e6)
            for value, step in zip(block.constants, steps)
        )
        nudge = 1e-7 * min(sizes)
        up, down = (
            np.array(block._replace(constants=[c + h * s for c, s in zip(block.constants, steps)]).rates(k))
            for h in (nudge, -nudge)
        )
        bent = np.abs(up + down - 2 * np.array([arrival, service])) > 1e-2 * np.abs(up - down) + 1e-11 * np.abs(up)
        if (bent & (np.minimum.accumulate(up[0] + down[0], axis=-1) > 0) & (k <= block.max_jobs[..., None])).any():
            raise SolverError(
                f"class {block.names[0]!r}: a rate jumps or bends at this very value, so there is no derivative"
            )
    own = np.where(arrival > 0, more / arrival, 0.0)
    return own, np.where((arrival > 0) & (k < block.max_jobs[..., None]), own - faster / service, 0.0)


def _twins(part: Any, column: int, steps: list[Floats], rough_forms: Any) -> Iterator[tuple[Any, ...]]:
    """Points, a weighted law, the jobs set aside, its share, and whether it counts for others and for its own class."""
    law = part.one_copy(column)
    if law.formula:  # A closed form serves if the score is proportional to n.
        own, ratio = _log_changes(
            law.block._replace(max_jobs=law.block.max_jobs + 8), steps, np.arange(8.0), rough_forms
        )
        if (np.abs(ratio - ratio[..., :1]) <= 1e-14 * np.abs(ratio))[law.block.rates(np.arange(8.0))[0] > 0].all():
            twin = law.differentiated()
            yield (
                np.arange(len(own)),
                twin,
                1,
                (ratio * law.slope)[:, 0, 0] * np.exp(law.log_value - twin.log_value)[:, 0],
                1,
                1,
            )
            return
    ((table, _),) = tabulated(law)
    (own, ratio), reached = _log_changes(table.block, steps, table.jobs, rough_forms), table.possible
    score, mode = np.cumsum(np.where(reached, ratio, 0), axis=-1) - ratio, table.log_p.argmax(axis=-1)[..., None]
    others, own = (values - np.take_along_axis(values, mode, -1) for values in (score, score + own))
    same = (np.abs(own - others) <= 1e-14 * np.abs(own))[reached & (table.arrival > 0)].all()
    for scores, for_others, for_own in [(others, 1, 1)] if same else [(others, 1, 0), (own, 0, 1)]:
        for sign in (1, -1):
            weights = np.where(reached, np.maximum(sign * scores, 0), 0)
            if len(points := np.flatnonzero(weights.any(axis=(1, 2)))):
                yield points, table.take(points).weighted(np.log(weights[points])), 0, sign, for_others, for_own
