"""Windows: for each resource, the range of usage that holds all but exp(-depth) of its tilted law on each side.

An inversion weights the usages inside the windows rightly, and needs a node for each. The ends come from Chernoff's
bound. With L(s) = ln E exp(s X) for a usage X, the chance that X lies beyond (L(s) + depth) / s is at most exp(-depth).
That is an upper end for any s > 0, and a lower end for any s < 0.

A resource with no tilt, whose window lies inside the region with space for one more job, does not bind. It is left out
of the inversion, as in Section 7, and the chance that it fills after all is charged to the error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Index, side_by_side
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.traffic.table_law import TableLaw

# The multiples of a guessed exponent that are tried. Any exponent gives a bound, and the tightest is kept. Tails that
# are heavier than Poisson's want a small one, and those that a limit cuts short want a large one.
WINDOW_EXPONENT_MULTIPLES = np.array([0.15, 0.5, 1.0, 2.0, 6.0])
SIGNED_EXPONENT_MULTIPLES = np.concatenate([WINDOW_EXPONENT_MULTIPLES, -WINDOW_EXPONENT_MULTIPLES])
UPPER_TAIL_TRIALS = slice(None, len(WINDOW_EXPONENT_MULTIPLES))
LOWER_TAIL_TRIALS = slice(len(WINDOW_EXPONENT_MULTIPLES), None)
WINDOW_POLE_SHARE = 0.9  # An exponent goes at most this share of the way to a pole, where L(s) is infinite.
WINDOW_VARIANCE_FLOOR = 1e-3  # It keeps the guessed exponent finite for an idle resource.

# The rest are rules of thumb, and are not derived. They set how deep the windows go, and so the effort. The error that
# is reported comes from the tails that are left. Where many resources bind, its estimate also relies on the dilution.

# A full resource blocks about one job in each deviation of its usage. Beyond about this deviation, the windows deepen
# to keep the digits of so small a share.
DEEPENING_DEVIATION = 30
RARITY_DEVIATION_FLOOR = 0.1
ROUGH_ROOT_TWO_PI = 2.5  # A normal density peaks at 1 / (sqrt(2 pi) deviation).
DISTANT_DILUTION = 2  # What all the resources beyond a resource's neighbours are taken to add to its dilution.
# A hub's neighbours have huge rarities in all. But they mostly shift its law, and its window is centred to allow that.
MOST_HUB_DILUTION = 8
MOST_DILUTION_BESIDE_HUB = 20.0


class WindowRequest(NamedTuple):
    """What windows are wanted for. Arrays have the shape (points, resources)."""

    region: Region
    margin: Floats  # The most units that one job can take. The sums shift a usage by up to this much.
    negligible: float = 0.0  # A resource that fills with a chance below this is left out, however deep the windows.
    hubs: Bools | None = None  # The resources with many full neighbours, if there are any.
    centres: Floats | None = None  # A hub's mean usage under the limits of the others, and NaN for any other resource.


class Windows(NamedTuple):
    """The windows and what they leave out. Every field has the shape (points, resources)."""

    low: Floats  # The first usage in the window. Both ends include the margin, as far as it can matter.
    high: Floats  # The last.
    margin: Floats
    binding: Bools  # Whether the resource takes part in the inversion.
    below: Floats  # A bound on the tilted probability that is given a wrong weight, below the window.
    above: Floats  # The same above it. For a resource that does not bind, it is the chance that it fills.
    depth: Floats  # -ln of each tail.
    dilution: Floats  # ln of the most by which the other resources are expected to magnify the tails.
    # If one class's usage is fixed at d units from its mean, the tails grow by at most exp(slope d). Only the sums of
    # tables use this, so without tables it is left infinite.
    slope: Floats

    def take(self, points: Index) -> Windows:
        return Windows._make(field[points] for field in self)


class _TailTrials(NamedTuple):
    """Chernoff's bound at each exponent that is tried, in the shape (points, resources, trials)."""

    exponents: Floats
    ends: Floats  # The usage beyond which the tail is at most exp(-depth).
    log_fills: Floats  # ln of a bound on the chance that the largest job does not fit. It has only the upper trials.


def rarity(system: System, region: Region) -> Floats:
    """(points, resources): a guess at how much each resource takes from the logarithm of the scaled constant.

    Take a normal usage whose mean is on the edge. Only about 1 / sharpness usages count, since the weights fall by
    exp(-|tilt|) for each unit and the region may be narrow. Each has the chance 1 / (sqrt(2 pi) deviation). With no
    tilt and no floor, half the law counts. So the constant is near 1 / (2 + sqrt(2 pi) deviation sharpness). The loss
    fades like the normal density as the mean moves inside the region.
    """
    deviation = np.sqrt(system.variance) + RARITY_DEVIATION_FLOOR
    units_inside = np.minimum(region.ceiling - system.mean, system.mean - region.floor)
    deviations_inside = np.maximum(units_inside, 0) / deviation
    sharpness = np.maximum(-np.expm1(-np.abs(system.tilt)), 1 / (region.ceiling - region.floor + 1))
    return np.log1p(np.exp(-0.5 * deviations_inside**2) * (1 + ROUGH_ROOT_TWO_PI * deviation * sharpness))


