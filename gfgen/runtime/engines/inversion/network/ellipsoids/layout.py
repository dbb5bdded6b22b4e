"""Lays out the ellipsoids for one point: their depth, circles and peaks, and the work of summing over them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints
from gfgen.runtime.engines.inversion.network.ellipsoids.peaks import Peaks, class_curvatures, find_peaks
from gfgen.runtime.engines.inversion.network.ellipsoids.periods import (
    JointCircles,
    JointWindows,
    joint_circles,
    joint_windows,
)
from gfgen.runtime.engines.inversion.network.ellipsoids.pruning import kernel_sum_bounds, peak_cutoffs
from gfgen.runtime.engines.inversion.network.ellipsoids.rows import NodeEllipsoid
from gfgen.runtime.engines.inversion.network.projection import Projection
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows, rarity

ERROR_TERMS_PER_RESOURCE = 3
"""With d resources there are 2 d tails and three ways to leave out nodes. So about 3 d errors share the tolerance."""

LEAST_USEFUL_CURVATURE = 0.4
"""A weaker class adds at most 0.4 pi^2 / 2, or about 2, to the decay, and would multiply the peaks. It is left out of
the bound, which only makes the ellipsoids larger."""

LARGEST_JOINT_LATTICE = 2**31
"""The product of two angles must fit a 64-bit integer."""

FINE_LATTICE_WORK = 3e8
"""Above this work, about a third of a second, the nodes that a fine lattice saves are taken to repay its cost."""

# Costs in bytes, and in operations of about a nanosecond. They are rough figures, and are not derived.
ELLIPSOID_FIXED_BYTES = 2**24
ELLIPSOID_TABLE_BYTES_PER_ANGLE = 100
"""A class that is given by a table is evaluated at every angle of the lattice, to find its curvature."""
ELLIPSOID_TABLE_WORK_PER_ANGLE = 1e3
ELLIPSOID_FIXED_WORK = 2e6
ELLIPSOID_PEAK_WORK = 5e5
ELLIPSOID_NODE_WORK = 8
ELLIPSOID_ROUTE_WORK = 6
"""For each route at each node."""
ELLIPSOID_ROW_OVERHEAD = 4
"""The nodes of a row cost 1 + 4 / (its half length) times as much as they would in an endless one."""
ELLIPSOID_RADIUS_PADDING = 0.6
"""It is added to each half axis when nodes are counted, since even the thinnest ellipsoid can hold a layer of them."""


class JointProblem(NamedTuple):
    """One point's inversion, as far as it does not depend on the lattice. An axis stands for a binding resource."""

    system: System
    region: Region
    windows: Windows
    constant_only: bool
    projection: Projection
    resources: Ints
    """By axis, the binding resource."""
    depth: float
    """Each end of `joint_windows`, and the nodes left out, may change the scaled constant by exp(-depth)."""
    joint_windows: JointWindows


class BoundingClasses(NamedTuple):
    """The distinct vectors b that bound the integrand. Classes with the same vector add their curvatures."""

    vectors: Ints
    """(vectors, axes)."""
    curvatures: Floats
    routes: Ints
    """By vector, the number of a route in the projection. The vector is that route's multipliers times `units`."""
    units: Ints


class Ellipsoids:
    """The nodes of one point: those within an ellipsoid around each peak.

    Attributes:
        cutoffs: (peaks,), the Q of `peaks.py` at the surface of each.
        squared_radii: (peaks,), the most that (theta - centre)' inverse(covariance) (theta - centre) is inside each.
        order: The axes, from the outermost to that of the rows.
        node_counts: (peaks,), about how many nodes of each are summed.
        work: The estimated operations.
    """

    def __init__(
        self, problem: JointProblem, circles: JointCircles, bounding: BoundingClasses, peaks: Peaks, cutoffs: Floats
    ) -> None:
        self.problem = problem
        self.circles = circles
        self.bounding = bounding
        self.peaks = peaks
        self.cutoffs = cutoffs
        self.squared_radii = 2 * (cutoffs - peaks.heights)

        # Rows run along the axis on which Q rises most slowly from node to node, so that they are long and few.
        nodes_per_radian = circles.sizes / (2 * np.pi)
        self.order = np.argsort(-np.linalg.inv(peaks.covariance).diagonal() / nodes_per_radian**2)
        covariance_in_nodes = peaks.covariance * np.outer(nodes_per_radian, nodes_per_radian)
        self._root: Array = np.linalg.cholesky(covariance_in_nodes[np.ix_(self.order, self.order)])

        # The number of nodes is about the volume, of which conjugate symmetry saves half.
        dimension = len(self.order)
        half_axes = np.sqrt(self.squared_radii)[:, None] * self._root.diagonal() + ELLIPSOID_RADIUS_PADDING
        self.node_counts = half_axes.prod(axis=1) * np.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1) / 2
        self.work = self._estimated_work(half_rows=half_axes[:, -1])

    def _estimated_work(self, half_rows: Floats) -> float:
        charged_nodes = (self.node_counts * (1 + ELLIPSOID_ROW_OVERHEAD / half_rows)).sum()
        node_work = ELLIPSOID_NODE_WORK + ELLIPSOID_ROUTE_WORK * len(self.problem.projection.routes)
        peak_work = ELLIPSOID_PEAK_WORK * len(self.node_counts)
        tables = _tabulated_class_count(self.problem.system)
        table_work = ELLIPSOID_TABLE_WORK_PER_ANGLE * self.circles.lattice_size * tables
        return float(node_work * charged_nodes + peak_work + table_work + ELLIPSOID_FIXED_WORK)

    def around_peak(self, peak: int) -> NodeEllipsoid:
        """One peak's ellipsoid, measured in nodes, with its axes in `order`."""
        centre = self.peaks.centres[peak] * self.circles.sizes / (2 * np.pi)
        return NodeEllipsoid(centre[self.order], self._root, self.squared_radii[peak])


