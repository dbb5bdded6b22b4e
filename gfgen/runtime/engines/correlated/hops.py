"""A hop is one class on one resource. That resource sees the class's law under a tilt of its own."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.traffic.mixed import places_of
from gfgen.runtime.traffic.table_law import TableLaw


def joined(laws: list[Any], name: str) -> Floats:
    """A quantity of all copies of each class, at the one point."""
    return np.concatenate([law.copies[0] * getattr(law, name)[0] for law in laws])


def tilted(laws: list[Any], tilts: Floats) -> list[Any]:
    ends = np.cumsum([law.copies.shape[1] for law in laws])
    return [law.at(own[None]) for law, own in zip(laws, np.split(tilts, ends[:-1]))]


def _is_plain(law: Any) -> bool:
    return law.formula is not None and law.formula.log_bias is None


def _unhindered(law: Any, room: Floats) -> Any:
    """Thinning stands for the resources here, so a table must not also end where they are full."""
    block = law.block
    if law.formula is not None:
        return law
    full = (block.max_jobs == (room + block.guarantee) // block.step) & (block.max_jobs * block.step > block.guarantee)
    block = block._replace(
        max_jobs=np.where(full, np.floor(block.max_jobs + 10 * np.sqrt(block.max_jobs) + 20), block.max_jobs)
    )
    try:
        return TableLaw(block, law.copies, int(block.lengths().max()))
    except SolverError:  # Its rates are not defined so far out.
        return law


def _spectrum(law: Any, multipliers: Ints, size: int) -> Array:
    """Of one copy of each class, as a resource of which it takes so many units for each of its own sees it."""
    logs = np.zeros((len(multipliers), size // 2 + 1), complex)
    for times in np.unique(multipliers):
        own, rotated = np.flatnonzero(multipliers == times), times * np.arange(size // 2 + 1) % size
        log = law.take(slice(None), own).spectrum(np.minimum(rotated, size - rotated), size).log[0]
        logs[own] = np.where(2 * rotated > size, log.conj(), log)
    return logs


class Hops:
    """Hops are sorted by class. Poisson hops with one resource and one need make one pair. Any other is its own."""

    def __init__(self, view: Any, part: Any) -> None:
        self.classes, self.capacity = view.laws(part), part.capacity[0]
        self.room = part.layout.most_usage(part.capacity)[0]
        self.classes = [_unhindered(law, self.room[place]) for law, place in zip(self.classes, places_of(self.classes))]
        where, multipliers = part.layout.padded_routes()
        self.job, slots = np.nonzero(multipliers)
        self.link, self.multiplier = where[self.job, slots], multipliers[self.job, slots]
        self.steps = np.array(part.layout.steps)
        self.need = self.multiplier * self.steps[self.job]
        plain = np.concatenate([np.full(law.copies.shape[1], _is_plain(law)) for law in self.classes])[self.job]
        self.are_plain = bool(plain.all())
        keys = np.column_stack([self.link, self.need, np.where(plain, -1, np.arange(len(plain)))])
        pairs, pair = np.unique(keys, axis=0, return_inverse=True)
        (self.pair_link, self.pair_need, _), self.pair = pairs.T, pair.ravel()
        self.largest = np.ones(len(self.capacity))
        np.maximum.at(self.largest, self.link, np.minimum(self.need, self.capacity[self.link]))
        ends = np.cumsum([0, *(law.copies.shape[1] for law in self.classes)])
        self.places = [slice(*np.searchsorted(self.job, pair)) for pair in itertools.pairwise(ends)]
        self.laws = [
            law.take(slice(None), self.job[own] - end) for law, own, end in zip(self.classes, self.places, ends)
        ]
        self.highest = np.full(len(self.job), 600.0) / self.steps[self.job]  # The greatest tilt of each hop.
        for law, place in zip(self.laws, self.places):
            self.highest[place] = self.highest[place] if law.pole_distance is None else law.pole_distance[0] - 1e-9
        self.meetings = np.nonzero((multipliers > 0)[:, :, None] & (multipliers > 0)[:, None, :])
        job, first, second = self.meetings
        self.cells = where[job, first] * len(self.capacity) + where[job, second]
        self.products = multipliers[job, first] * 1.0 * multipliers[job, second]

    def by_link(self, values: Floats) -> Any:
        return np.bincount(self.link, values, len(self.capacity))

    def by_class(self, values: Floats) -> Any:
        return np.bincount(self.job, values, len(self.steps))

    def covariance(self, variances: Floats) -> Any:
        size = len(self.capacity)
        return np.bincount(self.cells, variances[self.meetings[0]] * self.products, size**2).reshape(size, size)

    def along_routes(self, matrix: Floats) -> Floats:
        """For each class, a' matrix a."""
        return np.bincount(self.meetings[0], matrix.take(self.cells) * self.products, len(self.steps)) * self.steps**2.0

    def spectra(self, laws: list[Any], links: Ints, size: int) -> Array:
        """ln of the characteristic function of these resources' usages, on half a circle of `size` points."""
        nodes, row = np.arange(size // 2 + 1), np.full(len(self.capacity), -1)
        row[links], logs = np.arange(len(links)), np.zeros((len(links), len(nodes)), complex)
        for law, place in zip(laws, self.places):
            rows = row[self.link[place]]
            if not _is_plain(law):
                if len(own := np.flatnonzero(rows >= 0)):
                    log = _spectrum(law.take(slice(None), own), self.multiplier[place][own], size)
                    np.add.at(logs, rows[own], law.copies[0, own, None] * log)
                continue
            jobs = np.zeros((len(links) + 1, size))  # Poisson classes add up, and the last row takes the other links.
            np.add.at(jobs, (rows, self.need[place] % size), (law.copies * law.mean / law.block.step)[0])
            transform = np.fft.rfft(jobs[:-1]).conj()
            logs += transform - transform[:, :1]
        return logs

    def biases(self, laws: list[Any], pairs: Ints, size: int, summand: Any) -> tuple[Floats, Array]:
        """By pair, if states are weighted by a function of its class's jobs: ln of the mean weight, and the change
        in `spectra`. `summand` gives that function for a table. For a closed form it is the rate, or 1 if None.
        """
        row = np.full(len(self.pair_link), -1)
        row[pairs], means, changes = (
            np.arange(len(pairs)),
            np.zeros(len(pairs)),
            np.zeros((len(pairs), size // 2 + 1), complex),
        )
        for law, place in zip(laws, self.places):
            (own,) = (row[self.pair[place]] >= 0).nonzero()
            if _is_plain(law) or not len(own):
                continue
            law, rows, times = law.take(slice(None), own), row[self.pair[place][own]], self.multiplier[place][own]
            if law.formula is None:
                weights = summand(law, self.job[place][own]) * law.possible
                never = ~weights.any(axis=-1)
                twin = law.weighted(np.log(weights + never[..., None]))
                means[rows] = np.where(never, -700, twin.log_value - law.log_value)[0]
            elif summand(None, None):
                twin, means[rows] = law.differentiated(), np.log(law.rate[0] + 1e-300)
            else:
                continue
            changes[rows] = _spectrum(twin, times, size) - _spectrum(law, times, size) if size else 0
        return means, changes

    def by_time(self, law: Any, jobs: Any) -> Any:
        """Weights the counts at which one more job would ask for units."""
        return law is not None and (law.increments > 0) & ~self.at_limit(law, jobs)

    def by_calls(self, law: Any, jobs: Any) -> Any:
        return law is None or self.by_time(law, jobs) * np.maximum(law.arrival, 0)

    def at_limit(self, law: Any, jobs: Any) -> Array:
        """The counts at which a class is blocked whatever the others do. A full resource is counted elsewhere."""
        top = law.block.max_jobs[0]
        own = (top < (self.room[jobs] + law.block.guarantee) // law.block.step) | (
            top * law.block.step <= law.block.guarantee
        )
        return (law.jobs >= top[:, None]) & own[:, None]
