"""The design problem of one model, whose capacities become parameters so that it is compiled once."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gfgen.design.loads import loads_on
from gfgen.design.prices import PriceList
from gfgen.design.problem import Problem, Tangents
from gfgen.design.scenario_table import ScenarioTable
from gfgen.design.slopes import rough_losses
from gfgen.design.staged import StagedSolver
from gfgen.model import Model
from gfgen.model.changing import fresh_parameters
from gfgen.model.parameter import number
from gfgen.planning.width import has_plain_traffic
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.runtime.call.solution import Solution
from gfgen.sizing.targets import Targets
from gfgen.solving import search_solver

ROUNDING_SLACK = 1e-9
"""A size that rounding has left this little above a whole number of modules does not take another."""

GUESS_DEVIATIONS = 2
"""The first guess at a size is the offered units, this many standard deviations of them, and one widest job."""

GUESS_MARGIN_DIVISOR = 8
"""An eighth of the least size is added to that guess, since a guess that misses costs a doubling."""

TELLING_SECONDS = 0.5
"""A quicker call than this may be mostly overhead, and says little of what more choices would take."""

REMEMBERED_SCENARIOS = 4
"""With many scenarios, a choice is first tried in this many that were the worst most recently."""

EXCESS_FLOOR = 1e-12
"""This is added to an excess, so that no blocking at all still has a logarithm."""

STEP_SHARE = 0.25
"""A finite difference spans this share of the reach, and a widest job at least, so as to step across the sawtooth."""

FINE_REACH_IN_JOBS = 2
"""Once the reach is down to this many widest jobs, the teeth are what matters, and a difference spans one module."""

FEW_RESOURCES = 8
"""Up to this many, slopes by differences cost little, and they are the more accurate."""


class ModelProblem(Problem):
    """The `Problem` of one model. Its `resources` are those that are in use, are not down, and have modules on sale."""

    def __init__(
        self,
        model: Model,
        targets: Targets,
        prices: PriceList,
        method: str,
        bar: Progress,
        scenarios: ScenarioTable | None = None,
        down: Collection[str] = (),
    ) -> None:
        """The model's only parameters are those of the `scenarios`, and those that the caller puts in `settings`.

        The resources that are `down` have no capacity, whatever is bought.
        """
        routed = {name for job in model.classes for route in job.routes for name in route}
        used = [name for name in model.resources if name in routed]
        is_open = np.array([name not in down and bool(prices.offers[name].modules) for name in used], bool)
        super().__init__([name for name, can_grow in zip(used, is_open) if can_grow], prices, bar)
        self.model = model
        self.targets = targets
        self.scenarios = ScenarioTable.only_normal(len(targets.names)) if scenarios is None else scenarios
        self.scenario_count = self.scenarios.size
        self.settings: dict[str, int] = {}
        """Values of parameters that hold in every scenario."""
        self.bias = np.ones(len(targets.names))
        """By target, the factor by which the method is known to understate blocking."""
        self._unbought = {name: 0 if name in down else prices.offers[name].installed for name in model.resources}
        self._installed = np.array([float(offer.installed) for offer in self.offers])
        self._seconds_per_choice = 0.0
        self._hardest: list[int] = []
        self._last_point: tuple[Ints, Solution] | None = None

        loads = loads_on(used, model, targets)
        self.widest_need = loads.widest_need[is_open] / self.module_units
        self.least = self.modules_for(loads.least[is_open])
        self.fillable = self.modules_for(loads.fillable[is_open])
        self.first_guess = self._first_guess(loads.offered[is_open] / self.module_units)

        self._counts = list(fresh_parameters(model, "modules", self.first_guess.tolist()))
        sizes = [offer.installed + count * offer.step for offer, count in zip(self.offers, self._counts)]
        sized_model = replace(model, resources=self._unbought | dict(zip(self.resources, sizes)))
        self.staged = StagedSolver(search_solver(sized_model, method), targets.values.min(), targets.times)
        self.has_product_form = self.staged.solver.has_product_form
        self.takes_arrays = self.staged.solver.takes_arrays
        self.has_wait_targets = targets.are_on_waits
        is_plain = self.has_product_form and has_plain_traffic(model) and not targets.are_on_waits
        self.has_free_slopes = is_plain and len(self.resources) > FEW_RESOURCES and self.scenario_count == 1

    def _first_guess(self, offered: Floats) -> Ints:
        deviation = np.sqrt(offered * self.widest_need)
        staffed = offered + GUESS_DEVIATIONS * deviation + self.widest_need
        lacking = np.ceil(staffed - self._installed / self.module_units).astype(np.int64)
        return np.maximum(lacking + self.least // GUESS_MARGIN_DIVISOR, self.least + 1)

    def modules_for(self, units: Floats) -> Ints:
        """The least choice that holds so many units of each resource."""
        lacking = np.maximum(units - self._installed, 0)
        return np.ceil(lacking / self.module_units - ROUNDING_SLACK).astype(np.int64)

    def model_with(self, choice: Ints) -> Model:
        return replace(self.model, resources=self._unbought | self.capacities(choice))

    @property
    def is_provable(self) -> bool:
        return self.staged.is_exact and self.staged.is_quick

    def target(self, index: int) -> tuple[str, float]:
        return self.targets.label(index), self.targets.values[index]

    def seconds_for(self, choices: int) -> float:
        return choices * self._seconds_per_choice

    def excess(self, choice: Ints) -> Floats:
        """Each target has that of its worst scenario."""
        return self.excesses(choice[None])[0].max(axis=0)

    def are_met(self, choices: Ints) -> Bools:
        return self.excesses(choices).max(axis=(1, 2)) <= 1

    def missed_in(self, choice: Ints, lowered: int | None) -> int | None:
        """A choice that fails mostly does so in a scenario that was the worst before."""
        suspects = self._hardest[-REMEMBERED_SCENARIOS:]
        if self.scenarios.are_many and suspects:
            by_suspect = self.excesses(choice[None], suspects)[0].max(axis=1)
            if by_suspect.max() > 1:
                return suspects[by_suspect.argmax()]
        by_scenario = self.excesses(choice[None])[0].max(axis=1)
        worst = int(by_scenario.argmax())
        if worst in self._hardest:
            self._hardest.remove(worst)
        self._hardest.append(worst)
        return None if by_scenario[worst] <= 1 else worst

    def excesses(self, choices: Ints, scenarios: Sequence[int] | None = None) -> Floats:
        """(choices, scenarios, targets): the ratios of blocking to the targets, and 0 where a target does not apply.

        `choices` is (choices, resources). `scenarios` picks some by their numbers, and the default is all.
        """
        picked = np.arange(self.scenarios.size) if scenarios is None else np.array(scenarios)
        solution = self._solution(choices, picked)
        excess = self.bias * self.targets.excess(self.targets.select(solution, solution.blocking))
        shape = (len(picked), len(choices), len(self.targets.names))
        excess = np.broadcast_to(excess, (shape[0] * shape[1], shape[2]))  # With no arrays, there is one point.
        applying = excess.reshape(shape) * self.scenarios.applies[picked, None]
        return applying.transpose(1, 0, 2)

    def _solution(self, choices: Ints, picked: Ints) -> Solution:
        """Its values are (scenarios, choices). The last one of a lone point is kept, since its slopes come next."""
        is_lone_point = len(choices) == 1 and self.scenario_count == 1 and not self.settings
        if is_lone_point and self._last_point and np.array_equal(self._last_point[0], choices):
            return self._last_point[1]
        shape = (len(picked), len(choices))
        arrays = {}
        for count, modules in zip(self._counts, choices.T):
            arrays[count.name] = np.broadcast_to(modules, shape)
        for name, values in self.scenarios.parameters.items():
            arrays[name] = np.broadcast_to(values[picked, None], shape)
        began = time.process_time()
        solution = self.staged.solve({**arrays, **self.settings})
        seconds = time.process_time() - began
        self._seconds_per_choice = seconds / len(choices) if len(choices) > 1 and seconds > TELLING_SECONDS else 0.0
        self.bar.advance(len(picked) * len(choices))
        if is_lone_point:
            self._last_point = (choices.copy(), solution)
        return solution

    def tangents(self, choice: Ints, reach: Floats, scenario: int | None = None) -> Tangents:
        excess = self.excess(choice)
        slopes = self._slopes_from_one_point(choice) if self.has_free_slopes else None
        if slopes is None:
            slopes = self._slopes_by_differences(choice, reach)
        can_miss = self.targets.values < 1
        return Tangents(excess[can_miss], slopes[can_miss])

    @cached_property
    def _route_needs(self) -> Floats:
        """(resources, classes): the units that a job holds, on whichever of its routes takes the most."""
        places = {name: place for place, name in enumerate(self.resources)}
        needs = np.zeros((len(places), len(self.model.classes)))
        for column, job in enumerate(self.model.classes):
            for route in job.routes:
                for name in places.keys() & route.keys():
                    needs[places[name], column] = max(needs[places[name], column], number(route[name]))
        return needs

    @cached_property
    def bears_on(self) -> Bools:
        """(resources, targets): whether the target is that of a class which may use the resource."""
        if self.targets.is_overall:
            return np.ones((len(self.resources), 1), bool)
        columns = {name: column for column, name in enumerate(self.model.class_names)}
        return self._route_needs[:, [columns[name] for name in self.targets.owners]] > 0

    def _slopes_from_one_point(self, choice: Ints) -> Floats | None:
        solution = self._solution(choice[None], np.zeros(1, np.int64))
        classes = self.model.classes
        mean_jobs = np.array([int(job.copies) * np.ravel(solution.mean_jobs[job.name])[0] for job in classes])
        losses = rough_losses(self._route_needs, mean_jobs, self._installed + choice * self.module_units)
        if losses is None:
            return None
        # A target's loss is linear in those of the classes, so their rough losses and slopes combine in the same way.
        names = self.model.class_names
        offered = {name: np.ravel(rate)[0] for name, rate in (solution.offered or {}).items()}
        lone_point = solution.replace(offered=offered)
        values = self.targets.select(lone_point, dict(zip(names, losses.values)))
        slopes = self.targets.select(lone_point, dict(zip(names, losses.slopes)))
        return (slopes / np.where(values > 0, values, 1)).T * self.module_units

    def _slopes_by_differences(self, choice: Ints, reach: Floats) -> Floats:
        """It costs one point for each resource. With many scenarios, the normal one stands for them all."""
        coarse_steps = np.maximum(STEP_SHARE * reach, self.widest_need)
        steps = np.where(reach > FINE_REACH_IN_JOBS * self.widest_need, coarse_steps, 1)
        steps = np.maximum(steps, 1).astype(np.int64)
        probes = np.vstack([choice, choice + np.diag(steps)])
        scenarios = [0] if self.scenarios.are_many else None
        logs = np.log(self.excesses(probes, scenarios).max(axis=1) + EXCESS_FLOOR)
        return ((logs[1:] - logs[0]) / steps[:, None]).T
