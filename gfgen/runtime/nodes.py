"""The nodes of the trapezoid rule on each contour, and the kernel that stands for 1 / (1 - z) there."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gfgen.runtime.basics import Array, BudgetError, angle, side_by_side
from gfgen.runtime.routes import Projection, Route
from gfgen.runtime.system import System

_BASES = np.array([[4.0], [5.0], [6.0], [7.0], [9.0], [11.0], [13.0], [15.0]])
WIDEST_WINDOW = 2**30


def circle_sizes(widths: Array) -> Array:
    """At least `widths` points for each circle. Every size divides the largest, so all angles share a lattice."""
    sizes = _BASES * 2.0 ** np.maximum(np.ceil(np.log2(widths / _BASES)), 0)
    return sizes[np.log(sizes).sum(axis=1).argmin()].astype(np.int64)


def significant_nodes(system: System, projection: Projection, resources: Array, size: int, depth: Array) -> list[Array]:
    """For each of these resources, the nodes from 0 to size / 2 where the integrand may exceed exp(-depth).

    The classes that use no other binding resource give the envelope. Its decay has a subadditive square root, so
    one value rules out a whole arc. The arcs that remain are cut finer, which finds every peak without a full scan.
    """
    result = [np.arange(size // 2 + 1)] * len(resources)
    if size <= 32:
        return result
    place = np.full(len(system.routes.names) + 1, -1)
    place[resources] = np.arange(len(resources))
    home = place[projection.home]
    own = np.flatnonzero(home >= 0)
    if not len(own):
        return result
    laws = [(law, projection.multiplier[columns] % size) for law, columns in system.among(home >= 0)]
    order = np.argsort(home[own], kind="stable")
    served = np.flatnonzero(np.bincount(home[own]))
    starts = np.searchsorted(home[own][order], served)
    variance = (system.class_variance * projection.multiplier.astype(float) ** 2)[:, own[order]]
    steepness = np.sqrt(np.add.reduceat(variance, starts, axis=1) / 2)[..., None] * (2 * np.pi / size)
    needed = np.sqrt(depth[:, served] + 1)[..., None]  # One more, for the copy that a numerator leaves out.

    weight = len(system) * sum(law.entries for law, _ in laws)
    most = 512 if weight <= 16 else 128 if weight <= 64 or size <= 256 else 16
    levels = math.ceil(math.log(size // 2 + 1, most))
    split = math.ceil((size // 2 + 1) ** (1 / levels))
    firsts = np.zeros(1, np.int64)
    for level in range(levels - 1, -1, -1):
        width = split**level
        firsts = (firsts[:, None] + width * np.arange(split)).ravel()
        firsts = firsts[firsts <= size // 2]
        if len(firsts) * len(own) * len(system) > 2**24:
            return result
        middles = firsts + width // 2
        decays = [law.copies[..., None] * law.decay(times[:, None] * middles % size, size) for law, times in laws]
        decay = np.add.reduceat(side_by_side(decays)[:, order], starts, axis=1)
        keep = (decay <= (needed + steepness * (width // 2)) ** 2).any(axis=0)
        if level:
            firsts = firsts[keep.any(axis=0)]
    for index, row in zip(served, keep):
        result[index] = firsts[row]
    return result


def kernel(tilt: Array, edge: Array, first: Array, last: Array, nodes: Array, size: Array) -> Array:
    """The sum of exp(tilt (edge - s) - i theta s) over s from `first` to `last`, at theta = 2 pi nodes / size."""
    rising = tilt > 0
    start: Array = np.where(rising, first, last)
    count = np.maximum(last - first + 1, 0)
    fall, signed = -np.maximum(np.abs(tilt), 1e-100), np.where(rising, -nodes, nodes)
    lead = np.exp(np.minimum(tilt * (edge - start), 0) - 1j * angle(start.astype(np.int64) % size * nodes, size))
    whole = np.expm1(fall * count + 1j * angle(count.astype(np.int64) % size * signed, size))
    return lead * whole / np.expm1(fall + 1j * angle(signed, size))


class Lattice:
    """The angles at which the classes are evaluated, once each, whatever the dimension of their routes.

    A class sees only the sum of its resources' angles. `points` lists the sums that occur, up to pi; an index
    beyond them stands for the conjugate.
    """

    def __init__(self, size: int, nodes: dict[int, Array], routes: Sequence[Route]) -> None:
        if size > WIDEST_WINDOW * 2:
            raise BudgetError(f"a resource's usage spreads over more than {WIDEST_WINDOW:.1e} units; use coarser needs")
        self.size = size
        self.points = self._occurring(nodes, routes)
        self._table = None
        if len(self.points) == size // 2 + 1:
            every = np.arange(size)
            self._table = np.where(every <= size // 2, every, len(self.points) + size - every)

    def _occurring(self, nodes: dict[int, Array], routes: Sequence[Route]) -> Array:
        size = self.size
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

    def whole(self, values: Array) -> Array:
        """Values at the points and their conjugates, laid out on the whole circle. Other angles get zero."""
        circle = np.zeros((*values.shape[:-1], self.size), complex)
        circle[..., -self.points], circle[..., self.points] = np.split(values, 2, axis=-1)[::-1]
        return circle

    def part(self, circle: Array) -> Array:
        """The reverse, for gradients: an angle that is its own conjugate counts once."""
        mirrored = circle[..., -self.points] * (2 * self.points % self.size != 0)
        return np.concatenate([circle[..., self.points], mirrored], axis=-1)

    def index(self, route: Route, nodes: dict[int, Array]) -> Array:
        """Where each entry of a route's tensor is found."""
        sums = np.zeros((), np.int64)
        for resource, multiplier in route:
            sums = sums[..., None] + multiplier % self.size * nodes[resource] % self.size
        if self._table is not None:
            return self._table.take(sums, mode="wrap")
        sums %= self.size
        mirrored = sums > self.size // 2
        return np.searchsorted(self.points, np.where(mirrored, self.size - sums, sums)) + len(self.points) * mirrored
