"""A model as the rules of its calls, in whole numbers. Nothing here rests on the product form."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.model import Batches, Model
from gfgen.model.parameter import at_defaults, number
from gfgen.printing.compiled import block_of
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.symbolic import Factor
from gfgen.symbolic.forms import form_of

MOST_STREAMS = 100_000
MOST_RATES = 20_000_000
KINDS = LOST, STOPPED, JOBS, OFFERED, WAITING = range(5)
"""What is averaged for a class: jobs lost in unit time, whether one would be, jobs present, offered and waiting.
The jobs on each of its routes follow."""


class Rules(NamedTuple):
    """A stream is one copy of a class. Its routes lie end to end with those of the others, and so do their hops."""

    free: Ints  # By resource: the units that guarantees leave.
    owner: Ints  # By stream: its class, and where its routes start.
    routes: Ints
    hops: Ints  # By route: where its hops start.
    resource: Ints  # By hop: the resource, the need, the units guaranteed there, and those that must stay free.
    need: Ints
    guarantee: Ints
    reserve: Ints
    top: Ints  # By class: the most jobs, its limit, its servers, and where its rates start.
    limit: Ints
    servers: Ints
    tables: Ints
    arrival: Floats  # By class and count of jobs: the rate of arrivals or batches, and that of departures.
    departure: Floats
    tails: Floats  # By class: the chance that a batch holds at least 1, 2, ... jobs.


def rules_of(model: Model) -> Rules:
    """At the defaults. A guarantee holds on a class's first route, and its limit counts the jobs on all routes."""
    copies = [int(number(job.copies)) for job in model.classes]
    if sum(copies) > MOST_STREAMS:
        raise TooLargeError(f"this follows every copy; there are {sum(copies):,}, and the limit is {MOST_STREAMS:,}")
    scales = {name: model.units[name].q for name in model.resources}
    for name, need in (pair for job in model.classes for route in job.routes for pair in route.items()):
        scales[name] = math.lcm(scales[name], need.q)
    place = {name: index for index, name in enumerate(model.resources)}
    free = [at_defaults(size - model.reserved[name]) * scales[name] for name, size in model.resources.items()]
    hops: list[Any] = []
    starts, firsts, tops, tables, tails = [0], [0], [], [], []
    for job, times in zip(model.classes, copies):
        guarantee, own = at_defaults(job.guaranteed_jobs), []
        for rank, route in enumerate(job.routes):
            # A fraction of a unit that no job can use still counts towards a reserve.
            spare = {
                name: max(math.ceil(at_defaults(job.reserve_on(name)) * scales[name] - free[place[name]] % 1), 0)
                for name in route
            }
            own.append(
                [
                    (place[i], int(a * scales[i]), int(guarantee * a * scales[i] * (not rank)), spare[i])
                    for i, a in route.items()
                ]
            )
        fits = sum(min(((int(free[i]) + kept) // need for i, need, kept, _ in route), default=10**15) for route in own)
        tops.append(fits if job.limit is None else min(fits, int(number(job.limit))))
        for path in own * times:
            hops += path
            starts.append(len(hops))
        firsts += [firsts[-1] + len(own) * (copy + 1) for copy in range(times)]
        if sum(tops) > MOST_RATES:
            raise TooLargeError(
                f"the classes can reach over {MOST_RATES:.0e} job counts, too many to follow call by call"
            )
        plain = replace(
            job, needs={}, limit=tops[-1], reserve=0, alternatives=(), retry=0, guaranteed=0, guaranteed_units=None
        )
        with np.errstate(all="ignore"):
            rates = block_of(Factor(plain, *form_of(plain), {}, {}), tops[-1]).checked_rates(tops[-1] + 1)
        arrival, service, reached = (array[0, 0] for array in rates)
        tops[-1] = int(reached.sum()) - 1
        tables.append([np.maximum(arrival[reached], 0), np.append(0.0, service[reached][:-1])])
        tails.append(
            [number(tail) for tail in job.traffic.tails if tail] if isinstance(job.traffic, Batches) else [1.0]
        )
    longest, ends = max(map(len, tails)), np.cumsum([0, *tops]) + np.arange(len(tops) + 1)
    limits = [10**15 if job.limit is None else int(number(job.limit)) for job in model.classes]
    servers = [top if job.servers is None else int(number(job.servers)) for job, top in zip(model.classes, tops)]
    whole = [
        list(map(int, free)),
        np.repeat(range(len(copies)), copies),
        firsts,
        starts,
        *np.reshape(hops, (-1, 4)).T,
        tops,
        limits,
        servers,
        ends,
    ]
    padded = np.array([own + [0.0] * (longest - len(own)) for own in tails])
    return Rules._make([*(np.array(own, np.int64) for own in whole), *np.hstack(tables), padded])


def measures_of(means: Floats) -> Floats:
    """From (kinds, ...): blocking, time blocking, mean jobs, mean wait the offered rate, and jobs by route."""
    with np.errstate(all="ignore"):
        blocking = np.where(means[OFFERED] > 0, means[LOST] / means[OFFERED], means[STOPPED])
        wait = np.where(means[WAITING] > 0, means[WAITING] / (means[OFFERED] - means[LOST]), 0.0)
    return np.array([blocking, means[STOPPED], means[JOBS], wait, means[OFFERED], *means[len(KINDS) :]])
