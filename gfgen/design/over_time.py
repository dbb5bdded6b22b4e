"""`dimension` for a timeline. Every choice costs a whole timeline, so the search asks for few.

It grows a first guess until that meets the targets, takes modules from each resource until none can go, and then tries
to swap a module of one resource for cheaper ones of the others.
"""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gfgen import writing
from gfgen.design.loads import loads_on
from gfgen.design.model_problem import GUESS_DEVIATIONS
from gfgen.design.prices import ByResource, PriceList, checked_prices
from gfgen.design.problem import checked_targets
from gfgen.design.result import Design, Standing
from gfgen.design.waits import missed_waits, nearest_to_targets
from gfgen.errors import GfgenError, ModelError, TargetError
from gfgen.methods.registry import method_named
from gfgen.methods.runner import Reply
from gfgen.model import Model, Poisson
from gfgen.model.parameter import number
from gfgen.plots.timelines import draw_timeline
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.sizing.targets import Target, Targets
from gfgen.timelines import Timeline, TimelineSolution

GROWTH = 1.3
MOST_GROWTHS = 12
"""A first guess that misses grows by this factor, at most so many times, which makes it 23 times as large."""

MOST_SWAPPED_RESOURCES = 4
"""Swaps are tried for every pair, so only among so few resources."""

CHOICES_PER_RESOURCE = 12
"""About how many choices a search solves. It serves only the progress bar."""


@dataclass(frozen=True, repr=False)
class TimelineDesign(Design):
    """Its `solution` is by interval, and `blocking` is that of the worst one, or for `Overall` that of them all."""

    timeline: Timeline | None = None
    """The timeline with the design filled in."""

    def tables(self) -> dict[str, writing.Rows]:
        assert isinstance(self.solution, TimelineSolution)
        worst = {name: float(shares.max()) for name, shares in self.solution.blocking.items()}
        return Design.tables(replace(self, solution=self.solution.replace(blocking=worst)))

    def plot(self, path: str | os.PathLike[str], colour: str = "utilization") -> None:
        """Draw load, capacity and blocking against time."""
        assert self.timeline is not None and isinstance(self.solution, TimelineSolution)
        draw_timeline(self.timeline.course({}).models, self.solution, path)


class _Choices:
    """Solves choices, which count the modules of each resource in use, and remembers their excess."""

    def __init__(self, timeline: Timeline, targets: Targets, prices: PriceList, method: str, bar: Progress) -> None:
        self.timeline = timeline
        self.targets = targets
        self._method = method_named(method)
        self._bar = bar
        model = timeline.model
        used = {name for job in model.classes for route in job.routes for name in route}
        self.resources = [name for name in model.resources if name in used]
        self._modules = [prices.offers[name].step for name in self.resources]
        self.module_units = np.array([number(module) for module in self._modules])
        self.module_prices = np.array([prices.offers[name].step_price for name in self.resources])
        self._excesses: dict[tuple[int, ...], Floats] = {}

    def timeline_at(self, choice: Ints) -> Timeline:
        model = self.timeline.model
        sized = {name: int(count) * module for name, count, module in zip(self.resources, choice, self._modules)}
        return self.timeline.with_model(replace(model, resources=dict.fromkeys(model.resources, 0) | sized))

    def solved(self, choice: Ints) -> tuple[Reply, Floats]:
        """The reply, and what each target is set against."""
        solver = self.timeline_at(choice).solver(self._method)
        reply = solver.attempt("solve", progress=False)
        held = solver.held_overall if self.targets.is_overall else solver.held_to_targets
        reached = [self.targets.select(part, part.blocking)[0] for part in held(reply.result)]
        return reply, np.max(reached, axis=0)

    def excess(self, choice: Ints) -> Floats:
        """By target. It is infinite if the choice is too small for the guarantees, or for the jobs at the start."""
        key = tuple(choice.tolist())
        if key not in self._excesses:
            self._bar.advance()
            try:
                _, reached = self.solved(choice)
                self._excesses[key] = self.targets.excess(reached)
            except ModelError:
                self._excesses[key] = np.full(len(self.targets.names), np.inf)
        return self._excesses[key]

    def meets(self, choice: Ints) -> bool:
        return bool(self.excess(choice).max() <= 1)


