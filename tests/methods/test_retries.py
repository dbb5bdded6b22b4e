"""The fixed point of retries, around several methods."""

import pytest
from pytest import approx
from scipy.stats import poisson

import gfgen
from gfgen import JobClass, Model, Poisson

from oracles import erlang_b


def link(load, retry, **fields):
    return Model({"r": 6}, [JobClass("calls", {"r": 1}, Poisson(load), retry=retry, **fields)])


def extended_erlang_b(trunks, load, retry):
    """The rate of attempts, by plain iteration."""
    attempts = load
    for _ in range(5000):
        attempts = load + retry * attempts * float(erlang_b(trunks, attempts))
    return attempts


@pytest.mark.parametrize("method", ["auto", "inversion", "reduced-load", "markov-chain"])
@pytest.mark.parametrize(("load", "retry"), [(4, 0.5), (6, 0.99)])
def test_one_link_gives_extended_erlang_b(method, load, retry):
    solution = gfgen.solve(link(load, retry), method)
    attempts = extended_erlang_b(6, load, retry)
    assert solution.method.endswith(" and retries")
    assert (solution.exact, solution.converged, solution.log_normalization) == (False, True, None)
    assert solution.attempts["calls"] == approx(attempts, rel=1e-7)
    assert solution.lost_for_good["calls"] == approx(1 - solution.mean_jobs["calls"] / load, rel=1e-6)
    assert solution.parameters == {}


def test_a_lone_link_beside_a_piece_without_product_form():
    model = link(4, 0.5, reserve=1)
    model = Model({**model.resources, "c": 4}, [*model.classes, JobClass("lone", {"c": 1}, Poisson(1))])
    assert gfgen.solve(model).attempts == approx({"calls": extended_erlang_b(5, 4, 0.5), "lone": 1})


def test_it_says_if_it_did_not_settle(monkeypatch):
    monkeypatch.setattr("gfgen.methods.retries.MOST_ROUNDS", 2)
    with pytest.warns(gfgen.AccuracyWarning, match="did not settle in 2 rounds"):
        assert not gfgen.solve(link(4, 0.5)).converged


@pytest.mark.parametrize("method", ["auto", "reduced-load", "markov-chain"])
@pytest.mark.parametrize("load", [6, 6.3, 7.2, 12, 1e4])
def test_endless_retries_are_refused(method, load):
    with pytest.raises(gfgen.GfgenError, match="grow without end"):
        gfgen.solve(link(load, 1), method)


@pytest.mark.parametrize("method", ["auto", "reduced-load", "correlated-load"])
@pytest.mark.parametrize("trunks", [1, 3, 7, 30, 1000])
def test_a_load_that_just_fills_the_link_retries_without_end(method, trunks):
    """The steps die away only when 1 - B is lost in rounding, which must not pass for a fixed point."""
    model = Model({"r": trunks}, [JobClass("calls", {"r": 1}, Poisson(trunks), retry=1)])
    with pytest.raises(gfgen.GfgenError, match="grow without end"):
        gfgen.solve(model, method)


@pytest.mark.parametrize(("method", "load"), [("simulation", 9), ("sampling", 6.001), ("sampling", 12)])
def test_a_random_method_does_not_call_endless_retries_converged(method, load):
    with pytest.warns(gfgen.AccuracyWarning, match="grow without end|did not settle"):
        assert not gfgen.solve(link(load, 1), method, rtol=0.1).converged


@pytest.mark.parametrize(("method", "rel"), [("auto", 1e-8), ("markov-chain", 1e-8), ("simulation", 0.03)])
def test_callers_who_always_retry_are_all_carried_if_there_is_room(method, rel):
    solution = gfgen.solve(link(4, 1), method)
    assert solution.converged
    assert solution.attempts["calls"] == approx(extended_erlang_b(6, 4, 1), rel=rel)


def test_a_class_without_callers_makes_no_endless_attempts():
    idle = JobClass("too wide", {"r": 7}, Poisson(0), retry=1)
    solution = gfgen.solve(Model({"r": 6}, [*link(4, 0.5).classes, idle]))
    assert solution.attempts == approx({"calls": extended_erlang_b(6, 4, 0.5), "too wide": 0})


@pytest.mark.parametrize("method", ["auto", "recursion", "markov-chain"])
def test_other_questions_are_answered_at_the_loads_of_the_fixed_point(method):
    reply = gfgen.solver(link(4, 0.5), method).attempt("occupancy", "r")
    weights = poisson.pmf(range(7), extended_erlang_b(6, 4, 0.5))
    assert reply.result == approx(weights / weights.sum(), rel=1e-8)
    assert reply.method.endswith(" and retries")
