"""Many independent Gibbs chains on the product form, held as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.runtime.basics import Array, Options
from gfgen.runtime.parts import Instance, Layout, Part

BATCHES = 64
"""Chains are summed in this many independent batches, and intervals are taken across those."""
MOST_COPIES = 100_000
BUCKETS = 1024


class Tables:
    """For every class and every m, its law given room for at most m jobs. Classes lie end to end."""

    def __init__(self, instance: Instance) -> None:
        rows: dict[int, tuple[Array, Array]] = {}
        for group in instance.groups(Options(), np.True_):
            for law, place in group.system.columns():
                table = law.tabulated()
                for line, log_p, arrival in zip(group.lines[place], table.log_p[0], table.arrival[0]):
                    rows[line] = log_p[log_p > -np.inf], np.maximum(arrival[log_p > -np.inf], 0)
        built = [self._one(*rows[line]) for line in sorted(rows)]
        self.log_total, self.means, self.guide = (np.concatenate(arrays) for arrays in zip(*built))
        self.reach = np.exp(self.log_total) * (BUCKETS * (1 - 2.0**-52))
        self.lengths = np.array([len(one[0]) for one in built])
        self.starts = np.cumsum(self.lengths) - self.lengths

    @staticmethod
    def _one(log_p: Array, arrival: Array) -> tuple[Array, Array, Array]:
        """The last row is for room that the class cannot use up."""
        log_total = np.logaddexp.accumulate(log_p)
        offered, jobs = (
            np.exp(np.logaddexp.accumulate(log_p + np.log(by)) - log_total) for by in (arrival, np.arange(len(log_p)))
        )
        stopped = np.exp(log_p - log_total)
        means = np.stack([stopped * arrival, stopped, jobs, offered], axis=1)
        log_total -= log_total[-1]
        edges = np.searchsorted(np.exp(log_total), np.arange(BUCKETS + 1) / BUCKETS)
        guide = np.where(edges[:-1] == edges[1:], edges[:-1], -1).astype(np.int32)
        return np.append(log_total, 0.0), np.vstack([means, means[-1] * [0, 0, 1, 1]]), guide

    def draw(self, classes: Array, places: Array, uniform: Array) -> Array:
        """Invert the truncated laws. The guide answers at once, unless a step of the law lies inside the bucket."""
        buckets = (uniform * self.reach.take(places)).astype(np.intp)
        buckets += BUCKETS * classes[:, None]
        jobs = self.guide.take(buckets)
        unsure = np.flatnonzero(jobs < 0)
        high = places.ravel()[unsure]
        target = self.log_total[high] + np.log(uniform.ravel()[unsure])
        low = first = self.starts[classes[unsure // places.shape[1]]]
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high) >> 1
            enough = self.log_total.take(middle) >= target
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        jobs.ravel()[unsure] = low - first
        return jobs


class _Move:
    """Copies of classes that share no resource, and so can be redrawn at once."""

    def __init__(self, rows: Array, classes: Array, instance: Instance, tables: Tables, kind: type) -> None:
        routes = instance.layout.routes
        self.rows, self.classes = rows, classes
        direction = routes.direction[classes]
        used = (direction > 0)[:, : max(np.count_nonzero(direction, axis=1).max(), 1)]
        self.padded = np.where(used, routes.where[classes, : used.shape[1]], -1)
        self.owners, slots = np.nonzero(used)
        self.resources, self.multipliers = self.padded[used], direction[self.owners, slots, None].astype(kind)
        self.divisors = (
            None if direction.max() <= 1 else np.maximum(direction[:, : used.shape[1], None], 1).astype(kind)
        )
        self.step, self.guarantee = (
            routes.step[classes, None].astype(kind),
            instance.guarantee[0, classes, None].astype(kind),
        )
        self.guaranteed = bool(self.guarantee.any())
        self.most = np.minimum(instance.top[0, classes], tables.lengths[classes] - 1)[:, None].astype(kind)

    def usage(self, jobs: Array) -> Array:
        return np.maximum(jobs * self.step - self.guarantee, 0) if self.guaranteed else jobs * self.step

    def room(self, free: Array) -> Array:
        """What the fullest resource of each route has free, along the route's direction."""
        return (free[self.padded] if self.divisors is None else free[self.padded] // self.divisors).min(axis=1)

    def units(self, usage: Array) -> Array:
        """By resource."""
        return usage[self.owners] if self.divisors is None else usage[self.owners] * self.multipliers


class Chains:
    """`jobs` is (copies, chains), and `free` is (resources, chains) with a last row that never runs out."""

    def __init__(self, part: Part, random: np.random.Generator) -> None:
        instance = Instance(part, Layout(part), 1)
        self.copies = instance.copies[0]
        if self.copies.sum() > MOST_COPIES:
            raise TooLargeError(
                f"sampling follows every copy; there are {self.copies.sum():,.0f}, and the limit is {MOST_COPIES:,}"
            )
        self.tables, self.random = Tables(instance), random
        owner = np.repeat(np.arange(len(part.classes)), self.copies.astype(int))
        largest = max(instance.capacity.max() + instance.guarantee.max(), instance.layout.routes.step.max())
        kind = np.int32 if largest < 2**29 else np.int64
        self.moves = [_Move(rows, owner[rows], instance, self.tables, kind) for rows in _colours(part, owner)]
        self.count = BATCHES * int(np.clip(2**16 // len(owner), 4, 32))
        self.jobs = np.zeros((len(owner), self.count), kind)
        self.free = np.repeat(
            np.append(instance.capacity[0], np.iinfo(kind).max // 2).astype(kind)[:, None], self.count, 1
        )
        self.sums = np.zeros((len(part.classes), BATCHES, 4))
        """Of the conditional means of the lost rate, the time blocking, the jobs and the offered rate."""
        # Half of the chains fill up in each order. They start far apart, so that slow mixing shows.
        self.sweep(self.moves, slice(0, None, 2))
        self.sweep(self.moves[::-1], slice(1, None, 2))

    def sweep(self, moves: Iterable[_Move], chains: slice = slice(None), record: bool = False) -> None:
        """Redraw each copy from its own weights, truncated to the room that the others leave."""
        free, tables = self.free[:, chains], self.tables
        for move in moves:
            held = move.usage(self.jobs[move.rows, chains])
            fit = np.minimum((move.room(free) + held + move.guarantee) // move.step, move.most)
            places = fit + tables.starts[move.classes, None]
            self.jobs[move.rows, chains] = jobs = tables.draw(move.classes, places, self.random.random(places.shape))
            free[move.resources] -= move.units(move.usage(jobs) - held)
            if record:
                means = tables.means.take(places, axis=0).reshape(len(places), -1, BATCHES * 4).sum(axis=1)
                for index, row in zip(move.classes.tolist(), means):  # Copies without resources may come together.
                    self.sums[index] += row.reshape(BATCHES, 4)


def _colours(part: Part, owner: Array) -> list[Array]:
    """Put each copy into the first group that uses none of its resources, longest routes first."""
    taken = dict.fromkeys(part.capacities, 0)
    groups: dict[int, list[int]] = {}
    for row in sorted(range(len(owner)), key=lambda row: -len(part.classes[owner[row]].needs)):
        needs, busy = part.classes[owner[row]].needs, 0
        for name in needs:
            busy |= taken[name]
        colour = ~busy & (busy + 1)
        for name in needs:
            taken[name] |= colour
        groups.setdefault(colour.bit_length(), []).append(row)
    return [np.array(rows) for rows in groups.values()]
