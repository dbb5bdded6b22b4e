"""Builds a model from a graph, a demand matrix and a mix of services."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import networkx as nx

from gfgen.errors import ModelError, unknown
from gfgen.model import Arrivals, JobClass, Model, Poisson
from gfgen.model.network import Drawing
from gfgen.model.parameter import at_defaults
from gfgen.model.values import NONNEGATIVE, POSITIVE, Requirement, checked_name, expression, labelled, show
from gfgen.reading.content import place_of

Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class Service:
    """Calls that hold `units` on every link of their route, and make up `share` of each demand.

    arrivals: makes the traffic type from the mean arrival rate, such as `lambda rate: Peaked(rate, 2)`.
    """

    name: str
    units: Any = 1
    share: Any = 1
    holding_time: Any = 1
    arrivals: Callable[[Any], Arrivals] = Poisson

    def __post_init__(self) -> None:
        checked_name(self.name, "service")
        for field, rule in (("units", POSITIVE), ("share", NONNEGATIVE), ("holding_time", POSITIVE)):
            label = f"service {self.name!r}: {field}"
            object.__setattr__(self, field, expression(getattr(self, field), label))
            Requirement(label, getattr(self, field), rule).check()
        if not callable(self.arrivals):
            raise ModelError(
                f"service {self.name!r}: arrivals must make a traffic type from a rate, as Poisson does,"
                f" not {self.arrivals!r}"
            )


def from_topology(
    graph: nx.Graph,
    demands: Any,
    services: Sequence[Service] = (Service("calls"),),
    *,
    capacity: Any = "capacity",
    weight: str | None = None,
    routes: Mapping[Pair, Sequence[Hashable]] | None = None,
    alternatives: int = 0,
) -> Model:
    """One resource for each link, and one class, named "source>target service", for each demand and service.

    demands: {(source, target): demand}, {source: {target: demand}}, a pandas frame, or a square array. Nodes
        0, 1, ... number its rows, and others come in the graph's order. A demand is the mean capacity
        that its calls would hold if none were blocked.
    capacity: the edge attribute that holds a link's capacity, or one capacity for all.
    weight: the edge attribute that shortest paths minimise. By default they have the fewest hops.
    routes: the nodes along the route of some or all demands.
    alternatives: how many of the next shortest paths a blocked call may try.

    Parallel links pool their capacity. In an undirected graph the two directions share a link, named "a--b".
    A directed one is named "a->b".
    """
    if not isinstance(graph, nx.Graph):
        raise ModelError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
    if not isinstance(services, Sequence) or not all(isinstance(service, Service) for service in services):
        raise ModelError(f"services must be a list of gfgen.Service, not {services!r}")
    total = sum(at_defaults(service.share) for service in services)
    if abs(total - 1) > 1e-9:
        raise ModelError(f"the shares of the services must add up to 1, not {show(total)}")
    if isinstance(alternatives, bool) or not isinstance(alternatives, numbers.Integral) or not 0 <= alternatives <= 20:
        raise ModelError(f"alternatives must be a whole number from 0 to 20, not {alternatives!r}")
    links, resources = _links(graph, capacity, weight)
    graph = _without_parallels(graph, weight)
    router, classes = _Router(graph, weight, routes or {}), []
    for (source, target), given in _entries(graph, demands):
        label = f"demand from {source!r} to {target!r}"
        demand = expression(given, label)
        Requirement(label, demand, NONNEGATIVE).check()
        if demand == 0:
            continue
        paths = [
            [links[hop] for hop in itertools.pairwise(path)]
            for path in router.paths(source, target, label, alternatives)
        ]
        for service in services:
            needs, *others = ({link: service.units * hops.count(link) for link in hops} for hops in paths)
            arrivals = service.arrivals(demand * service.share / (service.units * service.holding_time))
            name = f"{source}>{target} {service.name}"
            classes.append(JobClass(name, needs, arrivals, holding_time=service.holding_time, alternatives=others))
    places = {str(node): _place(values) for node, values in graph.nodes(data=True)}
    ends = {name: (str(first), str(second)) for (first, second), name in reversed(links.items())}
    return Model(resources, classes, drawing=Drawing(places, ends, graph.is_directed()))


def _place(values: Mapping[str, Any]) -> tuple[float, float] | None:
    place = values.get("pos", (values.get("Longitude"), values.get("Latitude")))
    return place_of(*place) if isinstance(place, Sized) and len(place) == 2 else None  # type: ignore[misc]


def _links(graph: nx.Graph, capacity: Any, weight: str | None) -> tuple[dict[Pair, str], dict[str, Any]]:
    links, resources = dict[Pair, str](), dict[str, Any]()
    for first, second, data in graph.edges(data=True):
        name = links.get((first, second), f"{first}{'->' if graph.is_directed() else '--'}{second}")
        if name in resources and (first, second) not in links:
            raise ModelError(f"two links are named {name!r}; relabel the nodes")
        for attribute in (capacity, weight):
            if isinstance(attribute, str) and attribute not in data:
                raise ModelError(f"link {name!r} has no attribute {attribute!r}")
        size = expression(data[capacity] if isinstance(capacity, str) else capacity, f"resource {name!r}: capacity")
        Requirement(f"resource {name!r}: capacity", size, NONNEGATIVE).check()
        if weight is not None:
            label = f"link {name!r}: {weight}"
            Requirement(label, expression(data[weight], label), NONNEGATIVE).check()
        resources[name], links[first, second] = resources.get(name, 0) + size, name
        if not graph.is_directed():
            links[second, first] = name
    return links, resources


def _without_parallels(graph: nx.Graph, weight: str | None) -> nx.Graph:
    """For routing, parallel links count as the shortest of them."""
    if not graph.is_multigraph():
        return graph
    simple = nx.DiGraph() if graph.is_directed() else nx.Graph()
    simple.add_nodes_from(graph.nodes(data=True))
    for first, second in graph.edges():
        simple.add_edge(
            first, second, **{weight: min(own[weight] for own in graph[first][second].values())} if weight else {}
        )
    return simple


def _entries(graph: nx.Graph, demands: Any) -> Iterator[tuple[Pair, Any]]:
    """Labels that are no nodes are matched by their text, since a table read from a file may have lost their type."""
    by_text = {str(node): node for node in graph}

    def node(label: Hashable) -> Hashable:
        return label if label in graph or len(by_text) < len(graph) else by_text.get(str(label).strip(), label)

    if hasattr(demands, "iterrows"):
        if not all(len(set(map(node, labels))) == len(labels) for labels in demands.axes):
            raise ModelError("demands has a node twice among its labels")
        demands = demands.to_dict("index")
    demands = labelled(demands, "demands")
    if not isinstance(demands, Mapping):
        demands = _by_position(graph, demands)
    for key, value in demands.items():
        if isinstance(value := labelled(value, "demands"), Mapping):
            yield from (((node(key), node(target)), demand) for target, demand in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield (node(key[0]), node(key[1])), value
        else:
            raise ModelError(f"a key of demands must be a pair (source, target), not {key!r}")


def _by_position(graph: nx.Graph, matrix: Any) -> dict[Hashable, Any]:
    nodes = list(graph)
    if all(isinstance(own, numbers.Integral) or (isinstance(own, str) and own.isdecimal()) for own in nodes):
        rising = sorted(nodes, key=int)
        if rising != nodes and list(map(int, rising)) != list(range(len(nodes))):
            raise ModelError(
                "the nodes are numbers out of order, so a matrix's rows could follow either; give labelled demands"
            )
        nodes = rising
    try:
        return {source: dict(zip(nodes, row, strict=True)) for source, row in zip(nodes, matrix, strict=True)}
    except (TypeError, ValueError):
        raise ModelError(f"demands must be a mapping, or a matrix of {len(graph)} by {len(graph)}") from None


class _Router:
    def __init__(self, graph: nx.Graph, weight: str | None, routes: Mapping[Pair, Sequence[Hashable]]) -> None:
        self.graph, self.weight, self.routes = graph, weight, dict(routes)
        self.shortest: dict[Hashable, dict[Hashable, list[Hashable]]] = {}
        for pair, path in routes.items():
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise ModelError(f"a key of routes must be a pair (source, target), not {pair!r}")
            path = list(path)
            if path[:1] + path[-1:] != list(pair) or not nx.is_path(graph, path):
                raise ModelError(f"the route {path!r} is not a path from {pair[0]!r} to {pair[1]!r}")
            if not graph.is_directed():
                self.routes.setdefault((pair[1], pair[0]), path[::-1])

    def paths(self, source: Hashable, target: Hashable, label: str, alternatives: int) -> list[Sequence[Hashable]]:
        first = list(self.path(source, target, label))
        others = (path for path in nx.shortest_simple_paths(self.graph, source, target, self.weight) if path != first)
        return [first, *itertools.islice(others, alternatives)]

    def path(self, source: Hashable, target: Hashable, label: str) -> Sequence[Hashable]:
        for node in (source, target):
            if node not in self.graph:
                raise ModelError(f"{label}: {unknown('node', node, map(str, self.graph))}")
        if source == target:
            raise ModelError(f"{label} uses no link; set it to zero")
        if (source, target) in self.routes:
            return self.routes[source, target]
        if source not in self.shortest:
            self.shortest[source] = nx.shortest_path(self.graph, source, weight=self.weight)
        if target not in self.shortest[source]:
            raise ModelError(f"{label} has no path")
        return self.shortest[source][target]
