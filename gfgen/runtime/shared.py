"""The measures of every class from one inversion, as in (4.2), (4.6) and (5.1)."""

from collections.abc import Iterator

import numpy as np

from gfgen.runtime.basics import EPSILON, Array, Estimate, angle, side_by_side
from gfgen.runtime.closed_law import ClosedLaw, Law
from gfgen.runtime.contour import Inversion
from gfgen.runtime.system import System
from gfgen.runtime.table_law import Spectrum, TableLaw

STOPPED, LOST, OFFERED, MEAN, OVERSHOOT = MEASURES = range(5)
"""The time blocking, the rate of blocked arrivals, the rate of all arrivals, the mean number of jobs, and the rate
that clipping at zero adds. Rates are in units of `tilted_rate`, so that small ones cannot underflow."""


def tilted_rate(law: Law) -> Array:
    """The mean arrival rate under the tilted law, or 1 for a class without arrivals."""
    if isinstance(law, ClosedLaw):
        rate = (law.slope * law.block.form.rates(np.zeros(1), *law.block.constants)[1])[..., 0]
    else:
        rate = (law.p * np.maximum(law.arrival, 0)).sum(axis=-1)
    return np.where(rate > 0, rate, 1.0)


def tilted_rates(system: System) -> Array:
    return side_by_side([tilted_rate(law) for law in system.laws])


def table_weights(law: TableLaw) -> Array:
    """For each measure, the function of n whose mean it is. The first two count only blocked states."""
    rates = law.arrival / tilted_rate(law)[..., None]
    weights = np.empty((len(MEASURES), *rates.shape))
    weights[STOPPED], weights[MEAN] = 1.0, law.jobs
    weights[LOST] = weights[OFFERED] = np.maximum(rates, 0)
    weights[OVERSHOOT] = np.maximum(-rates, 0)
    return weights


def shared_measures(inversion: Inversion, by_top: bool = True, by_resource: bool = True) -> Estimate:
    """(measures, points, classes). Small values come with errors that dwarf them.

    The flags say which causes of blocking count: a class's `top`, and a lack of room below that.
    """
    found = []
    for law, spectrum, own in _columns(inversion):
        if isinstance(law, ClosedLaw):
            found.append(_closed_measures(own, law, spectrum, by_resource))
        else:
            found.append(_table_measures(own, law, spectrum, by_top, by_resource))
    value, error = found[0] if len(found) == 1 else (np.concatenate(arrays, axis=2) for arrays in zip(*found))
    return Estimate(value, error + np.abs(value) * _relative(inversion)[:, None])


def _relative(inversion: Inversion) -> Array:
    """The error of the constant. Distant parts of a large network may sway a small measure more than the whole."""
    return (inversion.aliasing + inversion.noise) * (1 if inversion.near_noise.shape[1] == 1 else 8)


def _columns(inversion: Inversion) -> Iterator[tuple[Law, Spectrum, Inversion]]:
    """Each law, with the inversion as its own classes see it."""
    for (law, place), spectrum in zip(inversion.system.columns(), inversion.spectra):
        own = inversion._replace(beliefs=inversion.beliefs[:, place]) if len(inversion.spectra) > 1 else inversion
        if isinstance(law, TableLaw):
            own = own._replace(slope=inversion.system.routes.along(inversion.slope)[:, place])
        if own.near_noise.shape[1] > 1:
            own = own._replace(near_aliasing=own.near_aliasing[:, place], near_noise=own.near_noise[:, place])
        yield law, spectrum, own


def mean_usage(inversion: Inversion) -> Array:
    """The mean usage of each resource in the region."""
    means = []
    for law, spectrum, own in _columns(inversion):
        if isinstance(law, ClosedLaw):
            means.append(_closed_measures(own, law, spectrum).value[MEAN] * law.block.step)
        else:
            means.append((_marginals(own, law, spectrum).value * law.usage).sum(axis=-1))
    return inversion.system.routes.total(inversion.system.copies * side_by_side(means))


def _gap(tilt: Array, increment: Array, turns: Array) -> Array:
    """1 - y on the contour, for a job that adds `increment` to the usage, without cancellation."""
    exponent = (tilt * increment)[..., None]
    return -np.expm1(exponent) - np.exp(exponent) * turns


