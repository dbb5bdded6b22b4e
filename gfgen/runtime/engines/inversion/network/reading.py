"""The sums of every class from one inversion, as in (4.2), (4.6) and (5.1).

Each sum is a ratio of two normalization constants. The numerator has one class's factor multiplied by some function h
of that class's angle, so the ratio is Re sum(beliefs * h) over the angles. With y = z^step for one job:

- h = y shifts the capacities by one job, and gives the chance that it fits. So h = 1 - y gives the chance that it is
  blocked, with nothing subtracted from a result.
- h = G'(y) / G(y) weights the states by the arrival rate, up to a constant, and h = y G'(y) / G(y) by the jobs.
- For a table, h = P(n) z^usage(n) / (its characteristic function) gives the chance of exactly n jobs.

Errors are absolute: the inversion's noise times sum |beliefs * h|, and its aliasing times the most that h can weight a
state. So a tiny sum comes with an error that dwarfs it, and `tiny/` must then find it again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import (
    EPSILON,
    Array,
    Bools,
    Complexes,
    Estimate,
    Floats,
    joined_estimates,
    side_by_side,
    turned,
)
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY, Inversion
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.laws import Law, Spectrum
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw

# Errors that arise far from a route count only in proportion to its sums. They may sway a small sum more than they do
# the constant, so they are multiplied by this. It is a safety margin, and is not derived.
DISTANT_ERROR_MARGIN = 8
BLOCKED_ALIASING_TERMS = 2  # 1 - y is the difference of two inversions, and each may misplace a state.


class _LawBeliefs(NamedTuple):
    """What an inversion holds for the classes of one law."""

    inversion: Inversion
    place: slice  # The columns of those classes.
    spectrum: Spectrum
    beliefs: Complexes  # (points, classes, angles)
    # The errors that arise near each class, relative to the scaled constant. They broadcast to (points, classes).
    aliasing: Floats
    noise: Floats


def shared_sums(inversion: Inversion) -> Estimate:
    """Every `Sum` of every class, in the shape (kinds, points, classes)."""
    sums = joined_estimates([_law_sums(law, seen) for law, seen in _beliefs_by_law(inversion)], axis=2)
    relative_error = inversion.aliasing + inversion.noise
    if _has_distant_errors(inversion):
        relative_error = relative_error * DISTANT_ERROR_MARGIN
    return Estimate(sums.value, sums.error + np.abs(sums.value) * relative_error[:, None])


def mean_usage(inversion: Inversion) -> Floats:
    """(points, resources): the mean usage of each resource, over the states that the inversion summed."""
    by_law = []
    for law, seen in _beliefs_by_law(inversion):
        if isinstance(law, TableLaw):
            job_chances = _chances_by_jobs(law, seen, _without_one_copy(seen)).value
            by_law.append((job_chances * law.usage).sum(axis=-1))
        else:
            by_law.append(_law_sums(law, seen).value[Sum.MEAN_JOBS] * law.block.step)
    system = inversion.system
    return system.routes.total(system.copies * side_by_side(by_law))


def _has_distant_errors(inversion: Inversion) -> bool:
    """Whether the network is so large that each class was told only the errors near its own route."""
    return bool(inversion.near_noise.shape[1] > 1)


def _beliefs_by_law(inversion: Inversion) -> Iterator[tuple[Law, _LawBeliefs]]:
    system = inversion.system
    for law, place, spectrum in zip(system.laws, system.places, inversion.spectra):
        error_columns = place if _has_distant_errors(inversion) else slice(None)
        aliasing = inversion.near_aliasing[:, error_columns]
        noise = inversion.near_noise[:, error_columns]
        yield law, _LawBeliefs(inversion, place, spectrum, inversion.beliefs[:, place], aliasing, noise)


def _law_sums(law: Law, seen: _LawBeliefs) -> Estimate:
    """(kinds, points, classes of this law). A sum that the law does not have is zero."""
    shape = (len(Sum), *law.copies.shape)
    sums = Estimate(np.zeros(shape), np.zeros(shape))
    if isinstance(law, TableLaw):
        _read_table_sums(law, seen, sums)
    else:
        assert isinstance(law, ClosedLaw)
        _read_closed_sums(law, seen, sums)
    return sums


def _blocked_multiplier(tilt: Floats, units: Array, turns: Complexes) -> Complexes:
    """1 - z^units on the contour, by point, class and angle. `turns` is exp(i angle units) - 1, so nothing cancels."""
    log_radius = (tilt * units)[..., None]
    return -np.expm1(log_radius) - np.exp(log_radius) * turns


def _read_closed_sums(law: ClosedLaw, seen: _LawBeliefs, sums: Estimate) -> None:
    """Fill in the `sums` of classes that have a closed form."""

    def summed(terms: Complexes, most_weight: Floats | float) -> Estimate:
        error = seen.noise * np.abs(terms).sum(axis=-1) + seen.aliasing * most_weight
        return Estimate(terms.real.sum(axis=-1), error)

    rate = law.rate
    turns = seen.spectrum.turns
    blocked = _blocked_multiplier(law.tilt, law.block.step, turns)
    stopped = summed(seen.beliefs * blocked, BLOCKED_ALIASING_TERMS)
    sums.put(Sum.STOPPED, stopped)

    rate_ratio: Floats | float
    if law.is_poisson:
        arrival_beliefs = seen.beliefs
        rate_ratio = 1.0
        lost_share = stopped
        sums.value[Sum.OFFERED] = rate
    else:
        arrival_beliefs = seen.beliefs * law.bias(seen.spectrum)
        rate_ratio = _highest_rate_ratio(law, rate)
        lost_share = summed(arrival_beliefs * blocked, BLOCKED_ALIASING_TERMS * rate_ratio)
        offered_share = summed(arrival_beliefs, rate_ratio)
        sums.put(Sum.OFFERED, Estimate(rate * offered_share.value, rate * offered_share.error))
    sums.put(Sum.LOST, Estimate(rate * lost_share.value, rate * lost_share.error))

    tilted_jobs = law.radius * law.slope
    job_terms = arrival_beliefs * (tilted_jobs + tilted_jobs * turns)
    sums.put(Sum.MEAN_JOBS, summed(job_terms, rate_ratio * tilted_jobs[..., 0]))

    # The radius exp(tilt step) turns the rounding of its exponent into a relative error. The 2 is a margin.
    roundings = ROUNDING_SAFETY + 2 * np.abs(law.tilt * law.block.step)
    sums.error[:] += EPSILON * np.abs(sums.value) * roundings


def _highest_rate_ratio(law: ClosedLaw, mean_rate: Floats) -> Floats:
    """By point and class, the highest arrival rate over the tilted mean rate, and at least 1.

    The rates of a closed form are linear in the jobs, so the highest is at one end of their range.
    """
    no_jobs_and_most = law.block.max_jobs[..., None] * np.array([0, 1])
    highest = law.block.rates(no_jobs_and_most).arrival.max(axis=-1)
    return np.fmax(highest / np.where(mean_rate > 0, mean_rate, 1.0), 1)


def _read_table_sums(law: TableLaw, seen: _LawBeliefs, sums: Estimate) -> None:
    """Fill in the `sums` of classes that have a table. Each is a sum over n of a weight times a chance."""
    others = _without_one_copy(seen)
    present = _chances_by_jobs(law, seen, others)
    misplaced = _misplaced_by_jobs(law, seen)
    at_limit = law.jobs >= law.block.max_jobs[..., None]
    blocked = _blocked_by_jobs(law, seen, others, present, at_limit)
    may_block = at_limit | (law.increments > 0)
    for kind, weights in law.summands():
        chances = present
        aliased_weights = weights * law.possible
        if kind.counts_blocked_states:
            chances = blocked
            aliased_weights = BLOCKED_ALIASING_TERMS * aliased_weights * may_block
        # The misplaced probability is bounded for each n, and also in total.
        aliasing_by_jobs = (aliased_weights * misplaced).sum(axis=-1)
        aliasing_in_total = aliased_weights.max(axis=-1) * seen.aliasing
        sums.value[kind] = (chances.value * weights).sum(axis=-1)
        sums.error[kind] = (chances.error * weights).sum(axis=-1) + np.minimum(aliasing_by_jobs, aliasing_in_total)


def _without_one_copy(seen: _LawBeliefs) -> Complexes:
    """The beliefs with the characteristic function of one copy of each class divided out."""
    return seen.beliefs * np.exp(-seen.spectrum.log)


def _chances_by_jobs(law: TableLaw, seen: _LawBeliefs, terms: Complexes) -> Estimate:
    """(points, classes, jobs): P(n) Re sum(terms exp(i angle usage(n))), with only its error from rounding."""
    lattice = seen.inversion.lattice
    shifted = law.by_jobs(terms, seen.spectrum, lattice.angles, lattice.size)
    from_terms = (seen.noise + ROUNDING_SAFETY * EPSILON) * np.abs(terms).sum(axis=-1)
    from_table = np.abs(shifted) * EPSILON * law.rounding
    tilted_chances = np.exp(law.log_p)
    return Estimate(tilted_chances * shifted, tilted_chances * (from_terms[..., None] + from_table))


def _blocked_by_jobs(
    law: TableLaw, seen: _LawBeliefs, others: Complexes, present: Estimate, at_limit: Bools
) -> Estimate:
    """(points, classes, jobs): the chance that n jobs are present and one more would be blocked.

    At its limit a class is always blocked. Below that, it is blocked if the units that the job would add do not fit.
    """
    lattice = seen.inversion.lattice
    increments = law.increments
    value = present.value * at_limit
    error = present.error * at_limit
    for units in np.unique(increments[increments > 0]).astype(np.int64):
        turns = turned(units % lattice.size * lattice.angles, lattice.size)
        no_fit = _chances_by_jobs(law, seen, others * _blocked_multiplier(law.tilt, units, turns))
        adds_these_units = (increments == units) & ~at_limit
        value = np.where(adds_these_units, no_fit.value, value)
        error = np.where(adds_these_units, no_fit.error, error)
    return Estimate(value, error)


def _misplaced_by_jobs(law: TableLaw, seen: _LawBeliefs) -> Floats:
    """(points, classes, jobs): a bound on the chance of n jobs that the windows misplace.

    It is P(n) times the tails given n, which `Windows.slope` bounds. One unit more of distance and a factor of e are
    safety margins. The tails given n are also at most 1, and the product is at most all the aliasing.
    """
    inversion = seen.inversion
    slope = inversion.system.routes.along(inversion.slope)[:, seen.place]
    log_growth = slope[..., None] * (np.abs(law.usage - law.mean[..., None]) + 1)
    log_tails = np.log(seen.aliasing)[..., None] + log_growth + 1
    log_certainty = -inversion.log_scaled[:, None, None]  # A chance of 1, relative to the scaled constant.
    return np.minimum(np.exp(law.log_p + np.fmin(log_tails, log_certainty)), seen.aliasing[..., None])
