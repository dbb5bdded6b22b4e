"""The small blocking probabilities of all classes of a lone resource, from one contour above its capacity.

With y for one more job, 1 - y picks the same states out of those below the capacity as y - 1 does out of those
above it. Above, they are the likeliest ones, so nothing is lost to cancellation.
"""

import numpy as np

from gfgen.runtime.basics import ENDLESS, Array, Estimate
from gfgen.runtime.centring import Contours
from gfgen.runtime.expectation import Equilibrium
from gfgen.runtime.shared import LOST, shared_measures, tilted_rates
from gfgen.runtime.system import Region
from gfgen.runtime.tilting import tilt_towards


def _blocked(contours: Contours, by_top: bool) -> tuple[Array, Array]:
    """Values and errors of the first two measures, from one cause of blocking, and ln of the scaled constant."""
    both, log_scaled = np.empty((2, LOST + 1, *contours.system.copies.shape)), np.empty(len(contours.system))
    for inversion in contours.inversions():
        both[:, :, inversion.points] = np.array(shared_measures(inversion, by_top, not by_top))[:, : LOST + 1]
        log_scaled[inversion.points] = inversion.log_scaled
    return both, log_scaled


def from_above(equilibrium: Equilibrium, points: Array) -> Estimate:
    """The time blocking and the lost rate, at points whose classes could exceed the capacity."""
    start, capacity = equilibrium.system.take(points), equilibrium.capacity[points]
    settings = equilibrium.margin[points], equilibrium.options.rtol * 1e-4, equilibrium.options
    above = Region(capacity + 1, np.full(capacity.shape, ENDLESS))
    contours = Contours(tilt_towards(start.at(0 * start.tilt), above), above, *settings)
    both, log_scaled = _blocked(contours, by_top=False)
    both[:, LOST] *= tilted_rates(contours.system) / tilted_rates(start)
    log_bound, rounding = equilibrium.log_bound(points, start, contours.system, above)
    value, error = both * np.exp(log_bound + log_scaled)[:, None]
    error += np.abs(value) * (rounding + equilibrium.error[points])[:, None]
    at_top = _blocked(Contours(start, Region.below(capacity), *settings), by_top=True)[0]
    return Estimate(at_top[0] - value, np.nan_to_num(at_top[1] + error, nan=np.inf))