def _closed_measures(inversion: Inversion, law: ClosedLaw, spectrum: Spectrum, by_resource: bool = True) -> Estimate:
    noise, aliasing, beliefs = inversion.near_noise, inversion.near_aliasing, inversion.beliefs

    def total(terms: Array, bound: Array) -> tuple[Array, Array]:
        return np.add.reduce(terms.real, -1), noise * np.add.reduce(np.abs(terms), -1) + aliasing * bound

    value, error = np.zeros((2, len(MEASURES), *law.copies.shape))
    gap = _gap(law.tilt, law.block.step, spectrum.turns)
    value[STOPPED], error[STOPPED] = total(beliefs * gap, 2)
    if law.formula.log_bias is None:
        value[LOST], error[LOST], value[OFFERED], highest = value[STOPPED], error[STOPPED], 1.0, 1.0
    else:
        beliefs = beliefs * law.bias(spectrum)
        ends = law.block.rates(law.order + law.block.top[..., None] * np.arange(2))[0]
        highest = np.maximum(ends.max(axis=-1) / tilted_rate(law), 1)
        value[LOST], error[LOST] = total(beliefs * gap, 2 * highest)
        value[OFFERED], error[OFFERED] = total(beliefs, highest)
    if not by_resource:
        value[: LOST + 1] = error[: LOST + 1] = 0.0
    jobs = law.radius * law.slope
    value[MEAN], error[MEAN] = total(beliefs * (jobs + jobs * spectrum.turns), highest * jobs[..., 0])
    return Estimate(value, error + EPSILON * np.abs(value) * (8 + 2 * np.abs(law.tilt * law.block.step)))


def _by_jobs(inversion: Inversion, law: TableLaw, spectrum: Spectrum, terms: Array) -> Estimate:
    """p(n) times the inversion of `terms` shifted by the usage of n jobs, with the rounding error."""
    value = law.p * law.by_jobs(terms, spectrum, inversion.lattice.points, inversion.lattice.size)
    noise = (inversion.near_noise + 8 * EPSILON) * np.abs(terms).sum(axis=-1)
    return Estimate(value, law.p * noise[..., None] + np.abs(value) * EPSILON * law.blur)


def _misplaced(inversion: Inversion, law: TableLaw) -> Array:
    """For each n, a bound on the probability that the windows misplace: P(n) times a tail, or either alone."""
    growth = inversion.slope[..., None] * (np.abs(law.usage - law.mean[..., None]) + 1)
    given = np.fmin(np.log(inversion.near_aliasing)[..., None] + growth + 1, -inversion.log_scaled[:, None, None])
    return np.minimum(np.exp(law.log_p + given), inversion.near_aliasing[..., None])


def _marginals(inversion: Inversion, law: TableLaw, spectrum: Spectrum) -> Estimate:
    """P(X = n) of (5.1)."""
    value, error = _by_jobs(inversion, law, spectrum, inversion.beliefs * np.exp(-spectrum.log))
    relative = 8 * (inversion.aliasing + inversion.noise)[:, None, None]
    return Estimate(value, error + _misplaced(inversion, law) + relative * np.abs(value))


def table_marginals(inversion: Inversion) -> Iterator[tuple[TableLaw, slice, Estimate]]:
    """Each law that is a table, with the place of its classes and their distributions."""
    for (law, spectrum, own), (_, place) in zip(_columns(inversion), inversion.system.columns()):
        if isinstance(law, TableLaw):
            yield law, place, _marginals(own, law, spectrum)


def _table_measures(
    inversion: Inversion, law: TableLaw, spectrum: Spectrum, by_top: bool, by_resource: bool
) -> Estimate:
    block, lattice = law.block, inversion.lattice
    others = inversion.beliefs * np.exp(-spectrum.log)
    present = _by_jobs(inversion, law, spectrum, others)
    at_top, increments = law.jobs >= block.top[..., None], law.increments
    value, error = np.where(at_top, present, 0.0)
    crossing = -block.guarantee % block.step
    for increment in (block.step, crossing) if crossing.any() else (block.step,):
        turns = np.expm1(1j * angle((increment % lattice.size)[:, None] * lattice.points, lattice.size))
        blocked = _by_jobs(inversion, law, spectrum, others * _gap(law.tilt, increment, turns))
        value, error = np.where((increments == increment[:, None]) & ~at_top, blocked, (value, error))
    weights = table_weights(law)
    weights[: LOST + 1] *= np.where(at_top, by_top, by_resource & (increments > 0))
    values, errors = (np.stack([own, own, *[every] * 3]) for own, every in zip((value, error), present))
    counted = weights * (law.fine > -np.inf)
    counted[: LOST + 1] *= 2
    aliasing = np.minimum(
        (counted * _misplaced(inversion, law)).sum(axis=-1), counted.max(axis=-1) * inversion.near_aliasing
    )
    return Estimate((weights * values).sum(axis=-1), (weights * errors).sum(axis=-1) + aliasing)
