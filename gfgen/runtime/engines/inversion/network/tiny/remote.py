"""The blocking at light links that are far from every full one, in a long network of Poisson classes.

A link is light if it has no tilt and almost never fills. It is remote if it and all its neighbours are light. Suppose
that the other light links had no capacities. The classes of a remote link would then be independent of those on the
full links, so the rest of the network would cancel from the ratio, and the link would fill as if it stood alone. All
remote links are solved so, in one batch. What this ignores is the chance that a second light link fills too, and
Chernoff bounds charge that to the error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Ints
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.equilibrium import USABLE_CONSTANT_ERROR, Equilibrium
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.engines.inversion.network.tilting import AIM_OUTSIDE_REGION
from gfgen.runtime.engines.inversion.poisson_link import poisson_by_inversion
from gfgen.runtime.engines.tilt_search import find_tilt
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share

SHORT_NETWORK_LINKS = 8  # With no more links than this, few can be remote, and contours of their own cost little.
# A light link fills with a chance below this share of the scaled constant. Thousands of them then still meet the usual
# tolerance. The error that is reported uses their own bounds.
LIGHT_FILL_CHANCE = 1e-13
LONE_LINK_RTOL = 1e-12  # The tightest that an engine aims for. A link alone costs little at any tolerance.
# Another light link that fills changes a remote link's chance in three places: in the numerator, in the denominator,
# and in the normalization of the link alone. Each change is at most that chance times the other's bound.
LIGHT_LINK_EFFECTS = 3

# Any exponent gives a true bound, so these affect only how tight it is.
LIGHT_EXPONENT_CLOSENESS = 1e-3  # The bound is then within about a factor of exp(closeness / 2) of the best.
LARGEST_JOB_EXPONENT = 300  # The bound for a pair multiplies two such exponentials, and doubles end at exp(709).
# The shares of a neighbour's exponent that are tried in the bound for a pair. Where the two share much traffic, the
# first link's exponent already fills the neighbour in part. The last share must be 1.
NEIGHBOUR_EXPONENT_SHARES = np.array([0.2, 0.4, 0.7, 1.0])


def may_have_remote_links(system: System) -> bool:
    return system.tilt.shape[1] > SHORT_NETWORK_LINKS and len(system.laws) == 1 and system.laws[0].is_poisson


def remote_shortages(equilibrium: Equilibrium, points: Ints, needs: Floats) -> Estimate:
    """By row and resource, the chance that it has less than `needs` free. The error is infinite unless it is remote."""
    shortages = Estimate(np.zeros(needs.shape), np.full(needs.shape, np.inf))
    options = equilibrium.options._replace(rtol=LONE_LINK_RTOL)
    for point in np.unique(points[equilibrium.is_usable[points]]).tolist():
        least_constant = (1 - USABLE_CONSTANT_ERROR) * np.exp(equilibrium.log_scaled[point])
        links = LightLinks(equilibrium.system.take([point]), equilibrium.capacity[point], least_constant)
        rows, resources = np.nonzero((points == point)[:, None] & links.is_remote & (needs > 0))
        if len(rows):
            shortages.put((rows, resources), links.shortage(resources, needs[rows, resources], options))
    return shortages


class _LinkMoments(NamedTuple):
    """Those of each link's usage, if that link alone is tilted further."""

    mean: Floats
    variance: Floats


