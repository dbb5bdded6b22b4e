"""One pass up and down a contraction, which gives the room weights of every pool.

On the way up, each node gets its *inside* tensor: the product of the leaves below it. On the way down it gets its
*outside* tensor: the product of all the other leaves. Both are summed over every pool that is not among the node's
axes. The outside of a pool's leaf is the rest of the network as that pool sees it, and so holds its room weights.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, remembered
from gfgen.runtime.base.tensors import Axes, multiplier
from gfgen.runtime.engines.pools.overload import ResourceTilts
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK, SMALLEST_TENSOR_PEAK, TENSOR_PEAK
from gfgen.runtime.engines.summation.contraction import Contraction
from gfgen.runtime.engines.summation.leaves import fitting_counts, leaf_decrement, leaf_tensor
from gfgen.runtime.engines.summation.spans import UsageSpan
from gfgen.runtime.engines.summation.tilted import displaced_shares, leaf_tilt, log_running_totals, tilted_leaf_tensor

# The leaves' fitting counts depend on no load, and are a good part of a small solve. They are kept for later solves
# if there are at most so many pools, and no tensor can have so many entries. The limits only bound the memory kept.
MOST_POOLS_WITH_KEPT_COUNTS = 10
MOST_KEPT_COUNTS = 2**16


class NodeTensor(NamedTuple):
    """The weights values * exp(log_scale). `values` has a first axis of one point, followed by `axes`."""

    axes: Axes
    values: Floats
    log_scale: float


class _Decrement(NamedTuple):
    """A tensor's decrement along one pool's axis, on the tensor's own scale and with its tilt."""

    values: Floats
    tilt: float  # The tensor and its decrement are both stored times exp(tilt * usage).


class SummationPass:
    """The inside and outside tensors of a contraction's nodes, with the usages of pool p running over spans[p].

    If the resources have `tilts`, the spans must have those of their pools. The room weights come out untilted.
    """

    def __init__(
        self, tree: Contraction, capacity: Sequence[int], spans: Sequence[UsageSpan], tilts: ResourceTilts
    ) -> None:
        self.tilts = tilts
        self.tree = tree
        self.capacity = capacity
        self.spans = spans
        self.counts = self._kept_or_fresh_counts()
        self.inside = self._pass_up()
        self.outside = self._pass_down()

    def room_weights(self, subtract: bool) -> list[Floats]:
        """For each pool, ln of the weights of its rooms, one for each usage of its span.

        The outside of a walked pool is the weight of a room of *at least* each usage. Taking the differences of that
        is quick, but leaves an error of a few roundings of the whole weight. Unless `subtract` allows it, the
        differences are found by the product rule, which adds only positive terms.
        """
        by_pool = {}
        for node, leaf in enumerate(self.tree.leaves):
            if leaf.pool is None:
                continue
            if node in self.counts:
                by_pool[leaf.pool] = self._looked_up_room_weights(leaf.pool, node)
            else:
                by_pool[leaf.pool] = self._walked_room_weights(leaf.pool, node, subtract)
        return [by_pool[pool] for pool in range(len(self.spans))]

    def _looked_up_room_weights(self, pool: int, node: int) -> Floats:
        """Where n of its usages fit, the pool's room is the n-th of them. Where none fits, there is no state."""
        outside = self.outside[node]
        counts = self.counts[node].ravel()
        bins = len(self.spans[pool].weights) + 1
        if not self.tilts:
            return np.log(np.bincount(counts, outside.values.ravel(), bins)[1:]) + outside.log_scale

        # The tilts of the inside and the outside cancel. The pool's own weight is then divided out again.
        inside = self.inside[node]
        with_pool = np.bincount(counts, (inside.values * outside.values).ravel(), bins)[1:]
        log_totals = log_running_totals(self.tree.leaves[node], self.spans)[1:]
        return np.log(with_pool) + (inside.log_scale + outside.log_scale) - log_totals

    def _walked_room_weights(self, pool: int, node: int, subtract: bool) -> Floats:
        outside = self.outside[node]
        span = self.spans[pool]
        weights = outside.values[0].copy()
        if subtract:
            weights[:-1] = np.maximum(weights[:-1] - math.exp(-span.tilt) * weights[1:], 0)
        else:
            weights[:-1] = self._outside_decrement(pool, node)[0, :-1]
        logs = np.log(weights) + outside.log_scale
        return logs - span.tilt * span.usages() if span.tilt else logs

    def log_greatest_scale(self) -> float:
        """ln of the greatest product of a node's two peaks. What underflow can have lost is a tiny share of that."""
        log_scales = [self.inside[node].log_scale + outside.log_scale for node, outside in self.outside.items()]
        log_scales[0] -= LOG_TENSOR_PEAK  # The root comes first, and its outside is 1.
        return max(log_scales) + 2 * LOG_TENSOR_PEAK

    def _kept_or_fresh_counts(self) -> dict[int, Ints]:
        lengths = [len(span.weights) for span in self.spans]
        if len(lengths) <= MOST_POOLS_WITH_KEPT_COUNTS:
            most_axes = max(map(len, self.tree.axes))
            if max(lengths) ** most_axes < MOST_KEPT_COUNTS:
                firsts = [span.first for span in self.spans]
                return remembered(self.tree.geometry, (*self.capacity, *firsts, *lengths), self._fresh_counts)
        return self._fresh_counts()

    def _fresh_counts(self) -> dict[int, Ints]:
        """The `fitting_counts` of each leaf that is not a walked pool, by node."""
        leaves = enumerate(self.tree.leaves)
        return {node: fitting_counts(leaf, self.capacity, self.spans) for node, leaf in leaves if not leaf.is_walked}

    def _pass_up(self) -> list[NodeTensor]:
        inside = []
        for node, leaf in enumerate(self.tree.leaves):
            log_scale = 0.0
            if node not in self.counts:
                values = self.spans[leaf.axes[0]].weights[None]
            elif self.tilts:
                values, log_scale = tilted_leaf_tensor(leaf, self.counts[node], self.spans, self.tilts)
            else:
                values = leaf_tensor(leaf, self.counts[node], self.spans)
            inside.append(NodeTensor(leaf.axes, values, log_scale))
        for node, (first, second) in enumerate(self.tree.products, len(inside)):
            inside.append(_rescaled_product(inside[first], inside[second], self.tree.axes[node]))
        return inside

    def _pass_down(self) -> dict[int, NodeTensor]:
        """A factor's outside is its product's outside times the other factor's inside. Constraints need none."""
        tree = self.tree
        leaf_count = len(tree.leaves)
        root = len(tree.axes) - 1
        outside = {root: NodeTensor((), np.ones(1), 0.0)}
        for product in range(root, leaf_count - 1, -1):
            first, second = tree.factors_of(product)
            for node, sibling in ((first, second), (second, first)):
                if node >= leaf_count or tree.leaves[node].pool is not None:
                    outside[node] = _rescaled_product(outside[product], self.inside[sibling], tree.axes[node])
        return outside

    def _outside_decrement(self, pool: int, leaf: int) -> Floats:
        """The decrement of the outside of a walked pool's leaf.

        A tensor's *decrement* is its value at each usage of the pool, less its value at the next. No tensor rises
        with a usage, except the pool's own weights, so no decrement is negative. The entry for the last usage means
        nothing. A tensor without the pool's axis has a decrement of zero, for which None stands.
        """
        tree = self.tree
        path = [leaf]  # From the leaf up to the product that sums over the pool.
        while pool in tree.axes[path[-1]]:
            path.append(tree.parents[path[-1]])
        inside_decrements = self._inside_decrements(pool, path)

        decrement = None
        for product, node in itertools.pairwise(reversed(path)):
            first, second = tree.factors_of(product)
            sibling = second if node == first else first
            decrement = _product_decrement(
                pool,
                first=self.outside[product],
                first_decrement=decrement,
                second=self.inside[sibling],
                second_decrement=inside_decrements.get(sibling),
                product=self.outside[node],
            )
        assert decrement is not None, "a pool is walked only if some other leaf has its axis"
        return decrement.values

    def _inside_decrements(self, pool: int, path: list[int]) -> dict[int, _Decrement | None]:
        """The decrements of the insides that have the pool's axis, but for the `path` of those with its weights."""
        tree = self.tree
        decrements: dict[int, _Decrement | None] = {}
        for node in tree.nodes_with_axis[pool]:
            if node in path:
                continue
            if node < len(tree.leaves):
                decrements[node] = self._leaf_decrement(pool, node)
            else:
                first, second = tree.factors_of(node)
                decrements[node] = _product_decrement(
                    pool,
                    first=self.inside[first],
                    first_decrement=decrements.get(first),
                    second=self.inside[second],
                    second_decrement=decrements.get(second),
                    product=self.inside[node],
                )
        return decrements

    def _leaf_decrement(self, pool: int, node: int) -> _Decrement:
        leaf = self.tree.leaves[node]
        counts = self.counts[node]
        raised_counts = fitting_counts(leaf, self.capacity, self.spans, raised_pool=pool)
        if self.tilts:
            values = self.inside[node].values * displaced_shares(leaf, counts, raised_counts, self.spans)
        else:
            values = leaf_decrement(leaf, counts, raised_counts, self.spans)
        return _Decrement(values, leaf_tilt(leaf, pool, self.tilts))


