"""Leaves out the nodes inside the ellipsoids at which the kernels are too small for a term to matter.

The ellipsoids' cutoff allows for the kernels' moduli over all nodes. But a kernel falls as 1 / (its distance from the
angle 0), so nearly all of that lies on a few nodes. A term is at most exp(-Q) times the kernels at its own node, with
the Q of `peaks.py`. So a distant peak needs only a small ellipsoid or none, and most rows can be cut short.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Floats, Ints
from gfgen.runtime.engines.inversion.network.ellipsoids.peaks import Peaks
from gfgen.runtime.engines.inversion.network.ellipsoids.rows import NodeRows, rows_around


class PrunedRows(NamedTuple):
    rows: NodeRows
    left_out: float
    """A bound on the sum of the moduli of the terms that were cut off."""


def kernel_sum_bounds(sizes: Ints) -> Floats:
    """A kernel is at most 1 / (N sin(theta / 2)), so its N moduli add up to at most 1 + (2 / pi) ln N."""
    return 1 + 2 / np.pi * np.log(sizes)


def peak_cutoffs(peaks: Peaks, sizes: Ints, depth: float, cutoff: float) -> Floats:
    """For each peak a cutoff of at most `cutoff`, such that the nodes between the two give under exp(-depth) in all.

    Those of one peak lie in the box around its ellipsoid. On an axis where the box stays n nodes from any whole turn,
    the kernel is at most 1 / (2 n).
    """
    nodes_per_radian = sizes / (2 * np.pi)
    half_widths = np.sqrt(np.outer(2 * (cutoff - peaks.heights), peaks.covariance.diagonal())) * nodes_per_radian
    centre_distances = np.abs((peaks.centres * nodes_per_radian + sizes / 2) % sizes - sizes / 2)
    box_distances = centre_distances - half_widths
    box_sums = np.where(box_distances >= 1, (2 * half_widths + 1) / (2 * np.maximum(box_distances, 1)), np.inf)
    log_kernel_sums = np.log(np.minimum(box_sums, kernel_sum_bounds(sizes))).sum(axis=1)
    return np.minimum(depth + np.log(len(peaks.heights)) + log_kernel_sums, cutoff)


def pruned_rows(rows: NodeRows, kernel_sums: Floats, cutoff: float, allowed_per_node: float) -> PrunedRows:
    """Cut each row to where its terms may matter. `kernel_sums` holds the sum of the kernels' moduli along each.

    The rows end where Q reaches `cutoff`. If one is cut where Q reaches q, it loses at most its kernel sum times
    exp(-q). So q is chosen to make that `allowed_per_node` for each of its nodes.
    """
    least_q = cutoff - rows.remainders / 2
    wanted_q = np.log(np.maximum(kernel_sums, TINY) / (allowed_per_node * rows.lengths))
    last_q = np.clip(wanted_q, least_q, cutoff)
    left_out = float(kernel_sums @ np.where(wanted_q < cutoff, np.exp(-last_q), 0.0))

    kept = wanted_q > least_q
    remainders = rows.remainders[kept] - 2 * (cutoff - last_q[kept])
    return PrunedRows(rows_around(rows.starts[kept, :-1], rows.middles[kept], remainders, rows.deviation), left_out)
