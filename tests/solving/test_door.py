"""`gfgen.solver` gives every method the functions of a generated solver."""

import json
import pickle

import numpy as np
import pytest
from pytest import approx

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson
from gfgen.solving import METHODS, as_solver, search_solver

import cases
from oracles import erlang_b

LOAD = Parameter("load", 2)
LONE = JobClass("lone", {"c": 1}, Poisson(1))
MODELS = {
    "erlang": Model({"c": 4}, [LONE]),
    "network": Model(
        {"a": 6, "b": 5, "c": 4},
        [JobClass("x", {"a": 1}, Poisson(LOAD)), JobClass("y", {"a": 2, "b": 1}, Poisson(1)), LONE],
    ),
    "queue": Model({"a": 8, "c": 4}, [JobClass("x", {"a": 1}, Poisson(LOAD), servers=3), LONE]),
    "reserve": Model({"a": 6, "c": 4}, [JobClass("x", {"a": 1}, Poisson(LOAD), reserve=1), LONE]),
    "retry": Model({"a": 6, "c": 4}, [JobClass("x", {"a": 1}, Poisson(LOAD), retry=0.5), LONE]),
}
QUESTIONS = [
    ("distribution", ("x",)),
    ("factorial_moment", ("x", 2)),
    ("derivatives", ("load",)),
    ("occupancy", ("a",)),
    ("waiting", ("x", 0.5)),
]


def check_one_result_type(solution, model):
    assert type(solution) is gfgen.Solution
    assert list(solution.offered) == [job.name for job in model.classes]
    assert solution.offered["lone"] == approx(1, rel=0.05)
    assert solution.blocking["lone"] == approx(erlang_b(4, 1), rel=0.08)
    assert (solution.attempts is None) == (solution.lost_for_good is None) == (model is not MODELS["retry"])
    assert pickle.loads(pickle.dumps(solution)).blocking == solution.blocking


@pytest.mark.parametrize("method", ["auto", "markov-chain", "simulation"])
@pytest.mark.parametrize("name", MODELS)
def test_one_result_type_for_any_model(name, method):
    check_one_result_type(gfgen.solve(MODELS[name], method), MODELS[name])


@pytest.mark.parametrize("method", ["exact", "inversion", "correlated-load", "reduced-load", "sampling"])
@pytest.mark.parametrize("name", ["erlang", "network", "queue"])
def test_one_result_type_for_product_form(name, method):
    check_one_result_type(gfgen.solve(MODELS[name], method), MODELS[name])


def test_a_lone_link_beside_another_piece_has_an_overall_loss(run, tmp_path):
    (tmp_path / "m.py").write_text(
        "from gfgen import *\n"
        "classes = [JobClass('lone', {'c': 1}, Poisson(1)), JobClass('x', {'a': 1}, Poisson(3), reserve=1)]\n"
        "model = Model({'a': 6, 'c': 4}, classes)\n"
    )
    document = json.loads(run("solve", "m.py", "--method", "auto", "--format", "json").stdout)
    assert document["overall_loss"] == approx((erlang_b(4, 1) + 3 * erlang_b(5, 3)) / 4)


def test_the_constants_are_those_of_a_generated_solver():
    model = gfgen.load(cases.EXAMPLES / "erlang_b.py")
    generated = gfgen.build(model)
    for method in METHODS:
        solver = gfgen.solver(model, method)
        assert all(hasattr(solver, name) for name in generated.__all__)
        for name in ("PARAMETERS", "CLASSES", "RESOURCES", "GRIDS"):
            assert getattr(solver, name) == getattr(generated, name)
        assert issubclass(solver.BudgetError, solver.SolverError)


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(("question", "subject"), QUESTIONS)
def test_the_questions_are_those_of_a_generated_solver(method, question, subject):
    model = MODELS["queue"]
    expected = getattr(gfgen.build(model), question)(*subject, load=2.5)
    assert getattr(gfgen.solver(model, method), question)(*subject, load=2.5) == approx(expected, rel=1e-12)


@pytest.mark.parametrize("method", ["correlated-load", "reduced-load", "sampling"])
@pytest.mark.parametrize(("question", "subject"), QUESTIONS)
def test_an_undeclared_question_is_refused_by_name(method, question, subject):
    with pytest.raises(gfgen.GfgenError, match=f"'{method}' does not answer '{question}'.*'auto', 'exact'"):
        getattr(gfgen.solver(MODELS["queue"], method), question)(*subject)


def test_a_refusal_says_when_no_method_could_answer():
    with pytest.raises(
        gfgen.GfgenError, match=r"'auto' does not answer 'derivatives' for a model with retry.*no method"
    ):
        gfgen.solver(MODELS["retry"]).derivatives("load")


