"""The kernels and factors on a grid, with the sum and the gradients that the folds and eliminations fill in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gfgen.runtime.base.arrays import Complexes, Ints
from gfgen.runtime.engines.inversion.network.lattice import Lattice
from gfgen.runtime.traffic.layout import Route


class GridIntegrand:
    """What is summed over a grid, for a batch of points, and what is known of the sum so far.

    The sum is linear in each kernel and each factor. So its derivative with respect to an entry is the sum of all
    else that the entry is multiplied by, and one backward pass gives the numerator of every class.

    Attributes:
        kernels: (points, columns), the kernels of all binding resources side by side.
        nodes: (columns,), the angle of each column on the lattice.
        columns: By resource, the columns that belong to it.
        factors: (points, routes, places), a signed table on the lattice for each route.
        log_sum: (points,), ln of the sum.
        kernel_gradient, factor_gradient: The derivatives of the sum over the sum, shaped like `kernels` and `factors`.
            These are complex derivatives, so the backward pass conjugates nothing.
        exposure: (points, columns), the relative error of the sum if every entry that the inversion of a column's
            resource leaves had an independent error of 1.
    """

    def __init__(
        self,
        kernels: Complexes,
        nodes: Ints,
        columns: Mapping[int, slice],
        factors: Complexes,
        routes: Sequence[Route],
        lattice: Lattice,
    ) -> None:
        self.kernels = kernels
        self.nodes = nodes
        self.columns = columns
        self.factors = factors
        self.routes = routes
        self.lattice = lattice
        self.log_sum = np.zeros(len(kernels))
        self.kernel_gradient = np.zeros(kernels.shape, complex)
        self.factor_gradient = np.zeros(factors.shape, complex)
        self.exposure = np.zeros(kernels.shape)


def scatter_add(values: Complexes, places: Ints, length: int) -> Complexes:
    """Add each point's values into `length` zeros at the given places. This is the backward pass of `take`.

    `values` has the shape (points, *places.shape), and the result (points, length).
    """
    result = np.zeros((len(values), length), complex)
    flat_places = places.ravel()
    if len(values) > 1:
        flat_places = (np.arange(0, result.size, length)[:, None] + flat_places).ravel()
    np.add.at(result.reshape(-1), flat_places, values.ravel())
    return result
