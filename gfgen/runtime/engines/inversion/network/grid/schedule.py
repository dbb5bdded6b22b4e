"""Turns the plan's order of inversion into a list of products of two tensors, for the resources that bind.

This is variable elimination, which the paper calls dimension reduction. A kernel is a tensor with one axis, and a
route's factor is one with an axis for each of its resources. To invert a resource is to multiply the tensors that
have its axis and to sum over that axis. What is left is one more tensor, over its neighbours.

A schedule depends only on which resources each route has, its "scope", and not on the nodes.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gfgen.runtime.base.tensors import Axes

TYPICAL_NODE_COUNT = 32
"""The nodes that each resource is taken to have when two orders are compared, before the true counts matter."""

REORDERING_GAIN = 4
"""The plan's order is given up only for one that looks this many times cheaper, since that comparison is rough."""


class ScheduledProduct(NamedTuple):
    """One step: the tensors numbered `left` and `right` are multiplied to give the one numbered `result`."""

    left: int
    right: int
    result: int
    inverted: int | None
    """The resource that this step sums over, if any."""
    span: Axes
    """The resources that it runs over: those of the result, and the inverted one."""


class Schedule(NamedTuple):
    """The inversion of one connected set of binding resources.

    Its tensors are numbered: first a kernel for each of `resources`, then a factor for each of `routes`, then the
    result of each of `products`. Every tensor but the last is used by exactly one product. The last has no axes.
    """

    resources: list[int]
    """From the innermost to the outermost."""
    routes: list[int]
    axes: list[Axes]
    """By tensor: its resources, in rising order."""
    products: list[ScheduledProduct]

    @property
    def factor_tensors(self) -> range:
        """The numbers of the tensors that are the factors of `routes`."""
        return range(len(self.resources), len(self.resources) + len(self.routes))

    def route_of(self, tensor: int) -> int:
        """The number of the route whose factor this tensor is."""
        return self.routes[tensor - len(self.resources)]


@functools.lru_cache(maxsize=256)
def schedules_for(order: tuple[int, ...], scopes: tuple[Axes, ...]) -> list[Schedule]:
    """A schedule for each connected set of the resources in `scopes`, which has an item for each route.

    The plan's `order` is for a network in which everything binds. If few resources do, another may be far cheaper.
    """
    binding = {resource for scope in scopes for resource in scope}
    planned = _schedules_in_order([resource for resource in order if resource in binding], scopes)
    widest = max((len(product.span) for schedule in planned for product in schedule.products), default=0)
    if len(binding) == len(order) or widest <= 2:
        return planned
    greedy = _schedules_in_order(_fewest_neighbours_first(scopes), scopes)
    return greedy if REORDERING_GAIN * _rough_schedule_cost(greedy) < _rough_schedule_cost(planned) else planned


def _rough_schedule_cost(schedules: Sequence[Schedule]) -> int:
    return sum(TYPICAL_NODE_COUNT ** len(product.span) for schedule in schedules for product in schedule.products)


def _fewest_neighbours_first(scopes: Sequence[Axes]) -> list[int]:
    """The minimum-degree order. Inverting a resource makes its neighbours into neighbours of each other."""
    neighbours: dict[int, set[int]] = {}  # Each resource counts among its own.
    for scope in scopes:
        for resource in scope:
            neighbours.setdefault(resource, set()).update(scope)
    order = []
    while neighbours:
        inverted = min(neighbours, key=lambda resource: len(neighbours[resource]))
        order.append(inverted)
        joined = neighbours.pop(inverted)
        for resource in joined - {inverted}:
            neighbours[resource] = (neighbours[resource] | joined) - {inverted}
    return order


def _schedules_in_order(order: Sequence[int], scopes: Sequence[Axes]) -> list[Schedule]:
    """Split the resources into connected sets, and invert each set in this order."""
    rank = {resource: position for position, resource in enumerate(order)}
    outermost = _outermost_resources(order, scopes, rank)
    resources_by_set: dict[int, list[int]] = {}
    for resource in order:
        resources_by_set.setdefault(outermost[resource], []).append(resource)
    routes_by_set: dict[int, list[int]] = {}
    for route, scope in enumerate(scopes):
        if scope:
            routes_by_set.setdefault(outermost[scope[0]], []).append(route)
    return [
        _connected_schedule(resources, routes_by_set[last], scopes, rank)
        for last, resources in resources_by_set.items()
    ]


def _outermost_resources(order: Sequence[int], scopes: Sequence[Axes], rank: Mapping[int, int]) -> dict[int, int]:
    """For each resource, the last to be inverted of those that are connected with it.

    The tensor that an inversion leaves passes to the first of its resources to be inverted, the parent. Following
    the parents ends at the outermost resource.
    """
    neighbours: dict[int, set[int]] = {resource: set() for resource in order}
    for scope in scopes:
        if scope:
            neighbours[min(scope, key=rank.__getitem__)].update(scope)
    parent = {}
    for resource in order:
        later = neighbours[resource] - {resource}
        parent[resource] = min(later, key=rank.__getitem__, default=resource)
        neighbours[parent[resource]] |= later
    outermost: dict[int, int] = {}
    for resource in reversed(order):
        outermost[resource] = resource if parent[resource] == resource else outermost[parent[resource]]
    return outermost


def _connected_schedule(
    resources: list[int], routes: list[int], scopes: Sequence[Axes], rank: Mapping[int, int]
) -> Schedule:
    """List the products for one connected set. Each tensor waits for the first of its resources to be inverted."""
    axes: list[Axes] = [(resource,) for resource in resources] + [scopes[route] for route in routes]
    factor_tensors = range(len(resources), len(axes))
    waiting: dict[int, list[int]] = {resource: [] for resource in resources}

    def put_in_line(tensor: int) -> None:
        waiting[min(axes[tensor], key=rank.__getitem__)].append(tensor)

    def precedence(tensor: int) -> tuple[int, bool, Axes]:
        """Small tensors go first. Among equals a route's factor comes last, where an FFT can take it in."""
        return len(axes[tensor]), tensor in factor_tensors, axes[tensor]

    for tensor in range(len(axes)):
        put_in_line(tensor)

    products = []
    for resource in resources:
        running, *others = sorted(waiting[resource], key=precedence)
        for tensor in others:
            inverted = resource if tensor == others[-1] else None
            span = tuple(sorted({*axes[running], *axes[tensor]}))
            result = len(axes)
            axes.append(tuple(axis for axis in span if axis != inverted))
            products.append(ScheduledProduct(running, tensor, result, inverted, span))
            running = result
        if axes[running]:
            put_in_line(running)
    return Schedule(resources, routes, axes, products)
