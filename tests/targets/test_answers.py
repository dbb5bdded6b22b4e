"""Both languages against published values, the NumPy solver, and the sanitizers."""

import math
import os
from random import Random

import pytest
from toolchain import ANSWER_TIME, LANGUAGES

import gfgen
from gfgen import JobClass, Model, Parameter, Peaked, Poisson
from gfgen.portable import machine

import cases
from oracles import erlang_b
from seams import drawing

SEED = os.environ.get("GFGEN_TEST_SEED", "1995")
MODELS = int(os.environ.get("GFGEN_TEST_MODELS", 6))

# Small networks, and links that are long enough for each inversion.
SHAPES = [
    *drawing.SHAPES[:4],
    drawing.Shape(5, 1, 4, 1500, 6, drawing.TRAFFIC_TYPES, drawing.PRODUCT_FORM_FEATURES),
    drawing.Shape(3, 1, 4, 300_000, 40, {drawing.poisson: 1}, drawing.PLAIN_FEATURES),
]

pytestmark = pytest.mark.parametrize("solved_in", LANGUAGES)


def assert_agrees(answer, solution):
    """Blocking is within the two errors that were claimed, and the rest within the tolerance."""
    assert isinstance(answer, dict), f"refused with the code {answer}"
    for name, blocking in solution.blocking.items():
        assert abs(answer["blocking"][name] - blocking) <= answer["error"][name] + solution.error.blocking[name]
    for measure in ("blocking", "time_blocking", "mean_jobs"):
        assert answer[measure] == pytest.approx(getattr(solution, measure), rel=2e-8, abs=1e-270)


@pytest.mark.parametrize("name", ["kelly_poisson", "multi_server_100", "limits_and_guarantees", "ten_million"])
def test_known_answers(solved_in, name, tmp_path):
    [answer] = solved_in(cases.model(name), [{}], tmp_path)
    for job, measure, value in cases.expected(name):
        if measure in answer:
            assert answer[measure][job] == pytest.approx(value, rel=cases.CASES[name]["rtol"])


@pytest.mark.parametrize("number", range(MODELS))
def test_random_models_agree_with_numpy(solved_in, number, tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "SHAPES", SHAPES)
    case = drawing.draw_case(Random(f"{SEED} {solved_in.__name__} {number}"), lambda case: True)
    (tmp_path / "model.py").write_text(case.text())
    model = gfgen.load(tmp_path / "model.py")
    points = [{name: getattr(point, name) for name in model.parameters} for point in case.points]
    solver = gfgen.build(model)
    for point, answer in zip(points, solved_in(model, points, tmp_path)):
        solution, _, _ = solver.attempt("solve", **point)
        assert_agrees(answer, solution)


def test_many_points_and_the_bad_ones_among_them(solved_in, tmp_path):
    """Enough points for C's lanes. Among them are a critical load, where the tilt is zero, and a deep overload."""
    model = Model({"r": Parameter("trunks", 10)}, [JobClass("calls", {"r": 1}, Poisson(Parameter("load", 5)))])
    good = [(trunks, load) for trunks in (0, 1, 17, 100, 600, 5000) for load in (0, 1e-3, 90, 600, 5000, 1e7)]
    good += [(trunks, trunks / 2) for trunks in range(20)]
    bad = [{"load": -1}, {"trunks": -1}, {"load": math.nan}, {"trunks": math.inf}, {"trunks": 1e20}]
    answers = solved_in(model, [{"trunks": trunks, "load": load} for trunks, load in good] + bad, tmp_path)
    for (trunks, load), answer in zip(good, answers):
        assert answer["blocking"]["calls"] == pytest.approx(erlang_b(trunks, load), rel=1e-9, abs=1e-290)
    assert [list(model.parameters)[code - 1] for code in answers[len(good) :]] == [next(iter(one)) for one in bad]


def test_work_beyond_the_budget_gives_a_code(solved_in, tmp_path):
    size = Parameter("size", 4)
    routes = [{"a": 1, "b": 1}, {"b": 1, "c": 1}, {"a": 1, "c": 1}]
    model = Model(dict.fromkeys("abc", size), [JobClass(str(route), route, Poisson(size / 2)) for route in routes])
    small, large = solved_in(model, [{}, {"size": 1e11}], tmp_path)
    assert_agrees(small, gfgen.solve(model))
    assert large in (machine.TOO_MUCH_WORK, machine.TOO_MUCH_MEMORY)


def test_any_name_stays_text(solved_in, tmp_path):
    names = ["*/ int x; /*", "back\\", "two\nlines", "??/", "</script>", "`${x}`", "__proto__", "Zürich\u2028"]
    loads = [Parameter(name, 2) for name in ["int", "NAN", "I", "work", "constructor", "größe", "errno", "p"]]
    classes = [JobClass(name, {name: 1, "hub": 1}, Peaked(load, 2)) for name, load in zip(names, loads)]
    model = Model(dict.fromkeys(names, 3) | {"hub": 99}, classes)
    point = {load.name: index + 1 for index, load in enumerate(loads)}
    [answer] = solved_in(model, [point], tmp_path)
    assert_agrees(answer, gfgen.solve(model, **point))


@pytest.mark.parametrize("patience", [None, 2])
def test_an_endless_queue(solved_in, patience, tmp_path):
    calls = JobClass("calls", {}, Poisson(Parameter("rate", 48)), servers=Parameter("agents", 50), patience=patience)
    model = Model({}, [calls])
    usual, overloaded = solved_in(model, [{}, {"rate": 60}], tmp_path)
    solver = gfgen.build(model)
    assert_agrees(usual, solver.solve())
    assert isinstance(overloaded, dict) == (patience is not None)
    if "service_level" in usual:  # C's short results have no waits.
        assert usual["service_level"]["calls"] == pytest.approx(solver.service_level("calls", ANSWER_TIME))
        assert usual["abandoned"] == pytest.approx(solver.solve().abandoned)
        assert usual["mean_wait"] == pytest.approx(solver.solve().mean_wait)


def test_engset_takes_its_total_load(solved_in, tmp_path):
    model = gfgen.load("engset")
    points = [{"load": 8, "sources": 20, "trunks": trunks} for trunks in (0, 5, 12, 20)]
    for point, answer in zip(points, solved_in(model, points, tmp_path)):
        assert_agrees(answer, gfgen.solve(model, **point))
