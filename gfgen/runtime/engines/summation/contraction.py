"""Turns the plan's order of routes into a tree of products, whose leaves are weights and constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.traffic.parts import Route

Row = tuple[int, Route]  # A resource, and what each pool that uses it takes.


class Leaf(NamedTuple):
    """The weights of a `pool`, or whether some `rows` hold. With both, the pool's running total up to its room."""

    axes: Axes
    pool: int | None
    rows: tuple[Row, ...]


class Contraction:
    """Nodes are numbered: the leaves, then the `products` of two earlier nodes. The last node has no axes."""

    def __init__(self, needs: Sequence[Route], order: Sequence[int]) -> None:
        users: dict[int, list[tuple[int, int]]] = {}
        for pool, route in enumerate(needs):
            for resource, need in route:
                users.setdefault(resource, []).append((pool, need))
        rows = {resource: (resource, tuple(own)) for resource, own in users.items() if len(own) > 1}
        self.leaves: list[Leaf] = []
        self.geometry: dict[object, object] = {}
        walked: set[Any] = set()
        for pool in order:  # A pool whose constraints are all still whole need not be walked.
            own = tuple(rows.pop(resource) for resource, _ in needs[pool] if resource in rows and pool not in walked)
            others = tuple(sorted({other for _, row in own for other, _ in row} - {pool}))
            self.leaves.append(Leaf((pool,), pool, ()) if pool in walked else Leaf(others, pool, own))
            walked.update(others)
        self.leaves += [Leaf(tuple(pool for pool, _ in row[1]), None, (row,)) for row in rows.values()]
        self.axes = [leaf.axes for leaf in self.leaves]
        self.products: list[tuple[int, int]] = []
        holders: dict[int, set[int]] = {pool: set() for pool in walked}
        for node, axes in enumerate(self.axes):
            for axis in axes:
                holders[axis].add(node)
        for pool in (pool for pool in order if pool in walked):
            while len(holders[pool]) > 1:
                self._join(*self._smallest_pair(sorted(holders[pool])), holders)
        ends = sorted(set(range(len(self.axes))) - {node for pair in self.products for node in pair})
        while len(ends) > 1:
            ends.append(self._join(ends.pop(), ends.pop(), holders))

    def _smallest_pair(self, nodes: list[int]) -> tuple[int, int]:
        nodes = sorted(nodes, key=lambda node: len(self.axes[node]))[:12]
        pairs = [(first, second) for place, first in enumerate(nodes) for second in nodes[place + 1 :]]
        return min(pairs, key=lambda pair: len({*self.axes[pair[0]], *self.axes[pair[1]]}))

    def _join(self, first: int, second: int, holders: dict[int, set[int]]) -> int:
        node, span = len(self.axes), sorted({*self.axes[first], *self.axes[second]})
        for axis in span:
            holders[axis] -= {first, second}
            holders[axis] |= {node} if holders[axis] else set()
        self.axes.append(tuple(axis for axis in span if holders[axis]))
        self.products.append((first, second))
        return node

    def cost(self, counts: Sequence[float]) -> tuple[float, float]:
        """The work of one pass up and down, and the entries of all nodes, with so many usages of each pool."""
        sizes = [math.prod([counts[axis] for axis in axes]) for axes in self.axes]
        work = sum([(12 + 4 * len(leaf.rows)) * size for leaf, size in zip(self.leaves, sizes)]) + 6 * sum(sizes)
        for first, second in self.products:
            shared = math.prod([counts[axis] for axis in self.axes[first] if axis in self.axes[second]])
            work += 0.3 * sizes[first] * sizes[second] / shared
        return work + 2e4 * len(sizes), sum(sizes)
