"""A sum over every state, straight from the definitions."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from gfgen.reference.precision import mp
from gfgen.reference.problem import Answer, Problem, Real

MOST_COPIES = 200


def cost(problem: Problem) -> float | str:
    """The operations for a bound on the number of states: the box, or the simplex under the tightest resource."""
    count = sum(stream.copies for stream in problem.streams)
    if count > MOST_COPIES:
        return 2.0 ** min(count, 1000)
    logs = {stream.name: stream.copies * math.log(stream.most + 1) for stream in problem.streams}
    saved = 0.0
    for name, capacity in problem.capacities.items():
        users = problem.users(name)
        size = capacity + sum(one.copies * one.needs[name] for one in users) + 1
        simplex = sum(one.copies * math.log(size / one.needs[name]) for one in users)
        simplex -= math.lgamma(1 + sum(one.copies for one in users))
        saved = max(saved, sum(logs[one.name] for one in users) - simplex)
    return math.exp(min(sum(logs.values()) - saved, 690)) * (2 + 2 * len(problem.streams))


def solve(problem: Problem, advance: Callable[[float], None]) -> dict[str, Answer]:
    streams, names = problem.streams, list(problem.capacities)
    tables = [stream.table() for stream in streams]
    held = [
        [
            [int(stream.needs.get(name, 0) * max(Fraction(n), stream.guarantee)) for name in names]
            for n in range(len(weights) + 1)
        ]
        for stream, (weights, _) in zip(streams, tables)
    ]
    members = [index for index, stream in enumerate(streams) for _ in range(stream.copies)]
    present, blocked = ([[mp.zero] * len(weights) for weights, _ in tables] for _ in range(2))
    firsts = [members.index(index) for index in range(len(streams))]

    def visit(state: list[int], room: list[int], weight: Real) -> None:
        if len(state) < len(members):
            index = members[len(state)]
            for n, factor in enumerate(tables[index][0]):
                left = [free - units + reserved for free, units, reserved in zip(room, held[index][n], held[index][0])]
                if min(left, default=0) < 0:
                    break
                visit([*state, n], left, weight * factor)
            return
        advance(2 + 2 * len(streams))
        for index, stream in enumerate(streams):
            n = state[firsts[index]]
            present[index][n] += weight
            extra = (after - before for before, after in zip(held[index][n], held[index][n + 1]))
            if n == stream.factor.job.limit or any(units > free for units, free in zip(extra, room)):
                blocked[index][n] += weight

    visit([], [problem.free(name) for name in names], mp.one)
    return {
        stream.name: stream.answer(present[index], blocked[index], tables[index][1])
        for index, stream in enumerate(streams)
    }