def find_windows(system: System, request: WindowRequest, relative_depth: Floats) -> Windows:
    """Windows whose tails should be below exp(-relative_depth) of the scaled constant. The depth is (points, 1)."""
    floor, ceiling = request.region
    margin = request.margin
    dilution = _window_dilution(system, request)
    depth = relative_depth + dilution + np.log1p(np.sqrt(system.variance) / DEEPENING_DEVIATION)

    trials = _tail_trials(system, request, depth)
    high = np.fmin.reduce(trials.ends[..., UPPER_TAIL_TRIALS], axis=-1)
    low = np.fmax.reduce(trials.ends[..., LOWER_TAIL_TRIALS], axis=-1)
    log_fills = np.fmin.reduce(trials.log_fills, axis=-1)
    if any(isinstance(law, TableLaw) for law in system.laws):
        is_left_out = log_fills < np.maximum(-depth, np.log(request.negligible))
        slope = _steepest_exponent(trials, low, high, np.where(is_left_out, log_fills, np.nan))
    else:
        slope = np.full(depth.shape, np.inf)

    if request.centres is not None:
        # The other limits narrow a hub's law as they shift it, so the longer half of its window serves on both sides.
        # Its tails are then an estimate, and not a bound.
        is_hub = np.isfinite(request.centres)
        half_width = np.maximum(high - system.mean, system.mean - low)
        high = np.where(is_hub, request.centres + half_width, high)
        low = np.where(is_hub, request.centres - half_width, low)
        hub_log_fills = np.where(high + margin > ceiling, 0.0, -depth)
        log_fills = np.where(is_hub, hub_log_fills, log_fills)

    least, most = system.support()
    low = np.fmax(np.floor(low) - margin, least)
    high = np.fmin(np.floor(high), most)
    fill_chance = np.exp(log_fills)
    may_fill = (high + margin > ceiling) & ~(fill_chance < request.negligible)
    binding = (system.tilt != 0) | may_fill | (low < floor)

    # No tail lies beyond the support. A resource that is left out errs only by the usages that are outside the region.
    tail = np.exp(-depth)
    below = tail * ((low > least) & (binding | (floor > least)))
    above = np.where(binding, tail * (high < most), fill_chance * (most + margin > ceiling))
    return Windows(low, high + margin, margin, binding, below, above, depth, dilution, slope)


def _window_dilution(system: System, request: WindowRequest) -> Floats:
    """(points, resources): how much deeper a window goes because its tails count relative to the scaled constant.

    That constant is about exp(-the sum of all rarities). But a distant resource shrinks a tail as much as it does the
    constant, so only the neighbours count in full. Otherwise every window would widen with the size of the network.
    """
    dilution = rarity(system, request.region)
    if dilution.shape[1] > 1:
        of_all = dilution.sum(axis=1, keepdims=True)
        dilution = np.minimum(of_all, system.routes.nearby(dilution) + DISTANT_DILUTION)
    if request.hubs is None:
        return dilution
    is_near_hub = system.routes.nearby(request.hubs.astype(float)) > 0
    most = np.where(request.hubs, MOST_HUB_DILUTION, MOST_DILUTION_BESIDE_HUB)
    return np.where(is_near_hub, np.minimum(dilution, most), dilution)


def _tail_trials(system: System, request: WindowRequest, depth: Floats) -> _TailTrials:
    """The bounds for all resources at once. L(s) of a resource is the sum of those of its hops."""
    routes = system.routes
    exponents = _trial_exponents(system, request.margin, depth)
    hop_shifts = exponents.take(routes.hop_resource, axis=1) * routes.direction[..., None]
    hop_logs = system.log_mgf(hop_shifts.reshape(*system.copies.shape, -1))
    logs = routes.total_by_hop(hop_logs)
    ends = (logs + depth[..., None]) / exponents
    first_full_usage = request.region.ceiling - request.margin + 1
    log_fills = logs[..., UPPER_TAIL_TRIALS] - exponents[..., UPPER_TAIL_TRIALS] * first_full_usage[..., None]
    return _TailTrials(exponents, ends, log_fills)


def _trial_exponents(system: System, margin: Floats, depth: Floats) -> Floats:
    """(points, resources, trials): exponents around the best one for Poisson jobs that all have the largest size.

    With jobs of b units and the variance v, Bernstein's bound puts the end about d = sqrt(2 depth v) + b depth / 3
    above the mean. The tilt that moves the mean so far is ln(1 + b d / v) / b.
    """
    job_units = np.maximum(margin, 1)
    variance = system.variance + WINDOW_VARIANCE_FLOOR
    distance = np.sqrt(2 * depth * variance) + job_units * depth / 3
    guess = np.log1p(job_units * distance / variance) / job_units
    exponents = guess[..., None] * SIGNED_EXPONENT_MULTIPLES

    pole_distances = [law.pole_distance for law in system.laws]
    if all(to_pole is None for to_pole in pole_distances):
        return exponents
    by_law = [
        np.full(law.copies.shape, np.inf) if to_pole is None else to_pole
        for law, to_pole in zip(system.laws, pole_distances)
    ]
    to_nearest_pole = system.routes.least(side_by_side(by_law))
    return np.minimum(exponents, WINDOW_POLE_SHARE * to_nearest_pole[..., None])


def _steepest_exponent(trials: _TailTrials, low: Floats, high: Floats, log_fills: Floats) -> Floats:
    """(points, resources): the greatest |s| among the trials that gave these bounds. A bound of NaN is not in use.

    To fix a class's usage at u turns its term of L(s) into s u. That term was at least s times the class's mean, by
    Jensen's inequality, so the bound grows by at most exp(|s| |u - mean|).
    """
    in_use = (trials.ends == high[..., None]) | (trials.ends == low[..., None])
    in_use[..., UPPER_TAIL_TRIALS] |= trials.log_fills == log_fills[..., None]
    return np.where(in_use, np.abs(trials.exponents), 0.0).max(axis=-1)
