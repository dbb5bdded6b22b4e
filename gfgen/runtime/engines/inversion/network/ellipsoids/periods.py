"""The period of each resource in an inversion on ellipsoids: a window of its own, and a circle that holds it.

The number of nodes is proportional to the product of the periods, so here it pays to shorten windows and to fit
circles more closely than a grid does. All of this is for one point, and arrays are by binding resource.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows

# These three only steer the choice of exponents. Any exponent gives a true bound.
JOINT_VARIANCE_FLOOR = 1e-3
"""It is added to each variance, so that a usage that hardly varies divides nothing by zero."""
HIGHEST_JOINT_CORRELATION = 0.9999
"""It keeps 1 - correlation ** 2 away from zero."""
JOINT_EXPONENT_SHARES = np.array([0.5, 0.75, 0.9, 1.0])
"""The shares of a normal law's best exponent that are tried. Heavier tails are best bounded by smaller exponents."""

# A lattice's size is one of these odd numbers times a power of two, and each circle's size is a divisor of it.
COARSE_LATTICE_FACTORS = (1, 3, 5, 15)
FINE_LATTICE_FACTORS = (45, 105, 315)
"""They have 6, 8 and 12 divisors, so there are about that many sizes of circle between a width and its double."""
FINE_LATTICE_HEADROOM = 8
"""A fine lattice is at least this many times the widest window. Close to its own size it has few divisors."""


class JointWindows(NamedTuple):
    """The least and the greatest usage that each binding resource's circle must tell apart."""

    low: Floats
    high: Floats
    slope: float
    """The greatest exponent of the Chernoff bounds that gave them."""


class JointCircles(NamedTuple):
    lattice_size: int
    sizes: Ints
    """The number of nodes on each binding resource's circle. Each divides the lattice's size."""


class _TailExponents(NamedTuple):
    """By binding resource, the exponents per unit of usage that would be best if the usages were normal."""

    lower: Floats
    """For its lower tail. It is negative."""
    upper: Floats
    """For its upper tail."""
    partner: Ints
    """The position of the earlier binding resource whose ceiling cuts that tail most."""
    pull: Floats
    """The exponent against the partner's usage, per standard deviation of it. It is 0 if the partner does not help."""
    partner_deviation: Floats


def joint_windows(system: System, region: Region, windows: Windows, resources: Ints, depth: float) -> JointWindows:
    """Windows within the given ones, such that each end misplaces a tilted probability of at most exp(-depth).

    Charge a misplaced state to the first resource whose usage is outside its window. All earlier ones are then
    inside theirs, and their kernels give the state no weight unless they are within their ceilings too. So an upper
    tail counts only while an earlier partner p is within its ceiling K_p, and for any a, b >= 0,

        P(X_i > high, X_p <= K_p) <= E exp(a (X_i - high) - b (X_p - K_p)).

    If the two move together, that is far less than the plain Chernoff bound, which has b = 0.
    """
    routes = system.routes
    best = _normal_tail_exponents(system, region, resources, depth)
    lower = best.lower[:, None] * JOINT_EXPONENT_SHARES
    upper = best.upper[:, None] * JOINT_EXPONENT_SHARES
    partners = resources[best.partner]

    # A vector of exponents over all resources, for each end, binding resource and share.
    positions = np.arange(len(resources))
    exponents = np.zeros((2, len(resources), len(JOINT_EXPONENT_SHARES), len(routes.names)))
    lower_vectors, upper_vectors = exponents
    lower_vectors[positions, :, resources] = lower
    upper_vectors[positions, :, partners] = -(best.pull / best.partner_deviation)[:, None] * JOINT_EXPONENT_SHARES
    upper_vectors[positions, :, resources] = upper  # This comes last, as a resource without a partner may be its own.
    class_shifts = routes.along(exponents.reshape(-1, len(routes.names))).T[None]
    lower_logs, upper_logs = system.log_mgf(class_shifts).sum(axis=1).reshape(exponents.shape[:3])

    # Set each bound to exp(-depth), solve for the end, and keep the best share. A NaN lies beyond a pole.
    ceiling_term = (best.pull * region.ceiling[0, partners] / best.partner_deviation)[:, None] * JOINT_EXPONENT_SHARES
    low = np.fmax.reduce((lower_logs + depth) / lower, axis=1)
    high = np.fmin.reduce((upper_logs + depth + ceiling_term) / upper, axis=1)

    margin = windows.margin[0, resources]
    low = np.fmax(np.floor(low) - margin, windows.low[0, resources])
    high = np.fmin(np.floor(high) + margin, windows.high[0, resources])
    return JointWindows(low, np.fmax(high, low), float(np.abs(exponents).max()))


def _normal_tail_exponents(system: System, region: Region, resources: Ints, depth: float) -> _TailExponents:
    """The best exponents for normal usages with the tilted means and covariance.

    Measure usages in standard deviations from their means. A tail of exp(-depth) starts at z = sqrt(2 depth). There a
    partner with the correlation r stands at r z. If that is above its ceiling s, the tail starts at only
    h = r s + sqrt((1 - r^2) (z^2 - s^2)), and the best exponents are b = (r h - s) / (1 - r^2) and a = h + r b.
    """
    covariance = system.routes.covariance(system.class_variance, resources)[0]
    covariance = covariance + JOINT_VARIANCE_FLOOR * np.eye(len(resources))
    deviation = np.sqrt(covariance.diagonal())
    plain_end = math.sqrt(2 * depth)
    ceilings = np.clip((region.ceiling[0, resources] - system.mean[0, resources]) / deviation, 0, plain_end)

    # Row i holds resource i with each possible partner. Only earlier ones may serve, so the others get r = 0.
    correlations = np.clip(np.tril(covariance / np.outer(deviation, deviation), -1), 0, HIGHEST_JOINT_CORRELATION)
    cut_ends = correlations * ceilings + np.sqrt((1 - correlations**2) * (2 * depth - ceilings**2))
    ends = np.where(correlations * plain_end > ceilings, cut_ends, plain_end)

    positions = np.arange(len(resources))
    partner = ends.argmin(axis=1)
    correlation = correlations[positions, partner]
    end = ends[positions, partner]
    excess = np.where(end < plain_end, np.maximum(correlation * end - ceilings[partner], 0), 0.0)
    pull = excess / (1 - correlation**2)
    return _TailExponents(
        lower=-plain_end / deviation,
        upper=(end + correlation * pull) / deviation,
        partner=partner,
        pull=pull,
        partner_deviation=deviation[partner],
    )


def joint_circles(widths: Floats, fine: bool) -> JointCircles:
    """Circles of at least these widths on one lattice, with the least product of their sizes.

    A `fine` lattice wastes fewer nodes, but has more angles at which to evaluate the classes.
    """
    least_size = widths.max() * FINE_LATTICE_HEADROOM if fine else widths.max()
    choices = []
    for odd_factor in FINE_LATTICE_FACTORS if fine else COARSE_LATTICE_FACTORS:
        doublings = max(math.ceil(math.log2(least_size / odd_factor)), 1)  # The size is even, so pi is on the lattice.
        odd_divisors = [divisor for divisor in range(1, odd_factor + 1) if odd_factor % divisor == 0]
        divisors = np.sort(np.outer(odd_divisors, 2 ** np.arange(doublings + 1)), axis=None)
        choices.append(JointCircles(odd_factor * 2**doublings, divisors[np.searchsorted(divisors, widths)]))
    return min(choices, key=lambda circles: np.log(circles.sizes).sum())
