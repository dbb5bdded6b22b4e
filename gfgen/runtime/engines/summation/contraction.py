"""The order of work in a summation: a binary tree of tensor products, made from the plan's order of pools.

The normalisation constant is a sum over the usages u_p of all pools,

    g = sum_u prod_p w_p(u_p) prod_i [sum_p a_ip u_p <= K_i],

with a factor for each pool's weights and one for each resource. The factors are the tree's leaves. Each product
sums over the pools that no other tensor still depends on, so the root is the number g.

The tree depends only on the routes. The planner builds it to compare orders, and `passes.py` fills it with numbers.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.traffic.layout import Route

# The work of one pass up and down the tree. These are rough empirical figures, which serve only to rank orders and
# engines.
SUMMATION_WORK_PER_NODE = 2e4  # The fixed cost of a node's NumPy calls.
SUMMATION_WORK_PER_ENTRY = 6  # Writing and rescaling an entry of any node.
SUMMATION_WORK_PER_LOOKUP = 12  # Looking up an entry of a leaf, and counting it into the room weights.
SUMMATION_WORK_PER_CHECK = 4  # Checking an entry of a leaf against one resource.
SUMMATION_WORK_PER_TERM = 0.3  # A term of a product, which BLAS adds once on the way up and twice on the way down.

# The search for two tensors to multiply looks at only so many, those with the fewest axes. It is quadratic in this.
MOST_PAIRING_CANDIDATES = 12


class SharedResource(NamedTuple):
    """A resource that several pools use. One that a single pool uses is enforced by that pool's ceiling."""

    resource: int
    users: tuple[tuple[int, int], ...]  # Pairs of a pool and what one unit of its usage takes of the resource.


class ContractionLeaf(NamedTuple):
    """A factor of the sum. There are three kinds.

    - A walked pool has a `pool` and no `resources`. The tensor is its weights, along its own axis.
    - A looked-up pool has a `pool` and all its shared `resources`. It has no axis anywhere in the tree: the tensor
      is the total weight of its usages that fit, by the usages of the other pools on those resources.
    - A constraint has no `pool` and one resource. The tensor is 1 where the usages fit that resource, and else 0.
    """

    axes: Axes
    pool: int | None
    resources: tuple[SharedResource, ...]

    @property
    def is_walked(self) -> bool:
        return self.pool in self.axes


class Contraction:
    """The tree for pools with these `needs`, summed over in this `order`.

    Nodes are numbered with the `leaves` first, and then the `products`, each of which is a pair of earlier nodes.
    `axes[node]` are the pools on whose usages a node's tensor depends. The last node is the root, and has none.
    """

    def __init__(self, needs: Sequence[Route], order: Sequence[int]) -> None:
        self.leaves = _contraction_leaves(needs, order)
        self.axes = [leaf.axes for leaf in self.leaves]
        self.products: list[tuple[int, int]] = []
        self.geometry: dict[object, object] = {}  # What passes keep between solves. It depends on no load.

        # For each walked pool, the nodes that have its axis and are not yet a factor of any product.
        waiting: dict[int, set[int]] = {}
        for node, axes in enumerate(self.axes):
            for pool in axes:
                waiting.setdefault(pool, set()).add(node)
        for pool in order:
            while len(waiting.get(pool, ())) > 1:
                first, second = self._narrowest_pair(waiting[pool])
                self._add_product(first, second, waiting)

        # Groups of pools that share no resource have each ended in a number of their own.
        factors = {node for pair in self.products for node in pair}
        roots = [node for node in range(len(self.axes)) if node not in factors]
        while len(roots) > 1:
            first = roots.pop()
            second = roots.pop()
            roots.append(self._add_product(first, second, waiting))

    def _narrowest_pair(self, nodes: set[int]) -> tuple[int, int]:
        """The two of these nodes that have the fewest axes between them."""
        axes = self.axes
        narrowest_first = sorted(sorted(nodes), key=lambda node: len(axes[node]))
        pairs = itertools.combinations(narrowest_first[:MOST_PAIRING_CANDIDATES], 2)
        return min(pairs, key=lambda pair: len({*axes[pair[0]], *axes[pair[1]]}))

    def _add_product(self, first: int, second: int, waiting: dict[int, set[int]]) -> int:
        """Add the product of two nodes, and return its number. It keeps the axes that other nodes are `waiting` on."""
        product = len(self.axes)
        kept_axes = []
        for pool in sorted({*self.axes[first], *self.axes[second]}):
            waiting[pool] -= {first, second}
            if waiting[pool]:
                waiting[pool].add(product)
                kept_axes.append(pool)
        self.axes.append(tuple(kept_axes))
        self.products.append((first, second))
        return product

    def factors_of(self, node: int) -> tuple[int, int]:
        """The two nodes whose product this one is."""
        return self.products[node - len(self.leaves)]

    @functools.cached_property
    def parents(self) -> dict[int, int]:
        """For each node but the root, the product that it is a factor of."""
        numbered = enumerate(self.products, len(self.leaves))
        return {factor: product for product, pair in numbered for factor in pair}

    @functools.cached_property
    def nodes_with_axis(self) -> dict[int, list[int]]:
        """For each walked pool, the nodes that have its axis, with factors before their products."""
        nodes: dict[int, list[int]] = {}
        for node, axes in enumerate(self.axes):
            for pool in axes:
                nodes.setdefault(pool, []).append(node)
        return nodes

    def cost(self, counts: Sequence[float]) -> tuple[float, float]:
        """The work of one pass up and down, and the entries of all nodes, if pool p has counts[p] usages."""
        sizes = [math.prod([counts[pool] for pool in axes]) for axes in self.axes]
        entries = sum(sizes)
        leaf_work = [
            (SUMMATION_WORK_PER_LOOKUP + SUMMATION_WORK_PER_CHECK * len(leaf.resources)) * size
            for leaf, size in zip(self.leaves, sizes)
        ]
        work = sum(leaf_work) + SUMMATION_WORK_PER_ENTRY * entries
        for first, second in self.products:
            shared_size = math.prod([counts[pool] for pool in self.axes[first] if pool in self.axes[second]])
            work += SUMMATION_WORK_PER_TERM * sizes[first] * sizes[second] / shared_size
        return work + SUMMATION_WORK_PER_NODE * len(sizes), entries


def _shared_resources(needs: Sequence[Route]) -> dict[int, SharedResource]:
    users: dict[int, list[tuple[int, int]]] = {}
    for pool, route in enumerate(needs):
        for resource, need in route:
            users.setdefault(resource, []).append((pool, need))
    return {resource: SharedResource(resource, tuple(pairs)) for resource, pairs in users.items() if len(pairs) > 1}


def _contraction_leaves(needs: Sequence[Route], order: Sequence[int]) -> list[ContractionLeaf]:
    """A leaf for each pool, in order, and then one for each shared resource that no pool's leaf has taken.

    A pool is looked up if none of its resources has been taken. It takes them all, and so every other pool on them
    has to be walked.
    """
    untaken = _shared_resources(needs)
    walked: set[int] = set()
    leaves = []
    for pool in order:
        if pool in walked:
            leaves.append(ContractionLeaf((pool,), pool, ()))
            continue
        resources = tuple(untaken.pop(resource) for resource, _ in needs[pool] if resource in untaken)
        neighbours = {user for shared in resources for user, _ in shared.users if user != pool}
        leaves.append(ContractionLeaf(tuple(sorted(neighbours)), pool, resources))
        walked |= neighbours
    for shared in untaken.values():
        users = tuple(user for user, _ in shared.users)
        leaves.append(ContractionLeaf(users, None, (shared,)))
    return leaves
