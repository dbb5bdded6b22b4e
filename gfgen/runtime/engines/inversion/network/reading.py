"""The sums of every class from one inversion, as in (4.2), (4.6) and (5.1)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Array, Floats, side_by_side, turned
from gfgen.runtime.engines.inversion.network.contour import Inversion
from gfgen.runtime.traffic.laws import Spectrum
from gfgen.runtime.traffic.sums import Sum


def shared_sums(inversion: Inversion) -> Floats:
    """(2, kinds, points, classes). Small values come with errors that dwarf them."""
    sums = np.concatenate([_sums_of(*own) for own in _columns(inversion)], axis=3)
    # Distant parts of a large network may sway a small measure more than they do the constant.
    relative = (inversion.aliasing + inversion.noise) * (1 if inversion.near_noise.shape[1] == 1 else 8)
    sums[1] += np.abs(sums[0]) * relative[:, None]
    return sums


def _columns(inversion: Inversion) -> Iterator[tuple[Inversion, Any, Spectrum]]:
    """Each law, with the inversion as its own classes see it."""
    for (law, place), spectrum in zip(inversion.system.columns(), inversion.spectra):
        own = inversion._replace(beliefs=inversion.beliefs[:, place])
        if law.formula is None:
            own = own._replace(slope=inversion.system.routes.along(inversion.slope)[:, place])
        if own.near_noise.shape[1] > 1:
            own = own._replace(near_aliasing=own.near_aliasing[:, place], near_noise=own.near_noise[:, place])
        yield own, law, spectrum


def mean_usage(inversion: Inversion) -> Floats:
    """The mean usage of each resource in the region."""
    means = []
    for own, law, spectrum in _columns(inversion):
        if law.formula is None:
            means.append(
                (_by_jobs(own, law, spectrum, own.beliefs * np.exp(-spectrum.log))[0] * law.usage).sum(axis=-1)
            )
            continue
        means.append(_sums_of(own, law, spectrum)[0, Sum.MEAN_JOBS] * law.block.step)
    return inversion.system.routes.total(inversion.system.copies * side_by_side(means))


def _gap(tilt: Floats, increment: Array, turns: Array) -> Array:
    """1 - y on the contour, for a job that adds `increment` to the usage, without cancellation."""
    exponent = (tilt * increment)[..., None]
    return -np.expm1(exponent) - np.exp(exponent) * turns


def _sums_of(inversion: Inversion, law: Any, spectrum: Spectrum) -> Floats:
    if law.formula is None:
        return _table_sums(inversion, law, spectrum)
    noise, aliasing, beliefs = inversion.near_noise, inversion.near_aliasing, inversion.beliefs

    def total(terms: Array, bound: Any) -> Floats:
        return np.array([terms.real.sum(axis=-1), noise * np.abs(terms).sum(axis=-1) + aliasing * bound])

    sums, highest = np.zeros((2, len(Sum), *law.copies.shape)), np.ones(1)
    gap = _gap(law.tilt, law.block.step, spectrum.turns)
    sums[:, Sum.STOPPED] = total(beliefs * gap, 2)
    if law.formula.log_bias is None:
        sums[:, Sum.LOST], sums[0, Sum.OFFERED] = sums[:, Sum.STOPPED] * law.rate, law.rate
    else:
        beliefs, rate = beliefs * law.bias(spectrum), law.rate
        highest = np.fmax(
            law.block.rates(law.block.max_jobs[..., None] * np.arange(2))[0].max(axis=-1) / (rate + (rate <= 0)), 1
        )
        sums[:, Sum.LOST], sums[:, Sum.OFFERED] = (
            rate * total(beliefs * gap, 2 * highest),
            rate * total(beliefs, highest),
        )
    jobs = law.radius * law.slope
    sums[:, Sum.MEAN_JOBS] = total(beliefs * (jobs + jobs * spectrum.turns), highest * jobs[..., 0])
    sums[1] += EPSILON * np.abs(sums[0]) * (8 + 2 * np.abs(law.tilt * law.block.step))
    return sums


def _by_jobs(inversion: Inversion, law: Any, spectrum: Spectrum, terms: Array) -> Floats:
    """p(n) times the inversion of `terms` shifted by the usage of n jobs, with the rounding error."""
    value = law.by_jobs(terms, spectrum, inversion.lattice.angles, inversion.lattice.size)
    noise = (inversion.near_noise + 8 * EPSILON) * np.abs(terms).sum(axis=-1)
    return np.exp(law.log_p) * np.array([value, noise[..., None] + np.abs(value) * EPSILON * law.rounding])


def _misplaced(inversion: Inversion, law: Any) -> Floats:
    """For each n, a bound on the probability that the windows misplace: P(n) times a tail, or either alone."""
    growth = inversion.slope[..., None] * (np.abs(law.usage - law.mean[..., None]) + 1)
    given = np.fmin(np.log(inversion.near_aliasing)[..., None] + growth + 1, -inversion.log_scaled[:, None, None])
    return np.minimum(np.exp(law.log_p + given), inversion.near_aliasing[..., None])


def _table_sums(inversion: Inversion, law: Any, spectrum: Spectrum) -> Floats:
    lattice, others = inversion.lattice, inversion.beliefs * np.exp(-spectrum.log)
    present, misplaced = _by_jobs(inversion, law, spectrum, others), _misplaced(inversion, law)
    at_top, increments = law.jobs >= law.block.max_jobs[..., None], law.increments
    blocked, sums = present * at_top, np.zeros((2, len(Sum), *law.copies.shape))
    for units in np.unique(increments[increments > 0]).astype(np.int64):
        gap = _gap(law.tilt, units, turned(units % lattice.size * lattice.angles, lattice.size))
        blocked = np.where((increments == units) & ~at_top, _by_jobs(inversion, law, spectrum, others * gap), blocked)
    for kind, weights in law.summands():
        counted = weights * law.possible
        if kind in (Sum.STOPPED, Sum.LOST):
            counted = 2 * counted * (at_top | (increments > 0))
        sums[:, kind] = ((blocked if kind in (Sum.STOPPED, Sum.LOST) else present) * weights).sum(axis=-1)
        sums[1, kind] += np.minimum((counted * misplaced).sum(axis=-1), counted.max(axis=-1) * inversion.near_aliasing)
    return sums
