"""The distribution of the units that jobs hold on a resource."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, log_sum_exp
from gfgen.runtime.base.errors import BudgetError, check_known
from gfgen.runtime.base.formulas import whole_units
from gfgen.runtime.call.arguments import counts_to
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs import with_room
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.pools import MixedPools, summing_work, table_lengths
from gfgen.runtime.traffic.route_pools import PoissonUsage
from gfgen.runtime.traffic.table_law import TableLaw


def units_held(call: Call, resource: str) -> Floats:
    """`units` gives each resource's common divisor as a fraction. Entries count one over its denominator."""
    units = call.model.units
    check_known("resource", resource, units)
    (stride, scale), capacity = units[resource], call.model.holdings(call.arguments.values)[resource][0]
    table = np.zeros((call.arguments.count, len(counts_to(whole_units(np.max(capacity, initial=0) * scale)))))
    for point, row in enumerate(table[:, ::stride]):
        sizes, found = call.model.holdings(call.arguments.at(slice(point, point + 1)))[resource][1], [np.ones(1)]
        for part, engines, _ in call.parts(slice(point, point + 1)):
            held = np.array([sum(np.sum(sizes.get(name, 0)) for name in names) for names in part.layout.names])
            needs = np.rint((held / part.copies[0]) * scale / stride).astype(np.int64)
            found += [_in_part(call, part, engines, resource, needs)] if needs.any() else []
        own = functools.reduce(np.convolve, found)[: len(row)]
        row[: len(own)] = own
    return table.reshape(*call.arguments.shape, table.shape[1])


def _in_part(call: Call, part: Any, engines: Any, resource: str, needs: Any) -> Floats:
    if resource not in part.layout.resources:
        return _in_a_box(call, part, resource, needs)
    if isinstance(part, MixedPart):
        guarantees = np.concatenate([law.block.guarantee for law in part.laws])
        if guarantees[needs > 0].any():
            return _in_a_box(call, part, resource, needs)
    if len(part.layout.resources) > 1:
        return _by_probe(call, part, engines, part.layout.resources.index(resource))
    if isinstance(part, MixedPart):
        _afford(call, summing_work(table_lengths(part), part.capacity.item()), 0)
        logs = MixedPools(part).usage(range(len(needs)), 1, int(part.capacity.item())).weights
    else:
        logs = PoissonUsage(part.layout.steps, part.loads[0].tolist(), int(part.capacity.item())).weights
    call.used.add("convolution" if isinstance(part, MixedPart) else "recursion")
    return np.exp(logs - log_sum_exp(logs))


def _afford(call: Call, work: float, memory: float) -> None:
    if work > call.options.max_work or memory > call.options.max_memory:
        raise BudgetError(
            f"that takes about {work:.1e} operations and {memory:.1e} bytes; raise max_work or max_memory"
        )


def _in_a_box(call: Call, part: Any, resource: str, needs: Any) -> Any:
    """A convolution with an axis for every resource, and one for the held units that no usage shows."""
    shown, tables = np.array([name == resource for name in part.layout.resources] or [False]), []
    for column, need in enumerate(needs.tolist()):
        route = part.layout.needs_of(column) * bool(part.layout.resources) / part.layout.steps[column]
        if isinstance(part, MixedPart):
            (table, row), copies = MixedPools(part).tables[column], int(part.copies[0, column])
            logs, usage = table.log_p[0, row], table.usage[row]
        else:
            jobs, copies = counts_to(np.nanmin(part.capacity // part.layout.needs_of(column))), 1
            logs, usage = (
                np.where(jobs, np.log(part.loads[0, column] / jobs), 0).cumsum(),
                jobs * part.layout.steps[column],
            )
        moves = np.column_stack([np.outer(usage, route), need * np.arange(len(logs)) - usage * route[shown].sum()])
        tables.append((logs[logs > -np.inf], moves[logs > -np.inf].astype(np.int64), copies))
    shape = np.minimum(
        1 + sum(1.0 * copies * moves[-1] for _, moves, copies in tables), [*part.capacity[0] + 1, np.inf]
    )
    _afford(call, 10 * math.prod(shape) * sum(len(logs) * copies for logs, _, copies in tables), 24 * math.prod(shape))
    box = np.full(shape.astype(int), -np.inf)
    box.flat[0] = 0.0
    for logs, moves, _ in (table for table in tables for _ in range(table[2])):
        before, box = box, np.full(box.shape, -np.inf)
        for log, move in zip(logs, moves.tolist()):
            into = box[tuple(slice(start, None) for start in move)]
            np.logaddexp(into, before[tuple(map(slice, into.shape))] + log, out=into)
    indices: Any = np.indices(box.shape, sparse=True)
    held = sum(index for index, counts in zip(indices, [*shown, True]) if counts)
    call.used.add("convolution")
    return np.bincount(np.broadcast_to(held, box.shape).ravel(), np.exp(box.ravel() - log_sum_exp(box.ravel())))


class _Silent:
    """The form of a class that never arrives."""

    clipped = batched = logarithmic = False
    slope = servers = None
    arrival, service = staticmethod(lambda k: 0.0), staticmethod(lambda k: 1.0)


def _by_probe(call: Call, part: Any, engines: Any, resource: int) -> Floats:
    """With a capacity of s, a job of one unit finds no room just when s units are held."""
    layout, one = part.layout.with_probe(resource), np.ones((1, 1))
    if isinstance(part, MixedPart):
        silent: Any = _Silent
        probe = TableLaw(Block(silent, [""], [], np.ones(1, np.int64), np.zeros(1, np.int64), 1e15 * one), one, 1)
        probed: Any = MixedPart(layout, part.capacity, [*part.laws, probe])
    else:
        probed = PoissonPart(layout, part.capacity, np.column_stack([part.loads, 0 * one]))
    capacities = part.capacity.repeat(len(sizes := counts_to(part.capacity[0, resource])), axis=0)
    capacities[:, resource] = sizes
    answers = list(with_room(call, probed, engines, capacities, rtol=call.options.rtol / 4))
    full, log_g = (
        np.hstack([np.array(one.measures.blocking)[:, :, -1] for one in answers]),
        np.hstack([np.array(one.log_g) for one in answers]),
    )
    found = full * np.exp(log_g[0] - log_g[0, -1])
    found[1] += found[0] * (log_g[1] + log_g[1, -1])
    call.check([part.layout.resources[resource]], Estimate(*found), "of rounding, or the budgets")
    return found[0]
