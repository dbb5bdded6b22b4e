"""Tied shortest paths, and routing again when links are down."""

import itertools
import pickle
import random

import networkx as nx
import pytest

import gfgen
from gfgen import Parameter, Peaked, Service, from_topology
from gfgen.reading.rerouting import rerouted

from oracles import erlang_b

SQUARE = ["A,B,10,1", "B,C,10,1", "C,D,100,1", "D,A,100,2"]


def links_of(job):
    return {frozenset(map(int, name.split("--"))) for name in job.needs}


def steps_of(path):
    return set(map(frozenset, itertools.pairwise(path)))


def random_graph(seed, weights):
    rng = random.Random(seed)
    edges = list(nx.connected_watts_strogatz_graph(8, 4, 0.4, seed=seed).edges)
    rng.shuffle(edges)
    return nx.Graph((a, b, {"km": rng.choice(weights)}) for a, b in edges)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("weight", "weights"), [(None, [1]), ("km", [1, 2, 3]), ("km", [0, 1, 2]), ("km", [0.1, 0.2, 0.3])]
)
def test_paths_agree_with_enumeration(seed, weight, weights):
    graph = random_graph(seed, weights)
    demands = {(0, target): 6 for target in range(1, 8)}
    first = from_topology(graph, demands, capacity=5, weight=weight)
    split = from_topology(graph, demands, capacity=5, weight=weight, ties="split")
    for (source, target), job, flow in zip(demands, first.classes, split.topology.flows, strict=True):
        assert links_of(job) == steps_of(nx.shortest_path(graph, source, weight=weight)[target])
        paths = nx.all_simple_paths(graph, source, target)
        lengths = {tuple(path): round(nx.path_weight(graph, path, "km"), 9) for path in paths}
        tied = [steps_of(path) for path, length in lengths.items() if length == min(lengths.values())]
        parts = [split.job_class(name) for name in flow.classes]
        assert len(parts) == len(tied) and all(links_of(part) in tied for part in parts)
        assert all(part.arrivals.rate * len(tied) == 6 for part in parts)


@pytest.mark.parametrize("rows", [SQUARE, SQUARE[::-1]])
def test_a_split_does_not_depend_on_the_order_of_rows(saved, run, rows):
    links = saved("links.csv", "\n".join(["source,target,capacity,km", *rows]))
    demands = saved("demands.csv", "source,target,demand\nA,C,12\nA,B,0")
    blocking = gfgen.solve(gfgen.read(links, demands, ties="split")).blocking
    assert blocking == pytest.approx({"A>C calls via B": erlang_b(10, 6), "A>C calls via D": erlang_b(100, 6)})

    account = run("solve", links, "--demands", demands).stderr
    assert "Tied: 1 of 1 demand" in account and "--weight" in account and "--ties split" in account
    assert "--ties" not in run("solve", links, "--demands", demands, "--ties", "split").stderr
    assert "Tied" not in run("solve", links, "--demands", demands, "--weight", "km").stderr


def test_too_many_tied_paths_are_refused():
    with pytest.raises(gfgen.TooLargeError, match="tied paths"):
        from_topology(nx.grid_2d_graph(20, 20), {((0, 0), (19, 19)): 1}, capacity=1, ties="split")
    with pytest.raises(gfgen.ModelError, match="'first' or 'split'"):
        from_topology(nx.path_graph(2), {(0, 1): 1}, capacity=1, ties="all")


@pytest.mark.parametrize("options", [{}, {"ties": "split"}, {"alternatives": 1}])
def test_rerouting_gives_the_model_of_the_graph_that_is_left(options):
    graph = random_graph(1, [1, 2] if "ties" in options else [random.Random(n).random() for n in range(500)])
    demands = dict.fromkeys(itertools.combinations(range(4), 2), 3 * Parameter("growth", 1))
    services = [Service("voice", 1, 0.5), Service("video", 2, 0.5, arrivals=lambda rate: Peaked(rate, 2))]

    def model_of(graph):
        return from_topology(graph, demands, services, capacity=9, weight="km", **options).fixed(growth=2)

    intact = pickle.loads(pickle.dumps(model_of(graph)))
    for a, b in list(graph.edges)[:6]:
        after = rerouted(intact, [f"{a}--{b}"])
        assert set(after.model.classes) == set(model_of(nx.restricted_view(graph, [], [(a, b)])).classes)
        assert after.model.resources == {**intact.resources, f"{a}--{b}": 0}
        assert after.cut_off == ()


def test_a_fixed_route_holds_until_it_breaks_and_a_demand_may_be_cut_off():
    graph = nx.Graph(["ab", "bc", "ac", "cd"])
    model = from_topology(graph, {("a", "c"): 2, ("c", "d"): 1}, capacity=3, routes={("a", "c"): "abc"})
    assert list(rerouted(model, ["a--b"]).model.classes[0].needs) == ["a--c"]
    after = rerouted(model, ["c--d"])
    assert list(after.model.classes[0].needs) == ["a--b", "b--c"]
    assert after.cut_off == ("c>d calls",)
    assert gfgen.solve(after.model).blocking == pytest.approx({"a>c calls": erlang_b(3, 2), "c>d calls": 1})


def test_one_demand_for_all_pairs_leaves_out_those_with_no_path_and_says_so(saved, run):
    islands = saved("links.csv", "source,target,capacity\nA,B,5\nC,D,5\n")
    assert list(gfgen.read(islands, 1).class_names) == ["A>B calls", "C>D calls"]
    assert "4 pairs of nodes that no path joins (A>C, A>D, B>C, B>D)" in run("solve", islands, "--demands", 1).stderr
    with pytest.raises(gfgen.ModelError, match="from 'A' to 'C' has no path"):
        gfgen.read(islands, saved("demands.csv", "source,target,demand\nA,C,1\n"))
