"""The sums over a grid and their gradients, against a plain sum over every combination of nodes."""

import itertools

import numpy as np
import pytest

from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.grid.correlation import Correlation
from gfgen.runtime.engines.inversion.network.grid.elimination import Elimination
from gfgen.runtime.engines.inversion.network.grid.folding import FoldPasses, find_folds
from gfgen.runtime.engines.inversion.network.grid.integrand import GridIntegrand
from gfgen.runtime.engines.inversion.network.grid.nodes import circle_sizes, occurring_angles
from gfgen.runtime.engines.inversion.network.grid.schedule import schedules_for
from gfgen.runtime.engines.inversion.network.grid.slicing import Slicing, slicing_for
from gfgen.runtime.engines.inversion.network.lattice import Lattice, signed_table
from gfgen.runtime.engines.inversion.network.refusal import TooWide

SIZE = 6
LATTICE = Lattice(SIZE, np.arange(SIZE // 2 + 1))
POINTS = 2

RING = [((0, 1), (1, 2)), ((1, 1), (2, 1)), ((2, 3), (3, 1)), ((0, 1), (3, 1)), ((1, 1),)]
SEPARATE = [((0, 1), (1, 1)), ((2, 2),), ((1, 1), (3, 1))]
TREE = [((0, 1), (2, 1), (3, 1)), ((1, 2), (2, 1), (3, 1)), ((0, 1),), ((3, 1),)]


def random_complex(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def scopes_of(routes):
    return tuple(tuple(resource for resource, _ in route) for route in routes)


def random_integrand(routes):
    """On four whole circles. Kernels and factors are transforms of positive weights, so the sum is positive."""
    random = np.random.default_rng(1)
    kernels = np.fft.fft(random.random((POINTS, 4, SIZE)) ** 4).reshape(POINTS, -1)
    factors = np.fft.rfft(random.random((POINTS, len(routes), SIZE)) ** 4).conj()
    columns = {resource: slice(resource * SIZE, (resource + 1) * SIZE) for resource in range(4)}
    return GridIntegrand(kernels, np.tile(np.arange(SIZE), 4), columns, signed_table(factors), routes, LATTICE)


def assert_is_plain_sum(integrand, routes):
    """An entry times its gradient must be the share of the terms in which it stands."""
    fresh = random_integrand(routes)
    by_column = np.zeros(fresh.kernels.shape, complex)
    by_place = np.zeros(fresh.factors.shape, complex)
    numbers = np.arange(len(routes))
    for nodes in itertools.product(range(SIZE), repeat=4):
        columns = SIZE * np.arange(4) + nodes
        angles = [sum(multiplier * nodes[resource] for resource, multiplier in route) for route in routes]
        places = LATTICE.places(np.array(angles))
        term = fresh.kernels[:, columns].prod(axis=1) * fresh.factors[:, numbers, places].prod(axis=1)
        by_column[:, columns] += term[:, None]
        by_place[:, numbers, places] += term[:, None]
    total = by_place[:, 0].sum(axis=1).real
    assert integrand.log_sum == pytest.approx(np.log(total), abs=1e-12)
    assert fresh.kernels * integrand.kernel_gradient == pytest.approx(by_column / total[:, None], abs=1e-12)
    shares = fresh.factors * integrand.factor_gradient[:, : len(routes)]
    assert shares == pytest.approx(by_place / total[:, None, None], abs=1e-12)


@pytest.mark.parametrize("routes", [RING, SEPARATE, TREE], ids=["ring", "separate", "tree"])
@pytest.mark.parametrize("nodes_at_once", [SIZE, 4], ids=["whole", "sliced"])
@pytest.mark.parametrize("use_fft", [False, True], ids=["direct", "fft"])
def test_elimination_gives_the_plain_sum(routes, nodes_at_once, use_fft):
    integrand = random_integrand(routes)
    for schedule in schedules_for((0, 1, 2, 3), scopes_of(routes)):
        by_fft = []
        if use_fft and len(schedule.products) > 1:
            inverting = [product for product in schedule.products if product.inverted is not None]
            by_fft = [product.right for product in inverting if product.right in schedule.factor_tensors]
            assert by_fft
        slicing = Slicing(dict.fromkeys(schedule.resources, nodes_at_once), by_fft, work=0, memory=0)
        Elimination(schedule, slicing).run(integrand)
    assert_is_plain_sum(integrand, routes)


def test_folds_give_the_plain_sum():
    routes, folds = find_folds(TREE, dict.fromkeys(range(4), SIZE), SIZE)
    assert sorted(fold.resource for fold in folds) == [0, 1]
    assert routes == [*TREE, ((2, 1), (3, 1))]

    given = random_integrand(TREE)
    factors = np.concatenate([given.factors, np.ones_like(given.factors[:, :1])], axis=1)
    integrand = GridIntegrand(given.kernels, given.nodes, given.columns, factors, routes, LATTICE)
    folded = [FoldPasses(integrand, fold) for fold in folds]
    (schedule,) = schedules_for((0, 1, 2, 3), ((), (), (), (3,), (2, 3)))
    Elimination(schedule, Slicing({2: SIZE, 3: SIZE}, [], work=0, memory=0)).run(integrand)
    for passes in reversed(folded):
        passes.backward()
    assert_is_plain_sum(integrand, TREE)


def test_a_resource_on_two_long_routes_is_not_folded():
    routes = [((0, 1), (1, 1), (2, 1)), ((0, 2), (1, 1), (2, 1))]
    assert find_folds(routes, dict.fromkeys(range(3), 100), 100) == (routes, [])


def test_a_correlation_is_a_plain_sum():
    """The tensor has the axes 0, 1 and 3, the route has 1, 2 and 3, and 1 is inverted."""
    random = np.random.default_rng(2)
    nodes = {0: np.array([0, 5]), 1: np.array([0, 1, 6, -1]), 2: np.array([0, 2, -2]), 3: np.array([0, 3])}
    correlation = Correlation((0, 1, 3), (0, 2, 3), 1, ((1, 2), (2, 1), (3, 5)), nodes, Lattice(12, np.arange(7)))
    tensor = random_complex(random, POINTS, 2, 4, 2)
    factor = random_complex(random, POINTS, 12)
    angles = (2 * nodes[1][:, None, None] + nodes[2][:, None] + 5 * nodes[3]) % 12
    coefficients = np.fft.ifft(factor)

    result, transform = correlation.forward(tensor, coefficients)
    assert result == pytest.approx(np.einsum("pabd,pbcd->pacd", tensor, factor[:, angles]))

    gradient = random_complex(random, *result.shape)
    gradients = correlation.backward(gradient, transform, coefficients)
    assert gradients.tensor == pytest.approx(np.einsum("pacd,pbcd->pabd", gradient, factor[:, angles]))
    by_angle = np.einsum("pacd,pabd,bcdk->pk", gradient, tensor, np.eye(12)[angles])
    assert np.fft.ifft(gradients.coefficients) == pytest.approx(by_angle)


def test_a_poor_order_is_replaced_if_some_resource_does_not_bind():
    star = tuple((0, leaf) for leaf in range(1, 6))
    (schedule,) = schedules_for(tuple(range(7)), star)
    assert max(len(product.span) for product in schedule.products) == 2


def test_slices_shrink_to_fit_the_memory_until_the_work_is_too_much():
    (schedule,) = schedules_for((0, 1, 2, 3), scopes_of(RING))
    counts = dict.fromkeys(range(4), 64)
    slicing = slicing_for(schedule, counts, 64, "abcd", Options(max_memory=2**20))
    assert slicing.memory <= 2**19
    assert min(slicing.nodes_at_once.values()) < 64
    with pytest.raises(TooWide, match="in 3 dimensions"):
        slicing_for(schedule, counts, 64, "abcd", Options(max_work=1e5))


def test_circles_hold_their_windows_and_share_a_lattice():
    for widths in np.random.default_rng(3).integers(1, 5000, (50, 4)):
        sizes = circle_sizes(widths.astype(float))
        assert (sizes >= widths).all()
        assert not (sizes.max() % sizes).any()


def test_a_sparse_lattice_holds_just_the_angles_that_routes_see():
    nodes = {0: np.array([0, 1, 2, 500]), 1: np.array([0, 4, -4, 332, -332])}
    route = ((0, 3), (1, 2))
    lattice = Lattice(1000, occurring_angles(1000, nodes, [route]))
    seen = (3 * nodes[0][:, None] + 2 * nodes[1]) % 1000
    assert lattice.angles.tolist() == sorted(set(np.minimum(seen, 1000 - seen).flat))
    table = signed_table(np.exp(2j * np.pi * lattice.angles / 1000))
    assert table[lattice.route_places(route, nodes)] == pytest.approx(np.exp(2j * np.pi * seen / 1000))
