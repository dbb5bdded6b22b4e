"""The engine that inverts the generating function of Poisson classes on one resource, at any number of points.

It finds each point's tilt and window, and gives points with like windows one circle. `poisson_circle` holds the
formulas, and `one_point` is the fast path. The cost does not grow with the capacity.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Complexes, Estimate, Floats, Ints, alike, batches, turned
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.ranges import within
from gfgen.runtime.engines.contract import Answer, Bid
from gfgen.runtime.engines.inversion.kernels import LEAST_TILT, TARGET_OFFSET, link_depth, link_kernels
from gfgen.runtime.engines.inversion.one_point import invert_in_floats
from gfgen.runtime.engines.inversion.poisson_circle import (
    NodeSums,
    PoissonCircle,
    node_sums,
    nodes_beside_peak,
    poisson_half_window,
)
from gfgen.runtime.engines.link_in_floats import LinkShares, PoissonLinkEngine
from gfgen.runtime.engines.tilt_search import find_tilt
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share

# Costs, fitted to timings. A term is one class at one node.
POISSON_INVERSION_FIXED_WORK = 4e5
POISSON_INVERSION_POINT_WORK = 2e3
NODES_PER_UNIT_OF_NEED = 30  # A need of a units can give a / 2 peaks, each of about 60 nodes.
POISSON_BYTES_PER_TERM = 50
# What each point of a batch is charged. It is less for a term, since the points share their turns. The least charge is
# fitted, and keeps a batch of a few dozen nodes in the cache.
POISSON_BATCH_BYTES_PER_TERM = 10
POISSON_LEAST_BATCH_BYTES = 12_000

LARGEST_TILT_EXPONENT = 700  # exp(t a) is held below exp(709), where doubles end, so that a zero load times it is zero.
LOG_G_ROUNDINGS = 4  # ln g is the sum of a few terms, none of which is larger than itself.


class PoissonInversion(PoissonLinkEngine):
    name = "inversion"

    def bid(self, part: PoissonPart, options: Options, rival: float) -> Bid | None:
        if rival <= POISSON_INVERSION_FIXED_WORK:
            return None
        terms = _likely_terms(part.layout.steps)
        work = POISSON_INVERSION_FIXED_WORK + len(part.loads) * (POISSON_INVERSION_POINT_WORK + terms)
        return Bid(work, POISSON_BYTES_PER_TERM * terms, functools.partial(poisson_by_inversion, part))

    def in_floats(self, capacity: float, needs: list[int], loads: list[float], rtol: float) -> LinkShares | None:
        return invert_in_floats(capacity, needs, loads, rtol)


def _likely_terms(needs: list[int]) -> int:
    return NODES_PER_UNIT_OF_NEED * max(needs) * len(needs)


class TiltedJobs(NamedTuple):
    """Poisson classes under a tilt."""

    jobs: Floats  # (points, classes): their mean numbers.
    mean: Floats  # (points, 1): of the usage.
    variance: Floats  # (points, 1)


class TiltedPoints(NamedTuple):
    """Some points of a link. The first two have the shape (points, 1), and the others (points, classes)."""

    capacity: Floats
    tilt: Floats
    loads: Floats
    jobs: Floats


def poisson_by_inversion(part: PoissonPart, options: Options) -> Answer:
    """The shares and ln g of a part with one resource.

    A class that never fits is always blocked, and leaves the others alone. Where no class that fits has any load, the
    link is idle and admits them all. Only the other points need a circle.
    """
    needs = np.array(part.layout.steps, float)
    fits = needs <= part.capacity
    loads = part.loads * fits
    shares = Estimate(np.empty((len(Share), *loads.shape)), np.zeros((len(Share), *loads.shape)))
    shares.value[Share.BLOCKED] = ~fits
    shares.value[Share.ADMITTED] = fits
    log_g = Estimate(np.zeros(len(loads)), np.zeros(len(loads)))
    busy = np.flatnonzero(loads.any(axis=1))
    if not len(busy):
        return Answer(shares, log_g)

    capacity = part.capacity[busy]
    loads = loads[busy]
    tilt, tilted = _tilt_to_capacity(capacity, needs, loads)
    depth = link_depth(options.rtol, tilted.variance.max())
    half_window = poisson_half_window(tilted.variance, max(part.layout.steps), depth)
    bytes_each = max(POISSON_BATCH_BYTES_PER_TERM * _likely_terms(part.layout.steps), POISSON_LEAST_BATCH_BYTES)
    for group in alike(np.ceil(np.log2(half_window))):
        for run in batches(len(group), bytes_each, options.max_memory):
            rows = group[run]
            points = TiltedPoints(capacity[rows], tilt[rows], loads[rows], tilted.jobs[rows])
            answer = _invert_poisson_points(points, needs, 2 * int(half_window[rows].max()), depth)
            shares.put((slice(None), busy[rows]), answer.sums)
            log_g.put(busy[rows], answer.log_g)
    shares = within(shares, 1.0)
    if not fits.all():
        shares.value[Share.BLOCKED, ~fits] = 1.0
        shares.value[Share.ADMITTED, ~fits] = 0.0
        shares.error[:, ~fits] = 0.0
    return Answer(shares, log_g)


def _tilt_to_capacity(capacity: Floats, needs: Floats, loads: Floats) -> tuple[Floats, TiltedJobs]:
    """The tilts, in the shape (points, 1), that bring the mean usage to the capacity.

    None need be higher than that at which one class alone gets there. With that bound, steps need no other limit.
    """
    column = needs[:, None]

    def jobs_at(tilt: Floats) -> TiltedJobs:
        jobs = loads * np.exp(np.minimum(tilt * needs, LARGEST_TILT_EXPONENT))
        return TiltedJobs(jobs, jobs @ column, jobs @ (column * column))

    target = capacity + TARGET_OFFSET
    by_class = np.log(target / needs / loads) / needs
    highest = by_class.min(axis=1, keepdims=True, initial=LARGEST_TILT_EXPONENT)
    return find_tilt(jobs_at, target, np.full(target.shape, -LEAST_TILT), highest=highest - LEAST_TILT, reach=np.inf)


def _poisson_nodes(least_jobs: Floats, needs: Ints, size: int, depth: float) -> tuple[Ints, Complexes]:
    """The nodes at which the characteristic function may exceed exp(-depth), and the turns there by class and node.

    `least_jobs` is by class, for all the points. The busiest class rules out all angles but those at which its jobs
    turn by nearly whole circles, which are the peaks. Then all the classes together rule out more.
    """
    busiest = least_jobs.argmax()
    need = int(needs[busiest])
    nodes = np.arange(nodes_beside_peak(least_jobs[busiest], need, size, depth))
    if need > 1:
        peaks = np.arange(need // 2 + 1)[:, None] * size // need
        nodes = np.unique(np.clip(peaks + np.append(nodes, -nodes), 0, size // 2))
    turns = turned(needs[:, None] * nodes, size)
    counts = least_jobs @ turns.real >= -depth
    return nodes[counts], turns.compress(counts, axis=1)


def _invert_poisson_points(points: TiltedPoints, needs: Floats, size: int, depth: float) -> Answer:
    """The answer at some points, from one circle of `size` nodes."""
    capacity, tilt, loads, jobs = points
    nodes, turns = _poisson_nodes(jobs.min(axis=0), needs.astype(np.int64), size, depth)
    sums = node_sums(jobs, turns, link_kernels(tilt, capacity, nodes, size))
    turned_by_class = NodeSums(*[by_class[:, :-1] for by_class in sums])
    plain = NodeSums(*[by_class[:, -1:] for by_class in sums])

    is_light = tilt > 0
    exponents = np.minimum(tilt * needs, LARGEST_TILT_EXPONENT)
    growth = np.expm1(exponents)
    log_scale = (loads * growth).sum(axis=1, keepdims=True) - tilt * capacity
    circle = PoissonCircle(capacity, tilt, np.exp(log_scale * is_light), depth, plain)

    blocked = circle.blocked(needs, growth, turned_by_class)
    heavy = circle.admitted_if_heavy(np.exp(exponents), turned_by_class)
    by_subtraction = is_light | (blocked.error < heavy.error)
    admitted = Estimate(
        np.where(by_subtraction, 1 - blocked.value, heavy.value), np.where(by_subtraction, blocked.error, heavy.error)
    )
    shares = Estimate(np.array([blocked.value, admitted.value]), np.array([blocked.error, admitted.error]))

    log_unit = np.where(is_light, loads.sum(axis=1, keepdims=True), jobs.sum(axis=1, keepdims=True) - tilt * capacity)
    log_g = (log_unit + np.log(circle.total))[:, 0]
    return Answer(shares, Estimate(log_g, circle.relative_error[:, 0] + LOG_G_ROUNDINGS * EPSILON * log_g))
