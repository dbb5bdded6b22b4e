"""The inversions for one resource, against the recursion and against Erlang's formula as an integral."""

import mpmath
import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Parameter, Peaked, Poisson
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.kernels import link_kernels
from gfgen.runtime.engines.inversion.one_point import invert_in_floats
from gfgen.runtime.engines.inversion.poisson_link import poisson_by_inversion
from gfgen.runtime.engines.recursion.link import Recursion
from gfgen.runtime.engines.recursion.weights import shares_at
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # A solver turns NumPy's warnings off.


def link(needs, capacities, loads):
    layout = Layout(["link"], {(f"class {column}",): {"link": need} for column, need in enumerate(needs)})
    return PoissonPart(layout, np.array(capacities, float)[:, None], np.array(loads, float))


def erlang_b(trunks, load):
    """1 / B is the integral of exp(-x) (1 + x / load)^trunks over x from 0 on."""
    with mpmath.workdps(40):
        peak = max(trunks - load, 0)
        width = load / max(load - trunks, trunks**0.5)
        knots = sorted({max(peak + width * multiple, 0) for multiple in (-60, -8, -3, 0, 3, 8, 25, 80)})
        return float(1 / mpmath.quad(lambda x: mpmath.exp(trunks * mpmath.log1p(x / load) - x), knots))


@pytest.mark.parametrize("tilt", [-0.3, -1e-100, 1e-100, 0.3])
def test_the_window_kernel_sums_the_side_that_the_tilt_damps(tilt):
    size = 16
    capacity = 20
    usages = np.arange(capacity - 7, capacity + 9)
    law = np.random.default_rng(0).dirichlet(np.ones(size))
    nodes = np.arange(size // 2 + 1)
    characteristic = law @ np.exp(2j * np.pi / size * np.outer(usages, nodes))
    kernels = link_kernels(tilt, float(capacity), nodes, size)
    weights = law * np.exp(tilt * (capacity - usages))
    expected = weights[usages <= capacity].sum() if tilt < 0 else -weights[usages > capacity].sum()
    assert (characteristic * kernels.pole * kernels.window_factor).real.sum() == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("seed", range(30))
def test_errors_cover_the_distance_from_the_recursion(seed):
    """The points include idle links, classes that never fit, and loads from 1e-170 to 1e20."""
    random = np.random.default_rng(seed)
    needs = random.choice([1, 1, 2, 3, 7, 10, 24], random.integers(1, 5)).tolist()
    capacities = random.choice([0, 1, 5, 20, 100, 700], 12)
    sizes = random.choice([0, 1e-170, 1e-6, 0.3, 1, 1, 3, 1e20], (12, 1))
    part = link(needs, capacities, sizes * random.random((12, len(needs))) * (capacities[:, None] + 1) / needs)
    answer = poisson_by_inversion(part, Options())
    for point, capacity in enumerate(capacities.tolist()):
        [exact] = shares_at([capacity], needs, part.loads[point].tolist())
        expected = np.array([exact.blocked, exact.admitted])
        value, error = answer.sums.at(slice(None), point)
        assert np.all(np.abs(value - expected) <= error + expected * exact.relative_error)
        log_g, relative_error = answer.log_g.at(point)
        if relative_error < 0.1:  # A larger one no longer bounds the error of the logarithm.
            assert log_g == pytest.approx(exact.log_g, abs=relative_error + exact.relative_error * (1 + exact.log_g))


@pytest.mark.parametrize("needs", [[1], [1, 2, 5, 10]])
@pytest.mark.parametrize("share", [0.5, 0.9, 1.0, 1.2, 5.0])
def test_the_fast_path_is_within_its_error(needs, share):
    loads = [share * 20_000 / len(needs) / need for need in needs]
    shares = invert_in_floats(20_000.0, needs, loads, 1e-8)
    [exact] = shares_at([20_000], needs, loads)
    tolerance = {"rel": shares.relative_error + exact.relative_error, "abs": 1e-300}
    assert shares.relative_error < 1e-8
    assert shares.blocked == pytest.approx(exact.blocked, **tolerance)
    assert shares.admitted == pytest.approx(exact.admitted, **tolerance)
    assert shares.log_g == pytest.approx(exact.log_g, rel=1e-11)


@pytest.mark.parametrize(
    ("capacity", "needs", "loads"),
    [(0.0, [1], [5.0]), (1e4, [1], [0.0]), (1e4, [1], [1e-300]), (1e4, [2, 3], [2e3, 2e3]), (50.0, [1], [50.0])],
)
def test_the_fast_path_leaves_unusual_points_to_the_arrays(capacity, needs, loads):
    assert invert_in_floats(capacity, needs, loads, 1e-8) is None


@pytest.mark.parametrize("trunks", [1e4, 1e8, 1e12])
@pytest.mark.parametrize("spare_deviations", [-50, -2, 0, 2, 6])
def test_erlangs_formula_has_eight_digits_at_any_size(trunks, spare_deviations):
    load = trunks - spare_deviations * trunks**0.5
    expected = erlang_b(trunks, load)
    value, error = poisson_by_inversion(link([1], [trunks], [[load]]), Options()).sums.at(Share.BLOCKED, 0, 0)
    assert abs(value - expected) <= error <= 1e-8 * expected
    shares = invert_in_floats(trunks, [1], [load], 1e-8)
    assert abs(shares.blocked[0] / expected - 1) <= shares.relative_error <= 1e-8


@pytest.mark.parametrize("last_load", [3.0, 4.0])
def test_the_recursion_reads_each_point_at_its_own_capacity(last_load):
    """With equal loads the points share a pass in floats, and otherwise they go through in arrays."""
    part = link([1, 3], [30, 2, 30, 11], [[8.0, 3.0], [8.0, 3.0], [8.0, 3.0], [8.0, last_load]])
    answer = Recursion().bid(part, Options(), np.inf).run(Options())
    inverted = poisson_by_inversion(part, Options())
    assert answer.sums.value == pytest.approx(inverted.sums.value, rel=1e-9)
    assert answer.log_g.value == pytest.approx(inverted.log_g.value, rel=1e-9)


@pytest.mark.parametrize("method", ["recursion", "inversion"])
def test_a_heavy_class_that_never_fits_meets_the_tolerance(method):
    model = Model({"link": Parameter("capacity", 1)}, [JobClass("calls", {"link": 1}, Poisson(1e6))])
    solution = gfgen.build(model).solve(capacity=np.array([0, 1]), method=method)
    assert solution.converged
    assert solution.mean_jobs["calls"][0] == 0


@pytest.mark.parametrize("capacity", [45, 70, 140])
def test_tables_and_closed_forms_on_one_circle(capacity):
    """The guaranteed class seldom leaves its guarantee."""
    classes = [
        JobClass("closed", {"link": 1}, Peaked(20, 2)),
        JobClass("limited", {"link": 3}, Peaked(6, 1.5), limit=9),
        JobClass("guaranteed", {"link": 2}, Peaked(1, 1), guaranteed=15),
    ]
    solver = gfgen.build(Model({"link": capacity}, classes))
    inverted = solver.solve(method="inversion")
    convolved = solver.solve(method="convolution")
    for name, value in inverted.blocking.items():
        assert abs(value - convolved.blocking[name]) <= inverted.error.blocking[name] + convolved.error.blocking[name]
    assert inverted.mean_jobs == pytest.approx(convolved.mean_jobs, rel=1e-8)
