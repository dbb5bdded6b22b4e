"""Scenarios, and those that failures make."""

from dataclasses import replace

import networkx as nx
import pytest

import gfgen
from gfgen import JobClass, Model, ModelError, Poisson


def ring_with_a_spur(kind=nx.Graph):
    graph = kind(nx.Graph(["AB", "BC", "CA", "CD"]))
    return gfgen.from_topology(graph, {("A", "B"): 2, ("A", "D"): 1}, capacity=5)


def test_a_failure_reroutes_or_cuts_off():
    scenarios = gfgen.failures(ring_with_a_spur())
    assert list(scenarios) == ["intact", "A--B", "A--C", "B--C", "C--D"]
    assert list(scenarios["A--B"].job_class("A>B calls").needs) == ["A--C", "B--C"]
    assert [label for label, outage in scenarios.outages.items() if outage.cut_off] == ["C--D"]
    assert scenarios.outages["C--D"] == (("C--D",), ("A>D calls",), "intact")


def test_both_directions_fail_together():
    model = ring_with_a_spur(nx.DiGraph)
    assert len(gfgen.failures(model)) == 5
    assert gfgen.failures(model).outages["A->B"].down == ("A->B", "B->A")
    assert gfgen.failures(model, {"duct": ["B--A"]}).outages["duct"].down == ("A->B", "B->A")


def test_a_node_takes_its_links_down():
    outage = gfgen.failures(ring_with_a_spur(), "nodes").outages["C"]
    assert outage.down == ("A--C", "B--C", "C--D")
    assert outage.cut_off == ("A>D calls",)


def test_without_a_topology_an_alternative_saves_a_class():
    classes = [
        JobClass("fixed", {"a": 1}, Poisson(1), guaranteed=1),
        JobClass("free", {"a": 1}, Poisson(1), alternatives=[{"b": 1}]),
    ]
    scenarios = gfgen.failures(Model({"a": 3, "b": 2}, classes))
    assert dict(scenarios["a"].resources) == {"a": 0, "b": 2}
    assert scenarios.outages["a"].cut_off == ("fixed",)


def test_a_class_that_belongs_to_no_demand_stays_on_its_route():
    model = ring_with_a_spur()
    leased = JobClass("leased", {"A--B": 2}, Poisson(1))
    scenarios = gfgen.failures(replace(model, classes=[*model.classes, leased]))
    assert scenarios["A--C"].job_class("leased") == leased
    assert scenarios.outages["A--B"].cut_off == ("leased",)
    with pytest.raises(ModelError, match="no longer has the class 'A>B calls'"):
        gfgen.failures(replace(model, classes=[leased]))


def test_each_hour_meets_each_failure():
    hours = gfgen.Scenarios({"day": ring_with_a_spur(), "night": ring_with_a_spur()})
    scenarios = gfgen.failures(hours, {"spur": ["C--D"]})
    assert list(scenarios) == ["day", "night", "day, spur", "night, spur"]
    assert scenarios.outages["night, spur"].normal == "night"


@pytest.mark.parametrize(
    ("of", "message"),
    [
        ("link", "failures are of 'links'"),
        ({}, "is empty"),
        ({"duct": []}, "lists no links"),
        ({"duct": 3}, "must list the links"),
        ({"duct": ["A--E"]}, "failure 'duct': unknown link 'A--E'"),
        ({"intact": ["A--B"]}, "two scenarios would be named 'intact'"),
    ],
)
def test_bad_failures_are_refused(of, message):
    with pytest.raises(ModelError, match=message):
        gfgen.failures(ring_with_a_spur(), of)


def test_bad_scenarios_are_refused():
    other = Model({"x": 1}, [JobClass("calls", {"x": 1}, Poisson(1))])
    for models, message in [
        ({}, "at least one"),
        ([other], "takes a mapping"),
        ({"day": 3}, "'day' must be a gfgen.Model"),
        ({"day": ring_with_a_spur(), "night": other}, "same resources, but 'night' lacks 'A--B'"),
    ]:
        with pytest.raises(ModelError, match=message):
            gfgen.Scenarios(models)
    with pytest.raises(ModelError, match="no nodes"):
        gfgen.failures(other, "nodes")
