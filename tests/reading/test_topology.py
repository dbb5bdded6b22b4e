"""Models from NetworkX graphs: routes, services, and the shapes that demands may have."""

import networkx as nx
import numpy as np
import pandas
import pytest
from reading.samples import GRAPH

import gfgen
from gfgen import Peaked, Service, from_topology

import cases
from oracles import erlang_b


def triangle(kind=nx.Graph):
    graph = kind()
    for first, second, length in (("a", "b", 1), ("b", "c", 1), ("a", "c", 5)):
        graph.add_edge(first, second, capacity=10, length=length)
    return graph


def needs(model):
    return {job.name: dict(job.needs) for job in model.classes}


def test_routing():
    demand = {("c", "a"): 4}
    assert needs(from_topology(triangle(), demand)) == {"c>a calls": {"a--c": 1}}
    detour = {"c>a calls": {"a--b": 1, "b--c": 1}}
    assert needs(from_topology(triangle(), demand, weight="length")) == detour
    assert needs(from_topology(triangle(), demand, routes={("a", "c"): ["a", "b", "c"]})) == detour
    assert needs(from_topology(triangle(nx.DiGraph), {("a", "c"): 4})) == {"a>c calls": {"a->c": 1}}


def test_services_share_the_demand():
    services = [
        Service("voice", 1, 0.25),
        Service("video", 6, 0.75, holding_time=2, arrivals=lambda rate: Peaked(rate, 2)),
    ]
    model = from_topology(triangle(), {"a": {"b": 16}}, services, capacity=10_000)
    assert gfgen.build(model).solve().mean_jobs == pytest.approx({"a>b voice": 4, "a>b video": 2})


def test_matrices():
    matrix = np.array([[0, 2, 0], [0, 0, 3], [0, 0, 0]])
    frame = pandas.DataFrame(matrix, index=list("abc"), columns=list("abc"))
    by_pairs = from_topology(triangle(), {("a", "b"): 2, ("b", "c"): 3})
    assert from_topology(triangle(), matrix) == from_topology(triangle(), frame) == by_pairs


def test_a_frame_is_matched_by_its_labels():
    frame = pandas.DataFrame({"Moi": {"Bø": 7, "Ås": 12.5}, "Ås": {"Bø": 0, "Ås": 0}})
    blocking = gfgen.solve(from_topology(GRAPH, frame)).blocking
    assert blocking == pytest.approx(dict.fromkeys(["Ås>Moi calls", "Bø>Moi calls"], erlang_b(30, 19.5)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graph": triangle(nx.DiGraph), "demands": {("c", "a"): 1}}, "demand from 'c' to 'a' has no path"),
        ({"demands": {("a", "d"): 1}}, "unknown node 'd'"),
        ({"demands": {("a", "b"): -1}}, "from 'a' to 'b' must be zero or more"),
        ({"demands": {("a", "a"): 1}}, "uses no link"),
        ({"demands": [[1]]}, "3 by 3"),
        ({"capacity": "size"}, "link 'a--b' has no attribute 'size'"),
        ({"routes": {("a", "b"): ["a", "c"]}}, "not a path"),
        ({"services": [Service("x", share=0.5)]}, "add up to 1"),
    ],
)
def test_bad_topologies(arguments, message):
    with pytest.raises(gfgen.ModelError, match=message):
        from_topology(**{"graph": triangle(), "demands": {("a", "b"): 1}} | arguments)


@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")  # topohub leaves its data file open.
def test_the_backbone_example(run):
    example = cases.EXAMPLES / "backbones" / "polska.py"
    refusal = run("solve", example)
    assert refusal.exit_code == 2 and "'reduced-load' or 'sampling'" in refusal.stderr
    assert run("solve", example, "--method", "reduced-load").stdout.count(" video ") == 66
    assert "years" in run("check", example, "--method", "convolution").stderr
