"""How ln of blocking changes with the capacities, for all resources from one solution. It only steers a search.

With needs A and carried jobs m, usage has the covariance S = A diag(m) A' before the capacities narrow it. Each
resource is taken as an Erlang link that carries its usage, in jobs of its mean width. Its variance V there gives
tau = 1/V - 1/S_ii. With T = diag(tau), the loss of one unit on resource l falls with capacity i at the rate M_li, where
M = (T^-1 + S)^-1. A class loses about the sum of that over the units which it needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats

NEWTON_ROUNDS = 30
"""Newton's method comes to the offered load from below. Even a link that loses half its calls needs far fewer."""

LEAST_LOSS = 1e-100
"""A link's loss is kept above this, so that ratios of losses are defined."""


class Losses(NamedTuple):
    """A rough loss for each class, and its derivatives. Their ratio is closer to the truth than either."""

    values: Floats
    slopes: Floats
    """(classes, resources), for one unit."""


def rough_losses(needs: Floats, mean_jobs: Floats, capacities: Floats) -> Losses | None:
    """`needs` is (resources, classes). The result is None if a resource is too full or too empty for the formulas."""
    covariance = (needs * mean_jobs) @ needs.T
    usage = needs @ mean_jobs
    with np.errstate(all="ignore"):
        width = covariance.diagonal() / usage
        carried = usage / width
        lines = capacities / width
        offered = _offered_load(lines, carried)
        log_loss = _log_erlang(lines, offered)
        loss = np.maximum(np.exp(log_loss), LEAST_LOSS)
        narrowing = offered * loss * (lines - carried)  # Of the variance, which is `carried` on an endless link.
        tau = narrowing / (carried * (carried - narrowing) * width**2)
        # The formula for M is Gaussian. This factor makes it Erlang's own slope on a link that stands alone.
        log_fall = log_loss - _log_erlang(lines + 1, offered)
        correction = loss * log_fall / (1 - loss) * carried**2 / narrowing
    if not (np.isfinite(tau * correction).all() and (tau > 0).all()):
        return None
    falls = tau[:, None] * np.linalg.inv(np.eye(len(tau)) + covariance * tau) * correction
    return Losses(needs.T @ (-np.log1p(-loss) / width), -needs.T @ falls)


def _log_erlang(lines: Floats, offered: Floats) -> Floats:
    """ln of Erlang's loss formula, for any real number of lines."""
    from scipy import special

    log_term = lines * np.log(offered) - offered - special.gammaln(lines + 1)
    return log_term - np.log(special.gammaincc(lines + 1, offered))


def _offered_load(lines: Floats, carried: Floats) -> Floats:
    """The load at which Erlang links carry so much. The carried load grows with it as variance / load."""
    offered = carried
    for _ in range(NEWTON_ROUNDS):
        lost = offered * np.exp(_log_erlang(lines, offered))
        reached = offered - lost
        variance = reached - lost * (lines - reached)
        offered = offered * (1 + (carried - reached) / variance)
    return offered
