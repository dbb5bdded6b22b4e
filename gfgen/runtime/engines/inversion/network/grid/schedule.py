"""Turns the printed steps of the plan into products of two tensors, for the resources that bind."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from gfgen.runtime.base.errors import listed
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.engines.inversion.network.refusal import TooWide


class Product(NamedTuple):
    """Multiply two tensors, and sum over the resource `inverted` if it is not None."""

    left: int
    right: int
    inverted: int | None


class Cut(NamedTuple):
    """How a schedule runs: the nodes of each resource that are taken at once, and which products go by FFT."""

    taken: dict[int, int]
    by_fft: set[int]
    work: int
    memory: int
    """Bytes, for one point."""
    tables: dict[object, Any]
    """Where a run without slices keeps its tables of places, by tensor."""


class Schedule(NamedTuple):
    """The inversion of one connected set of binding resources.

    Its tensors are numbered: a kernel for each of `resources`, a factor for each of `routes`, then the products.
    """

    resources: list[int]
    """From the innermost to the outermost."""
    routes: list[int]
    axes: list[Axes]
    products: list[Product]
    spans: list[Axes]
    """The resources that each product runs over."""

    def cut(self, taken: dict[int, int], size: int) -> Cut:
        """The cost with so many nodes of each resource. Writing an entry costs twenty steps of a matrix product."""
        entries = [math.prod([taken[axis] for axis in axes]) for axes in self.axes]
        first, by_fft, steps = len(self.resources), set(), 0
        for number, ((left, right, inverted), span) in enumerate(zip(self.products, self.spans)):
            direct = math.prod([taken[axis] for axis in span])
            if inverted is not None and first <= right < first + len(self.routes):
                circles = 3 * size * entries[left] // taken[inverted]
                if 50 * circles + 100_000 < direct + 20 * entries[right]:
                    by_fft.add(number)
                    direct, entries[right] = 30 * circles, circles
            steps += direct
        return Cut(taken, by_fft, 3 * (steps + 20 * sum(entries)), 24 * sum(entries) + 64 * max(entries), {})

    def slices(self, counts: dict[int, int], size: int, names: Sequence[str], options: Options) -> Cut:
        """Take as many nodes of each resource at once as the memory allows. `size` is that of the largest circle."""
        cut = self.cut({resource: counts[resource] for resource in self.resources}, size)
        while True:
            repeats = math.prod([-(-counts[resource] // taken) for resource, taken in cut.taken.items()])
            work = min(repeats, 10**200) * (min(cut.work, 10**90) + 1e5 * len(self.products) * (repeats > 1))
            if work > options.max_work:
                raise TooWide(min(work, 1e300), self.cause(counts, names))
            if cut.memory <= options.max_memory / 2:
                return cut
            widest = max(self.axes, key=lambda axes: math.prod([cut.taken[axis] for axis in axes]))
            halved = [cut.taken | {axis: -(-cut.taken[axis] // 2)} for axis in widest if cut.taken[axis] > 1]
            if not halved:
                raise TooWide(work, "", 2 * cut.memory)
            cut = min((self.cut(taken, size) for taken in halved), key=lambda choice: choice.memory)

    def cause(self, counts: dict[int, int], names: Sequence[str]) -> str:
        widest = max(self.spans, key=lambda span: math.prod([counts[axis] for axis in span]))
        return f"{listed([names[axis] for axis in widest], 12)} can fill together, in {len(widest)} dimensions; "


@functools.lru_cache(maxsize=256)
def schedules(order: tuple[int, ...], scopes: tuple[Axes, ...]) -> list[Schedule]:
    """Follow the plan's `order` for routes with these `scopes`.

    The plan is for a network in which everything binds. If few resources do, another order may be far cheaper.
    """
    binding = {resource for scope in scopes for resource in scope}
    planned = _compile([resource for resource in order if resource in binding], scopes)
    if len(binding) == len(order) or all(len(span) <= 2 for schedule in planned for span in schedule.spans):
        return planned
    greedy = _compile(_fewest_neighbours_first(scopes), scopes)
    costs = [sum(32 ** len(span) for one in option for span in one.spans) for option in (planned, greedy)]
    return greedy if 4 * costs[1] < costs[0] else planned


def _fewest_neighbours_first(scopes: Sequence[Axes]) -> list[int]:
    neighbours: dict[int, set[int]] = {}
    for scope in scopes:
        for resource in scope:
            neighbours.setdefault(resource, set()).update(scope)
    order = []
    while neighbours:
        order.append(min(neighbours, key=lambda resource: len(neighbours[resource])))
        joined = neighbours.pop(order[-1])
        for resource in joined - {order[-1]}:
            neighbours[resource] = (neighbours[resource] | joined) - {order[-1]}
    return order


def _compile(order: Sequence[int], scopes: Sequence[Axes]) -> list[Schedule]:
    rank = {resource: index for index, resource in enumerate(order)}
    first = [min(scope, key=rank.__getitem__, default=None) for scope in scopes]
    joined = {resource: {resource} for resource in order}
    for scope, resource in zip(scopes, first):
        if resource is not None:
            joined[resource].update(scope)
    outermost = {}
    for resource in order:
        outermost[resource] = min(joined[resource] - {resource}, key=rank.__getitem__, default=resource)
        joined[outermost[resource]] |= joined[resource] - {resource}
    members: dict[int, tuple[list[int], list[int]]] = {}
    for resource in reversed(order):
        outermost[resource] = outermost[outermost[resource]]
    for resource in order:
        members.setdefault(outermost[resource], ([], []))[0].append(resource)
    for route, resource in enumerate(first):
        if resource is not None:
            members[outermost[resource]][1].append(route)
    return [_products(resources, routes, scopes, rank) for resources, routes in members.values()]


def _products(resources: list[int], routes: list[int], scopes: Sequence[Axes], rank: dict[int, int]) -> Schedule:
    axes: list[Axes] = [(resource,) for resource in resources] + [scopes[route] for route in routes]
    waiting: dict[int, list[int]] = {resource: [] for resource in resources}
    for tensor, scope in enumerate(axes):
        waiting[min(scope, key=rank.__getitem__)].append(tensor)
    products, spans, given = [], [], range(len(resources), len(axes))
    for resource in resources:
        # Small tensors first. Among equals a route comes last, where an FFT can take it in.
        running, *rest = sorted(
            waiting[resource], key=lambda tensor: (len(axes[tensor]), tensor in given, axes[tensor])
        )
        for tensor in rest:
            inverted = resource if tensor == rest[-1] else None
            products.append(Product(running, tensor, inverted))
            spans.append(tuple(sorted({*axes[running], *axes[tensor]})))
            axes.append(tuple(axis for axis in spans[-1] if axis != inverted))
            running = len(axes) - 1
        if axes[running]:
            waiting[min(axes[running], key=rank.__getitem__)].append(running)
    return Schedule(resources, routes, axes, products, spans)
