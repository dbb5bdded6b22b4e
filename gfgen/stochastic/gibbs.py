"""Many independent Gibbs chains on the product form, held as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.runtime.base.arrays import Array
from gfgen.runtime.traffic.blocks import LOST, MEAN, OFFERED, WAITING
from gfgen.runtime.traffic.mixed import MixedPart, padded_routes
from gfgen.runtime.traffic.table_law import tabulated

BATCHES = 64
"""Chains are summed in this many independent batches, and intervals are taken across those."""
MOST_COPIES = 100_000
BUCKETS = 1024


class Tables:
    """For every class and every m, its law given room for at most m jobs. Classes lie end to end."""

    def __init__(self, part: MixedPart) -> None:
        rows = {}
        for law, place in zip(part.laws, part.places):
            for table, columns in tabulated(law):
                summands, reached = dict(table.summands()), table.log_p[0] > -np.inf
                weights = [
                    (summands.get(kind, 0) + np.zeros(table.log_p.shape))[0] for kind in (LOST, MEAN, OFFERED, WAITING)
                ]
                for row, column in enumerate(columns.tolist()):
                    rows[place.start + column] = [own[row, reached[row]] for own in (table.log_p[0], *weights)]
        built = [self._one(*rows[column]) for column in sorted(rows)]
        self.log_total, self.means, self.guide = (np.concatenate(arrays) for arrays in zip(*built))
        self.reach = np.exp(self.log_total) * (BUCKETS * (1 - 2.0**-52))
        self.lengths = np.array([len(one[0]) for one in built])
        self.starts = np.cumsum(self.lengths) - self.lengths

    @staticmethod
    def _one(log_p: Array, lost: Array, *summands: Array) -> tuple[Array, Array, Array]:
        """The last row is for room that the class cannot use up."""
        log_total = np.logaddexp.accumulate(log_p)
        stopped = np.exp(log_p - log_total)
        below = (np.exp(np.logaddexp.accumulate(log_p + np.log(by)) - log_total) for by in summands)
        means = np.stack([stopped * lost, stopped, *below], axis=1)
        log_total -= log_total[-1]
        edges = np.searchsorted(np.exp(log_total), np.arange(BUCKETS + 1) / BUCKETS)
        guide = np.where(edges[:-1] == edges[1:], edges[:-1], -1).astype(np.int32)
        return np.append(log_total, 0.0), np.vstack([means, means[-1] * [0, 0, 1, 1, 1]]), guide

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


class _Shape(NamedTuple):
    """By class. A job takes step * direction of the resources in `where`."""

    where: Array
    direction: Array
    step: Array
    guarantee: Array
    top: Array


class _Move:
    """Copies of classes that share no resource, and so can be redrawn at once."""

    def __init__(self, rows: Array, classes: Array, shape: _Shape, tables: Tables, kind: type) -> None:
        self.rows, self.classes = rows, classes
        direction = shape.direction[classes]
        used = (direction > 0)[:, : max(np.count_nonzero(direction, axis=1).max(), 1)]
        self.padded = np.where(used, shape.where[classes, : used.shape[1]], -1)
        self.owners, slots = np.nonzero(used)
        self.resources = self.padded[used]
        self.multipliers: Any = direction[self.owners, slots, None].astype(kind)
        self.divisors: Any = (
            None if direction.max() <= 1 else np.maximum(direction[:, : used.shape[1], None], 1).astype(kind)
        )
        self.step: Any = shape.step[classes, None].astype(kind)
        self.guarantee: Any = shape.guarantee[classes, None].astype(kind)
        self.guaranteed = bool(self.guarantee.any())
        self.most = np.minimum(shape.top[classes], tables.lengths[classes] - 1)[:, None].astype(kind)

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

    def __init__(self, part: MixedPart, random: np.random.Generator) -> None:
        blocks, self.copies = [law.block for law in part.laws], part.copies[0]
        columns = zip(*((block.step, block.guarantee, block.max_jobs[0]) for block in blocks))
        shape = _Shape(*padded_routes(part.layout), *map(np.concatenate, columns))
        capacity = part.capacity[0, : len(part.layout.resources)]
        if self.copies.sum() > MOST_COPIES:
            raise TooLargeError(
                f"sampling follows every copy; there are {self.copies.sum():,.0f}, and the limit is {MOST_COPIES:,}"
            )
        self.tables, self.random = Tables(part), random
        owner = np.repeat(np.arange(len(self.copies)), self.copies.astype(int))
        largest = max(capacity.max(initial=0) + shape.guarantee.max(), shape.step.max())
        kind = np.int32 if largest < 2**29 else np.int64
        self.moves = [_Move(rows, owner[rows], shape, self.tables, kind) for rows in _colours(part, owner)]
        self.count = BATCHES * int(np.clip(2**16 // len(owner), 4, 32))
        self.jobs = np.zeros((len(owner), self.count), kind)
        self.free = np.repeat(np.append(capacity, np.iinfo(kind).max // 2).astype(kind)[:, None], self.count, 1)
        self.sums = np.zeros((len(self.copies), BATCHES, 5))
        """Of the conditional means: lost rate, time blocking, jobs, offered rate and jobs waiting."""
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
                means = tables.means.take(places, axis=0).reshape(len(places), -1, BATCHES * 5).sum(axis=1)
                for index, row in zip(move.classes.tolist(), means):  # Copies without resources may come together.
                    self.sums[index] += row.reshape(BATCHES, 5)


def _colours(part: MixedPart, owner: Array) -> list[Array]:
    """Put each copy into the first group that uses none of its resources, longest routes first."""
    taken = [0] * len(part.layout.resources)
    groups: dict[int, list[int]] = {}
    for row in sorted(range(len(owner)), key=lambda row: -len(part.layout.routes[owner[row]])):
        needs, busy = dict(part.layout.routes[owner[row]]), 0
        for name in needs:
            busy |= taken[name]
        colour = ~busy & (busy + 1)
        for name in needs:
            taken[name] |= colour
        groups.setdefault(colour.bit_length(), []).append(row)
    return [np.array(rows) for rows in groups.values()]
