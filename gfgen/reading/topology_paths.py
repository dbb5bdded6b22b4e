"""Turns paths of nodes into the needs of classes. A flow with several paths becomes one class for each."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import sympy as sp

from gfgen.model import JobClass
from gfgen.model.changing import with_traffic_times
from gfgen.model.topology import Edge
from gfgen.reading.topology_demands import Pair

if TYPE_CHECKING:
    from gfgen.reading.routing import NodePath, Router


class Steps:
    """The resource and the weight of each step from a node to the next."""

    def __init__(self, edges: Mapping[str, Edge], directed: bool, nodes: Mapping[str, Hashable] | None = None) -> None:
        """`nodes` gives the graph's node for each name, where the two differ."""
        nodes = nodes or {}
        self.resources: dict[Pair, str] = {}
        self.weights: dict[Pair, Fraction] = {}
        for name, edge in edges.items():
            source = nodes.get(edge.source, edge.source)
            target = nodes.get(edge.target, edge.target)
            for step in [(source, target)] if directed else [(source, target), (target, source)]:
                self.resources[step] = name
                self.weights[step] = edge.weight

    def is_path(self, nodes: NodePath) -> bool:
        return all(step in self.resources for step in itertools.pairwise(nodes))

    def needs(self, path: NodePath, units: sp.Expr) -> dict[str, sp.Expr]:
        """What a call of so many units holds along a path. A route that the user gives may cross a link twice."""
        needs: dict[str, sp.Expr] = {}
        for step in itertools.pairwise(path):
            resource = self.resources[step]
            needs[resource] = needs[resource] + units if resource in needs else units
        return needs


def classes_on(
    paths: Sequence[NodePath], whole: JobClass, units: sp.Expr, steps: Steps, router: Router
) -> list[JobClass]:
    """A class for each path, with an equal share of the traffic of `whole`."""
    share = whole if len(paths) == 1 else with_traffic_times(whole, sp.Rational(1, len(paths)))
    classes = []
    for path in paths:
        name = whole.name if len(paths) == 1 else f"{whole.name} {_way(path)}"
        alternatives = [steps.needs(other, units) for other in router.alternatives_to(path)]
        classes.append(replace(share, name=name, needs=steps.needs(path, units), alternatives=alternatives))
    return classes


def _way(path: NodePath) -> str:
    """The words that tell a path from others between the same two nodes."""
    inner_nodes = path[1:-1]
    return "via " + ">".join(map(str, inner_nodes)) if inner_nodes else "direct"
