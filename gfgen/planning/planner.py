"""Makes the `Plan` for a model, by putting the other modules of this package together.

It merges classes and drops resources (`simplify`), and splits the rest into parts that share nothing. For each part it
then orders the inversion (`ordering`), with contours sized by the `loads`, and picks the `engines`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from gfgen.model import Model
from gfgen.model.frozen import FrozenDict
from gfgen.model.network import checked_model
from gfgen.model.parameter import number
from gfgen.planning import engines, ordering
from gfgen.planning.loads import Load, Moments, job_moments, loads
from gfgen.planning.plans import Part, Plan, Step, dimension_of, kept_needs
from gfgen.planning.routes import Demand, Network, network_of
from gfgen.planning.simplify import Merged, drop_resources, merge_classes, shared_capacity
from gfgen.symbolic import Factor, factors_of

# The runtime chooses the true nodes of a contour. These figures only estimate them, to rank orders and for the report.
_WINDOW_DEVIATIONS = 9
"""A contour needs a node for each usage within so many deviations. The normal tail beyond is 1e-19."""

_NODES_WITH_LOCAL_TRAFFIC = 48
"""Roughly how many nodes are not negligible, at any capacity, if some traffic uses this resource alone."""

_FEWEST_NODES = 8
"""A floor, so that no contour looks nearly free."""


def plan(model: Model) -> Plan:
    """The plan for a model: print it, or read its `order` and `dimension`."""
    return plan_of(model, factors_of(checked_model(model)))


def plan_of(model: Model, factors: Sequence[Factor]) -> Plan:
    """The plan for a model whose `factors` have been made already."""
    planner = _Planner(model, factors)
    return Plan(model, FrozenDict(planner.dropped), planner.parts(), loads=FrozenDict(planner.loads))


class _Planner:
    """What is known of the whole model while its parts are planned."""

    def __init__(self, model: Model, factors: Sequence[Factor]) -> None:
        self.model = model
        self.moments = {factor.job.name: job_moments(factor) for factor in factors}
        self.loads = loads(model, factors, list(self.moments.values()))
        self.classes = merge_classes(factors)
        self.dropped = drop_resources(model)
        self.has_weights = any(factor.load is None for factor in factors)

    def parts(self) -> tuple[Part, ...]:
        """A part for each connected piece of the kept resources, and a last one for any classes that need none."""
        kept = [resource for resource in self.model.resources if resource not in self.dropped]
        scopes = [self._kept_resources(merged) for merged in self.classes]
        pieces = ordering.components(ordering.graph_of(kept, set(scopes)))

        piece_of = {resource: index for index, piece in enumerate(pieces) for resource in piece}
        classes_by_piece: list[list[Merged]] = [[] for _ in pieces]
        without_resources = []
        for merged, scope in zip(self.classes, scopes):
            if scope:
                classes_by_piece[piece_of[scope[0]]].append(merged)
            else:
                without_resources.append(merged)

        parts = [self._part(piece, classes) for piece, classes in zip(pieces, classes_by_piece)]
        if without_resources:
            parts.append(self._part({}, without_resources))
        return tuple(parts)

    def _kept_resources(self, merged: Merged) -> tuple[str, ...]:
        return tuple(resource for resource in merged.factor.resources if resource not in self.dropped)

    def _part(self, graph: ordering.Graph[str], classes: Sequence[Merged]) -> Part:
        with_local_traffic = {scope[0] for scope in map(self._kept_resources, classes) if len(scope) == 1}
        nodes = {
            resource: _node_count(self.model, resource, self.loads[resource], resource in with_local_traffic)
            for resource in graph
        }
        steps = _inversion_steps(graph, nodes)
        if len(steps) < 2:
            engine_plans = engines.link_engines(self.has_weights)
        else:
            engine_plans = engines.network_engines(self._network(steps, classes), dimension_of(steps))
        return Part(steps, tuple(classes), engine_plans)

    def _network(self, steps: Sequence[Step], classes: Sequence[Merged]) -> Network:
        """A part at the defaults, with its resources numbered in the order of inversion, as a solver numbers them."""
        capacities = {}
        for step in steps:
            unit = number(self.model.units[step.resource])
            capacities[step.resource] = number(shared_capacity(self.model, step.resource)) // unit
        return network_of(capacities, map(self._demand, classes), is_fixed=not self.model.parameters)

    def _demand(self, merged: Merged) -> Demand:
        name = merged.names[0]
        copies = number(merged.copies)
        one_copy = self.moments[name]
        jobs = Moments(copies * one_copy.mean, copies * one_copy.variance)
        return Demand(name, kept_needs(self.model, merged, self.dropped), jobs)


def _node_count(model: Model, resource: str, load: Load, has_local_traffic: bool) -> int:
    """An estimate of the nodes on a resource's contour: the width of the window of usages that have any weight."""
    unit = number(model.units[resource])
    largest_need = max(map(number, {job.needs[resource] for job in model.users[resource]}))

    # Inversion scales an overloaded resource's traffic down until it just fits, and the variance shrinks with it.
    fitting_share = min(1, load.capacity / (load.mean or 1))
    units_above = _WINDOW_DEVIATIONS * math.sqrt(load.variance * fitting_share)
    units_below = min(load.capacity, units_above)

    nodes = (units_below + units_above + 2 * largest_need) / unit + 1  # One job's margin at each end.
    if has_local_traffic:
        nodes = min(nodes, _NODES_WITH_LOCAL_TRAFFIC + largest_need / unit)
    return max(_FEWEST_NODES, round(nodes))


def _inversion_steps(graph: ordering.Graph[str], nodes: Mapping[str, int]) -> tuple[Step, ...]:
    """The steps of the best order, innermost first. A step's result goes to the first step whose variable it holds."""
    order = ordering.best_order(graph, nodes)
    position_of = {resource: position for position, resource in enumerate(order)}
    inner_steps: dict[str, list[str]] = {resource: [] for resource in order}
    steps = []
    for resource, remaining in zip(order, ordering.remaining(graph, order)):
        left = tuple(sorted(remaining, key=position_of.__getitem__))
        if left:
            inner_steps[left[0]].append(resource)
        cost = ordering.step_cost(resource, left, nodes)
        steps.append(Step(resource, tuple(inner_steps[resource]), left, nodes[resource], cost))
    return tuple(steps)
