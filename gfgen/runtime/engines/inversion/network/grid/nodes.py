"""Chooses the nodes of a grid: the size of each resource's circle, and which of its nodes can matter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, side_by_side
from gfgen.runtime.engines.inversion.network.projection import LocalClasses, Projection
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.layout import Route
from gfgen.runtime.traffic.table_law import TableLaw

CIRCLE_SIZE_BASES = np.array([4.0, 5.0, 6.0, 7.0, 9.0, 11.0, 13.0, 15.0])
"""The sizes of a grid's circles are one of these times powers of two. They hold every odd factor up to 15, so a lone
circle of 16 or more nodes is less than an eighth too large, and its FFT is quick."""

SPARE_COPY_DECAY = 1.0
"""It is added to the depth that a node must reach to be dropped. A table's measures are read with one copy of the
class divided out, and that copy's share of the decay is at most 1/2."""

# The next four are choices of speed and memory, and are not derived.
SMALLEST_SCREENED_CIRCLE = 65
"""A smaller circle keeps all its nodes, since screening them would cost more than it saves."""
MOST_SCREENED_VALUES = 2**24
"""If a round of screening would evaluate more decays than this (128 MB of them), all nodes are kept."""
SMALLEST_SPARSE_LATTICE = 257
"""On a smaller lattice the classes are evaluated at every angle, without a search for those that occur."""
MOST_LISTED_ANGLE_SUMS = 2**22
"""That search also gives up at a table of sums with more entries than both this and four times the lattice."""


class Circle(NamedTuple):
    """The nodes of one resource, at angles 2 pi k / size."""

    size: int
    kept: Ints
    """The k from 0 to size / 2 that can matter, in rising order. It begins with 0. Their negatives matter as much."""

    @property
    def omitted_weight(self) -> float:
        """A bound on the sum of the kernel's moduli over the nodes that are left out.

        The kernel's weights fall from at most 1, so it is a mixture of kernels with equal weights. Over all the
        nodes, the moduli of such a kernel add up to about 1 + (4 / pi^2) ln size, the Lebesgue constant of a Fourier
        series. Both terms are rounded up here.
        """
        if len(self.kept) > self.size // 2:
            return 0.0
        return 2 + math.log(self.size) / 2


def circle_sizes(widths: Floats) -> Ints:
    """For each window a circle of at least its width, with the least product among the choices of one common base.

    Every size then divides the largest, so all the nodes lie on one lattice.
    """
    bases = CIRCLE_SIZE_BASES[:, None]
    doublings = np.maximum(np.ceil(np.log2(widths / bases)), 0)
    sizes = bases * 2.0**doublings
    return sizes[np.log(sizes).sum(axis=1).argmin()].astype(np.int64)


