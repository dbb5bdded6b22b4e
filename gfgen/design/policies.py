"""Policies, which give each class a limit and a guarantee: the rules that propose them, and small moves between them.

The constants were chosen by trial. They bear on how cheap a design is, and never on whether it meets the targets.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gfgen.design.scenario_table import FEW_SCENARIOS
from gfgen.model import JobClass, Model
from gfgen.model.changing import fresh_parameters
from gfgen.model.parameter import number
from gfgen.model.values import LARGEST_COUNT
from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.sizing.targets import Targets
from gfgen.solving import search_solver

NO_LIMIT = LARGEST_COUNT
"""A limit is a parameter of the search's solver, so the lack of one must be a number too."""

TARGET_SHARES = (0.3, 0.6, 0.1)
"""A limit may take this share of its class's target, and leave the rest to the resources. The best guess is first."""

NEGLIGIBLE_SHARE = 1e-4
"""A limit that loses less than this share of the target is as good as none."""

MOST_COMMON_LOSSES = 400

# The table of losses is tried at these lengths. It has every limit below the first number, and above that as many
# as the second, evenly spaced in their logarithms.
TABLE_LENGTHS = tuple(64 * 4**power for power in range(9))
DENSE_LIMITS = 4096
SPARSE_LIMITS = 8000

TABLE_ATOL = 1e-14

CRAWLING_FALL = 10
"""A loss that falls by less than this factor when the limit grows fourfold will not soon be negligible."""

STEPS_IN_A_LIMIT = 100
"""A move changes a bound by a hundredth of the limit, and by one job at least."""

FIRST_GUARANTEE_SHARES = (0.5, 0.7)
"""A small guarantee changes nothing, so a class without one jumps to these shares of its limit."""


class Bounds(NamedTuple):
    """One class's limit and guarantee, in jobs."""

    limit: int
    guarantee: int

    def applied_to(self, job: JobClass) -> JobClass:
        limit = None if self.limit == NO_LIMIT else self.limit
        if not self.guarantee:
            return replace(job, limit=limit)
        return replace(job, limit=limit, guaranteed=self.guarantee, guaranteed_units=None)


Policy = tuple[Bounds, ...]
"""The bounds of each class, in the model's order."""


def bounds_of(job: JobClass) -> Bounds:
    """The bounds that a class comes with. A policy may only tighten them."""
    limit = NO_LIMIT if job.limit is None else int(job.limit)
    return Bounds(limit, math.ceil(number(job.guaranteed_jobs)))


class _LossTable(NamedTuple):
    limits: Ints
    losses: Floats
    """(classes, limits): the blocking that a limit alone would cause, with no resource in the way."""


class Policies:
    """Proposes policies for a model without parameters."""

    def __init__(self, model: Model, targets: Targets) -> None:
        self.given: Policy = tuple(bounds_of(job) for job in model.classes)
        self._targets = np.array([targets.of_class(job.name) for job in model.classes])
        self._table = self._loss_table(model)

    def starts(self, thorough: bool) -> list[Policy]:
        """The distinct policies from which a search starts, the most promising first."""
        shares = TARGET_SHARES if thorough else TARGET_SHARES[:1]
        policies = [self._limited_to(share * self._targets) for share in shares]
        if thorough:
            policies += [self._limited_to(loss) for loss in self._common_losses()]
        limits = [bounds.limit for bounds in self._limited_to(self._targets)]
        if NO_LIMIT not in limits and (thorough or len(limits) <= FEW_SCENARIOS):
            partition = tuple(Bounds(limit, guarantee=limit) for limit in limits)
            policies.append(partition)
        if thorough:
            policies.append(self.given)
        return list(dict.fromkeys(policies))

    def neighbours(self, policy: Policy, place: int) -> Iterator[Policy]:
        """The policies that differ by one move in the bounds of the class at `place`."""
        limit, guarantee = policy[place]
        if limit == NO_LIMIT:
            return
        step = max(1, limit // STEPS_IN_A_LIMIT)
        moves = [
            Bounds(limit - step, guarantee),
            Bounds(limit + step, guarantee),
            Bounds(limit, guarantee + step),
            Bounds(limit, guarantee - step),
        ]
        if not guarantee:
            moves += [Bounds(limit, int(limit * share)) for share in FIRST_GUARANTEE_SHARES]
        given = self.given[place]
        for moved in moves:
            if given.guarantee <= moved.guarantee <= moved.limit <= given.limit:
                yield (*policy[:place], moved, *policy[place + 1 :])

    def _limited_to(self, allowed_loss: Floats | float) -> Policy:
        """The least limits at which each class alone would lose no more than is allowed: one loss, or one for each."""
        is_enough = self._table.losses <= np.reshape(allowed_loss, (-1, 1))
        policy = []
        for given, enough in zip(self.given, is_enough):
            limit = int(self._table.limits[enough.argmax()]) if enough.any() else NO_LIMIT
            policy.append(given._replace(limit=min(max(limit, given.guarantee), given.limit)))
        return tuple(policy)

    def _common_losses(self) -> Floats:
        """The losses below every target at which some class's limit changes, falling, and thinned out if many."""
        losses = self._table.losses
        strictest = self._targets.min()
        rising = np.unique(losses[(losses <= strictest) & (losses > NEGLIGIBLE_SHARE * strictest)])
        stride = 1 + len(rising) // MOST_COMMON_LOSSES
        return rising[::-stride]

    def _loss_table(self, model: Model) -> _LossTable:
        """A table that goes on until every class's loss is negligible, or will not be in a table of any use.

        It ends early if some loss levels off above its target, since no policy can then be of help.
        """
        (limit,) = fresh_parameters(model, "limit", [max(1, *(bounds.guarantee for bounds in self.given))])
        alone = [replace(job, needs={}, limit=limit, guaranteed=0, guaranteed_units=None) for job in model.classes]
        solver = search_solver(Model({}, alone), "exact")
        has_queues = any(job.servers for job in alone)
        last_losses = []
        for length in TABLE_LENGTHS:
            limits = _limits_up_to(length)
            solution = solver.attempt("solve", **{limit.name: limits}, atol=TABLE_ATOL, progress=False).result
            losses = np.array(list(solution.blocking.values()))
            last_losses.append(losses[:, -1])
            is_negligible = losses[:, -1] < NEGLIGIBLE_SHARE * self._targets
            if is_negligible.all():
                break
            if len(last_losses) < 3:
                continue
            is_crawling = _is_crawling(*last_losses[-3:])
            last_fall = last_losses[-2] - last_losses[-1]
            is_hopeless = is_crawling & (last_losses[-1] - self._targets > last_fall)
            if is_hopeless.any() or (length >= DENSE_LIMITS and (has_queues or (is_negligible | is_crawling).all())):
                break
        return _LossTable(limits, losses)


def _is_crawling(first: Floats, second: Floats, third: Floats) -> Bools:
    """By class, from its losses at three lengths. While a limit is far below the load, the falls grow instead."""
    return (second - third <= first - second + TABLE_ATOL) & (second < CRAWLING_FALL * third)


def _limits_up_to(length: int) -> Ints:
    if length <= DENSE_LIMITS:
        return np.arange(length)
    sparse = np.rint(np.geomspace(1, length, SPARSE_LIMITS)).astype(np.int64)
    return np.union1d(np.arange(DENSE_LIMITS), sparse)
