"""Matched means: an approximation for a timeline of Poisson classes whose chain is too large.

Each class's mean jobs follow m' = rate (1 - B) - m / h, where h is the holding time. B is the blocking of the steady
model that carries the same means, which is the one whose loads a satisfy a (1 - B(a)) = m. That model is solved by
correlated or reduced load.

The unknowns are the loads in a few slices of each interval. Given B there, the means follow in closed form, periodic
start included, and give new loads. Anderson's method settles the loads and the steady models together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from gfgen.errors import GfgenError
from gfgen.methods.description import Method, Options
from gfgen.methods.over_time.course import STEADY, Course, Followed
from gfgen.methods.registry import CORRELATED_LOAD, MATCHED_MEANS, joined_labels
from gfgen.methods.results import solution_of
from gfgen.model import Model, Poisson
from gfgen.model.parameter import at_defaults, number
from gfgen.planning.simplify import drop_resources
from gfgen.printing import compiled_forms
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.base.options import Options as EngineOptions
from gfgen.runtime.call.solution import Solution
from gfgen.runtime.engines.correlated.anderson import settle
from gfgen.runtime.engines.correlated.class_sums import sums_after_round
from gfgen.runtime.engines.correlated.engine import WarmStarts, approximated
from gfgen.runtime.engines.correlated.hops import Hops
from gfgen.runtime.engines.correlated.rounds import FixedPointMap
from gfgen.runtime.engines.law_views import PoissonLaws
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.symbolic import factors_of

# An interval is cut into slices of about this share of the shortest holding time, but into no more than so many.
# Within a slice the blocking is constant, and the means are exact. The error of that is well below the method's own.
SLICE_HOLDING_TIMES = 0.25
MOST_SLICES = 6

SETTLED = 1e-3
"""The iteration stops when no load, and no part of a steady model's state, changes by more than this share."""
USUAL_ROUNDS = 30  # Only the length of the progress bar. It does not limit the iteration.

# These keep the logarithm of a load finite where nothing fits, and where nothing is offered. A load is also
# held below 1 / LEAST_LOAD, so that an extrapolated logarithm cannot overflow.
LEAST_ADMITTED = 1e-9
LEAST_LOAD = 1e-12


def obstacle_to(course: Course) -> str | None:
    """Why the approximation does not apply, if it does not."""
    for job in course.models[0].classes:
        extras = sorted(job.options().keys() - {"holding_time", "copies"})
        if not isinstance(job.traffic, Poisson):
            return f"class {job.name!r} is not Poisson"
        if extras:
            return f"class {job.name!r} has {extras[0]}"
    if len({tuple(number(job.copies) for job in model.classes) for model in course.models}) > 1:
        return "the copies of a class change"
    return None


def by_matched_means(method: Method, course: Course, options: Options) -> Followed:
    obstacle = obstacle_to(course)
    if obstacle is not None:
        raise GfgenError(
            f"on a timeline, the method {method.name!r} takes only plain Poisson classes, and {obstacle};"
            " use the method 'auto'"
        )
    slices = _Slices(course, correlated=method is CORRELATED_LOAD)
    with Progress("matched means", USUAL_ROUNDS, bool(options.get("progress", True))) as bar:
        blocking, converged = _settled(slices, bar)
    label = joined_labels([MATCHED_MEANS.name, method.name])
    shape = (len(course.models), slices.per_interval, -1)
    by_interval = zip(course.models, blocking.reshape(shape), slices.mean_jobs(blocking).reshape(shape))
    solutions = [
        _solution(model, lost.mean(axis=0), jobs.mean(axis=0), label, converged) for model, lost, jobs in by_interval
    ]
    return Followed(solutions, [] if converged else ["the iteration of matched means did not converge"])


