"""Finds every peak of the integrand, and an ellipsoid around each, outside which it is negligible.

A class sees the angle b . theta, where b holds the whole numbers of units that it takes of each resource. Let psi be
that angle less the nearest whole number k of turns. Each class has a curvature c such that -ln of its modulus is at
least c psi^2 / 2, wherever it is below `depth`. So a node matters only if, for some whole turns k_j,

    Q(theta) = sum_j c_j (b_j . theta - 2 pi k_j)^2 / 2 < depth.

Each choice of turns that can meet this is a peak. Q is quadratic, so the nodes that meet it fill an ellipsoid. The
main peak has k = 0, but needs with common factors make others, and to miss one can change the sixth digit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints, angle, runs_of
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.laws import Law

MOST_INTEGRAND_PEAKS = 100_000
"""The search gives up beyond this many, to limit its own time and memory."""

CURVATURE_ANGLES = np.pi / 1.04 ** np.arange(440)
"""Where a closed form's decay is tried: from pi down to 1e-7, in steps so small that little curvature is lost."""

INDEPENDENCE_TOLERANCE = 1e-9
"""A vector b depends on others if at most this share of its length is left outside their span: that is rounding."""

WEAK_BASIS_CURVATURE = 30
"""A class of about this curvature or less places its peaks only vaguely, so it is a poor member of the first basis.
It is a rule of thumb. Any basis finds the same peaks, and a poor one only makes more candidates on the way."""


class Curvatures(NamedTuple):
    """The bound c psi^2 / 2 of each class."""

    curvature: Floats
    units: Ints
    """The usage of a class is a multiple of this, so b is its direction times this."""


class Peaks(NamedTuple):
    """Around each peak, Q(theta) = height + (theta - centre)' inverse(covariance) (theta - centre) / 2."""

    centres: Floats
    """(peaks, resources), in radians."""
    turns: Ints
    """(peaks, vectors b): the k that tell a peak from every other."""
    heights: Floats
    """(peaks,): Q at each centre."""
    covariance: Floats
    """(resources, resources): the inverse of sum_j c_j b_j b_j', which all the peaks share."""


def class_curvatures(law: Law, lattice_size: int, depth: float, constant_only: bool) -> Curvatures:
    """The bounds for all the copies of each class of a law, at its one point."""
    if isinstance(law, ClosedLaw):
        return _closed_form_curvatures(law, depth)
    return _table_curvatures(law, lattice_size, depth, constant_only)


def _closed_form_curvatures(law: ClosedLaw, depth: float) -> Curvatures:
    """A closed form's decay rises with 1 - cos psi and is concave in it, so decay / psi^2 falls as psi grows.

    Take the least angle at which the decay reaches `depth`, or else pi. The parabola through that point lies below
    the decay at every smaller angle, and at larger ones the class rules the node out by itself.
    """
    versines = 2 * np.sin(CURVATURE_ANGLES / 2) ** 2
    decay = law.copies[0, :, None] * law.decay_at(versines)[0]
    chosen = np.maximum((decay >= depth).sum(axis=1) - 1, 0)
    curvature = 2 * decay[np.arange(len(chosen)), chosen] / CURVATURE_ANGLES[chosen] ** 2
    return Curvatures(curvature, law.block.step)


