"""Endless queues. Each gets a limit that is too far out to change any digit, so every method has only finite sums."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from gfgen.errors import ModelError, TooLargeError
from gfgen.model import JobClass, Model
from gfgen.reference.precision import mp
from gfgen.reference.streams import Stream
from gfgen.symbolic import Factor
from gfgen.symbolic.forms import form_of

FIRST_LIMIT = 64
LAST_LIMIT = 2**20
"""The limit doubles from the first to the last, at which a table takes about a minute."""

FAR_OUT = 10**30
"""A number of jobs at which the ratio of the weights has all but reached its limit."""


def with_limits_on_endless_queues(model: Model) -> Model:
    """The model has no parameters. The limits suit the working precision."""
    if not any(job.is_endless for job in model.classes):
        return model
    classes = [replace(job, limit=_harmless_limit(job)) if job.is_endless else job for job in model.classes]
    return replace(model, classes=classes)


def _harmless_limit(job: JobClass) -> int:
    """Beyond any listed rates, the ratio of the weights is monotone up to the servers, and again from there on.

    So with r its greatest value at those ends, the terms n f(n) beyond a limit L add up to less than
    L f(L) / (1 - r)^2.
    """
    stream = Stream(Factor(job, *form_of(job), {}, {}), needs={}, guarantee=Fraction(0), ceiling=FAR_OUT, copies=1)
    if stream.most_jobs < FAR_OUT:  # Arrivals stop.
        return stream.most_jobs + 1
    if stream.weight_ratio(FAR_OUT) >= 1:
        raise ModelError(
            f"class {job.name!r}: its endless queue is overloaded, since jobs arrive at least as fast as they can leave"
        )
    limit = max(FIRST_LIMIT, stream.listed_rates)
    while limit <= LAST_LIMIT:
        ratio = max(stream.weight_ratio(jobs) for jobs in (limit, max(limit, int(job.servers) - 1), FAR_OUT))
        if ratio < 1:
            weights = replace(stream, ceiling=limit).table().weights
            if limit * weights[-1] < mp.eps * (1 - ratio) ** 2 * mp.fsum(weights[1:]):
                return limit
        limit *= 2
    raise TooLargeError(f"class {job.name!r}: a reference would follow its endless queue past {LAST_LIMIT:,} jobs")