class _Slices:
    """The timeline in short slices. Arrays are (slices, classes), and are for one copy of a class.

    `loads` is the offered rate times the holding time, and `_lengths` is a slice's length in holding times.
    """

    def __init__(self, course: Course, correlated: bool) -> None:
        models = course.models
        self._correlated = correlated
        holding_times = np.array([[number(job.holding_time) for job in model.classes] for model in models])
        self.per_interval = min(math.ceil(course.step / holding_times.min() / SLICE_HOLDING_TIMES), MOST_SLICES)
        self.loads = np.repeat([_rates_of(model) for model in models] * holding_times, self.per_interval, axis=0)
        self._lengths = np.repeat(course.step / self.per_interval / holding_times, self.per_interval, axis=0)
        self._copies = np.array([[number(job.copies) for job in models[0].classes]])

        first = models[0]
        dropped = set.intersection(*(set(drop_resources(model)) for model in models)) if correlated else set()
        resources = [name for name in first.resources if first.users[name] and name not in dropped]
        needs: dict[tuple[str, ...], dict[str, int]] = {
            (job.name,): {name: int(need / first.units[name]) for name, need in job.route.items() if name in resources}
            for job in first.classes
        }
        self._layout = Layout(resources, needs)
        units = [_whole_units(model, resources) for model in models]
        self._capacities = np.repeat(np.array(units, float), self.per_interval, axis=0)
        factor = factors_of(first)[0]
        self._laws = PoissonLaws(compiled_forms([factor])[factor.form])
        self.blocking = np.zeros_like(self.loads)

        self._first_jobs: Floats | None = None
        if isinstance(course.start, Mapping):
            self._first_jobs = np.array([course.start.get(job.name, 0) for job in first.classes], float)
        elif course.start == STEADY:
            part = self._part(0, self.loads[0])
            steady = approximated(self._laws, part, EngineOptions(), correlated)
            self._first_jobs = part.measures(steady.sums).mean_jobs.value[0]

    def first_state(self) -> Floats:
        """(slices, classes + a steady model's state): the loads if nothing were lost, and reduced load at those."""
        loads = np.maximum(self.mean_jobs(np.zeros_like(self.loads)), LEAST_LOAD)
        starts = WarmStarts()
        rows = []
        for place, row in enumerate(loads):
            approximated(self._laws, self._part(place, row), EngineOptions(), correlated=False, starts=starts)
            assert starts.reduced is not None
            rows.append(np.append(np.log(row), starts.reduced))
        return np.array(rows)

    def next_state(self, state: Floats) -> Floats:
        """One round of every slice's steady model, and then the loads that carry the means. It sets `blocking`."""
        log_loads, inner_states = np.hsplit(state.copy(), [self.loads.shape[1]])
        for place, row in enumerate(log_loads):
            part = self._part(place, np.exp(np.minimum(row, -math.log(LEAST_LOAD))))
            hops = Hops(part.layout, part.capacity, self._laws.laws(part))
            steady_map = FixedPointMap(hops, self._correlated)
            inner_states[place] = steady_map(inner_states[place])
            sums = np.nan_to_num(sums_after_round(hops, steady_map.last_round))[:, None]
            shares = self._laws.sums_for(part, Estimate(sums, np.zeros_like(sums)))
            self.blocking[place] = part.measures(shares).blocking.value[0]
        loads = self.mean_jobs(self.blocking) / np.maximum(1 - self.blocking, LEAST_ADMITTED)
        return np.hstack([np.log(np.maximum(loads, LEAST_LOAD)), inner_states])

    def mean_jobs(self, blocking: Floats) -> Floats:
        """The mean over each slice. Within one, the jobs move exponentially towards the load that is admitted."""
        admitted = self.loads * (1 - blocking)
        moved = -np.expm1(-self._lengths)
        jobs = self._first_jobs
        if jobs is None:  # A periodic start: the jobs that one period brings back to the same number.
            from_empty = np.zeros(admitted.shape[1])
            for goal, share in zip(admitted, moved):
                from_empty += (goal - from_empty) * share
            jobs = from_empty / -np.expm1(-self._lengths.sum(axis=0))
        means = np.empty_like(admitted)
        for place, goal in enumerate(admitted):
            means[place] = goal + (jobs - goal) * moved[place] / self._lengths[place]
            jobs = jobs + (goal - jobs) * moved[place]
        return means

    def _part(self, place: int, loads: Floats) -> PoissonPart:
        return PoissonPart(self._layout, self._capacities[place, None], loads * self._copies, self._copies)


def _settled(slices: _Slices, bar: Progress) -> tuple[Floats, bool]:
    """The blocking in each slice, and whether the iteration has settled."""
    first = slices.first_state()

    def one_round(vector: Floats) -> Floats:
        bar.advance()
        return slices.next_state(vector.reshape(first.shape)).ravel()

    settling = settle(one_round, first.ravel(), SETTLED)
    return slices.blocking, settling.converged


def _whole_units(model: Model, resources: list[str]) -> list[int]:
    return [int(at_defaults(model.resources[name]) // model.units[name]) for name in resources]


def _rates_of(model: Model) -> Floats:
    return np.array([number(job.traffic.arrival_rate(0)) for job in model.classes])


def _solution(model: Model, blocking: Floats, mean_jobs: Floats, label: str, converged: bool) -> Solution:
    names = [job.name for job in model.classes]
    lost = dict(zip(names, blocking.tolist()))
    offered = _rates_of(model) * [number(job.copies) for job in model.classes]
    # Poisson arrivals see time averages, so the time blocking is the blocking.
    values = [lost, lost, dict(zip(names, mean_jobs.tolist())), {}]
    return solution_of(model, values, None, label, False, converged, offered=dict(zip(names, offered.tolist())))
