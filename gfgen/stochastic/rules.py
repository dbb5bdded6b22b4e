"""A model as the rules that its calls follow, for the Markov chain and the simulator.

Nothing here rests on the product form. A stream is one copy of a class. It has one or more routes, which an arrival
tries in order, and a route has one hop for each resource that it uses. A job is admitted on a route if its stream is
below its limit, and every hop either holds the job inside its guarantee or has the units for it and the reserve too.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen.errors import TooLargeError
from gfgen.model import Batches, JobClass, Model
from gfgen.model.parameter import at_defaults, number
from gfgen.printing.compiled import block_of
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.symbolic import Factor
from gfgen.symbolic.forms import form_of

# Limits on the size of the rules, chosen to keep them within memory. Each job count has two rates, of 8 bytes each.
MOST_STREAMS = 100_000
MOST_JOB_COUNTS = 20_000_000

# Stands for no bound on a number of jobs. No run comes near it, and sums of it still fit 64 bits.
UNLIMITED_JOBS = 10**15


class Rules(NamedTuple):
    """A model at its defaults. It holds nothing but flat arrays, so that Numba can take it.

    Lists of unequal lengths lie end to end. An array named `first_...` says where each list starts, and has a last
    entry for where the last one ends. Each resource is counted in a unit that makes all its needs whole numbers.
    """

    # By resource.
    shared_units: Ints  # The capacity, less all guarantees.

    # By stream.
    stream_class: Ints
    first_route: Ints

    # By route.
    first_hop: Ints

    # By hop.
    hop_resource: Ints
    hop_need: Ints  # The units that one job takes.
    hop_guarantee: Ints  # The units that are kept for this route alone.
    hop_reserve: Ints  # The shared units that must still be free once a job is admitted.

    # By class.
    max_jobs: Ints  # The most jobs that one of its streams can ever have.
    limit: Ints  # The most that it may have, on all its routes together.
    servers: Ints
    first_rate: Ints

    # By class and then by the number of jobs that the stream has, from 0 to `max_jobs`.
    arrival_rates: Floats  # Of batches, where jobs come in batches.
    departure_rates: Floats  # Of jobs that are served, and of those that give up.

    # (classes, sizes): the chance that an arrival brings at least 1, 2, ... jobs. Rows are padded with zeros.
    batch_tails: Floats

    @property
    def stream_count(self) -> int:
        return len(self.stream_class)

    @property
    def route_count(self) -> int:
        return len(self.first_hop) - 1

    @property
    def class_count(self) -> int:
        return len(self.max_jobs)

    @property
    def most_routes(self) -> int:
        """The most routes that one stream has."""
        return int(np.diff(self.first_route).max())

    @property
    def copies(self) -> Ints:
        """By class, the number of its streams."""
        return np.bincount(self.stream_class)

    @property
    def longest_stay(self) -> float:
        """The longest mean time that a stream with jobs waits for a departure. Most often it is a holding time."""
        has_arrivals = self.arrival_rates[self.first_rate[:-1]] > 0
        can_occur = np.repeat(has_arrivals, np.diff(self.first_rate)) & (self.departure_rates > 0)
        return float(1 / self.departure_rates[can_occur].min(initial=np.inf))

    @property
    def memory(self) -> float:
        """About the longest time for which the network recalls its state: that in which a full queue would drain.

        It is no bound. It only has to tell slow classes from quick ones.
        """
        return self.longest_stay * float(np.max(self.max_jobs / np.maximum(self.servers, 1), initial=1))

    def routes_of(self, stream: int) -> range:
        return range(self.first_route[stream], self.first_route[stream + 1])

    def hops_of(self, route: int) -> range:
        return range(self.first_hop[route], self.first_hop[route + 1])


class _Resource(NamedTuple):
    place: int  # Among the model's resources.
    scale: int  # How many of the rules' units make one of the model's.
    shared_units: sp.Rational  # Before it is rounded down.


class _Hop(NamedTuple):
    resource: int
    need: int
    guarantee: int
    reserve: int


class _Rates(NamedTuple):
    """By the number of jobs present, from 0 to the most that can be reached."""

    arrival: Floats
    departure: Floats

    @property
    def max_jobs(self) -> int:
        return len(self.arrival) - 1


def rules_of(model: Model) -> Rules:
    """The rules of a model at its defaults. Retries are no part of them."""
    copies = [int(number(job.copies)) for job in model.classes]
    if sum(copies) > MOST_STREAMS:
        raise TooLargeError(f"this follows every copy; there are {sum(copies):,}, and the limit is {MOST_STREAMS:,}")

    resources = _resources_of(model)
    shared_units = [int(resource.shared_units) for resource in resources.values()]
    class_routes = [_routes_of(job, resources) for job in model.classes]
    limits = [_limit_of(job) for job in model.classes]
    class_rates = _rates_by_class(model.classes, class_routes, limits, shared_units)

    stream_class = np.repeat(np.arange(len(copies)), copies)
    stream_routes = [class_routes[index] for index in stream_class]
    routes = [route for routes_of_stream in stream_routes for route in routes_of_stream]
    hops = [hop for route in routes for hop in route]
    return Rules(
        shared_units=_ints(shared_units),
        stream_class=_ints(stream_class),
        first_route=_starts(map(len, stream_routes)),
        first_hop=_starts(map(len, routes)),
        hop_resource=_ints(hop.resource for hop in hops),
        hop_need=_ints(hop.need for hop in hops),
        hop_guarantee=_ints(hop.guarantee for hop in hops),
        hop_reserve=_ints(hop.reserve for hop in hops),
        max_jobs=_ints(rates.max_jobs for rates in class_rates),
        limit=_ints(limits),
        servers=_ints(map(_servers_of, model.classes, class_rates)),
        first_rate=_starts(len(rates.arrival) for rates in class_rates),
        arrival_rates=np.concatenate([rates.arrival for rates in class_rates]),
        departure_rates=np.concatenate([rates.departure for rates in class_rates]),
        batch_tails=_batch_tails(model.classes),
    )


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _starts(lengths: Iterable[int]) -> Ints:
    """Where lists of these lengths start when they lie end to end, and then where the last one ends."""
    return np.cumsum(_ints([0, *lengths]))


def _resources_of(model: Model) -> dict[str, _Resource]:
    scales = model.parts_per_unit
    resources = {}
    for place, (name, capacity) in enumerate(model.resources.items()):
        shared_units = at_defaults(capacity - model.reserved[name]) * scales[name]
        resources[name] = _Resource(place, scales[name], shared_units)
    return resources


def _routes_of(job: JobClass, resources: dict[str, _Resource]) -> list[list[_Hop]]:
    """The hops of each route of a class. Its guarantee holds on the first route only."""
    routes = []
    for rank, needs in enumerate(job.routes):
        guaranteed_jobs = at_defaults(job.guaranteed_jobs) if rank == 0 else 0
        hops = []
        for name, need in needs.items():
            resource = resources[name]
            units = need * resource.scale
            # A fraction of a unit of capacity is of no use to any job, but it still counts towards a reserve.
            reserve = at_defaults(job.reserve_on(name)) * resource.scale - resource.shared_units % 1
            hops.append(_Hop(resource.place, int(units), int(guaranteed_jobs * units), max(math.ceil(reserve), 0)))
        routes.append(hops)
    return routes


def _limit_of(job: JobClass) -> int:
    """An endless queue is cut where its weights have fallen out of the range of doubles."""
    if job.is_endless:
        bare_class = replace(job, reserve=0, retry=0)
        with np.errstate(all="ignore"):
            return int(block_of(Factor(bare_class, *form_of(bare_class), {}, {}), UNLIMITED_JOBS).lengths().max())
    return UNLIMITED_JOBS if job.limit is None else int(number(job.limit))


def _jobs_that_fit(route: list[_Hop], shared_units: list[int]) -> int:
    """How many jobs a route could carry in an empty network, with no regard to reserves."""
    by_hop = [(shared_units[hop.resource] + hop.guarantee) // hop.need for hop in route]
    return min(by_hop, default=UNLIMITED_JOBS)


def _rates_by_class(
    classes: Sequence[JobClass], class_routes: list[list[list[_Hop]]], limits: list[int], shared_units: list[int]
) -> list[_Rates]:
    """Tabulate each class's rates, as far as its limit and its routes let it go."""
    class_rates = []
    job_counts = 0
    for job, routes, limit in zip(classes, class_routes, limits):
        most_jobs = min(limit, sum(_jobs_that_fit(route, shared_units) for route in routes))
        if job_counts + most_jobs > MOST_JOB_COUNTS:
            raise TooLargeError(
                f"the classes can reach over {MOST_JOB_COUNTS:.0e} job counts, too many to follow call by call"
            )
        rates = rates_of(job, most_jobs)
        job_counts += rates.max_jobs
        class_rates.append(rates)
    return class_rates