def dimension_over_time(
    timeline: Timeline,
    blocking: Target,
    cost: ByResource,
    module: ByResource,
    parameters: Mapping[str, float],
    method: str,
    progress: bool,
) -> Design:
    """The arguments are those of `dimension`. Each capacity is the same in every interval."""
    _check_free(timeline)
    model = timeline.with_defaults(**parameters).model
    targets = checked_targets(timeline.class_names, blocking)
    timeline.solver(method_named(method)).check_times(targets.times)
    prices = checked_prices(model, cost, module)
    with Progress("dimensioning", CHOICES_PER_RESOURCE * len(model.resources), progress) as bar:
        choices = _Choices(timeline.with_model(model), targets, prices, method, bar)
        choice = _swapped(choices, _trimmed(choices, _ample(choices)))

    reply, reached = choices.solved(choice)
    for note in reply.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)
    designed = choices.timeline_at(choice)
    # With one class on one resource, more capacity never raises blocking.
    optimal = reply.result.exact and len(choices.resources) <= 1 and _is_one_poisson_class(model)
    design = TimelineDesign.of(model, designed.model, reply.result, Standing.of(targets, reached), prices, optimal)
    assert isinstance(design, TimelineDesign)
    return replace(design, timeline=designed)


def _is_one_poisson_class(model: Model) -> bool:
    job, *others = model.classes
    return not others and isinstance(job.traffic, Poisson) and job.service_rates is None


def _check_free(timeline: Timeline) -> None:
    varying = timeline.profile.columns
    for resource, capacity in timeline.model.resources.items():
        if any(symbol.name in varying for symbol in capacity.free_symbols):
            raise GfgenError(
                f"the profile sets the capacity of {resource!r}, and dimension chooses one capacity for all intervals;"
                " take it out of the profile, or size one parameter"
            )


def _ample(choices: _Choices) -> Ints:
    """A choice that meets the targets. The first guess is the square-root rule at the busiest interval."""
    timeline = choices.timeline
    present = timeline.start if isinstance(timeline.start, Mapping) else {}
    held = [
        sum(present.get(job.name, 0) * number(job.copies * job.needs[name]) for job in timeline.model.users[name])
        for name in choices.resources
    ]
    loads = [loads_on(choices.resources, model, choices.targets) for model in timeline.models({})]
    offered = np.maximum(held, np.max([load.offered for load in loads], axis=0))
    widest = loads[0].widest_need
    units = offered + GUESS_DEVIATIONS * np.sqrt(offered * widest) + widest
    first_guess = np.ceil(units / choices.module_units).astype(np.int64)
    for _ in range(MOST_GROWTHS):
        choice = np.ceil(units / choices.module_units).astype(np.int64)
        if choices.meets(choice):
            return choice
        units = units * GROWTH
    if choices.targets.are_on_waits:
        return _with_short_waits(choices, first_guess)
    _, reached = choices.solved(choice)
    worst = int(choices.targets.excess(reached).argmax())
    raise TargetError(
        f"no capacities meet the target for {choices.targets.label(worst)}: with room to spare it is still at"
        f" {reached[worst]:.3g}"
    )


def _with_short_waits(choices: _Choices, first_guess: Ints) -> Ints:
    """A choice that meets targets on waits which ample capacities miss."""
    nearest = nearest_to_targets(choices.excess, np.zeros_like(first_guess), first_guess)
    if nearest.meets_targets:
        return nearest.choice
    _, reached = choices.solved(nearest.choice)
    worst = int(nearest.excess.argmax())
    raise missed_waits(choices.targets.label(worst), reached[worst], choices.targets.values[worst])


def _trimmed(choices: _Choices, choice: Ints, kept: int | None = None) -> Ints:
    """Take modules from the resources in turn, in strides that halve, so that no one of them takes all the slack."""
    order = [place for place in np.argsort(-choices.module_prices, kind="stable") if place != kept]
    strides = np.maximum(choice // 8, 1) if kept is None else np.ones_like(choice)
    while True:
        before = choice
        for place in order:
            fewer = choice.copy()
            fewer[place] -= strides[place]
            if fewer[place] >= 0 and choices.meets(fewer):
                choice = fewer
        if choice is before:
            if (strides == 1).all():
                return choice
            strides = np.maximum(strides // 2, 1)


def _swapped(choices: _Choices, choice: Ints) -> Ints:
    """Add a module or two to one resource and trim the others, for as long as that saves something."""
    if not 1 < len(choice) <= MOST_SWAPPED_RESOURCES:
        return choice
    for place, added in itertools.product(range(len(choice)), (1, 2)):
        more = choice.copy()
        more[place] += added
        if choices.meets(more):
            candidate = _trimmed(choices, more, kept=place)
            if choices.module_prices @ candidate < choices.module_prices @ choice:
                return _swapped(choices, _trimmed(choices, candidate))
    return choice
