"""The order in which the variables are inverted, by the paper's conditional decomposition."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from gfgen.reference.problem import Problem


class Level(NamedTuple):
    """One variable's loop. Once it is fixed, the variables within fall into independent groups, one `Level` each."""

    resource: str
    inner: list[Level]


def nesting_of(problem: Problem) -> Level:
    """The outermost level of a connected problem.

    Two resources are joined if a class needs both. Each level takes the resource whose removal leaves the smallest
    largest group, and among those the one with the most neighbours.
    """
    import networkx as nx  # It is slow to load, and only a run needs it.

    graph = nx.Graph()
    graph.add_nodes_from(problem.capacities)
    for stream in problem.streams:
        graph.add_edges_from(itertools.combinations(stream.needs, 2))

    def groups_without(outer: str, resources: list[str]) -> list[list[str]]:
        rest = graph.subgraph(name for name in resources if name != outer)
        return [[name for name in resources if name in group] for group in nx.connected_components(rest)]

    def level_of(resources: list[str]) -> Level:
        def rank(outer: str) -> tuple[int, int]:
            largest_group = max(map(len, groups_without(outer, resources)), default=0)
            return largest_group, -graph.degree[outer]

        outer = min(resources, key=rank)
        return Level(outer, [level_of(group) for group in groups_without(outer, resources)])

    return level_of(list(problem.capacities))
