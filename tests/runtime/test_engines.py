"""The exact engines agree, whatever the number of threads, and each solver holds only those that it can use."""

import itertools
import math

import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Poisson
from gfgen.runtime.base.tensors import multiplier

import cases
from oracles import erlang_b


def star(links, capacity, load):
    pairs = itertools.combinations(range(links), 2)
    jobs = [
        JobClass(f"{a}{b}x{size}", {f"l{a}": size, f"l{b}": size}, Poisson(load / size))
        for a, b in pairs
        for size in (1, 3)
    ]
    return Model({f"l{link}": capacity + link for link in range(links)}, jobs)


@pytest.mark.parametrize("name", ["slices", "radio_cells", "cloud_host"])
def test_examples_against_sampling(name):
    model = gfgen.load(cases.EXAMPLES / f"{name}.py")
    exact, sampled = gfgen.build(model).solve(), gfgen.approximate(model, "sampling", rtol=0.05, atol=2e-3)
    assert exact.converged and exact.exact
    for job, value in exact.blocking.items():
        assert abs(value - sampled.blocking[job]) < 2.5 * sampled.error.blocking[job]


@pytest.mark.parametrize("method", ["inversion", "convolution", "summation"])
def test_each_engine_on_a_star(method):
    model = star(4, 7, 1.5)
    found, exact = gfgen.build(model).solve(method=method), gfgen.reference(model, digits=20)
    assert found.method == method
    for job, value in exact.blocking.items():
        assert abs(found.blocking[job] - value) <= found.error.blocking[job] <= 1e-8 * value


def test_a_large_host_by_two_engines():
    types = [(2, 8, 50), (8, 32, 200), (2, 4, 20), (8, 61, 300)]
    jobs = [JobClass(str(own), dict(zip("cmd", own)), Poisson(800 / own[0])) for own in types]
    solver = gfgen.build(Model({"c": 3400, "m": 15300, "d": 82000}, jobs))
    one, other = (solver.solve(method=method) for method in ("inversion", "summation"))
    assert one.blocking == pytest.approx(other.blocking, rel=1e-9)


def test_threads_change_no_bit(monkeypatch):
    solver, answers = gfgen.build(star(5, 24, 2.2)), []
    for count in "123":
        monkeypatch.setenv("GFGEN_THREADS", count)
        answers.append(solver.solve().blocking)
    assert answers[0] == answers[1] == answers[2]


def test_a_tree_whose_upper_links_never_fill_is_erlang():
    jobs = [
        JobClass(f"{hub}.{leaf}", {f"{hub}.{leaf}": 1, f"hub{hub}": 1, "core": 1}, Poisson(5 + leaf))
        for hub in range(4)
        for leaf in range(8)
    ]
    sizes = {job.name: 12 for job in jobs} | {f"hub{hub}": 96 for hub in range(4)} | {"core": 384}
    found = gfgen.build(Model(sizes, jobs)).solve().blocking
    assert [found[f"2.{leaf}"] for leaf in range(8)] == pytest.approx([erlang_b(12, 5 + leaf) for leaf in range(8)])


def test_a_line_of_5000_links():
    """Far from the ends, a line is stationary: the leading eigenvector of a transfer matrix gives its blocking."""
    names = [f"l{index}" for index in range(5000)]
    jobs = [JobClass(name, {name: 1}, Poisson(8)) for name in names]
    jobs += [JobClass(f"{a}{b}", {a: 1, b: 1}, Poisson(4)) for a, b in itertools.pairwise(names)]
    solution = gfgen.build(Model(dict.fromkeys(names, 20), jobs)).solve()
    own, pair = (np.array([load**n / math.factorial(n) for n in range(21)]) for load in (8, 4))
    transfer = [
        np.sqrt(np.outer(pair, pair)) * [[own[: max(room + 1 - a - b, 0)].sum() for a in range(21)] for b in range(21)]
        for room in (20, 19)
    ]
    vector = np.linalg.eigh(transfer[0])[1][:, -1]
    expected = 1 - (vector @ transfer[1] @ vector) / (vector @ transfer[0] @ vector)
    assert solution.converged and solution.blocking["l2500"] == pytest.approx(expected, rel=1e-8)


def test_a_class_that_fills_its_link_exactly():
    model = Model({"r": 14}, [JobClass("c", {"r": 2}, Poisson(85), guaranteed=1)])
    assert gfgen.build(model).solve(method="inversion").blocking["c"] == pytest.approx(erlang_b(7, 85), rel=1e-8)


@pytest.mark.parametrize("shape", [(5003, 11, 13), (11, 5003, 13), (11, 13, 5003)])
def test_a_product_in_pieces_is_the_whole_product(shape):
    random = np.random.default_rng(0)
    first, second = random.random((2, *shape[:2])), random.random((2, *shape[1:]))
    np.testing.assert_allclose(multiplier((0, 1), (1, 2), (0, 2))(first, second), first @ second, rtol=1e-12)


def test_a_class_on_no_resource_beside_a_network():
    """Its usage has no end, and infinity divided by a step must not become a NaN count of jobs."""
    classes = [JobClass("a", {"r": 1, "s": 1}, Poisson(3), limit=5), JobClass("n", {}, Poisson(1), limit=2)]
    sampled = gfgen.approximate(Model({"r": 9, "s": 7}, classes), "sampling")
    assert sampled.blocking == pytest.approx({"a": erlang_b(5, 3), "n": erlang_b(2, 1)})
