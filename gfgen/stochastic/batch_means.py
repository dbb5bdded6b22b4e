"""Confidence intervals from one run of the simulator, by the method of batch means.

The run is cut into stretches of equally many steps, long enough to be nearly independent. (The method calls them
batches, but here a batch is a group of jobs that arrive together.) Each measure is a ratio R = sum Y / sum X of two
tallies. To first order its error is the mean over the stretches of the residual (Y - R X) / mean X, so the spread of
the residuals gives the interval.

The spread misleads where losses are rare and come in episodes. A run that has met too few of them has both too low a
mean and too small a spread, which `_skewed` allows for. A run that has met none has no spread at all, and
`_unseen_share` says how much it may have missed.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.stochastic.calls import Tallies
from gfgen.stochastic.counts import Statistic
from gfgen.stochastic.measures import (
    UNSEEN_EVENTS,
    ClassErrors,
    ClassEstimates,
    ClassMeans,
    ClassMeasures,
    RouteMeans,
    measures_of,
    routed_shares,
)
from gfgen.stochastic.rules import Rules

# The fewest stretches from which an interval is trusted, and Student's t for 95% with their 31 degrees of freedom.
FEWEST_STRETCHES = 32
STUDENT_QUANTILE = 2.04

# A safety margin in the test for correlated stretches, in standard deviations.
CORRELATION_MARGIN = 1

# A variance of jobs below this share of their mean square is taken for rounding.
ROUNDING_VARIANCE = 1e-12


class Stretch(NamedTuple):
    """A part of a run."""

    tallies: Tallies
    steps: int
    duration: float  # In the model's time.

    def plus(self, other: Stretch) -> Stretch:
        return Stretch(self.tallies.plus(other.tallies), self.steps + other.steps, self.duration + other.duration)


class BatchMeans:
    """What some stretches say. A run that was cut short may have observed nothing, so NumPy must be kept silent."""

    def __init__(self, rules: Rules, stretches: Sequence[Stretch]) -> None:
        self._rules = rules
        self._whole = functools.reduce(Stretch.plus, stretches)
        self._mean = Tallies._make(tally / len(stretches) for tally in self._whole.tallies)
        self._by_stretch = Tallies._make(map(np.array, zip(*(stretch.tallies for stretch in stretches))))
        self._job_residuals = self._residuals(self._by_stretch.jobs, self._by_stretch.time)

    @staticmethod
    def _residuals(numerators: Floats, denominators: Floats) -> Floats:
        """(Y - R X) / mean X. All three are (stretches, classes)."""
        ratio = numerators.sum(axis=0) / denominators.sum(axis=0)
        return (numerators - ratio * denominators) / denominators.mean(axis=0)

    @property
    def are_correlated(self) -> bool:
        """Whether, for some class, neighbouring stretches are more alike than chance allows.

        The correlation of n independent residuals has a standard deviation of 1 / sqrt(n). The largest of k normal
        values seldom exceeds sqrt(2 ln 2k) standard deviations.
        """
        residuals = self._job_residuals
        count, class_count = residuals.shape
        correlation = np.nan_to_num((residuals[1:] * residuals[:-1]).sum(axis=0) / (residuals**2).sum(axis=0))
        by_chance = (CORRELATION_MARGIN + np.sqrt(2 * np.log(2 * class_count))) / np.sqrt(count)
        return bool(correlation.max() > by_chance)

    @functools.cached_property
    def _unseen_share(self) -> float:
        """The share of time that may be spent in states that the run never met, with 95% confidence.

        If the network's memory lasts m, a run of length T is worth T / m independent looks at it, and the rule of
        three gives 3 m / T. The memory is read off the states that were seen: the mean of a class's jobs has the
        variance Var(jobs) m / T. For Poisson traffic m is twice the holding time, and it is far longer for peaked
        traffic or a queue. A slow class may not have shown itself yet, so m is at least twice the longest stay.
        """
        mean_square = self._mean.squared_jobs / self._mean.time
        variance = mean_square - (self._mean.jobs / self._mean.time) ** 2
        # The tallies average over a class's copies, which divides the variance of their mean by as many.
        by_class = _variance_of_mean(self._job_residuals) * self._rules.copies / variance
        measured = by_class[variance > ROUNDING_VARIANCE * mean_square].max(initial=0)
        least = 2 * self._rules.longest_stay / self._whole.duration
        return float(np.fmin(UNSEEN_EVENTS * np.maximum(measured, least), 1))

    @property
    def _least_width(self) -> float:
        """Where steps are few and far between, as at light load, there are fewer observations than looks.

        This takes one observation for every 2 + classes steps, which is no more than those of a class's streams.
        """
        unobserved_share = UNSEEN_EVENTS * (2 + self._rules.class_count) / self._whole.steps
        return max(self._unseen_share, unobserved_share)

    def class_estimates(self) -> ClassEstimates:
        """The measures with their 95% half-widths, and zeros where nothing was observed."""
        mean = self._mean
        means = ClassMeans(
            lost_rate=mean.lost_rate / mean.time,
            time_blocking=mean.time_blocking / mean.time,
            jobs=mean.jobs / mean.time,
            offered_rate=mean.offered_rate / mean.time,
            waiting_jobs=mean.waiting_jobs / mean.time,
        )
        by_route = RouteMeans(
            jobs=np.nan_to_num(mean.jobs_by_route / mean.time),
            admitted_rate=np.nan_to_num(mean.admitted_by_route / mean.time),
            time_chosen=np.nan_to_num(mean.time_by_route / mean.time),
        )
        measures = ClassMeasures._make(map(np.nan_to_num, measures_of(means, by_route)))
        errors = self._class_errors(measures)
        return ClassEstimates(
            measures, errors, by_route.jobs, routed_shares(means, by_route), self._wait_error(measures)
        )

    def _wait_error(self, measures: ClassMeasures) -> Floats:
        """By class, the half-width of the mean wait. It has a floor, for waits that the run never saw.

        Those may befall a share w of the arrivals, where w is `_least_width`, and each may last the longest stay. The
        mean is over the admitted jobs, so with the blocking B the floor is min(w / (1 - B), 1) times that stay.
        """
        tallies = self._by_stretch
        admitted = tallies.offered_rate - tallies.lost_rate
        spread = _skewed(_half_width(self._residuals(tallies.waiting_jobs, admitted)), measures.mean_wait)
        unseen_share_of_admitted = self._least_width / np.maximum(1 - measures.blocking, self._least_width)
        can_wait = self._rules.max_jobs > self._rules.servers
        return np.where(can_wait, np.fmax(spread, unseen_share_of_admitted * self._rules.longest_stay), 0.0)

    def _class_errors(self, measures: ClassMeasures) -> ClassErrors:
        tallies = self._by_stretch
        of_time_blocking = _half_width(self._residuals(tallies.time_blocking, tallies.time))
        of_losses = _half_width(self._residuals(tallies.lost_rate, tallies.offered_rate))
        of_blocking = np.where(measures.offered_rate > 0, of_losses, of_time_blocking)

        # Where arrivals come in bursts, one episode holds a greater share of them than of the time. The relative
        # variance of their mean rate is one over the number of bursts that the run is worth.
        rate_variance = _variance_of_mean(self._residuals(tallies.offered_rate, tallies.time) / measures.offered_rate)
        least_of_blocking = np.fmax(self._least_width * self._unseen_burst(measures), UNSEEN_EVENTS * rate_variance)

        # A run that may have missed everything says nothing of the jobs either.
        max_jobs = self._rules.max_jobs
        largest_batches = np.count_nonzero(self._rules.batch_tails, axis=1)
        least_of_jobs = self._least_width * largest_batches if self._least_width < 1 else max_jobs
        of_jobs = _skewed(_half_width(self._job_residuals), measures.mean_jobs)
        return ClassErrors(
            blocking=_width_of_share(of_blocking, measures.blocking, least_of_blocking),
            time_blocking=_width_of_share(of_time_blocking, measures.time_blocking, self._least_width),
            mean_jobs=np.fmin(np.maximum(of_jobs, least_of_jobs), max_jobs),
        )

    def _unseen_burst(self, measures: ClassMeasures) -> Floats:
        """By class, how many times faster its jobs may arrive in the states that were missed than in those seen.

        With lambda(n) for its arrival rate at n jobs, this is the greater of two ratios:

        - max lambda(n) / lambda(0), if the class was never present, since it may arrive faster once it is. If it was
          present, the spread of its rate already shows such bursts.
        - lambda(0) over its mean rate. A spell of blocking empties the class, and idle sources call faster.
        """
        rates = self._rules.arrival_rates
        starts = self._rules.first_rate[:-1]
        rate_when_empty = rates[starts]
        is_unseen = (measures.mean_jobs == 0) & (rate_when_empty > 0)
        once_present = np.where(is_unseen, np.maximum.reduceat(rates, starts) / rate_when_empty, 1.0)
        once_emptied = np.where(measures.offered_rate > 0, rate_when_empty / measures.offered_rate, 1.0)
        return np.maximum(once_present, once_emptied)

    def estimate_of(self, statistic: Statistic) -> Estimate:
        """The values of a statistic with their 95% half-widths, which are infinite if there is no spread to go by.

        A statistic need not be a ratio, so its residuals come from the jackknife: they are n - 1 times what leaving
        out each stretch changes.
        """
        total = self._whole.tallies.time_by_count

        def evaluate(times: Floats, errors: Floats) -> Estimate:
            return statistic.of_distribution(Estimate(np.nan_to_num(times / times.sum()), errors))

        # What the run has missed is put at the first count that matters beyond those that it has seen.
        highest_seen = np.flatnonzero(total).max(initial=0)
        unseen = np.zeros(len(total))
        unseen[min(max(highest_seen + 1, statistic.least_count), len(total) - 1)] = self._unseen_share
        values, unseen_effect = evaluate(total, unseen)

        stretch_times = self._by_stretch.time_by_count
        left_out = np.array([evaluate(np.maximum(total - times, 0), unseen).value for times in stretch_times])
        residuals = (len(left_out) - 1) * (left_out.mean(axis=0) - left_out)
        from_spread = np.nan_to_num(_skewed(_half_width(residuals), values), nan=np.inf)
        return Estimate(values, np.maximum(from_spread, np.maximum(unseen_effect, self._least_width)))


def _variance_of_mean(residuals: Floats) -> Floats:
    """s^2 / n, for n residuals with standard deviation s. It is NaN for a single one."""
    count = len(residuals)
    if count < 2:
        return np.full(residuals.shape[1:], np.nan)
    return (residuals**2).sum(axis=0) / (count * (count - 1))


def _half_width(residuals: Floats) -> Floats:
    return STUDENT_QUANTILE * np.sqrt(_variance_of_mean(residuals))


def _skewed(half_width: Floats, value: Floats) -> Floats:
    """The longer side of the interval for a sum of rare episodes, whose variance is in proportion to its true mean.

    As in Wilson's interval, the far end u is where the half-width that would hold there reaches back to the value:
    u - value = half_width sqrt(u / value). An interval of 2% grows by a hundredth of itself.
    """
    shift = np.where(value > 0, half_width * (half_width / value) / 2, 0.0)
    return shift + np.hypot(shift, half_width)


def _width_of_share(half_width: Floats, share: Floats, least_width: Floats | float) -> Floats:
    """Near 1, it is the admissions that are rare. The width is 1 where there is no spread to go by."""
    skewed = _skewed(half_width, np.minimum(share, 1 - share))
    return np.fmin(np.maximum(skewed, least_width), 1.0)
