"""The convolution of Section 11 on one resource. No term is negative, so tiny values cost nothing extra."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, log_sum_exp
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.points import point_by_point
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.pools import MixedPools, capped, summing_work, table_lengths


def _convolution_bid(part: MixedPart, options: Options, rival: float) -> Bid:
    times = 1 + np.log2(np.maximum(part.copies.max(axis=0), 1)).astype(int)
    lengths = np.minimum(table_lengths(part), part.capacity.max() + 1)
    work = summing_work(np.repeat(lengths, times), part.capacity.max())
    memory = (lengths * times).sum() * (100 + 8 * np.log2(times.sum()))
    return Bid(len(part.capacity) * work, memory, point_by_point(_convolved, part))


def _convolved(part: MixedPart, options: Options) -> Answer:
    pools, capacity = MixedPools(part), int(part.capacity.item())
    usage = pools.usage(range(part.copies.shape[1]), 1, capacity)
    usage.receive(capped(usage, capacity))
    log_g, relative = usage.level + log_sum_exp(usage.weights), 4 * EPSILON * (usage.size + 30)
    return Answer(pools.finish(relative), Estimate(np.array([log_g]), np.array([relative + 8 * EPSILON * abs(log_g)])))


class LinkConvolution(Engine[MixedPart]):
    name = "convolution"

    def bid(self, part: MixedPart, options: Options, rival: float) -> Bid:
        return _convolution_bid(part, options, rival)
