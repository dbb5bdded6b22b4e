"""Which classes use which resources, stored sparsely so that a long network costs no more than its length.

This is the paper's matrix A of needs. The methods carry values from resources to classes and back, for all the points
of a sweep at once. Nothing here depends on a load, so one `Routes` serves every call of a solver.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Bools, Floats, Ints, remembered
from gfgen.runtime.engines.inversion.network.projection import Projection


class ResourcePairs(NamedTuple):
    """The ordered pairs of resources that share a class, each resource with itself included, in rising order."""

    first: Ints
    """(pairs,): the first resource of each pair."""
    second: Ints
    """(pairs,): the second."""
    classes: Ints
    """The classes that use both resources, listed pair after pair."""
    weights: Floats
    """For each item of `classes`, the product of its multipliers on the two resources."""
    starts: Ints
    """(pairs,): where each pair's classes begin."""


class Routes:
    """The routes of the classes of one connected part of a network.

    A hop is one class on one resource. On its hop h, a job of class j takes step[j] * direction[j, h] units of the
    resource hop_resource[j, h]. The entries of `direction` are called multipliers. A class's law counts its usage in
    multiples of its step, so only the multipliers appear in the sums below.

    Attributes:
        names: The names of the resources, in the order of their numbers.
        order: The resources in the order in which the plan inverts them, the innermost first.
        hop_resource, direction: (classes, hops). Shorter routes are padded with zeros.
        step: (classes,).
        joint_nodes: Whether the plan allows ellipsoids and folds, which treat several resources together.
        largest_need: (resources,), the most units that one job takes.
        grids: The grids that earlier calls laid out, which `grid_for` keeps here.
    """

    def __init__(
        self,
        names: Sequence[str],
        order: tuple[int, ...],
        hop_resource: Ints,
        direction: Ints,
        step: Ints,
        joint_nodes: bool,
    ) -> None:
        self.names = names
        self.order = order
        self.hop_resource = hop_resource
        self.direction = direction
        self.step = step
        self.joint_nodes = joint_nodes

        # List the hops resource by resource, so that one `reduceat` sums over the users of each.
        hops = np.flatnonzero(self._listed_hops())
        self._hops = hops[np.argsort(hop_resource.ravel()[hops], kind="stable")]
        self._starts = np.searchsorted(hop_resource.ravel()[self._hops], np.arange(len(names)))
        self._hop_class = self._hops // hop_resource.shape[1]
        self._hop_multiplier = direction.ravel()[self._hops].astype(float)

        self.largest_need = np.maximum.reduceat(self._hop_multiplier * step[self._hop_class], self._starts)
        self.grids: dict[object, object] = {}
        self._projections: dict[object, Projection] = {}

    def _listed_hops(self) -> Bools:
        """(classes, hops): a mask without the padding. Every class keeps its first hop, even if its route is empty."""
        listed = self.direction > 0
        listed[:, 0] = True
        return listed

    def select(self, classes: Ints) -> Routes:
        """The routes of these classes, in this order."""
        return Routes(
            self.names,
            self.order,
            self.hop_resource[classes],
            self.direction[classes],
            self.step[classes],
            self.joint_nodes,
        )

    def project(self, binding: Bools, constant_only: bool = False) -> Projection:
        """The routes with only the resources of the mask `binding`."""

        def make() -> Projection:
            return Projection(self.hop_resource, self.direction, binding, constant_only)

        return remembered(self._projections, (binding.tobytes(), constant_only), make)

    def dense_directions(self, classes: Ints) -> Floats:
        """(these classes, resources): the multipliers, with zeros for the resources that a class does not use."""
        dense = np.zeros((len(classes), len(self.names)))
        rows = np.arange(len(classes))[:, None]
        np.add.at(dense, (rows, self.hop_resource[classes]), self.direction[classes])
        return dense

    def along(self, values: Array) -> Floats:
        """Sum value times multiplier along each route: (points, resources) into (points, classes)."""
        return (values.take(self.hop_resource, axis=1) * self.direction).sum(axis=2)

    def total(self, values: Array, power: int = 1) -> Floats:
        """Sum value times multiplier ** power over each resource's users: (points, classes) into (points, resources).

        The power is 1 for means, 2 for variances, and 0 for a plain sum.
        """
        weights = self._hop_multiplier if power == 1 else self._hop_multiplier**power
        return np.add.reduceat(values.take(self._hop_class, axis=1) * weights, self._starts, axis=1)

    def total_by_hop(self, values: Floats) -> Floats:
        """Sum over each resource's hops: k values for each point, class and hop, into (points, resources, k)."""
        by_hop = values.reshape(len(values), self.hop_resource.size, -1)
        return np.add.reduceat(by_hop.take(self._hops, axis=1), self._starts, axis=1)

    def least(self, values: Floats) -> Floats:
        """The least value / multiplier among each resource's users: (points, classes) into (points, resources)."""
        return np.minimum.reduceat(values[:, self._hop_class] / self._hop_multiplier, self._starts, axis=1)

    def greatest(self, values: Array) -> Floats:
        """The greatest value times multiplier among each resource's users, in the shapes of `least`."""
        return np.maximum.reduceat(values[:, self._hop_class] * self._hop_multiplier, self._starts, axis=1)

    @cached_property
    def _pairs(self) -> ResourcePairs:
        listed = self._listed_hops()
        classes, first_hop, second_hop = np.nonzero(listed[:, :, None] & listed[:, None, :])
        keys = self.hop_resource[classes, first_hop] * len(self.names) + self.hop_resource[classes, second_hop]
        weights = self.direction[classes, first_hop].astype(float) * self.direction[classes, second_hop]
        order = np.argsort(keys, kind="stable")
        distinct_keys, starts = np.unique(keys[order], return_index=True)
        first, second = np.divmod(distinct_keys, len(self.names))
        return ResourcePairs(first, second, classes[order], weights[order], starts)

    @cached_property
    def _pair_numbers(self) -> Array:
        """(resources, resources): each pair's position in `_pairs`, or -1 if the two share no class."""
        pairs = self._pairs
        numbers = np.full((len(self.names), len(self.names)), -1, np.int32)
        numbers[pairs.first, pairs.second] = np.arange(len(pairs.first))
        return numbers

    def covariance(self, variances: Floats, chosen: Ints) -> Floats:
        """The covariance A diag(variances) A' of the usages of k chosen resources, of shape (points, k, k).

        `variances` has the shape (points, classes). `chosen` is (k,), or (points, k) if the points differ.
        """
        pairs = self._pairs
        by_pair = np.zeros((len(variances), len(pairs.starts) + 1))  # The last column is the 0 that number -1 reads.
        by_pair[:, :-1] = np.add.reduceat(variances[:, pairs.classes] * pairs.weights, pairs.starts, axis=1)
        numbers = self._pair_numbers[chosen[..., :, None], chosen[..., None, :]]
        return by_pair[np.arange(len(variances))[:, None, None], numbers]

    def nearby(self, values: Floats) -> Floats:
        """Sum over each resource and those that share a class with it. Both shapes are (points, resources)."""
        pairs = self._pairs
        starts = np.searchsorted(pairs.first, np.arange(len(self.names)))
        return np.add.reduceat(values[:, pairs.second], starts, axis=1)

    def around(self, values: Floats) -> Floats:
        """Sum over the resources within two neighbours of each route: (points, resources) into (points, classes).

        A resource that is reached in several ways counts several times, so this is an upper bound.
        """
        within_two = self.nearby(self.nearby(values))
        return within_two[:, self.hop_resource].sum(axis=2, where=self.direction > 0)
