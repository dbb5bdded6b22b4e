"""What the summation remembers between one route and the next: the space that is left for the routes still to come.

To those routes, a resource is a constraint sum_r c_r u_r <= free on their usages u_r. It is divided by the common
divisor of the c_r, and `free` is rounded down. Of the constraints that then have the same c, only the tightest counts.
So many ways of filling the network leave the same state, and before the last route a state is a single number.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfgen.reference.convolution.routes import Route

Counts = NDArray[np.int64]


class Source(NamedTuple):
    """A constraint of the frontier before, from which one of this frontier follows."""

    position: int
    need: int
    """What one of usage on the route in between takes from it."""
    divisor: int


class Constraint(NamedTuple):
    needs: tuple[int, ...]
    """By route still to come, what one of its usage takes."""
    most_free: int
    """What is free in the empty network."""
    varies: bool
    """Whether an earlier route takes from it."""
    sources: list[Source]

    @property
    def side(self) -> int:
        """The number of values that it can have."""
        return self.most_free + 1 if self.varies else 1


class Frontier:
    """The constraints just before one route. A state has a key, whose digits say how much of each is taken."""

    def __init__(self, constraints: list[Constraint]) -> None:
        self.constraints = constraints
        self.key_count = 1
        self._strides = []
        for constraint in constraints:
            self._strides.append(self.key_count)
            self.key_count *= constraint.side

    def free_in(self, keys: Counts) -> Counts:
        """(constraints, states): what is free in the states with these keys."""
        digits = zip(self.constraints, self._strides)
        return np.array([constraint.most_free - keys // stride % constraint.side for constraint, stride in digits])

    def most_usage(self, free: Counts) -> Counts:
        """By state, the most usage of the next route that fits."""
        needs = [constraint.needs[0] for constraint in self.constraints]
        return np.min([units // need for units, need in zip(free, needs) if need], axis=0)

    def keys_after(self, free_before: Counts, usage: int) -> Counts:
        """The keys that states of the frontier before lead to, with so much usage on the route in between."""
        keys = np.zeros(free_before.shape[1], np.int64)
        for constraint, stride in zip(self.constraints, self._strides):
            if constraint.varies:
                left = [
                    (free_before[position] - need * usage) // divisor for position, need, divisor in constraint.sources
                ]
                keys += (constraint.most_free - np.min(left, axis=0)) * stride
        return keys


def frontiers_of(routes: Sequence[Route]) -> list[Frontier]:
    """The frontier before each of the routes, when they are taken in this order."""
    # The resources themselves stand first, before an imaginary route that takes nothing.
    constraints = [
        Constraint((0, *(route.direction[i] for route in routes)), units, varies=False, sources=[])
        for i, units in enumerate(routes[0].shared_units)
    ]
    frontiers = []
    for _ in routes:
        constraints = _after_one_route(constraints)
        frontiers.append(Frontier(constraints))
    return frontiers


def _after_one_route(before: list[Constraint]) -> list[Constraint]:
    sources_by_needs: dict[tuple[int, ...], list[Source]] = {}
    for position, constraint in enumerate(before):
        need, *later_needs = constraint.needs
        divisor = math.gcd(*later_needs)
        if divisor:
            reduced = tuple(units // divisor for units in later_needs)
            sources_by_needs.setdefault(reduced, []).append(Source(position, need, divisor))

    after = []
    for needs, sources in sources_by_needs.items():
        most_free = min(before[source.position].most_free // source.divisor for source in sources)
        varies = any(source.need or before[source.position].varies for source in sources)
        after.append(Constraint(needs, most_free, varies, sources))
    return after
