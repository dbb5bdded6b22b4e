"""Implied costs, and how often a resource is full."""

import itertools

import networkx as nx
import pytest
from pytest import approx

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson
from gfgen.solving.resources import time_full

from oracles import erlang_b


def test_one_more_line_saves_what_erlang_says():
    job = JobClass("calls", {"link": 1}, Poisson(Parameter("rate", 1)), holding_time=2, copies=2)
    model = Model({"link": Parameter("extra_0", 5), "idle": 3}, [job])
    result = gfgen.marginal(model, {"rate": 3, "extra_0": 10})
    assert result == approx({"link": 6 * (erlang_b(10, 12) - erlang_b(11, 12)), "idle": 0})
    assert result.exact and result.lost == approx(6 * erlang_b(10, 12))


def test_a_caller_who_retries_is_lost_only_on_giving_up():
    def lost(lines):
        attempts = 4.0
        for _ in range(200):
            attempts = 4 + 0.5 * attempts * erlang_b(lines, attempts)
        return 4 - attempts * (1 - erlang_b(lines, attempts))

    model = Model({"link": 5}, [JobClass("calls", {"link": 1}, Poisson(4), retry=0.5)])
    assert gfgen.marginal(model)["link"] == approx(lost(5) - lost(6), rel=1e-5)


def test_a_network_too_dear_to_solve_exactly_is_approximated_throughout():
    ring = nx.cycle_graph(7)
    demands = dict.fromkeys(itertools.combinations(ring, 2), 3)

    def lost(extra):
        nx.set_edge_attributes(ring, 18, "capacity")
        ring.edges[0, 1]["capacity"] += extra
        return 3 * sum(gfgen.solve(gfgen.from_topology(ring, demands), "correlated-load").blocking.values())

    result = gfgen.marginal(gfgen.from_topology(ring, demands, capacity=18), max_work=1)
    assert (result.method, result.exact) == ("correlated-load", False)
    assert result["0--1"] == approx(lost(0) - lost(1), rel=1e-4)


def test_noise_is_not_passed_off_as_a_value():
    model = Model({"link": 40}, [JobClass("calls", {"link": 1}, Poisson(40))])
    with pytest.warns(gfgen.AccuracyWarning, match="within its error"):
        gfgen.marginal(model, method="simulation", rtol=0.5, atol=0.05)


@pytest.mark.parametrize("method", ["auto", "markov-chain", "sampling", "simulation"])
def test_a_link_is_full_less_often_than_its_calls_are_blocked(method):
    """The states (through, local) are 00, 10, 01, 11 and 02, with the weights 1, 1, 1, 1 and 1/2."""
    classes = [JobClass("through", {"a": 1, "b": 1}, Poisson(1)), JobClass("local", {"b": 1}, Poisson(1))]
    shares = time_full(Model({"a": 1, "b": 2, "idle": 1}, classes), method, atol=0.01).shares
    assert shares == approx({"a": 2 / 4.5, "b": 1.5 / 4.5}, abs=0.025)
