"""The numbers in the leaves of a contraction, for given capacities and given spans of the pools' usages.

Each array here has a first axis of one point, followed by the axes of its leaf. Index k along a pool's axis stands for
the usage `first + k` of that pool's span.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.engines.summation.contraction import ContractionLeaf, SharedResource
from gfgen.runtime.engines.summation.spans import UsageSpan


def fitting_counts(
    leaf: ContractionLeaf, capacity: Sequence[int], spans: Sequence[UsageSpan], raised_pool: int | None = None
) -> Ints:
    """For a looked-up pool, how many usages of its span fit. For a constraint, 1 where it holds and else 0.

    With `raised_pool`, each entry is that for one more unit of this pool's usage than its index says.
    """
    most = 1 if leaf.pool is None else len(spans[leaf.pool].weights)
    counts = np.full([1] * (1 + len(leaf.axes)), most)
    for shared in leaf.resources:
        at_resource = _counts_at_resource(leaf, shared, capacity[shared.resource], spans, raised_pool)
        if all(map(operator.ge, at_resource.shape, counts.shape)):
            counts = np.minimum(counts, at_resource, out=at_resource)  # A fresh array costs more than the minimum.
        else:
            counts = np.minimum(counts, at_resource)
    return np.maximum(counts, 0, out=counts)


def _counts_at_resource(
    leaf: ContractionLeaf, shared: SharedResource, capacity: int, spans: Sequence[UsageSpan], raised_pool: int | None
) -> Ints:
    """`fitting_counts` for one resource alone, without limits at either end. It has length 1 along others' axes.

    With f units free at the start of its span, a pool that needs a for each usage has (f + a) // a usages that fit.
    """
    leaf_need = 1
    free_units = capacity
    for pool, need in shared.users:
        free_units -= need * spans[pool].first
        if pool == raised_pool:
            free_units -= need
        if pool == leaf.pool:
            leaf_need = need

    counts = np.full([1] * (1 + len(leaf.axes)), free_units + leaf_need)
    for pool, need in shared.users:
        if pool != leaf.pool:
            taken = np.arange(0, need * len(spans[pool].weights), need)
            later_axes = len(leaf.axes) - 1 - leaf.axes.index(pool)
            counts = counts - taken.reshape(-1, *[1] * later_axes)
    if leaf_need > 1:  # Dividing whole numbers is slow, even by 1.
        counts //= leaf_need
    return counts


def leaf_tensor(leaf: ContractionLeaf, counts: Ints, spans: Sequence[UsageSpan]) -> Floats:
    """The tensor of a constraint or of a looked-up pool, from its `fitting_counts`."""
    if leaf.pool is None:
        return counts.astype(float)
    running_totals = np.concatenate([[0.0], spans[leaf.pool].weights.cumsum()])
    return running_totals.take(counts)


def leaf_decrement(leaf: ContractionLeaf, counts: Ints, raised_counts: Ints, spans: Sequence[UsageSpan]) -> Floats:
    """The leaf's tensor at `counts` less that at `raised_counts`, without subtracting any weights.

    For a looked-up pool this is the total weight of the few usages that no longer fit.
    """
    displaced = counts - raised_counts
    if leaf.pool is None:
        return displaced.astype(float)

    # window_sums[width, end] = sum(weights[end - width : end])
    weights = spans[leaf.pool].weights
    window_sums = np.zeros((displaced.max() + 1, len(weights) + 1))
    for width in range(1, len(window_sums)):
        window_sums[width, width:] = window_sums[width - 1, width:] + weights[: len(weights) + 1 - width]
    return window_sums[displaced, counts]
