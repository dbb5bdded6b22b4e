"""Lays out a grid: the nodes that a group of points shares, the order of inversion on them, and its cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, remembered
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.engines.inversion.network.grid.elimination import Elimination
from gfgen.runtime.engines.inversion.network.grid.folding import Fold, find_folds
from gfgen.runtime.engines.inversion.network.grid.nodes import Circle, circle_sizes, occurring_angles, significant_nodes
from gfgen.runtime.engines.inversion.network.grid.schedule import schedules_for
from gfgen.runtime.engines.inversion.network.grid.slicing import HOPELESS_GRID_WORK, cause_of_width, slicing_for
from gfgen.runtime.engines.inversion.network.kernels import GridKernels
from gfgen.runtime.engines.inversion.network.lattice import Lattice
from gfgen.runtime.engines.inversion.network.projection import Projection
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.engines.inversion.network.windows import Windows
from gfgen.runtime.traffic.layout import Route

WIDEST_GRID_WINDOW = 2**30
"""Its circle has at most 2 ** 31 nodes, so the product of two angles still fits a 64-bit integer."""

# Allowances for what a point costs outside the eliminations. They are rough figures, and are not derived.
FOLD_WORK_PER_ANGLE = 500
"""Operations for the six FFTs of a fold, and the products between them."""
FOLD_BYTES_PER_ANGLE = 96
"""This allows for six complex arrays, of which a fold keeps four for its backward pass."""
CLASS_BYTES_PER_ANGLE = 128
"""This allows for eight complex arrays: a class's spectrum, factor, gradient and beliefs, and temporaries."""
CLASS_TRANSFORM_ANGLES = 2**16
"""A table may be transformed on the whole circle, at 8 bytes an angle. At most this many angles are charged."""

# A solver keeps up to 8 grids, each under 1/32 of the memory budget, so together they hold under a quarter of it.
MOST_KEPT_GRIDS = 8
KEPT_GRID_MEMORY_SHARE = 1 / 32


