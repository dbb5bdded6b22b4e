"""Batches that are admitted as far as they fit have a product form (Kaufman and Rege)."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Floats


def batch_rates(arrival: Floats, service: Floats, tails: Floats) -> tuple[Floats, Floats]:
    """For each n: the rate of single arrivals that gives the same f(n + 1), and the rate of loss if n is the ceiling.

    mu(n + 1) f(n + 1) is lambda times the sum of f(n - i) T(i + 1). Ratios to f(n) keep that within range.
    """
    beyond = np.cumsum(tails[..., ::-1], axis=-1)[..., ::-1]
    single, lost, recent = np.zeros(arrival.shape), np.zeros(arrival.shape), np.zeros(tails.shape)
    for jobs in range(arrival.shape[-1]):
        recent[..., 0] = 1.0
        single[..., jobs], lost[..., jobs] = (arrival[..., jobs] * (recent * by).sum(axis=-1) for by in (tails, beyond))
        growth = np.nan_to_num(service[..., jobs] / single[..., jobs], posinf=0.0)
        recent[..., 1:] = np.minimum(recent[..., :-1] * growth[..., None], 1e250) * (tails[..., 1:] > 0)
    return single, lost
