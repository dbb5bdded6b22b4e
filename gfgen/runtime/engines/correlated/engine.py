"""Reduced load treats resources as independent. Expectation propagation adds the covariance of their usages."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.correlated.hops import Hops, joined, tilted
from gfgen.runtime.engines.correlated.links import Links
from gfgen.runtime.engines.law_views import LawView
from gfgen.runtime.traffic.sums import Sum

MOST_ROUNDS = 500
NOISE = 1e-4  # On large resources, rounding may keep the logarithms of the state moving by nearly this much.
GUIDE = 0.2  # What is left of the error is about this share of the correction to reduced load, or less.


class FixedPoint:
    """The state is each class's tilt, each pair's ln W, and how much each resource's limit narrows its usage."""

    def __init__(self, hops: Hops) -> None:
        self.hops, self.links = hops, Links(hops)
        self.cuts = np.cumsum([len(hops.steps), len(hops.pair_link)])
        self.start = np.zeros(self.cuts[1] + len(hops.capacity))

    def step(self, state: Floats, correlated: bool) -> Floats:
        hops, links = self.hops, self.links
        accepted, shift, narrowing = np.split(state, self.cuts)
        self.laws = tilted(hops.classes, np.minimum(accepted, 0) / hops.steps)
        centre, chi, coupling = (
            hops.by_link(joined(self.laws, "mean")[hops.job] * hops.multiplier),
            0 * narrowing,
            np.zeros(()),
        )
        covariance = hops.covariance(joined(self.laws, "variance"))
        free = covariance.diagonal() + 1e-12
        if correlated:
            root = np.sqrt(np.expm1(np.clip(narrowing, 0, 60)) / free)
            inverse = np.linalg.inv(np.eye(len(root)) + root[:, None] * covariance * root)
            pull = root[:, None] * inverse * root
            limited = free - (covariance @ pull * covariance).sum(axis=1)
            # The variance without a resource's own limit, by whichever formula does not cancel.
            cavity = np.where(narrowing < 1, 1 / (1 / limited - root**2), (1 / inverse.diagonal() - 1) / root**2)
            chi = 1 / np.clip(cavity, 1e-4 * free, free) - 1 / free
            coupling = hops.along_routes(np.diag(pull.diagonal()) - pull) / 2
        self.inputs = (accepted[hops.job] - shift[hops.pair]) / hops.steps[hops.job], chi, centre
        links.solve(*self.inputs, [hops.by_time] if hops.are_plain else [hops.by_time, hops.by_calls])
        self.odds, shift = np.minimum(links.found[[0, -1], 0][:, hops.pair], 600), np.nan_to_num(links.found[-1, 1])
        passed, self.passing = -np.logaddexp(0, self.odds), np.zeros((2, len(accepted)))
        for tightest, own in zip(self.passing, passed):  # By time and by calls. No coupling can beat the tightest hop.
            np.minimum.at(tightest, hops.job, own)
            np.clip(hops.by_class(own) + coupling, 2 * hops.by_class(own), tightest, out=tightest)
        own = np.maximum(1 / np.maximum(links.variance, 1e-20) - 1 / free - chi, 0)
        return np.concatenate([np.maximum(self.passing[1], -600), np.clip(shift, -600, 600), np.log1p(own * free)])

    @functools.cached_property
    def _table_means(self) -> Floats:
        """At each class's tightest resource: the sums at its limit, then the weights of `by_time` and `by_calls`."""
        hops, order = self.hops, np.lexsort((self.odds[1], self.hops.job))

        def summand(kind: int, law: Any, jobs: Any) -> Any:
            counted = law is not None and (hops.at_limit(law, jobs) if kind in (Sum.STOPPED, Sum.LOST) else 1.0)
            return law is not None and dict(law.summands()).get(kind, 0.0) * counted

        self.links.solve(
            *self.inputs, [*(functools.partial(summand, kind) for kind in Sum), hops.by_time, hops.by_calls]
        )
        logs = self.links.found[:, 2, hops.pair[order[np.append(np.diff(hops.job[order]) > 0, True)]]]
        return np.exp(logs) * (logs > -690)

    def sums(self) -> Floats:
        """At the last state. For a Poisson part they are the shares blocked and admitted."""
        refused = -np.expm1(self.passing)
        sums, start = np.zeros((len(Sum), len(self.hops.steps))), 0
        for law in self.laws:
            place, start = slice(start, start + law.copies.shape[1]), start + law.copies.shape[1]
            if law.formula is None:
                sums[:, place] = self._table_means[: len(Sum), place]
                sums[[Sum.STOPPED, Sum.LOST], place] += self._table_means[len(Sum) :, place] * refused[:, place]
                continue
            sums[Sum.STOPPED, place], sums[Sum.LOST, place] = refused[0, place], refused[1, place] * law.rate[0]
            sums[Sum.MEAN_JOBS, place], sums[Sum.OFFERED, place] = law.mean[0] / law.block.step, law.rate[0]
        vars(self).pop("_table_means", None)
        return sums


