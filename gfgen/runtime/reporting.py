"""Turns the measures into the four that a solution reports, each inside its range."""

import numpy as np

from gfgen.runtime.basics import EPSILON, TINY, Array, Estimate, side_by_side
from gfgen.runtime.measures import Measures
from gfgen.runtime.shared import MEAN, OFFERED, OVERSHOOT, STOPPED


def reported(measures: Measures) -> tuple[Estimate, Array]:
    """Call blocking, time blocking, mean jobs and traffic blocking, and by class whether the last is defined."""
    value, error = both = np.empty((2, 4, *measures.system.copies.shape))
    both[:, 0] = measures.blocking()
    both[:, 1:3] = measures.both[:, STOPPED : MEAN + 1 : MEAN - STOPPED]
    most = np.empty(value[:3].shape)
    most[:2], most[2] = 1.0, side_by_side([law.block.top for law in measures.system.laws])
    inside = np.minimum(np.maximum(value[:3], 0), most)
    known = error[:3] <= most
    value[:3], error[:3] = inside, error[:3] + 2 * EPSILON * inside + TINY / 1e5  # The last covers underflow.
    if not known.all():
        both[:, :3] = np.where(known, both[:, :3], most / 2)
    both[:, 3] = both[:, 0]
    return Estimate(value, error), _traffic_blocking(measures, value[3], error[3])


def _traffic_blocking(measures: Measures, value: Array, error: Array) -> Array:
    """Turn call blocking into (6.4), in place. Flow balance makes that a ratio in which nothing cancels."""
    if measures.all_poisson:
        return measures.poisson
    rates = [law.block.rates(np.arange(2.0)) for law in measures.system.laws]
    arrival, service = (side_by_side(arrays) for arrays in zip(*rates))
    alpha = arrival[..., 0]
    scale, finite = measures.rate / alpha, arrival[..., 1] - alpha < service[..., 0]
    offered, offered_error = measures.both[:, OFFERED]
    traffic = (value * offered - measures.value[OVERSHOOT]) * scale
    missed = (error * offered + value * offered_error + measures.error[OVERSHOOT]) * scale
    usable = np.isfinite(traffic) & np.isfinite(missed)
    value[:] = np.where(finite, np.where(usable, np.minimum(traffic, 1), value), 1.0)
    error[:] = finite * np.where(usable, missed + 8 * EPSILON * np.abs(traffic), np.where(alpha > 0, 1, error))
    return finite.any(axis=0)
