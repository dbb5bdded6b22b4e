"""Solves every link alone, with its occupancy weights q(x) multiplied by the Gaussian window w(x).

The usage x of a link with the capacity K then has the law q(x) w(x) / Z, for x from 0 to K. All that a link gives is a
ratio of sums over that law. Links whose circles have one size are solved together, as the rows of one array.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Floats, Ints, log_sum_exp
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.engines.correlated.hops import SMALL_LINK_UNITS, Hops
from gfgen.runtime.engines.correlated.link_tilts import TiltedLinks
from gfgen.runtime.engines.correlated.link_weights import TAKEN_AS_NORMAL, LinkTransforms, OccupancyWeights
from gfgen.runtime.engines.correlated.weightings import Weighting

# A circle spans nine deviations on each side of the mean, where a normal law has fallen by exp(-40). It spans twelve of
# the widest jobs on each side too, as a margin for a few wide jobs, whose law falls more slowly.
CIRCLE_DEVIATIONS = 18
CIRCLE_WIDEST_NEEDS = 24
# The usage is taken as normal if its deviation is above both of these: in units, and in widest needs. They are a choice
# between cost and accuracy. The first is where a circle would outgrow 4096 points.
NORMAL_DEVIATION = 200
NORMAL_DEVIATION_IN_NEEDS = 12
# A normal usage is sampled at so many points. They reach so many deviations from its mean, or on an overloaded link,
# down from the capacity until the weights have fallen by exp(-25). Both leave out less than 1e-10 of the weight.
NORMAL_SAMPLES = 512
NORMAL_REACH = 8
NORMAL_LOG_FALL = 25
MOST_CIRCLE_POINTS = 2**24  # Over all the streams of a group. About ten such arrays are held, which is over a gigabyte.


class StreamResults(NamedTuple):
    """By stream, what its link gives under one weighting. Here a is the stream's need, and q is weighted."""

    log_odds: Floats  # That a units are not free: the sum of q w above K - a, over the sum up to K - a.
    log_shift: Floats  # ln W, with W the sum of q(x - a) w(x) over that of q(x) w(x). It is what one more job weighs.
    log_mean: Floats  # Of the weighting's function: the sum of q w, over Z.


class LinkResults(NamedTuple):
    variance: Floats  # By link: of its usage, within its limit and under its window.
    streams: list[StreamResults]  # One for each weighting that was asked for.


class _UsageGrid(NamedTuple):
    """The usages over which sums are taken, with a row for each link. They fall from left to right."""

    usage: Floats
    spacing: Floats  # How many units each stands for. It has one column.
    lowest: Floats  # Below this, the weights are not known and do not count. It has one column.

    def take(self, rows: Ints) -> _UsageGrid:
        return _UsageGrid(self.usage[rows], self.spacing[rows], self.lowest[rows])

    def log_weights(self, weights: OccupancyWeights, less: Floats | float = 0.0) -> Floats:
        """ln q(x - less) at each usage x."""
        usage = self.usage - less
        return np.where(usage >= self.lowest, weights.log_at(usage), -np.inf)


def solve_links(hops: Hops, tilted: TiltedLinks, weightings: Sequence[Weighting]) -> LinkResults:
    """What every link gives to the next round, and to each of its streams under each weighting."""
    by_stream = [StreamResults(*np.empty((3, len(hops.stream_link)))) for _ in weightings]
    results = LinkResults(np.empty(len(hops.capacity)), by_stream)
    sizes = _circle_sizes(hops, tilted)
    for size in np.unique(sizes).tolist():
        links = np.flatnonzero(sizes == size)
        streams = np.flatnonzero(sizes[hops.stream_link] == size)
        _check_circle(size, len(streams))
        group = _LinkGroup(hops, tilted, links, size)
        results.variance[links] = group.variance()
        for weighting, of_all_streams in zip(weightings, results.streams):
            for column, values in zip(of_all_streams, group.stream_results(weighting, streams)):
                column[streams] = values
    return results


def _circle_sizes(hops: Hops, tilted: TiltedLinks) -> Ints:
    """By link, a power of two or TAKEN_AS_NORMAL.

    The calls of a rare but bursty class see a much wider law than the bulk's. On a small link the edge allows for that.
    """
    is_small = hops.capacity <= SMALL_LINK_UNITS
    variance = tilted.bulk.variance
    if not hops.all_poisson:
        variance = np.where(is_small, np.fmax(variance, tilted.edge.variance), variance)
    deviation = np.sqrt(np.nan_to_num(variance))
    widest_need = hops.widest_need
    span = CIRCLE_DEVIATIONS * deviation + CIRCLE_WIDEST_NEEDS * widest_need
    sizes = 2 ** np.ceil(np.log2(span)).astype(np.int64)
    is_normal = (deviation > NORMAL_DEVIATION) & (deviation > NORMAL_DEVIATION_IN_NEEDS * widest_need)
    return np.where(is_normal & ~is_small, TAKEN_AS_NORMAL, sizes)


