"""A design problem in whole modules: prices, least sizes, and how far a choice is from the targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from gfgen.errors import GfgenError, TargetError, unknown
from gfgen.model import Batches, Model
from gfgen.model.changing import fresh_parameters
from gfgen.model.parameter import exact, number
from gfgen.model.values import JOBS, labelled
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.sizing.targets import Targets
from gfgen.solving import search_solver
from gfgen.symbolic.forms import form_of

QUICK = 3e8
"""The most work for one exact solve, of the hundreds that a search takes."""
UNLIMITED = 1e15
"""The work allowed to a stage that has taken over from one that refused."""


def by_resource(model: Model, given: Any, label: str) -> dict[str, sp.Rational]:
    """One number, or a mapping in which a resource that is left out has 1."""
    given = labelled(1 if given is None else given, label)
    given = dict(given) if isinstance(given, Mapping) else dict.fromkeys(model.resources, given)
    for name in given.keys() - model.resources.keys():
        raise GfgenError(f"{label}: {unknown('resource', name, model.resources)}")
    values = {name: exact(given.get(name, 1), f"{label} of {name!r}") for name in model.resources}
    for name in (name for name, value in values.items() if value <= 0):
        raise GfgenError(f"{label} of {name!r} must be more than zero")
    return values


class Problem:
    """A choice is a number of modules for each resource in use. `scenarios` are parameters that it must all survive."""

    def __init__(self, model: Model, targets: Targets, cost: Any, module: Any, method: str, bar: Progress) -> None:
        self.targets, self.bar = targets, bar
        used = {name for job in model.classes for route in job.routes for name in route}
        self.names = [name for name in model.resources if name in used]
        self.unit_costs, self.modules = by_resource(model, cost, "cost"), by_resource(model, module, "module")
        self.sizes = np.array([number(self.modules[name]) for name in self.names])
        self.prices = self.sizes * [number(self.unit_costs[name]) for name in self.names]
        self.loads, self.least = (
            np.array([own[name] for name in self.names]) / self.sizes for own in _loads(model, targets)
        )
        self.least = np.ceil(self.least - 1e-9).astype(np.int64)
        needs = [
            max(number(route.get(name, sp.S.Zero)) for job in model.classes for route in job.routes)
            for name in self.names
        ]
        self.needs = np.array(needs) / self.sizes
        self.start = (
            np.ceil(self.loads + 2 * np.sqrt(self.loads * self.needs) + self.needs).astype(np.int64) + self.least // 8
        )
        self.start = np.maximum(self.start, self.least + 1)
        self.counts = list(fresh_parameters(model, "modules", self.start.tolist()))
        sized = {name: count * self.modules[name] for name, count in zip(self.names, self.counts)}
        self.model = replace(model, resources=dict.fromkeys(model.resources, 0) | sized)
        self.solver = search_solver(self.model, method)
        self._stages = self.solver.stages()
        """Those that have not yet refused. The first is in use."""
        self.fixed: dict[str, Any] = {}
        self.scenarios: dict[str, Floats] = {}
        self.counted: Any = np.ones((1, len(targets.names)), bool)
        """By scenario and target, whether it must hold."""
        self.is_exact = True

    def _solve(self, parameters: dict[str, Any]) -> Any:
        while len(self._stages) > 1:
            stage = self._stages[0]
            count = max(map(np.size, parameters.values()), default=1)
            try:
                budget = {"max_work": QUICK * count, "atol": 1e-7 * self.targets.values.min()}
                return stage.attempt("solve", **parameters, **budget, progress=False).result
            except stage.BudgetError:
                self.is_exact = False
                del self._stages[0]
        (stage,) = self._stages
        budget = {} if stage is self.solver else {"max_work": UNLIMITED}
        found = stage.attempt("solve", **parameters, **budget, progress=False).result
        self.is_exact &= found.exact
        return found

    @property
    def final_method(self) -> str:
        """The method that reports on the design: the one asked for, unless the search had to fall back on another."""
        return (self.solver if self.is_exact else self._stages[0]).method.name

    def by_scenario(self, choices: Ints, scenarios: Sequence[int] | None = None) -> Floats:
        """(choices, scenarios, targets): the ratios of blocking to the targets that count."""
        chosen = np.arange(len(self.counted)) if scenarios is None else np.array(scenarios)
        given = {count.name: own[None] for count, own in zip(self.counts, np.transpose(choices))}
        given |= {name: own[chosen, None] for name, own in self.scenarios.items()}
        shape = (len(chosen), len(choices))
        found = self._solve({name: np.broadcast_to(own, shape) for name, own in given.items()} | self.fixed)
        excess = np.broadcast_to(
            self.targets.excess(self.targets.rows(found, found.blocking)),
            (shape[0] * shape[1], len(self.targets.names)),
        )
        self.bar.advance(excess.shape[0])
        return (excess.reshape(*shape, -1) * self.counted[chosen, None]).transpose(1, 0, 2)

    def excess(self, choices: Ints) -> Floats:
        """(choices, targets), in the worst scenario."""
        return self.by_scenario(choices).max(axis=1)

    def refusal(self, excess: Floats) -> TargetError:
        row = int(excess.argmax())
        return TargetError(
            f"no capacities meet the target of {self.targets.label(row)}: with room to spare it loses"
            f" {excess[row] * self.targets.values[row]:.4g}, against {self.targets.values[row]:.4g}."
            " A limit, or too few servers, blocks it"
        )


def _loads(model: Model, targets: Targets) -> tuple[dict[str, float], dict[str, float]]:
    """By resource: about the units that are offered, and the least that could carry what the targets ask for."""
    offered, least = dict.fromkeys(model.resources, 0.0), dict.fromkeys(model.resources, 0.0)
    allowed = {} if targets.is_overall else dict(zip(targets.names, targets.values))
    for job in model.classes:
        form, constants = form_of(job)
        values = {
            symbol: own[0] if isinstance(own, tuple) else own for symbol, own in zip(form.constants, constants)
        } | {JOBS: sp.S.Zero}
        alpha, beta, service = (
            number(sp.S(sp.S(own).xreplace(values))) for own in (form.arrival_rate, form.slope or 0, form.service_rate)
        )
        alpha *= number(sum(job.traffic.tails)) if isinstance(job.traffic, Batches) else 1
        kept, limit = 1 - allowed.get(job.name, 1.0), np.inf if job.limit is None else number(job.limit)
        sure = form.is_linear and not job.alternatives  # As many jobs leave as are admitted.
        jobs = alpha * kept / (service - beta * kept) if sure and service > beta * kept else 0.0
        for name, need in job.route.items():
            size, guaranteed = number(job.copies * need), number(job.guaranteed_jobs)
            offered[name] += size * max(min(alpha / max(service - beta, service / 10), limit), guaranteed)
            least[name] += size * max(min(jobs, limit), guaranteed)
    return offered, least
