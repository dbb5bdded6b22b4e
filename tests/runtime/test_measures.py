"""Distributions, moments, utilization, traffic blocking and derivatives."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from mpmath import mp

import gfgen
from gfgen import BPP, FiniteSource, JobClass, Model, Parameter, Peaked, Poisson, StateDependent

import cases
from oracles import erlang_b, rates, states


@pytest.mark.parametrize("name", [*cases.CORE, "fractional_sources", "tiny_limit", "never_fits"])
def test_measures_match_a_sum_over_states(name):
    case, solver = cases.CASES[name], gfgen.build(cases.model(name))
    marginals, solution = states(case)[0], solver.solve()
    means = {job: marginal @ np.arange(len(marginal)) for job, marginal in marginals.items()}
    for fields in case["classes"]:
        job = fields["name"]
        np.testing.assert_allclose(solver.distribution(job), marginals[job], rtol=1e-8, atol=1e-299)
        for order in (0, 1, 2, 5):
            moment = sum(math.perm(n, order) * p for n, p in enumerate(marginals[job]))
            assert solver.factorial_moment(job, order) == pytest.approx(moment, rel=1e-8)
        (alpha, service), (later, _) = rates(fields, 0), rates(fields, 1)
        if fields.keys() & {"servers", "service_rates"} or fields["arrivals"]["kind"] == "StateDependent":
            assert job not in solution.traffic_blocking
        elif alpha:
            offered = alpha / (service - (later - alpha))
            assert solution.traffic_blocking[job] == pytest.approx(1 - means[job] / offered, rel=1e-8, abs=1e-13)
    for resource, capacity in case["resources"].items():
        held = sum(f.get("copies", 1) * f["needs"].get(resource, 0) * means[f["name"]] for f in case["classes"])
        assert solution.utilization[resource] == pytest.approx(held / capacity, rel=1e-8)


def test_tiny_traffic_blocking_does_not_cancel():
    model = Model({"r": 200}, [JobClass("x", {"r": 1}, Peaked(10, 2))])
    with mp.workdps(90):
        true = 1 - gfgen.reference(model, 80).mean_jobs["x"] / 10
    assert true < 1e-40
    assert gfgen.build(model).solve().traffic_blocking["x"] == pytest.approx(float(true), rel=1e-8, abs=0)


def test_measures_on_a_large_link():
    solver = gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"))
    size, load = 200_000, 199_000
    blocking, distribution = erlang_b(size, load), solver.distribution("calls", trunks=size, load=load)
    assert len(distribution) == size + 1 and distribution.sum() == pytest.approx(1, rel=1e-8)
    assert distribution[-1] == pytest.approx(blocking, rel=1e-8)
    second = load**2 * (1 - blocking - blocking * size / load)
    assert solver.factorial_moment("calls", 2, trunks=size, load=load) == pytest.approx(second, rel=1e-9)
    slope = blocking * (size / load - 1 + blocking)
    assert solver.derivatives("load", trunks=size, load=load)["calls"] == pytest.approx(slope, rel=1e-6)


def test_measures_take_arrays():
    solver = gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"))
    np.testing.assert_allclose(
        solver.distribution("calls", trunks=[1, 2], load=2), [[1 / 3, 2 / 3, 0], [0.2, 0.4, 0.4]]
    )
    np.testing.assert_allclose(solver.factorial_moment("calls", 2, trunks=[1, 2], load=2), [0, 0.8])
    np.testing.assert_allclose(solver.derivatives("load", trunks=1, load=[0, 1, 3])["calls"], [1, 1 / 4, 1 / 16])


def test_table_7():
    solver = gfgen.build(gfgen.load(cases.EXAMPLES / "multi_server.py"))
    printed = {
        "load1": [0.027234283, 0.010284699, 0.005366907],
        "load2": [0.0212418781, 0.015484701, 0.008190657],
        "load3": [0.036043304, 0.026384510, 0.014137514],
    }
    for parameter, row in printed.items():
        assert list(solver.derivatives(parameter).values()) == pytest.approx(row, abs=5e-10)


X = Parameter("x", 2)


@pytest.mark.parametrize(
    "fields",
    [
        {"arrivals": Poisson(X**2), "copies": 3},
        {"arrivals": Poisson(3), "holding_time": 1 / X, "limit": 4, "guaranteed": 1},
        {"arrivals": FiniteSource(6, X / 5), "copies": 2},
        {"arrivals": FiniteSource(1, X), "copies": 9},
        {"arrivals": BPP(X, 0.3)},
        {"arrivals": BPP(3, X - 2)},
        {"arrivals": BPP(3.3, -X / 4), "copies": 2, "guaranteed_units": 3},
        {"arrivals": Peaked(3, X)},
        {"arrivals": Poisson(X), "servers": 2},
        {"arrivals": StateDependent([X, 1, 5 - X]), "service_rates": [1, X]},
        {"arrivals": StateDependent(lambda k: 4 * sp.exp(-k / X)), "service_rates": lambda k: k**X},
    ],
)
@pytest.mark.parametrize("capacity", [14, 70])
def test_derivatives_match_differences_of_the_reference(fields, capacity):
    other = JobClass("other", {"a": 1, "b": 1}, FiniteSource(90, 0.05))
    model = Model({"a": capacity, "b": capacity - 3}, [JobClass("own", {"a": 2}, **fields), other])
    step = Fraction(1, 10**15)
    up, down = (gfgen.reference(model, 60, x=2 + sign * step).blocking for sign in (1, -1))
    for name, found in gfgen.build(model).derivatives("x").items():
        assert found == pytest.approx(float((up[name] - down[name]) * 10**15 / 2), rel=1e-6, abs=1e-7 * float(up[name]))


def test_bad_requests():
    solver = gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"))
    for call, message in [
        (lambda: solver.derivatives("trunks"), "whole steps"),
        (lambda: solver.distribution("call"), "did you mean 'calls'"),
        (lambda: solver.factorial_moment("calls", 1.5), "whole number"),
    ]:
        with pytest.raises(solver.SolverError, match=message):
            call()
