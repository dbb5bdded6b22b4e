"""Simplifications that are exact for every value of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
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


def merge_classes(factors: Sequence[Factor]) -> list[Merged]:
    groups: dict[object, list[Factor]] = {}
    for factor in factors:
        job = factor.job
        key = (factor.form, factor.constants, frozenset(factor.powers.items()), job.limit, job.guaranteed_jobs)
        groups.setdefault(key, []).append(factor)
    return [
        Merged(tuple(one.job.name for one in group), group[0], sp.Add(*(one.job.copies for one in group)))
        for group in groups.values()
    ]


def drop_resources(model: Model) -> dict[str, str]:
    """The resources that can never be the only cause of blocking, each with the reason."""
    dropped = {}
    for name, users in model.users.items():
        if not users:
            dropped[name] = "no class needs it"
        elif _never_fills(model, name):
            dropped[name] = "its classes cannot fill it"
    for name in reversed(list(model.resources)):
        if name not in dropped:
            users = model.users[name]
            rivals = (other for other in users[0].route if other != name and other not in dropped)
            for other in rivals:
                if _dominates(model, other, name):
                    dropped[name] = f"{other} always fills first"
                    break
    return {name: dropped[name] for name in model.resources if name in dropped}


def _most_jobs(job: JobClass) -> sp.Expr:
    """The most jobs that a class holds or asks for. Time blocking asks for one more than its sources can make."""
    forms = closed_forms_of(job.traffic, Y, job.holding_time, sp.S.Zero)
    bounds = [form.most + 1 for form in forms if form.holds == sp.true] + [sp.oo if job.limit is None else job.limit]
    return min((bound for bound in bounds if bound.is_Number), default=sp.oo)


def _never_fills(model: Model, name: str) -> bool:
    room = model.resources[name] - model.reserved[name]
    for job in model.users[name]:
        most = _most_jobs(job)
        if most == sp.oo or not job.guaranteed_jobs.is_Number:
            return False
        room -= job.copies * job.needs[name] * max(most - job.guaranteed_jobs, 0)
    return bool(room.is_Number and room >= 0)


def _dominates(model: Model, other: str, name: str) -> bool:
    """Whether every state that fits `other` also fits `name`."""
    if not all(job.needs.get(other) for job in model.users[name]):
        return False
    ratio = max(job.needs[name] / job.needs[other] for job in model.users[name])
    own, rival = (model.resources[resource] - model.reserved[resource] for resource in (name, other))
    if rival.is_Number:
        rival -= rival % model.units[other]
    (own_size, own_shape), (rival_size, rival_shape) = own.as_content_primitive(), rival.as_content_primitive()
    spare = sp.expand(own - ratio * rival)
    return bool(spare >= 0 if spare.is_Number else own_shape == rival_shape and own_size >= ratio * rival_size)