def _table_curvatures(law: Law, lattice_size: int, depth: float, constant_only: bool) -> Curvatures:
    """A table may have any shape, so take the least 2 decay / psi^2 over all the lattice's angles that matter.

    A table's measures are read with one copy divided out, so unless `constant_only` the bound must hold without it.
    """
    units = np.gcd(law.block.step, law.block.guarantee)
    angles = np.arange(lattice_size // 2 + 1)
    spare_copies = 0 if constant_only else 1
    copies = np.maximum(law.copies[0, :, None] - spare_copies, 0)
    decay = -copies * law.spectrum(angles, lattice_size).log[0].real
    psi = angle(units[:, None] % lattice_size * angles, lattice_size)
    # If no other angle matters, any curvature will do. This one reaches `depth` within half a step of the lattice.
    steepest = 2 * depth * (lattice_size / np.pi) ** 2
    allowed = np.where((psi != 0) & (decay < depth), 2 * decay / psi**2, steepest)
    return Curvatures(np.maximum(allowed.min(axis=1), 0), units)


def find_peaks(vectors: Ints, curvatures: Floats, depth: float) -> Peaks | None:
    """The peaks with a height up to `depth`, once each modulo whole turns of theta.

    `vectors` holds the b_j, of shape (classes, resources), and `curvatures` the c_j. The result is None if they leave
    some direction of theta unbounded, or if the peaks are too many.

    It starts from the peaks of as many independent classes as there are resources, and adds the others one at a time.
    A class can only raise Q, so a candidate that is dropped could never have come back.
    """
    basis = _peak_basis(vectors, curvatures)
    if basis is None:
        return None
    peaks = _peaks_of_basis(vectors, curvatures, basis)
    for index in np.argsort(-curvatures).tolist():  # Strong classes go first, since they rule out the most.
        if peaks is not None and index not in basis:
            peaks = _peaks_with_class(peaks, index, vectors[index], curvatures[index], depth)
    if peaks is None:
        return None
    # The updates have piled up rounding errors, so the covariance is worked out afresh.
    covariance: Array = np.linalg.inv(vectors.T * curvatures @ vectors)
    return peaks._replace(covariance=covariance)


def _peak_basis(vectors: Ints, curvatures: Floats) -> list[int] | None:
    """The numbers of independent vectors, one for each resource, or None if there are not so many.

    A basis has as many peaks as its determinant, which is the product of the lengths that Gram and Schmidt's process
    leaves. So it takes the shortest remainder each time, with a penalty for weak classes.
    """
    remainders = vectors.astype(float)
    penalties = 1 + WEAK_BASIS_CURVATURE / curvatures
    least_lengths = INDEPENDENCE_TOLERANCE * np.linalg.norm(vectors, axis=1)
    basis = []
    for _ in range(vectors.shape[1]):
        lengths = np.linalg.norm(remainders, axis=1)
        independent = lengths > least_lengths
        if not independent.any():
            return None
        chosen = int(np.where(independent, lengths * penalties, np.inf).argmin())
        basis.append(chosen)
        remainders -= np.outer(remainders @ remainders[chosen], remainders[chosen]) / lengths[chosen] ** 2
    return basis


def _peaks_of_basis(vectors: Ints, curvatures: Floats, basis: list[int]) -> Peaks | None:
    """With only the basis B, the peaks are the solutions of B theta = 2 pi k, and all have the height 0."""
    sides = _hermite_diagonal(vectors[basis].tolist())
    count = math.prod(sides)
    if count > MOST_INTEGRAND_PEAKS:
        return None
    turns = np.zeros((count, len(vectors)), np.int64)
    turns[:, basis] = np.indices(sides).reshape(len(sides), -1).T
    inverse = np.linalg.inv(vectors[basis])
    centres = 2 * np.pi * turns[:, basis] @ inverse.T
    covariance = inverse / curvatures[basis] @ inverse.T
    return Peaks(centres, turns, np.zeros(count), covariance)


def _hermite_diagonal(matrix: list[list[int]]) -> list[int]:
    """The sides of a box of turns k that holds each peak of a basis exactly once.

    A whole turn of one theta adds a column of the matrix to k, and gives the same peak. Euclid's algorithm on the
    columns makes the matrix triangular, as in Hermite's normal form, and keeps the set of their whole combinations.
    Any k can then be reduced, row by row, to lie below the diagonal entries. Python's integers cannot overflow.
    """
    columns = [list(column) for column in zip(*matrix)]
    sides = []
    for row in range(len(matrix)):
        pivot, *others = columns
        columns = []
        for column in others:
            while column[row]:
                quotient = pivot[row] // column[row]
                remainder = [entry - quotient * subtracted for entry, subtracted in zip(pivot, column)]
                pivot = column
                column = remainder
            columns.append(column)
        sides.append(abs(pivot[row]))
    return sides


def _peaks_with_class(peaks: Peaks, index: int, vector: Ints, curvature: float, depth: float) -> Peaks | None:
    """Add the term c (b . theta - 2 pi k)^2 / 2 to Q. Each peak splits into one for every k that keeps it in reach.

    This is the update of a Kalman filter that observes b . theta = 2 pi k with the variance 1 / c. The height rises
    by miss^2 / (2 variance), where `miss` is how far the observation lies from what the centre predicts.
    """
    gain = peaks.covariance @ vector
    predicted = peaks.centres @ vector
    variance = gain @ vector + 1 / curvature

    largest_miss = np.sqrt(2 * (depth - peaks.heights) * variance)
    least_turns = np.ceil((predicted - largest_miss) / (2 * np.pi)).astype(np.int64)
    most_turns = np.floor((predicted + largest_miss) / (2 * np.pi)).astype(np.int64)
    counts = most_turns + 1 - least_turns
    if counts.sum() > MOST_INTEGRAND_PEAKS:
        return None

    parents, class_turns = runs_of(least_turns, counts)
    miss = 2 * np.pi * class_turns - predicted[parents]
    turns = peaks.turns[parents]
    turns[:, index] = class_turns
    return Peaks(
        centres=peaks.centres[parents] + miss[:, None] * gain / variance,
        turns=turns,
        heights=np.minimum(peaks.heights[parents] + miss**2 / (2 * variance), depth),
        covariance=peaks.covariance - np.outer(gain, gain) / variance,
    )
