"""The hops of a part at one point. A hop is one class on one link.

A link sees the law of each class under a tilt that belongs to that hop, and which stands for the blocking elsewhere on
the route. Poisson hops that need the same units of the same link act as one stream, so they are solved together. Any
other hop is a stream by itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.mixed import places_of
from gfgen.runtime.traffic.table_law import TableLaw

# The logarithms of rates, chances and odds are kept within this. Doubles end at exp(709), and the rest is a margin.
LARGEST_LOG_FACTOR = 600.0
POLE_CLEARANCE = 1e-9  # A tilt stays this far below a pole, so that rounding cannot take it across.
# A table that ends at a full link, with n jobs, is carried on by so many times sqrt(n) and so many jobs more. That is a
# safety margin: Poisson jobs with a mean of n have next to no weight beyond it.
EXTRA_TABLE_DEVIATIONS = 10
EXTRA_TABLE_JOBS = 20
# A link of up to so many units is always solved by an FFT, which is then cheap whatever the law of its usage.
SMALL_LINK_UNITS = 2000


def tilted_laws(laws: Sequence[Law], tilts: Floats) -> list[Law]:
    """Laws that stand side by side, under one tilt for each of their columns."""
    return [law.at(tilts[None, place]) for law, place in zip(laws, places_of(laws))]


def of_all_copies(laws: Sequence[Law], of_one_copy: Iterable[Floats]) -> Floats:
    """By column, the total over its copies of a quantity that is given for each law in the shape (1, columns)."""
    return np.concatenate([law.copies[0] * values[0] for law, values in zip(laws, of_one_copy)])


def _weight_ratio(block: Block, jobs: Floats) -> Floats:
    """f(n + 1) / f(n), at one job count n for each point and class."""
    arrival, service = block.rates(jobs[..., None])
    return (arrival / service)[..., 0]


def _carried_past_capacity(law: Law, most_usage: Floats) -> Law:
    """The law without the end that a full link puts to its table.

    The tilt stands for the blocking by the other links. A table that also ended where they are full would count that
    blocking twice. An end at the class's own limit stays. So does that of a class whose weights grow ever faster, since
    no tilt could hold it back.
    """
    if not isinstance(law, TableLaw):
        return law
    block = law.block
    jobs_that_fit = (most_usage + block.guarantee) // block.step
    ends_at_capacity = (block.max_jobs == jobs_that_fit) & (block.max_jobs * block.step > block.guarantee)
    further = np.floor(block.max_jobs + EXTRA_TABLE_DEVIATIONS * np.sqrt(block.max_jobs) + EXTRA_TABLE_JOBS)
    runs_away = _weight_ratio(block, further) > np.maximum(_weight_ratio(block, block.max_jobs), 1)
    block = block._replace(max_jobs=np.where(ends_at_capacity & ~runs_away, further, block.max_jobs))
    try:
        return TableLaw(block, law.copies, int(block.lengths().max()))
    except SolverError:  # Its rates are not defined so far out.
        return law


class Hops:
    """Which class uses which link. The hops are sorted by class.

    - By class: `steps`, and `most_usage`, which is how far the class alone could go. `class_laws` stand side by side.
    - By link: `capacity`, and `widest_need`, which is at least 1 and otherwise at most the capacity.
    - By hop: its class's `column`, its `link`, its `multiplier`, the `need` of one job, its `stream`, and the
      `highest_tilt` that its law can take. `laws` are the class laws with a column for each hop, at these `places`.
    - By stream: `stream_link` and `stream_need`.
    """

    def __init__(self, layout: Layout, capacity: Floats, laws: Sequence[Law]) -> None:
        """`capacity` has the shape (1, links), and the `laws` are the untilted ones at that point."""
        self.capacity = capacity[0]
        self.steps = np.array(layout.steps)
        self.most_usage = layout.most_usage(capacity)[0]
        class_places = places_of(laws)
        self.class_laws = [
            _carried_past_capacity(law, self.most_usage[place]) for law, place in zip(laws, class_places)
        ]
        self.all_poisson = all(law.is_poisson for law in laws)

        routes = layout.padded_routes()
        self.column, slots = np.nonzero(routes.multipliers)
        self.link = routes.resources[self.column, slots]
        self.multiplier = routes.multipliers[self.column, slots]
        self.need = self.multiplier * self.steps[self.column]
        self.widest_need = np.ones(len(self.capacity))
        np.maximum.at(self.widest_need, self.link, np.minimum(self.need, self.capacity[self.link]))

        self.laws: list[Law] = []
        for law, place in zip(self.class_laws, class_places):
            of_law = np.flatnonzero((self.column >= place.start) & (self.column < place.stop))
            hop_law = law.take(slice(None), self.column[of_law] - place.start)
            self.laws.append(self._cut_past_link(hop_law, of_law) if isinstance(hop_law, TableLaw) else hop_law)
        self.places = places_of(self.laws)
        self.highest_tilt = self._highest_tilts()
        self.stream, self.stream_link, self.stream_need = self._streams()

        # A crossing is two hops of one class, or one hop twice. Each adds to one cell of a matrix of links by links.
        is_hop = routes.multipliers > 0
        columns, first, second = np.nonzero(is_hop[:, :, None] & is_hop[:, None, :])
        self._crossing_column = columns
        self._crossing_cell = routes.resources[columns, first] * len(self.capacity) + routes.resources[columns, second]
        self._crossing_product = routes.multipliers[columns, first].astype(float) * routes.multipliers[columns, second]

    def _cut_past_link(self, law: TableLaw, hops: Ints) -> TableLaw:
        """The tables of these hops, ended on a small link at the first job count that overfills it.

        That changes no weight within the capacity. But a queue or a bursty class would otherwise put its tilted weight
        at the far end of its table, where it swamps the states that matter and wraps around the FFT's circle.
        """
        capacity = self.capacity[self.link[hops], None]
        units_of_one_job_fewer = law.usage * self.multiplier[hops, None] - self.need[hops, None]
        is_cut = (units_of_one_job_fewer > capacity) & (capacity <= SMALL_LINK_UNITS)
        return law.weighted(np.where(is_cut, -np.inf, 0.0))

    def _highest_tilts(self) -> Floats:
        highest = LARGEST_LOG_FACTOR / self.steps[self.column]
        for law, place in zip(self.laws, self.places):
            if law.pole_distance is not None:
                highest[place] = law.pole_distance[0] - POLE_CLEARANCE
        return highest

    def _streams(self) -> tuple[Ints, Ints, Ints]:
        """The stream of each hop, and the link and the need of each stream."""
        identity = np.arange(len(self.link))  # It keeps apart the hops that are not Poisson.
        for law, place in zip(self.laws, self.places):
            if law.is_poisson:
                identity[place] = -1
        streams, stream_of_hop = np.unique(
            np.column_stack([self.link, self.need, identity]), axis=0, return_inverse=True
        )
        links, needs, _ = streams.T
        return stream_of_hop.ravel(), links, needs

    def sum_by_link(self, by_hop: Floats) -> Floats:
        return np.asarray(np.bincount(self.link, by_hop, len(self.capacity)), float)

    def sum_by_class(self, by_hop: Floats) -> Floats:
        return np.asarray(np.bincount(self.column, by_hop, len(self.steps)), float)

    def covariance(self, class_variances: Floats) -> Floats:
        """The covariance of the links' usages, if the classes are independent and their usages have these variances."""
        count = len(self.capacity)
        terms = class_variances[self._crossing_column] * self._crossing_product
        return np.asarray(np.bincount(self._crossing_cell, terms, count**2), float).reshape(count, count)

    def along_routes(self, matrix: Floats) -> Floats:
        """By class, a' matrix a, where a holds what one job needs of each link."""
        terms = matrix.take(self._crossing_cell) * self._crossing_product
        return np.bincount(self._crossing_column, terms, len(self.steps)) * self.steps**2.0

    def at_own_limit(self, law: TableLaw, columns: Ints) -> Bools:
        """By column of the law and job count, whether the class is blocked whatever the others do.

        `columns` says which class each is. A class that would fill a link first has no such count, since that link
        does the blocking.
        """
        block = law.block
        max_jobs = block.max_jobs[0]
        jobs_that_fit = (self.most_usage[columns] + block.guarantee) // block.step
        has_own_limit = (max_jobs < jobs_that_fit) | (max_jobs * block.step <= block.guarantee)
        return (law.jobs >= max_jobs[:, None]) & has_own_limit[:, None]
