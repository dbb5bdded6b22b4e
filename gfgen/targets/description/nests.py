"""Turns the plan's order of summation into nests of loops.

A pool none of whose neighbours is looked up is looked up itself: its sum is one entry of a running total. The others
are walked. To sum over a walked pool multiplies the terms that depend on it, and leaves a message: a table over the
other walked pools that those terms depend on. If the next sum depends on just the pools of that table, the table is not
made, and the loop goes inside the next one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gfgen.targets.description.pools import Pool


@dataclass
class LookUp:
    """The weight of a pool's usages that fit beside its neighbours."""

    pool: Pool
    scope: frozenset[int]
    """The numbers of the walked pools that it depends on."""


@dataclass
class Limit:
    """That the walked pools fit a resource that no looked-up pool uses. The ends of the loops see to it."""

    resource: str
    scope: frozenset[int]


@dataclass
class Nest:
    """Loops over the pools in `scope`, which fill a message, and inside them over the pools that are `summed`."""

    scope: frozenset[int]
    summed: list[int]
    """From the outermost."""
    terms: list[LookUp | Limit | Nest]

    def operations(self, counts: Mapping[int, float]) -> float:
        """A bound on how often the innermost loop's body runs, if each pool has so many usages."""
        return math.prod(counts[number] for number in (*self.scope, *self.summed))

    def message_bytes(self, counts: Mapping[int, float]) -> float:
        """A value, an outside weight and a gap for each pool, in doubles."""
        return 8 * (2 + len(self.scope)) * math.prod(counts[number] for number in self.scope)


def users_of(pools: Sequence[Pool]) -> dict[str, list[Pool]]:
    """The pools on each resource that has several. A resource with one only sets that pool's ceiling."""
    users: dict[str, list[Pool]] = {}
    for pool in pools:
        for resource in pool.needs:
            users.setdefault(resource, []).append(pool)
    return {resource: sharing for resource, sharing in users.items() if len(sharing) > 1}


def nests_of(pools: Sequence[Pool]) -> list[Nest]:
    """For the pools of one part, in the order of summation. Each nest comes after those whose messages it reads."""
    users = users_of(pools)
    walked = {pools[0].number} if len(pools) == 1 else set()
    terms: list[LookUp | Limit | Nest] = []
    for pool in pools:
        if pool.number not in walked:
            neighbours = {other.number for resource in pool.needs for other in users.get(resource, ())} - {pool.number}
            terms.append(LookUp(pool, frozenset(neighbours)))
            walked |= neighbours
    for resource, sharing in users.items():
        if all(pool.number in walked for pool in sharing):
            terms.append(Limit(resource, frozenset(pool.number for pool in sharing)))

    nests: list[Nest] = []
    for number in (pool.number for pool in pools if pool.number in walked):
        taken = [term for term in terms if number in term.scope]
        scope = frozenset({number}).union(*(term.scope for term in taken))
        nest = Nest(scope - {number}, [number], taken)
        inner = next((term for term in taken if isinstance(term, Nest) and term.scope == scope), None)
        if inner is not None:
            nest.summed += inner.summed
            nest.terms = [term for term in taken if term is not inner] + inner.terms
            nests = [other for other in nests if other is not inner]
        nests.append(nest)
        terms = [term for term in terms if number not in term.scope] + [nest]
    return nests