class Grid:
    """Geometry that depends on no load. Like the plan of an FFT, it serves any later call that needs the same nodes.

    The nodes of all the binding resources are listed side by side, and a position in that list is called a column.

    Attributes:
        resources: The binding resources, in rising order.
        routes: Those of the projection, followed by any that the folds add.
        folds, eliminations: The steps of the sum, in the order in which they run.
        nodes: (columns,), the angle of each column on the lattice.
        node_counts, columns: By resource, how many columns it has, and which.
        first_columns: (binding resources,), the first column of each. Its angle is 0.
        omitted_weights: (binding resources,), each one's `Circle.omitted_weight`.
        work: The estimated operations of the folds and the eliminations, for one point.
        bytes_each: The estimated memory for one point.
    """

    def __init__(self, routes: Routes, projection: Projection, circles: Mapping[int, Circle], options: Options) -> None:
        """`circles` has an item for each binding resource. It raises TooWide if the grid is beyond the budgets."""
        circles = dict(sorted(circles.items()))
        size = max((circle.size for circle in circles.values()), default=1)
        self.projection = projection
        self.resources = np.array(list(circles), np.intp)
        self.omitted_weights = np.array([circle.omitted_weight for circle in circles.values()])

        self.routes = projection.routes
        self.folds: list[Fold] = []
        if routes.joint_nodes:
            rough_counts = {resource: 2 * len(circle.kept) for resource, circle in circles.items()}
            self.routes, self.folds = find_folds(projection.routes, rough_counts, size)
        schedules = schedules_for(routes.order, _unfolded_scopes(self.routes, self.folds))

        outermost = {schedule.resources[-1] for schedule in schedules}
        nodes = {}
        weights = []
        for resource, circle in circles.items():
            circle_nodes, circle_weights = _trapezoid_rule(circle, halved=resource in outermost)
            nodes[resource] = circle_nodes * (size // circle.size)
            weights.append(circle_weights)
        self.node_counts = {resource: len(angles) for resource, angles in nodes.items()}
        self.eliminations = [
            Elimination(schedule, slicing_for(schedule, self.node_counts, size, routes.names, options))
            for schedule in schedules
        ]

        if self.folds or not nodes:
            self.lattice = Lattice(size, np.arange(size // 2 + 1))
        else:
            self.lattice = Lattice(size, occurring_angles(size, nodes, projection.routes))
        self._lay_out_columns(nodes, weights)
        self._estimate_costs(options.max_memory)

    def _lay_out_columns(self, nodes: Mapping[int, Ints], weights: Sequence[Floats]) -> None:
        ends = np.cumsum([0, *self.node_counts.values()])
        self.first_columns = ends[:-1]
        self.columns = dict(zip(nodes, map(slice, ends[:-1].tolist(), ends[1:].tolist())))
        # The empty arrays are for a grid on which nothing binds.
        self.nodes = np.concatenate([np.zeros(0, np.int64), *nodes.values()])
        column_weights = np.concatenate([np.zeros(0), *weights])
        resource_of = np.repeat(self.resources, ends[1:] - ends[:-1])
        self.kernels = GridKernels(self.lattice.size, self.nodes, resource_of, column_weights)

    def _estimate_costs(self, max_memory: float) -> None:
        """The factors cannot be sliced, so it raises TooWide if they alone exceed the memory."""
        size = self.lattice.size
        slicings = [elimination.slicing for elimination in self.eliminations]
        self.work = sum(slicing.work for slicing in slicings) + FOLD_WORK_PER_ANGLE * size * len(self.folds)

        class_bytes = CLASS_BYTES_PER_ANGLE * len(self.lattice.angles) + 8 * min(size, CLASS_TRANSFORM_ANGLES)
        factor_bytes = len(self.projection.route_of) * class_bytes + FOLD_BYTES_PER_ANGLE * size * len(self.folds)
        if factor_bytes > max_memory:
            raise TooWide(self.work, "", factor_bytes)
        self.bytes_each = factor_bytes + max((slicing.memory for slicing in slicings), default=0)
        # The tables that a kept grid holds on to are smaller than its tensors, and its lattice takes 16 bytes an angle.
        self.kept_bytes = sum(slicing.memory for slicing in slicings) + 16 * len(self.lattice.angles)


def _unfolded_scopes(routes: Sequence[Route], folds: Sequence[Fold]) -> tuple[Axes, ...]:
    """The resources of each route. A route that a fold uses up has none, so that no schedule takes it in."""
    used_up = {number for fold in folds for number in (fold.local_route, fold.long_route)}
    return tuple(
        () if number in used_up else tuple(resource for resource, _ in route) for number, route in enumerate(routes)
    )


def _trapezoid_rule(circle: Circle, halved: bool) -> tuple[Ints, Floats]:
    """The nodes of a circle that are summed over, and their weights.

    Negating all the angles of a connected set conjugates the integrand, and only the real part of the sum is wanted.
    So one circle of each set can be `halved`: its nodes between 0 and pi count twice, in place of their negatives.
    """
    has_mirror_image = 2 * circle.kept % circle.size != 0
    if halved:
        return circle.kept, (1 + has_mirror_image) / circle.size
    nodes = np.concatenate([circle.kept, -circle.kept[has_mirror_image]])
    return nodes, np.full(len(nodes), 1 / circle.size)


def grid_for(system: System, windows: Windows, options: Options, constant_only: bool = False) -> Grid:
    """The grid for points that have the same binding resources. It raises TooWide if that is beyond the budgets."""
    routes = system.routes
    projection = routes.project(windows.binding[0], constant_only)
    circles = _circles_for_windows(system, projection, windows)

    node_keys = [(resource, circle.size, circle.kept.tobytes()) for resource, circle in circles.items()]
    key = (constant_only, options.max_memory, *node_keys)
    kept_grid = routes.grids.get(key)
    grid = kept_grid if isinstance(kept_grid, Grid) else Grid(routes, projection, circles, options)
    if grid.work > options.max_work:
        if not grid.eliminations:
            raise TooWide(grid.work, "")
        raise TooWide(grid.work, cause_of_width(grid.eliminations[0].schedule, grid.node_counts, routes.names))
    if grid.kept_bytes < KEPT_GRID_MEMORY_SHARE * options.max_memory:
        remembered(routes.grids, key, lambda: grid, most=MOST_KEPT_GRIDS)
    return grid


def _circles_for_windows(system: System, projection: Projection, windows: Windows) -> dict[int, Circle]:
    """A circle for each binding resource, with a node for each usage in the widest of its windows."""
    (resources,) = windows.binding[0].nonzero()
    widths = (windows.high - windows.low).max(axis=0)[resources]
    if len(resources) and widths.max() > WIDEST_GRID_WINDOW:
        name = system.routes.names[resources[widths.argmax()]]
        cause = f"the usage of {name!r} spreads over more than 1e9 units, so use coarser needs; "
        raise TooWide(HOPELESS_GRID_WORK, cause)

    sizes = circle_sizes(widths + 1)
    circles = {}
    for size in sorted(set(sizes.tolist())):  # Circles of one size are screened together.
        members = resources[sizes == size]
        kept_nodes = significant_nodes(system, projection, members, size, windows.depth[:, members])
        for resource, kept in zip(members.tolist(), kept_nodes):
            circles[resource] = Circle(size, kept)
    return circles
