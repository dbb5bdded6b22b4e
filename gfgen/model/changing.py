"""Models made from other models: independent pieces, and classes with more traffic."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import sympy as sp

from gfgen.model.arrivals import BPP, Batches, FiniteSource, OwnRate, Peaked, Poisson, is_clipped
from gfgen.model.job_class import JobClass
from gfgen.model.network import Model
from gfgen.model.parameter import Parameter
from gfgen.model.rates import Tabulated
from gfgen.model.values import JOBS


def groups_of(classes: Sequence[JobClass], dropped: Collection[str] = ()) -> list[list[int]]:
    """The places of the classes, in groups that share no resource with each other."""
    joined = nx.utils.UnionFind(range(len(classes)))
    for index, job in enumerate(classes):
        joined.union(index, *(name for route in job.routes for name in route if name not in dropped))
    groups: dict[Any, list[int]] = {}
    for index in range(len(classes)):
        groups.setdefault(joined[index], []).append(index)
    return list(groups.values())


def piece_of(model: Model, classes: Sequence[JobClass]) -> Model:
    """These classes with the resources that they name."""
    named = {name for job in classes for needs in (job.needs, *job.alternatives) for name in needs}
    return Model({name: size for name, size in model.resources.items() if name in named}, classes)


def fresh_parameters(model: Model, stem: str, defaults: Iterable[Any]) -> Iterator[Parameter]:
    """Parameters whose names the model does not use."""
    names = (name for index in itertools.count() if (name := f"{stem}_{index}") not in model.parameters)
    return (Parameter(name, default) for default, name in zip(defaults, names))


def with_traffic_times(job: JobClass, factor: sp.Expr) -> JobClass:
    """The class with more arrivals. Bursty and smooth traffic keep their peakedness."""
    arrivals: Any = job.arrivals
    if type(arrivals) in (Poisson, FiniteSource, Peaked, Batches):
        return replace(job, arrivals=replace(arrivals, rate=arrivals.rate * factor))
    if type(arrivals) is BPP:
        return replace(job, arrivals=BPP(arrivals.alpha * factor, arrivals.beta))
    traffic: Any = job.traffic
    rates = traffic.rates if "rates" in type(traffic).sequences else type(traffic).arrival_rate(traffic, JOBS)
    if isinstance(rates, Tabulated):
        function = rates.function
        rates = Tabulated.of((rate * factor for rate in rates), function and (lambda k: function(k) * factor))
    elif isinstance(rates, tuple) or not rates.has(JOBS):
        rates = tuple(rate * factor for rate in (rates if isinstance(rates, tuple) else [rates]))
    else:
        rates = rates * factor
    return replace(job, arrivals=OwnRate(rates, clips=is_clipped(traffic)))
