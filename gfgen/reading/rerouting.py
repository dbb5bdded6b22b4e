"""Routes the demands of a topology's model again, by the same rule, when some of its links are down."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from gfgen.errors import ModelError, unknown
from gfgen.model import Model
from gfgen.model.changing import with_traffic_times
from gfgen.model.frozen import FrozenDict
from gfgen.model.network import named_resources
from gfgen.model.topology import Topology
from gfgen.reading.routing import NodePath, Router
from gfgen.reading.topology_paths import Steps, classes_on


class Rerouted(NamedTuple):
    model: Model
    """It has the same resources, and those that are down have no capacity."""
    cut_off: tuple[str, ...]
    """The classes that have no path left. They stay on their routes, so all their calls are blocked."""


def rerouted(model: Model, down: Collection[str]) -> Rerouted:
    """The model of a topology without the resources that are `down`.

    A flow that used none of them stays as it is. Any other takes the shortest paths that are left, unless it has a
    fixed route that is whole. Splitting may then give it other classes, which the new model's `topology` lists.
    """
    topology = model.topology
    if topology is None:
        raise ModelError("the model was not made from a topology, so it has no routes to find")
    failed = set(down)
    for resource in failed.difference(topology.edges):
        raise ModelError(unknown("link", resource, topology.edges))

    edges_left = {name: edge for name, edge in topology.edges.items() if name not in failed}
    steps = Steps(edges_left, topology.directed)
    router = Router(_graph_of(topology, steps), topology.rule, steps.weights)
    jobs = {job.name: job for job in model.classes}
    routed = {name for flow in topology.flows for name in flow.classes}
    for name in sorted(routed.difference(jobs)):
        raise ModelError(f"the model no longer has the class {name!r} of its topology, so it cannot be routed again")
    touched = {job.name for job in model.classes if not failed.isdisjoint(named_resources(job))}
    moving = [flow for flow in topology.flows if not touched.isdisjoint(flow.classes)]
    shortest = router.shortest((flow.source, flow.target) for flow in moving)

    classes = []
    flows = []
    cut_off: list[str] = []
    for flow in topology.flows:
        parts = [jobs[name] for name in flow.classes]
        is_touched = not touched.isdisjoint(flow.classes)
        if is_touched and (flow.source, flow.target) not in shortest:
            cut_off += flow.classes
        elif is_touched:
            paths: list[NodePath] = shortest[flow.source, flow.target].paths
            if flow.fixed_route and steps.is_path(flow.fixed_route):
                paths = [flow.fixed_route]
            whole = replace(with_traffic_times(parts[0], len(parts)), name=flow.name) if len(parts) > 1 else parts[0]
            if isinstance(whole.reserve, Mapping):
                raise ModelError(
                    f"class {whole.name!r} has a reserve for each link, which says nothing of its new route;"
                    " give it one reserve for all links"
                )
            parts = classes_on(paths, whole, flow.units, steps, router)
        classes += parts
        flows.append(flow._replace(classes=tuple(part.name for part in parts)))
    added = [job for job in model.classes if job.name not in routed]  # They belong to no demand, so cannot move.
    classes += added
    cut_off += [job.name for job in added if not job.has_route_without(failed)]

    resources = {name: 0 if name in failed else capacity for name, capacity in model.resources.items()}
    topology_left = replace(topology, edges=FrozenDict(edges_left), flows=tuple(flows))
    return Rerouted(replace(model, resources=resources, classes=classes, topology=topology_left), tuple(cut_off))


def _graph_of(topology: Topology, steps: Steps) -> nx.Graph:
    graph = nx.DiGraph() if topology.directed else nx.Graph()
    graph.add_nodes_from(topology.nodes)
    attribute = topology.rule.weight or "weight"
    graph.add_edges_from((*step, {attribute: weight}) for step, weight in steps.weights.items())
    return graph
