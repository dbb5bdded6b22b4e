"""The summation agrees with the other reference methods, and is honest about what it drops and what it costs."""

import pytest
from hypothesis import HealthCheck, assume, given, settings
from mpmath import mp

import gfgen
from gfgen import FiniteSource, JobClass, Model, Poisson
from gfgen.reference import precision
from gfgen.reference.convolution.routes import routes_of
from gfgen.reference.problem import Problem
from gfgen.reference.summation import method, schedule

import cases
import strategies


def assert_same(expected, actual, digits):
    with mp.workdps(digits + 20):
        for measure in strategies.MEASURES:
            for name, value in getattr(expected, measure).items():
                assert abs(getattr(actual, measure)[name] - value) <= value * mp.mpf(10) ** -digits, (measure, name)


@settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(strategies.models(largest=(40, 20, 12, 8, 6, 5)))
def test_random_models_agree_with_another_method(model):
    for other in ("states", "convolution"):
        try:
            expected = gfgen.reference(model, 30, other, time_limit=0.3)
        except gfgen.TooLargeError:
            continue
        assert_same(expected, gfgen.reference(model, 30, "summation"), 30)
        return
    assume(False)


def test_tiny_values_keep_their_digits_and_zeros_are_exact():
    classes = [
        JobClass("x", {"a": 1}, Poisson(0.01)),
        JobClass("y", {"a": 1, "b": 10}, Poisson(1)),
        JobClass("z", {"b": 1}, FiniteSource(1, 1)),
    ]
    model = Model({"a": 40, "b": 15}, classes)
    summed = gfgen.reference(model, 30, "summation")
    assert summed.blocking["z"] == 0
    assert 0 < summed.blocking["x"] < 1e-100
    assert_same(gfgen.reference(model, 30, "states"), summed, 30)


@pytest.fixture
def always_dropping(monkeypatch):
    monkeypatch.setattr(schedule, "LEAST_OPERATIONS_TO_DROP", 0)
    monkeypatch.setattr(schedule, "LEAST_GAIN_FROM_DROPPING", 0)


def host(load):
    classes = [
        JobClass("small", {"cores": 1, "memory": 2}, Poisson(90 * load)),
        JobClass("double", {"cores": 2, "memory": 4}, Poisson(load), copies=2, guaranteed=1),
        JobClass("large", {"cores": 1, "memory": 5}, Poisson(3 * load)),
    ]
    return Model({"cores": 110, "memory": 230}, classes)


def test_dropping_unlikely_usages_leaves_the_digits(always_dropping):
    assert_same(gfgen.reference(host(1), 10, "convolution"), gfgen.reference(host(1), 10, "summation"), 10)


@pytest.mark.parametrize("load", [0.2, 1000])
def test_it_gives_up_where_the_dropped_states_could_matter(always_dropping, load):
    with pytest.raises(gfgen.TooLargeError, match="the unlikely states that it drops could matter"):
        gfgen.reference(host(load), 10, "summation")


def test_the_work_reported_is_near_the_estimate():
    problem = Problem.of(gfgen.load(cases.EXAMPLES / "radio_cells.py").fixed(channels=20))
    work = []
    with precision.mp.workdps(30):
        method.solve(problem, work.append)
        assert 0.5 < sum(work) / method.cost(problem) < 2


def test_a_mesh_is_swept_whatever_the_order_of_its_resources():
    links = [f"link{place}" for place in (0, 5, 2, 7, 4, 9, 1, 6, 3, 8)]
    classes = [JobClass(f"c{i}", {f"link{i}": 1, f"link{i + 1}": 1}, Poisson(9)) for i in range(9)]
    problem = Problem.of(Model(dict.fromkeys(links, 20), classes).fixed())
    assert schedule.schedule_of(routes_of(problem)).operations < 1e5


@pytest.mark.parametrize("name", ["slices", "radio_cells"])
def test_auto_reaches_the_examples_by_summation(name):
    model = gfgen.load(cases.EXAMPLES / f"{name}.py")
    reference = gfgen.reference(model, 15, time_limit=10, progress=False)
    assert reference.method == "summation"
    strategies.covered(gfgen.build(model).solve(), reference)