def significant_nodes(system: System, projection: Projection, resources: Ints, size: int, depth: Floats) -> list[Ints]:
    """For each of these resources, the nodes from 0 to size / 2 at which its local classes may exceed exp(-depth).

    No factor has a modulus above 1, so the classes that are local to a resource bound the whole integrand, whatever
    the other angles are. A resource without any keeps every node. `depth` has the shape (points, these resources),
    and a node is kept if any point needs it.
    """
    local = projection.local_classes(resources)
    kept: dict[int, Ints] = {}
    if size >= SMALLEST_SCREENED_CIRCLE and len(local.classes):
        kept = _screened_nodes(system, projection, local, size, depth)
    if len(kept) == len(resources):
        return list(kept.values())
    every_node = np.arange(size // 2 + 1)
    return [kept.get(position, every_node) for position in range(len(resources))]


def _screened_nodes(
    system: System, projection: Projection, local: LocalClasses, size: int, depth: Floats
) -> dict[int, Ints]:
    """The significant nodes of each host of local classes, or an empty result if there are too many to screen.

    The decay D(theta) is a lower bound on -ln of the modulus of a host's local classes. Its square root is
    subadditive, and at most |theta| sqrt(variance / 2), so it changes by at most `steepness` from node to node. One
    value at the middle of an arc can thus rule out the whole arc. The arcs that remain are cut finer, round by round,
    down to single nodes. That finds every peak, such as those near 2 pi k / need, without a scan of the circle.
    """
    laws = [(law, projection.local_multiplier[classes, None] % size) for law, classes in system.among(local.mask)]
    class_variance = system.class_variance.take(local.classes, axis=1) * local.squared_multipliers
    variance = np.add.reduceat(class_variance, local.starts, axis=1)
    steepness = np.sqrt(variance)[..., None] * (math.sqrt(2) * math.pi / size)
    root_depth = np.sqrt(depth.take(local.hosts, axis=1) + SPARE_COPY_DECAY)[..., None]
    unit_multipliers = local.squared_multipliers.max() == 1

    def decay_at(nodes: Ints) -> Floats:
        """(points, hosts, nodes)."""
        decays = []
        for law, multipliers in laws:
            angles = nodes[None] if unit_multipliers else multipliers * nodes % size
            decays.append(law.copies[..., None] * _decay_of_one_copy(law, angles, size))
        return local.total(side_by_side(decays))

    node_count = size // 2 + 1
    terms_per_node = len(system) * sum(law.entries * law.copies.shape[1] for law, _ in laws)
    rounds = math.ceil(math.log(node_count, _most_cuts_per_round(terms_per_node, size)))
    cuts = math.ceil(node_count ** (1 / rounds))

    arc_starts = np.zeros(1, np.int64)
    for rounds_left in reversed(range(rounds)):
        arc_length = cuts**rounds_left
        arc_starts = (arc_starts[:, None] + np.arange(0, arc_length * cuts, arc_length)).ravel()
        if arc_starts[-1] >= node_count:
            arc_starts = arc_starts[arc_starts < node_count]
        if len(arc_starts) * len(local.classes) * len(system) > MOST_SCREENED_VALUES:
            return {}
        half_length = arc_length // 2
        may_matter = decay_at(arc_starts + half_length) <= (root_depth + steepness * half_length) ** 2
        if rounds_left:
            arc_starts = arc_starts[may_matter.any(axis=(0, 1))]
    return {host: arc_starts[mask] for host, mask in zip(local.hosts.tolist(), may_matter.any(axis=0))}


def _most_cuts_per_round(terms_per_node: int, size: int) -> int:
    """Into how many arcs a round of screening may cut each arc.

    Where a node is cheap, NumPy's overhead for each round matters most, so the rounds are few and wide. Where it is
    dear, more rounds evaluate fewer nodes. The steps are choices of speed, and are not derived.
    """
    if terms_per_node <= 16:
        return 256
    if terms_per_node <= 64 or size <= 256:
        return 128
    if terms_per_node <= 1024:
        return 32
    return 16


def _decay_of_one_copy(law: Law, angles: Ints, size: int) -> Floats:
    """(points, classes, nodes), from angles of shape (classes, nodes) or (1, nodes)."""
    if isinstance(law, TableLaw):
        return law.decay_by_class(angles, size)
    return law.decay(angles, size)


def occurring_angles(size: int, nodes: Mapping[int, Ints], routes: Sequence[Route]) -> Ints:
    """The angles from 0 to size / 2 that some route sees, up to their sign. It may list more, where that is quicker.

    `nodes` gives each binding resource's nodes on the lattice of `size`.
    """
    if len(routes) == 1 and len(routes[0]) == 1:
        resource, multiplier = routes[0][0]
        if multiplier == 1:  # The lone resource is the outermost, so it has no negative nodes.
            return nodes[resource]

    # If one resource alone has a quarter of all angles, sums of a few have nearly all.
    if size < SMALLEST_SPARSE_LATTICE or 4 * max(map(len, nodes.values())) >= size:
        return np.arange(size // 2 + 1)

    angles_by_pattern = {}
    for route in routes:
        pattern = tuple((multiplier, nodes[resource].tobytes()) for resource, multiplier in route)
        if pattern in angles_by_pattern:
            continue
        sums = np.zeros(1, np.int64)
        for resource, multiplier in route:
            if len(sums) * len(nodes[resource]) > max(MOST_LISTED_ANGLE_SUMS, 4 * size):
                return np.arange(size // 2 + 1)
            sums = np.unique((sums[:, None] + multiplier % size * nodes[resource]) % size)
        angles_by_pattern[pattern] = np.minimum(sums, size - sums)
    return np.unique(np.concatenate(list(angles_by_pattern.values())))
