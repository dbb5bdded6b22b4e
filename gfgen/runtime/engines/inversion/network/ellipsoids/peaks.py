"""Finds every peak of the integrand, and an ellipsoid around each outside which it is negligible.

Where a class matters at all, -ln of its modulus is at least c psi ** 2 / 2, with psi its angle less the nearest whole
turn. So a node counts only if, for some whole turns k, the sum of c (b . theta - 2 pi k) ** 2 / 2 is below the depth.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, angle, runs_of

MOST_PEAKS = 100_000
_ANGLES = np.pi / 1.04 ** np.arange(440)


class Peaks(NamedTuple):
    centres: Floats
    turns: Ints  # By peak and class: the k that tell it from every other peak.
    heights: Floats  # The decay at each centre.
    spread: Floats  # The inverse of the curvature, which all share.


def curvatures(law: Any, size: int, depth: float, lean: bool) -> tuple[Floats, Ints]:
    """By class: c, and the units whose angle psi is. Unless `lean`, it holds with one copy of a table left out."""
    if law.formula is None:
        units, nodes = np.gcd(law.block.step, law.block.guarantee), np.arange(size // 2 + 1)
        decay = -np.maximum(law.copies[0, :, None] - (not lean), 0) * law.spectrum(nodes, size).log[0].real
        angles = angle(units[:, None] % size * nodes, size)
        ratios = np.where((angles != 0) & (decay < depth), 2 * decay / angles**2, 2 * depth * (size / np.pi) ** 2)
        return np.maximum(ratios.min(axis=1), 0), units
    decay = law.copies[0, :, None] * law.decay_at(2 * np.sin(_ANGLES / 2) ** 2)[0]  # Concave in the versine.
    last = np.maximum((decay >= depth).sum(axis=1) - 1, 0)
    return 2 * decay[np.arange(len(last)), last] / _ANGLES[last] ** 2, law.block.step


def find_peaks(rows: Ints, bends: Floats, depth: float) -> Peaks | None:
    """`rows` are the b and `bends` the c. None if they leave a direction free, or the peaks are too many."""
    basis = _basis(rows, bends)
    sides = None if basis is None else _cosets(rows[basis].tolist())
    if basis is None or sides is None or math.prod(sides) > MOST_PEAKS:
        return None
    turns = np.zeros((math.prod(sides), len(rows)), np.int64)
    turns[:, basis] = np.indices(sides).reshape(len(sides), -1).T
    inverse = np.linalg.inv(rows[basis])
    centres, spread = 2 * np.pi * turns[:, basis] @ inverse.T, inverse / bends[basis] @ inverse.T
    heights = np.zeros(len(turns))
    for index in (index for index in np.argsort(-bends).tolist() if index not in basis):
        gain, seen = spread @ rows[index], centres @ rows[index]  # One more class, as in a Kalman filter.
        variance = gain @ rows[index] + 1 / bends[index]
        reach = np.sqrt(2 * (depth - heights) * variance)
        first = np.ceil((seen - reach) / (2 * np.pi)).astype(np.int64)
        counts = np.floor((seen + reach) / (2 * np.pi)).astype(np.int64) + 1 - first
        if counts.sum() > MOST_PEAKS:
            return None
        owners, own = runs_of(first, counts)
        surprise, turns = 2 * np.pi * own - seen[owners], turns[owners]
        centres, turns[:, index] = centres[owners] + surprise[:, None] * gain / variance, own
        heights = np.minimum(heights[owners] + surprise**2 / (2 * variance), depth)
        spread = spread - np.outer(gain, gain) / variance
    covariance: Any = np.linalg.inv(rows.T * bends @ rows)
    return Peaks(centres, turns, heights, covariance)


def _basis(rows: Ints, bends: Floats) -> list[int] | None:
    """Independent classes. Short rows have few peaks between them, and heavy ones place those well."""
    rest, basis = rows.astype(float), []
    for _ in range(rows.shape[1]):
        lengths = np.linalg.norm(rest, axis=1)
        free = lengths > 1e-9 * np.linalg.norm(rows, axis=1)
        if not free.any():
            return None
        basis.append(int(np.where(free, lengths * (1 + 30 / bends), np.inf).argmin()))
        rest -= np.outer(rest @ rest[basis[-1]], rest[basis[-1]]) / lengths[basis[-1]] ** 2
    return basis


def _cosets(matrix: list[list[int]]) -> list[int]:
    """The sides of a box of turns that holds each peak of the basis once: the diagonal of Hermite's form."""
    columns, sides = [list(column) for column in zip(*matrix)], []
    for row in range(len(matrix)):
        pivot, *others = columns
        columns = []
        for other in others:
            while other[row]:
                pivot, other = other, [a - pivot[row] // other[row] * b for a, b in zip(pivot, other)]
            columns.append(other)
        sides.append(abs(pivot[row]))
    return sides
