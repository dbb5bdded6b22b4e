"""Every reference method keeps its contract: it agrees with the sum over states, to all the digits asked for."""

import pytest
from mpmath import mp

import gfgen
from gfgen import FiniteSource, JobClass, Model, Poisson, StateDependent
from gfgen.reference.problem import Problem
from gfgen.reference.registry import BY_NAME

import cases

COMPLETE_SHARING = {"erlang", "engset", "multirate", "bpp_mix", "peaked"}


def assert_same(first, second, digits):
    measures = [
        (first.blocking, second.blocking),
        (first.time_blocking, second.time_blocking),
        (first.mean_jobs, second.mean_jobs),
    ]
    with mp.workdps(digits + 20):
        for expected, actual in measures:
            for name, value in expected.items():
                assert abs(actual[name] - value) <= value * mp.mpf(10) ** -digits


@pytest.mark.parametrize("name", [*cases.CORE, "never_fits", "never_full", "partitioned", "unit_load_buffer"])
def test_methods_agree_to_fifty_digits(name):
    model = cases.model(name)
    by_states = gfgen.reference(model, 50, "states", progress=False)
    for job, measure, value in cases.expected(name):
        assert float(getattr(by_states, measure)[job]) == pytest.approx(value, rel=1e-12)

    problem = Problem.of(model.fixed())
    applying = {method.name for method in BY_NAME.values() if method.objection(problem) is None}
    assert {"convolution", "inversion"} <= applying
    if name in COMPLETE_SHARING:
        assert "recursion" in applying
    for method in sorted(applying - {"states"}):
        assert_same(by_states, gfgen.reference(model, 50, method, progress=False), 50)


@pytest.mark.parametrize("method", BY_NAME)
def test_any_number_of_digits(method):
    with mp.workdps(320):
        weights = [mp.mpf(5) ** n / mp.factorial(n) for n in range(11)]
        blocking = gfgen.reference(cases.model("erlang"), 300, method).blocking["calls"]
        assert abs(blocking * mp.fsum(weights) / weights[-1] - 1) < mp.mpf(10) ** -300


def test_convolution_keeps_the_digits_of_tiny_and_zero_values():
    classes = [
        JobClass("x", {"a": 1}, Poisson(0.01)),
        JobClass("y", {"a": 1, "b": 10}, Poisson(1)),
        JobClass("z", {"b": 1}, FiniteSource(1, 1)),
    ]
    model = Model({"a": 40, "b": 15}, classes)
    by_states = gfgen.reference(model, 30, "states")
    assert by_states.blocking["z"] == 0
    assert 0 < by_states.blocking["x"] < 1e-100
    assert_same(by_states, gfgen.reference(model, 30, "convolution"), 30)


def test_inversion_keeps_the_digits_of_tiny_values():
    model = cases.model("tiny_erlang")
    assert_same(gfgen.reference(model, 30, "states"), gfgen.reference(model, 30, "inversion"), 30)


def test_inversion_finds_true_zeros():
    classes = [
        JobClass("lone", {"r": 2}, FiniteSource(1, 0.5), servers=1),
        JobClass("off", {"r": 1}, StateDependent([0, 3])),
        JobClass("wide", {"r": 5}, Poisson(1)),
    ]
    model = Model({"r": 12}, classes)
    by_states = gfgen.reference(model, 20, "states")
    assert by_states.blocking["lone"] == 0
    assert by_states.mean_jobs["off"] == 0
    assert_same(by_states, gfgen.reference(model, 20, "inversion"), 20)


def test_truncation_reaches_the_last_row_of_table_6():
    result = gfgen.reference(cases.model("multi_server_10000"), 10, progress=False)
    assert result.method == "inversion"
    assert [round(float(value), 8) for value in result.blocking.values()] == [0.15052725, 0.10087015, 0.06338993]