def ellipsoids_for(
    system: System, region: Region, windows: Windows, tolerance: float, max_memory: float, constant_only: bool
) -> Ellipsoids | None:
    """The ellipsoids for a system of one point, or None if they cannot be bounded or need too much memory."""
    binding = windows.binding[0]
    (resources,) = binding.nonzero()

    # The tolerance is relative to the scaled constant, so guess -ln of that. It is the sum of the rarities if the
    # resources are independent, and the largest if they move as one. The guess lies half way between.
    rarities = rarity(system, region)[0, resources]
    log_smallness = (rarities.sum() + rarities.max()) / 2
    depth = math.log(ERROR_TERMS_PER_RESOURCE * len(resources) / tolerance) + log_smallness

    problem = JointProblem(
        system=system,
        region=region,
        windows=windows,
        constant_only=constant_only,
        projection=system.routes.project(binding, constant_only),
        resources=resources,
        depth=depth,
        joint_windows=joint_windows(system, region, windows, resources, depth),
    )
    coarse = _ellipsoids_on_lattice(problem, max_memory, fine=False)
    if coarse is not None and coarse.work > FINE_LATTICE_WORK:
        return _ellipsoids_on_lattice(problem, max_memory, fine=True) or coarse
    return coarse


def _ellipsoids_on_lattice(problem: JointProblem, max_memory: float, fine: bool) -> Ellipsoids | None:
    circles = joint_circles(problem.joint_windows.high - problem.joint_windows.low + 1, fine)
    table_bytes = ELLIPSOID_TABLE_BYTES_PER_ANGLE * circles.lattice_size * _tabulated_class_count(problem.system)
    if circles.lattice_size > LARGEST_JOINT_LATTICE or ELLIPSOID_FIXED_BYTES + table_bytes > max_memory:
        return None

    # Where the factors multiply to less than exp(-cutoff), all the nodes together give under exp(-depth).
    cutoff = problem.depth + np.log(kernel_sum_bounds(circles.sizes)).sum()
    bounding = _bounding_classes(problem, circles.lattice_size, cutoff)
    peaks = find_peaks(bounding.vectors, bounding.curvatures, cutoff)
    if peaks is None:
        return None
    cutoffs = peak_cutoffs(peaks, circles.sizes, problem.depth, cutoff)
    kept = cutoffs >= peaks.heights
    peaks = Peaks(peaks.centres[kept], peaks.turns[kept], peaks.heights[kept], peaks.covariance)
    return Ellipsoids(problem, circles, bounding, peaks, cutoffs[kept])


def _tabulated_class_count(system: System) -> int:
    return sum(law.copies.shape[1] for law in system.laws if law.formula is None)


def _bounding_classes(problem: JointProblem, lattice_size: int, cutoff: float) -> BoundingClasses:
    """Merge the classes that have the same vector b, and keep the vectors that bound the integrand usefully."""
    system = problem.system
    by_law = [class_curvatures(law, lattice_size, cutoff, problem.constant_only) for law in system.laws]
    units = np.concatenate([bounds.units for bounds in by_law])
    curvatures = np.nan_to_num(np.concatenate([bounds.curvature for bounds in by_law]))
    directions = system.routes.dense_directions(np.arange(len(units)))[:, problem.resources]

    class_vectors = directions.astype(np.int64) * units[:, None]
    vectors, representatives, vector_of = np.unique(class_vectors, axis=0, return_index=True, return_inverse=True)
    totals = np.asarray(np.bincount(vector_of.ravel(), curvatures), float)
    useful = (totals > LEAST_USEFUL_CURVATURE) & vectors.any(axis=1)
    representatives = representatives[useful]

    route_of = np.zeros(len(units), np.intp)
    route_of[problem.projection.counted] = problem.projection.route_of
    return BoundingClasses(vectors[useful], totals[useful], route_of[representatives], units[representatives])
