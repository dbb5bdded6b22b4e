"""One inversion on the nodes inside ellipsoids, with its errors.

There is no elimination here. The integrand is worked out at every node, as a product of look-ups in the kernels and
in the routes' factors. Adding the terms up by the angle that each route sees gives the beliefs without a backward pass.

The bounding classes are those whose decay shapes the ellipsoids. At a peak, each has gone round some whole number of
circles, which `peaks.turns` holds. Ellipsoids may overlap, so a node belongs to the peak with the nearest numbers.
That confines each route's angle to a range, and each peak's tables hold zeros outside it, so no node counts twice.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Complexes, Ints
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY, Inversion, route_factors
from gfgen.runtime.engines.inversion.network.ellipsoids.layout import Ellipsoids
from gfgen.runtime.engines.inversion.network.ellipsoids.pruning import PrunedRows, pruned_rows
from gfgen.runtime.engines.inversion.network.ellipsoids.rows import NodeRows
from gfgen.runtime.engines.inversion.network.kernels import kernel_on_circle
from gfgen.runtime.engines.inversion.network.lattice import Lattice, signed_table

ELLIPSOID_BLOCK_NODES = 2**15
"""About this many nodes are multiplied at once. That is half a megabyte, which stays in the processor's cache."""

ELLIPSOID_PIECE_NODES = 4e5
"""About this many nodes make a piece of work for a thread. Pieces do not depend on the threads, so nor do the bits."""

ELLIPSOID_NODES_PER_TABLE_ENTRY = 8
"""A piece has sums of its own, as long as its peak's tables. So it takes at least this many nodes for each entry."""

ELLIPSOID_KEPT_TABLES = 4
"""The pieces of a peak follow each other, so the tables of only a few peaks are needed at once."""

PRUNING_ALLOWANCE = 4
"""Rows are cut as if they could lose this many times exp(-depth) in all, since most lose far less than their share.
It is a rule of thumb. What they do lose is bounded afterwards, and charged to the error."""


class _AngleRanges(NamedTuple):
    """(peaks, routes): the first and last angle that a route sees at a peak's nodes, in unreduced lattice steps."""

    first: Ints
    last: Ints


class _PeakTables(NamedTuple):
    """The routes' factors over the ranges of one peak. Each field has an item for each route."""

    places: list[Ints]
    """Where the angles of the range are in a signed table, which has the negative angles beside the positive."""
    factors: list[Complexes]
    """The factor at those angles, with a zero at each end for the nodes that are not this peak's."""
    origins: Ints
    """The angle that index 0 of `factors` stands for."""


class _EllipsoidPiece(NamedTuple):
    """The nodes of one peak that have some values of the outermost coordinate."""

    peak: int
    outermost: Ints


class _IntegrandSums(NamedTuple):
    by_route: list[Complexes]
    """For each route, the terms added up by the angle that it sees."""
    magnitude: float
    """An estimate of the sum of the terms' moduli: twice that of their real parts, which is quicker to find."""
    left_out: float
    """A bound on the moduli of the terms that were cut from the rows."""


class _BoxKernels(NamedTuple):
    """Each axis's kernel over a box that holds some rows."""

    box_start: Ints
    outer: list[Complexes]
    along_rows: Complexes

    def row_weights(self, rows: NodeRows) -> Complexes:
        """For each row, the product of the kernels that do not vary along it."""
        weights = np.ones(len(rows.starts), complex)
        for position, kernel in enumerate(self.outer):
            weights *= kernel[rows.starts[:, position] - self.box_start[position]]
        return weights

    def row_offsets(self, rows: NodeRows) -> Ints:
        """Where each row starts in `along_rows`."""
        return rows.starts[:, -1] - self.box_start[-1]


