"""Follows an endless queue by giving it a limit that it never reaches.

No steady state says how far it goes, since it may be overloaded in some intervals. So the limit is doubled as needed.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from gfgen.errors import ModelError, TooLargeError
from gfgen.methods.over_time.course import PERIODIC, STEADY, Course, Followed
from gfgen.model import JobClass, Model, Poisson
from gfgen.model.parameter import at_defaults, number
from gfgen.runtime.call.solution import Solution

UNREACHED = 1e-13
"""The most share of any interval that a queue may spend at its limit. It is the least error that the chain claims."""

FIRST_PLACES = 64
MOST_PLACES = 2**14
"""The waiting places, beyond the servers and the jobs at the start."""


def with_queues_cut(course: Course, follow: Callable[[Course], Followed]) -> Followed:
    endless = [place for place, job in enumerate(course.models[0].classes) if job.is_endless]
    if not endless:
        return follow(course)
    names = [course.models[0].classes[place].name for place in endless]
    present = course.start if isinstance(course.start, Mapping) else {}
    occupied = {}
    for name, place in zip(names, endless):
        by_interval = [model.classes[place] for model in course.models]
        _check_stable(by_interval, course)
        occupied[name] = present.get(name, 0) + max(int(number(job.servers)) for job in by_interval)

    places = FIRST_PLACES
    while places <= MOST_PLACES:
        limits = {name: jobs + places for name, jobs in occupied.items()}
        followed = follow(course.mapped(functools.partial(_limited, limits=limits)))
        full = [name for name in names if any(each.time_blocking[name] > UNREACHED for each in followed.solutions)]
        if not full:
            return followed._replace(solutions=[_unblocked(solution, names) for solution in followed.solutions])
        places *= 2
    raise TooLargeError(f"class {full[0]!r}: its endless queue is overloaded, and grows beyond {MOST_PLACES:,} jobs")


def _check_stable(by_interval: Sequence[JobClass], course: Course) -> None:
    """A start that rests on the long run needs servers that keep up with Poisson arrivals on the whole."""
    first = by_interval[0]
    if course.start not in (PERIODIC, STEADY) or first.patience is not None or not isinstance(first.traffic, Poisson):
        return
    repeated = by_interval if course.start == PERIODIC else [first]
    spare = sp.Add(*(at_defaults(job.servers / job.holding_time - job.traffic.arrival_rate(0)) for job in repeated))
    if spare <= 0:
        span = "over the whole period" if course.start == PERIODIC else "in the first interval"
        raise ModelError(f"class {first.name!r}: its endless queue is overloaded {span}, so it grows for ever")


def _limited(model: Model, limits: Mapping[str, int]) -> Model:
    classes = [replace(job, limit=limits[job.name]) if job.name in limits else job for job in model.classes]
    return replace(model, classes=classes)


def _unblocked(solution: Solution, names: Sequence[str]) -> Solution:
    never = dict.fromkeys(names, 0.0)
    return solution.replace(blocking=solution.blocking | never, time_blocking=solution.time_blocking | never)
