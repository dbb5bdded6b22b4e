"""Chooses the order of the routes, and whether to drop unlikely usages, by estimating the work of each choice.

Nothing here bears on the answer's digits. The constants of the cost were fitted to timings, and are rough.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.reference.convolution.lines import OPERATIONS_PER_PAIR
from gfgen.reference.convolution.method import OPERATIONS_PER_TABLE_ENTRY
from gfgen.reference.convolution.routes import Route
from gfgen.reference.precision import mp
from gfgen.reference.streams import Stream
from gfgen.reference.summation.frontiers import frontiers_of

MOST_KEYS = 2**62
"""Keys and units are 64-bit integers."""

# The cost of a move: looking it up, and then the products of long integers, for each pair of their bits.
OPERATIONS_PER_LOOK_UP = 0.25
OPERATIONS_PER_BIT_PAIR = 5e-7
OPERATIONS_PER_USAGE = 40
"""The NumPy calls that each usage makes, however few its moves."""
PRODUCTS_PER_CLASS = 3
"""A class is convolved into the running products from both ends, and once more to leave it out."""
BYTES_PER_STATE = 150
"""Besides the bits of its weight."""

# Dropping usages can leave a tiny value unconfirmed, so it is kept for long runs that it shortens by much.
LEAST_OPERATIONS_TO_DROP = 1e7
LEAST_GAIN_FROM_DROPPING = 2

PROBES = 256
"""The random descents from which the number of states is estimated."""
SURVEY_DIGITS = 15
"""The precision of the tables from which the lines are sized up."""


class Schedule(NamedTuple):
    routes: list[Route]
    drops: bool
    """Whether usages that are too unlikely to show in the working precision are left out."""
    operations_per_move: list[float]
    """By route."""
    operations: float
    memory: float
    """In bytes."""


class _Spread(NamedTuple):
    """The usage of one copy of a class, in the free law."""

    mean: float
    variance: float
    bit_range: float
    """The binary logarithm of its greatest weight over its least."""


class _Line(NamedTuple):
    """What is expected of a route's line."""

    route: Route
    least: int
    most: int
    """The usages run from `least` to this."""
    bits: float
    """Of its largest weight, as an integer."""
    job_counts: list[float]
    """For each of its classes, how many weights are kept."""

    @property
    def spacing(self) -> int:
        """Every usage is a multiple of this."""
        return math.gcd(*(increase for stream in self.route.streams for increase in stream.usage_increases))

    @property
    def length(self) -> int:
        return (self.most - self.least) // self.spacing + 1

    @property
    def operations(self) -> float:
        """To convolve its classes and to tally them."""
        operations = float(OPERATIONS_PER_USAGE * self.length)
        for stream, job_count in zip(self.route.streams, self.job_counts):
            operations += OPERATIONS_PER_TABLE_ENTRY * (stream.most_jobs + 1)
            if len(self.route.streams) > 1 or stream.copies > 1:
                pairs = PRODUCTS_PER_CLASS * job_count * self.length + math.log2(stream.copies) * self.length**2
                operations += OPERATIONS_PER_PAIR * pairs
        return operations


def schedule_of(routes: Sequence[Route]) -> Schedule | None:
    """The cheapest schedule at the working precision, or None if no order has keys that fit in 64 bits."""
    spreads = {stream.name: _spread_of(stream) for route in routes for stream in route.streams}
    whole = _cheapest([_whole_line(route, spreads) for route in routes], drops=False)
    if whole is None or whole.operations < LEAST_OPERATIONS_TO_DROP:
        return whole
    trimmed = _cheapest([_trimmed_line(route, spreads) for route in routes], drops=True)
    if trimmed is not None and trimmed.operations * LEAST_GAIN_FROM_DROPPING < whole.operations:
        return trimmed
    return whole


def _spread_of(stream: Stream) -> _Spread:
    with mp.workdps(SURVEY_DIGITS):
        logs = np.array([float(mp.log(weight)) for weight in stream.table().weights])
    chances = np.exp(logs - np.logaddexp.reduce(logs))
    usages = np.maximum(np.arange(len(logs)) - float(stream.guarantee), 0) * stream.step
    mean = chances @ usages
    return _Spread(float(mean), float(chances @ (usages - mean) ** 2), float(np.ptp(logs)) / math.log(2))


def _most_usage(route: Route) -> int:
    """The most that fits, or that the route's classes can ask for with one job more."""
    asked = sum(stream.copies * stream.usage(stream.most_jobs) + stream.step for stream in route.streams)
    return min(route.most_usage(), asked)


