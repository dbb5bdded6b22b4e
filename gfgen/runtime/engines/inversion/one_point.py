"""The usual case of `poisson_link` at one point, in floats: a large link whose busiest class needs one unit."""

from __future__ import annotations

import math

import numpy as np

from gfgen.runtime.base.arrays import EPSILON


def inversion_at(
    capacity: float, steps: list[int], loads: list[float]
) -> tuple[list[float], list[float], float, float] | None:
    """The shares blocked and admitted, ln g, and their relative error. None leaves the point to the arrays."""
    tilt, jobs, longest = 1e-100, loads, max(steps)
    for _ in range(8):
        mean, variance = (sum([own * step**power for own, step in zip(jobs, steps)]) for power in (1, 2))
        if not 0.5 * capacity < mean < 2 * capacity or (mean - capacity) ** 2 < 0.1 * variance:
            break
        tilt += math.log(capacity / mean) * mean / variance
        jobs = [load * math.exp(min(tilt * step, 600)) for load, step in zip(loads, steps)]
    single, depth = sum([own for own, step in zip(jobs, steps) if step == 1]), 32 + math.log1p(variance) / 2
    if (mean - capacity) ** 2 > 0.1 * variance or 100 * single < variance or min(single, variance / longest**2) < 100:
        return None
    half, needs = int(math.sqrt(2.2 * depth * variance) + longest * (1 + depth / 1.5)), np.array([*steps, 1.0])
    angles = np.arange(2 + int(half * math.acos(1 - depth / single) / math.pi)) * (1j * math.pi / half)
    turns, fall = np.expm1(needs[:, None] * angles), math.expm1(-abs(tilt) * half)
    terms = np.empty((2, len(angles)), complex)
    terms[:] = np.exp(np.dot(jobs, turns[:-1]) - capacity * angles) / (math.expm1(tilt) + math.exp(tilt) * turns[-1])
    terms[:, 0] /= 2
    terms[1, ::2] *= fall
    terms[1, 1::2] *= -2 - fall
    (pole, below), (edges, _) = terms.real.sum(axis=1).tolist(), (terms @ turns.T).real.tolist()
    log_bound = sum([load * math.expm1(tilt * step) for load, step in zip(loads, steps)]) - tilt * capacity
    total = below / half + math.exp(min(-log_bound, 700)) * (tilt > 0)
    blocked = [
        (math.expm1(tilt * step) * pole + math.exp(tilt * step) * own) / half / total for step, own in zip(steps, edges)
    ]
    error = EPSILON * (40 + 16 * math.sqrt(capacity) + 4 * abs(tilt) * capacity) + 100 * math.sqrt(variance) * math.exp(
        -depth
    )
    if error > 1e-9 or max(blocked) > 0.5 or (tilt > 0 and log_bound < -650):
        return None
    return blocked, [1 - own for own in blocked], sum(loads) + log_bound + math.log(total), error
