"""Reads the dependency graph off the factors and plans the inversion on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx

from gfgen.model import Model
from gfgen.model.frozen import FrozenDict
from gfgen.model.network import checked_model
from gfgen.model.parameter import number
from gfgen.planning import engines, ordering
from gfgen.planning.engine_plans import EnginePlan
from gfgen.planning.loads import Load, job_moments, loads
from gfgen.planning.plans import Part, Plan, Step
from gfgen.planning.routes import network_of
from gfgen.planning.simplify import Merged, drop_resources, merge_classes
from gfgen.symbolic import Factor, factors_of


def plan(model: Model) -> Plan:
    """The plan for a model: print it, or read its `order` and `dimension`."""
    return plan_of(model, factors_of(checked_model(model)))


def plan_of(model: Model, factors: Sequence[Factor]) -> Plan:
    moments = [job_moments(factor) for factor in factors]
    lines, dropped, pressure = merge_classes(factors), drop_resources(model), loads(model, factors, moments)
    scopes = [tuple(name for name in line.factor.resources if name not in dropped) for line in lines]
    graph = ordering.graph_of((name for name in model.resources if name not in dropped), dict.fromkeys(scopes))
    alone = {scope[0] for scope in scopes if len(scope) == 1}
    nodes = {name: _node_count(model, name, pressure[name], name in alone) for name in graph}
    components = list(nx.connected_components(graph))
    part_of = {name: index for index, component in enumerate(components) for name in component}
    graphs = [nx.Graph() for _ in range(len(components) + 1)]
    for name in graph:
        graphs[part_of[name]].add_node(name)
    for first, second in graph.edges:
        graphs[part_of[first]].add_edge(first, second)
    members: list[list[Merged]] = [[] for _ in graphs]
    for line, scope in zip(lines, scopes):
        members[part_of[scope[0]] if scope else -1].append(line)
    plan = Plan(model, FrozenDict(dropped), (), nx.freeze(graph), FrozenDict(pressure))
    weights, by_name = (
        any(factor.load is None for factor in factors),
        dict(zip((one.job.name for one in factors), moments)),
    )
    parts = []
    for own, classes in zip(graphs, members):
        if classes:
            steps = tuple(_steps(own, nodes))
            parts.append(Part(steps, tuple(classes), _engines(plan, steps, classes, by_name, weights)))
    return replace(plan, parts=tuple(parts))


def _engines(
    plan: Plan,
    steps: Sequence[Step],
    classes: Sequence[Merged],
    moments: Mapping[str, tuple[float, float]],
    weights: bool,
) -> tuple[EnginePlan, ...]:
    model, needs = plan.model, [plan.needs_of(line) for line in classes]
    free = {step.resource: model.resources[step.resource] - model.reserved[step.resource] for step in steps}
    sizes = {name: number(value) // number(model.units[name]) for name, value in free.items()}
    if len(steps) < 2:
        return engines.link_engines(weights)
    jobs: Any = (
        (line.names[0], own, *(number(line.copies) * value for value in moments[line.names[0]]))
        for line, own in zip(classes, needs)
    )
    network = network_of(sizes, jobs, not model.parameters)
    return engines.network_engines(network, max(1 + len(step.left) for step in steps))


def _node_count(model: Model, name: str, load: Load, has_own_traffic: bool) -> int:
    """The width of the window. Traffic that uses this resource alone makes all but a few dozen nodes negligible."""
    unit, largest = number(model.units[name]), max(number(job.needs[name]) for job in model.users[name])
    spread = 9 * math.sqrt(load.variance * min(1, load.capacity / (load.mean or 1)))
    width = (min(load.capacity, spread) + spread + 2 * largest) / unit + 1
    return max(8, round(min(width, 48 + largest / unit) if has_own_traffic else width))


def _steps(graph: nx.Graph, nodes: Mapping[str, int]) -> Iterator[Step]:
    order = ordering.best_order(graph, nodes)
    rank = {name: index for index, name in enumerate(order)}
    inner: dict[str, list[str]] = {name: [] for name in order}
    for name, rest in zip(order, ordering.remaining(graph, order)):
        left = tuple(sorted(rest, key=rank.__getitem__))
        if left:
            inner[left[0]].append(name)
        yield Step(name, tuple(inner[name]), left, nodes[name], ordering.cost([name], [rest], nodes))
