"""The records in which the Markov chain, simulation and sampling answer. Every array is for one copy of a class."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats

# The "rule of three": if an event was not seen in n independent trials, its chance is below 3 / n with 95%
# confidence, because (1 - 3 / n)^n is about exp(-3), or 0.05.
UNSEEN_EVENTS = 3


class ClassMeans(NamedTuple):
    """Averages over time, by class. Each is linear in the probabilities of the states, which not every measure is."""

    lost_rate: Floats  # The jobs that are lost in unit time.
    time_blocking: Floats  # The share of time in which one more job would be lost.
    jobs: Floats  # The jobs that are present.
    offered_rate: Floats  # The jobs that arrive in unit time, lost or not.
    waiting_jobs: Floats  # The jobs that are present and have no server.


class RouteMeans(NamedTuple):
    """Averages over time. Each is (routes, classes), with zeros where a class has fewer routes than another."""

    jobs: Floats
    admitted_rate: Floats  # The jobs that are admitted on the route in unit time.
    time_chosen: Floats  # The share of time in which one more job would take the route.


class ClassMeasures(NamedTuple):
    """What a solution reports, by class."""

    blocking: Floats
    time_blocking: Floats
    mean_jobs: Floats
    mean_wait: Floats
    offered_rate: Floats


class ClassErrors(NamedTuple):
    """Absolute errors by class. From simulation and sampling, they are the half-widths of 95% intervals."""

    blocking: Floats
    time_blocking: Floats
    mean_jobs: Floats


class ClassEstimates(NamedTuple):
    """The answer of any of the three methods."""

    measures: ClassMeasures
    errors: ClassErrors
    jobs_by_route: Floats  # (routes, classes): the mean jobs on a class's first route, its second, and so on.
    routed: Floats  # (routes, classes): the share of its arrivals that is admitted on each.
    mean_wait_error: Floats | None = None

    def excess_width(self, rtol: float, atol: float) -> Floats:
        """By class, the error over the error that is allowed, for the worse of blocking and time blocking."""
        of_blocking = self.errors.blocking / np.maximum(rtol * self.measures.blocking, atol)
        of_time_blocking = self.errors.time_blocking / np.maximum(rtol * self.measures.time_blocking, atol)
        return np.maximum(of_blocking, of_time_blocking)


class RandomOptions(NamedTuple):
    """Where a random run starts, and when it stops."""

    seed: int
    rtol: float  # A blocking probability is known well enough once its half-width is within this share of it,
    atol: float  # or within this.
    time_limit: float  # In seconds.


class RandomAnswer(NamedTuple):
    """The result of a random run."""

    estimates: ClassEstimates
    shortfall: str | None  # If the time ran out, a sentence that says what the estimates lack.
    intervals_hold: bool = True  # False if the run was too short to forget its start, so that they may be too narrow.


def measures_of(means: ClassMeans, by_route: RouteMeans) -> ClassMeasures:
    """Take the two ratios of means: blocking, and the mean wait by Little's law.

    A class that offers nothing is given its time blocking, which is what a rare arrival would meet.
    """
    admitted_rate = by_route.admitted_rate.sum(axis=0)  # The offered less the lost rate has no digits in overload.
    with np.errstate(all="ignore"):
        blocking = np.where(means.offered_rate > 0, means.lost_rate / means.offered_rate, means.time_blocking)
        mean_wait = np.where(admitted_rate > 0, means.waiting_jobs / admitted_rate, 0.0)
    return ClassMeasures(blocking, means.time_blocking, means.jobs, mean_wait, means.offered_rate)


def routed_shares(means: ClassMeans, by_route: RouteMeans) -> Floats:
    """(routes, classes): the share of a class's arrivals that each route admits. With its blocking they add up to 1."""
    with np.errstate(all="ignore"):
        return np.where(means.offered_rate > 0, by_route.admitted_rate / means.offered_rate, by_route.time_chosen)
