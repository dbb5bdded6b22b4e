"""Runs a schedule: inverts one resource at a time, then goes backwards to learn what every entry contributed.

The forward pass makes the schedule's products in turn, and ends with the sum over the nodes. The backward pass is
reverse-mode differentiation. For a product C = sum A B, the gradient of A is that of C times B, summed over the axes
that A lacks, and likewise for B. So it costs two more products for each one, however many classes there are.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Array, Complexes, Floats, Ints
from gfgen.runtime.base.tensors import multiplier
from gfgen.runtime.engines.inversion.network.grid.correlation import Correlation
from gfgen.runtime.engines.inversion.network.grid.integrand import GridIntegrand, scatter_add
from gfgen.runtime.engines.inversion.network.grid.schedule import Schedule, ScheduledProduct
from gfgen.runtime.engines.inversion.network.grid.slicing import Slicing


class SliceTables(NamedTuple):
    """How each route's factor enters one slice. Both are keyed by the number of the factor's tensor."""

    places: dict[int, Ints]
    """For a factor that is written out as a tensor: where each entry is in its signed table."""
    correlations: dict[int, Correlation]
    """For a factor that goes by FFT."""


class Elimination:
    """The inversion of one connected set of resources on a grid. It serves every integrand on that grid."""

    def __init__(self, schedule: Schedule, slicing: Slicing) -> None:
        self.schedule = schedule
        self.slicing = slicing
        self._whole_tables: SliceTables | None = None

    def run(self, integrand: GridIntegrand) -> None:
        """Multiply the integrand's sum by that over this set, and fill in the gradients of its kernels and factors."""
        if len(self.schedule.products) == 1:
            self._run_single_sum(integrand)
            return

        coefficients = _FourierCoefficients(integrand, self.schedule, self.slicing.by_fft)
        log_unit = None  # The first slice holds the peak at angle zero, so its scale serves as the unit for all.
        total = np.zeros(len(integrand.kernels))
        for columns, tables in self._slices(integrand):
            passes = _SlicePasses(integrand, self.schedule, columns, tables, coefficients)
            scaled_sum, log_scale = passes.forward()
            if log_unit is None:
                log_unit = log_scale
            weight = np.exp(log_scale - log_unit)
            total = total + weight * scaled_sum.real
            passes.backward(weight)
        coefficients.pass_gradient_to_factors()
        integrand.log_sum += log_unit + np.log(total)
        self._divide_gradients(integrand, total)

    def _run_single_sum(self, integrand: GridIntegrand) -> None:
        """A short cut for one resource with one route, where the sum is that of kernel times factor."""
        columns = integrand.columns[self.schedule.resources[0]]
        route = self.schedule.routes[0]
        (places,) = self._tables_without_slicing(integrand).places.values()
        kernel = integrand.kernels[:, columns]
        factor = integrand.factors[:, route].take(places, axis=1)
        total = (kernel * factor).real.sum(axis=1, keepdims=True)
        integrand.log_sum += np.log(total[:, 0])
        integrand.kernel_gradient[:, columns] = factor / total
        integrand.factor_gradient[:, route] = scatter_add(kernel / total, places, integrand.factors.shape[2])
        integrand.exposure[:, columns] = 1 / total

    def _slices(self, integrand: GridIntegrand) -> Iterator[tuple[Mapping[int, slice], SliceTables]]:
        """The columns of each resource in each slice, with the slice's tables."""
        stretches = []
        for resource, at_once in self.slicing.nodes_at_once.items():
            whole = integrand.columns[resource]
            starts = range(whole.start, whole.stop, at_once)
            stretches.append([slice(start, min(start + at_once, whole.stop)) for start in starts])
        if max(map(len, stretches)) == 1:
            yield integrand.columns, self._tables_without_slicing(integrand)
            return
        for combination in itertools.product(*stretches):
            columns = dict(zip(self.slicing.nodes_at_once, combination))
            yield columns, self._tables(integrand, columns)

    def _tables_without_slicing(self, integrand: GridIntegrand) -> SliceTables:
        """These are kept for later runs. The tables of several slices together would not fit the memory."""
        if self._whole_tables is None:
            self._whole_tables = self._tables(integrand, integrand.columns)
        return self._whole_tables

    def _tables(self, integrand: GridIntegrand, columns: Mapping[int, slice]) -> SliceTables:
        """Steps with the same pattern of nodes and multipliers, as along a line of like links, share one table."""
        schedule = self.schedule
        nodes = {resource: integrand.nodes[columns[resource]] for resource in schedule.resources}
        node_keys = {resource: angles.tobytes() for resource, angles in nodes.items()}
        by_fft = set(self.slicing.by_fft)
        tables = SliceTables({}, {})

        shared_places: dict[object, Ints] = {}
        for tensor, number in zip(schedule.factor_tensors, schedule.routes):
            if tensor in by_fft:
                continue
            route = integrand.routes[number]
            pattern = tuple((node_keys[resource], times) for resource, times in route)
            if pattern not in shared_places:
                shared_places[pattern] = integrand.lattice.route_places(route, nodes)
            tables.places[tensor] = shared_places[pattern]

        shared_correlations: dict[object, Correlation] = {}
        for product in schedule.products:
            if product.inverted is None or product.right not in by_fft:
                continue
            route = integrand.routes[schedule.route_of(product.right)]
            multipliers = dict(route)
            left_axes = schedule.axes[product.left]
            roles = tuple(
                (node_keys[axis], multipliers.get(axis), axis in left_axes, axis == product.inverted)
                for axis in product.span
            )
            if roles not in shared_correlations:
                shared_correlations[roles] = Correlation(
                    left_axes, schedule.axes[product.result], product.inverted, route, nodes, integrand.lattice
                )
            tables.correlations[product.right] = shared_correlations[roles]
        return tables

    def _divide_gradients(self, integrand: GridIntegrand, total: Floats) -> None:
        """Make this set's gradients relative to its sum. The sums of the other sets then cancel from them."""
        reciprocal = 1 / total[:, None]
        if len(self.schedule.routes) == len(integrand.routes):
            integrand.factor_gradient *= reciprocal[..., None]
        else:
            integrand.factor_gradient[:, self.schedule.routes] *= reciprocal[..., None]

        if len(self.schedule.resources) == len(integrand.columns):
            stretches = [slice(None)]
        else:
            stretches = [integrand.columns[resource] for resource in self.schedule.resources]
        for columns in stretches:
            integrand.kernel_gradient[:, columns] *= reciprocal
            integrand.exposure[:, columns] *= reciprocal


