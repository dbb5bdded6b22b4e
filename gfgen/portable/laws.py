"""The law of a stream is the distribution of its jobs if no resource blocked it, under a tilt exp(tilt usage)."""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.circle import MOST_TILT_STEPS, TARGET_OFFSET, TILT_CLOSENESS
from gfgen.portable.machine import INFINITY, Workspace, exp, floor, log, log1p, rint, spend, sqrt
from gfgen.portable.results import EPSILON, LEAST_WEIGHT
from gfgen.portable.streams import LOG_GRID, NO_LIMIT, Stream, tabulate, usage_of

TILT_OPERATIONS = 15  # For one entry of a table.
# The copies of a class share its rounding errors, but those move a ratio by little more than the root of their number.
COPY_DEVIATIONS = 50


@dataclass
class MixedPool:
    streams: list[Stream]
    count: int
    longest: int  # The largest step.
    ceiling: int  # The usage at which the pool alone fills a resource.
    tilt: float = 0.0
    mean: float = 0.0  # Of the usage of all the streams, under that tilt.
    variance: float = 0.0


def prepare_laws(work: Workspace, pool: MixedPool) -> None:
    """Find how far each stream can go. It keeps a closed form only if nothing but the resources bounds it."""
    for j in range(pool.count):
        stream = pool.streams[j]
        jobs_that_fit = min(floor((pool.ceiling + stream.guarantee) / stream.step), NO_LIMIT)
        stream.max_jobs = min(stream.limit, jobs_that_fit)
        is_unbounded = stream.guarantee == 0 and 0 < jobs_that_fit <= stream.limit
        if not (stream.is_closed and is_unbounded and stream.arrival(0, stream.constants) > 0):
            tabulate(work, stream)


def most_usage(pool: MixedPool) -> float:
    """The greatest usage that the streams' laws can have together."""
    total = 0.0
    for j in range(pool.count):
        stream = pool.streams[j]
        if not stream.is_closed:
            total += stream.copies * usage_of(stream, stream.length - 1)
        elif stream.power > 0:
            total += stream.copies * rint(stream.power) * stream.step
        else:
            return INFINITY
    return total


def pole_tilt(pool: MixedPool) -> float:
    """The least tilt at which a closed form has a pole."""
    least = INFINITY
    for j in range(pool.count):
        stream = pool.streams[j]
        if stream.is_closed and stream.ratio < 0:
            least = min(least, -log(-stream.ratio) / stream.step)
    return least


def tilted_ratio(stream: Stream) -> float:
    """`ratio` y on the circle, which for a Poisson stream is its mean jobs."""
    return stream.ratio * exp(stream.tilt * stream.step)


def tilt_closed(stream: Stream) -> None:
    ratio = tilted_ratio(stream)
    if stream.power == 0:
        stream.log_value = ratio
        stream.mean = ratio * stream.step
        stream.variance = stream.mean * stream.step
    else:
        stream.log_value = stream.power * log1p(ratio)
        stream.mean = stream.power * ratio / (1 + ratio) * stream.step
        stream.variance = stream.mean / (1 + ratio) * stream.step


def tilt_table(stream: Stream) -> None:
    """The tilt is split like the weights, and the peak comes off the exact halves before the rests are added."""
    coarse_tilt = rint(stream.tilt / LOG_GRID) * LOG_GRID
    fine_tilt = stream.tilt - coarse_tilt
    peak = -INFINITY
    for n in range(stream.length):
        peak = max(peak, stream.coarse[n] + stream.fine[n] + stream.tilt * usage_of(stream, n))
    peak = rint(peak)
    total = 0.0
    for n in range(stream.length):
        usage = usage_of(stream, n)
        stream.shares[n] = exp((stream.coarse[n] + coarse_tilt * usage - peak) + (stream.fine[n] + fine_tilt * usage))
        total += stream.shares[n]
    stream.log_value = peak + log(total)
    stream.first = stream.length
    stream.mean = 0.0
    for n in range(stream.length):
        share = stream.shares[n] / total
        stream.shares[n] = 0.0 if share < LEAST_WEIGHT else share
        if not share < LEAST_WEIGHT:
            stream.first = min(stream.first, n)
            stream.last = n
            stream.mean += share * usage_of(stream, n)
    stream.variance = 0.0
    for n in range(stream.first, stream.last + 1):
        offset = usage_of(stream, n) - stream.mean
        stream.variance += stream.shares[n] * offset * offset


def set_tilt(work: Workspace, pool: MixedPool, tilt: float) -> None:
    pool.tilt = tilt
    pool.mean = 0.0
    pool.variance = 0.0
    for j in range(pool.count):
        stream = pool.streams[j]
        stream.tilt = tilt
        if stream.is_closed:
            tilt_closed(stream)
        else:
            spend(work, 1.0 * TILT_OPERATIONS * stream.length)
            tilt_table(stream)
        pool.mean += stream.copies * stream.mean
        pool.variance += stream.copies * stream.variance


def tilt_to_ceiling(work: Workspace, pool: MixedPool, may_rise: bool) -> None:
    """Bring the mean usage near the ceiling, by Newton's steps on its logarithm inside a bracket.

    Any tilt gives right answers, and a poor one shows in the error.
    """
    target = max(min(pool.ceiling, most_usage(pool) - TARGET_OFFSET), TARGET_OFFSET)
    low = -INFINITY
    high = pole_tilt(pool)
    reach = 2.0  # The longest step that is allowed. It doubles, so that a distant tilt is soon bracketed.
    set_tilt(work, pool, 0.0 if high > 0 else high - 1 / pool.longest)
    if pool.tilt == 0 and pool.mean <= target and not may_rise:
        return
    for _ in range(MOST_TILT_STEPS):
        gap = pool.mean - target
        if gap * gap <= TILT_CLOSENESS * pool.variance and pool.variance < INFINITY:
            break
        newton = abs(log(target / pool.mean) * pool.mean / pool.variance)
        length = newton if newton < reach else reach
        reach *= 2
        if gap < 0:
            low = pool.tilt
        else:
            high = pool.tilt
        trial = pool.tilt + length if gap < 0 else pool.tilt - length
        set_tilt(work, pool, trial if low < trial < high else (low + high) / 2)


def table_rounding(pool: MixedPool) -> float:
    """The relative error that the tables' weights bring into a sum. It grows over the job counts that matter."""
    total = 0.0
    for j in range(pool.count):
        stream = pool.streams[j]
        if not stream.is_closed:
            copies = min(stream.copies, COPY_DEVIATIONS * sqrt(stream.copies))
            # A probability is the exponential of a rounded logarithm, which is no lower than ln LEAST_WEIGHT.
            total += copies * stream.ratio_rounding * (stream.last - stream.first + 1) - log(LEAST_WEIGHT)
    return EPSILON * total
