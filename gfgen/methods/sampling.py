"""Estimates for a model of product form, by Gibbs sampling of its steady state."""

from __future__ import annotations

import numpy as np

from gfgen.codegen.numbers import part_of
from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.results import by_name, solution_of
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.runtime.base.arrays import Estimate
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.stochastic.measures import ClassEstimates, RandomOptions
from gfgen.stochastic.sampling import sample
from gfgen.symbolic import factors_of


class Sampling(Runner):
    """The whole model is sampled as one part, from the seed. It has converged unless its time ran out."""

    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        random_options = RandomOptions(settings["seed"], settings["rtol"], settings["atol"], settings["time_limit"])
        with as_our_errors():
            part = part_of(point.model, factors_of(point.model))
            estimates, shortfall, intervals_hold = sample(part, random_options, bool(settings["progress"]))
            traffic = _traffic_blocking(part, estimates)

        measures = estimates.measures
        values = np.array([measures.blocking, measures.time_blocking, measures.mean_jobs, traffic.value])
        errors = np.array([*estimates.errors, traffic.error])
        mean_wait, offered = by_name(part, np.array([measures.mean_wait, measures.offered_rate * part.copies[0]]))
        (mean_wait_error,) = by_name(part, np.array([estimates.mean_wait_error]))
        notes = [shortfall] if shortfall else []
        solution = solution_of(
            point.model,
            by_name(part, values),
            by_name(part, errors),
            self.method.name,
            exact=False,
            converged=not notes,
            mean_wait=mean_wait,
            mean_wait_error=mean_wait_error,
            offered=offered,
        )
        return Outcome(solution, notes, intervals_hold)


def _traffic_blocking(part: MixedPart, estimates: ClassEstimates) -> Estimate:
    """By class, the share of the offered traffic that is not carried, with its half-width.

    With arrivals at the rate alpha + beta n and a service rate of mu for each job, an endless system would hold
    m = alpha / (mu - beta) jobs (6.1), and traffic blocking is 1 - mean jobs / m (6.4). For Poisson arrivals, or none,
    that is the blocking itself, which is known more closely. It is NaN for other rates, and where m is not finite.
    """
    measures = estimates.measures
    errors = estimates.errors
    value = np.full_like(measures.blocking, np.nan)
    error = np.full_like(measures.blocking, np.nan)
    for law, place in zip(part.laws, part.places):
        block = law.block
        if block.form.slope is None:
            continue
        # These are (points, classes, job counts), with one point and one count.
        alpha, mu = block.rates(np.zeros(1))
        beta = block.form.slope(*block.constants)
        is_poisson_or_idle = (beta == 0) | (alpha == 0)
        is_stable = beta < mu
        equals_blocking = (is_poisson_or_idle & is_stable)[0, :, 0]
        inverse_mean = ((mu - beta) / alpha)[0, :, 0]

        inverse_mean = np.where(inverse_mean > 0, inverse_mean, np.nan)
        value[place] = np.where(equals_blocking, measures.blocking[place], 1 - measures.mean_jobs[place] * inverse_mean)
        error[place] = np.where(equals_blocking, errors.blocking[place], errors.mean_jobs[place] * inverse_mean)
    return Estimate(value, error)
