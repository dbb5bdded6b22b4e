"""Confidence intervals from one run of the simulator, by the method of batch means.

The run is cut into stretches of equally many steps, long enough to be nearly independent. (The method calls them
batches, but here a batch is a group of jobs that arrive together.) Each measure is a ratio R = sum Y / sum X of two
tallies. To first order its error is the mean over the stretches of the residual (Y - R X) / mean X, so the spread of
the residuals gives the interval.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.stochastic.calls import Tallies
from gfgen.stochastic.measures import UNSEEN_EVENTS, ClassErrors, ClassEstimates, ClassMeans, ClassMeasures, measures_of

# The fewest stretches from which an interval is trusted, and Student's t for 95% with their 31 degrees of freedom.
FEWEST_STRETCHES = 32
STUDENT_QUANTILE = 2.04

# A safety margin in the test for correlated stretches, in standard deviations.
CORRELATION_MARGIN = 1


class BatchMeans(NamedTuple):
    estimates: ClassEstimates
    correlated: bool  # Whether a stretch still recalls the one before it, which makes the intervals too narrow.


def batch_means(stretches: Sequence[Tallies], steps: int) -> BatchMeans:
    """The measures with their 95% half-widths, from the tallies of stretches of `steps` steps each."""
    total = functools.reduce(Tallies.plus, stretches)
    mean = Tallies._make(tally / len(stretches) for tally in total)
    by_stretch = Tallies._make(map(np.array, zip(*stretches)))

    # The spread says nothing of states that were never met, so the rule of three sets a least width. It takes one
    # trial for every 2 + classes steps, which is no more than the observations of a class's streams.
    class_count = len(mean.time)
    least_width = UNSEEN_EVENTS * (2 + class_count) / (len(stretches) * steps)

    with np.errstate(all="ignore"):  # A run that was cut short may have observed nothing.
        measures = _measures_from(mean)
        jobs_by_route = np.nan_to_num(mean.jobs_by_route / mean.time)

        # The residuals are (stretches, classes).
        of_time_blocking = (by_stretch.time_blocking - measures.time_blocking * by_stretch.time) / mean.time
        of_jobs = (by_stretch.jobs - measures.mean_jobs * by_stretch.time) / mean.time
        of_losses = (by_stretch.lost_rate - measures.blocking * by_stretch.offered_rate) / mean.offered_rate
        of_blocking = np.where(mean.offered_rate > 0, of_losses, of_time_blocking)

        errors = ClassErrors(
            blocking=_half_width(of_blocking, least_width),
            time_blocking=_half_width(of_time_blocking, least_width),
            mean_jobs=_half_width(of_jobs, least_width),
        )
        correlated = _are_correlated(of_jobs)
    return BatchMeans(ClassEstimates(measures, errors, jobs_by_route), correlated)


def _measures_from(tallies: Tallies) -> ClassMeasures:
    """The measures, with zeros where nothing was observed."""
    means = ClassMeans(
        lost_rate=tallies.lost_rate / tallies.time,
        time_blocking=tallies.time_blocking / tallies.time,
        jobs=tallies.jobs / tallies.time,
        offered_rate=tallies.offered_rate / tallies.time,
        waiting_jobs=tallies.waiting_jobs / tallies.time,
    )
    return ClassMeasures._make(map(np.nan_to_num, measures_of(means)))


def _half_width(residuals: Floats, least_width: float) -> Floats:
    """By class, t s / sqrt(n) for n residuals with standard deviation s. It is 1 where there is no spread to go by."""
    count = len(residuals)
    variance = sum(residuals**2, np.zeros(residuals.shape[1])) / (count - 1)
    half_width = STUDENT_QUANTILE * np.sqrt(variance / count)
    return np.maximum(np.nan_to_num(half_width, nan=1.0), least_width)


def _are_correlated(residuals: Floats) -> bool:
    """Whether, for some class, neighbouring residuals are more alike than chance allows.

    The correlation of n independent residuals has a standard deviation of 1 / sqrt(n). The largest of k normal values
    seldom exceeds sqrt(2 ln 2k) standard deviations.
    """
    count, class_count = residuals.shape
    correlation = np.nan_to_num((residuals[1:] * residuals[:-1]).sum(axis=0) / (residuals**2).sum(axis=0))
    by_chance = (CORRELATION_MARGIN + np.sqrt(2 * np.log(2 * class_count))) / np.sqrt(count)
    return bool(correlation.max() > by_chance)