def rates_of(job: JobClass, most_jobs: int) -> _Rates:
    """Evaluate a class's rates by the same printed formulas that a generated solver would use.

    The table ends before `most_jobs` if arrivals stop sooner, as those of a finite source do.
    """
    # The rates do not depend on admission. Without its policies, the class has a factor in any model.
    bare_class = replace(
        job, needs={}, limit=most_jobs, reserve=0, alternatives=(), retry=0, guaranteed=0, guaranteed_units=None
    )
    with np.errstate(all="ignore"):
        block = block_of(Factor(bare_class, *form_of(bare_class), {}, {}), most_jobs)
        (arrival, service), reached = block.checked_rates(most_jobs + 1)
    # The block has one point and one class. Its service rate at n is that of n + 1 jobs.
    return _Rates(arrival=np.maximum(arrival[reached], 0), departure=np.append(0.0, service[reached][:-1]))


def _servers_of(job: JobClass, rates: _Rates) -> int:
    """A class that names no number of servers has one for every job."""
    return rates.max_jobs if job.servers is None else int(number(job.servers))


def _batch_tails(classes: Sequence[JobClass]) -> Floats:
    """(classes, sizes): the chance that an arrival brings at least 1, 2, ... jobs."""
    rows = []
    for job in classes:
        if isinstance(job.traffic, Batches):
            rows.append([number(tail) for tail in job.traffic.tails if tail])
        else:
            rows.append([1.0])

    tails = np.zeros((len(rows), max(map(len, rows))))
    for index, row in enumerate(rows):
        tails[index, : len(row)] = row
    return tails