def invert_in_ellipsoids(point: int, ellipsoids: Ellipsoids, options: Options) -> Inversion:
    """Invert the one point that the ellipsoids were laid out for, whose number is `point`."""
    problem = ellipsoids.problem
    projection = problem.projection
    strides = _route_strides(ellipsoids)
    ranges = _angle_ranges(ellipsoids, strides)
    lattice = _lattice_of_ranges(ranges, ellipsoids.circles.lattice_size)
    spectra, factors, factor_rounding = route_factors(problem.system, projection, lattice)
    sums = _sum_over_ellipsoids(ellipsoids, strides, ranges, lattice, signed_table(factors[0]), options)

    total = sums.by_route[0].real.sum()  # The sums of any one route hold every term once.
    route_beliefs = lattice.mirrored_sum(np.array(sums.by_route)) / total
    beliefs = route_beliefs[None, projection.route_of]

    # Rounding, in units of EPSILON. A class's factor counts by its beliefs. If only the constant is wanted, those of
    # the first route stand in for all. Each term is also rounded once for each of its kernels and factors.
    known_beliefs = route_beliefs[None, :1] if problem.constant_only else beliefs
    multiplications = len(projection.routes) + len(problem.resources)
    rounding = (factor_rounding * np.abs(known_beliefs)).sum() + multiplications * sums.magnitude / total

    # Both ends of each joint window, the nodes beyond the common cutoff, and those beyond their own peak's. Then the
    # tails of the windows that the joint ones were cut from, and the ends of the rows.
    error_terms = 2 * len(problem.resources) + 2
    misplaced = error_terms * math.exp(-problem.depth) + (problem.windows.above + problem.windows.below).sum()
    misplaced += sums.left_out

    if total > 0:
        log_scaled = np.log([total])
        aliasing = np.array([misplaced / total])
        noise = np.array([ROUNDING_SAFETY * EPSILON * rounding])
    else:
        log_scaled = np.zeros(1)
        aliasing = np.zeros(1)
        noise = np.full(1, np.inf)
    return Inversion(
        points=np.array([point]),
        system=problem.system,
        log_scaled=log_scaled,
        aliasing=aliasing,
        noise=noise,
        near_aliasing=aliasing[:, None],
        near_noise=noise[:, None],
        slope=np.maximum(problem.windows.slope, problem.joint_windows.slope),
        work=ellipsoids.work,
        lattice=lattice,
        spectra=spectra,
        beliefs=beliefs,
    )


