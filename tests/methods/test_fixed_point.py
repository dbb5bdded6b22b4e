"""Reduced load and correlated load."""

from dataclasses import replace

import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson
from gfgen.runtime.engines.correlated.anderson import settle

import cases
import networks
from oracles import erlang_b

ONE_RESOURCE = [name for name in cases.CORE if len(cases.CASES[name]["resources"]) == 1]


@pytest.mark.parametrize(
    "name", [*ONE_RESOURCE, "protected", "never_fits", "overload", "many_copies", "ten_million", "lattice_gap"]
)
def test_reduced_load_is_exact_for_one_resource(name):
    solution = gfgen.approximate(cases.model(name), "reduced-load")
    assert (solution.method, solution.converged, solution.error) == ("reduced-load", True, None)
    for job, measure, value in cases.expected(name):
        assert getattr(solution, measure)[job] == pytest.approx(value, rel=1e-8, abs=1e-300)


@pytest.mark.parametrize("name", ONE_RESOURCE)
def test_reduced_load_iterates_to_the_exact_answer_if_a_second_resource_never_fills(name):
    """A lone resource goes straight to an exact engine. With a second one, the fixed point has to find the answer."""
    model = cases.model(name)
    ((resource, capacity),) = model.resources.items()
    classes = [replace(job, needs={**job.needs, "spare": job.needs[resource]}) for job in model.classes]
    solution = gfgen.approximate(Model({resource: capacity, "spare": 20 * capacity}, classes), "reduced-load")
    assert solution.converged and not solution.exact
    for job, measure, value in cases.expected(name):
        assert getattr(solution, measure)[job] == pytest.approx(value, rel=1e-5)


def test_reduced_load_is_the_erlang_fixed_point_for_single_units():
    classes = [JobClass("both", {"a": 1, "b": 1}, Poisson(6)), JobClass("a", {"a": 1}, Poisson(Parameter("load", 1)))]
    a = b = 0.0
    for _ in range(200):
        a, b = erlang_b(10, 4 + 6 * (1 - b)), erlang_b(7, 6 * (1 - a))
    solution = gfgen.approximate(Model({"a": 10, "b": 7}, classes), "reduced-load", load=4)
    assert solution.blocking == pytest.approx({"both": 1 - (1 - a) * (1 - b), "a": a}, rel=1e-7)


def test_pooling_poisson_classes_changes_nothing():
    model = networks.line(4, load=4)
    listed = Model(
        model.resources,
        [JobClass(job.name, job.needs, gfgen.StateDependent([job.arrivals.rate])) for job in model.classes],
    )
    first, second = (gfgen.approximate(one, "reduced-load") for one in (model, listed))
    assert first.blocking == pytest.approx(second.blocking, rel=1e-6)
    assert first.mean_jobs == pytest.approx(second.mean_jobs, rel=1e-6)


@pytest.mark.parametrize("name", ["unequal_needs", "triangle", "kelly_finite_0.1", "polska"])
def test_reduced_load_is_near(name):
    solution = gfgen.approximate(cases.model(name), "reduced-load")
    assert np.median([abs(getattr(solution, m)[job] / value - 1) for job, m, value in cases.expected(name)]) < 0.12


def test_reduced_load_says_if_it_did_not_converge(monkeypatch):
    monkeypatch.setattr("gfgen.runtime.engines.correlated.anderson.MOST_ROUNDS", 2)
    with pytest.warns(gfgen.AccuracyWarning, match="did not converge"):
        assert not gfgen.approximate(cases.model("polska"), "reduced-load").converged


def test_correlated_load_settles_on_huge_overloaded_links():
    """In that limit each link passes just its capacity."""
    capacities = {f"l{index}": 200_000 for index in range(4)}
    routes = [[f"l{index}" for index in range(first, last + 1)] for last in range(4) for first in range(last + 1)]
    solution = gfgen.approximate(networks.on_routes(capacities, routes, 60_000), "correlated-load")
    assert solution.converged
    assert solution.utilization == pytest.approx(dict.fromkeys(capacities, 1), abs=1e-3)


@pytest.mark.parametrize(("noise", "settles"), [(5e-6, True), (1e-2, False)])
def test_an_iteration_settles_at_its_rounding_floor_and_no_higher(noise, settles):
    random = np.random.default_rng(0)
    state, settled = settle(lambda x: x / 2 + 1 + noise * random.standard_normal(50), np.zeros(50), 1e-7)
    assert settled == settles
    assert state == pytest.approx(2, abs=100 * noise)
