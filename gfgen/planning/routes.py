"""A part as the network engines see it: numbered resources, and the distinct routes over them.

Classes whose needs are multiples of each other share a route, as the runtime pools them. A route's usage is how many
times its needs are taken, by all those classes together.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gfgen.planning.loads import Moments
from gfgen.runtime.traffic.layout import Route

_LIKELY_DEVIATIONS = 8.5
"""A usage is likely within so many deviations of its mean. There a normal density is at the rounding of its peak:
exp(-8.5^2 / 2) is 2e-16."""

_EXTRA_LIKELY_JOBS = 10
"""A rough allowance for light traffic, whose upper tail is longer than the normal one."""


class Demand(NamedTuple):
    """What a class asks of a part, at the defaults."""

    name: str
    needs: Mapping[str, int]
    """By resource, in that resource's common divisor."""
    jobs: Moments
    """Of all its copies together."""

    @property
    def step(self) -> int:
        """The greatest common divisor of its needs."""
        return math.gcd(*self.needs.values())


@dataclass(frozen=True)
class Network:
    """Resources and routes go by their positions in these sequences."""

    resources: Sequence[str]
    sizes: Sequence[float]
    """By resource, how many usages it can have at the defaults, which is its capacity and one."""
    routes: Sequence[Route]
    """By route, pairs of a resource and the units that one usage takes of it."""
    names: Sequence[str]
    """By route, the name of its first class."""
    counts: Sequence[float]
    """By route, how many of its usages are likely at the defaults."""
    is_fixed: bool
    """Whether the model has no parameters, so that it is only ever solved at these sizes."""

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """The routes over each resource."""
        users: dict[int, list[int]] = {resource: [] for resource in range(len(self.resources))}
        for index, route in enumerate(self.routes):
            for resource, _ in route:
                users[resource].append(index)
        return users


def network_of(capacities: Mapping[str, float], demands: Iterable[Demand], is_fixed: bool) -> Network:
    """Pools the classes of a part into routes. The `capacities` are whole, and in the units of the needs."""
    resources = list(capacities)
    position_of = {resource: position for position, resource in enumerate(resources)}

    by_direction: dict[Route, list[Demand]] = {}
    for demand in demands:
        step = demand.step
        direction = sorted((position_of[resource], need // step) for resource, need in demand.needs.items())
        by_direction.setdefault(tuple(direction), []).append(demand)

    routes = []
    names = []
    counts = []
    for shared_direction, pooled in by_direction.items():
        common_step = math.gcd(*(demand.step for demand in pooled))
        route = tuple((resource, multiplier * common_step) for resource, multiplier in shared_direction)
        largest_usage = min(capacities[resources[resource]] // need for resource, need in route)
        routes.append(route)
        names.append(pooled[0].name)
        counts.append(min(_likely_usages(pooled, common_step), largest_usage + 1))

    sizes = [capacity + 1 for capacity in capacities.values()]
    return Network(resources, sizes, routes, names, counts, is_fixed)


def _likely_usages(pooled: Sequence[Demand], common_step: int) -> float:
    """How many usages of a route have a weight worth counting, if nothing blocks its classes."""
    usage_per_job = [demand.step / common_step for demand in pooled]
    mean = sum(usage * demand.jobs.mean for usage, demand in zip(usage_per_job, pooled))
    variance = sum(usage**2 * demand.jobs.variance for usage, demand in zip(usage_per_job, pooled))
    above_mean = _LIKELY_DEVIATIONS * math.sqrt(variance)
    below_mean = min(mean, above_mean)
    return below_mean + above_mean + _EXTRA_LIKELY_JOBS * max(usage_per_job)
