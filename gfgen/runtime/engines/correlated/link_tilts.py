"""What each link is offered in a round, and the two further tilts under which its occupancy weights are found.

An FFT gives the law of a link's usage only near its mean. So one tilt puts the mean at the capacity, where the states
that block are, and another puts it where the link is likely to be. They are called the edge and the bulk.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Floats, Ints
from gfgen.runtime.engines.correlated.hops import Hops, of_all_copies, tilted_laws
from gfgen.runtime.engines.tilt_search import FIRST_TILT_REACH, find_tilt
from gfgen.runtime.traffic.laws import Law

# A mean is brought within a hundredth of a deviation of its target. A link that is taken as normal needs that much,
# since its answer moves a little with the tilt, and the iteration would see that as noise.
LINK_TILT_CLOSENESS = 1e-4
# The tilt at which a search stops if the link cannot be filled. A margin: exp(60) for each unit is 26 digits.
HIGHEST_LINK_TILT = 60.0
EDGE_BEYOND_CAPACITY = 0.2  # The edge aims this much higher, so that a capacity of 0 has a finite tilt too.
LEAST_USAGE_MOMENT = 1e-200  # It is added to a mean and a variance, so that an idle link divides nothing by zero.


class GaussianWindow(NamedTuple):
    """By link, the weight w(x) = exp(-precision (x - centre)^2 / 2) that stands for the other links' limits."""

    centre: Floats
    precision: Floats  # It is 0 in reduced load.

    def log_at(self, links: Ints, usage: Floats) -> Floats:
        """ln w, for a row of usages for each of these links."""
        return -0.5 * self.precision[links, None] * (usage - self.centre[links, None]) ** 2


class TiltedUsage(NamedTuple):
    """By link, the usage that its hops would have without its limit, under a further tilt."""

    tilt: Floats
    mean: Floats
    variance: Floats
    log_value: Floats  # ln of the product of the hops' factors.
    laws: list[Law]  # Of the hops.


class _WindowedUsage(NamedTuple):
    """A rising function of the tilt, as `find_tilt` takes it, and the usage from which it was made."""

    mean: Floats
    variance: Floats
    usage: TiltedUsage


class TiltedLinks(NamedTuple):
    """All that is needed to solve the links in one round."""

    window: GaussianWindow
    bulk: TiltedUsage
    edge: TiltedUsage


def tilted_links(hops: Hops, hop_tilts: Floats, window: GaussianWindow, edge_guess: Floats) -> TiltedLinks:
    """Find the edge and the bulk of each link, if its hops are offered under these tilts.

    The occupancy weights q(x) peak near the mean m(t) once they are tilted by t, so ln q has the slope -t there. The
    slope of ln w is -precision (x - centre). So q w peaks where m(t) + t / precision = centre. That is the bulk, unless
    it lies beyond the capacity, in which case the bulk is the edge.
    """
    hop_tilts = np.minimum(hop_tilts, hops.highest_tilt)
    highest = np.full(len(hops.capacity), HIGHEST_LINK_TILT)
    np.minimum.at(highest, hops.link, (hops.highest_tilt - hop_tilts) / hops.multiplier)
    window_variance = 1 / (window.precision + TINY)

    def usage_at(tilt: Floats) -> TiltedUsage:
        return _tilted_usage(hops, hop_tilts, tilt)

    def windowed_usage_at(tilt: Floats) -> _WindowedUsage:
        usage = usage_at(tilt)
        return _WindowedUsage(usage.mean + tilt * window_variance, usage.variance + window_variance, usage)

    reach = FIRST_TILT_REACH / hops.widest_need
    _, edge = find_tilt(
        usage_at,
        target=hops.capacity + EDGE_BEYOND_CAPACITY,
        start=np.minimum(edge_guess, highest),
        highest=highest,
        closeness=LINK_TILT_CLOSENESS,
        reach=reach,
    )
    _, windowed = find_tilt(
        windowed_usage_at,
        target=window.centre,
        start=np.minimum(edge.tilt, 0),
        highest=edge.tilt,
        closeness=LINK_TILT_CLOSENESS,
        reach=reach,
        logarithmic=False,
    )
    return TiltedLinks(window, windowed.usage, edge)


def _tilted_usage(hops: Hops, hop_tilts: Floats, link_tilts: Floats) -> TiltedUsage:
    laws = tilted_laws(hops.laws, hop_tilts + link_tilts[hops.link] * hops.multiplier)
    means = of_all_copies(laws, (law.mean for law in laws)) * hops.multiplier
    variances = of_all_copies(laws, (law.variance for law in laws)) * hops.multiplier**2.0
    log_values = of_all_copies(laws, (law.log_value for law in laws))
    return TiltedUsage(
        tilt=link_tilts,
        mean=hops.sum_by_link(means) + LEAST_USAGE_MOMENT,
        variance=hops.sum_by_link(variances) + LEAST_USAGE_MOMENT,
        log_value=hops.sum_by_link(log_values),
        laws=laws,
    )
