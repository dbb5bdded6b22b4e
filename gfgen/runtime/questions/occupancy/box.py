"""Occupancy by a plain convolution in several dimensions. It is slow, but sees the units that no usage shows.

Those are the units that jobs hold within a guarantee, and all the units of a resource that the plan has dropped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, log_sum_exp
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.call.call import Call
from gfgen.runtime.traffic.parts import Part

BOX_WORK_PER_TERM = 10  # Operations for one `logaddexp`, over the half of the box that a shift leaves on average.
BOX_BYTES_PER_CELL = 24  # Three boxes of doubles: the old, the new, and a shifted term.


class JobTable(NamedTuple):
    """One column of a part: by number of jobs, ln of the weight and the usage along its route."""

    log_weights: Floats
    usage: Floats
    copies: int


class _BoxMoves(NamedTuple):
    """For each job count that a class can have: ln of its weight, and how far it moves along each axis of the box."""

    log_weights: Floats
    shifts: Ints
    copies: int


def afford(call: Call, work: float, memory: float) -> None:
    """Refuse work that no engine has bid for, if it is beyond the budgets."""
    if work > call.options.max_work or memory > call.options.max_memory:
        raise BudgetError(
            f"that takes about {work:.1e} operations and {memory:.1e} bytes; raise max_work or max_memory"
        )


def held_in_a_box(call: Call, part: Part, resource: str, needs: Ints, tables: Sequence[JobTable]) -> Floats:
    """The distribution of the units held, at one point. `needs` is what one job of each column holds of the resource.

    The box has an axis for the usage of each of the part's resources, and a last one for the hidden units. What is held
    is the sum of the hidden units and the resource's own usage, if it has one.
    """
    is_resource = np.array([name == resource for name in part.layout.resources] or [False])
    moves = []
    for column, table in enumerate(tables):
        usages = np.outer(table.usage, part.layout.needs_of(column) / part.layout.steps[column])
        hidden = needs[column] * np.arange(len(usages)) - usages[:, is_resource].sum(axis=1)
        possible = table.log_weights > -np.inf
        shifts = np.column_stack([usages, hidden])[possible].astype(np.int64)
        moves.append(_BoxMoves(table.log_weights[possible], shifts, table.copies))

    farthest = sum(float(move.copies) * move.shifts[-1] for move in moves)
    shape = np.minimum(farthest, np.append(part.capacity[0], np.inf)) + 1
    terms = sum(len(move.shifts) * move.copies for move in moves)
    afford(call, BOX_WORK_PER_TERM * math.prod(shape) * terms, BOX_BYTES_PER_CELL * math.prod(shape))
    box = np.full(shape.astype(int), -np.inf)
    box.flat[0] = 0.0
    for move in moves:
        for _ in range(move.copies):
            box = _box_with_class(box, move)
    call.used.add("convolution")

    places: tuple[Ints, ...] = np.indices(box.shape, sparse=True)
    held = sum(place for place, counts in zip(places, [*is_resource, True]) if counts)
    shares = np.exp(box.ravel() - log_sum_exp(box.ravel()))
    return np.asarray(np.bincount(np.broadcast_to(held, box.shape).ravel(), shares), float)


def _box_with_class(box: Floats, move: _BoxMoves) -> Floats:
    """The box of log weights with one more copy of a class. What would fall outside it does not fit."""
    result = np.full(box.shape, -np.inf)
    for log_weight, shift in zip(move.log_weights, move.shifts.tolist()):
        target = result[tuple(slice(start, None) for start in shift)]
        source = box[tuple(map(slice, target.shape))]
        np.logaddexp(target, source + log_weight, out=target)
    return result
