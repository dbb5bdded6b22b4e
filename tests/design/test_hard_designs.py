"""Targets that cannot be met, traffic that is dear to solve, and designs that mix methods."""

import itertools
import time

import numpy as np
import pytest

import gfgen
from gfgen import BPP, Batches, JobClass, Model, Overall, Poisson, StateDependent

from oracles import erlang_b, states

PLAIN = JobClass("q", {"a": 2}, Poisson(20))


def on_a(arrivals, **options):
    return JobClass("p", {"a": 1}, arrivals, **options)


HOPELESS = {
    "arrivals outgrow departures": ([on_a(BPP(1, 1.1)), PLAIN], 0.01),  # It loses at least 1 - 1 / 1.1.
    "an overloaded queue": ([on_a(Poisson(12), servers=10), PLAIN], 0.01),  # It loses at least 1 - 10 / 12.
    "a queue with a huge limit": ([on_a(Poisson(12), servers=10, limit=10**9), PLAIN], 0.01),
    "a slow service": ([on_a(Poisson(3), service_rates=[1, 2]), PLAIN], 0.01),
    "a class crowded out": ([on_a(Poisson(12), servers=10), PLAIN], {"q": 0.01}),
    "an overall target": ([on_a(BPP(1, 1.1)), PLAIN], Overall(0.01)),
    "a network": ([JobClass("p", {"a": 1, "b": 1}, BPP(1, 1.1)), PLAIN, JobClass("r", {"b": 1}, Poisson(3))], 0.01),
    "batches": ([on_a(Batches(4, [0.5, 0.5]), servers=5), PLAIN], 0.01),
    "a limit and a reserve": ([on_a(Poisson(9), limit=4, reserve=1), PLAIN], 0.01),
    "a queue and a reserve": ([on_a(Poisson(3), servers=2, reserve=1), PLAIN], 0.01),
    "a queue with retries": ([on_a(Poisson(12), servers=10, retry=0.5), PLAIN], 0.01),
    "no resource": ([JobClass("p", {}, Poisson(9), limit=4), PLAIN], 0.01),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_dimension_refuses_a_hopeless_target_promptly(name):
    classes, target = HOPELESS[name]
    began = time.process_time()
    with pytest.raises(gfgen.TargetError, match="no capacities"):
        gfgen.dimension(Model({"a": 10, "b": 10}, classes), target)
    assert time.process_time() - began < 20


@pytest.mark.parametrize("name", ["arrivals outgrow departures", "an overloaded queue", "a network", "no resource"])
def test_protect_refuses_a_hopeless_target_promptly(name):
    classes, target = HOPELESS[name]
    began = time.process_time()
    with pytest.raises(gfgen.TargetError, match="no capacities"):
        gfgen.protect(Model({"a": 10, "b": 10}, classes), target)
    assert time.process_time() - began < 20


def least_size(arrival, service, target):
    """For one class alone, from its birth-and-death weights. `weight` is the chance of the top state."""
    weight = 1.0
    admitted = 0.0
    for size in itertools.count():
        if weight * arrival(size) <= target * (admitted + weight * arrival(size)):
            return size
        admitted += weight * arrival(size)
        weight *= arrival(size) / service(size + 1)
        admitted, weight = admitted / (1 + weight), weight / (1 + weight)


@pytest.mark.parametrize(
    ("job", "arrival", "service", "target"),
    [
        (on_a(BPP(1, 1.009)), lambda n: 1 + 1.009 * n, lambda n: n, 0.01),
        (on_a(Poisson(1), servers=1), lambda n: 1, lambda n: 1, 6.1e-4),
        (on_a(StateDependent([1, 3000])), lambda n: 3000 if n else 1, lambda n: n, 0.01),
    ],
)
def test_a_target_that_is_slow_to_meet_is_not_hopeless(job, arrival, service, target):
    design = gfgen.dimension(Model({"a": 1}, [job]), target)
    assert design.capacities["a"] == least_size(arrival, service, target)


def test_a_queue_that_fills_its_limit_is_not_hopeless():
    design = gfgen.dimension(Model({"a": 1}, [on_a(Poisson(20), servers=1, limit=4000), PLAIN]), {"q": 0.01})
    assert 4000 < design.capacities["a"] <= 4000 + 2 * 30 and erlang_b(30, 20) < 0.01


def test_one_link_with_batches_takes_few_solves(monkeypatch):
    def time_blocking(size):
        """Of the class that needs 2, by k q(k) = sum_l 600 T(l) q(k - l) + 2 * 20 q(k - 2)."""
        weights = [0.0, 0.0, 1e-250]
        for used in range(1, size + 1):
            weights.append((600 * (weights[-1] + 0.5 * weights[-2] + 0.2 * weights[-3]) + 40 * weights[-2]) / used)
        return sum(weights[-2:]) / sum(weights)

    calls = []
    solve = gfgen.design.staged.StagedSolver.solve
    monkeypatch.setattr("gfgen.design.staged.StagedSolver.solve", lambda *given: calls.append(1) or solve(*given))
    design = gfgen.dimension(Model({"a": 1}, [on_a(Batches(600, [0.5, 0.3, 0.2])), PLAIN]), 0.01)
    size = design.capacities["a"]
    assert time_blocking(size) <= 0.01 < time_blocking(size - 1)
    assert design.optimal and len(calls) <= 8


def pairs_of(links, load):
    return [JobClass(u + v, {u: 1, v: 1}, Poisson(load)) for u, v in itertools.combinations(links, 2)]


def test_each_piece_is_reported_by_the_method_that_sized_it():
    model = Model(dict.fromkeys("abcdefghxyz", 1), pairs_of("abcdefgh", 4) + pairs_of("xyz", 2))
    design = gfgen.dimension(model, 0.0224)
    assert max(design.blocking.values()) <= 0.0224 and not design.solution.exact
    triangle = {
        "resources": {link: design.capacities[link] for link in "xyz"},
        "classes": [
            {"name": u + v, "needs": {u: 1, v: 1}, "arrivals": {"kind": "Poisson", "rate": 2}}
            for u, v in itertools.combinations("xyz", 2)
        ],
    }
    chances = states(triangle).distributions["xy"]
    assert design.blocking["xy"] == pytest.approx(1 - chances @ np.arange(len(chances)) / 2)


def test_a_design_that_misses_when_checked_is_topped_up(monkeypatch):
    monkeypatch.setattr("gfgen.design.search.optimum", lambda problem, choice, rivals: choice - 1)
    design = gfgen.dimension(Model({"a": 1}, [on_a(Poisson(20))]), 0.01)
    assert design.capacities == {"a": 30} and erlang_b(30, 20) < 0.01 < erlang_b(29, 20)
    assert not design.optimal


@pytest.mark.parametrize("search", [gfgen.dimension, gfgen.protect])
def test_a_tie_is_not_reported_above_its_target(search):
    design = search(Model({"a": 1}, [on_a(Poisson(1))]), 0.2)  # Erlang B is 1/5 at two trunks.
    assert design.capacities == {"a": 2} and design.blocking["p"] <= 0.2
