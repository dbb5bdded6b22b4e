"""The state of the fixed point, and one round of it.

1. Each class is thinned by its chance to be admitted, which gives the mean and the variance of what it carries.
2. Those give each link a Gaussian window, and each route a coupling. In reduced load both are nothing.
3. Each link is offered the carried traffic with its own share of the thinning undone, and is solved alone.
4. The links' results give the next state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.engines.correlated.covariance import link_influences, no_influences
from gfgen.runtime.engines.correlated.hops import LARGEST_LOG_FACTOR, Hops, of_all_copies, tilted_laws
from gfgen.runtime.engines.correlated.link_tilts import GaussianWindow, TiltedLinks, tilted_links
from gfgen.runtime.engines.correlated.links import solve_links
from gfgen.runtime.engines.correlated.weightings import seen_by_calls
from gfgen.runtime.traffic.laws import Law

# A safeguard: the coupling may at most square the chance that independent links would give.
MOST_COUPLED_POWER = 2


class FixedPointState(NamedTuple):
    """What one round hands to the next. All are logarithms, so one absolute tolerance suits them all."""

    log_admitted: Floats  # By class: ln of the chance that the links admit a call which asks for units.
    log_shift: Floats  # By stream: ln W, its link's share of that thinning. In reduced load, W is the chance to fit.
    narrowing: Floats  # By link: how much its limit narrows its usage. See `covariance`.


class FixedPointRound(NamedTuple):
    """What a round found, as far as the answer is read from it."""

    next_state: FixedPointState
    carried: list[Law]  # The thinned laws of the classes.
    links: TiltedLinks
    hop_log_odds: Floats  # By hop: that its link refuses a call.
    log_coupling: Floats  # By class. See `covariance`.


class FixedPointMap:
    """The function whose fixed point is sought. It takes the state as one vector, and keeps its `last_round`."""

    last_round: FixedPointRound

    def __init__(self, hops: Hops, correlated: bool) -> None:
        self.hops = hops
        self.correlated = correlated
        self._seen_by_calls = seen_by_calls(hops)
        self._edge_guess = np.zeros(len(hops.capacity))  # Each search for the edge starts where the last one ended.

    def unblocked_state(self) -> Floats:
        """The vector of a network that blocks nothing."""
        return np.zeros(len(self.hops.steps) + len(self.hops.stream_link) + len(self.hops.capacity))

    def __call__(self, vector: Floats) -> Floats:
        classes_end = len(self.hops.steps)
        streams_end = classes_end + len(self.hops.stream_link)
        state = FixedPointState(vector[:classes_end], vector[classes_end:streams_end], vector[streams_end:])
        self.last_round = self._round_from(state)
        self._edge_guess = self.last_round.links.edge.tilt
        return np.concatenate(self.last_round.next_state)

    def _round_from(self, state: FixedPointState) -> FixedPointRound:
        hops = self.hops
        # Tilts count by the unit, and a job is a step of units. An extrapolated state may hold a chance above 1.
        carried = tilted_laws(hops.class_laws, np.minimum(state.log_admitted, 0) / hops.steps)
        means = of_all_copies(carried, (law.mean for law in carried))
        variances = of_all_copies(carried, (law.variance for law in carried))

        if self.correlated:
            influences = link_influences(hops, variances, state.narrowing)
        else:
            influences = no_influences(hops, variances)
        mean_usage = hops.sum_by_link(means[hops.column] * hops.multiplier)
        window = GaussianWindow(mean_usage, influences.window_precision)

        hop_tilts = (state.log_admitted[hops.column] - state.log_shift[hops.stream]) / hops.steps[hops.column]
        links = tilted_links(hops, hop_tilts, window, self._edge_guess)
        results = solve_links(hops, links, [self._seen_by_calls])
        (by_calls,) = results.streams

        hop_log_odds = by_calls.log_odds[hops.stream]
        log_admitted = log_free_on_route(hops, hop_log_odds, influences.log_coupling)
        next_state = FixedPointState(
            log_admitted=np.maximum(log_admitted, -LARGEST_LOG_FACTOR),
            log_shift=np.clip(np.nan_to_num(by_calls.log_shift), -LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR),
            narrowing=influences.narrowing(results.variance, hops.widest_need),
        )
        return FixedPointRound(next_state, carried, links, hop_log_odds, influences.log_coupling)


def log_free_on_route(hops: Hops, hop_log_odds: Floats, log_coupling: Floats) -> Floats:
    """By class, ln of the chance that all its links have its needs free: the product over its hops, and the coupling.

    No coupling can make a route freer than its tightest hop.
    """
    log_free = -np.logaddexp(0, np.minimum(hop_log_odds, LARGEST_LOG_FACTOR))
    if_independent = hops.sum_by_class(log_free)
    at_tightest_hop = np.zeros(len(hops.steps))
    np.minimum.at(at_tightest_hop, hops.column, log_free)
    return np.clip(if_independent + log_coupling, MOST_COUPLED_POWER * if_independent, at_tightest_hop)
