"""What `auto` does with a network of product form that is too wide to solve exactly.

Correlated load answers first, and `trust` widens its guide. Where that is in doubt, a short run of sampling follows.
It replaces the answer, or, if blocking is mostly too rare to sample, the answers of those classes that it knows better.
"""

from __future__ import annotations

import statistics

from gfgen.errors import TooLargeError
from gfgen.methods.description import Options
from gfgen.methods.results import class_by_class, with_accuracy
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.methods.trust import Trust
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.runtime.call.solution import ByName, Errors, Solution

MOST_SAMPLED_UNITS = 20_000
"""On a resource with more units, the sampler's chains mix too slowly."""

WIDENING = 1.33
"""It takes a 95% interval to 99%. A run's classes err together, so at 95% many runs would miss one class in ten."""

# The half-widths to aim for, after widening, and the seconds that they may take. Nobody asked for a long wait.
CHECK_RTOL = 0.02
CHECK_ATOL = 2.5e-4
CHECK_SECONDS = 30.0

USEFUL_WIDTH = 0.05
"""The most that the median class's half-width should be, as a share of its blocking."""

LEAST_CHECK_ATOL = 5e-6
"""Where blocking is rare, `atol` is lowered to keep the intervals useful, unless so low a one would take minutes."""


def checked(correlated: Outcome, point: Point, options: Options, sampler: Runner | None) -> Outcome:
    """Correlated load's answer with a guide that holds, or a better answer. Without a `sampler` the values stay."""
    approximation = correlated.solution
    if approximation.exact:
        return correlated
    trust = Trust(point.model, approximation)
    guided = correlated._replace(solution=with_accuracy(approximation, guide=trust.guide))
    if sampler is None or not trust.needs_check or not _can_be_sampled(point.model):
        return guided
    try:
        sampled = sampler.solve(point, _check_options(approximation, options))
    except TooLargeError:
        return guided
    return _better_of(point.model, guided, _widened(sampled))


def _can_be_sampled(model: Model) -> bool:
    units = [number(capacity / model.units[name]) for name, capacity in model.resources.items()]
    return max(units, default=0) <= MOST_SAMPLED_UNITS


def _check_options(approximation: Solution, given: Options) -> Options:
    """The sampler's options. The tolerances, whether given or not, are to hold after the widening."""
    # Half of the useful width leaves room for an approximation that is twice the truth.
    useful_atol = USEFUL_WIDTH / 2 * statistics.median_low(approximation.blocking.values())
    atol = useful_atol if LEAST_CHECK_ATOL <= useful_atol < CHECK_ATOL else CHECK_ATOL
    options = Options(rtol=CHECK_RTOL, atol=atol, time_limit=CHECK_SECONDS) | given
    return options | Options(rtol=options["rtol"] / WIDENING, atol=options["atol"] / WIDENING)


def _widened(sampled: Outcome) -> Outcome:
    assert sampled.solution.error is not None
    tables = [{name: WIDENING * width for name, width in table.items()} for table in sampled.solution.error]
    return sampled._replace(solution=with_accuracy(sampled.solution, errors=Errors(*tables)))


def _better_of(model: Model, guided: Outcome, sampled: Outcome) -> Outcome:
    """One answer from the approximation and the estimate that checks it."""
    approximation = guided.solution
    estimate = sampled.solution
    assert approximation.guide is not None and estimate.error is not None
    guide = approximation.guide
    widths = estimate.error.blocking
    distances = {name: abs(estimate.blocking[name] - approximation.blocking[name]) for name in guide}

    if not sampled.errors_hold:
        # Either may be the wrong one, so the guide must reach the other.
        reaching = {name: max(guide[name], distances[name]) for name in guide}
        return guided._replace(solution=with_accuracy(approximation, guide=reaching))

    better_sampled = [name for name in guide if widths[name] <= max(guide[name], distances[name])]
    if len(better_sampled) == len(guide) or _is_useful(widths, estimate.blocking):
        return sampled
    if not better_sampled:
        return guided
    return Outcome(class_by_class(model, approximation, estimate, better_sampled), guided.notes + sampled.notes)


def _is_useful(widths: ByName, blocking: ByName) -> bool:
    """Whether more than half of the classes have a half-width within `USEFUL_WIDTH` of their blocking."""
    return 2 * sum(widths[name] <= USEFUL_WIDTH * blocking[name] for name in widths) > len(widths)
