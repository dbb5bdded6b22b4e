"""One inversion on given windows, with a bound or an estimate for each way in which it errs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.basics import EPSILON, Array, BudgetError, Options, alike, batches, side_by_side
from gfgen.runtime.elimination import Elimination
from gfgen.runtime.nodes import Lattice, circle_sizes, kernel, significant_nodes
from gfgen.runtime.schedule import schedules
from gfgen.runtime.system import Region, System
from gfgen.runtime.table_law import Spectrum
from gfgen.runtime.windows import Windows

SAFETY = 8.0
"""Rounding errors are taken as this many times their first-order size."""


class Inversion(NamedTuple):
    """The scaled constant: the tilted mean of exp(tilt . (edge - usage)) over the region, for some of the points."""

    points: Array
    system: System
    log_scaled: Array
    aliasing: Array
    """The relative error from the windows and the nodes left out."""
    noise: Array
    """The relative error from rounding."""
    near_aliasing: Array
    near_noise: Array
    """By class: the parts of those two that arise near its route. The rest alters its measures only in proportion."""
    lattice: Lattice
    spectra: list[Spectrum]
    beliefs: Array
    """(points, classes, lattice): the integrand, summed over all nodes at which a class sees one angle."""


class Grid:
    """The nodes that a group of points shares, and the order of inversion on them."""

    def __init__(self, system: System, windows: Windows, options: Options, lean: bool = False) -> None:
        routes, binding = system.routes, windows.binding[0]
        self.projection = routes.project(binding, lean)
        scopes = tuple(tuple(resource for resource, _ in route) for route in self.projection.routes)
        self.schedules = schedules(routes.steps, tuple(routes.names), scopes)
        self.resources = np.flatnonzero(binding)
        sizes = circle_sizes((windows.high - windows.low).max(axis=0)[self.resources] + 1)
        size = int(sizes.max(initial=1))
        outermost = {schedule.resources[-1] for schedule in self.schedules}
        nodes, cut = {}, np.zeros(len(binding))
        for circle in set(sizes.tolist()):
            group = self.resources[sizes == circle]
            halves = significant_nodes(system, self.projection, group, circle, windows.depth[:, group])
            for resource, half in zip(group.tolist(), halves):
                cut[resource] = (len(half) <= circle // 2) * (2 + np.log(circle) / 2)
                # Conjugate symmetry halves the outermost circle.
                own = half if resource in outermost else np.concatenate([half, -half[2 * half % circle != 0]])
                nodes[resource] = own * (size // circle)
        counts = {resource: len(nodes[resource]) for resource in self.resources.tolist()}
        self.slices = [schedule.slices(counts, size, routes.names, options) for schedule in self.schedules]
        self.lattice = Lattice(size, nodes, self.projection.routes) if nodes else Lattice(1, {}, [])
        self.cut = cut[self.resources]
        """A bound on the sum of the kernel's moduli over the nodes left out."""
        ends = np.cumsum([0, *counts.values()])
        self.firsts = ends[:-1]
        self.spans = {
            resource: slice(start, stop) for resource, start, stop in zip(counts, ends.tolist(), ends[1:].tolist())
        }
        self.nodes = np.concatenate([np.zeros(0, np.int64), *(nodes[resource] for resource in counts)])
        lengths = ends[1:] - ends[:-1]
        self.owner = np.repeat(self.resources, lengths)
        doubled = np.repeat(np.array([resource in outermost for resource in counts], bool), lengths)
        self.weights = (1 + (doubled & (2 * self.nodes % size != 0))) / np.repeat(sizes, lengths)
        tables = sum(law.copies.shape[1] for law in system.laws if law.entries > law.copies.shape[1])
        evaluation = 128 * len(self.lattice.points) * len(self.projection.route_of) + 32 * tables * min(size, 2**16)
        if evaluation > options.max_memory:
            raise BudgetError(
                f"{len(routes.step)} classes at {len(self.lattice.points)} angles take {evaluation:.2g} bytes, and"
                f" max_memory is {options.max_memory:.3g}; raise it"
            )
        self.bytes_each = evaluation + max((cut.memory for cut in self.slices), default=0)

    def kernels(self, tilt: Array, edge: Array, first: Array, last: Array) -> Array:
        """The trapezoid weights of every binding resource, side by side, from arrays by resource."""
        by_node = np.stack([tilt, edge, first, last])[:, :, self.owner]
        return self.weights * kernel(by_node[0], by_node[1], by_node[2], by_node[3], self.nodes, self.lattice.size)


