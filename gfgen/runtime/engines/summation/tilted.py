"""The leaves of a contraction in an overload, where the resources have tilts (`pools/overload.py`).

A walked pool's leaf holds its tilted weights. Every other leaf gives back the tilts of its own resources: it is
multiplied by exp(t_i usage), for what the walked pools take of each. The product of all the leaves is unchanged. These
factors are far beyond doubles until they meet, so a leaf is put together in logarithms.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.engines.pools.overload import ResourceTilts
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK
from gfgen.runtime.engines.summation.contraction import ContractionLeaf
from gfgen.runtime.engines.summation.spans import UsageSpan


def leaf_tilt(leaf: ContractionLeaf, pool: int, tilts: ResourceTilts) -> float:
    """What the leaf gives back for each unit of a walked pool's usage."""
    if not tilts:
        return 0.0
    return sum([tilts[shared.resource] * dict(shared.users).get(pool, 0) for shared in leaf.resources])


def log_running_totals(leaf: ContractionLeaf, spans: Sequence[UsageSpan]) -> Floats:
    """ln of the leaf's untilted value, by its fitting count."""
    log_weights = np.zeros(1) if leaf.pool is None else spans[leaf.pool].log_weights()
    return np.append(-np.inf, np.logaddexp.accumulate(log_weights))


def tilted_leaf_tensor(
    leaf: ContractionLeaf, counts: Ints, spans: Sequence[UsageSpan], tilts: ResourceTilts
) -> tuple[Floats, float]:
    """The tensor of a constraint or of a looked-up pool, with a peak of TENSOR_PEAK, and ln of its scale."""
    logs = log_running_totals(leaf, spans).take(counts)
    for later_axes, pool in enumerate(reversed(leaf.axes)):
        logs += (leaf_tilt(leaf, pool, tilts) * spans[pool].usages()).reshape(-1, *[1] * later_axes)
    log_peak = float(logs.max())
    if log_peak == -np.inf:  # Nothing fits in this slice.
        log_peak = 0.0
    log_scale = log_peak - LOG_TENSOR_PEAK
    logs -= log_scale
    return np.exp(logs, out=logs), log_scale


def displaced_shares(leaf: ContractionLeaf, counts: Ints, raised_counts: Ints, spans: Sequence[UsageSpan]) -> Floats:
    """The share of each entry of a leaf that it loses as its `counts` fall to `raised_counts`. No tilt changes that."""
    displaced = counts - raised_counts
    if leaf.pool is None:
        return displaced.astype(float)

    # shares[width, end] = sum(weights[end - width : end]) / sum(weights[:end])
    log_weights = spans[leaf.pool].log_weights()
    log_totals = log_running_totals(leaf, spans)
    shares = np.zeros((displaced.max() + 1, len(log_totals)))
    for width in range(1, len(shares)):
        added = np.exp(log_weights[: len(log_totals) - width] - log_totals[width:])
        shares[width, width:] = shares[width - 1, width:] + added
    return shares[displaced, counts]
