"""The details of a stream, from its sums."""

from __future__ import annotations

from gfgen.portable.machine import NAN, Floats, Workspace, exp, expm1, log
from gfgen.portable.results import (
    ABANDONED,
    ABANDONED_ERROR,
    ANSWER_TIME,
    BLOCKING,
    BLOCKING_ERROR,
    EPSILON,
    LATE,
    MEAN_JOBS,
    MEAN_JOBS_ERROR,
    MEAN_WAIT,
    MEAN_WAIT_ERROR,
    OFFERED,
    TIME_BLOCKING,
    TIME_BLOCKING_ERROR,
    TRAFFIC_BLOCKING,
    TRAFFIC_BLOCKING_ERROR,
)
from gfgen.portable.streams import MEASURE_ROUNDINGS, Stream, blocking_of


def late_rate(stream: Stream, time: float) -> float:
    """The rate of the jobs that are admitted, and whose service has not started `time` later.

    Jobs enter place n as often as they leave it. With c the rate at which all servers finish jobs, and a that of giving
    up, one behind j others is served with the chance c / (c + (j + 1) a). It then makes j + 1 moves, and the number
    that it could make in the time is negative binomial, or Poisson if a is 0.
    """
    quickening = stream.abandonment
    finishing = stream.servers * stream.service(0, stream.constants)
    span = -expm1(-quickening * time) / quickening if quickening > 0 else time
    log_chance = -(finishing + quickening) * time  # Of exactly as many moves as there are jobs ahead.
    too_few_moves = 0.0
    total = 0.0
    for ahead in range(stream.length - int(stream.servers) - 1):
        too_few_moves += exp(log_chance)
        giving_up = (ahead + 1) * quickening
        total += stream.chances[int(stream.servers) + 1 + ahead] * (giving_up + finishing * min(too_few_moves, 1))
        log_chance += log(span * (finishing + giving_up) / (ahead + 1))
    return total


def store_waits(details: Floats, start: int, stream: Stream) -> None:
    """The mean wait is by Little's law, with the rate at which jobs leave, served or not."""
    sums = stream.sums
    giving_up = sums.waiting.value * stream.abandonment
    relative = sums.waiting.error / sums.waiting.value + MEASURE_ROUNDINGS * EPSILON
    mean_wait = sums.waiting.value / (sums.busy.value * stream.service(0, stream.constants) + giving_up)
    details[start + MEAN_WAIT] = mean_wait
    details[start + MEAN_WAIT_ERROR] = mean_wait * (2 * relative + sums.busy.error / sums.busy.value)
    abandoned = min(giving_up / sums.offered.value, 1)
    details[start + ABANDONED] = abandoned
    details[start + ABANDONED_ERROR] = abandoned * (relative + sums.offered.error / sums.offered.value)
    details[start + LATE] = late_rate(stream, details[ANSWER_TIME]) / sums.offered.value


def store_stream(work: Workspace, details: Floats, start: int, stream: Stream, copies: float) -> None:
    """The details of a class that has so many copies."""
    sums = stream.sums
    blocking = blocking_of(work, sums)
    details[start + BLOCKING] = min(max(blocking.value, 0), 1)
    details[start + BLOCKING_ERROR] = blocking.error
    details[start + TIME_BLOCKING] = min(max(sums.stopped.value, 0), 1)
    details[start + TIME_BLOCKING_ERROR] = sums.stopped.error
    details[start + MEAN_JOBS] = max(sums.jobs.value, 0)
    details[start + MEAN_JOBS_ERROR] = sums.jobs.error
    details[start + OFFERED] = copies * sums.offered.value
    service = stream.service(0, stream.constants)
    if sums.waiting.value > 0:
        store_waits(details, start, stream)
    alpha = stream.arrival(0, stream.constants)
    if not (stream.is_linear and stream.beta < service):
        details[start + TRAFFIC_BLOCKING] = NAN
    elif stream.beta == 0 or alpha <= 0:
        details[start + TRAFFIC_BLOCKING] = details[start + BLOCKING]
        details[start + TRAFFIC_BLOCKING_ERROR] = blocking.error
    else:  # (6.4). Jobs are admitted as fast as they leave, which makes it a ratio in which nothing cancels.
        details[start + TRAFFIC_BLOCKING] = min((sums.lost.value - sums.overshoot.value) / alpha, 1)
        details[start + TRAFFIC_BLOCKING_ERROR] = (sums.lost.error + sums.overshoot.error) / alpha
