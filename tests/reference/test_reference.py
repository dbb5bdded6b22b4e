import pytest
from mpmath import mp

import gfgen
from gfgen import FiniteSource, JobClass, Model, Poisson

import cases

COMPLETE_SHARING = {"erlang", "engset", "multirate", "bpp_mix", "peaked"}


def assert_same(first, second, digits):
    with mp.workdps(digits + 20):
        for measure in ("blocking", "time_blocking", "mean_jobs"):
            for name, value in getattr(first, measure).items():
                assert abs(getattr(second, measure)[name] - value) <= value * mp.mpf(10) ** -digits


@pytest.mark.parametrize("name", [*cases.CORE, "never_fits", "never_full", "partitioned", "unit_load_buffer"])
def test_methods_agree_to_fifty_digits(name):
    model = cases.model(name)
    by_states = gfgen.reference(model, 50, "states", progress=False)
    for job, measure, value in cases.expected(name):
        assert float(getattr(by_states, measure)[job]) == pytest.approx(value, rel=1e-12)
    for method in ["convolution", "inversion"] + ["recursion"] * (name in COMPLETE_SHARING):
        assert_same(by_states, gfgen.reference(model, 50, method, progress=False), 50)


def test_any_number_of_digits():
    with mp.workdps(320):
        terms = [mp.mpf(5) ** n / mp.factorial(n) for n in range(11)]
        for method in ("inversion", "convolution", "recursion", "states"):
            found = gfgen.reference(cases.model("erlang"), 300, method).blocking["calls"]
            assert abs(found * mp.fsum(terms) / terms[-1] - 1) < mp.mpf(10) ** -300


def test_tiny_and_zero_values_keep_their_digits():
    classes = [
        JobClass("x", {"a": 1}, Poisson(0.01)),
        JobClass("y", {"a": 1, "b": 10}, Poisson(1)),
        JobClass("z", {"b": 1}, FiniteSource(1, 1)),
    ]
    model = Model({"a": 40, "b": 15}, classes)
    by_states = gfgen.reference(model, 30, "states")
    assert by_states.blocking["z"] == 0 and 0 < by_states.blocking["x"] < 1e-100
    assert_same(by_states, gfgen.reference(model, 30, "convolution"), 30)
    tiny = cases.model("tiny_erlang")
    assert_same(gfgen.reference(tiny, 30, "states"), gfgen.reference(tiny, 30, "inversion"), 30)


def test_inversion_finds_true_zeros():
    classes = [
        JobClass("lone", {"r": 2}, FiniteSource(1, 0.5), servers=1),
        JobClass("off", {"r": 1}, gfgen.StateDependent([0, 3])),
        JobClass("wide", {"r": 5}, Poisson(1)),
    ]
    by_states = gfgen.reference(Model({"r": 12}, classes), 20, "states")
    assert by_states.blocking["lone"] == by_states.mean_jobs["off"] == 0
    assert_same(by_states, gfgen.reference(Model({"r": 12}, classes), 20, "inversion"), 20)


def test_truncation_reaches_the_last_row_of_table_6():
    found = gfgen.reference(cases.model("multi_server_10000"), 10, progress=False)
    assert found.method == "inversion"
    assert [round(float(value), 8) for value in found.blocking.values()] == [0.15052725, 0.10087015, 0.06338993]


def test_the_bound_on_light_resources_holds():
    classes = [JobClass("x", {"a": 1, "b": 2}, FiniteSource(30, 0.1)), JobClass("y", {"b": 1}, Poisson(2))]
    model = Model({"a": 8, "b": 50}, classes)
    whole, short = gfgen.reference(model, 30), gfgen.reference(model, 30, atol=1e-9)
    assert short.left_out == ("b",)
    for name, bounds in short.bounds.items():
        for measure, bound in bounds._asdict().items():
            assert 0 < abs(getattr(whole, measure)[name] - getattr(short, measure)[name]) <= bound < 1e-7


def test_refusals():
    with pytest.raises(gfgen.TooLargeError, match=r"operations, or .* years"):
        gfgen.reference(cases.model("polska"))
    with pytest.raises(gfgen.GfgenError, match="does not apply: class 'port0'"):
        gfgen.reference(cases.model("shared_buffer"), method="recursion")
    with pytest.raises(gfgen.GfgenError, match="did you mean 'states'"):
        gfgen.reference(cases.model("erlang"), method="state")
    with pytest.raises(gfgen.GfgenError, match="digits must be"):
        gfgen.reference(cases.model("erlang"), digits=0)
