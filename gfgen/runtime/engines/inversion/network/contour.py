"""One inversion on given windows, with a bound or an estimate for each way in which it errs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Array, side_by_side
from gfgen.runtime.engines.inversion.network.grid.elimination import Elimination
from gfgen.runtime.engines.inversion.network.grid.folding import Folding
from gfgen.runtime.engines.inversion.network.grid.layout import Grid
from gfgen.runtime.engines.inversion.network.grid.nodes import Lattice
from gfgen.runtime.engines.inversion.network.projection import Projection
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows
from gfgen.runtime.traffic.laws import Spectrum

ROUNDING_SAFETY = 8.0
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
    slope: Array
    """That of the windows."""
    work: float
    lattice: Lattice
    spectra: list[Spectrum]
    beliefs: Array
    """(points, classes, lattice): the integrand, summed over all nodes at which a class sees one angle."""


def route_factors(system: System, projection: Projection, lattice: Lattice) -> tuple[list[Spectrum], Array, Array]:
    """The laws on the lattice, the product of those on each route, and by class the rounding error of its factor."""
    everything = len(projection.route_of) == len(system.routes.step)
    laws = system.laws if everything else [law for law, _ in system.among(projection.counted)]
    spectra = [law.spectrum(lattice.angles, lattice.size) for law in laws]
    copies = side_by_side([law.copies for law in laws])[..., None]
    logs = copies * side_by_side([spectrum.log for spectrum in spectra])
    factors = np.exp(np.add.reduceat(logs.take(projection.order, axis=1), projection.starts, axis=1))
    return spectra, factors, copies * side_by_side([spectrum.rounding for spectrum in spectra]) + 1


def invert_on_grid(points: Array, system: System, region: Region, windows: Windows, grid: Grid) -> Inversion:
    projection, lattice = grid.projection, grid.lattice
    spectra, factors, blur = route_factors(system, projection, lattice)
    first, last = np.maximum(windows.low, region.floor), np.minimum(windows.high, region.ceiling)
    kernels = grid.kernels(system.tilt, region.edge(system.tilt), first, last)
    sums = _eliminated(kernels, factors, grid)
    gradient, count = sums.factor_gradient[:, : len(projection.routes)], len(lattice.angles)
    beliefs = factors * (gradient[..., :count] + gradient[..., count:].conj())
    if not projection.routes[0]:
        beliefs[:, 0, 0] = 1.0
    beliefs = beliefs.take(projection.route_of, axis=1)
    class_noise = (blur * np.abs(beliefs)).sum(axis=2)
    node_noise = np.abs(kernels) * (sums.exposure + np.abs(sums.kernel_gradient))
    noise, aliasing = class_noise.sum(axis=1) + node_noise.sum(axis=1), _aliasing(windows, grid, sums)
    lost = ~(np.isfinite(sums.log_value) & (noise >= 0))
    if np.count_nonzero(lost):
        noise[lost], aliasing[lost], sums.log_value[lost] = np.inf, 0.0, 0.0
    total = aliasing.sum(axis=1)
    near_aliasing, near_noise = total[:, None], noise[:, None]
    if len(grid.resources) > 8 and len(projection.route_of) == len(system.routes.step):
        routes = system.routes
        own = routes.total(class_noise, 0)
        own[:, grid.resources] += np.add.reduceat(node_noise, grid.firsts, axis=1)
        near_aliasing = np.fmin(routes.around(aliasing), near_aliasing)
        near_noise = np.where(lost[:, None], np.inf, np.fmin(np.sqrt(routes.around(own**2)), near_noise))
    errors = total, ROUNDING_SAFETY * EPSILON * noise, near_aliasing, ROUNDING_SAFETY * EPSILON * near_noise
    return Inversion(points, system, sums.log_value, *errors, windows.slope, grid.work, lattice, spectra, beliefs)


def _eliminated(kernels: Array, factors: Array, grid: Grid) -> Elimination:
    both = np.concatenate([factors, factors.conj()], axis=2)
    if grid.folds:
        both = np.pad(both, ((0, 0), (0, len(grid.routes) - both.shape[1]), (0, 0)), constant_values=1)
    sums = Elimination(kernels, grid.spans, both, grid.routes, grid.lattice)
    foldings = [Folding(sums, fold, grid.nodes) for fold in grid.folds]
    for schedule, cut in zip(grid.schedules, grid.slices):
        sums.run(schedule, cut, grid.nodes)
    for folding in reversed(foldings):
        folding.backward()
    return sums


def _aliasing(windows: Windows, grid: Grid, sums: Elimination) -> Array:
    """By resource. The tails over the scaled constant are a bound, but a useless one if many resources bind.

    There the backward pass gives each resource's law under all the other constraints, and its mass at the ends
    of the window gives an estimate.
    """
    tails, rarity = windows.below + windows.above, -sums.log_value[:, None]
    errors = np.exp(np.log(tails) + rarity)
    if len(grid.resources) > 2 and (rarity > windows.dilution + 3).any():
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
    totals = np.abs(sums.kernel_gradient.take(grid.firsts, axis=1))
    binding = grid.resources if len(grid.resources) < errors.shape[1] else slice(None)
    errors[:, binding] += grid.cut * totals * np.exp(-windows.depth[:, binding])
    return errors