@pytest.mark.parametrize(
    ("name", "method"), [("reserve", "exact"), ("reserve", "sampling"), ("reserve", "inversion"), ("retry", "exact")]
)
def test_a_model_that_the_method_does_not_take_is_refused(name, method):
    with pytest.raises(gfgen.ModelError, match=f"class 'x' has {name}, so the model has no product form"):
        gfgen.solver(MODELS[name], method)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lod": 1}, "did you mean 'load'"),
        ({"load": -1}, "zero or more"),
        ({"load": "two"}, "must be a number"),
        ({"rtol": -1}, "rtol must be"),
        ({"rtol": 0, "atol": 0}, "cannot both be zero"),
        ({"seed": 0.5}, "seed must be"),
        ({"method": "exac"}, "did you mean 'exact'"),
    ],
)
@pytest.mark.parametrize("name", ["network", "reserve"])
def test_bad_keywords_raise_the_library_s_error(name, keywords, message):
    with pytest.raises(gfgen.GfgenError, match=message):
        gfgen.solver(MODELS[name]).solve(**keywords)


@pytest.mark.parametrize("method", ["auto", "reduced-load", "markov-chain"])
def test_arrays_give_the_same_as_single_points(method):
    solver = gfgen.solver(MODELS["network"], method)
    loads = np.array([[1.0, 2.0], [3.0, 4.0]])
    together = solver.solve(load=loads)
    alone = gfgen.solve(MODELS["network"], method, load=3)
    assert together.blocking["y"][1, 0] == approx(alone.blocking["y"], rel=1e-6)
    assert together.utilization["a"][1, 0] == approx(alone.utilization["a"], rel=1e-6)
    assert together.offered["x"] == approx(loads)


@pytest.mark.parametrize("name", ["network", "reserve"])
def test_accepts(name):
    assert gfgen.solver(MODELS[name]).accepts(load=[-1, 1]).tolist() == [False, True]


def test_options_do_not_outlive_their_call():
    solver = gfgen.solver(MODELS["network"], "exact")
    with pytest.raises(gfgen.TooLargeError):
        solver.solve(max_work=1)
    assert solver.solve().converged


def test_a_call_may_name_another_method():
    assert gfgen.solver(MODELS["network"]).solve(method="reduced-load").method == "reduced-load"


@pytest.mark.parametrize("name", ["network", "retry"])
def test_a_solver_pickles_after_use(name):
    solver = gfgen.solver(MODELS[name])
    expected = solver.solve(load=3).blocking
    assert pickle.loads(pickle.dumps(solver)).solve(load=3).blocking == expected


def test_only_the_smooth_variant_avoids_sampling():
    """Correlated load is weak on a small ring with long routes."""
    links = "abcdeabcde"
    routes = [links[first : first + 4] for first in range(5)]
    model = Model(dict.fromkeys(links, 3), [JobClass(route, dict.fromkeys(route, 1), Poisson(0.4)) for route in routes])
    options = {"max_work": 1, "progress": False}
    solver = gfgen.solver(model)
    assert solver.solve(**options).method == "sampling"
    assert solver.solve(**options).blocking == gfgen.solve(model, **options).blocking
    assert search_solver(model).solve(**options).method == "correlated-load"
    assert pickle.loads(pickle.dumps(solver.smooth())).solve(**options).method == "correlated-load"


def test_searches_take_a_solver():
    solver = gfgen.solver(gfgen.load(cases.EXAMPLES / "erlang_b.py"), "markov-chain")
    trunks = gfgen.least(solver, "trunks", 0.01, load=5)
    assert erlang_b(trunks, 5) <= 0.01 < erlang_b(trunks - 1, 5)
    assert gfgen.sweep(solver, {"load": [1, 2]}).method == "markov-chain"
    assert gfgen.sweep(solver, {"load": [1, 2]}, method="inversion").method == "inversion"


def test_as_solver_gives_a_solver_and_its_keywords():
    solver, keywords = as_solver(gfgen.build(MODELS["network"]), "inversion")
    assert solver.solve(**keywords).method == "inversion"


@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_a_generated_solver_has_only_its_engines(method):
    with pytest.raises(gfgen.GfgenError, match=r"needs the gfgen\.Model"):
        search_solver(gfgen.build(MODELS["erlang"]), method)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"method": "sample"}, "did you mean 'sampling'"), ({"seed": -1}, "seed"), ({"load": 1}, "unknown parameter")],
)
def test_bad_requests_for_an_approximation(arguments, message):
    with pytest.raises(gfgen.GfgenError, match=message):
        gfgen.approximate(cases.model("erlang"), **{"method": "sampling"} | arguments)


def test_models_that_differ_late_in_a_table_have_different_fingerprints():
    """A broken sweep keeps its chunks under the fingerprint, and another model must not be given them."""

    def fingerprint(last_rate):
        job = JobClass("x", {"a": 1}, gfgen.StateDependent([1] * 50 + [last_rate]))
        return gfgen.solver(Model({"a": 60}, [job])).shipment().fingerprint

    assert fingerprint(2) == fingerprint(2) != fingerprint(3)