def _rescaled_product(first: NodeTensor, second: NodeTensor, axes: Axes) -> NodeTensor:
    """The product of two tensors, summed down to `axes` and brought to a peak of TENSOR_PEAK."""
    values = multiplier(first.axes, second.axes, axes)(first.values, second.values)
    peak = np.maximum.reduce(values, axis=None)  # On a small array, this takes half the time of values.max().
    factor = TENSOR_PEAK / max(peak, SMALLEST_TENSOR_PEAK)
    values *= factor
    return NodeTensor(axes, values, first.log_scale + second.log_scale - math.log(factor))


def _product_decrement(
    pool: int,
    first: NodeTensor,
    first_decrement: _Decrement | None,
    second: NodeTensor,
    second_decrement: _Decrement | None,
    product: NodeTensor,
) -> _Decrement | None:
    """The decrement of a product along a pool's axis, from those of its factors. Each is on its tensor's scale.

    With primes for the next usage, f g - f' g' = (f - f') g + f' (g - g').
    """
    multiply = multiplier(first.axes, second.axes, product.axes)
    if first_decrement is None:
        if second_decrement is None:
            return None
        values = multiply(first.values, second_decrement.values)
        tilt = second_decrement.tilt
    else:
        values = multiply(first_decrement.values, second.values)
        tilt = first_decrement.tilt
        if second_decrement is not None:
            first_at_next_usage = np.roll(first.values, -1, axis=1 + first.axes.index(pool))
            if tilt:
                first_at_next_usage *= math.exp(-tilt)
            values = values + multiply(first_at_next_usage, second_decrement.values)
            tilt += second_decrement.tilt
    return _Decrement(values * math.exp(first.log_scale + second.log_scale - product.log_scale), tilt)
