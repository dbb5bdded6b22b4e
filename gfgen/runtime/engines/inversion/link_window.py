"""Where the circle of a link with any traffic lies: its tilt, its window, and the nodes that count.

`kernels` explains those. Here they come from the laws alone: the tilt from their moments, the window from Chernoff
bounds, and the nodes from their decay.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints
from gfgen.runtime.engines.inversion.kernels import LEAST_TILT, TARGET_OFFSET, link_depth
from gfgen.runtime.engines.tilt_search import find_tilt
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.table_law import TableLaw

LEAST_LINK_VARIANCE = 1e-3  # It is added to every variance, so that a usage that is certain still has a window.
# Every shift gives a true Chernoff bound. These multiples of a Poisson law's best one are tried, upwards and downwards.
CHERNOFF_MULTIPLES = (0.2, 1.0, 4.0)
SHARE_OF_WAY_TO_POLE = 0.9  # A shift goes no further, since the bound is infinite at a pole.

# The search for nodes. None of these affects the error bound, only the time.
SMALL_CIRCLE = 128  # Up to this size, all nodes are taken without a search.
# A table's decay is at most 1/2 for each copy, so tables can rule out a node only with over twice the depth in copies.
LEAST_COPIES_PER_DEPTH = 3
# Each round cuts every arc into pieces. Few rounds are best while NumPy's overhead rules, and few pieces after that.
PIECES_FOR_SMALL_LAWS = 16
PIECES_FOR_LARGE_LAWS = 4
LARGE_LAW_ENTRIES = 1e4
MOST_DECAYS_AT_ONCE = 2**23  # With more arcs times classes than this, the search stops and takes all that are left.


class TiltedLaws(NamedTuple):
    """A link's laws under a tilt, and by point the moments of their total usage. Beyond a pole the mean is NaN."""

    laws: Sequence[Law]
    mean: Floats
    variance: Floats


class LinkWindow(NamedTuple):
    """The tilted laws of a link, and where their usage lies. The arrays are by point."""

    laws: Sequence[Law]
    depth: float
    tilt: Floats  # It is never zero.
    capacity: Floats  # It is cut to the least at which nothing is ever blocked.
    most_usage: Floats
    variance: Floats
    half: Floats  # How far from the capacity the window must reach.
    tail_slope: Floats  # The bound on the tails grows by no more than exp of this for each unit nearer to the mean.

    def take(self, points: Ints) -> LinkWindow:
        return LinkWindow(
            laws=[law.take(points) for law in self.laws],
            depth=self.depth,
            tilt=self.tilt[points],
            capacity=self.capacity[points],
            most_usage=self.most_usage[points],
            variance=self.variance[points],
            half=self.half[points],
            tail_slope=self.tail_slope[points],
        )


class LikelyUsages(NamedTuple):
    """By point, the usages beyond each of which lies a probability of at most exp(-depth)."""

    low: Floats
    high: Floats
    tail_slope: Floats  # The larger of the two shifts that showed it.


def over_all_copies(laws: Sequence[Law], values: Iterable[Array]) -> Array:
    """The sum over all copies of all classes, from each law's values of the shape (points, classes, ...)."""
    first, *rest = [np.einsum("pc,pc...->p...", law.copies, by_class) for law, by_class in zip(laws, values)]
    return sum(rest, first)


def link_window(part: MixedPart, rtol: float) -> LinkWindow:
    """Tilt the mean usage to the capacity, or as near as the usage can go, and bound its tails there."""
    largest_need = max(part.layout.steps)
    supports = [law.support for law in part.laws]
    least = over_all_copies(part.laws, [support.least for support in supports])
    most = over_all_copies(part.laws, [support.most for support in supports])
    capacity = np.minimum(part.capacity[:, 0], most + largest_need)
    can_block = capacity < most + largest_need
    needs_tilt = can_block & (most > least)

    highest_target = np.maximum(most, least + 2 * TARGET_OFFSET) - TARGET_OFFSET
    target = np.where(needs_tilt, np.clip(capacity, least + TARGET_OFFSET, highest_target), np.nan)
    tilt, tilted = find_tilt(
        lambda trial: _with_moments([law.at(trial[:, None]) for law in part.laws]),
        target,
        np.zeros(len(target)),
        at_start=_with_moments(part.laws),
    )
    is_light = ~needs_tilt | (tilt > 0)
    tilt = np.where(is_light, np.maximum(tilt, LEAST_TILT), tilt - LEAST_TILT)

    variance = tilted.variance + LEAST_LINK_VARIANCE
    depth = link_depth(rtol, variance.max())
    likely = _likely_usages(tilted.laws, variance, largest_need, depth, least, most)
    # Kernels look up to one need below the capacity, and the law that an arrival sees lies up to one need away.
    half = np.maximum(likely.high - capacity, capacity - likely.low) + 2 * largest_need + 1
    half = np.where(can_block, half, 1)
    return LinkWindow(tilted.laws, depth, tilt, capacity, most, variance, half, likely.tail_slope)


