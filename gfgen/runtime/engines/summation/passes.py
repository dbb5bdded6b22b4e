"""One pass up and down a contraction, over given ranges of the pools' usages. It gives the room of every pool."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, remembered
from gfgen.runtime.base.tensors import Axes, multiplier
from gfgen.runtime.engines.summation.contraction import Contraction, Leaf

PEAK = 2.0**300  # Tensors are scaled to peak here, which keeps underflow further off.


class Message(NamedTuple):
    """A tensor with a first axis of one entry, and ln of its scale."""

    axes: Axes
    values: Floats
    level: float


class Pass:
    """`weights[pool]` are those of the usages from `firsts[pool]` on, scaled to `PEAK`. The last of them is zero."""

    def __init__(self, tree: Contraction, capacity: list[int], firsts: Sequence[int], weights: Sequence[Floats]):
        self.tree, self.capacity, self.firsts, self.weights = tree, capacity, firsts, weights
        sizes = tuple(map(len, weights))

        def lookups() -> list[Any]:
            return [self._room(leaf) if leaf.rows or not leaf.axes else None for leaf in tree.leaves]

        small = len(sizes) <= 10 and max(sizes) ** max(map(len, tree.axes)) < 2**16
        self.lookups = remembered(tree.geometry, (*capacity, *firsts, *sizes), lookups) if small else lookups()
        self.up = [Message(leaf.axes, self._leaf(leaf, room), 0.0) for leaf, room in zip(tree.leaves, self.lookups)]
        for first, second in tree.products:
            self.up.append(self._product(self.up[first], self.up[second], tree.axes[len(self.up)]))
        self.down: list[Any] = [None] * (len(self.up) - 1) + [Message((), np.ones(1), 0.0)]
        for node, pair in reversed(list(enumerate(tree.products, len(tree.leaves)))):
            for own, other in (pair, pair[::-1]):
                if own >= len(tree.leaves) or tree.leaves[own].pool is not None:
                    self.down[own] = self._product(self.down[node], self.up[other], tree.axes[own])
        self.level = max([up.level + down.level for up, down in zip(self.up, self.down) if down]) + 2 * math.log(PEAK)

    def _room(self, leaf: Leaf, more: int | None = None) -> Array:
        """How many of its usages the leaf's pool could take, or whether its rows hold, with one `more` of a pool."""
        count = 1 if leaf.pool is None else len(self.weights[leaf.pool])
        room: Any = np.full([1] * (1 + len(leaf.axes)), count)
        for resource, row in leaf.rows:
            free, own = self.capacity[resource] - sum([need * (self.firsts[j] + (j == more)) for j, need in row]), 1
            for pool, need in row:
                if pool == leaf.pool:
                    own = need
                    continue
                used: Any = np.arange(0, need * len(self.weights[pool]), need)
                free = free - used.reshape(-1, *[1] * (len(leaf.axes) - 1 - leaf.axes.index(pool)))
            room = np.minimum(room, free + 1 if own == 1 else free // own + 1)
        return np.maximum(room, 0, out=room)

    def _leaf(self, leaf: Leaf, room: Any) -> Floats:
        if room is None:
            return self.weights[leaf.axes[0]][None]
        return room * 1.0 if leaf.pool is None else np.concatenate([[0.0], self.weights[leaf.pool].cumsum()]).take(room)

    def _product(self, first: Message, second: Message, axes: Axes) -> Message:
        values = multiplier(first.axes, second.axes, axes)(first.values, second.values)
        scale = PEAK / max(np.maximum.reduce(values, None), 1e-200)
        values *= scale
        return Message(axes, values, first.level + second.level - math.log(scale))

    def rooms(self, careful: bool) -> Iterator[tuple[int, Floats]]:
        """Each pool with ln of its rooms' weights, at its own weights' scale. `careful` avoids differences."""
        for node, (leaf, lookup) in enumerate(zip(self.tree.leaves, self.lookups)):
            if leaf.pool is None:
                continue
            down, count = self.down[node], len(self.weights[leaf.pool])
            if lookup is not None:
                room = np.bincount(lookup.ravel(), down.values.ravel(), count + 1)[1:]
            else:
                room = down.values[0].copy()
                room[:-1] = self._gaps(leaf.pool, node)[0, :-1] if careful else np.maximum(room[:-1] - room[1:], 0)
            yield leaf.pool, np.log(room) + down.level

    def _gaps(self, pool: int, leaf: int) -> Floats:
        """What reaches the pool's weights at each usage, less the same at the next, by the product rule."""
        tree, count = self.tree, len(self.tree.leaves)
        gaps: dict[int, Any] = {}
        for node in self._holders[pool]:
            if node < count:
                gaps[node] = None if node == leaf else self._leaf_gap(node, pool)
        path = [leaf]
        for node in (self._parents[own] for own in self._holders[pool]):
            if node in gaps or not all(
                own in gaps or pool not in tree.axes[own] for own in tree.products[node - count]
            ):
                continue
            first, second = tree.products[node - count]
            if path[-1] in (first, second):
                path, gaps[node] = [*path, node], None
            else:
                gaps[node] = self._gap(
                    pool, self.up[first], gaps.get(first), self.up[second], gaps.get(second), self.up[node]
                )
        gap = None
        for node, own in zip(path[::-1], path[-2::-1]):
            other = sum(tree.products[node - count]) - own
            gap = self._gap(pool, self.down[node], gap, self.up[other], gaps.get(other), self.down[own])
        return np.zeros(self.down[leaf].values.shape) if gap is None else gap

    @functools.cached_property
    def _holders(self) -> dict[int, list[int]]:
        holders: dict[int, list[int]] = {}
        for node, axes in enumerate(self.tree.axes):
            for axis in axes:
                holders.setdefault(axis, []).append(node)
        return holders

    @functools.cached_property
    def _parents(self) -> dict[int, int]:
        return {own: node for node, pair in enumerate(self.tree.products, len(self.tree.leaves)) for own in pair}

    def _gap(self, pool: int, first: Message, one: Any, second: Message, other: Any, result: Message) -> Any:
        """f g - f' g' is (f - f') g + f' (g - g'), where the primes mark the next usage."""
        multiply, terms = multiplier(first.axes, second.axes, result.axes), []
        if one is not None:
            terms.append(multiply(one, second.values))
        if other is not None:
            later = np.roll(first.values, -1, 1 + first.axes.index(pool)) if one is not None else first.values
            terms.append(multiply(later, other))
        return sum(terms) * math.exp(first.level + second.level - result.level) if terms else None

    def _leaf_gap(self, node: int, pool: int) -> Floats:
        leaf, room = self.tree.leaves[node], self.lookups[node]
        lost = room - self._room(leaf, pool)
        if leaf.pool is None:
            return lost * 1.0
        weights = self.weights[leaf.pool]
        windows = np.zeros((lost.max() + 1, len(weights) + 1))  # The sums of so many weights that end at each room.
        for width in range(1, len(windows)):
            windows[width, width:] = windows[width - 1, width:] + weights[: len(weights) + 1 - width]
        return windows[lost, room]