def _whole_line(route: Route, spreads: Mapping[str, _Spread]) -> _Line:
    most = _most_usage(route)
    bit_ranges = [
        spreads[stream.name].bit_range * min(stream.copies, most / max(stream.usage(stream.most_jobs), 1))
        for stream in route.streams
    ]
    job_counts = [stream.most_jobs + 1.0 for stream in route.streams]
    return _Line(route, 0, most, mp.prec + max(bit_ranges), job_counts)


def _trimmed_line(route: Route, spreads: Mapping[str, _Spread]) -> _Line:
    """The usage is taken to be normal, so its weight falls to 2^-p at sqrt(2 p ln 2) standard deviations."""
    deviations = math.sqrt(2 * mp.prec * math.log(2))
    mean = sum(stream.copies * spreads[stream.name].mean for stream in route.streams)
    reach = deviations * math.sqrt(sum(stream.copies * spreads[stream.name].variance for stream in route.streams))
    most = min(_most_usage(route), math.ceil(mean + reach))
    least = max(math.floor(min(mean, most) - reach), 0)
    job_counts = [
        min(stream.most_jobs, 2 * deviations * math.sqrt(spreads[stream.name].variance) / stream.step) + 1
        for stream in route.streams
    ]
    return _Line(route, least, most, mp.prec, job_counts)


def _cheapest(lines: list[_Line], drops: bool) -> Schedule | None:
    """The best of a few orders. With the shortest line first, the longest is the one that is only looked up."""
    shortest_first = sorted(lines, key=lambda line: line.length)
    by_width = sorted(shortest_first, key=lambda line: len(line.route.resources))
    orders = [shortest_first, lines, _sweep(shortest_first, by_width[0]), _sweep(shortest_first, by_width[-1])]
    schedules = [_estimated(order, drops) for order in orders]
    return min(filter(None, schedules), key=lambda schedule: schedule.operations, default=None)


def _sweep(lines: list[_Line], start: _Line) -> list[_Line]:
    """An order for a mesh. Each route is the one that leaves the fewest resources begun and not finished."""
    order = [start]
    waiting = [line for line in lines if line is not start]
    begun = set(start.route.resources)
    while waiting:
        users = np.bincount([i for line in waiting for i in line.route.resources])
        growths = [sum(int(i not in begun) - int(users[i] == 1) for i in line.route.resources) for line in waiting]
        order.append(waiting.pop(growths.index(min(growths))))
        begun.update(order[-1].route.resources)
    return order


def _estimated(order: list[_Line], drops: bool) -> Schedule | None:
    """A frontier has no more states than keys, than moves that lead to it, or than ways to fill its open routes.

    A route is open while it shares a resource with one that is still to come.
    """
    routes = [line.route for line in order]
    frontiers = frontiers_of(routes)
    if max(frontier.key_count for frontier in frontiers) > MOST_KEYS:
        return None

    operations = sum(line.operations for line in order)
    operations_per_move = []
    memory = 0.0
    moves = 1.0
    for index, line in enumerate(order[:-1]):
        still_used = {i for route in routes[index:] for i in route.resources}
        open_lines = [earlier for earlier in order[:index] if still_used.intersection(earlier.route.resources)]
        fillings, with_this_route = _fillings([*open_lines, line])
        states = min(fillings, moves, frontiers[index].key_count)
        moves = states * with_this_route / max(fillings, 1)

        bits_before = sum(earlier.bits for earlier in order[:index])
        bits_after = sum(later.bits for later in order[index + 1 :])
        bit_pairs = line.bits * (bits_before + bits_after) + bits_before * bits_after
        operations_per_move.append(OPERATIONS_PER_LOOK_UP + OPERATIONS_PER_BIT_PAIR * bit_pairs)
        operations += moves * operations_per_move[-1]
        memory += states * (BYTES_PER_STATE + (bits_before + line.bits + bits_after) / 8)
    return Schedule(routes, drops, [*operations_per_move, 0.0], operations, memory)


def _fillings(lines: Sequence[_Line]) -> tuple[float, float]:
    """About how many combinations of usages fit together: of all these lines but the last, and of all of them.

    This is Knuth's estimate of the size of a tree: the mean, over random descents, of the product of the choices met.
    """
    random = np.random.default_rng(0)
    free = np.tile(np.array(lines[0].route.shared_units, float), (PROBES, 1))  # (probes, resources)
    products = np.ones(PROBES)
    counts = [1.0]
    for line in lines:
        crossed = line.route.resources
        needs = np.array(line.route.direction, float)[crossed]
        most_usage = np.minimum((free[:, crossed] // needs).min(axis=1), line.most)
        choices = np.maximum((most_usage - line.least) // line.spacing + 1, 0)
        products *= choices
        counts.append(float(products.mean()))
        usages = line.least + line.spacing * np.floor(random.random(PROBES) * choices)
        free[:, crossed] -= usages[:, None] * needs
    return counts[-2], counts[-1]
