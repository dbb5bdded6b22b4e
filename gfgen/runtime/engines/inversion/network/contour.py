"""What one inversion gives, whether it ran on a grid or inside ellipsoids, and the factors that both multiply.

An inversion computes the scaled constant: the tilted mean of exp(tilt . (edge - usage)) over the states of a region.
This is the normalization constant after the scaling of Section 8, and is at most 1. It is the real part of

    sum over the nodes theta of  prod_i k_i(theta_i)  prod_r F_r(sum_i multiplier_ir theta_i),

where k_i is the kernel of resource i (`kernels.py`) and F_r is the factor of route r: the product of the tilted
characteristic functions of its classes. The terms of this sum are called the integrand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Floats, Ints, side_by_side
from gfgen.runtime.engines.inversion.network.lattice import Lattice
from gfgen.runtime.engines.inversion.network.projection import Projection
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.traffic.laws import Spectrum

ROUNDING_SAFETY = 8.0
"""Rounding errors are reported as this many times their first-order size. It is a safety margin for the several
roundings in each step that the estimate counts as one, and is not derived."""


class Inversion(NamedTuple):
    """The scaled constants of some of the points of a sweep, and what is needed to read the measures off them.

    Errors are relative to the scaled constant. A sum that rounding has swamped has infinite `noise`.
    """

    points: Ints
    """The numbers of the points. The first axis of every other array runs over these."""
    system: System
    """The tilted laws at those points."""
    log_scaled: Floats
    """(points,): ln of the scaled constant."""
    aliasing: Floats
    """(points,): the error from usages outside the windows, and from the nodes left out."""
    noise: Floats
    """(points,): the error from rounding."""
    near_aliasing: Floats
    """(points, classes): the part of `aliasing` that arises near a class's route. The rest alters its measures only in
    proportion to their size. In a small network everything is near, and the shape is (points, 1)."""
    near_noise: Floats
    """The same part of `noise`."""
    slope: Floats
    """(points, resources): the greatest exponent of the Chernoff bounds behind the windows, as in `Windows.slope`."""
    work: float
    """The estimated operations for one point."""
    lattice: Lattice
    spectra: list[Spectrum]
    """By law: one copy of each counted class, at the lattice's angles."""
    beliefs: Complexes
    """(points, counted classes, angles): the integrand over the scaled constant, summed over the nodes at which a class
    sees each angle. To multiply the class's factor by h(angle) multiplies the constant by Re sum(beliefs * h)."""


class RouteFactors(NamedTuple):
    """The counted classes of a projection at the angles of a lattice."""

    spectra: list[Spectrum]
    """By law: one copy of each class."""
    factors: Complexes
    """(points, routes, angles): the factor F_r of each route."""
    rounding: Floats
    """(points, counted classes, angles): the relative error that a class puts into F_r, in units of EPSILON."""


def route_factors(system: System, projection: Projection, lattice: Lattice) -> RouteFactors:
    """Multiply the classes on each route, each to the power of its number of copies, as in (9.3)."""
    laws = system.laws if projection.counts_every_class else [law for law, _ in system.among(projection.counted)]
    spectra = [law.spectrum(lattice.angles, lattice.size) for law in laws]
    copies = side_by_side([law.copies for law in laws])[..., None]
    class_logs = copies * side_by_side([spectrum.log for spectrum in spectra])
    route_logs = np.add.reduceat(class_logs.take(projection.order, axis=1), projection.starts, axis=1)
    # An absolute error in a logarithm is a relative one in the factor. The exponential adds one more unit.
    rounding = copies * side_by_side([spectrum.rounding for spectrum in spectra]) + 1
    return RouteFactors(spectra, np.exp(route_logs), rounding)
