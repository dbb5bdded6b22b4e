"""Capacities, limits and guarantees under which no class suffers from another's surge."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gfgen import compiler
from gfgen.design import search
from gfgen.design.dimensioning import checked_targets
from gfgen.design.problem import Problem
from gfgen.design.result import Design
from gfgen.errors import GfgenError, TargetError
from gfgen.model import JobClass, Model
from gfgen.model.changing import fresh_parameters, with_traffic_times
from gfgen.model.network import product_form
from gfgen.model.parameter import number
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.sizing.targets import Target, Targets
from gfgen.solving import search_solver

NO_LIMIT = 10**12
MOST_MOVES = 600

Policy = tuple[tuple[int, ...], tuple[int, ...]]
"""The limit of each class, and its guarantee."""


def protect(
    model: Model,
    blocking: Target,
    surge: float = 2,
    cost: Any = None,
    module: Any = 1,
    *,
    parameters: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Design:
    """Capacities, limits and guarantees such that each class meets its target while any one other offers `surge` times
    its load. The other arguments are those of `dimension`. Limits and guarantees in the model are kept, or tightened.
    """
    model = product_form(model).with_defaults(**parameters or {})
    targets = checked_targets(model, blocking)
    if targets.is_overall:
        raise GfgenError("protect needs targets by class, since a surging class's own loss does not count")
    if isinstance(surge, bool) or not isinstance(surge, numbers.Real) or not 1 <= float(surge) <= 1e6:
        raise GfgenError(f"surge must be a number from 1 to 1e6, not {surge!r}")
    with Progress("protecting", 3000.0 * len(model.classes), progress) as bar:
        plan = _Protection(model.fixed(), targets, float(surge), cost, module, bar)
        policy, choice = plan.best()
        plan.use(policy)
        worst = plan.problem.excess(choice[None])[0] * targets.values
    classes = [
        replace(
            job,
            limit=None if limit == NO_LIMIT else limit,
            **({"guaranteed": kept, "guaranteed_units": None} if kept else {}),
        )
        for job, limit, kept in zip(model.classes, *policy)
    ]
    sizes = {name: int(count) * plan.problem.modules[name] for name, count in zip(plan.problem.names, choice)}
    designed = replace(model, resources=dict.fromkeys(model.resources, 0) | sizes, classes=classes)
    solution = search_solver(designed, plan.problem.final_method).solve(progress=progress)
    return Design.of(model, designed, solution, targets, worst, plan.problem.unit_costs, False, float(surge))


class _Protection:
    def __init__(self, model: Model, targets: Targets, surge: float, cost: Any, module: Any, bar: Progress) -> None:
        self.model, count = model, len(model.classes)
        self.kept = np.array([-(-number(job.guaranteed_jobs) // 1) for job in model.classes], np.int64)
        self.limits, self.guarantees, surges = (
            list(fresh_parameters(model, stem, defaults))
            for stem, defaults in (
                ("limit", [NO_LIMIT] * count),
                ("guaranteed", self.kept.tolist()),
                ("surge", [1] * count),
            )
        )
        classes: list[JobClass] = []
        for job, limit, guarantee, factor in zip(model.classes, self.limits, self.guarantees, surges):
            job = replace(job, limit=limit, guaranteed=guarantee, guaranteed_units=None)
            # Of several copies, one surges, and the others must not suffer from it.
            classes += [replace(job, copies=job.copies - 1)] * (job.copies != 1) if job.copies != 1 else []
            classes.append(
                replace(with_traffic_times(job, factor), copies=1, name=job.name + "\0surging" * (job.copies != 1))
            )
        self.problem = Problem(Model(model.resources, classes), targets, cost, module, "auto", bar)
        self.problem.scenarios = {
            own.name: np.where(np.arange(count + 1) == index, surge, 1.0) for index, own in enumerate(surges, 1)
        }
        rows = [[name != job.name or job.copies != 1 for name in targets.names] for job in model.classes]
        self.problem.counted, self.least = np.array([[True] * len(targets.names), *rows]), self.problem.least
        self.wanted = np.array([dict(zip(targets.names, targets.values)).get(job.name, 1.0) for job in model.classes])
        self.held = np.array(
            [[number(job.copies * job.needs.get(name, 0)) for job in model.classes] for name in self.problem.names]
        )
        self.losses = self._losses_alone()

    def _losses_alone(self) -> Floats:
        """By class and limit, the blocking that the limit alone would cause."""
        (limit,) = fresh_parameters(self.model, "limit", [max(1, *self.kept.tolist())])
        own = [replace(job, needs={}, limit=limit, guaranteed=0, guaranteed_units=None) for job in self.model.classes]
        solver, self.levels = compiler.build(Model({}, own)), np.zeros(1, np.int64)
        for most in 64 * 4 ** np.arange(9):
            self.levels = np.unique(
                np.rint(np.append(np.arange(min(int(most), 4096)), np.geomspace(1, most, 8000) * (most > 4096)))
            ).astype(np.int64)
            losses = np.array(
                list(solver.attempt("solve", **{limit.name: self.levels}, atol=1e-14)[0].blocking.values())
            )
            if (losses[:, -1] < 1e-4 * self.wanted).all() or (most >= 4096 and any(job.servers for job in own)):
                break
        return losses

    def _limits_for(self, fractions: Any) -> tuple[int, ...]:
        """The least limits at which each class alone would lose no more than its fraction."""
        enough = self.losses <= np.reshape(fractions, (-1, 1))
        limits = np.where(enough.any(axis=1), np.maximum(self.levels[enough.argmax(axis=1)], self.kept), NO_LIMIT)
        return tuple(
            int(min(own, NO_LIMIT if job.limit is None else job.limit)) for own, job in zip(limits, self.model.classes)
        )

    def use(self, policy: Policy) -> None:
        self.problem.fixed = {
            own.name: value for own, value in zip(self.limits + self.guarantees, policy[0] + policy[1])
        }
        reserved = np.ceil(self.held @ policy[1] / self.problem.sizes - 1e-9).astype(np.int64) if len(self.held) else 0
        self.problem.least = np.maximum(self.least, reserved)

    def _policies(self, many: bool) -> Iterator[Policy]:
        """Limits at a common fraction, or a common share of the targets. Then a partition, and plain sharing."""
        kept = tuple(self.kept.tolist())
        for share in (0.3, 0.6, 0.1) if many else (0.3,):
            yield self._limits_for(share * self.wanted), kept
        if many:
            fractions = np.unique(
                self.losses[(self.losses <= self.wanted.min()) & (self.losses > 1e-4 * self.wanted.min())]
            )
            yield from ((self._limits_for(fraction), kept) for fraction in fractions[:: -1 - len(fractions) // 400])
        if NO_LIMIT not in (limits := self._limits_for(self.wanted)) and (
            many or len(self.kept) <= search.FEW_SCENARIOS
        ):
            yield limits, limits
        if many:
            yield self._limits_for(-1.0), kept

    def best(self) -> tuple[Policy, Ints]:
        problem, best, refusal = self.problem, None, None
        for policy in dict.fromkeys(self._policies(many=len(problem.names) == 1 and len(self.kept) <= 40)):
            self.use(policy)
            try:
                if best is not None and len(problem.names) == 1:
                    choice = self._below(best[1])
                else:
                    ample = search.ample(problem)
                    choice = search.cheaper(problem, *ample, rounds=7) if problem.names else ample[0]
            except TargetError as error:
                refusal = refusal or error
                continue
            if choice is not None and (best is None or problem.prices @ choice < problem.prices @ best[1]):
                best = policy, choice
        if best is None:
            raise refusal or TargetError("no policy meets the targets")
        self.use(best[0])
        best = best[0], search.trimmed(problem, best[1])
        return self._polished(*best) if len(problem.names) == 1 and len(self.kept) <= 40 else best

    def _below(self, choice: Ints) -> Ints | None:
        """For one resource: the least lower size that meets the targets, looking a widest job further each time."""
        found, problem = None, self.problem
        while True:
            sizes = choice - 1 - np.arange(int(min(np.ceil(problem.needs[0]), 16)))[:, None]
            sizes = sizes[sizes[:, 0] >= problem.least[0]]
            if len(sizes):  # Most fail already with no surge, or with the one that failed last.
                sizes = sizes[problem.by_scenario(sizes, self.hardest).max(axis=(1, 2)) <= 1]
            if not len(sizes):
                return found
            excess = problem.by_scenario(sizes).max(axis=2)
            self.hardest = [int(excess[0].argmax())]
            if not (excess.max(axis=1) <= 1).any():
                return found
            found = choice = sizes[excess.max(axis=1) <= 1][-1]

    hardest: tuple[int, ...] | list[int] = (0,)

    def _polished(self, policy: Policy, choice: Ints) -> tuple[Policy, Ints]:
        """Move single limits and guarantees while that brings one module less nearer to the targets."""

        def distance(own: Policy) -> float:
            self.use(own)
            return (
                float((self.problem.excess(choice[None] - 1) ** 30).sum())
                if choice[0] > self.problem.least[0]
                else np.inf
            )

        trial, least, moves = policy, distance(policy), 0
        while moves < MOST_MOVES * 8 // max(len(self.kept), 8):
            before = least
            for index in range(len(self.kept)):
                for moved in self._moves(trial, index):
                    moves += 1
                    if (own := distance(moved)) < least * (1 - 1e-3):
                        trial, least = moved, own
                        break
            self.use(trial)
            if (smaller := self._below(choice)) is not None:
                policy, choice = trial, smaller
                least = distance(trial)
            elif least == before:
                break
        return policy, choice

    def _moves(self, policy: Policy, index: int) -> Iterator[Policy]:
        limit, kept, given = policy[0][index], policy[1][index], self.model.classes[index].limit
        step = max(1, limit // 100)
        pairs = [(limit - step, kept), (limit + step, kept), (limit, kept + step), (limit, kept - step)]
        for pair in [*pairs, *((limit, int(limit * share)) for share in (0.5, 0.7) if not kept)] * (limit != NO_LIMIT):
            if self.kept[index] <= pair[1] <= pair[0] <= (NO_LIMIT if given is None else given):
                yield tuple((*own[:index], new, *own[index + 1 :]) for own, new in zip(policy, pair))  # type: ignore[misc]
