"""What `gfgen.reference` does around the methods: choosing one, leaving out light resources, and refusing."""

import pytest

import gfgen
from gfgen import FiniteSource, JobClass, Model, Poisson
from gfgen.reference import registry
from gfgen.reference.contract import Method, Unresolved

import cases


def test_auto_tries_the_cheapest_entry_and_moves_on_if_it_gives_up(monkeypatch):
    tried = []

    def give_up(problem, advance):
        tried.append(problem)
        raise Unresolved("it gave up")

    cheapest = Method("cheapest", cost=lambda problem: 1.0, solve=give_up)
    monkeypatch.setattr(registry, "REGISTERED", (cheapest, registry.BY_NAME["recursion"]))
    assert gfgen.reference(cases.model("erlang")).method == "recursion"
    assert len(tried) == 1

    monkeypatch.setattr(registry, "REGISTERED", (cheapest,))
    with pytest.raises(gfgen.TooLargeError, match="no reference could be confirmed: by cheapest, it gave up"):
        gfgen.reference(cases.model("erlang"))


def test_the_bound_on_light_resources_holds():
    classes = [JobClass("x", {"a": 1, "b": 2}, FiniteSource(30, 0.1)), JobClass("y", {"b": 1}, Poisson(2))]
    model = Model({"a": 8, "b": 50}, classes)
    whole = gfgen.reference(model, 30)
    reduced = gfgen.reference(model, 30, atol=1e-9)
    assert reduced.left_out == ("b",)
    for name, bounds in reduced.bounds.items():
        assert 0 < abs(whole.blocking[name] - reduced.blocking[name]) <= bounds.blocking < 1e-7
        assert 0 < abs(whole.time_blocking[name] - reduced.time_blocking[name]) <= bounds.time_blocking < 1e-7
        assert 0 < abs(whole.mean_jobs[name] - reduced.mean_jobs[name]) <= bounds.mean_jobs < 1e-7


def test_refusals():
    with pytest.raises(gfgen.TooLargeError, match=r"operations, or .* years"):
        gfgen.reference(cases.model("polska"))
    with pytest.raises(gfgen.GfgenError, match="does not apply: class 'port0'"):
        gfgen.reference(cases.model("shared_buffer"), method="recursion")
    with pytest.raises(gfgen.GfgenError, match="did you mean 'states'"):
        gfgen.reference(cases.model("erlang"), method="state")
    with pytest.raises(gfgen.GfgenError, match="digits must be"):
        gfgen.reference(cases.model("erlang"), digits=0)
