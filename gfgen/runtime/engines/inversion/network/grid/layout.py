"""The nodes that a group of points shares, and the order of inversion on them."""

from __future__ import annotations

import math

import numpy as np

from gfgen.runtime.base.arrays import Array, remembered, turned
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.grid.folding import find_folds
from gfgen.runtime.engines.inversion.network.grid.nodes import (
    Lattice,
    circle_sizes,
    occurring_angles,
    significant_nodes,
)
from gfgen.runtime.engines.inversion.network.grid.schedule import schedules
from gfgen.runtime.engines.inversion.network.projection import Projection
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.engines.inversion.network.windows import Windows

WIDEST_WINDOW = 2**30


class Grid:
    """Pure geometry. Like the plan of an FFT, it serves any later call that needs the same nodes."""

    def __init__(self, routes: Routes, projection: Projection, circles: dict[int, tuple[int, Array]], options: Options):
        """`circles` gives each binding resource's number of points, and those up to pi that count."""
        self.projection, self.resources = projection, np.array(sorted(circles), np.intp)
        size = max((circle for circle, _ in circles.values()), default=1)
        if routes.joint_nodes:
            both_halves = {resource: 2 * len(half) for resource, (_, half) in circles.items()}
            self.routes, self.folds = find_folds(projection.routes, both_halves, size)
        else:
            self.routes, self.folds = projection.routes, []
        folded = {number for fold in self.folds for number in (fold.own, fold.long)}
        scopes = tuple(
            () if n in folded else tuple(resource for resource, _ in route) for n, route in enumerate(self.routes)
        )
        self.schedules = schedules(routes.order, scopes)
        outermost = {schedule.resources[-1] for schedule in self.schedules}
        nodes, weights, cut = {}, [np.zeros(0)], []
        for resource, (circle, half) in sorted(circles.items()):
            paired = 2 * half % circle != 0
            if resource in outermost:  # Conjugate symmetry halves the outermost circle.
                nodes[resource] = half * (size // circle)
                weights.append((1 + paired) / circle)
            else:
                nodes[resource] = np.concatenate([half, -half[paired]]) * (size // circle)
                weights.append(np.full(len(nodes[resource]), 1 / circle))
            cut.append((len(half) <= circle // 2) * (2 + math.log(circle) / 2))
        self.counts = counts = {resource: len(own) for resource, own in nodes.items()}
        self.slices = [schedule.slices(counts, size, routes.names, options) for schedule in self.schedules]
        whole = bool(self.folds) or not nodes
        self.lattice = Lattice(
            size, np.arange(size // 2 + 1) if whole else occurring_angles(size, nodes, projection.routes)
        )
        self.cut = np.array(cut)
        """A bound on the sum of the kernel's moduli over the nodes left out."""
        ends = np.cumsum([0, *counts.values()])
        self.firsts = ends[:-1]
        self.spans = dict(zip(counts, map(slice, ends.tolist(), ends[1:].tolist())))
        self.nodes, self.weights = np.concatenate([np.zeros(0, np.int64), *nodes.values()]), np.concatenate(weights)
        self.owner = np.repeat(self.resources, ends[1:] - ends[:-1])
        self._circle = turned(np.arange(size), size) if size <= 4 * len(self.nodes) else None
        self._own_turns = self._turns(self.nodes)
        self.work = sum(cut.work for cut in self.slices) + 500 * size * len(self.folds)
        evaluation = len(projection.route_of) * (128 * len(self.lattice.angles) + 8 * min(size, 2**16))
        evaluation += 96 * size * len(self.folds)
        if evaluation > options.max_memory:
            raise TooWide(self.work, "", evaluation)
        self.bytes_each = evaluation + max((cut.memory for cut in self.slices), default=0)

    def _turns(self, index: Array) -> Array:
        """exp(2 pi i index / size) - 1."""
        size = self.lattice.size
        return turned(index, size) if self._circle is None else self._circle.take(index % size)

    def kernels(self, tilt: Array, edge: Array, first: Array, last: Array) -> Array:
        """The trapezoid weights of every binding resource, side by side, from arrays by resource.

        In place of 1 / (1 - z), each is the sum of exp(tilt (edge - s) - i theta s) over s from `first` to `last`.
        """
        rising, fall, count = tilt > 0, -np.abs(tilt) - 1e-100, np.maximum(last - first + 1, 0)
        start: Array = np.where(rising, first, last)
        sizes = np.array([np.exp(np.minimum(tilt * (edge - start), 0)), np.expm1(fall * count), np.expm1(fall)])
        lead, whole, one = sizes.take(self.owner, axis=2)
        powers = np.array([-start, np.where(rising, -count, count)]).astype(np.int64) % self.lattice.size
        lead_turns, whole_turns = self._turns(powers.take(self.owner, axis=2) * self.nodes)
        turns = self._own_turns
        if np.count_nonzero(rising):
            turns = np.where(rising.take(self.owner, axis=1), turns.conj(), turns)
        # A geometric sum, with each 1 - r z written as (1 - r) - r (z - 1) so that nothing cancels.
        return self.weights * lead * (1 + lead_turns) * (whole + (1 + whole) * whole_turns) / (one + (1 + one) * turns)


def grid_for(system: System, windows: Windows, options: Options, lean: bool = False) -> Grid:
    """The grid for points that have the same binding resources. It raises if that is beyond the budgets."""
    routes, (resources,) = system.routes, windows.binding[0].nonzero()
    projection, widths = routes.project(windows.binding[0], lean), (windows.high - windows.low).max(axis=0)[resources]
    if len(resources) and widths.max() > WIDEST_WINDOW:
        name = routes.names[resources[widths.argmax()]]
        raise TooWide(1e300, f"the usage of {name!r} spreads over more than 1e9 units, so use coarser needs; ")
    sizes, circles = circle_sizes(widths + 1), dict[int, tuple[int, Array]]()
    for circle in sorted(set(sizes.tolist())):
        group = resources[sizes == circle]
        halves = significant_nodes(system, projection, group, circle, windows.depth[:, group])
        circles |= {resource: (circle, half) for resource, half in zip(group.tolist(), halves)}
    key = (
        lean,
        options.max_memory,
        *[(resource, circle, half.tobytes()) for resource, (circle, half) in circles.items()],
    )
    grid: Grid = routes.grids.get(key) or Grid(routes, projection, circles, options)
    if grid.work > options.max_work:
        raise TooWide(grid.work, grid.schedules[0].cause(grid.counts, routes.names) if grid.schedules else "")
    small = sum(cut.memory for cut in grid.slices) + 16 * len(grid.lattice.angles) < options.max_memory / 32
    return remembered(routes.grids, key, lambda: grid, most=8) if small else grid
