"""What the Markov chain and the simulator say besides blocking: where calls went, and the other questions."""

import csv
import io
import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

import gfgen
from gfgen import Batches, FiniteSource, JobClass, Model, Parameter, Poisson

from oracles import erlang_b

TOLERANCES = [("markov-chain", 1e-9), ("simulation", 0.02)]

MIXED = Model(
    {"r": Parameter("size", 7), "s": 9, "unused": 2},
    [
        JobClass("queue", {"r": Fraction(1, 2), "s": 2}, Batches(Parameter("load", 0.7), [0.5, 0.5]), servers=2),
        JobClass("few", {"r": Fraction(3, 2)}, FiniteSource(2, 0.5), guaranteed=1, copies=2),
    ],
)

OVERFLOW = Model(
    {"first": 5, "second": 2, "apart": 4, "unused": 1},
    [
        JobClass("calls", {"first": 1}, Poisson(Parameter("load", 5)), alternatives=[{"second": 1}]),
        JobClass("lone", {"apart": 1}, Poisson(1)),
    ],
)


def routed(load):
    """The first group is an Erlang system, and so are the two together."""
    beyond_first = float(erlang_b(5, load))
    return [1 - beyond_first, beyond_first - float(erlang_b(7, load))]


@pytest.mark.parametrize(("method", "tolerance"), TOLERANCES)
@pytest.mark.parametrize(
    ("question", "subject"),
    [
        ("occupancy", ["r"]),
        ("occupancy", ["s"]),
        ("occupancy", ["unused"]),
        ("distribution", ["queue"]),
        ("distribution", ["few"]),
        ("factorial_moment", ["queue", 2]),
        ("waiting", ["queue", 0.5]),
        ("waiting", ["queue", [[0, 0.5, 2]]]),
    ],
)
@pytest.mark.parametrize("parameters", [{}, {"size": [[4.5], [7]], "load": [0.7, 1.5]}])
def test_answers_are_those_of_a_generated_solver(method, tolerance, question, subject, parameters):
    expected = getattr(gfgen.solver(MIXED, "exact"), question)(*subject, **parameters)
    answer = getattr(gfgen.solver(MIXED, method), question)(*subject, **parameters, atol=tolerance / 4)
    assert type(answer) is type(expected)
    assert np.shape(answer) == np.shape(expected)
    assert answer == approx(expected, abs=tolerance, rel=2 * tolerance)


@pytest.mark.parametrize(("method", "tolerance"), [*TOLERANCES, ("auto", 1e-9)])
def test_where_calls_went(method, tolerance):
    solution = gfgen.solve(OVERFLOW, method, load=[0, 3, 5], atol=tolerance / 4)
    assert solution.routed["calls"] == approx(np.array([[1, 0], routed(3), routed(5)]), abs=tolerance)
    assert solution.routed["lone"] == approx(np.full((3, 1), 64 / 65), abs=tolerance)
    assert solution.routed["calls"].sum(axis=-1) + solution.blocking["calls"] == approx(1)
    np.testing.assert_equal(pickle.loads(pickle.dumps(solution)).routed, solution.routed)


@pytest.mark.parametrize(("method", "tolerance"), TOLERANCES)
def test_each_job_of_a_batch_is_counted_on_its_own_route(method, tolerance):
    """By Little's law, a route admits its mean jobs in each holding time."""
    job = JobClass("pairs", {"first": 1}, Batches(2, [0, 1]), alternatives=[{"second": 1}])
    model = Model({"first": 3, "second": 2}, [job])
    carried = [
        gfgen.solver(model, "markov-chain").occupancy(name) @ range(size + 1)
        for name, size in [("first", 3), ("second", 2)]
    ]
    assert gfgen.solve(model, method).routed["pairs"] == approx(np.array(carried) / 4, abs=tolerance)


def test_a_sweep_keeps_the_routes_on_the_last_axis():
    loads = np.linspace(1, 6, 18)
    swept = gfgen.sweep(OVERFLOW, {"load": loads}, progress=False)
    assert swept.routed["calls"] == approx(np.array([routed(load) for load in loads]))


def test_a_class_of_product_form_has_one_route():
    solution = gfgen.solve(Model({"r": 4}, [JobClass("c", {"r": 1}, Poisson(1))]), "exact")
    assert solution.routed["c"] == approx([64 / 65])


