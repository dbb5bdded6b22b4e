"""A design problem in whole modules. The searches see only this: prices, least sizes, and the excess of any choice.

A *choice* is an array with the number of modules of each resource that some class uses.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from gfgen.design.loads import loads_on
from gfgen.design.prices import PriceList
from gfgen.design.scenarios import Scenarios
from gfgen.design.staged import StagedSolver
from gfgen.errors import GfgenError, TargetError
from gfgen.model import Model
from gfgen.model.changing import fresh_parameters
from gfgen.model.engset import Engset
from gfgen.model.parameter import number
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.sizing.targets import Target, Targets
from gfgen.solving import search_solver

LEAST_TARGET = 1e-250
"""Blocking near the end of doubles may be an underflow, so a lower target counts as 0."""

ROUNDING_SLACK = 1e-9
"""A size that rounding has left this little above a whole number of modules does not take another."""

# The first guess at a size is the square-root staffing rule with this many standard deviations, plus one widest job,
# plus the least size divided by the second number. Only the speed of a search depends on them.
GUESS_DEVIATIONS = 2
GUESS_DIVISOR = 8

TELLING_SECONDS = 0.5
"""A quicker call than this may be mostly overhead, and says little of what more choices would take."""


def checked_targets(model: Model, blocking: Target) -> Targets:
    for job in model.classes:
        if isinstance(job.arrivals, Engset):
            raise GfgenError(
                f"class {job.name!r}: Engset's traffic depends on its trunks, which a design would replace; find them"
                " with gfgen.least, or the command size"
            )
    targets = Targets(blocking, [job.name for job in model.classes])
    for index, target in enumerate(targets.values):
        if target < LEAST_TARGET:
            raise TargetError(
                f"no design can be shown to meet a target of 0 for {targets.label(index)}; give one above zero"
            )
    return targets


class Problem:
    """The arrays here are by resource, in the order of `resources`, and count modules unless they say otherwise."""

    def __init__(
        self,
        model: Model,
        targets: Targets,
        prices: PriceList,
        method: str,
        bar: Progress,
        scenarios: Scenarios | None = None,
    ) -> None:
        """The model's only parameters are those of the `scenarios`, and those that the caller puts in `settings`."""
        self.model = model
        self.targets = targets
        self.scenarios = Scenarios.only_normal(len(targets.names)) if scenarios is None else scenarios
        self.bar = bar
        self._seconds_per_choice = 0.0
        self.settings: dict[str, int] = {}
        """Values of parameters that hold in every scenario."""

        used = {name for job in model.classes for route in job.routes for name in route}
        self.resources = [name for name in model.resources if name in used]
        self._modules = [prices.modules[name] for name in self.resources]
        self.module_units = np.array([number(module) for module in self._modules])
        self.module_prices = self.module_units * [number(prices.unit_costs[name]) for name in self.resources]

        loads = loads_on(self.resources, model, targets)
        self.widest_need = loads.widest_need / self.module_units
        self.least = self.modules_for(loads.least)
        """No choice below this can meet the targets."""
        self.fillable = self.modules_for(loads.fillable)
        self.first_guess = self._first_guess(loads.offered / self.module_units)

        self._counts = list(fresh_parameters(model, "modules", self.first_guess.tolist()))
        sized = {name: count * module for name, count, module in zip(self.resources, self._counts, self._modules)}
        sized_model = replace(model, resources=dict.fromkeys(model.resources, 0) | sized)
        self.staged = StagedSolver(search_solver(sized_model, method), targets.values.min(), targets.times)

    def _first_guess(self, offered: Floats) -> Ints:
        deviation = np.sqrt(offered * self.widest_need)
        staffed = np.ceil(offered + GUESS_DEVIATIONS * deviation + self.widest_need).astype(np.int64)
        return np.maximum(staffed + self.least // GUESS_DIVISOR, self.least + 1)

    def modules_for(self, units: Floats) -> Ints:
        """The least choice that holds so many units of each resource."""
        return np.ceil(units / self.module_units - ROUNDING_SLACK).astype(np.int64)

    def capacities(self, choice: Ints) -> dict[str, sp.Rational]:
        return {name: int(count) * module for name, count, module in zip(self.resources, choice, self._modules)}

    def cost(self, choice: Ints) -> float:
        return float(self.module_prices @ choice)

    def seconds_for(self, choices: int) -> float:
        """About how long so many choices would take, at the pace of the last call. It is 0 if that tells nothing."""
        return choices * self._seconds_per_choice

    def excess(self, choice: Ints) -> Floats:
        """(targets,): the ratios of blocking to the targets, each in its worst scenario."""
        return self.excesses(choice[None])[0].max(axis=0)

    def excesses(self, choices: Ints, scenarios: Sequence[int] | None = None) -> Floats:
        """(choices, scenarios, targets): the ratios of blocking to the targets, and 0 where a target does not apply.

        `choices` is (choices, resources). `scenarios` picks some by their numbers, and the default is all.
        """
        picked = np.arange(self.scenarios.size) if scenarios is None else np.array(scenarios)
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

        points = len(picked) * len(choices)
        self.bar.advance(points)
        excess = self.targets.excess(self.targets.select(solution, solution.blocking))
        excess = np.broadcast_to(excess, (points, len(self.targets.names)))  # With no arrays, there is one point.
        applying = excess.reshape(*shape, -1) * self.scenarios.applies[picked, None]
        return applying.transpose(1, 0, 2)
