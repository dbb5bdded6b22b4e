"""Which method `auto` chooses, and how it joins the pieces of a model."""

import itertools

import pytest
from pytest import approx

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson

from oracles import erlang_b

LOAD = Parameter("load", 3)
RESERVING = JobClass("reserving", {"r": 1}, Poisson(LOAD), reserve=1)
LONE = JobClass("lone", {"c": 1}, Poisson(1))
TRIANGLE = [JobClass(route, dict.fromkeys(route, 1), Poisson(3)) for route in ("ab", "bd", "ad")]
TRIANGLE_LINKS = {"a": 6, "b": 5, "d": 5}


def test_an_affordable_model_is_solved_exactly():
    model = Model(TRIANGLE_LINKS, TRIANGLE)
    assert gfgen.solve(model).blocking == gfgen.solve(model, "exact").blocking


def test_a_model_beyond_the_budget_is_approximated():
    solution = gfgen.solve(Model(TRIANGLE_LINKS, TRIANGLE), max_work=1)
    assert (solution.method, solution.exact, solution.error) == ("correlated-load", False, None)


def test_each_piece_has_its_own_method():
    solution = gfgen.solve(Model({"unused": 2, "r": 6, "c": 4}, [LONE, RESERVING]), load=2)
    assert (solution.method, solution.exact) == ("markov-chain and recursion", True)
    assert list(solution.blocking) == ["lone", "reserving"]
    assert solution.blocking == approx({"lone": erlang_b(4, 1), "reserving": erlang_b(5, 2)})
    assert solution.utilization == approx(
        {"unused": 0, "r": 2 * (1 - erlang_b(5, 2)) / 6, "c": (1 - erlang_b(4, 1)) / 4}
    )
    assert (solution.guide, solution.log_normalization, solution.parameters) == (None, None, {"load": 2})


def test_beside_an_approximation_errors_serve_as_the_guide():
    solution = gfgen.solve(Model(TRIANGLE_LINKS | {"r": 6}, [*TRIANGLE, RESERVING]), max_work=1)
    assert (solution.method, solution.error) == ("correlated-load and markov-chain", None)
    assert list(solution.guide) == list(solution.blocking)
    assert solution.guide["reserving"] < 1e-10 < solution.guide["ab"]


def test_points_with_different_methods_keep_only_what_all_of_them_know():
    """The budget covers the small network, and not the large one."""
    size = Parameter("size", 5)
    classes = [JobClass(job.name, job.needs, Poisson(size / 2)) for job in TRIANGLE]
    solver = gfgen.solver(Model(dict.fromkeys("abd", size), classes)).smooth()
    solution = solver.solve(size=[2, 2000], max_work=3e6)
    assert solution.method.endswith(" and correlated-load")
    assert (solution.exact, solution.error, solution.guide) == (False, None, None)
    assert solution.offered["ab"] == approx([1, 1000])


def test_a_chain_that_is_too_large_gives_way_to_simulation():
    classes = [JobClass(f"c{index}", {"r": 1}, Poisson(10), reserve=index) for index in range(6)]
    assert gfgen.solve(Model({"r": 60}, classes), rtol=0.2, atol=0.01, progress=False).method == "simulation"


def test_a_bad_value_is_refused_before_any_piece_is_solved():
    with pytest.raises(gfgen.ModelError, match="zero or more"):
        gfgen.solve(Model({"r": 6, "c": 4}, [LONE, RESERVING]), load=-1)


def light_ring():
    """Six links in a ring, so lightly loaded that all blocking is far below 1e-12."""
    classes = [JobClass(f"c{i}", {f"r{i}": 1, f"r{(i + 1) % 6}": 1}, Poisson(100)) for i in range(6)]
    return Model({f"r{i}": 400 for i in range(6)}, classes)


def test_negligible_blocking_gets_no_work_and_no_warning_but_a_true_error():
    reply = gfgen.solver(light_ring()).attempt("solve", max_work=1e5)
    assert (reply.result.exact, reply.result.converged, reply.notes) == (True, True, [])
    true = 2 * erlang_b(400, 200)  # Its two links are hardly ever full together.
    assert abs(reply.result.blocking["c0"] - true) <= reply.result.error.blocking["c0"] <= 1e-12


@pytest.mark.parametrize("options", [{"atol": 0}, {"method": "exact"}])
def test_negligible_blocking_keeps_its_digits_on_request(options):
    assert gfgen.solve(light_ring(), **options).blocking["c0"] == approx(2 * erlang_b(400, 200), rel=1e-4, abs=0)


@pytest.mark.parametrize(("capacity", "is_wide"), [(12, True), (400, False)])
def test_a_network_of_many_classes_is_compiled_only_if_that_could_help(monkeypatch, capacity, is_wide):
    """Thirty links meet at a hub, and every two of them share calls. Large ones are never full."""
    compiled = []

    def refuse(model):
        compiled.append(model)
        raise gfgen.TooLargeError("not now")

    monkeypatch.setattr("gfgen.compiler.build_undescribed", refuse)
    monkeypatch.setattr("gfgen.methods.auto.SLOW_TO_COMPILE", 100)
    links = [f"link {number}" for number in range(30)]
    pairs = itertools.combinations(links, 2)
    classes = [gfgen.JobClass(f"{a}, {b}", {a: 1, b: 1}, gfgen.Poisson(0.25)) for a, b in pairs]
    model = gfgen.Model(dict.fromkeys(links, capacity), classes)
    assert gfgen.solve(model).blocking == gfgen.solve(model, method="correlated-load").blocking
    assert bool(compiled) != is_wide

    with_a_spur = gfgen.Model({**model.resources, "spur": 3}, [*classes, JobClass("local", {"spur": 1}, Poisson(2))])
    assert gfgen.solve(with_a_spur).blocking["local"] == approx(erlang_b(3, 2))
    assert any(len(piece.classes) > 1 for piece in compiled) != is_wide
