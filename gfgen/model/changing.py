"""Models made from other models: independent pieces, and classes with more traffic."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import sympy as sp

from gfgen.model.arrivals import (
    BPP,
    Arrivals,
    Batches,
    FiniteSource,
    OwnRate,
    Peaked,
    Poisson,
    fields_of,
    is_built_in,
    is_clipped,
    sequences_of,
)
from gfgen.model.job_class import JobClass
from gfgen.model.network import Model, named_resources
from gfgen.model.parameter import Parameter
from gfgen.model.rates import Rates, Tabulated
from gfgen.model.values import JOBS


def groups_of(classes: Sequence[JobClass], dropped: Collection[str] = ()) -> list[list[int]]:
    """The places of the classes, in groups that share no resource with each other, apart from `dropped` ones.

    Places rise within a group, and groups go by their first place. The search is written out here because every
    automatic solve needs it, and networkx takes longer to load than a small model to solve.
    """
    resources_of = [
        {resource for route in job.routes for resource in route if resource not in dropped} for job in classes
    ]
    unvisited_users: dict[str, list[int]] = {}
    for place, resources in enumerate(resources_of):
        for resource in resources:
            unvisited_users.setdefault(resource, []).append(place)

    groups = []
    grouped: set[int] = set()
    for start in range(len(classes)):
        if start in grouped:
            continue
        group = {start}
        waiting = [start]
        while waiting:
            for resource in resources_of[waiting.pop()]:
                joining = [place for place in unvisited_users.pop(resource, []) if place not in group]
                group.update(joining)
                waiting += joining
        grouped |= group
        groups.append(sorted(group))
    return groups


def piece_of(model: Model, classes: Sequence[JobClass]) -> Model:
    """These classes with the resources that they name."""
    named = {resource for job in classes for resource in named_resources(job)}
    capacities = {resource: capacity for resource, capacity in model.resources.items() if resource in named}
    return Model(capacities, classes)


def fresh_parameters(model: Model, stem: str, defaults: Iterable[object]) -> Iterator[Parameter]:
    """A parameter for each default, named `stem_0`, `stem_1` and so on, but never as one of the model's is."""
    names = (f"{stem}_{number}" for number in itertools.count())
    unused_names = (name for name in names if name not in model.parameters)
    return (Parameter(name, default) for default, name in zip(defaults, unused_names))


def with_traffic_times(job: JobClass, factor: sp.Expr) -> JobClass:
    """The class with more arrivals. `BPP` and `Peaked` traffic keep their peakedness."""
    arrivals = job.arrivals
    if is_built_in(type(arrivals)):  # A subclass may use the same fields in another way.
        if isinstance(arrivals, Poisson | FiniteSource | Peaked | Batches):
            return replace(job, arrivals=replace(arrivals, rate=arrivals.rate * factor))
        if isinstance(arrivals, BPP):
            return replace(job, arrivals=BPP(arrivals.alpha * factor, arrivals.beta))
    rates = _times(_arrival_rates(job.traffic), factor)
    return replace(job, arrivals=OwnRate(rates, clips=is_clipped(job.traffic)))


def _arrival_rates(traffic: Arrivals) -> Rates:
    """lambda(k), as a list or a formula."""
    if "rates" in sequences_of(traffic):
        return fields_of(traffic)["rates"]
    return type(traffic).arrival_rate(traffic, JOBS)


def _times(rates: Rates, factor: sp.Expr) -> Rates:
    if isinstance(rates, Tabulated):
        return rates.times(factor)
    if isinstance(rates, tuple):
        return tuple(rate * factor for rate in rates)
    if rates.has(JOBS):
        return rates * factor
    return (rates * factor,)
