"""Windows: the range of usage that holds all but exp(-depth) of each resource's tilted law."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, side_by_side
from gfgen.runtime.engines.inversion.network.system import Region, System

_TRIALS = np.outer([1, -1], [0.15, 0.5, 1.0, 2.0, 6.0]).ravel()


class Windows(NamedTuple):
    """By point and resource. A resource that does not bind is left out of the inversion, as in Section 7."""

    low: Array
    high: Array
    """It includes `margin`, room for one more job."""
    margin: Array
    binding: Array
    below: Array
    """Bounds on the tilted probability that the inversion misplaces, on each side."""
    above: Array
    depth: Array
    dilution: Array
    """ln of the factor by which the other resources are expected to magnify those probabilities, at most."""

    slope: Array
    """If a class's usage is fixed some units from its mean, the bounds grow by at most exp(slope) for each."""

    def take(self, points: Any) -> Windows:
        return Windows(*(field[points] for field in self))


def rarity(system: System, region: Region) -> Array:
    """A guess at how much each resource takes from the logarithm of the scaled constant."""
    deviation = np.sqrt(system.variance) + 0.1
    inside = np.maximum(np.minimum(region.ceiling - system.mean, system.mean - region.floor), 0) / deviation
    sharpness = np.maximum(-np.expm1(-np.abs(system.tilt)), 1 / (region.ceiling - region.floor + 1))
    return np.log1p(np.exp(-0.5 * inside**2) * (1 + 2.5 * deviation * sharpness))


def find_windows(
    system: System,
    region: Region,
    margin: Array,
    depth: Array,
    dilution: Array,
    centre: Any = None,
    slight: float = 0.0,
) -> Windows:
    """Chernoff bounds, tried at a few exponents around the best one for a Poisson law.

    `centre` moves a window to a mean that is known better than the tilted one. It is NaN elsewhere. A resource
    that fills with a probability below `slight` is left out, however deep the windows.
    """
    routes = system.routes
    depth = depth + dilution + np.log1p(np.sqrt(system.variance) / 30)
    jump, variance = np.maximum(margin, 1), system.variance + 1e-3
    guess = np.log1p(jump * (np.sqrt(2 * depth * variance) + jump * depth / 3) / variance) / jump
    exponents = guess[..., None] * _TRIALS
    if any(law.pole_distance is not None for law in system.laws):
        rooms = [
            np.full(law.copies.shape, np.inf) if law.pole_distance is None else law.pole_distance for law in system.laws
        ]
        exponents = np.minimum(exponents, 0.9 * routes.least(side_by_side(rooms))[..., None])
    shifts = exponents.take(routes.hop_resource, axis=1) * routes.direction[..., None]
    logs = routes.total_by_hop(system.log_mgf(shifts.reshape(*system.copies.shape, -1)))
    edges, count = (logs + depth[..., None]) / exponents, len(_TRIALS) // 2
    high, low = np.fmin.reduce(edges[..., :count], axis=-1), np.fmax.reduce(edges[..., count:], axis=-1)
    overflows = logs[..., :count] - exponents[..., :count] * (region.ceiling - margin + 1)[..., None]
    beyond, slope = np.fmin.reduce(overflows, axis=-1), np.full(depth.shape, np.inf)
    if any(law.formula is None for law in system.laws):
        used = (edges == high[..., None]) | (edges == low[..., None])
        used[..., :count] |= (overflows == beyond[..., None]) & (beyond < np.maximum(-depth, np.log(slight)))[..., None]
        slope = np.where(used, np.abs(exponents), 0.0).max(axis=-1)
    least, most = system.support()
    if centre is not None:
        moved, half = np.isfinite(centre), np.maximum(high - system.mean, system.mean - low)
        high, low = np.where(moved, centre + half, high), np.where(moved, centre - half, low)
        beyond = np.where(moved, np.where(high + margin > region.ceiling, 0.0, -depth), beyond)
    low, high = np.fmax(np.floor(low) - margin, least), np.fmin(np.floor(high), most)
    fills = (high + margin > region.ceiling) & ~(np.exp(beyond) < slight)
    binding = (system.tilt != 0) | fills | (low < region.floor)
    tail = np.exp(-depth)
    below = tail * (low > np.where(binding, least, np.where(region.floor > least, least, np.inf)))
    above = np.where(binding, tail * (high < most), np.exp(beyond) * (most + margin > region.ceiling))
    return Windows(low, high + margin, margin, binding, below, above, depth, dilution, slope)
