"""The reduced-load fixed point: each resource is solved exactly, under traffic that the others have thinned."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from gfgen.runtime.basics import Array, Options
from gfgen.runtime.closed_law import ClosedLaw
from gfgen.runtime.contour import Inversion
from gfgen.runtime.measures import Measures
from gfgen.runtime.parts import Instance, Layout, Part, Traffic
from gfgen.runtime.shared import LOST, MEAN, OFFERED, STOPPED, table_marginals, tilted_rate
from gfgen.runtime.system import System
from gfgen.studies.numbers import any_order

MOST_ROUNDS = 500
SETTLED = 1e-9
CALL_BLOCKING, TIME_BLOCKING, JOBS, CALL_SHARE, TIME_SHARE, CALL_REFUSED = range(6)
"""What a resource says of a class: its measures there; the share of its calls, and of the time, in which a job would
take units and find room; and the fraction of the calls that ask for units that the resource refuses."""


class _Links(Measures):
    """Also keeps, for classes with tables, the weight of the states that a guarantee or a limit decides."""

    def __init__(self, system: System, capacity: Array, options: Options, limits: Array) -> None:
        self.limits = limits
        self.protected, self.limited = np.zeros((2, 2, len(limits)))
        super().__init__(system, capacity, options)

    def _read(self, inversion: Inversion) -> None:
        super()._read(inversion)
        for law, place, marginals in table_marginals(inversion):
            time = np.clip(marginals.value[0], 0, 1)
            both = np.stack([time * np.maximum(law.arrival[0], 0) / tilted_rate(law).T, time])
            at_limit = law.jobs >= self.limits[place, None]
            self.protected[:, place] = (both * ((law.increments == 0) & ~at_limit)).sum(axis=-1)
            self.limited[:, place] = (both * at_limit).sum(axis=-1)


def _poisson_load(line: Traffic) -> float | None:
    """The offered load of an unbuffered Poisson class without bounds. Those with one need add up to one class."""
    if line.form.linear and line.guaranteed == 0 and line.limit > 1e12:
        (first, service), (later, _) = (line.form.rates(k, *line.constants) for k in (0.0, 1e9))
        if first == later:
            return float(first / service)
    return None


class ReducedLoad:
    """A hop is one class on one resource. A line is what that resource sees: a hop, or its Poisson hops of one need."""

    def __init__(self, part: Part, poisson: type) -> None:
        self.lines: list[Traffic] = []
        numbers: dict[tuple[object, ...], int] = {}
        hops = []
        for index, line in enumerate(part.classes):
            load = _poisson_load(line)
            for resource, need in line.needs.items() or [("", 1)]:
                key = (resource, index) if load is None else (resource, need, None)
                if key not in numbers:
                    numbers[key] = len(self.lines)
                    own = line if load is None else Traffic(line.names, {}, poisson, (0.0, 1.0))
                    self.lines.append(own._replace(needs={resource: need}))
                hops.append((index, numbers[key], math.nan if load is None else load, line.copies))
        self.job, self.line, self.load, self.copies = map(np.array, zip(*hops))
        self.pooled = np.zeros(len(self.lines), bool)
        self.pooled[self.line] = np.isfinite(self.load)
        self.capacities = {name: part.capacities.get(name, 1e12) for line in self.lines for name in line.needs}
        self._layouts: dict[tuple[str, ...], tuple[Layout, list[int]]] = {}

    def _thinning(self, log_accepted: Array) -> Array:
        """By hop, ln of the probability that the class's other resources accept it."""
        own = log_accepted[self.line]
        return np.minimum(np.bincount(self.job, own)[self.job] - own, 0)

    def _loads(self, thinning: Array) -> Array:
        """Of the pooled lines."""
        return np.bincount(self.line, np.nan_to_num(self.load) * self.copies * np.exp(thinning))

    def _solve(self, resources: Iterable[str], thinning: Array, options: Options, said: Array) -> None:
        """Solve these resources side by side, and put what they say of each of their lines into `said`."""
        capacities = {name: self.capacities[name] for name in resources}
        loads = self._loads(thinning)
        by_line = np.zeros(len(self.lines))
        by_line[self.line] = thinning
        if tuple(capacities) not in self._layouts:
            chosen = [index for index, line in enumerate(self.lines) if next(iter(line.needs)) in capacities]
            part = Part(capacities, any_order(list(capacities)), [self.lines[index] for index in chosen])
            self._layouts[tuple(capacities)] = Layout(part), chosen
        layout, chosen = self._layouts[tuple(capacities)]
        classes = [
            self.lines[index]._replace(constants=(float(loads[index]), 1.0))
            if self.pooled[index]
            else self.lines[index]
            for index in chosen
        ]
        instance = Instance(Part(capacities, layout.routes.steps, classes), layout, 1)
        for group in instance.groups(options, ~self.pooled[chosen] & (by_line[chosen] < 0)):
            lines, laws = np.array(chosen)[group.lines], []
            for law, place in group.system.columns():
                if not isinstance(law, ClosedLaw):  # Only jobs that the guarantee does not cover need the others.
                    log_share = np.where(self.pooled[lines[place]], 0.0, by_line[lines[place]])
                    law = law.weighted(log_share[:, None] * (np.cumsum(law.increments > 0, 1) - (law.increments > 0)))
                laws.append(law)
            limits = np.array([self.lines[index].limit for index in lines])
            links = _Links(System(group.system.routes, laws, group.system.tilt), group.capacity, options, limits)
            said[:, lines] = _said(links)

    def run(self) -> tuple[Array, bool]:
        """Blocking, time blocking and mean jobs by class, and whether the iteration settled."""
        said, rough = np.zeros((6, len(self.lines))), Options(atol=1e-7)
        state, damping, best = np.zeros(len(self.lines)), 0.6, np.inf
        history: list[tuple[Array, Array]] = []
        for _ in range(MOST_ROUNDS):
            thinning = self._thinning(state)
            self._solve(self.capacities, thinning, rough, said)
            change = np.log(np.maximum(1 - said[CALL_REFUSED], 1e-30)) - state
            distance = np.abs(np.exp(self._thinning(state + change)) - np.exp(thinning)).max()
            if distance < SETTLED:
                break
            if distance > 2 * best:  # Start the acceleration afresh, with shorter steps.
                history, damping, best = [], max(damping * 0.7, 0.05), distance
            history, best = [*history[-5:], (state, change)], min(best, distance)
            state = np.clip(_accelerated(history, damping), -70, 0)
        small = (said[: JOBS + 1] < 1e-3).any(axis=0) | (len(self.capacities) == 1)
        for name in dict.fromkeys(next(iter(self.lines[index].needs)) for index in np.flatnonzero(small)):
            self._solve([name], thinning, Options(), said)
        return self._by_class(said, thinning), bool(distance < SETTLED)

    def _by_class(self, said: Array, thinning: Array) -> Array:
        """Each class as its tightest resource sees it, with the other resources' refusals added."""
        order = np.lexsort((said[CALL_REFUSED, self.line], self.job))
        hop = order[np.append(np.diff(self.job[order]) > 0, True)]
        own = said[:, self.line[hop]]
        logs = np.log1p(-np.minimum(said[CALL_REFUSED, self.line], 1))
        logs[hop] = 0.0
        elsewhere = -np.expm1(np.bincount(self.job, logs))
        blocking = np.minimum(own[:JOBS] + own[CALL_SHARE:CALL_REFUSED] * elsewhere, 1)
        # A pooled line's jobs belong to its classes in proportion to their thinned loads.
        share = self.load[hop] * np.exp(thinning[hop]) / np.maximum(self._loads(thinning)[self.line[hop]], 1e-305)
        return np.stack([*blocking, own[JOBS] * np.nan_to_num(share, nan=1.0)])


def _said(links: _Links) -> Array:
    value = np.nan_to_num(links.value[:, 0])
    offered = np.where(value[OFFERED] > 0, value[OFFERED], np.nan)
    blocking = np.clip([value[LOST] / offered, value[STOPPED]], 0, 1)
    protected, limited = (np.stack([calls / offered, time]) for calls, time in (links.protected, links.limited))
    blocking, protected, limited = (np.where(np.isnan(both), both[1], both) for both in (blocking, protected, limited))
    share = np.maximum(1 - protected - blocking, 0)
    refused = np.maximum(blocking[0] - limited[0], 0)
    return np.stack([*blocking, np.maximum(value[MEAN], 0), *share, refused / (refused + share[0] + 1e-13)])


def _accelerated(history: list[tuple[Array, Array]], damping: float) -> Array:
    """Anderson's method: step from the mixture of recent states whose change is least."""
    states, changes = map(np.array, zip(*history))
    weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0] if len(history) > 1 else []
    return states[-1] + damping * changes[-1] - np.dot(weights, np.diff(states + damping * changes, axis=0))