def _with_moments(laws: Sequence[Law]) -> TiltedLaws:
    mean = over_all_copies(laws, [law.mean for law in laws])
    variance = over_all_copies(laws, [law.variance for law in laws])
    is_beyond_pole = mean < 0
    for law in laws:
        pole_distance = law.pole_distance
        if pole_distance is not None:
            is_beyond_pole |= pole_distance.min(axis=1) <= 0
    return TiltedLaws(laws, np.where(is_beyond_pole, np.nan, mean), variance)


def _likely_usages(
    laws: Sequence[Law], variance: Floats, largest_need: int, depth: float, least: Floats, most: Floats
) -> LikelyUsages:
    """By Chernoff's bound, a usage beyond (ln E exp(s usage) + depth) / s has a chance below exp(-depth).

    That is an upper end for a shift s above zero, and a lower end for one below. For Poisson jobs of one need a, the
    best shift for a distance x is ln(1 + a x / variance) / a, and x is about Bernstein's.
    """
    distance = np.sqrt(2 * depth * variance) + largest_need * depth / 3
    poisson_shift = np.log1p(largest_need * distance / variance) / largest_need
    upward = poisson_shift[:, None] * np.array(CHERNOFF_MULTIPLES)
    downward = -upward
    for law in laws:
        pole_distance = law.pole_distance
        if pole_distance is not None:
            upward = np.minimum(upward, SHARE_OF_WAY_TO_POLE * pole_distance.min(axis=1, keepdims=True))
    shifts = np.concatenate([upward, downward], axis=1)
    by_law = [law.log_mgf(shifts[:, None].repeat(law.copies.shape[1], axis=1)) for law in laws]
    ends = (over_all_copies(laws, by_law) + depth) / shifts
    count = len(CHERNOFF_MULTIPLES)
    high = np.fmin(np.fmin.reduce(ends[:, :count], axis=1), most)  # A shift that overflows gives NaN, and is ignored.
    low = np.fmax(np.fmax.reduce(ends[:, count:], axis=1), least)
    is_used = (ends == high[:, None]) | (ends == low[:, None])
    return LikelyUsages(low, high, np.where(is_used, np.abs(shifts), 0).max(axis=1))


def nodes_that_count(window: LinkWindow, size: int) -> Ints:
    """The nodes from 0 to size / 2 at which the characteristic function may exceed exp(-depth), at any of the points.

    The root of the decay changes with the angle by no more than deviation / sqrt(2) for each radian. So its value in
    the middle of an arc can rule out the whole arc. The arcs that remain are cut up, until they are single nodes.
    The decay must pass the depth by 1, since the sums of a table leave out one copy, which takes up to 1/2 with it.
    """
    laws = window.laws
    if sum(law.copies.sum(axis=1).min() for law in laws) <= LEAST_COPIES_PER_DEPTH * window.depth:
        laws = [law for law in laws if not isinstance(law, TableLaw)]
    are_large = sum(law.copies.size * law.entries for law in laws) > LARGE_LAW_ENTRIES
    pieces = PIECES_FOR_LARGE_LAWS if are_large else PIECES_FOR_SMALL_LAWS
    decays_per_arc = sum(law.copies.size for law in laws)
    root_per_node = math.sqrt(2 * window.variance.max()) * math.pi / size

    last = size // 2
    starts = np.zeros(1, np.int64)
    width = pieces ** math.ceil(math.log(last + 1, pieces))
    while laws and size > SMALL_CIRCLE and width > 1 and len(starts) * decays_per_arc < MOST_DECAYS_AT_ONCE:
        width //= pieces
        starts = (starts[:, None] + width * np.arange(pieces)).ravel()
        starts = starts[starts <= last]
        middles = np.minimum(starts + width // 2, last)
        decay = over_all_copies(laws, [law.decay(middles[None], size) for law in laws]).min(axis=0)
        is_ruled_out = decay > (math.sqrt(window.depth + 1) + root_per_node * (width // 2)) ** 2
        starts = starts[~is_ruled_out]
    nodes = (starts[:, None] + np.arange(min(width, last + 1))).ravel()
    return nodes[nodes <= last]
