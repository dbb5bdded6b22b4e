"""Correlated load, the automatic choice of a method, dimensioning and protection."""

import itertools
import json
import math
import random

import numpy as np
import openpyxl
import pytest

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson

import cases

DATA = cases.EXAMPLES / "data"


def test_correlated_load_on_a_backbone():
    expected = {job: value for job, measure, value in cases.expected("polska") if measure == "blocking"}
    solution = gfgen.solve(cases.model("polska"))
    assert (solution.method, solution.exact, solution.error) == ("correlated-load", False, None)
    assert np.median([abs(solution.blocking[job] / value - 1) for job, value in expected.items()]) < 0.01


def test_auto_is_exact_where_it_can_be():
    name = cases.CORE[0]
    solution = gfgen.solve(cases.model(name))
    assert solution.exact
    for job, measure, value in cases.expected(name):
        assert getattr(solution, measure)[job] == pytest.approx(value)


def blocking_by_capacity(needs, loads, most):
    """By class, the blocking at every vector of capacities up to `most`, from a convolution of all usages."""
    weights = np.zeros((most + 1,) * needs.shape[1])
    weights.flat[0] = 1

    def shifted(array, by):
        return np.pad(array, [(own, 0) for own in by])[(slice(most + 1),) * len(by)]

    for need, load in zip(needs, loads):
        weights = sum(shifted(weights, n * need) * load**n / math.factorial(n) for n in range(most // need.max() + 1))
    for axis in range(weights.ndim):
        weights = weights.cumsum(axis)
    return np.array([1 - shifted(weights, need) / weights for need in needs])


@pytest.mark.parametrize("seed", range(10))
def test_dimension_equals_an_exhaustive_search(seed):
    rng, links = random.Random(seed), "abc"[: 2 + seed % 2]
    routes = [*rng.sample(links, 1), links[:2], links[-2:], links]
    needs = np.array([[size * (link in route) for link in links] for route in routes for size in [rng.randint(1, 3)]])
    loads, target = [round(rng.uniform(0.3, 1.5), 2) for _ in routes], rng.choice([0.01, 0.05, 0.2])
    prices, modules = ({link: rng.choice(own) for link in links} for own in ([1, 2, 7], [1, 1, 2, 4]))
    jobs = [JobClass(str(n), dict(zip(links, own.tolist())), Poisson(loads[n])) for n, own in enumerate(needs)]
    design = gfgen.dimension(Model(dict.fromkeys(links, 1), jobs), target, cost=prices, module=modules)
    met = (blocking_by_capacity(needs, loads, 44) <= target).all(axis=0)
    sizes = np.argwhere(met)
    sizes = sizes[(sizes % list(modules.values()) == 0).all(axis=1)]
    assert design.cost == (sizes @ list(prices.values())).min() and met[tuple(design.capacities.values())]


def bounded_blocking(capacity, classes):
    """Of Poisson classes (load, need, limit, guarantee) on one link, by convolution."""

    def usage(load, need, limit, guarantee, fewer=0):
        jobs, weights = np.arange(min(limit, capacity // need) + 1 - fewer), np.zeros(capacity + need + 1)
        terms = [math.exp(n * math.log(load) - math.lgamma(n + 1) - load) for n in jobs]
        np.add.at(weights, need * np.maximum(jobs + fewer, guarantee), terms)
        return weights

    def total(tagged):
        weights = [1.0]
        for index, own in enumerate(classes):
            weights = np.convolve(weights, usage(*own, fewer=index == tagged))[: capacity + 1]
        return weights.sum()

    return [1 - total(index) / total(None) for index in range(len(classes))]


def test_protection_holds_under_every_surge():
    traffic = [(18, 1), (10, 2), (22, 2), (5, 6)]
    jobs = [JobClass(str(n), {"r": need}, Poisson(load)) for n, (load, need) in enumerate(traffic)]
    design = gfgen.protect(Model({"r": 1}, jobs), 0.01, surge=3)
    bounds = [(design.limits[job.name] or 10**6, design.guarantees[job.name]) for job in jobs]
    for surging in (None, *range(len(jobs))):
        classes = [(load * (3 if n == surging else 1), need, *bounds[n]) for n, (load, need) in enumerate(traffic)]
        lost = bounded_blocking(design.capacities["r"], classes)
        assert max(value for n, value in enumerate(lost) if n != surging) <= 0.01
    alone = (
        next(n for n in itertools.count(1) if bounded_blocking(n, [(load, 1, n, 0)])[0] <= 0.01) for load, _ in traffic
    )
    assert design.cost < sum(size * need for size, (_, need) in zip(alone, traffic))


def test_a_target_that_a_limit_rules_out():
    model = Model({"r": Parameter("size", 5)}, [JobClass("c", {"r": 1}, Poisson(9), limit=4)])
    with pytest.raises(gfgen.TargetError, match="limit"):
        gfgen.dimension(model, 0.01)


def test_designs_from_data_files(run, tmp_path):
    source = [DATA / "links.csv", "--demands", DATA / "demands.csv", "--blocking", "1%"]
    document = json.loads(run("dimension", *source, "--module", "5", "--format", "json", "--plot", "map.svg").stdout)
    assert max(document["blocking"].values()) <= 0.01 and not any(size % 5 for size in document["capacities"].values())
    assert "Centre" in (tmp_path / "map.svg").read_text()
    assert run("protect", DATA / "host.csv", "--blocking", "5%", "-o", "design.xlsx").exit_code == 0
    assert len(openpyxl.load_workbook(tmp_path / "design.xlsx").sheetnames) >= 2


def test_a_refusal_by_the_approximate_stage_is_one_of_gfgens_errors(monkeypatch):
    monkeypatch.setattr("gfgen.design.staged.QUICK_WORK", 1)
    monkeypatch.setattr("gfgen.design.staged.UNLIMITED_WORK", 1)
    classes = [JobClass(u + v, {u: 1, v: 1}, Poisson(30)) for u, v in ("ab", "bc", "ca")]
    with pytest.raises(gfgen.TooLargeError):
        gfgen.dimension(Model(dict.fromkeys("abc", 1), classes), 0.01)
