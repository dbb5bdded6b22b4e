"""The convolution of Section 11, for every model. A resource is summed out after its last route."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from gfgen.reference.precision import mp
from gfgen.reference.problem import Answer, Problem, Real, Stream, Unresolved

Line = dict[int, Any]
"""Weights by usage along one route."""
Route = tuple[int, ...]
MOST_EXTRA_DIGITS = 5000


class _Network:
    """The classes by route, and the order in which routes are taken in."""

    def __init__(self, problem: Problem) -> None:
        names = list(problem.capacities)
        self.free = [problem.free(name) for name in names]
        groups: dict[Route, list[Stream]] = {}
        for stream in problem.streams:
            groups.setdefault(tuple(stream.needs.get(name, 0) // (stream.step or 1) for name in names), []).append(
                stream
            )
        spans = {route: [index for index, size in enumerate(route) if size] for route in groups}
        self.routes = {route: groups[route] for route in sorted(groups, key=spans.__getitem__)}
        self.last = {index: route for route in self.routes for index in spans[route]}
        self.spans = spans

    def most(self, route: Route) -> int:
        return min((self.free[index] // route[index] for index in self.spans[route]), default=0)

    def moves(self, state: Route, route: Route, usages: list[int]) -> Iterator[tuple[int, Route]]:
        """The usages that fit beside a state, each with the state that follows. Finished resources read zero."""
        room = min(((self.free[index] - state[index]) // route[index] for index in self.spans[route]), default=0)
        following, kept = list(state), [index for index in self.spans[route] if self.last[index] != route]
        for index in self.spans[route]:
            following[index] = 0
        for usage in usages:
            if usage > room:
                break
            for index in kept:
                following[index] = state[index] + usage * route[index]
            yield usage, tuple(following)


def cost(problem: Problem) -> float | str:
    network, total, states, live = _Network(problem), 0.0, 1.0, set[int]()
    for route, streams in network.routes.items():
        most, length = network.most(route) + 1, 1.0
        for stream in streams:
            own = min(stream.most * stream.copies + 1, most / (stream.step or 1) + 1)
            total += 12 * (stream.most + 1) + own * own * math.log2(stream.copies) / 2
            total += min(length * (own + stream.most), most * most) * (len(streams) > 1 or stream.copies > 1)
            length = min(length * own, most)
        total += 4 * states * length
        live = {index for index in live.union(network.spans[route]) if network.last[index] != route}
        states = min(states * length, math.prod(min(network.free[index] + 1.0, 1e30) for index in live), 1e250)
    return total


def solve(problem: Problem, advance: Callable[[float], None]) -> dict[str, Answer]:
    """Across routes, a blocked weight is a difference. Precision is raised until the digits survive it."""
    network, extra, empty = _Network(problem), 0, None
    while True:
        with mp.workdps(mp.dps + extra):
            tables = {stream.name: stream.table() for stream in problem.streams}
            found = _Pass(network, {name: table[0] for name, table in tables.items()}, mp.fdot, advance).weights()
            if empty is not None:
                found = {
                    name: (own, [x * bool(c) for x, c in zip(lost, empty[name][1])])
                    for name, (own, lost) in found.items()
                }
            answers = {one.name: one.answer(*found[one.name], tables[one.name][1]) for one in problem.streams}
        floor = mp.mpf(10) ** -(extra + 8)
        doubtful = [
            name
            for name, (blocking, stopped, _) in answers.items()
            if (stopped < floor and (empty is None or any(empty[name][1])))
            or (blocking < floor and (empty is None or any(c and r for c, r in zip(empty[name][1], tables[name][1]))))
        ]
        if len(network.routes) == 1 or not doubtful:
            return answers
        if empty is None:  # Counting the states in whole numbers tells a true zero from a lost one.
            ones = {name: [1] * len(table[0]) for name, table in tables.items()}
            empty = _Pass(network, ones, lambda pairs: sum(a * b for a, b in pairs), advance).weights()
        extra = 3 * extra + 40
        if extra > MOST_EXTRA_DIGITS:
            raise Unresolved(f"the blocking of class {doubtful[0]!r} is below 1e-{MOST_EXTRA_DIGITS // 3}")


class _Pass:
    def __init__(
        self,
        network: _Network,
        weights: dict[str, list[Real]],
        dot: Callable[..., Real],
        advance: Callable[[float], None],
    ) -> None:
        self.network, self.tables, self.dot, self.advance = network, weights, dot, advance

    def _product(self, first: Line, second: Line, most: int) -> Line:
        short, long = sorted((first, second), key=len)
        sums = sorted({a + b for a in short for b in long if a + b <= most} if len(short) < 30 else range(most + 1))
        result = {}
        for total in sums:
            pairs = [(weight, long[total - usage]) for usage, weight in short.items() if total - usage in long]
            self.advance(len(pairs) / 2)
            if pairs:
                result[total] = self.dot(pairs)
        return result

    def _power(self, line: Line, copies: int, most: int) -> Line:
        result: Line = {0: 1}
        for bit in bin(copies)[2:]:
            result = self._product(result, result, min(most, 2 * max(result)))
            if bit == "1":
                result = self._product(result, line, min(most, max(result) + max(line)))
        return result

    def _lines(self, route: Route) -> tuple[Line, list[Line]]:
        """The line of all the route's classes, and for each class the line without one copy of it."""
        most, fewer, whole = self.network.most(route), [], []
        for stream in self.network.routes[route]:
            single: Line = {}
            for n, weight in enumerate(self.tables[stream.name]):
                single[stream.usage(n)] = single.get(stream.usage(n), 0) + weight
            fewer.append(self._power(single, stream.copies - 1, most))
            whole.append(self._product(fewer[-1], single, most))
        before, after = [{0: 1}], [{0: 1}]
        for line in whole:
            before.append(self._product(before[-1], line, most))
        for line in whole[:0:-1]:
            after.insert(0, self._product(after[0], line, most))
        return before[-1], [self._product(self._product(a, b, most), c, most) for a, b, c in zip(before, after, fewer)]

    def weights(self) -> dict[str, tuple[list[Real], list[Real]]]:
        """By class and n: the weight of the states with n jobs, and of those among them that refuse one more."""
        network, result = self.network, {}
        lines = {route: self._lines(route) for route in network.routes}
        # A state that only a refused job would reach has no weight, but what could follow it is still needed.
        asked = {route: self._asked(route, others) for route, (_, others) in lines.items()}
        layers: list[dict[Route, Real]] = [{(0,) * len(network.free): 1}]
        for route, (line, _) in lines.items():
            layer: dict[Route, Real] = {}
            for state, weight in layers[-1].items():
                for usage, following in network.moves(state, route, asked[route]):
                    layer[following] = layer.get(following, 0) + (weight * line[usage] if usage in line else 0)
                self.advance(2 * len(line))
            layers.append(layer)
        onward = dict.fromkeys(layers.pop(), 1)
        for route, (line, others) in reversed(lines.items()):
            rest, earlier = dict.fromkeys(asked[route], 0), {}
            for state, weight in layers.pop().items():
                moves = [(usage, onward[following]) for usage, following in network.moves(state, route, asked[route])]
                earlier[state] = self.dot([(line[usage], value) for usage, value in moves if usage in line])
                for usage, value in moves:
                    rest[usage] += weight * value
                self.advance(2 * len(line))
            onward = earlier
            for stream, other in zip(network.routes[route], others):
                result[stream.name] = self._by_jobs(stream, other, rest)
        return result

    def _asked(self, route: Route, others: list[Line]) -> list[int]:
        """The usages that a state of the route's classes has, or would have with one more job."""
        most, usages = self.network.most(route), set()
        for stream, other in zip(self.network.routes[route], others):
            own = {stream.usage(n) for n in range(len(self.tables[stream.name]) + 1)}
            if len(own) * len(other) > 20 * most:
                return list(range(most + 1))
            usages |= {a + b for a in own for b in other if a + b <= most}
        return sorted(usages)

    def _by_jobs(self, stream: Stream, other: Line, rest: Line) -> tuple[list[Real], list[Real]]:
        present, blocked = [], []
        for n, weight in enumerate(self.tables[stream.name]):
            now, then = stream.usage(n), stream.usage(n + 1)
            pairs = [(value, rest[now + s], rest.get(then + s, 0)) for s, value in other.items() if now + s in rest]
            present.append(weight * self.dot([(value, fits) for value, fits, _ in pairs]))
            lost = self.dot([(value, fits - admits) for value, fits, admits in pairs if fits != admits])
            blocked.append(present[-1] if n == stream.top else weight * lost)
            self.advance(len(pairs))
        return present, blocked
