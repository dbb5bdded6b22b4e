"""Classes that never arrive, very light loads and heavy overloads, by each engine and each question."""

import math
from fractions import Fraction

import numpy as np
import pytest

import gfgen
from gfgen import BPP, FiniteSource, JobClass, Model, Parameter, Poisson, StateDependent

import oracles

NETWORK_ENGINES = ["inversion", "summation"]


@pytest.mark.parametrize("method", NETWORK_ENGINES)
@pytest.mark.parametrize("load", [0, 1e-30])
def test_a_resource_whose_only_class_has_no_load_is_empty(method, load):
    classes = [
        JobClass("idle", {"a": 1, "b": 1}, Poisson(Parameter("load", 2))),
        JobClass("busy", {"b": 1}, FiniteSource(9, 1)),
    ]
    shares = gfgen.build(Model({"a": 4, "b": 6}, classes)).occupancy("a", load=load, method=method)
    assert shares == pytest.approx([1, 0, 0, 0, 0])


@pytest.mark.parametrize("method", NETWORK_ENGINES)
def test_a_class_that_never_arrives_has_the_derivative_of_its_time_blocking(method):
    x = Parameter("x", 0.1)
    classes = [
        JobClass("wide", {"a": 3, "b": 3}, StateDependent([x, 7 * x])),
        JobClass("long", {"a": 1, "b": 1, "c": 1}, FiniteSource(1, 2 * x)),
        JobClass("idle", {"b": 1, "c": 1}, BPP(0, -0.25), servers=1),
    ]
    slopes = gfgen.build(Model({"a": 12, "b": 7, "c": 1}, classes)).derivatives("x", method=method)
    # It is blocked while the one source is busy, which has the chance 2x / (1 + 2x).
    assert slopes["idle"] == pytest.approx(2 / 1.2**2)


def test_the_derivative_of_a_bursty_class_keeps_its_digits_at_a_tiny_load():
    solver = gfgen.build(Model({"a": 1}, [JobClass("p", {"a": 1}, BPP(Parameter("alpha", 1), 0.5))]))
    # The two states have the weights 1 and alpha, so blocking is (alpha + 0.5) / (alpha + 1.5).
    alpha = np.array([1e-20, 1e-12, 1e-3])
    assert solver.derivatives("alpha", alpha=alpha)["p"] == pytest.approx(1 / (alpha + 1.5) ** 2, rel=1e-6)


def test_the_convolution_of_a_tree_gives_the_occupancy_of_a_leaf():
    classes = [JobClass(leaf, {"root": 1, leaf: 1}, Poisson(1)) for leaf in "ab"]
    solver = gfgen.build(Model({"root": 3, "a": 2, "b": 2}, classes))
    weights = np.array([2.5, 2.5, 1])  # For 0, 1 and 2 jobs of a: their weight, times that of the jobs of b that fit.
    assert solver.occupancy("a", method="convolution") == pytest.approx(weights / weights.sum())


def test_inversion_follows_a_sweep_down_to_very_light_loads():
    load = Parameter("load", 1)
    classes = [
        JobClass("pairs", {"a": 2, "b": 2}, Poisson(load)),
        JobClass("singles", {"c": 1}, Poisson(load)),
        JobClass("source", {"a": 3, "c": 3}, FiniteSource(1, 5.26 * load)),
    ]
    loads = np.geomspace(1e-9, 1, 10)
    solver = gfgen.build(Model({"a": 8, "b": 4, "c": 4}, classes))
    solution, _, _ = solver.attempt("solve", load=loads, method="inversion")  # It warns of the source's least values.
    # Two pairs and the source fit in a, so only b stops a pair.
    assert solution.blocking["pairs"] == pytest.approx(oracles.erlang_b(2, loads), rel=1e-8, abs=0)


def test_inversion_finds_the_tilt_for_an_overloaded_queue():
    classes = [
        JobClass("flood", {"a": 2, "b": 3, "c": 4}, Poisson(100_650)),
        JobClass("rare", {"a": 8, "b": 6, "c": 2}, Poisson(1.8777e-8)),
        JobClass("queue", {"a": 6, "b": 4, "c": 4}, BPP(16_697, -0.25), servers=14),
    ]
    solution = gfgen.build(Model({"a": 716, "b": 492, "c": 373}, classes)).solve(method="inversion")
    assert solution.blocking["queue"] == pytest.approx(0.99923457971570, abs=1e-12)  # A sum over all states.


@pytest.mark.parametrize(
    ("question", "subject"),
    [("distribution", ["ab"]), ("occupancy", ["a"]), ("waiting", ["ab", 1]), ("derivatives", ["load"])],
)
def test_correlated_load_refuses_the_other_questions_by_name(question, subject):
    arrivals = Poisson(Parameter("load", 3))
    classes = [JobClass(u + v, {u: 1, v: 1}, arrivals, servers=4) for u, v in ("ab", "bc", "ca")]
    solver = gfgen.build(Model(dict.fromkeys("abc", 6), classes))
    with pytest.raises(solver.SolverError, match=f"'correlated-load' cannot answer '{question}'"):
        getattr(solver, question)(*subject, method="correlated-load")


def test_a_load_keeps_all_its_digits_and_a_count_is_mended():
    model = Model({"a": Parameter("size", 9)}, [JobClass("p", {"a": 1}, Poisson(Parameter("load", 1)))])
    solution = gfgen.solver(model).solve(load=1 / 3, size=math.nextafter(60, 0))
    assert solution.parameters == {"size": 60, "load": 1 / 3}
    weights = [Fraction(1 / 3) ** n / math.factorial(n) for n in range(61)]
    assert abs(solution.blocking["p"] - weights[-1] / sum(weights)) <= solution.error.blocking["p"]
