"""Finds the paths that the demands of `from_topology` take through its graph."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import networkx as nx

from gfgen.errors import ModelError, unknown
from gfgen.reading.topology_demands import Pair

# The nodes from a source to a target, with both of those.
NodePath: TypeAlias = list[Hashable]


class Router:
    """Gives each demand the route that the user has fixed for it, or else a shortest path.

    Among paths that tie, NetworkX takes the first that it finds, which depends on the order of the graph's edges.
    """

    def __init__(self, graph: nx.Graph, weight: str | None, routes: Mapping[Pair, Sequence[Hashable]]) -> None:
        self._graph = _without_parallel_edges(graph, weight)
        self._weight = weight
        self._fixed_routes = _checked_routes(self._graph, routes)
        # One search finds the paths from a source to every target, so they are kept, by source and then by target.
        self._shortest_paths: dict[Hashable, dict[Hashable, NodePath]] = {}

    def paths(self, source: Hashable, target: Hashable, alternatives: int, label: str) -> list[NodePath]:
        """A demand's route, and then up to `alternatives` other paths, shortest first. A refusal calls it `label`."""
        route = self._route(source, target, label)
        if alternatives == 0:
            return [route]
        by_length = nx.shortest_simple_paths(self._graph, source, target, self._weight)
        others = (path for path in by_length if path != route)
        return [route, *itertools.islice(others, alternatives)]

    def _route(self, source: Hashable, target: Hashable, label: str) -> NodePath:
        for node in (source, target):
            if node not in self._graph:
                raise ModelError(f"{label}: {unknown('node', node, map(str, self._graph))}")
        if source == target:
            raise ModelError(f"{label} uses no link; set it to zero")
        if (source, target) in self._fixed_routes:
            return self._fixed_routes[source, target]
        if source not in self._shortest_paths:
            self._shortest_paths[source] = nx.shortest_path(self._graph, source, weight=self._weight)
        if target not in self._shortest_paths[source]:
            raise ModelError(f"{label} has no path")
        return self._shortest_paths[source][target]


def _without_parallel_edges(graph: nx.Graph, weight: str | None) -> nx.Graph:
    """For routing, parallel links count as the shortest of them."""
    if not graph.is_multigraph():
        return graph
    simple = nx.DiGraph() if graph.is_directed() else nx.Graph()
    simple.add_nodes_from(graph)
    for first, second in graph.edges():
        simple.add_edge(first, second)
        if weight:
            parallel_edges = graph[first][second].values()
            simple[first][second][weight] = min(edge[weight] for edge in parallel_edges)
    return simple


def _checked_routes(graph: nx.Graph, routes: Mapping[Pair, Sequence[Hashable]]) -> dict[Pair, NodePath]:
    """The user's routes. In an undirected graph each also serves the way back, unless that has a route of its own."""
    checked: dict[Pair, NodePath] = {}
    for pair, route in routes.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"a key of routes must be a pair (source, target), not {pair!r}")
        source, target = pair
        path = list(route)
        joins_the_pair = bool(path) and path[0] == source and path[-1] == target
        if not joins_the_pair or not nx.is_path(graph, path):
            raise ModelError(f"the route {path!r} is not a path from {source!r} to {target!r}")
        checked[source, target] = path
        if not graph.is_directed():
            checked.setdefault((target, source), path[::-1])
    return checked
