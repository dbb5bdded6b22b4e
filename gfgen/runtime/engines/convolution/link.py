"""The convolution of Section 11 on one resource, for any traffic.

All the classes form one pool, whose room is the capacity. No term is negative, so tiny values cost nothing extra.
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.points import point_by_point
from gfgen.runtime.engines.pools.mixed import MixedPools, table_lengths
from gfgen.runtime.engines.pools.usage import ROUNDING_PER_CONVOLUTION, summing_work
from gfgen.runtime.traffic.mixed import MixedPart

# Safety factors on the estimates of rounding: that of the weights, and that of ln g in proportion to its size.
LINK_CONVOLUTION_MARGIN = 4
LINK_CONVOLUTION_LOG_MARGIN = 8

# For each weight of a class: a rough figure for the arrays of its table, and a double on each level of convolutions.
LINK_CONVOLUTION_TABLE_BYTES = 100
LINK_CONVOLUTION_LEVEL_BYTES = 8


class LinkConvolution(Engine[MixedPart]):
    """The engine for a mixed part with at most one resource. It needs no plan."""

    name = "convolution"

    def bid(self, part: MixedPart, options: Options, rival: float) -> Bid:
        capacity = part.capacity.max()
        lengths = np.minimum(table_lengths(part), capacity + 1)

        # The c copies of a class come as one usage, and about log2(c) more from repeated squaring.
        usage_counts = 1 + np.log2(np.maximum(part.copies.max(axis=0), 1)).astype(int)
        work = summing_work(np.repeat(lengths, usage_counts), capacity)
        levels = np.log2(usage_counts.sum())
        memory = (lengths * usage_counts).sum() * (LINK_CONVOLUTION_TABLE_BYTES + LINK_CONVOLUTION_LEVEL_BYTES * levels)
        return Bid(len(part.capacity) * work, memory, point_by_point(self._solve_point, part))

    def _solve_point(self, part: MixedPart, options: Options) -> Answer:
        traffic = MixedPools(part)
        capacity = int(part.capacity.item())
        usage = traffic.usage(range(part.copies.shape[1]), unit=1, capacity=capacity)
        usage.receive_capacity(capacity)

        # Reading the sums counts as one more convolution.
        relative_error = LINK_CONVOLUTION_MARGIN * EPSILON * (usage.rounding + ROUNDING_PER_CONVOLUTION)
        log_g = usage.log_total()
        log_g_error = relative_error + LINK_CONVOLUTION_LOG_MARGIN * EPSILON * abs(log_g)
        return Answer(traffic.sums(relative_error), Estimate(np.array([log_g]), np.array([log_g_error])))
