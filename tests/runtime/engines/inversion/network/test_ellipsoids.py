"""The peaks and the nodes inside ellipsoids against brute force, and whole inversions against another engine."""

import itertools

import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Peaked, Poisson
from gfgen.runtime.engines.inversion.network.ellipsoids.peaks import find_peaks
from gfgen.runtime.engines.inversion.network.ellipsoids.periods import joint_circles
from gfgen.runtime.engines.inversion.network.ellipsoids.rows import NodeEllipsoid


@pytest.mark.parametrize("dimension", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_rows_list_exactly_the_points_inside(dimension, seed):
    random = np.random.default_rng(seed)
    shape = random.normal(size=(dimension, dimension))
    covariance = shape @ shape.T + 0.1 * np.eye(dimension)
    centre = random.uniform(-1, 1, dimension)
    ellipsoid = NodeEllipsoid(centre, np.linalg.cholesky(covariance), squared_radius=7.0)

    listed = []
    for stretch in np.array_split(ellipsoid.outermost_nodes(), 2):
        rows = ellipsoid.rows(stretch)
        assert (np.diff(rows.lengths) <= 0).all()
        for (*prefix, first), length in zip(rows.starts.tolist(), rows.lengths.tolist()):
            listed += [[*prefix, first + offset] for offset in range(length)]

    reach = int(np.sqrt(7 * covariance.diagonal().max())) + 2
    box = np.array(list(itertools.product(range(-reach, reach + 1), repeat=dimension)))
    distances = ((box - centre) @ np.linalg.inv(covariance) * (box - centre)).sum(axis=1)
    assert listed
    assert sorted(listed) == box[distances <= 7].tolist()


@pytest.mark.parametrize(
    ("vectors", "curvatures"),
    [
        ([[1, 2], [3, 1]], [40, 40]),
        ([[2, 4], [4, 2], [1, 1]], [60, 50, 2]),
        ([[1, 4], [2, 3], [4, 16], [6, 1]], [9, 3, 30, 1.5]),
    ],
)
def test_each_node_that_matters_belongs_to_one_peak(vectors, curvatures):
    vectors = np.array(vectors)
    curvatures = np.array(curvatures, float)
    depth = 12.0
    peaks = find_peaks(vectors, curvatures, depth)

    angles = 2 * np.pi * np.array(list(itertools.product(range(151), repeat=2))) / 151
    psi = (angles @ vectors.T + np.pi) % (2 * np.pi) - np.pi
    decay = psi**2 @ curvatures / 2
    angles = angles[decay < depth]
    decay = decay[decay < depth]

    owners = np.zeros(len(angles), int)
    for centre, turns, height in zip(peaks.centres, peaks.turns, peaks.heights):
        offsets = (angles - centre + np.pi) % (2 * np.pi) - np.pi  # Every ellipsoid here is less than a turn across.
        belongs = (np.rint((centre + offsets) @ vectors.T / (2 * np.pi)) == turns).all(axis=1)
        quadratic = height + (offsets @ np.linalg.inv(peaks.covariance) * offsets).sum(axis=1) / 2
        assert quadratic[belongs] == pytest.approx(decay[belongs], abs=1e-9)
        owners += belongs
    assert len(peaks.heights) > 1
    assert (owners == 1).all()


@pytest.mark.parametrize(
    "vectors",
    [np.array([[1, 2], [2, 4]]), np.zeros((0, 2), int), np.array([[1000, 0], [0, 1000]])],
    ids=["parallel", "none", "too many"],
)
def test_the_search_for_peaks_gives_up(vectors):
    assert find_peaks(vectors, np.full(len(vectors), 50.0), 12.0) is None


@pytest.mark.parametrize("fine", [False, True])
def test_circles_hold_their_windows_and_divide_the_lattice(fine):
    for widths in np.random.default_rng(0).integers(1, 5000, (50, 3)):
        circles = joint_circles(widths.astype(float), fine)
        assert (circles.sizes >= widths).all()
        assert not (circles.lattice_size % circles.sizes).any()
        assert circles.lattice_size % 2 == 0


def assert_hosts_agree_with_summation(arrivals, **options):
    """No class is local to a resource, so a grid would keep every node, and be far beyond this budget."""
    needs = {"small": (1, 2, 3), "medium": (2, 8, 5), "large": (4, 8, 16)}
    capacities = {"cpu": 1400, "memory": 3600, "disk": 4800}
    classes = [JobClass(name, dict(zip(capacities, units)), arrivals, copies=5) for name, units in needs.items()]
    solver = gfgen.build(Model(capacities, classes))
    inverted = solver.solve(method="inversion", max_work=5e9, **options)
    summed = solver.solve(method="summation")
    assert inverted.converged
    for name, value in inverted.blocking.items():
        assert abs(value - summed.blocking[name]) <= inverted.error.blocking[name] + summed.error.blocking[name]


@pytest.mark.parametrize("arrivals", [Poisson(40), Peaked(40, 1.5)], ids=["closed forms", "tables"])
def test_errors_hold_where_resources_move_together(arrivals):
    assert_hosts_agree_with_summation(arrivals)


def test_the_coarse_lattice_serves_if_the_fine_one_is_beyond_the_memory():
    assert_hosts_agree_with_summation(Peaked(40, 1.5), max_memory=3 * 2**23)
