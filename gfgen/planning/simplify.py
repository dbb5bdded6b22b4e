"""Merges identical classes and drops resources that never block. Both are exact for every value of the parameters."""

from __future__ import annotations

from collections.abc import Container, Hashable, Sequence
from dataclasses import dataclass

import sympy as sp

from gfgen.model import JobClass, Model
from gfgen.symbolic import Factor
from gfgen.symbolic.forms import Y, closed_forms_of


@dataclass(frozen=True)
class Merged:
    """Classes that differ only in name and copies. They share the first one's factor."""

    names: tuple[str, ...]
    factor: Factor
    copies: sp.Expr
    """The copies of all of them together."""


def merge_classes(factors: Sequence[Factor]) -> list[Merged]:
    """Each class with those that are identical to it, in the model's order."""
    groups: dict[Hashable, list[Factor]] = {}
    for factor in factors:
        job = factor.job
        behaviour = (factor.form, factor.constants, frozenset(factor.powers.items()), job.limit, job.guaranteed_jobs)
        groups.setdefault(behaviour, []).append(factor)

    merged = []
    for group in groups.values():
        names = tuple(factor.job.name for factor in group)
        copies = sp.Add(*(factor.job.copies for factor in group))
        merged.append(Merged(names, group[0], copies))
    return merged


def drop_resources(model: Model) -> dict[str, str]:
    """The resources that can never be the only cause of blocking, each with the reason, in the model's order."""
    reasons = {}
    for resource, users in model.users.items():
        if not users:
            reasons[resource] = "no class needs it"
        elif _never_fills(model, resource):
            reasons[resource] = "its classes cannot fill it"

    # Going backwards keeps the first of several resources that always fill together.
    for resource in reversed(list(model.resources)):
        if resource in reasons:
            continue
        tighter = _tighter_resource(model, resource, dropped=reasons)
        if tighter is not None:
            reasons[resource] = f"{tighter} always fills first"
    return {resource: reasons[resource] for resource in model.resources if resource in reasons}


def shared_capacity(model: Model, resource: str) -> sp.Expr:
    """The capacity that the guarantees leave for all classes to share."""
    return model.resources[resource] - model.reserved[resource]


def _never_fills(model: Model, resource: str) -> bool:
    """Whether the resource has space for every one of its classes to hold its most jobs at once."""
    free_units = shared_capacity(model, resource)
    for job in model.users[resource]:
        most_jobs = _most_jobs(job)
        if most_jobs == sp.oo or not job.guaranteed_jobs.is_Number:
            return False
        unguaranteed_jobs = max(most_jobs - job.guaranteed_jobs, 0)
        free_units -= job.copies * job.needs[resource] * unguaranteed_jobs
    return bool(free_units.is_Number and free_units >= 0)


def _most_jobs(job: JobClass) -> sp.Expr:
    """The most jobs that a class holds or asks for, whatever the parameters are. It may be infinite."""
    bounds = [] if job.limit is None else [job.limit]
    for closed in closed_forms_of(job.traffic, Y, job.holding_time, sp.S.Zero):
        if closed.holds == sp.true:
            bounds.append(closed.most + 1)  # Time blocking asks about one job more than the sources can make.
    return min((bound for bound in bounds if bound.is_Number), default=sp.oo)


def _tighter_resource(model: Model, resource: str, dropped: Container[str]) -> str | None:
    """Another resource, itself kept, that always fills before this one or with it."""
    first_user = model.users[resource][0]  # Every user must need the other resource, so one route has all candidates.
    for other in first_user.route:
        if other != resource and other not in dropped and _fills_first(model, other, resource):
            return other
    return None


def _fills_first(model: Model, tight: str, loose: str) -> bool:
    """Whether every state that fits the resource `tight` also fits `loose`.

    If no job takes more than `ratio` units of `loose` for each unit of `tight`, then neither do all jobs together. So
    it is enough that `loose` has `ratio` times the capacity of `tight`.
    """
    users = model.users[loose]
    if not all(job.needs.get(tight) for job in users):
        return False
    ratio = max(job.needs[loose] / job.needs[tight] for job in users)

    loose_capacity = shared_capacity(model, loose)
    tight_capacity = shared_capacity(model, tight)
    if tight_capacity.is_Number:  # Jobs cannot use what is left over beyond a multiple of their common divisor.
        tight_capacity -= tight_capacity % model.units[tight]

    spare = sp.expand(loose_capacity - ratio * tight_capacity)
    if spare.is_Number:
        return bool(spare >= 0)

    # With parameters, the two must be multiples of one expression, as 2 C and 3 C are.
    loose_multiple, loose_expression = loose_capacity.as_content_primitive()
    tight_multiple, tight_expression = tight_capacity.as_content_primitive()
    return bool(loose_expression == tight_expression and loose_multiple >= ratio * tight_multiple)
