"""The classes by route, and the states through which the convolution passes as it takes in one route after another."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from gfgen.reference.problem import Problem
from gfgen.reference.streams import Stream

State = tuple[int, ...]
"""By resource, the shared units that the routes so far hold. A resource reads zero after its last route, so states
that differ only in it merge, and it is summed out."""


class Route(NamedTuple):
    """Classes whose needs are multiples of one vector, so that a single number, the usage, says what they all hold."""

    streams: list[Stream]
    direction: tuple[int, ...]
    """By resource, the units that one of usage takes."""
    resources: list[int]
    """The positions of the resources that it crosses."""
    needed_later: list[int]
    """Those among them that a later route crosses too."""
    shared_units: list[int]
    """By resource, the units that no guarantee reserves."""

    def most_usage(self, state: State | None = None) -> int:
        """The most usage that fits beside a state, or else in the empty network."""
        if state is None:
            state = (0,) * len(self.direction)
        return min(((self.shared_units[i] - state[i]) // self.direction[i] for i in self.resources), default=0)

    def moves(self, state: State, usages: list[int]) -> Iterator[tuple[int, State]]:
        """Those of the ascending `usages` that fit beside a state, each with the state that follows."""
        most_usage = self.most_usage(state)
        following = list(state)
        for i in self.resources:
            following[i] = 0
        for usage in usages:
            if usage > most_usage:
                break
            for i in self.needed_later:
                following[i] = state[i] + usage * self.direction[i]
            yield usage, tuple(following)


def routes_of(problem: Problem) -> list[Route]:
    """The routes, sorted by the resources that they cross, so that early resources are soon finished."""
    by_direction: dict[tuple[int, ...], list[Stream]] = {}
    for stream in problem.streams:
        direction = tuple(stream.needs.get(name, 0) // (stream.step or 1) for name in problem.capacities)
        by_direction.setdefault(direction, []).append(stream)

    crossed = {direction: [i for i, units in enumerate(direction) if units] for direction in by_direction}
    directions = sorted(by_direction, key=lambda direction: crossed[direction])
    last_to_cross = {i: direction for direction in directions for i in crossed[direction]}
    shared_units = [problem.shared_units(name) for name in problem.capacities]
    routes = []
    for direction in directions:
        needed_later = [i for i in crossed[direction] if last_to_cross[i] != direction]
        routes.append(Route(by_direction[direction], direction, crossed[direction], needed_later, shared_units))
    return routes
