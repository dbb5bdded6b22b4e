"""One inversion on a grid, with a bound or an estimate for each way in which it errs.

It errs in three ways. Usages outside a window are lost, or are taken for usages inside it. Nodes are left out.
Arithmetic rounds. The first two are reported together as aliasing, and the third as noise.
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Complexes, Floats, Ints
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY, Inversion, route_factors
from gfgen.runtime.engines.inversion.network.grid.folding import FoldPasses
from gfgen.runtime.engines.inversion.network.grid.integrand import GridIntegrand
from gfgen.runtime.engines.inversion.network.grid.layout import Grid
from gfgen.runtime.engines.inversion.network.lattice import signed_table
from gfgen.runtime.engines.inversion.network.routes import Routes
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows

LARGE_NETWORK_RESOURCES = 8
"""With more binding resources than this, a network counts as large, and errors are traced to where they arise. It is
a choice: in a smaller network, little is far from any route."""

LOG_DILUTION_MARGIN = 3
"""The other resources are allowed to magnify a window's tails exp(3) = 20 times more than `Windows.dilution` expects.
It is a safety margin, and is not derived."""

# The mass beyond a window's end is estimated as that of a strip just inside it, times a number of strips.
TAIL_LEAST_STRIPS = 2
"""A safety margin for narrow windows, whose tails fall steeply from one strip to the next."""
TAIL_WINDOW_DIVISOR = 10
"""A tenth of the window is added to those strips. A normal tail holds as much as the density at its start would over
1 / (4 depth) of the window, so this is generous at any depth above 2.5."""


def invert_on_grid(points: Ints, system: System, region: Region, windows: Windows, grid: Grid) -> Inversion:
    """Invert a batch of points. `points` gives their numbers, and the next three arguments hold just those points."""
    spectra, factors, factor_rounding = route_factors(system, grid.projection, grid.lattice)
    first = np.maximum(windows.low, region.floor)
    last = np.minimum(windows.high, region.ceiling)
    kernels = grid.kernels.values(system.tilt, region.edge(system.tilt), first, last)
    integrand = sum_over_grid(grid, kernels, factors)
    beliefs = _beliefs_on_grid(grid, integrand, factors)

    # Rounding to first order, in units of EPSILON. A class's factor counts by its beliefs, and a kernel by its
    # gradient. No tensor has entries much above 1, so each entry that the inversion of a resource leaves errs by about
    # the sum of its kernel's moduli, and that counts by the exposure.
    class_noise = (factor_rounding * np.abs(beliefs)).sum(axis=2)
    column_noise = np.abs(kernels) * (integrand.exposure + np.abs(integrand.kernel_gradient))
    noise = class_noise.sum(axis=1) + column_noise.sum(axis=1)

    resource_aliasing = _window_errors(grid, integrand, windows)
    _add_omitted_nodes(resource_aliasing, grid, integrand, windows)

    log_scaled = integrand.log_sum
    swamped = ~(np.isfinite(log_scaled) & (noise >= 0))  # The sum came out as zero, negative or NaN.
    if np.count_nonzero(swamped):
        log_scaled[swamped] = 0.0
        resource_aliasing[swamped] = 0.0
        noise[swamped] = np.inf
    aliasing = resource_aliasing.sum(axis=1)

    near_aliasing = aliasing[:, None]
    near_noise = noise[:, None]
    if len(grid.resources) > LARGE_NETWORK_RESOURCES and grid.projection.counts_every_class:
        near_aliasing = np.fmin(system.routes.around(resource_aliasing), near_aliasing)
        near_noise = np.fmin(_noise_near_routes(system.routes, grid, class_noise, column_noise), near_noise)
        near_noise[swamped] = np.inf

    return Inversion(
        points=points,
        system=system,
        log_scaled=log_scaled,
        aliasing=aliasing,
        noise=ROUNDING_SAFETY * EPSILON * noise,
        near_aliasing=near_aliasing,
        near_noise=ROUNDING_SAFETY * EPSILON * near_noise,
        slope=windows.slope,
        work=grid.work,
        lattice=grid.lattice,
        spectra=spectra,
        beliefs=beliefs,
    )


def sum_over_grid(grid: Grid, kernels: Complexes, factors: Complexes) -> GridIntegrand:
    """The integrand, with its sum and gradients. `kernels` is (points, columns), `factors` (points, routes, angles)."""
    tables = signed_table(factors)
    if grid.folds:  # A route that only the folds add has no classes, so its factor starts as 1.
        added_routes = len(grid.routes) - len(grid.projection.routes)
        tables = np.pad(tables, ((0, 0), (0, added_routes), (0, 0)), constant_values=1)
    integrand = GridIntegrand(kernels, grid.nodes, grid.columns, tables, grid.routes, grid.lattice)
    folded = [FoldPasses(integrand, fold) for fold in grid.folds]
    for elimination in grid.eliminations:
        elimination.run(integrand)
    for passes in reversed(folded):
        passes.backward()
    return integrand


def _beliefs_on_grid(grid: Grid, integrand: GridIntegrand, factors: Complexes) -> Complexes:
    """`Inversion.beliefs`. A factor times its gradient is the sum of the terms in which it stands."""
    projection = grid.projection
    gradient = integrand.factor_gradient[:, : len(projection.routes)]
    beliefs = factors * grid.lattice.mirrored_sum(gradient)
    if projection.routes[0] == ():  # The empty route is in no schedule. It sees the angle 0 at every node.
        beliefs[:, 0, 0] = 1.0
    return beliefs.take(projection.route_of, axis=1)


def _window_errors(grid: Grid, integrand: GridIntegrand, windows: Windows) -> Floats:
    """(points, resources): the relative error from the usages outside each window.

    No state has a weight above 1, so the tails over the scaled constant are a bound. But that constant shrinks with
    every full resource, however far away, and the bound is useless if many bind. There an estimate takes over: the
    tails as magnified by nearby resources only, plus what the mass at the window's ends suggests lies beyond them.
    """
    tails = windows.below + windows.above
    log_magnification = -integrand.log_sum[:, None]
    bound = np.exp(np.log(tails) + log_magnification)
    if len(grid.resources) <= 2:
        return bound
    log_allowed = windows.dilution + LOG_DILUTION_MARGIN
    if not (log_magnification > log_allowed).any():
        return bound

    strip = np.maximum(windows.margin, 1)  # As wide as the largest job, so that it cannot fall between usages.
    strips_beyond = TAIL_LEAST_STRIPS + (windows.high - windows.low) / (TAIL_WINDOW_DIVISOR * strip)
    estimate = tails * np.exp(log_allowed) + _mass_at_window_ends(grid, integrand, windows, strip) * strips_beyond
    return np.minimum(bound, estimate)


def _mass_at_window_ends(grid: Grid, integrand: GridIntegrand, windows: Windows, strip: Floats) -> Floats:
    """(points, resources): the mass in a strip at each end that has a tail, under the limits of all other resources.

    A kernel's gradient is the transform of its resource's law under those limits, over the scaled constant. An
    untilted kernel for the strip inverts it. The upper strip is twice as wide, since `high` includes the margin.
    """
    zeros = np.zeros(strip.shape)

    def mass(first: Floats, last: Floats, tail: Floats) -> Floats:
        terms = grid.kernels.values(zeros, zeros, first, last) * integrand.kernel_gradient
        return np.abs(np.add.reduceat(terms.real, grid.first_columns, axis=1)) * (tail[:, grid.resources] > 0)

    lower = mass(windows.low, windows.low + strip - 1, windows.below)
    upper = mass(windows.high - 2 * strip + 1, windows.high, windows.above)
    masses = np.zeros(strip.shape)
    masses[:, grid.resources] = lower + upper
    return masses


def _add_omitted_nodes(errors: Floats, grid: Grid, integrand: GridIntegrand, windows: Windows) -> None:
    """Add the relative error from the nodes left out to `errors`, of shape (points, resources).

    At such a node, the resource's local classes have a modulus below exp(-depth). All else that multiplies its kernel
    is the transform of a positive measure, so it is largest at the angle 0, where the kernel's gradient gives it.
    """
    at_angle_zero = np.abs(integrand.kernel_gradient.take(grid.first_columns, axis=1))
    binding = grid.resources if len(grid.resources) < errors.shape[1] else slice(None)
    errors[:, binding] += grid.omitted_weights * at_angle_zero * np.exp(-windows.depth[:, binding])


def _noise_near_routes(routes: Routes, grid: Grid, class_noise: Floats, column_noise: Floats) -> Floats:
    """(points, classes): the noise of the resources near each route, which is taken as independent and adds in squares.

    A resource is charged with the noise of its columns, and with that of every class that uses it.
    """
    by_resource = routes.total(class_noise, power=0)
    by_resource[:, grid.resources] += np.add.reduceat(column_noise, grid.first_columns, axis=1)
    return np.sqrt(routes.around(by_resource**2))
