"""The nodes of the trapezoid rule on each contour, and the angles at which the classes are needed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array, side_by_side
from gfgen.runtime.engines.inversion.network.projection import Projection
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.traffic.parts import Route

_BASES = np.array([[4.0], [5.0], [6.0], [7.0], [9.0], [11.0], [13.0], [15.0]])


def circle_sizes(widths: Array) -> Array:
    """At least `widths` points for each circle. Every size divides the largest, so all angles share a lattice."""
    sizes = _BASES * 2.0 ** np.maximum(np.ceil(np.log2(widths / _BASES)), 0)
    return sizes[np.log(sizes).sum(axis=1).argmin()].astype(np.int64)


def significant_nodes(system: System, projection: Projection, resources: Array, size: int, depth: Array) -> list[Array]:
    """For each of these resources, the nodes from 0 to size / 2 where the integrand may exceed exp(-depth).

    The classes that use no other binding resource give the envelope. Its decay has a subadditive square root, so
    one value rules out a whole arc. The arcs that remain are cut finer, which finds every peak without a full scan.
    """
    owned = projection.local_classes(resources)
    if size <= 64 or not len(owned.classes):
        return [np.arange(size // 2 + 1)] * len(resources)
    laws = [(law, projection.local_multiplier[columns, None] % size) for law, columns in system.among(owned.mask)]
    variance = np.add.reduceat(
        system.class_variance.take(owned.classes, axis=1) * owned.squared_multipliers, owned.starts, axis=1
    )
    steepness = np.sqrt(variance)[..., None] * (math.sqrt(2) * math.pi / size)
    needed = np.sqrt(depth.take(owned.hosts, axis=1) + 1)[..., None]  # One more, for the copy a numerator omits.

    plain = owned.squared_multipliers.max() == 1
    weight = len(system) * sum(law.entries * law.copies.shape[1] for law, _ in laws)
    most = 256 if weight <= 16 else 128 if weight <= 64 or size <= 256 else 32 if weight <= 1024 else 16
    levels = math.ceil(math.log(size // 2 + 1, most))
    split = math.ceil((size // 2 + 1) ** (1 / levels))
    firsts = np.zeros(1, np.int64)
    for level in range(levels - 1, -1, -1):
        width = split**level
        firsts = (firsts[:, None] + np.arange(0, width * split, width)).ravel()
        if firsts[-1] > size // 2:
            firsts = firsts[firsts <= size // 2]
        if len(firsts) * len(owned.classes) * len(system) > 2**24:
            return [np.arange(size // 2 + 1)] * len(resources)
        middles = (firsts + width // 2)[None]
        decays = [
            law.copies[..., None] * _decay_of(law, middles if plain else by * middles % size, size) for law, by in laws
        ]
        decay = owned.total(side_by_side(decays))
        keep = decay <= (needed + steepness * (width // 2)) ** 2
        if level:
            firsts = firsts[keep.any(axis=(0, 1))]
    found = {index: firsts[row] for index, row in zip(owned.hosts.tolist(), keep.any(axis=0))}
    every: Any = np.arange(size // 2 + 1) if len(found) < len(resources) else None
    return [found.get(index, every) for index in range(len(resources))]


def _decay_of(law: Any, nodes: Array, size: int) -> Array:
    if law.formula is None:
        return law.decay_by_class(nodes, size)
    return law.decay(nodes, size)


def occurring_angles(size: int, nodes: dict[int, Array], routes: Sequence[Route]) -> Array:
    """The sums of angles that the routes see, up to pi."""
    if len(routes) == 1 and len(routes[0]) == 1 and routes[0][0][1] == 1:
        return nodes[routes[0][0][0]]
    if size <= 256 or 4 * max(map(len, nodes.values())) >= size:
        return np.arange(size // 2 + 1)
    found = {}
    for route in routes:
        key = tuple((multiplier, nodes[resource].tobytes()) for resource, multiplier in route)
        if key not in found:
            sums = np.zeros(1, np.int64)
            for resource, multiplier in route:
                if len(sums) * len(nodes[resource]) > max(2**22, 4 * size):
                    return np.arange(size // 2 + 1)
                sums = np.unique((sums[:, None] + multiplier % size * nodes[resource]) % size)
            found[key] = np.minimum(sums, size - sums)
    return np.unique(np.concatenate(list(found.values())))


class Lattice:
    """The angles at which the classes are evaluated, once each, whatever the dimension of their routes.

    A class sees only the sum of its resources' angles. `points` lists the sums that occur, up to pi; an index
    beyond them stands for the conjugate.
    """

    def __init__(self, size: int, points: Array) -> None:
        self.size, self.angles = size, points
        self._table = None
        if len(self.angles) == size // 2 + 1:
            every = np.arange(size)
            self._table = np.where(every <= size // 2, every, len(self.angles) + size - every)

    def whole(self, values: Array) -> Array:
        """Values at the points and their conjugates, laid out on the whole circle. Other angles get zero."""
        circle = np.zeros((*values.shape[:-1], self.size), complex)
        circle[..., -self.angles], circle[..., self.angles] = (
            values[..., len(self.angles) :],
            values[..., : len(self.angles)],
        )
        return circle

    def part(self, circle: Array) -> Array:
        """The reverse, for gradients: an angle that is its own conjugate counts once."""
        mirrored = circle[..., -self.angles] * (2 * self.angles % self.size != 0)
        return np.concatenate([circle[..., self.angles], mirrored], axis=-1)

    def index(self, route: Route, nodes: dict[int, Array]) -> Array:
        """Where each entry of a route's tensor is found."""
        sums = np.zeros((), np.int64)
        for resource, multiplier in route:
            sums = sums[..., None] + multiplier % self.size * nodes[resource] % self.size
        return self.places(sums)

    def places(self, sums: Array) -> Array:
        if self._table is not None:
            return self._table.take(sums, mode="wrap")
        sums = sums % self.size
        mirrored = sums > self.size // 2
        return np.searchsorted(self.angles, np.where(mirrored, self.size - sums, sums)) + len(self.angles) * mirrored