def _check_circle(size: int, streams: int) -> None:
    if size * streams > MOST_CIRCLE_POINTS:
        raise BudgetError(
            f"some jobs need so many units that solving their resources alone takes {size * streams:.1e} points;"
            f" the limit is {MOST_CIRCLE_POINTS:.1e}; round the needs to a coarser unit"
        )


def _whole_usages(bulk: OccupancyWeights, size: int) -> _UsageGrid:
    """Every usage within half a circle of the mean, up to the capacity."""
    top = np.minimum(bulk.capacity, np.floor(bulk.mean + size / 2))
    return _UsageGrid(top - np.arange(size), np.ones(top.shape), lowest=bulk.mean - size / 2)


def _sampled_usages(bulk: OccupancyWeights, centre: Floats, precision: Floats) -> _UsageGrid:
    """The middles of NORMAL_SAMPLES equal cells, each of at least one unit, for the midpoint rule."""
    reach = NORMAL_REACH * np.sqrt(bulk.variance)
    top = np.minimum(bulk.capacity, np.floor(bulk.mean + reach))
    slope_at_capacity = -(bulk.tilt + precision * (bulk.capacity - centre))  # Of ln(q w), if the mean is there.
    fall_per_unit = np.where(top == bulk.capacity, slope_at_capacity, 0.0)
    span = np.minimum(top - bulk.mean + reach, NORMAL_LOG_FALL / np.maximum(fall_per_unit, TINY))
    spacing = np.maximum(span / NORMAL_SAMPLES, 1)
    usage = top + 0.5 - spacing * (np.arange(NORMAL_SAMPLES) + 0.5)
    return _UsageGrid(usage, spacing, lowest=bulk.mean - reach)


class _LinkGroup:
    """Links whose circles have one size. The edge gives the weights of the states that block, and the bulk the rest."""

    def __init__(self, hops: Hops, tilted: TiltedLinks, links: Ints, size: int) -> None:
        self.hops = hops
        self.links = links
        self.window = tilted.window
        self.bulk = LinkTransforms(hops, tilted.bulk, tilted.edge, links, size)
        self.edge = LinkTransforms(hops, tilted.edge, tilted.edge, links, size)
        if size == TAKEN_AS_NORMAL:
            centre = self.window.centre[links, None]
            self.grid = _sampled_usages(self.bulk.plain, centre, self.window.precision[links, None])
        else:
            self.grid = _whole_usages(self.bulk.plain, size)
        self.log_terms = self.grid.log_weights(self.bulk.plain) + self.window.log_at(links, self.grid.usage)
        self.log_total = log_sum_exp(self.log_terms)

    def variance(self) -> Floats:
        shares = np.exp(self.log_terms - self.log_total[:, None])
        depth = self.grid.usage[:, :1] - self.grid.usage  # It is small, so its mean keeps more digits than the usage's.
        mean_depth = (shares * depth).sum(axis=1, keepdims=True)
        return (shares * (depth - mean_depth) ** 2).sum(axis=1)

    def stream_results(self, weighting: Weighting, streams: Ints) -> StreamResults:
        """The results of these streams, all of which are on the group's links."""
        links = self.hops.stream_link[streams]
        rows = np.searchsorted(self.links, links)
        capacity = self.hops.capacity[links, None]
        need = np.minimum(self.hops.stream_need[streams, None], capacity + 1)  # Any more would be refused no oftener.

        edge = self.edge.seen_by(weighting, streams, rows)
        bulk = self.bulk.seen_by(weighting, streams, rows)

        # On a link that its classes cannot fill, the edge's tilt is huge, and resolves only the fullest state.
        free_units = np.arange(need.max())
        nearly_full = capacity - free_units
        is_in_bulk = bulk.is_sharper_than(edge, nearly_full)
        log_weights = np.where(is_in_bulk, bulk.log_at(nearly_full), edge.log_at(nearly_full))
        log_terms = log_weights + self.window.log_at(links, nearly_full)
        log_refused = log_sum_exp(np.where(free_units < need, log_terms, -np.inf))

        grid = self.grid.take(rows)
        log_window = self.window.log_at(links, grid.usage)
        log_before_job = grid.log_weights(bulk, less=need)
        log_admitted = log_sum_exp(log_before_job + self.window.log_at(links, grid.usage - need))
        log_with_job = log_sum_exp(log_before_job + log_window)
        log_seen = log_sum_exp(grid.log_weights(bulk) + log_window)
        return StreamResults(
            log_odds=log_refused - (log_admitted + np.log(grid.spacing[:, 0])),
            log_shift=log_with_job - log_seen,
            log_mean=log_seen - self.log_total[rows],
        )
