"""How summation and the mesh convolution keep their tensors of weights within the range of doubles.

A tensor holds plain numbers, for speed, and has one scale for all its entries. It is rescaled after every step. What
its smallest entries may still lose to underflow is charged to the error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.engines.contract import Answer
from gfgen.runtime.engines.pools.usage import Usage

# Where a tensor's largest entry is put. With a peak of 1, entries below exp(-708) of it would lose digits; this peak
# moves that to exp(-916). The product of two tensors peaks at 2**600, and so is still far from overflow at 2**1024.
TENSOR_PEAK = 2.0**300
LOG_TENSOR_PEAK = math.log(TENSOR_PEAK)

# A smaller peak, such as that of a tensor of zeros, is treated as this, so that the factor that rescales it is finite.
SMALLEST_TENSOR_PEAK = 1e-200

# A tensor is taken to lose exp(-900) of its peak. That is the 916 above, less a margin for the number of entries.
TENSOR_UNDERFLOW_DEPTH = 900

# Nothing underflows if the lightest state weighs more than exp(-600) of all states together. The distance from 916 is
# a safety margin.
UNDERFLOW_FREE_SPREAD = 600

UNDERFLOW_OBSTACLE = "its states lie further apart than doubles can span"


def underflow_share(usages: Sequence[Usage], log_peak_ratio: float) -> float:
    """A bound on the share of all weight that tensors made from these usages have lost to underflow.

    `log_peak_ratio` is ln of the greatest product of the peaks of two tensors that between them hold all the states,
    over the total weight of the states. It is large where the likely entries of one do not fit those of the other.
    """
    # A usage's weights add up to at most their number, and the smallest is at least exp(-rounding).
    spread = sum([usage.rounding + math.log(len(usage.log_weights)) for usage in usages])
    if spread < UNDERFLOW_FREE_SPREAD:
        return 0.0
    if log_peak_ratio < TENSOR_UNDERFLOW_DEPTH:
        return math.exp(log_peak_ratio - TENSOR_UNDERFLOW_DEPTH)
    return math.inf


def checked_for_underflow(answer: Answer) -> Answer:
    """The answer at one point. If no state at all was left in its sums, the engine gives up, and another may try."""
    if not math.isfinite(answer.log_g.value[0]):
        raise BudgetError(f"this model is too overloaded for the engine: {answer.obstacle}")
    return answer
