"""A stream is one class of any kind: its rates and bounds, the table of its weights, and in the end its sums."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gfgen.portable.circle import Total
from gfgen.portable.machine import BAD_RATE, INFINITY, UNSET, Floats, Workspace, log, refuse, rint, spend, zeros
from gfgen.portable.results import EPSILON, is_accurate

NO_LIMIT = 1e15  # More jobs or units than any capacity holds, and still a whole number in doubles.
DEAD_LOG_WEIGHT = -850.0  # A table ends where ln f(n) has fallen this far. Doubles end at exp(-745).
# A logarithm is split into a multiple of this, and those add up exactly, and a small rest.
LOG_GRID = 2.0**-20
RATIO_ROUNDINGS = 3  # For lambda, mu and their quotient. The logarithm's own grows with its size.
LARGEST_WEIGHT_RATIO = 1e250  # A ratio of weights is cut here, so that a rate times it cannot overflow.
ENTRY_OPERATIONS = 60  # To make one entry of a table.
MEASURE_ROUNDINGS = 8  # A margin for the last quotients.

Rate = Callable[[float, Floats], float]  # From k and a class's constants.


@dataclass
class Sums:
    """Means over the states, for one copy of a class."""

    stopped: Total  # The chance that one more job would be blocked.
    jobs: Total
    lost: Total  # The rate of the arrivals that are blocked.
    offered: Total
    overshoot: Total  # The rate that clipping at zero adds.
    waiting: Total  # The jobs that wait for a server,
    busy: Total  # and those that have one.


@dataclass
class Stream:
    # The model gives these.
    arrival: Rate  # lambda(k)
    service: Rate  # mu(k + 1)
    constants: Floats
    step: int  # The usage that one job adds.
    copies: float
    limit: float
    guarantee: int = 0  # The usage that is set aside for it, and so is not counted.
    servers: float = 0.0  # None if it is 0.
    abandonment: float = 0.0  # The rate at which one job that waits gives up.
    clipped: bool = False  # A negative arrival rate means zero.
    monotone: bool = False  # Beyond `listed` jobs, lambda / mu is monotone on each side of `servers`.
    listed: int = 0
    logarithmic: bool = False  # A rate is worked out in logarithms, which costs digits.
    tails: Floats = UNSET  # For batches: the chances of a size of at least 1, 2, ..., `batch`.
    batch: int = 0
    is_linear: bool = False  # No job waits, and the arrival rate is alpha + `beta` k.
    beta: float = 0.0
    # If it has a closed form, ln G(y) is `power` ln(1 + `ratio` y). The power is the sources of a binomial class, and
    # negative for a Pascal one. A power of 0 stands for Poisson, whose ln G(y) is `ratio` y.
    is_closed: bool = False
    power: float = 0.0
    ratio: float = 0.0
    # The stream's table, by the number of jobs n.
    max_jobs: float = 0.0  # Here it is sure to be blocked.
    length: int = 0
    rates: Floats = UNSET  # lambda(n). For batches, the rate of loss if no more than n fit.
    coarse: Floats = UNSET  # ln f(n) is the sum of this multiple of LOG_GRID,
    fine: Floats = UNSET  # and this rest.
    ratio_rounding: float = 0.0  # The error of each ln(f(n + 1) / f(n)), in units of EPSILON.
    # The stream's law under the present tilt.
    tilt: float = 0.0
    log_value: float = 0.0  # ln G(exp(tilt))
    mean: float = 0.0  # Of the usage of one copy.
    variance: float = 0.0
    shares: Floats = UNSET  # P(n), which is zero outside `first` to `last`.
    first: int = 0
    last: int = 0
    # What a solve finds.
    sums: Sums = UNSET
    chances: Floats = UNSET  # Of each number of jobs.


def usage_of(stream: Stream, jobs: int) -> int:
    return max(stream.step * jobs - stream.guarantee, 0)


def next_usage(stream: Stream, jobs: int) -> int:
    """What one more job adds: nothing inside the guarantee, and a whole step beyond it."""
    return usage_of(stream, jobs + 1) - usage_of(stream, jobs)


def growth_bound(stream: Stream, k: float) -> float:
    """A bound on f(k + 1) / f(k). A batch counts as its largest number of single arrivals."""
    return stream.arrival(k, stream.constants) * max(stream.batch, 1) / stream.service(k, stream.constants)


def only_falls_after(stream: Stream, k: float) -> bool:
    """Whether no weight beyond k jobs is greater than the one before it."""
    if not stream.monotone or k < stream.listed or growth_bound(stream, stream.max_jobs - 1) >= 1:
        return False
    return not (k < stream.servers < stream.max_jobs and growth_bound(stream, stream.servers - 1) >= 1)


def table_length(work: Workspace, stream: Stream) -> int:
    """Up to `max_jobs`, or to where arrivals stop or the weights have died out for good. It checks the rates."""
    fall = 0.0  # A bound on ln f(k) less the greatest before it.
    k = 0.0
    while True:
        spend(work, 1.0 * ENTRY_OPERATIONS + stream.batch)
        arrival = stream.arrival(k, stream.constants)
        if not (abs(arrival) < INFINITY and (stream.clipped or arrival >= 0)):
            refuse(work, BAD_RATE)
        if k >= stream.max_jobs or arrival <= 0:
            break
        if not 0 < stream.service(k, stream.constants) < INFINITY:
            refuse(work, BAD_RATE)
        fall = min(fall + log(growth_bound(stream, k)) / max(stream.batch, 1), 0)
        if fall < DEAD_LOG_WEIGHT and growth_bound(stream, k) < 1 and only_falls_after(stream, k):
            break
        k += 1
    return int(k) + 1


def tabulate(work: Workspace, stream: Stream) -> None:
    """ln f(n), from f(n + 1) mu(n + 1) = lambda(n) f(n). A closed form is given up for it."""
    stream.is_closed = False
    stream.length = table_length(work, stream)
    stream.rates = zeros(work, stream.length)
    stream.coarse = zeros(work, stream.length)
    stream.fine = zeros(work, stream.length)
    stream.shares = zeros(work, stream.length)
    stream.chances = zeros(work, stream.length)
    earlier = zeros(work, stream.batch + 1)
    steepest = 0.0
    for n in range(stream.length):
        arrival = stream.arrival(n, stream.constants)
        stream.rates[n] = arrival
        if stream.batch > 0:
            arrival = as_single_arrivals(stream, n, earlier)
        if n + 1 < stream.length:
            log_ratio = log(arrival / stream.service(n, stream.constants))
            multiple = rint(log_ratio / LOG_GRID) * LOG_GRID
            stream.coarse[n + 1] = stream.coarse[n] + multiple
            stream.fine[n + 1] = stream.fine[n] + (log_ratio - multiple)
            steepest = max(steepest, abs(log_ratio))
    stream.ratio_rounding = RATIO_ROUNDINGS + stream.batch + steepest
    if stream.logarithmic:  # Such a rate is the difference of two terms like ln n!, each of about n ln n.
        stream.ratio_rounding += 2 * stream.length * log(stream.length)


def as_single_arrivals(stream: Stream, n: int, earlier: Floats) -> float:
    """The rate of single arrivals that gives batches' weights, and in `rates` their rate of loss (Kaufman and Rege).

    mu(n + 1) f(n + 1) = lambda sum_i f(n - i) T(i + 1). `earlier` carries f(n - i) / f(n) from one n to the next.
    """
    earlier[0] = 1.0
    single = 0.0
    lost = 0.0
    excess = 0.0  # The mean jobs of a batch beyond its first i.
    for back in range(stream.batch):
        i = stream.batch - 1 - back
        excess += stream.tails[i]
        single += stream.rates[n] * earlier[i] * stream.tails[i]
        lost += stream.rates[n] * earlier[i] * excess
    stream.rates[n] = lost
    if single > 0:
        to_next = stream.service(n, stream.constants) / single
        for back in range(stream.batch):
            i = stream.batch - 1 - back
            earlier[i + 1] = min(earlier[i] * to_next, LARGEST_WEIGHT_RATIO)
    return single


def new_sums(work: Workspace) -> Sums:
    return Sums(
        stopped=Total(), jobs=Total(), lost=Total(), offered=Total(), overshoot=Total(), waiting=Total(), busy=Total()
    )


def add_weighted(total: Total, weight: float, chance: Total) -> None:
    total.value += weight * chance.value
    total.error += weight * chance.error


def add_count(stream: Stream, sums: Sums, n: int, present: Total, blocked: Total) -> None:
    """Take in the chance of n jobs, and the chance of n jobs with one more refused by a resource."""
    refused = present if n >= stream.max_jobs else blocked
    rate = max(stream.rates[n], 0)
    add_weighted(sums.stopped, 1, refused)
    add_weighted(sums.lost, rate, refused)
    add_weighted(sums.jobs, n, present)
    # If no job of a batch fits then all are lost, so that rate of loss is the offered one.
    add_weighted(sums.offered, stream.rates[0] if stream.batch > 0 else rate, present)
    add_weighted(sums.overshoot, rate - stream.rates[n], present)
    if stream.servers > 0:
        add_weighted(sums.waiting, max(n - stream.servers, 0), present)
        add_weighted(sums.busy, min(n, stream.servers), present)
    stream.chances[n] = present.value


def blocking_of(work: Workspace, sums: Sums) -> Total:
    """Call blocking (4.6). If no call ever arrives, one that did would meet the time blocking."""
    if sums.offered.value == 0 and sums.offered.error == 0:
        return sums.stopped
    value = sums.lost.value / sums.offered.value
    error = (sums.lost.error + abs(value) * sums.offered.error) / max(sums.offered.value - sums.offered.error, 0)
    return Total(value=value, error=error + MEASURE_ROUNDINGS * EPSILON * abs(value))


def sums_are_accurate(work: Workspace, sums: Sums) -> bool:
    blocking = blocking_of(work, sums)
    if not (is_accurate(blocking.value, blocking.error) and is_accurate(sums.stopped.value, sums.stopped.error)):
        return False
    return is_accurate(sums.jobs.value, sums.jobs.error) and is_accurate(sums.waiting.value, sums.waiting.error)
