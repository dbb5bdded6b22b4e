"""The bounds on what pruning leaves out hold for the terms themselves."""

import numpy as np

from gfgen.runtime.engines.inversion.network.ellipsoids.peaks import Peaks
from gfgen.runtime.engines.inversion.network.ellipsoids.pruning import peak_cutoffs, pruned_rows
from gfgen.runtime.engines.inversion.network.ellipsoids.rows import NodeEllipsoid

ROOT = np.array([[3.0, 0.0], [2.0, 4.0]])
CUTOFF = 30.0


def nodes_of(rows):
    return {
        (first, start + step) for (first, start), length in zip(rows.starts, rows.lengths) for step in range(length)
    }


def kernels_at(nodes):
    return (1 / np.maximum(2 * np.abs(nodes), 1)).prod(axis=-1)


def heights_at(nodes, centre):
    return (np.linalg.solve(ROOT, (nodes - centre).T) ** 2).sum(axis=0) / 2


def rows_near(centre):
    ellipsoid = NodeEllipsoid(centre, ROOT, 2 * CUTOFF)
    return ellipsoid.rows(ellipsoid.outermost_nodes())


def test_rows_lose_no_more_than_is_charged():
    centre = np.array([0.3, -0.4])
    rows = rows_near(centre)
    by_row = [start + np.outer(np.arange(length), [0, 1]) for start, length in zip(rows.starts, rows.lengths)]
    kernel_sums = np.array([kernels_at(nodes).sum() for nodes in by_row])
    pruned = pruned_rows(rows, kernel_sums, CUTOFF, allowed_per_node=1e-11)

    assert nodes_of(pruned.rows) < nodes_of(rows)
    cut = np.array(list(nodes_of(rows) - nodes_of(pruned.rows)))
    assert kernels_at(cut) @ np.exp(-heights_at(cut, centre)) <= pruned.left_out <= 1e-11 * rows.lengths.sum()


def test_a_distant_peak_needs_a_lower_cutoff():
    size = 4096
    depth = 25.0
    centre = np.array([700.2, -1500.7])
    radians = 2 * np.pi / size
    peaks = Peaks(centre[None] * radians, np.zeros((1, 2), int), np.zeros(1), ROOT @ ROOT.T * radians**2)
    [cutoff] = peak_cutoffs(peaks, np.array([size, size]), depth, CUTOFF)

    assert cutoff < depth
    nodes = np.array(list(nodes_of(rows_near(centre))))
    assert kernels_at(nodes).sum() * np.exp(-cutoff) <= np.exp(-depth)
