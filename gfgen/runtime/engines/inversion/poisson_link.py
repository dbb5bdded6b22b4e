"""Inversion of exp(sum of load z ** need) / (1 - z) on one circle. Its cost does not grow with the capacity."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats, alike, batches, turned
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.ranges import within
from gfgen.runtime.engines.contract import Answer, Bid
from gfgen.runtime.engines.inversion.kernels import link_kernels
from gfgen.runtime.engines.inversion.one_point import inversion_at
from gfgen.runtime.engines.link_in_floats import LinkShares, PoissonLinkEngine
from gfgen.runtime.traffic.poisson import PoissonPart


def _poisson_bid(part: PoissonPart, options: Options, rival: float) -> Bid | None:
    size = 30 * max(part.layout.steps) * len(part.layout.steps)
    return (
        Bid(4e5 + len(part.loads) * (2e3 + size), 50 * size, functools.partial(poisson_by_inversion, part))
        if rival > 4e5
        else None
    )


def poisson_by_inversion(part: PoissonPart, options: Options) -> Answer:
    """The radius exp(tilt) brings the mean usage to the capacity, by Newton steps on its logarithm."""
    needs, target = np.array(part.layout.steps, float), part.capacity + 0.3
    loads, tilt = part.loads * (needs < target), np.full(target.shape, -1e-100)
    for _ in range(100):
        jobs = loads * np.exp(np.minimum(tilt * needs, 700))
        mean, variance = jobs @ needs[:, None], jobs @ needs[:, None] ** 2
        if not np.count_nonzero(moving := ((mean - target) ** 2 > 0.1 * variance) & (mean > 0)):
            break
        highest = np.fmin.reduce(np.log(target / needs / loads) / needs, axis=1, keepdims=True)
        tilt = np.where(moving, np.minimum(tilt + np.log(target / mean) * mean / variance, highest), tilt)
    depth = 10 - math.log(options.rtol) + math.log1p(variance.max()) / 2
    half = np.sqrt(2.2 * depth * variance) + max(part.layout.steps) * (1 + depth / 1.5)  # Bernstein's bound.
    found, numbers = np.empty((2, len(loads), 2 * len(needs) + 1)), (loads, jobs, part.capacity, tilt)
    if len(loads) == 1:
        found[:] = _on_circle(needs, 2 * int(half.item()), depth, *numbers)
    for group in alike(np.ceil(np.log2(half))) if len(loads) > 1 else ():
        for own in map(group.__getitem__, batches(len(group), 300 * len(needs) * needs.max(), options.max_memory)):
            found[:, own] = _on_circle(needs, 2 * int(half[own].max()), depth, *(array[own] for array in numbers))
    shares = Estimate(*found[..., :-1].reshape(2, len(loads), 2, -1).transpose(0, 2, 1, 3))
    return Answer(within(shares, 1.0), Estimate(*found[..., -1]))


def _on_circle(needs: Floats, size: int, depth: float, *numbers: Floats) -> tuple[Floats, Floats]:
    """By point: the blocked shares, the admitted shares and ln g, side by side. Then the errors of those."""
    (loads, jobs, capacity, tilt), steps = numbers, needs.astype(np.int64)
    least = jobs.min(axis=0)
    # The integrand is below exp(-depth) except where the busiest class turns by nearly a whole circle.
    arc, step = math.acos(max(1 - depth / max(least.max(), 1), -1)) / (2 * math.pi) * size, int(steps[least.argmax()])
    nodes = np.arange(min(int(arc / step) + 2, size // 2 + 1))
    if step > 1:
        peaks = np.arange(step // 2 + 1)[:, None] * size // step
        nodes = np.unique(np.clip(peaks + np.append(nodes, -nodes), 0, size // 2))
    turns = turned(steps[:, None] * nodes, size)
    counts = least @ turns.real >= -depth
    nodes, turns = nodes[counts], turns.compress(counts, axis=1)
    factor = np.exp((jobs @ turns.view(float)).view(complex))
    pole, kernel = (factor * weights for weights in link_kernels(tilt, capacity, nodes, size))
    growth, light = np.expm1(np.minimum(tilt * needs, 700)), tilt > 0
    # Blocked states have the weight (z ** need - 1) / (z - 1), so nothing is subtracted from 1.
    blocked = growth * pole.real.sum(axis=1, keepdims=True) + (1 + growth) * (pole @ turns.T).real
    log_bound = np.add.reduce(loads * growth, 1, keepdims=True) - tilt * capacity
    scale, below = np.exp(log_bound * light), kernel.real.sum(axis=1, keepdims=True)
    total, moduli = light + scale * below, np.abs(pole)
    noise = EPSILON * (20 + 8 * np.sqrt(capacity) + 4 * light * np.abs(tilt * capacity))
    slack = scale / total * (noise * (moduli @ np.abs(turns).T + np.abs(blocked)) + 4 * needs * math.exp(-depth))
    relative = scale / total * (noise * np.abs(kernel).sum(axis=1, keepdims=True) + 20 * math.exp(-depth))
    blocked *= scale / total
    admitted = np.where(light, 1 - blocked, np.exp(tilt * needs) * (below + (kernel @ turns.T).real) / total)
    log_g = np.log(total) + np.where(
        light, loads.sum(axis=1, keepdims=True), jobs.sum(axis=1)[:, None] - tilt * capacity
    )
    error = slack * np.maximum(1 + growth, 1) + relative * blocked
    values = [blocked, admitted, log_g]
    errors = [error, np.where(light, error, 2 * relative * np.exp(tilt * needs)), relative + 4 * EPSILON * log_g]
    if np.count_nonzero(loads) < loads.size:  # A class may never fit, or the resource may always be idle.
        idle, never = ~loads.any(axis=1, keepdims=True), needs > capacity
        known: Any = (idle | never, never), (idle | never, ~never), (idle, 0.0)
        for place, (sure, value) in enumerate(known):
            values[place], errors[place] = np.where(sure, value, values[place]), np.where(sure, 0.0, errors[place])
    return np.concatenate(values, axis=1), np.concatenate(errors, axis=1)


class PoissonInversion(PoissonLinkEngine):
    name = "inversion"

    def bid(self, part: PoissonPart, options: Options, rival: float) -> Bid | None:
        return _poisson_bid(part, options, rival)

    def in_floats(self, capacity: float, needs: list[int], loads: list[float]) -> LinkShares | None:
        found = inversion_at(capacity, needs, loads)
        return None if found is None else LinkShares(*found)