class _FourierCoefficients:
    """The inverse transforms of the factors that go by FFT, and their gradients. All the slices share them.

    `values` and `gradients` map the number of a factor's tensor to an array of shape (points, lattice size).
    """

    def __init__(self, integrand: GridIntegrand, schedule: Schedule, tensors: list[int]) -> None:
        self._integrand = integrand
        self._routes = [schedule.route_of(tensor) for tensor in tensors]
        self.values: dict[int, Complexes] = {}
        self.gradients: dict[int, Complexes] = {}
        if tensors:
            stacked = np.fft.ifft(integrand.lattice.to_circle(integrand.factors[:, self._routes]))
            self._stacked_gradients = np.zeros_like(stacked)
            for row, tensor in enumerate(tensors):
                self.values[tensor] = stacked[:, row]
                self.gradients[tensor] = self._stacked_gradients[:, row]

    def pass_gradient_to_factors(self) -> None:
        """The matrix of the inverse transform is symmetric, so it is its own backward pass."""
        if self._routes:
            on_circle = np.fft.ifft(self._stacked_gradients)
            self._integrand.factor_gradient[:, self._routes] = self._integrand.lattice.from_circle(on_circle)


class _SlicePasses:
    """The forward and the backward pass over one slice. Every tensor has a first axis for the points."""

    def __init__(
        self,
        integrand: GridIntegrand,
        schedule: Schedule,
        columns: Mapping[int, slice],
        tables: SliceTables,
        coefficients: _FourierCoefficients,
    ) -> None:
        self.integrand = integrand
        self.schedule = schedule
        self.columns = columns
        self.tables = tables
        self.coefficients = coefficients

        # All of these are keyed by the number of a tensor.
        self.tensors: dict[int, Complexes] = {}
        self.scales: dict[int, Floats] = {}
        self.transforms: dict[int, Complexes] = {}
        self.gradients: dict[int, Array] = {}  # That of the last tensor is real, and the others are complex.
        for tensor, resource in enumerate(schedule.resources):
            self.tensors[tensor] = integrand.kernels[:, columns[resource]]
        for tensor, places in tables.places.items():
            self.tensors[tensor] = integrand.factors[:, schedule.route_of(tensor)].take(places, axis=1)

    def forward(self) -> tuple[Complexes, Floats]:
        """The slice's sum divided by a scale, and ln of that scale, both of shape (points,).

        What each inner inversion leaves is scaled to a largest entry near 1, so that a long network cannot underflow.
        """
        for product in self.schedule.products:
            result = self._multiply(product)
            if product.inverted is not None and result.ndim > 1:
                result = np.ascontiguousarray(result)
                parts = result.reshape(len(result), -1).view(float)  # The real and imaginary parts, in place.
                scale = np.abs(parts).max(axis=1) + TINY
                parts /= scale[:, None]
                self.scales[product.result] = scale
            self.tensors[product.result] = result
        if not self.scales:
            return result, np.zeros(len(result))
        return result, np.log(list(self.scales.values())).sum(axis=0)

    def _multiply(self, product: ScheduledProduct) -> Complexes:
        left = self.tensors[product.left]
        correlation = self.tables.correlations.get(product.right)
        if correlation is not None:
            result, transform = correlation.forward(left, self.coefficients.values[product.right])
            self.transforms[product.left] = transform
            return result
        axes = self.schedule.axes
        multiply = multiplier(axes[product.left], axes[product.right], axes[product.result])
        return multiply(left, self.tensors[product.right])

    def backward(self, weight: Floats) -> None:
        """Add the gradients of `weight` times the scaled sum to the integrand's. Tensors are freed on the way."""
        self.gradients[self.schedule.products[-1].result] = weight
        for product in reversed(self.schedule.products):
            del self.tensors[product.result]
            gradient = self.gradients.pop(product.result)
            if product.result in self.scales:
                by_point = (-1,) + (1,) * (gradient.ndim - 1)
                gradient = gradient / self.scales[product.result].reshape(by_point)
            if product.inverted is not None:
                self._add_exposure(product.inverted, gradient)
            self._differentiate(product, gradient)

    def _add_exposure(self, resource: int, gradient: Complexes) -> None:
        """Independent errors in the entries of a result add in squares, so they count by the norm of its gradient."""
        parts = np.ascontiguousarray(gradient).reshape(len(gradient), 1, -1).view(float)
        norm = np.sqrt(parts @ parts.transpose(0, 2, 1))[:, 0]
        self.integrand.exposure[:, self.columns[resource]] += norm

    def _differentiate(self, product: ScheduledProduct, gradient: Complexes) -> None:
        """Turn the gradient of a product's result into those of its two tensors."""
        correlation = self.tables.correlations.get(product.right)
        if correlation is not None:
            transform = self.transforms.pop(product.left)
            gradients = correlation.backward(gradient, transform, self.coefficients.values[product.right])
            self.coefficients.gradients[product.right] += gradients.coefficients
            self._deliver(product.left, gradients.tensor)
            return
        axes = self.schedule.axes
        for tensor, partner in ((product.left, product.right), (product.right, product.left)):
            multiply = multiplier(axes[product.result], axes[partner], axes[tensor])
            self._deliver(tensor, multiply(gradient, self.tensors[partner]))

    def _deliver(self, tensor: int, gradient: Complexes) -> None:
        """The gradient of a kernel or a factor goes to the integrand. That of a result waits for its own product."""
        integrand = self.integrand
        if tensor < len(self.schedule.resources):
            integrand.kernel_gradient[:, self.columns[self.schedule.resources[tensor]]] += gradient
        elif tensor in self.tables.places:
            by_place = scatter_add(gradient, self.tables.places[tensor], integrand.factors.shape[2])
            integrand.factor_gradient[:, self.schedule.route_of(tensor)] += by_place
        else:
            self.gradients[tensor] = gradient