def invert_windows(
    system: System, region: Region, windows: Windows, options: Options, lean: bool = False
) -> Iterator[Inversion]:
    """Invert all points. Those with the same binding resources and like widths go together.

    If `lean`, only the constant is wanted, and classes that use no binding resource are skipped.
    """
    widths = np.ceil(np.log2(windows.high - windows.low + 16))
    for group in alike(np.where(windows.binding, widths, 0)):
        whole = len(group) == len(system)
        members, own = (system, windows) if whole else (system.take(group), windows.take(group))
        grid = Grid(members, own, options, lean)
        for batch in batches(len(group), grid.bytes_each, options):
            yield _invert(group[batch], members.take(batch), region.take(group[batch]), own.take(batch), grid)


def _invert(points: Array, system: System, region: Region, windows: Windows, grid: Grid) -> Inversion:
    projection, lattice, routes = grid.projection, grid.lattice, system.routes
    laws = [law for law, _ in system.among(projection.counted)]
    spectra = [law.spectrum(lattice.points, lattice.size) for law in laws]
    copies = system.copies[:, projection.counted, None]
    logs = copies * side_by_side([spectrum.log for spectrum in spectra])
    factors = np.exp(np.add.reduceat(logs[:, projection.order], projection.starts, axis=1))
    first, last = np.maximum(windows.low, region.floor), np.minimum(windows.high, region.ceiling)
    kernels = grid.kernels(system.tilt, region.edge(system.tilt), first, last)
    sums = Elimination(
        kernels, grid.spans, np.concatenate([factors, factors.conj()], axis=2), projection.routes, lattice
    )
    for schedule, cut in zip(grid.schedules, grid.slices):
        sums.run(schedule, cut, grid.nodes)
    gradient, count = sums.factor_gradient, len(lattice.points)
    beliefs = factors * (gradient[..., :count] + gradient[..., count:].conj())
    if not projection.routes[0]:
        beliefs[:, 0, 0] = 1.0
    blur = copies * side_by_side([spectrum.blur for spectrum in spectra]) + 1
    class_noise = (blur * np.abs(beliefs)[:, projection.route_of]).sum(axis=2)
    node_noise = np.abs(kernels) * (sums.exposure + np.abs(sums.kernel_gradient))
    noise, aliasing = class_noise.sum(axis=1) + node_noise.sum(axis=1), _aliasing(windows, grid, sums)
    lost = ~(np.isfinite(sums.log_value) & (noise >= 0))
    if lost.any():
        noise[lost], aliasing[lost], sums.log_value[lost] = np.inf, 0.0, 0.0
    total = aliasing.sum(axis=1)
    near_aliasing, near_noise = total[:, None], noise[:, None]
    if len(grid.resources) > 8 and projection.counted.all():
        own = routes.total(class_noise, 0)
        own[:, grid.resources] += np.add.reduceat(node_noise, grid.firsts, axis=1)
        near_aliasing = np.fmin(routes.around(aliasing), near_aliasing)
        near_noise = np.where(lost[:, None], np.inf, np.fmin(routes.around(own), near_noise))
    errors = total, SAFETY * EPSILON * noise, near_aliasing, SAFETY * EPSILON * near_noise
    return Inversion(points, system, sums.log_value, *errors, lattice, spectra, beliefs[:, projection.route_of])


def _aliasing(windows: Windows, grid: Grid, sums: Elimination) -> Array:
    """By resource. The tails over the scaled constant are a bound, but a useless one if many resources bind.

    There the backward pass gives each resource's law under all the other constraints, and its mass at the ends
    of the window gives an estimate.
    """
    tails, rarity = windows.below + windows.above, -sums.log_value[:, None]
    errors = np.exp(np.log(tails) + rarity)
    if (rarity > windows.dilution + 3).any() and len(grid.resources) > 2:
        ends = np.zeros(tails.shape)
        flat, width = np.zeros(tails.shape), np.maximum(windows.margin, 1)
        for tail, first, last in (
            (windows.below, windows.low, windows.low + width - 1),
            (windows.above, windows.high - 2 * width + 1, windows.high),
        ):
            masses = np.add.reduceat(
                (grid.kernels(flat, flat, first, last) * sums.kernel_gradient).real, grid.firsts, 1
            )
            ends[:, grid.resources] += np.abs(masses) * (tail[:, grid.resources] > 0)
        estimate = tails * np.exp(windows.dilution + 3) + ends * (2 + (windows.high - windows.low) / (10 * width))
        errors = np.minimum(errors, estimate)
    totals = np.abs(sums.kernel_gradient[:, grid.firsts])
    errors[:, grid.resources] += grid.cut * totals * np.exp(-windows.depth[:, grid.resources])
    return errors
