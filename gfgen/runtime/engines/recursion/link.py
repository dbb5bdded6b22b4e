"""The recursion of Kaufman and Roberts, for Poisson classes on one resource. Its cost is linear in the capacity."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid
from gfgen.runtime.engines.link_in_floats import LinkShares, PoissonLinkEngine
from gfgen.runtime.traffic.poisson import PoissonPart


def recursion_work(steps: list[int], capacity: float) -> float:
    """At one point, in plain floats."""
    return (capacity + max(steps)) * (50 + 40 * len(steps))


def _recursion_bid(part: PoissonPart, options: Options, rival: float) -> Bid:
    count, steps = len(part.loads), part.layout.steps
    if count == 1:
        return Bid(recursion_work(steps, part.capacity.item()), 64 * max(steps), functools.partial(_by_recursion, part))
    length = part.capacity.max() + max(steps) + 20 * min(np.ptp(part.capacity), count)
    return Bid(
        length * (600 + 0.5 * count) * (1 + 2 * len(steps)),
        16 * count * (max(steps) + 32),
        functools.partial(_by_recursion, part),
    )


def recursion_to(ends: list[int], steps: list[int], loads: Any) -> Iterator[tuple[list[Any], list[Any], Any, float]]:
    """At each capacity: the shares blocked and admitted, ln g, and their relative error. Floats and arrays serve.

    Weights stay far above 1, so that none that counts can underflow.
    """
    alone, longest = isinstance(loads, list), max(steps)
    work, log = list(map(operator.mul, steps, loads)), math.log if alone else np.log
    safe = min(int(600 / math.log(2 + (sum(work) if alone else np.max(sum(work))))), 4096 if alone else 32)
    weights, earlier, level, used = [0.0] * longest + [1e30 + 0.0 * work[0]], 0.0, -math.log(1e30), 0
    for end in ends:
        while used < end:
            if used:
                scale = 1e30 / (earlier + sum(weights))
                weights, earlier, level = [own * scale for own in weights], earlier * scale, level - log(scale)
            for usage in range(used + 1, min(used + safe, end) + 1):
                weights.append(sum([own * weights[-step] for step, own in zip(steps, work)]) / usage)
            earlier, weights, used = earlier + sum(weights[:-longest]), weights[-longest:], min(used + safe, end)
        total = earlier + sum(weights)
        blocked = [sum(weights[-step:]) / total for step in steps]
        admitted = [(earlier + sum(weights[:-step])) / total for step in steps]
        yield blocked, admitted, log(total) + level, EPSILON * (80 + len(steps) + 2 * used)


def _by_recursion(part: PoissonPart, options: Options) -> Answer:
    ends, count = np.unique(part.capacity).astype(int).tolist(), len(part.loads)
    loads, both = (
        part.loads.tolist()[0] if count == 1 else part.loads.T,
        np.empty((2, 2 * len(part.loads.T) + 1, count)),
    )
    for end, (blocked, admitted, log_g, bound) in zip(ends, recursion_to(ends, part.layout.steps, loads)):
        error = bound  # The last one covers the rest.
        np.copyto(
            both[0],
            np.reshape([*blocked, *admitted, log_g], (-1, count)),
            where=len(ends) == 1 or end == part.capacity.T,
        )
    both[1] = np.abs(both[0]) * error + TINY / 1e5
    both[1, -1] += error
    return Answer(Estimate(*both[:, :-1].reshape(2, 2, -1, count).transpose(0, 1, 3, 2)), Estimate(*both[:, -1]))


class Recursion(PoissonLinkEngine):
    name = "recursion"

    def bid(self, part: PoissonPart, options: Options, rival: float) -> Bid:
        return _recursion_bid(part, options, rival)

    def in_floats(self, capacity: float, steps: list[int], loads: list[float]) -> LinkShares | None:
        if recursion_work(steps, capacity) >= 2e5:
            return None
        return LinkShares(*next(recursion_to([int(capacity)], steps, loads)))
