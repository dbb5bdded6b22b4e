"""Batches that are admitted as far as they fit have a product form (Kaufman and Rege)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats

LARGEST_WEIGHT_RATIO = 1e250  # A ratio of weights is cut here, so that a rate times it cannot overflow.


class BatchRates(NamedTuple):
    """By point, class and number of jobs n."""

    single: Floats  # The rate of single arrivals that would give the same f(n + 1).
    lost: Floats  # The rate at which jobs are lost if no more than n fit, over the weight f(n).


def batch_rates(arrival: Floats, service: Floats, tails: Floats) -> BatchRates:
    """`arrival` is the rate of batches and `service` is mu(n + 1), each of the shape (points, classes, jobs).

    `tails` holds T(1), T(2), ... along its last axis, where T(l) is the chance of a size of at least l. Then

        mu(n + 1) f(n + 1) = lambda sum_i f(n - i) T(i + 1).

    The loop carries the ratios f(n - i) / f(n) in place of the weights, which keeps them within range. A batch that
    finds n - i jobs, and room for n, loses T(i + 1) + T(i + 2) + ... jobs on average.
    """
    excess = np.cumsum(tails[..., ::-1], axis=-1)[..., ::-1]
    weightings = np.stack([tails, excess])
    is_possible = tails[..., 1:] > 0
    rates = np.zeros((2, *arrival.shape))  # Both are made in one pass, since the loop's cost is that of its calls.
    ratios = np.zeros(tails.shape)
    ratios[..., 0] = 1.0
    for jobs in range(arrival.shape[-1]):
        rates[..., jobs] = arrival[..., jobs] * np.add.reduce(ratios * weightings, axis=-1)
        to_next = service[..., jobs, None] / rates[0, ..., jobs, None]  # f(n) / f(n + 1)
        shifted = np.minimum(ratios[..., :-1] * to_next, LARGEST_WEIGHT_RATIO)
        ratios[..., 1:] = np.where(is_possible & (to_next < np.inf), shifted, 0.0)
    return BatchRates(single=rates[0], lost=rates[1])