def test_auto_asks_the_piece_that_holds_the_subject():
    solver = gfgen.solver(OVERFLOW)
    second = solver.attempt("occupancy", "second")
    assert second.method == "markov-chain"
    assert second.result @ range(3) == approx(5 * routed(5)[1])
    lone = solver.attempt("distribution", "lone")
    assert lone.method != "markov-chain"
    assert lone.result[-1] == approx(1 / 65)
    assert solver.occupancy("unused").tolist() == [1, 0]


def test_auto_simulates_where_the_chain_is_too_large(monkeypatch):
    monkeypatch.setattr("gfgen.stochastic.states.MOST_STATES", 5)
    reply = gfgen.solver(OVERFLOW).attempt("distribution", "calls")
    assert reply.method == "simulation"
    assert reply.result[-1] == approx(float(erlang_b(7, 5)), abs=0.01)


@pytest.mark.parametrize("fields", [{"needs": {"r": 1}, "reserve": 2}, {"needs": {"s": 1}, "alternatives": [{"r": 3}]}])
def test_waits_where_a_policy_leaves_three_places(fields):
    """At load 1, one server's admitted jobs find 0, 1 or 2 others with equal chances, and wait for as many services."""
    model = Model({"r": 5, "s": 2}, [JobClass("c", arrivals=Poisson(1), servers=1, **fields)])
    assert gfgen.solver(model).waiting("c", 0.7) == approx(np.exp(-0.7) * (1 + 1.7) / 3)


def test_waits_are_refused_where_the_order_of_service_matters():
    queue = JobClass("queue", {"r": 1}, Poisson(1), servers=1, alternatives=[{"s": 1}])
    model = Model({"r": 2, "s": 2}, [queue, JobClass("other", {"s": 1}, Poisson(1))])
    with pytest.raises(gfgen.GfgenError, match="'queue' has both servers and alternatives"):
        gfgen.solver(model).waiting("queue", 1)


@pytest.mark.parametrize("method", ["auto", "markov-chain", "simulation"])
@pytest.mark.parametrize(
    ("question", "subject", "cause"),
    [
        ("occupancy", ["frist"], "unknown resource 'frist'"),
        ("distribution", ["first"], "unknown class 'first'"),
        ("factorial_moment", ["calls", 1.5], "whole number"),
        ("waiting", ["calls", 1], "has no servers"),
        ("waiting", ["calls", -1], "zero or more"),
    ],
)
def test_a_bad_subject_is_refused(method, question, subject, cause):
    with pytest.raises(gfgen.GfgenError, match=cause):
        gfgen.solver(OVERFLOW, method).attempt(question, *subject)


@pytest.fixture
def solve_overflow(run, tmp_path):
    """The command, on a model whose calls take half a unit of the second group."""
    (tmp_path / "model.py").write_text(
        "from gfgen import JobClass, Model, Poisson\n"
        "calls = JobClass('calls', {'first': 1}, Poisson(5), alternatives=[{'second': 0.5}])\n"
        "model = Model({'first': 5, 'second': 1, 'apart': 4}, [calls, JobClass('lone', {'apart': 1}, Poisson(1))])\n"
    )
    return lambda *options: run("solve", "model.py", *options).stdout


def test_every_format_shows_where_calls_went(solve_overflow, tmp_path):
    first, second = routed(5)
    assert f"{second:.8g}" in solve_overflow("--method", "auto")
    assert json.loads(solve_overflow("--method", "auto", "--format", "json"))["routed"]["calls"] == approx(routed(5))
    calls, lone = csv.DictReader(io.StringIO(solve_overflow("--method", "auto", "--format", "csv")))
    assert [float(calls["routed_1"]), float(calls["routed_2"])] == approx([first, second])
    assert lone["routed_2"] == ""

    solve_overflow("--method", "auto", "--output", "results.xlsx")
    titles, row, _ = pytest.importorskip("openpyxl").load_workbook(tmp_path / "results.xlsx")["classes"].values
    assert row[titles.index("routed_2")] == approx(second)


@pytest.mark.parametrize(("method", "exact"), [("markov-chain", True), ("simulation", False)])
def test_the_command_says_whether_another_answer_is_exact(solve_overflow, method, exact):
    options = ["--method", method, "--occupancy", "second", "--atol", "0.01"]
    assert f"Method: {method} ({'exact' if exact else 'not exact'})." in solve_overflow(*options)
    document = json.loads(solve_overflow(*options, "--format", "json"))
    assert document["exact"] is exact
    assert list(document["probability"]) == ["0.0", "0.5", "1.0"]
    assert solve_overflow(*options, "--format", "csv").splitlines()[1].endswith(f",{method},{exact}")
