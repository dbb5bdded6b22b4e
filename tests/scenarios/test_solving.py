"""Solving and sizing over scenarios. Expected values come from Erlang's formula."""

import pickle

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson

from oracles import erlang_b

LINES = Parameter("lines", 10)


def link(load, need=1, name="calls"):
    return Model({"link": LINES}, [JobClass(name, {"link": need}, Poisson(load))])


def triangle_with_a_spur():
    """Only one demand is ever on a link, so each is one Erlang system, as large as the least link of its route."""
    sizes = {"AB": LINES, "BC": LINES - 2, "CA": LINES + 3, "CD": LINES}
    graph = nx.Graph((*ends, {"capacity": size}) for ends, size in sizes.items())
    return gfgen.from_topology(graph, {("A", "B"): 5, ("C", "D"): 2})


def fewest_lines(load, target):
    return next(lines for lines in range(1000) if erlang_b(lines, load) <= target)


def test_the_worst_failures_and_whom_they_hurt():
    result = gfgen.solve(gfgen.failures(triangle_with_a_spur()))
    assert result.blocking == approx({"A>B calls": erlang_b(8, 5), "C>D calls": 1})
    assert result.worst == {"A>B calls": "A--B", "C>D calls": "C--D"}
    assert result.mean_jobs["A>B calls"] == approx(5 * (1 - erlang_b(8, 5)))
    assert result.ranking()[:2] == ["C--D", "A--B"]
    assert result.loss["C--D"] == approx((5 * erlang_b(10, 5) + 2) / 7)
    assert [result.hurt(label) for label in ("intact", "A--B", "C--D")] == [[], ["A>B calls"], []]
    assert "The worst of 5 scenarios is 'C--D'" in repr(pickle.loads(pickle.dumps(result)))
    assert result.to_frame().loc["A--B", "blocking"]["A>B calls"] == approx(erlang_b(8, 5))


@pytest.mark.parametrize("method", ["correlated-load", "reduced-load", "sampling", "markov-chain", "simulation"])
def test_a_class_that_is_cut_off_is_always_blocked(method):
    scenarios = gfgen.failures(triangle_with_a_spur(), {"south": ["A--B", "B--C"]})
    result = gfgen.solve(scenarios, method, lines=4, atol=0.02)
    assert result.blocking == approx({"A>B calls": 1, "C>D calls": erlang_b(4, 2)}, abs=0.04)
    assert result.blocking["A>B calls"] == approx(1, abs=1e-12)


def test_arrays_broadcast_where_a_scenario_lacks_the_parameter():
    scenarios = gfgen.Scenarios({"fixed": link(5), "varying": link(Parameter("load", 1))})
    result = gfgen.solve(scenarios, load=np.array([2.0, 7.0]))
    assert list(result.worst["calls"]) == ["fixed", "varying"]
    assert result.blocking["calls"] == approx([erlang_b(10, 5), erlang_b(10, 7)])
    assert gfgen.greatest(scenarios, "load", erlang_b(10, 6)) == approx(6)
    with pytest.raises(gfgen.TargetError, match="no value of 'load' meets"):
        gfgen.greatest(scenarios, "load", erlang_b(10, 4))


def test_a_size_holds_in_each_scenario_in_the_steps_of_each():
    scenarios = gfgen.Scenarios({"day": link(4, need=2), "night": link(3, need=3, name="video")})
    assert gfgen.least(scenarios, "lines", 0.01) == max(2 * fewest_lines(4, 0.01), 3 * fewest_lines(3, 0.01))
    assert gfgen.least(scenarios, "lines", {"calls": 0.01}) == 2 * fewest_lines(4, 0.01)


def test_the_scenario_that_binds_need_not_be_the_worst_at_the_start():
    scenarios = gfgen.Scenarios({"narrow": link(30), "wide": link(2, need=8), "quiet": link(1)}).with_defaults(lines=16)
    assert gfgen.solve(scenarios).worst["calls"] == "narrow"
    assert gfgen.least(scenarios, "lines", 0.01) == 8 * fewest_lines(2, 0.01) > fewest_lines(30, 0.01)


def test_a_target_leaves_out_those_who_are_cut_off():
    scenarios = gfgen.failures(triangle_with_a_spur())
    with pytest.warns(UserWarning, match="leaves out the classes that are cut off in 'C--D'"):
        assert gfgen.least(scenarios, "lines", 0.01) == fewest_lines(5, 0.01) + 2
    spur = gfgen.failures(triangle_with_a_spur(), {"spur": "C--D"})
    with pytest.warns(UserWarning, match="leaves out"):
        assert gfgen.least(spur, "lines", gfgen.Overall(0.01)) == fewest_lines(5, 0.01)
    assert gfgen.least(spur, "lines", {"A>B calls": 0.01}) == fewest_lines(5, 0.01)


def test_a_target_follows_a_split_flow_onto_its_new_path():
    model = gfgen.from_topology(nx.cycle_graph("ABCD"), {("A", "C"): 6}, capacity=LINES, ties="split")
    assert gfgen.least(gfgen.failures(model), "lines", {"A>C calls via B": 0.01}) == fewest_lines(6, 0.01)


def test_a_target_that_no_value_meets():
    capped = Model({"link": LINES}, [JobClass("calls", {"link": 1}, Poisson(5), limit=2)])
    with pytest.raises(gfgen.TargetError, match="no value of 'lines' meets"):
        gfgen.least(gfgen.Scenarios({"free": link(5), "capped": capped}), "lines", 0.01)


def test_what_needs_one_model_refuses_scenarios():
    scenarios = gfgen.Scenarios({"day": link(5), "night": link(2)})
    for call in [
        lambda: gfgen.sweep(scenarios, {"lines": [1, 2]}),
        lambda: gfgen.calibrate(scenarios, "lines", 2),
        lambda: gfgen.build(scenarios),
        lambda: gfgen.marginal(scenarios),
        lambda: gfgen.solver(scenarios).occupancy("link"),
    ]:
        with pytest.raises(gfgen.GfgenError, match="Scenarios"):
            call()
    with pytest.raises(gfgen.GfgenError, match="unknown parameter 'line'"):
        gfgen.solve(scenarios, line=3)
    with pytest.raises(gfgen.GfgenError, match=r"scenario 'day': .*capacity"):
        gfgen.solve(scenarios, lines=-1)


def test_dask_gives_the_same_answers():
    from distributed import LocalCluster

    scenarios = gfgen.failures(triangle_with_a_spur())
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        result = gfgen.solve(scenarios, lines=9, scheduler=cluster.scheduler_address)
    for label, solution in gfgen.solve(scenarios, lines=9).by_scenario.items():
        remote = result.by_scenario[label]
        assert remote.blocking == solution.blocking and remote.utilization == solution.utilization
        assert remote.parameters == {"lines": 9}
