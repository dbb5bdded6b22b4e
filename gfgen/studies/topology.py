"""Builds a model from a graph, a demand matrix and a mix of services."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx

from gfgen.errors import ModelError, unknown
from gfgen.model import Arrivals, JobClass, Model, Poisson
from gfgen.model.parameter import at_defaults
from gfgen.model.values import NONNEGATIVE, POSITIVE, Requirement, checked_name, expression, show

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


def from_topology(
    graph: nx.Graph,
    demands: Any,
    services: Sequence[Service] = (Service("calls"),),
    *,
    capacity: Any = "capacity",
    weight: str | None = None,
    routes: Mapping[Pair, Sequence[Hashable]] | None = None,
) -> Model:
    """One resource for each link, and one class, named "source>target service", for each demand and service.

    demands: {(source, target): demand}, {source: {target: demand}}, a pandas frame, or a square array in the order
        of the nodes. A demand is the mean capacity that its calls would hold if none were blocked.
    capacity: the edge attribute that holds a link's capacity, or one capacity for all.
    weight: the edge attribute that shortest paths minimise. By default they have the fewest hops.
    routes: the nodes along the route of some or all demands.

    In an undirected graph the two directions share a link, named "a--b". A directed one is named "a->b".
    """
    if not isinstance(graph, nx.Graph) or graph.is_multigraph():
        raise ModelError(f"graph must be a NetworkX Graph or DiGraph, not {type(graph).__name__}; merge parallel links")
    if not isinstance(services, Sequence) or not all(isinstance(service, Service) for service in services):
        raise ModelError(f"services must be a list of gfgen.Service, not {services!r}")
    total = sum(at_defaults(service.share) for service in services)
    if abs(total - 1) > 1e-9:
        raise ModelError(f"the shares of the services must add up to 1, not {show(total)}")
    links, resources = _links(graph, capacity, weight)
    router, classes = _Router(graph, weight, routes or {}), []
    for (source, target), given in _entries(graph, demands):
        label = f"demand from {source!r} to {target!r}"
        demand = expression(given, label)
        Requirement(label, demand, NONNEGATIVE).check()
        if demand == 0:
            continue
        hops = [links[hop] for hop in itertools.pairwise(router.path(source, target, label))]
        for service in services:
            needs = {link: service.units * hops.count(link) for link in hops}
            arrivals = service.arrivals(demand * service.share / (service.units * service.holding_time))
            classes.append(
                JobClass(f"{source}>{target} {service.name}", needs, arrivals, holding_time=service.holding_time)
            )
    return Model(resources, classes)


def _links(graph: nx.Graph, capacity: Any, weight: str | None) -> tuple[dict[Pair, str], dict[str, Any]]:
    links, resources = {}, {}
    for first, second, data in graph.edges(data=True):
        name = f"{first}{'->' if graph.is_directed() else '--'}{second}"
        if name in resources:
            raise ModelError(f"two links are named {name!r}; relabel the nodes")
        for attribute in (capacity, weight):
            if isinstance(attribute, str) and attribute not in data:
                raise ModelError(f"link {name!r} has no attribute {attribute!r}")
        if weight is not None:
            label = f"link {name!r}: {weight}"
            Requirement(label, expression(data[weight], label), NONNEGATIVE).check()
        resources[name] = data[capacity] if isinstance(capacity, str) else capacity
        links[first, second] = name
        if not graph.is_directed():
            links[second, first] = name
    return links, resources


def _entries(graph: nx.Graph, demands: Any) -> Iterator[tuple[Pair, Any]]:
    if hasattr(demands, "iterrows"):
        demands = demands.to_dict("index")
    if not isinstance(demands, Mapping):
        try:
            demands = {a: dict(zip(graph, row, strict=True)) for a, row in zip(graph, demands, strict=True)}
        except (TypeError, ValueError):
            raise ModelError(f"demands must be a mapping, or a matrix of {len(graph)} by {len(graph)}") from None
    for key, value in demands.items():
        if isinstance(value, Mapping):
            yield from (((key, target), demand) for target, demand in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield key, value
        else:
            raise ModelError(f"a key of demands must be a pair (source, target), not {key!r}")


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
