"""What an engine finds for the classes of a part, and the measures that come from that."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from gfgen.runtime.base.arrays import Estimate


class Sum(IntEnum):
    """The sums of a `MixedPart`. Each is a mean over the states, for one copy of a class that has n jobs present."""

    STOPPED = 0  # The chance that one more job would be blocked.
    MEAN_JOBS = 1  # The mean of n.
    LOST = 2  # The rate of the arrivals that are blocked.
    OFFERED = 3  # The rate of all arrivals.
    OVERSHOOT = 4  # The rate that is added by clipping a negative arrival rate at zero.
    WAITING = 5  # The mean number of jobs that wait for a server.

    @property
    def counts_blocked_states(self) -> bool:
        """Whether the sum runs over only the states in which the class is blocked."""
        return self in (Sum.STOPPED, Sum.LOST)


class Share(IntEnum):
    """The sums of a `PoissonPart`. They add up to 1, but each is found on its own, since either may be tiny."""

    BLOCKED = 0
    ADMITTED = 1


class Measures(NamedTuple):
    """What a solution reports, for one copy of each class. Arrays have the shape (points, classes).

    Traffic blocking is NaN for a class that has none, and infinite for one that would grow without end. The last three
    are None for Poisson loads, where no job waits and the arrival rate is simply given.
    """

    blocking: Estimate
    time_blocking: Estimate
    mean_jobs: Estimate
    traffic_blocking: Estimate
    mean_wait: Estimate | None = None
    arrival_rate: Estimate | None = None
    abandoned: Estimate | None = None

    @property
    def promised(self) -> list[Estimate]:
        """The distinct measures to which the tolerance applies."""
        measures = [self.blocking, self.mean_jobs]
        if self.time_blocking is not self.blocking:
            measures.append(self.time_blocking)
        if self.mean_wait is not None:
            measures.append(self.mean_wait)
        return measures