def _route_strides(ellipsoids: Ellipsoids) -> Ints:
    """(routes, axes): by how many steps of the lattice a route's angle moves from one node to the next on an axis."""
    routes = ellipsoids.problem.projection.routes
    axis_of = {resource: axis for axis, resource in enumerate(ellipsoids.problem.resources.tolist())}
    multipliers = np.zeros((len(routes), len(axis_of)), np.int64)
    for number, route in enumerate(routes):
        for resource, multiplier in route:
            multipliers[number, axis_of[resource]] = multiplier
    return multipliers * (ellipsoids.circles.lattice_size // ellipsoids.circles.sizes)


def _angle_ranges(ellipsoids: Ellipsoids, strides: Ints) -> _AngleRanges:
    """The angles that each route sees in each ellipsoid, cut down to those of the nodes that belong to its peak."""
    peaks = ellipsoids.peaks
    size = ellipsoids.circles.lattice_size

    # Over an ellipsoid, a linear function d . theta strays from its central value by radius * sqrt(d' covariance d).
    steps_per_radian = strides * ellipsoids.circles.sizes / (2 * np.pi)
    variances = (steps_per_radian @ peaks.covariance * steps_per_radian).sum(axis=1)
    half_widths = np.sqrt(np.outer(ellipsoids.squared_radii, variances))
    middles = peaks.centres @ steps_per_radian.T
    first = np.floor(middles - half_widths).astype(np.int64)
    last = np.ceil(middles + half_widths).astype(np.int64)

    # A bounding class sees `units` times its route's angle. That must lie within half a turn of the peak's own turns,
    # with the lower end left to the neighbouring peak.
    for turns, route, units in zip(peaks.turns.T, ellipsoids.bounding.routes, ellipsoids.bounding.units):
        first[:, route] = np.maximum(first[:, route], (turns * size - size // 2) // units + 1)
        last[:, route] = np.minimum(last[:, route], (turns * size + size // 2) // units)
    return _AngleRanges(first, last)


def _lattice_of_ranges(ranges: _AngleRanges, size: int) -> Lattice:
    """The lattice with the angle 0 and every angle of these ranges. If they are long, it is quicker to take all."""
    if (ranges.last - ranges.first + 1).sum() > size:
        return Lattice(size, np.arange(size // 2 + 1))
    runs = [np.arange(first, last + 1) for first, last in zip(ranges.first.flat, ranges.last.flat)]
    angles = np.concatenate([np.zeros(1, np.int64), *runs]) % size
    # A stable sort is quick on a few sorted runs, which `np.unique` would not exploit.
    magnitudes = np.sort(np.minimum(angles, size - angles), kind="stable")
    return Lattice(size, magnitudes[np.diff(magnitudes, prepend=-1) > 0])


def _sum_over_ellipsoids(
    ellipsoids: Ellipsoids, strides: Ints, ranges: _AngleRanges, lattice: Lattice, factors: Complexes, options: Options
) -> _IntegrandSums:
    """Add up all the pieces, in threads if they are many. `factors` and the sums are signed tables, by route."""
    pieces = list(_ellipsoid_pieces(ellipsoids, ranges))

    @functools.lru_cache(ELLIPSOID_KEPT_TABLES)
    def tables_of(peak: int) -> _PeakTables:
        return _peak_tables(ranges.first[peak], ranges.last[peak], lattice, factors)

    def sum_piece(piece: _EllipsoidPiece) -> tuple[list[Ints], _IntegrandSums]:
        tables = tables_of(piece.peak)
        rows = ellipsoids.around_peak(piece.peak).rows(piece.outermost)
        return tables.places, _sum_over_rows(ellipsoids, piece.peak, rows, strides[:, ellipsoids.order], tables)

    by_route = list(np.zeros(factors.shape, complex))
    magnitude = 0.0
    left_out = 0.0
    for places_by_route, piece_sums in in_threads(sum_piece, pieces, ellipsoids.work, options.progress):
        magnitude += piece_sums.magnitude
        left_out += piece_sums.left_out
        for route_sums, places, values in zip(by_route, places_by_route, piece_sums.by_route):
            np.add.at(route_sums, places, values[1:-1])
    return _IntegrandSums(by_route, magnitude, left_out)


def _peak_tables(firsts: Ints, lasts: Ints, lattice: Lattice, factors: Complexes) -> _PeakTables:
    places = [lattice.places(np.arange(first, last + 1) % lattice.size) for first, last in zip(firsts, lasts)]
    padded = [np.concatenate([[0], factor[route_places], [0]]) for factor, route_places in zip(factors, places)]
    return _PeakTables(places, padded, firsts - 1)


def _ellipsoid_pieces(ellipsoids: Ellipsoids, ranges: _AngleRanges) -> Iterator[_EllipsoidPiece]:
    """Cut each ellipsoid across its outermost axis. That circle is halved, so only its angles up to pi are taken."""
    size = ellipsoids.circles.sizes[ellipsoids.order[0]]
    table_entries = (ranges.last - ranges.first + 1).sum(axis=1)
    piece_nodes = np.maximum(ELLIPSOID_PIECE_NODES, ELLIPSOID_NODES_PER_TABLE_ENTRY * table_entries)
    for peak, node_count in enumerate(ellipsoids.node_counts):
        outermost = ellipsoids.around_peak(peak).outermost_nodes()
        outermost = outermost[2 * (outermost % size) <= size]
        if len(outermost):
            piece_count = min(1 + int(node_count / piece_nodes[peak]), len(outermost))
            for stretch in np.array_split(outermost, piece_count):
                yield _EllipsoidPiece(peak, stretch)


def _kernel_of_axis(ellipsoids: Ellipsoids, axis: int, nodes: Ints) -> Complexes:
    problem = ellipsoids.problem
    resource = problem.resources[axis]
    tilt = problem.system.tilt[0, resource]
    floor = problem.region.floor[0, resource]
    ceiling = problem.region.ceiling[0, resource]
    return kernel_on_circle(
        nodes,
        size=int(ellipsoids.circles.sizes[axis]),
        tilt=tilt,
        edge=floor if tilt > 0 else ceiling,
        first=int(max(problem.joint_windows.low[axis], floor)),
        last=int(min(problem.joint_windows.high[axis], ceiling)),
        halved=axis == ellipsoids.order[0],
    )


def _sum_over_rows(
    ellipsoids: Ellipsoids, peak: int, rows: NodeRows, strides: Ints, tables: _PeakTables
) -> _IntegrandSums:
    """Add up the integrand over some rows of one peak, into arrays that are shaped like the peak's `factors`.

    `strides` has its axes in the ellipsoids' order, as the rows do. A block of rows is worked as a rectangle, as wide
    as its longest row. The extra nodes are true ones, or else meet a zero in the tables, so they do no harm.
    """
    sums = [np.zeros(len(factor), complex) for factor in tables.factors]
    if not len(rows.starts):
        return _IntegrandSums(sums, 0.0, 0.0)
    kernels = _kernels_around(ellipsoids, rows)
    rows, left_out = _rows_that_matter(ellipsoids, peak, rows, kernels)
    row_weights = kernels.row_weights(rows)
    row_offsets = kernels.row_offsets(rows)
    start_indices = strides @ rows.starts.T - tables.origins[:, None]  # (routes, rows), into the tables.

    wanted_sums = sums[:1] if ellipsoids.problem.constant_only else sums
    magnitude = 0.0
    for block in _row_blocks(rows.lengths):
        along_row = np.arange(rows.lengths[block.start])
        terms = kernels.along_rows.take(row_offsets[block, None] + along_row)
        terms *= row_weights[block, None]
        indices = []
        for factor, start_index, stride in zip(tables.factors, start_indices, strides[:, -1]):
            index = start_index[block, None]
            if stride:  # Otherwise the route sees one angle along a whole row.
                index = index + stride * along_row
            index = np.clip(index, 0, len(factor) - 1)
            terms *= factor.take(index)
            indices.append(index)

        magnitude += 2 * float(np.abs(terms.real).sum())
        for route_sums, index in zip(wanted_sums, indices):
            by_index = terms if index.shape == terms.shape else terms.sum(axis=1)
            np.add.at(route_sums, index.ravel(), by_index.ravel())
    return _IntegrandSums(sums, magnitude, left_out)


def _kernels_around(ellipsoids: Ellipsoids, rows: NodeRows) -> _BoxKernels:
    """The box leaves space for the longest row after any node of any row, since blocks are worked as rectangles."""
    box_start = rows.starts.min(axis=0)
    box_stop = rows.starts.max(axis=0) + 1
    box_stop[-1] += 2 * rows.lengths[0]
    *outer, along_rows = [
        _kernel_of_axis(ellipsoids, axis, np.arange(start, stop))
        for axis, start, stop in zip(ellipsoids.order, box_start, box_stop)
    ]
    return _BoxKernels(box_start, outer, along_rows)


def _rows_that_matter(ellipsoids: Ellipsoids, peak: int, rows: NodeRows, kernels: _BoxKernels) -> PrunedRows:
    """All the nodes of all the peaks have equal shares of what may be lost."""
    running_totals = np.append(0.0, np.abs(kernels.along_rows).cumsum())
    offsets = kernels.row_offsets(rows)
    kernel_sums = np.abs(kernels.row_weights(rows)) * (running_totals[offsets + rows.lengths] - running_totals[offsets])
    allowed_per_node = PRUNING_ALLOWANCE * math.exp(-ellipsoids.problem.depth) / ellipsoids.node_counts.sum()
    return pruned_rows(rows, kernel_sums, ellipsoids.cutoffs[peak], allowed_per_node)


def _row_blocks(lengths: Ints) -> Iterator[slice]:
    """Cut rows of falling lengths into blocks of about ELLIPSOID_BLOCK_NODES nodes."""
    start = 0
    while start < len(lengths):
        stop = start + 1 + ELLIPSOID_BLOCK_NODES // int(lengths[start])
        yield slice(start, stop)
        start = stop