class LightLinks:
    """The links of a system at one point, whose scaled constant is at least `least_constant`.

    A link fills if its usage X reaches x, its capacity less its largest need. For Poisson classes with the loads rho_j
    and the needs a_j, Chernoff's bound with the exponent s is

        ln P(X >= x) <= sum_j rho_j (exp(s a_j) - 1) - s x.

    Attributes:
        needs: (classes, hops), in units.
        loads: (classes, 1), the tilted mean jobs. On a route of light links these are the offered loads.
        growths: (shares, classes, hops), exp(s a_j) - 1 at each share of the best exponent of the hop's link.
        log_fills: (shares, links), the bound at each of those.
        is_light, is_remote: (links,).
    """

    def __init__(self, system: System, capacity: Floats, least_constant: float) -> None:
        routes = system.routes
        self.routes = routes
        self.capacity = capacity
        self.least_constant = least_constant
        self.needs = routes.direction * routes.step[:, None]
        self.loads = (system.copies * system.laws[0].mean / routes.step).T

        full_usage = capacity - routes.largest_need
        exponents = self._best_exponents(full_usage, _LinkMoments(system.mean[0], system.variance[0]))
        self.growths = np.array([self._growth(share * exponents) for share in NEIGHBOUR_EXPONENT_SHARES])
        self.log_fills = self._by_link(self.loads * self.growths)
        self.log_fills -= np.outer(NEIGHBOUR_EXPONENT_SHARES, exponents * full_usage)

        seldom_fills = np.exp(self.log_fills[-1]) < LIGHT_FILL_CHANCE * least_constant
        self.is_light = (system.tilt[0] == 0) & seldom_fills
        heavy_neighbours = routes.nearby(np.where(self.is_light, 0.0, 1.0)[None])[0]
        self.is_remote = heavy_neighbours == 0

    def _growth(self, exponents: Floats) -> Floats:
        return np.expm1(exponents[self.routes.hop_resource] * self.needs)

    def _by_link(self, by_hop: Floats) -> Floats:
        """Sum over each link's hops: (rows, classes, hops) into (rows, links)."""
        return self.routes.total_by_hop(by_hop)[..., 0]

    def _best_exponents(self, full_usage: Floats, at_zero: _LinkMoments) -> Floats:
        """By link, the exponent that brings its mean to `full_usage`. It is zero if the mean is there already."""

        def moments_at(exponents: Floats) -> _LinkMoments:
            units = self.loads * self.needs * (1 + self._growth(exponents))
            mean, variance = self._by_link(np.array([units, units * self.needs]))
            return _LinkMoments(mean, variance)

        target = np.maximum(full_usage, AIM_OUTSIDE_REGION)
        highest = LARGEST_JOB_EXPONENT / self.routes.largest_need
        exponents, _ = find_tilt(
            moments_at,
            target=np.where(at_zero.mean < target, target, np.nan),
            start=np.zeros(len(target)),
            at_start=at_zero,
            highest=highest,
            closeness=LIGHT_EXPONENT_CLOSENESS,
            reach=highest,
        )
        return exponents

    def shortage(self, resources: Ints, needs: Floats, options: Options) -> Estimate:
        """By row, the chance that a remote link has less than `needs` free. Each need is that of one of its classes."""
        alone = self._blocking_alone(resources, needs, options)
        any_light_link_fills = np.exp(self.log_fills[-1, self.is_light]).sum()
        with_any_other = LIGHT_LINK_EFFECTS * alone.value * any_light_link_fills
        with_a_neighbour = self._fills_with_a_neighbour()[resources]
        return Estimate(alone.value, alone.error + (with_any_other + with_a_neighbour) / self.least_constant)

    def _blocking_alone(self, resources: Ints, needs: Floats, options: Options) -> Estimate:
        """Solve the links as the points of one Poisson link, which has a class for each distinct need."""
        hop_links = self.routes.hop_resource
        classes, hops = np.nonzero((self.needs > 0) & self.is_remote[hop_links])
        distinct_needs, need_columns = np.unique(self.needs[classes, hops], return_inverse=True)
        loads = np.zeros((len(self.capacity), len(distinct_needs)))
        np.add.at(loads, (hop_links[classes, hops], need_columns), self.loads[classes, 0])

        links, link_of_row = np.unique(resources, return_inverse=True)
        layout = Layout(["link"], {(str(need),): {"link": need} for need in distinct_needs.tolist()})
        answer = poisson_by_inversion(PoissonPart(layout, self.capacity[links, None], loads[links]), options)
        return answer.sums.at(Share.BLOCKED, link_of_row, np.searchsorted(distinct_needs, needs))

    def _fills_with_a_neighbour(self) -> Floats:
        """By link, a bound on the chance that it fills together with a link that shares a class with it.

        The joint Chernoff bound of two links is the product of their own, times a term for the classes on both:
        exp(sum_j rho_j (exp(s a_j) - 1) (exp(s' a'_j) - 1)).
        """
        hop_links = self.routes.hop_resource
        link_count = len(self.capacity)
        is_hop = self.needs > 0
        are_two_links = is_hop[:, :, None] & is_hop[:, None] & (hop_links[:, :, None] != hop_links[:, None])
        classes, link_hops, neighbour_hops = np.nonzero(are_two_links)
        keys = hop_links[classes, link_hops] * link_count + hop_links[classes, neighbour_hops]
        distinct_keys, pair_numbers = np.unique(keys, return_inverse=True)
        links, neighbours = np.divmod(distinct_keys, link_count)

        added_loads = (self.loads * self.growths[-1])[classes, link_hops]
        log_shared = [
            np.bincount(pair_numbers, added_loads * growth[classes, neighbour_hops]) for growth in self.growths
        ]
        log_neighbour_too = (self.log_fills[:, neighbours] + log_shared).min(axis=0)
        pair_bounds = np.exp(self.log_fills[-1, links] + log_neighbour_too)
        return np.asarray(np.bincount(links, pair_bounds, link_count), float)
