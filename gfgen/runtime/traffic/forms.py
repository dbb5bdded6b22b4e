"""The contract of the printed formulas. The generator prints one class for each form of traffic in a model.

Classes that differ only in their numbers have one form. Each function takes that form's constants after the arguments
shown here, as arrays of the shape (points, classes, 1), or (points, classes, entries) for a list of rates. What it
returns need only broadcast against them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from gfgen.runtime.base.arrays import Numbers


class ClosedFormula(Protocol):
    """A class's factor G in closed form. G_k is its k-th derivative, on the circle y = r (1 + u) of the radius r."""

    # () -> where the closed form holds. None if it always does.
    holds: Callable[..., Numbers] | None
    # (r, k) -> ln G_k(r), the slope of that in r, and the variance of the number of jobs.
    moments: Callable[..., tuple[Numbers, Numbers, Numbers]]
    # (r, u, k) -> ln G_k(y) - ln G_k(r).
    log_change: Callable[..., Numbers]
    # (r, u, k) -> how much `log_change` grows from k to k + 1. None for Poisson traffic, where it does not.
    log_bias: Callable[..., Numbers] | None
    # (r, v, k) -> a lower bound on minus the real part of `log_change`, where v = -Re u = 1 - cos(angle).
    decay: Callable[..., Numbers]
    # (k) -> the most jobs that G_k allows. None if there is no end.
    most: Callable[..., Numbers] | None
    # (k) -> the radius at which G_k has its pole. None if it has none.
    pole: Callable[..., Numbers] | None


class Form(Protocol):
    """The rates of one form of traffic."""

    clipped: bool  # A negative arrival rate means zero, and is no error.
    monotone: bool  # The rates are constant or linear far out, so a table may end where its weights die out.
    batched: bool  # Jobs come in batches. The last constant then lists the chances of a size of at least 1, 2, ...
    logarithmic: bool  # Some rate is worked out in logarithms, which costs digits.
    closed: Sequence[ClosedFormula]

    # (k) -> lambda(k), the arrival rate with k jobs present.
    arrival: Callable[..., Numbers]
    # (k) -> mu(k + 1), the rate at which one of k + 1 jobs leaves.
    service: Callable[..., Numbers]
    # () -> beta, if the arrival rate is alpha + beta k and no job waits. Otherwise None.
    slope: Callable[..., Numbers] | None
    # () -> the number of servers. None if no job waits.
    servers: Callable[..., Numbers] | None
    # () -> the mean time after which a job that waits gives up. None if none does.
    patience: Callable[..., Numbers] | None
    # (k), with the constants' differentials after the constants -> those of lambda(k) and mu(k + 1).
    changes: Callable[..., tuple[Numbers, Numbers]]