def settle(step: Callable[[Floats], Floats], state: Floats, tolerance: float) -> tuple[Floats, bool]:
    """Anderson's method: step from the mixture of recent states whose change is least."""
    states, changes, damping, best = [state], [step(state) - state], 0.6, np.inf
    mark, stalled = np.inf, 0
    for _ in range(MOST_ROUNDS):
        distance = np.abs(changes[-1]).max()
        mark, stalled = (distance, 0) if distance < mark / 2 else (mark, stalled + 1)
        if distance < (tolerance if stalled < 20 else max(tolerance, NOISE)):
            return state, True
        best = min(best, distance)
        if not distance < 3 * best:  # Start the acceleration afresh from the best state, with shorter steps.
            least = int(np.nanargmin([np.abs(change).max() for change in changes]))
            states, changes = [states[least]], [changes[least]]
            damping, best = max(damping * 0.7, 0.05), np.nan_to_num(distance, nan=np.inf)
        targets = np.array(states) + damping * np.array(changes)
        weights: Any = (
            np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0] if len(states) > 1 else []
        )
        state = targets[-1] - np.clip(np.dot(weights, np.diff(targets, axis=0)), -1, 1)
        states, changes = [*states[-11:], state], [*changes[-11:], step(state) - state]
    return state, False


def approximated(
    view: LawView[Any], part: Any, options: Options, correlated: bool = True, starts: dict[bool, Floats] | None = None
) -> Answer:
    """The errors of the sums are a guide, not a bound. Each point starts from the one before, or from `starts`."""
    rows, stuck, starts = [], False, {} if starts is None else starts
    for point in range(len(part.capacity)):
        fixed, found = FixedPoint(Hops(view, part.take([point]))), []
        for stage in (False, True)[: 1 + correlated]:
            tolerance, step = (
                1e-9 if not correlated else 1e-7 if stage else 1e-4,
                functools.partial(fixed.step, correlated=stage),
            )
            cold = starts[False] if stage else fixed.start
            warm = starts.get(stage, cold)
            state, settled = settle(step, warm if warm.shape == cold.shape else cold, tolerance)
            starts[stage], settled = (state, settled) if settled or warm is cold else settle(step, cold, tolerance)
            found.append(fixed.sums())
        stuck |= not settled
        rows.append([found[-1], GUIDE * np.abs(found[-1] - found[0])])
        if options.progress:
            options.progress((point + 1) / len(part.capacity))
    name = "correlated-load" if correlated else "reduced-load"
    obstacle = f"the {name} iteration did not converge in {MOST_ROUNDS} rounds" * stuck
    sums = Estimate(*np.nan_to_num(np.array(rows)).transpose(1, 2, 0, 3).copy())
    return Answer(view.sums_for(part, sums), Estimate(*np.zeros((2, len(rows)))), obstacle)


class CorrelatedLoad(Engine[Any]):
    name = "correlated-load"
    exact = False

    def __init__(self, view: LawView[Any]) -> None:
        self.view = view

    def bid(self, part: Any, options: Options, rival: float) -> Bid:
        count, size = part.capacity.shape
        return Bid(
            count * (1e7 + 1e6 * size + 3 * size**3), 50 * size**2, functools.partial(approximated, self.view, part)
        )
