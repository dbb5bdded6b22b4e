"""The routes of a network as pools of classes, for the engines that add up positive terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, TINY, Estimate, Floats, remembered
from gfgen.runtime.traffic.layout import Layout, Route
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.pools import Usage, summing_work, table_lengths


class Pool(NamedTuple):
    """The classes on one route. Their usage is counted in `unit`s, each of which takes `needs` of the resources."""

    route: Route
    columns: list[int]
    unit: int
    needs: Route
    margin: int  # The most units that one job takes.


def pools_of(part: Any) -> list[Pool]:
    layout: Layout = part.layout
    offsets: tuple[int, ...] = ()
    if isinstance(part, MixedPart):
        offsets = tuple(np.concatenate([law.block.guarantee % law.block.step for law in part.laws]).tolist())

    def find() -> list[Pool]:
        members: dict[Route, list[int]] = {}
        for column, route in enumerate(layout.routes):
            members.setdefault(route, []).append(column)
        pools = []
        for route, columns in members.items():
            unit = math.gcd(*(layout.steps[j] for j in columns), *(offsets[j] for j in columns if offsets))
            needs, margin = tuple((i, need * unit) for i, need in route), max(layout.steps[j] for j in columns) // unit
            pools.append(Pool(route, columns, unit, needs, margin))
        return pools

    return remembered(layout.geometry, ("pools", offsets), find)


def planned_routes(layout: Layout, names: Sequence[str]) -> list[Route]:
    """A plan names each route by one of its classes."""
    routes = {own[0]: route for own, route in zip(layout.names, layout.routes)}
    return [routes[name] for name in names]


def ceilings_of(pools: Sequence[Pool], capacity: Sequence[float]) -> list[int]:
    """The usage at which each pool alone fills a resource."""
    return [int(min([capacity[resource] // need for resource, need in pool.needs])) for pool in pools]


def likely_ranges(part: Any, pools: Sequence[Pool], ceilings: Sequence[int], depth: float) -> tuple[list[int], float]:
    """For a bid: how many usages of each pool have weights above exp(-depth), and the work of finding the weights."""
    if isinstance(part, MixedPart):
        lengths, work, counts = table_lengths(part), 0.0, []
        moments = [
            np.concatenate([law.copies * getattr(law, name) for law in part.laws], 1) for name in ("mean", "variance")
        ]
        mean, variance = (np.nan_to_num(own.max(axis=0), nan=np.inf).tolist() for own in moments)
        for pool, ceiling in zip(pools, ceilings):
            own = lengths[pool.columns] / pool.unit
            work += summing_work(own, ceiling) * (1 + math.log2(1 + part.copies[:, pool.columns].max()))
            counts.append(min(int(own.sum()), ceiling + 1))
    else:
        loads = part.loads.max(axis=0).tolist()
        mean = [load * step for load, step in zip(loads, part.layout.steps)]
        variance, counts = [own * step for own, step in zip(mean, part.layout.steps)], [one + 1 for one in ceilings]
        work = sum(3e4 + 200 * len(pool.columns) * count for pool, count in zip(pools, counts))
    for index, pool in enumerate(pools):
        middle = sum([mean[j] for j in pool.columns]) / pool.unit
        spread = math.sqrt(2 * depth * sum([variance[j] for j in pool.columns])) / pool.unit
        first = max(middle - spread, 0) if middle < counts[index] else 0
        counts[index] = int(min(counts[index], middle + spread + depth / 4 * pool.margin) - first) + pool.margin
    return counts, work


class PoissonUsage(Usage):
    """Of Poisson classes on one route, by the recursion of Theorem 11.1."""

    def __init__(self, steps: list[int], loads: list[float], capacity: int) -> None:
        by_step = dict.fromkeys(steps, 0.0)
        for step, load in zip(steps, loads):
            by_step[step] += step * load
        terms = [(-step, work) for step, work in by_step.items() if step <= capacity]
        mean, longest = sum([work for _, work in terms]), min(max(steps), capacity + 1)
        end = int(min(capacity, mean + 40 * math.sqrt(mean * longest) + 520 * longest))
        weights, logs, level, safe = [0.0] * longest + [1e40], [], math.log(1e-40), int(600 / math.log(2 + mean))
        (back, work), (further, more), *rest = [*terms, (-1, 0.0), (-1, 0.0)][: max(len(terms), 2)]
        for start in range(0, end + 1, safe):
            if start:
                scale = max(max(weights[-longest:]) / 1e40, TINY)
                weights, level = [own / scale for own in weights[-longest:]], level + math.log(scale)
            for used in range(max(start, 1), min(start + safe, end + 1)):
                others = sum([own * weights[place] for place, own in rest]) if rest else 0.0
                weights.append((work * weights[back] + more * weights[further] + others) / used)
            logs.append(np.log(weights[longest:]) + level)
        if len(logs) == 1 and (least := min(weights[longest:])) > 0:  # The usual case needs no search.
            peak = math.log(max(weights)) + level
            self.weights, self.level, self.margin = logs[0] - peak, peak, longest
            self.size = peak - math.log(least) - level
        else:
            super().__init__(np.concatenate(logs), 0.0, longest)
        self.size += end

    def receive(self, room: Floats) -> None:
        self.room = room


class PoissonPools:
    """The usages of a Poisson part's routes at one point."""

    def __init__(self, part: PoissonPart) -> None:
        self.steps, self.loads = part.layout.steps, part.loads.tolist()[0]
        self.usages: list[tuple[Sequence[int], list[int], PoissonUsage]] = []

    def usage(self, columns: Sequence[int], unit: int, capacity: int) -> Usage:
        steps = [self.steps[column] // unit for column in columns]
        self.usages.append((columns, steps, PoissonUsage(steps, [self.loads[j] for j in columns], capacity)))
        return self.usages[-1][2]

    def finish(self, relative: float, absolute: float = 0.0) -> Estimate:
        """A job is blocked if the room less the usage is below its step. Routes of like lengths go together."""
        sums = np.zeros((2, 2, 1, len(self.steps)))
        groups: dict[int, list[Any]] = {}
        for entry in self.usages:
            groups.setdefault((len(entry[2].room) // 256).bit_length(), []).append(entry)
        for group in groups.values():
            length, margin = max([len(own.weights) for *_, own in group]), max([own.margin for *_, own in group])
            weights, room = np.full((2, len(group), length + margin), -np.inf)
            for row, (*_, own) in enumerate(group):
                weights[row, : len(own.weights)], room[row, : len(own.room)] = own.weights, own.room
            enough = np.logaddexp.accumulate(room[:, ::-1], axis=1)[:, ::-1]
            weights = weights[:, :length] - np.logaddexp.reduce(weights + enough, axis=1, keepdims=True)
            slack = np.array([np.exp(weights + room[:, free : free + length]).sum(axis=1) for free in range(margin)])
            beyond = np.exp(weights + enough[:, margin:]).sum(axis=1)
            shares = np.array([slack.cumsum(axis=0), np.vstack([beyond, slack[:0:-1]]).cumsum(axis=0)[::-1]])
            places = [
                (j, min(step, own.margin) - 1, row) for row, (*both, own) in enumerate(group) for j, step in zip(*both)
            ]
            columns, steps, rows = zip(*places)
            sums[0, :, 0, columns] = shares[:, steps, rows].T
        sums[1] = sums[0] * (relative + 16 * EPSILON) + (absolute + TINY / 1e5)
        return Estimate(*np.minimum(sums, 1.0))


def usages_of(kind: Any, part: Any, pools: Sequence[Pool], ceilings: Sequence[int]) -> tuple[Any, list[Usage]]:
    """At one point: each pool's usage, and what gathers the sums once those have received their rooms."""
    gatherer = kind(part)
    return gatherer, [gatherer.usage(pool.columns, pool.unit, most) for pool, most in zip(pools, ceilings)]


def hand_over(usage: Usage, room: Floats, first: int = 0) -> None:
    """Give a usage its room, known from `first` on and perhaps only up to its ceiling."""
    whole = np.empty(len(usage.weights) + usage.margin)
    whole[:first], whole[first : first + len(room)], whole[first + len(room) :] = -np.inf, room, -np.inf
    usage.receive(whole)


def underflow(usages: Sequence[Usage], strain: float) -> float:
    """The share of all weight that scaled arrays may have lost. Nothing is, if every state is within their span."""
    span = sum([usage.size + math.log(len(usage.weights)) for usage in usages])
    return 0.0 if span < 600 else math.exp(strain - 900) if strain < 900 else math.inf
