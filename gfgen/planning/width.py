"""Tells, without making a plan, that a network is far too wide for every exact engine.

Compiling thousands of classes takes longer than approximating them, so it pays to know this first. The test is one
sided: a network that it lets through may still be refused by its solver. No answer's error depends on it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from gfgen.model import Model
from gfgen.model.arrivals import is_poisson
from gfgen.model.parameter import number
from gfgen.planning import ordering
from gfgen.planning.engines import HOPELESS
from gfgen.planning.simplify import drop_resources

_BINDING_DEVIATIONS = 4.5
"""A resource this close to its mean usage fills about once in 300,000 times, far too often for an exact engine to
ignore at its default tolerance."""

_FEWEST_NODES = 8
"""A low guess at the nodes on the contour of a resource that binds, unless it has fewer units than this."""


def has_plain_traffic(model: Model) -> bool:
    """Whether every class is Poisson without bounds, so that `binding_resources` does not overrate its variance."""
    return all(is_poisson(job.traffic) and job.limit is None and job.guaranteed_jobs == 0 for job in model.classes)


def binding_resources(model: Model, mean_jobs: Mapping[str, float]) -> set[str]:
    """The resources that are sometimes full, if the classes carry about these jobs, and vary as Poisson ones do."""
    means = dict.fromkeys(model.resources, 0.0)
    variances = dict.fromkeys(model.resources, 0.0)
    for job in model.classes:
        jobs = number(job.copies) * mean_jobs[job.name]
        for resource, need in job.needs.items():
            units = number(need)
            means[resource] += units * jobs
            variances[resource] += units**2 * jobs
    return {
        resource
        for resource, capacity in model.resources.items()
        if number(capacity) - means[resource] < _BINDING_DEVIATIONS * math.sqrt(variances[resource])
    }


class Width:
    """A model's routes over the resources that a plan would keep."""

    def __init__(self, model: Model) -> None:
        self._dropped = drop_resources(model)
        self._routes = {frozenset(job.route).difference(self._dropped) for job in model.classes}

    def is_hopeless(self, model: Model, binding: Collection[str]) -> bool:
        """Whether no exact engine can be afforded if these resources bind. `model` has the capacities in question."""
        from gfgen.planning.summation import MOST_ROUTES_ON_A_RESOURCE  # A small model need not load that engine.

        log_nodes = {
            resource: math.log(min(number(model.resources[resource] / model.units[resource]) + 1, _FEWEST_NODES))
            for resource in binding
            if resource not in self._dropped
        }
        core = self._core(log_nodes)
        routes_over: dict[str, set[frozenset[str]]] = {resource: set() for resource in core}
        for route in self._routes:
            for resource in filter(core.__contains__, route):
                routes_over[resource].add(route)

        defeats_summation = any(len(routes) > MOST_ROUTES_ON_A_RESOURCE for routes in routes_over.values())
        # In a tree, of two resources that share a route, one has all the routes of the other.
        pairs = ((routes_over[resource], routes_over[neighbour]) for resource in core for neighbour in core[resource])
        return defeats_summation and any(not (first <= second or second <= first) for first, second in pairs)

    def _core(self, log_nodes: Mapping[str, float]) -> ordering.Graph[str]:
        """The resources that are left once all that could be inverted cheaply, among those left, have been taken out.

        In any order of inversion, the first of them to go is summed together with all its neighbours here.
        """
        resources = set(log_nodes)
        graph = dict(ordering.graph_of(log_nodes, (tuple(route & resources) for route in self._routes)))
        log_costs = {resource: sum(map(log_nodes.__getitem__, graph[resource])) for resource in graph}
        log_limit = math.log(HOPELESS)
        cheap = {resource for resource, log_cost in log_costs.items() if log_cost < log_limit}
        while cheap:
            resource = cheap.pop()
            for neighbour in graph.pop(resource):
                graph[neighbour].remove(resource)
                log_costs[neighbour] -= log_nodes[resource]
                if log_costs[neighbour] < log_limit:
                    cheap.add(neighbour)
        return graph
