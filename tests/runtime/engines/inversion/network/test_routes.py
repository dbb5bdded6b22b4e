"""The sparse routes and their projections against dense matrices."""

import numpy as np
import pytest

from gfgen.runtime.engines.inversion.network.routes import Routes

DIRECTIONS = np.array([[1, 0, 0, 0], [2, 1, 0, 0], [0, 3, 1, 0], [0, 0, 1, 0], [0, 0, 1, 2]])


@pytest.fixture
def routes():
    hop_resource = np.array([[0, 0], [0, 1], [1, 2], [2, 0], [2, 3]])
    direction = np.array([[1, 0], [2, 1], [3, 1], [1, 0], [1, 2]])
    return Routes("abcd", (0, 1, 2, 3), hop_resource, direction, np.array([5, 1, 2, 1, 1]), joint_nodes=True)


def test_sums_are_products_with_the_matrix_of_directions(routes):
    random = np.random.default_rng(0)
    by_class = random.random((3, 5))
    by_resource = random.random((3, 4))
    assert (routes.dense_directions(np.arange(5)) == DIRECTIONS).all()
    assert routes.along(by_resource) == pytest.approx(by_resource @ DIRECTIONS.T)
    assert routes.total(by_class, power=2) == pytest.approx(by_class @ DIRECTIONS**2)
    assert routes.nearby(by_resource) == pytest.approx(by_resource @ (DIRECTIONS.T @ DIRECTIONS > 0))
    assert routes.largest_need.tolist() == [5, 6, 2, 2]

    chosen = np.array([3, 0, 2])
    covariance = np.einsum("pc,ci,cj->pij", by_class, DIRECTIONS[:, chosen], DIRECTIONS[:, chosen])
    assert routes.covariance(by_class, chosen) == pytest.approx(covariance)


def test_classes_share_a_route_once_resources_are_left_out(routes):
    binding = np.array([False, True, True, False])
    projection = routes.project(binding)
    assert projection.routes == [(), ((1, 1),), ((1, 3), (2, 1)), ((2, 1),)]
    assert projection.route_of.tolist() == [0, 1, 2, 3, 3]
    assert projection.local_classes(np.array([1, 2])).classes.tolist() == [1, 3, 4]

    for_constant = routes.project(binding, constant_only=True)
    assert for_constant.routes == projection.routes[1:]
    assert for_constant.counted.tolist() == [False, True, True, True, True]


def test_a_selection_keeps_the_plan(routes):
    selected = routes.select(np.array([0, 1, 2, 3, 4, 1]))
    assert selected.joint_nodes
    assert selected.order == routes.order
    assert (selected.dense_directions(np.array([5])) == DIRECTIONS[1]).all()
