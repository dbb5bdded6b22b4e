"""Convolution along one route, where a state is a single number, the usage."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gfgen.reference.contract import Advance
from gfgen.reference.convolution.routes import Route
from gfgen.reference.precision import Real
from gfgen.reference.streams import Stream

Line = dict[int, Real]
"""Weights by usage. A usage that cannot occur has no entry."""

SPARSE_LENGTH = 30
"""For a line shorter than this, it is taken to be quicker to list the usages of a product than to try them all."""
OPERATIONS_PER_PAIR = 0.5
"""A rough count. A dot product is rounded only once, so its terms are cheap."""


@dataclass(frozen=True)
class Arithmetic:
    """The numbers in which a convolution runs: true weights in mpmath, or ones in integers, to count states."""

    weights: Mapping[str, list[Real]]
    """By class, f(n)."""
    dot: Callable[[Iterable[tuple[Real, Real]]], Real]
    """The sum of the products of pairs."""
    advance: Advance


class RouteLines(NamedTuple):
    whole: Line
    """Of all the route's classes."""
    without_one: list[Line]
    """For each of its classes, the same with one copy of that class taken out."""


def lines_of(route: Route, arithmetic: Arithmetic) -> RouteLines:
    """Convolve the classes of a route.

    Running products from each end give the line without each class, with no division.
    """
    most_usage = route.most_usage()

    def product(first: Line, second: Line) -> Line:
        return _product(first, second, most_usage, arithmetic)

    other_copies = []
    all_copies = []
    for stream in route.streams:
        single = _line_of_one_copy(stream, arithmetic.weights[stream.name])
        others = _power(single, stream.copies - 1, most_usage, arithmetic)
        other_copies.append(others)
        all_copies.append(product(others, single))

    before: list[Line] = [{0: 1}]  # before[j] holds the classes that come before class j.
    for line in all_copies:
        before.append(product(before[-1], line))
    after: list[Line] = [{0: 1}]  # after[j] holds those that come after it.
    for line in reversed(all_copies[1:]):
        after.insert(0, product(after[0], line))

    without_one = [product(product(before[j], after[j]), others) for j, others in enumerate(other_copies)]
    return RouteLines(whole=before[-1], without_one=without_one)


def _line_of_one_copy(stream: Stream, weights: list[Real]) -> Line:
    """All the numbers of jobs that fit inside a guarantee have the usage 0, and their weights add up."""
    line: Line = {}
    for jobs, weight in enumerate(weights):
        if weight:
            usage = stream.usage(jobs)
            line[usage] = line.get(usage, 0) + weight
    return line


def _product(first: Line, second: Line, most_usage: int, arithmetic: Arithmetic) -> Line:
    """The convolution (11.2) of two lines, up to `most_usage`."""
    short, long = sorted((first, second), key=len)
    if not short:  # The summation may have dropped every usage that fits.
        return {}
    totals: Iterable[int] = range(min(short) + min(long), min(max(short) + max(long), most_usage) + 1)
    if len(short) < SPARSE_LENGTH:
        totals = sorted({a + b for a in short for b in long if a + b <= most_usage})
    product = {}
    for total in totals:
        pairs = [(weight, long[total - usage]) for usage, weight in short.items() if total - usage in long]
        arithmetic.advance(OPERATIONS_PER_PAIR * len(pairs))
        if pairs:
            product[total] = arithmetic.dot(pairs)
    return product


def _power(line: Line, copies: int, most_usage: int, arithmetic: Arithmetic) -> Line:
    """The convolution of so many copies of a line, by repeated squaring."""
    power: Line = {0: 1}
    for bit in f"{copies:b}":
        power = _product(power, power, most_usage, arithmetic)
        if bit == "1":
            power = _product(power, line, most_usage, arithmetic)
    return power
