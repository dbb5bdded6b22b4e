"""A part as the engines see it: numbered resources, and the distinct routes over them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gfgen.runtime.traffic.layout import Route


@dataclass(frozen=True)
class Network:
    resources: Sequence[str]
    sizes: Sequence[float]
    """The usages that each resource can have, at the defaults."""
    routes: Sequence[Route]
    """What the least step of each route's usage takes."""
    names: Sequence[str]
    """One class of each route."""
    counts: Sequence[float]
    """The likely usages of each route, at the defaults."""
    is_fixed: bool
    """Whether the model has no parameters."""

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """The routes over each resource."""
        users: dict[int, list[int]] = {resource: [] for resource in range(len(self.resources))}
        for index, route in enumerate(self.routes):
            for resource, _ in route:
                users[resource].append(index)
        return users


def network_of(
    capacities: Mapping[str, float], classes: Iterable[tuple[str, Mapping[str, int], float, float]], is_fixed: bool
) -> Network:
    """Each class comes as its name, its needs, and the mean and variance of its jobs."""
    number, sizes = {name: index for index, name in enumerate(capacities)}, list(capacities.values())
    members: dict[Route, list[tuple[str, int, float, float]]] = {}
    for name, needs, mean, variance in classes:
        step = math.gcd(*needs.values())
        direction = tuple(sorted((number[resource], need // step) for resource, need in needs.items()))
        members.setdefault(direction, []).append((name, step, mean, variance))
    routes, counts = [], []
    for direction, own in members.items():
        unit = math.gcd(*(step for _, step, _, _ in own))
        routes.append(tuple((resource, need * unit) for resource, need in direction))
        mean = sum(step / unit * jobs for _, step, jobs, _ in own)
        variance = sum((step / unit) ** 2 * spread for _, step, _, spread in own)
        spread = 8.5 * math.sqrt(variance)
        likely = min(mean, spread) + spread + 10 * max(step for _, step, _, _ in own) / unit
        counts.append(min(likely, *(sizes[resource] // need + 1 for resource, need in routes[-1])))
    names = [own[0][0] for own in members.values()]
    return Network(list(capacities), [size + 1 for size in sizes], routes, names, counts, is_fixed)
