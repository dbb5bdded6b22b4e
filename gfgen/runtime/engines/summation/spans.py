"""Which usages of each pool a summation runs over, and a bound on the probability of those that it drops."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.engines.pools.overload import tilted_weights
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH, Usage

# So few unlikely usages below a span are kept. Dropping them would save little, and in an overload would cost much
# accuracy: see `dropped_share`.
FEW_LOW_USAGES = 8


class UsageSpan(NamedTuple):
    """The usages of a pool that a sum runs over. Usage u has the weight weights[u - first] * exp(tilt * u)."""

    first: int
    weights: Floats  # They are plain numbers, on the scale of TENSOR_PEAK.
    tilt: float = 0.0
    log_scale: float = 0.0  # Of all those weights. A pass leaves it out.

    def usages(self) -> Ints:
        return np.arange(self.first, self.first + len(self.weights))

    def log_weights(self) -> Floats:
        """ln of the weights without their tilt."""
        logs = np.log(self.weights)
        return logs + self.tilt * self.usages() if self.tilt else logs


def likely_span(usage: Usage, ceiling: int, depth: float, tilt: float) -> UsageSpan:
    """The usages whose tilted weights are above exp(-depth) of the peak.

    Without a tilt, that is to be all at NEGLIGIBLE_USAGE_DEPTH. A pass finds a room weight for each usage of a span.
    So the span goes on, with weights of zero, as far as one more job could reach below the ceiling.
    """
    logs, log_peak = tilted_weights(usage, tilt)
    likely = (logs > -depth).nonzero()[0]
    first = int(likely[0])
    last = int(likely[-1])
    if not tilt and (first <= FEW_LOW_USAGES or depth >= NEGLIGIBLE_USAGE_DEPTH):
        first = 0
    weights = np.zeros(min(last + usage.widest_step, ceiling) + 1 - first)
    weights[: last + 1 - first] = np.exp(logs[first : last + 1] + LOG_TENSOR_PEAK)
    return UsageSpan(first, weights, tilt, usage.log_scale + log_peak - LOG_TENSOR_PEAK)


def dropped_share(usages: Sequence[Usage], spans: Sequence[UsageSpan], depth: float, log_total: float) -> float:
    """A bound on the probability that some pool is outside its span. `log_total` is ln of the sum over the spans.

    Without the constraints, each usage that was dropped would have a probability below exp(-depth). They only make a
    high usage rarer. They can make a low one likelier, but at most by the factor 1 / P(independent pools all fit).
    """
    high_count = 0
    low_count = 0
    for usage, span in zip(usages, spans):
        high_count += max(usage.room_count - span.first - len(span.weights), 0)
        if usage.log_weights[-1] <= -depth:  # Some of the zeros that end the span stand for dropped usages too.
            high_count += usage.widest_step
        low_count += span.first

    share = high_count * math.exp(-depth)
    if low_count:
        log_unconstrained = sum([math.log(span.weights.sum()) for span in spans])
        share += low_count * math.exp(min(log_unconstrained - log_total - depth, 0))
    return share


def tilted_dropped_share(usages: Sequence[Usage], spans: Sequence[UsageSpan], depth: float, log_total: float) -> float:
    """`dropped_share` under tilts, where `log_total` is ln of the sum over the spans, less sum_i t_i K_i.

    A state that fits weighs at most exp(sum_i t_i K_i) times its tilted weight. A tilt makes high usages look rarer
    than they may be, so those at both ends are magnified alike.
    """
    kept_count = sum([np.count_nonzero(span.weights) for span in spans])
    dropped_count = sum([np.count_nonzero(usage.log_weights > -np.inf) for usage in usages]) - kept_count
    log_unconstrained = sum([math.log(span.weights.sum()) for span in spans])
    return float(dropped_count) * math.exp(min(log_unconstrained - log_total - depth, 0))
