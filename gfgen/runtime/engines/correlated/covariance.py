"""How the links bear on one another. This is what correlated load adds to reduced load.

The usages of the links are taken as jointly normal, with the covariance S that independent classes would give them. The
limit of link i is replaced by a normal factor of the precision tau_i, which narrows its usage as much as the limit
does. That is expectation propagation. With T = diag(tau), the covariance under all the limits is

    P = S - S M S,  where M = (1/T + S)^-1.

A link's narrowing is ln(1 + tau_i S_ii). It has no unit, and is 0 for a link that never fills.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.engines.correlated.hops import Hops

# Safeguards for links that are idle or always full. They keep quotients finite, and are not met otherwise.
LEAST_FREE_VARIANCE = 1e-12
LEAST_LIMITED_VARIANCE = 1e-20
# A safeguard for the inverse: I + R S R has entries up to exp(narrowing), and at exp(36) its I is lost in rounding.
MOST_NARROWING = 30
# The other limits are not believed to leave a link less than this share of its variance. That too is a safeguard.
LEAST_CAVITY_SHARE = 1e-4

# A normal law says nothing about a usage that moves in jumps wider than itself. These three keep the model from being
# believed there, and the link then tends to what reduced load makes of it. They count in widest needs, and were set
# just beyond the extremes that the method meets on the reference networks: a variance of 0.28, a window's precision of
# 0.13, and a limit's precision of 9.
LEAST_BELIEVED_VARIANCE = 0.2
MOST_WINDOW_PRECISION = 0.25
MOST_LIMIT_PRECISION = 16.0


class LinkInfluences(NamedTuple):
    """What the other links do to each link, and to each route."""

    free_variance: Floats  # By link: S_ii, the variance without any limit.
    window_precision: Floats  # By link: chi_i, the precision that the other links' limits add to 1 / S_ii.
    log_coupling: Floats  # By class: ln of its chance to pass all its links, over the product of the chances at each.

    def narrowing(self, limited_variance: Floats, widest_need: Floats) -> Floats:
        """By link, the narrowing that explains this variance V, found within the link's limit and under its window.

        Precisions add, so 1 / V = 1 / S_ii + chi_i + tau_i.
        """
        precision = 1 / np.maximum(limited_variance, LEAST_LIMITED_VARIANCE)
        limit_precision = precision - 1 / self.free_variance - self.window_precision
        limit_precision = np.clip(limit_precision, 0, MOST_LIMIT_PRECISION / widest_need**2)
        return np.log1p(limit_precision * self.free_variance) * _belief_by_variance(self.free_variance, widest_need)


def _belief_by_variance(free_variance: Floats, widest_need: Floats) -> Floats:
    """By link, a factor that is 1 unless the link is so idle that it seldom holds a wide job."""
    return np.minimum(free_variance / (LEAST_BELIEVED_VARIANCE * widest_need**2), 1)


def no_influences(hops: Hops, class_variances: Floats) -> LinkInfluences:
    """The links as independent, which is how reduced load takes them."""
    free_variance = hops.sum_by_link(class_variances[hops.column] * hops.multiplier**2.0) + LEAST_FREE_VARIANCE
    return LinkInfluences(free_variance, np.zeros(len(hops.capacity)), np.zeros(len(hops.steps)))


def link_influences(hops: Hops, class_variances: Floats, narrowing: Floats) -> LinkInfluences:
    """The windows and the couplings, if the classes' usages have these variances and each limit this narrowing.

    With R = sqrt(T), M is R (I + R S R)^-1 R, which holds even where tau_i is 0. The cavity variance s_i is the one
    that link i would have under every limit but its own, so chi_i = 1 / s_i - 1 / S_ii.

    A job with the needs a shifts the usages by a, which costs a' M a / 2 in ln of the weight. The links solved alone
    account for the diagonal of that, so the coupling is the rest.

    Both are scaled down at a link where the normal law is not to be believed.
    """
    covariance = hops.covariance(class_variances)
    free_variance = covariance.diagonal() + LEAST_FREE_VARIANCE
    limit_precision = np.expm1(np.clip(narrowing, 0, MOST_NARROWING)) / free_variance
    root = np.sqrt(limit_precision)
    inverse = np.linalg.inv(np.eye(len(root)) + root[:, None] * covariance * root)
    stiffness = root[:, None] * inverse * root  # M

    # Two formulas for s_i. The first cancels where the link's own limit is tight, and the second where it is loose.
    limited_variance = free_variance - (covariance @ stiffness * covariance).sum(axis=1)
    if_loose = 1 / (1 / limited_variance - limit_precision)
    if_tight = (1 / inverse.diagonal() - 1) / limit_precision
    cavity_variance = np.where(narrowing < 1, if_loose, if_tight)
    cavity_variance = np.clip(cavity_variance, LEAST_CAVITY_SHARE * free_variance, free_variance)

    window_precision = 1 / cavity_variance - 1 / free_variance
    most_precision = MOST_WINDOW_PRECISION / hops.widest_need**2
    belief = _belief_by_variance(free_variance, hops.widest_need)
    belief *= most_precision / np.maximum(window_precision, most_precision)
    between_links = (stiffness - np.diag(stiffness.diagonal())) * np.minimum.outer(belief, belief)
    return LinkInfluences(
        free_variance=free_variance,
        window_precision=belief * window_precision,
        log_coupling=-hops.along_routes(between_links) / 2,
    )
