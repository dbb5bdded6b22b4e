"""What a reference method is given, a `Problem`, and what it gives back for each class, an `Answer`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from gfgen.model import Model
from gfgen.reference.precision import Real, mp
from gfgen.reference.streams import Stream, Table
from gfgen.symbolic import Factor, factors_of


class Answer(NamedTuple):
    """The measures of one copy of a class."""

    blocking: Real
    time_blocking: Real
    mean_jobs: Real


class Tally(NamedTuple):
    """Sums of the weights of the states, by the jobs n of one copy of a class. Both are as long as its `Table`."""

    present: list[Real]
    """Over all the states in which the copy has n jobs."""
    blocked: list[Real]
    """Over those among them that would refuse it one more."""


def answer_from(stream: Stream, table: Table, tally: Tally) -> Answer:
    """The measures of a class, by (4.2) and (4.6). If nothing ever arrives, blocking is time blocking."""
    total = mp.fsum(tally.present)
    time_blocking = mp.fsum(tally.blocked) / total
    mean_jobs = mp.fdot(enumerate(tally.present)) / total
    offered = total * table.loss_rates[0] if stream.is_batched else mp.fdot(tally.present, table.loss_rates)
    blocking = mp.fdot(tally.blocked, table.loss_rates) / offered if offered else time_blocking
    return Answer(blocking, time_blocking, mean_jobs)


@dataclass(frozen=True)
class Problem:
    """A model without parameters. Each resource is counted in its own unit, the common divisor of its needs."""

    capacities: Mapping[str, int]
    streams: tuple[Stream, ...]

    @classmethod
    def of(cls, model: Model) -> Problem:
        """The problem of a model whose parameters are all fixed."""
        streams = tuple(_stream_of(factor, model) for factor in factors_of(model))
        capacities = {name: int(sp.floor(size / model.units[name])) for name, size in model.resources.items()}
        return cls(capacities, streams)

    def users(self, resource: str) -> list[Stream]:
        """The classes that need a resource."""
        return [stream for stream in self.streams if resource in stream.needs]

    def shared_units(self, resource: str) -> int:
        """The units of a resource that no guarantee reserves."""
        reserved = sum(stream.copies * stream.guarantee * stream.needs[resource] for stream in self.users(resource))
        return int(self.capacities[resource] - reserved)

    def without(self, resources: Iterable[str]) -> Problem:
        """The problem with some resources taken out. Each class keeps its ceiling."""
        dropped = set(resources)

        def kept(units: Mapping[str, int]) -> dict[str, int]:
            return {name: count for name, count in units.items() if name not in dropped}

        streams = tuple(replace(stream, needs=kept(stream.needs)) for stream in self.streams)
        return Problem(kept(self.capacities), streams)

    def parts(self) -> list[Problem]:
        """The independent parts, less the resources that never decide whether a job is admitted."""
        problem = self
        for resource in self.capacities:  # One at a time, or two equal resources would each remove the other.
            if problem._never_refuses(resource) or problem._is_dominated(resource):
                problem = problem.without([resource])
        return problem._connected_parts()

    def _never_refuses(self, resource: str) -> bool:
        """Whether the resource holds all that its classes can ask for at once."""
        asked = sum(stream.copies * stream.needs[resource] * _most_asked(stream) for stream in self.users(resource))
        return asked <= self.shared_units(resource)

    def _is_dominated(self, resource: str) -> bool:
        """Whether every job takes at least as large a share of some other resource, which therefore fills first."""
        users = self.users(resource)
        shared = self.shared_units(resource)

        def fills_first(other: str) -> bool:
            other_shared = self.shared_units(other)
            return all(
                other in stream.needs and stream.needs[resource] * other_shared <= stream.needs[other] * shared
                for stream in users
            )

        return any(fills_first(other) for other in users[0].needs if other != resource)

    def _connected_parts(self) -> list[Problem]:
        """The groups of classes that shared resources join, each with its resources."""
        import networkx as nx  # It is slow to load, and only a run needs it.

        graph = nx.Graph()  # A class is a node by its position, and a resource by its name.
        for index, stream in enumerate(self.streams):
            nx.add_star(graph, [index, *stream.needs])
        parts = []
        for component in nx.connected_components(graph):
            capacities = {name: size for name, size in self.capacities.items() if name in component}
            positions = sorted(node for node in component if isinstance(node, int))
            parts.append(Problem(capacities, tuple(self.streams[index] for index in positions)))
        return parts


def _stream_of(factor: Factor, model: Model) -> Stream:
    job = factor.job
    guarantee = job.guaranteed_jobs
    bounds = [(model.resources[name] - model.reserved[name]) / need + guarantee for name, need in job.route.items()]
    if job.limit is not None:
        bounds.append(job.limit)
    return Stream(
        factor,
        needs={name: int(need / model.units[name]) for name, need in job.route.items()},
        guarantee=Fraction(guarantee.p, guarantee.q),
        ceiling=min(int(sp.floor(bound)) for bound in bounds),
        copies=int(job.copies),
    )


def _most_asked(stream: Stream) -> Fraction:
    """The most jobs beyond its guarantee for which one copy can ask a resource.

    Time blocking asks whether one more job would fit, so that job counts too, unless the class's limit refuses it.
    """
    jobs = stream.most_jobs + 1
    if stream.job.limit is not None:
        jobs = min(jobs, int(stream.job.limit))
    return max(jobs - stream.guarantee, Fraction(0))
