"""Folds a resource into the one long route that it lies on, as with a leaf of a tree whose calls run to the root.

Let the resource have the kernel k, the multiplier m on the long route, whose factor is F, and perhaps a local route
with the factor L. If the long route's other resources add up to the angle a, inverting this one leaves

    H(a) = sum_theta k(theta) L(theta) F(m theta + a).

That depends on those resources only through a, just as a factor does. So H is multiplied into the factor of the
shorter route, and no tensor over its resources is needed. The sum is a correlation, as in `correlation.py`. Folds run
before the eliminations, and their backward passes after them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Complexes, Ints
from gfgen.runtime.engines.inversion.network.grid.integrand import GridIntegrand, scatter_add
from gfgen.runtime.traffic.layout import Route

SHORTEST_FOLDED_ROUTE = 3
"""Inverting one end of a route of two resources leaves a tensor with one axis, so a fold would save nothing."""

FOLD_BREAK_EVEN = 30
"""A fold is made if the long route's tensor would have this many entries for each angle of the lattice. It is a rough
figure for the cost of the fold's FFTs."""


class Fold(NamedTuple):
    """One resource to fold, with the numbers of the routes concerned."""

    resource: int
    local_route: int | None
    """The route that has only this resource, if there is one."""
    long_route: int
    shorter_route: int
    """The long route without this resource."""


def find_folds(
    routes: Sequence[Route], node_counts: Mapping[int, int], lattice_size: int
) -> tuple[list[Route], list[Fold]]:
    """The routes, followed by any shorter ones that the folds add, and the folds in the order in which they run.

    A fold can make another possible: once the leaves of a hub are folded, the hub may lie on one long route.
    """
    route_numbers = {route: number for number, route in enumerate(routes)}
    routes_through: dict[int, list[Route]] = {resource: [] for resource in node_counts}
    for route in routes:
        for resource, _ in route:
            routes_through[resource].append(route)

    folds = []
    candidates = list(node_counts)
    while candidates:
        resource = candidates.pop()
        if not routes_through[resource]:  # It is folded already.
            continue
        *others, long_route = sorted(routes_through[resource], key=len)
        if len(long_route) < SHORTEST_FOLDED_ROUTE or sum(map(len, others)) > 1:
            continue  # Beside the long route there may be only one other, of length 1.
        if math.prod([node_counts[member] for member, _ in long_route]) < FOLD_BREAK_EVEN * lattice_size:
            continue

        shorter_route = tuple((member, multiplier) for member, multiplier in long_route if member != resource)
        route_numbers.setdefault(shorter_route, len(route_numbers))
        local_number = route_numbers[others[0]] if others else None
        folds.append(Fold(resource, local_number, route_numbers[long_route], route_numbers[shorter_route]))

        routes_through[resource] = []
        for member, _ in shorter_route:
            untouched = [route for route in routes_through[member] if route not in (long_route, shorter_route)]
            routes_through[member] = [*untouched, shorter_route]
            candidates.append(member)
    return list(route_numbers), folds


class FoldPasses:
    """One fold on one integrand. Making it runs the forward pass, and keeps what the backward pass needs.

    The integrand's lattice must hold every angle.
    """

    def __init__(self, integrand: GridIntegrand, fold: Fold) -> None:
        lattice = integrand.lattice
        self._integrand = integrand
        self._fold = fold
        self._columns = integrand.columns[fold.resource]
        nodes = integrand.nodes[self._columns]

        self._local_places: Ints | None = None
        self._local_factor: Complexes | float = 1.0
        if fold.local_route is not None:
            self._local_places = lattice.route_places(integrand.routes[fold.local_route], {fold.resource: nodes})
            self._local_factor = integrand.factors[:, fold.local_route].take(self._local_places, axis=1)

        # H = fft(c * fft(U)), where U holds k L at the angles m theta, and c holds the Fourier coefficients of F.
        multiplier = dict(integrand.routes[fold.long_route])[fold.resource]
        self._angles = lattice.multiples(multiplier, nodes)
        weights = integrand.kernels[:, self._columns] * self._local_factor
        self._transform = np.fft.fft(scatter_add(weights, self._angles, lattice.size))
        self._coefficients = np.fft.ifft(lattice.to_circle(integrand.factors[:, fold.long_route]))
        on_circle = np.fft.fft(self._transform * self._coefficients)
        folded = on_circle.take(np.append(lattice.angles, -lattice.angles), axis=1)

        # Like any factor, H should have a largest modulus of 1. The scale goes into the sum's logarithm.
        self._scale = np.abs(folded).max(axis=1, keepdims=True) + TINY
        self._folded_factor = folded / self._scale
        self._factor_before = integrand.factors[:, fold.shorter_route].copy()
        integrand.factors[:, fold.shorter_route] *= self._folded_factor
        integrand.log_sum += np.log(self._scale[:, 0])

    def backward(self) -> None:
        """Share the gradient of the shorter route among its earlier factor, the kernel, and the two folded routes."""
        integrand = self._integrand
        lattice = integrand.lattice
        fold = self._fold

        gradient = integrand.factor_gradient[:, fold.shorter_route] * self._factor_before / self._scale  # That of H.
        integrand.factor_gradient[:, fold.shorter_route] *= self._folded_factor
        integrand.exposure[:, self._columns] = np.linalg.norm(gradient, axis=1, keepdims=True)

        gradient_transform = np.fft.fft(lattice.to_circle(gradient))
        long_gradient = np.fft.ifft(gradient_transform * self._transform)
        integrand.factor_gradient[:, fold.long_route] = lattice.from_circle(long_gradient)

        weight_gradient = np.fft.fft(gradient_transform * self._coefficients).take(self._angles, axis=1)
        integrand.kernel_gradient[:, self._columns] = weight_gradient * self._local_factor
        if self._local_places is not None:
            local_gradient = weight_gradient * integrand.kernels[:, self._columns]
            by_place = scatter_add(local_gradient, self._local_places, integrand.factors.shape[2])
            integrand.factor_gradient[:, fold.local_route] = by_place
