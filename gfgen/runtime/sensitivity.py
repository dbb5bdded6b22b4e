"""Derivatives of call blocking, from the printed derivatives of the rates.

A parameter multiplies f(n) of a class by 1 + score(n) dp. The derivative of a blocking probability is then a sum
of covariances with the scores, and each is one more inversion with the score as a weight on that class's factor.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.basics import Array, Estimate, Options
from gfgen.runtime.closed_law import ClosedLaw, Law
from gfgen.runtime.measures import Measures
from gfgen.runtime.parts import Group, Instance, Part, stacked
from gfgen.runtime.shared import OFFERED
from gfgen.runtime.table_law import Block, TableLaw

Changes = Mapping[str, tuple[Any, ...]]
"""For the first name of each class that a parameter touches, the derivatives of its constants."""


def off_zero(part: Part, changes: Changes) -> Part:
    """Move the changing constants that are zero a hair above it. A rate of zero has no score."""

    def nudged(constant: Any, change: Any) -> Any:
        if isinstance(constant, tuple):
            return tuple(map(nudged, constant, change))
        return np.where(constant == 0, 1e-30 * np.abs(change), constant)

    def line(traffic: Any) -> Any:
        own = changes.get(traffic.names[0])
        return traffic if own is None else traffic._replace(constants=nudged(traffic.constants, own))

    return part._replace(classes=[line(traffic) for traffic in part.classes])


def _log_changes(block: Block, changes: Sequence[Array], k: Array) -> tuple[Array, Array, Array]:
    """Whether lambda(k) is positive, and there the derivatives of ln lambda(k) and of ln(lambda(k) / mu(k + 1))."""
    arrival, service = block.rates(k)
    arrival_change, service_change = block.form.rate_changes(k, *block.constants, *changes)
    arriving, own = arrival > 0, arrival_change / arrival
    ratio = np.where(arriving & (k < block.top[..., None]), own - service_change / service, 0.0)
    return arriving, np.where(arriving, own, 0.0), ratio


class Sensitivity:
    """The derivatives of one part's blocking probabilities with respect to one parameter."""

    def __init__(self, part: Part, instance: Instance, changes: Changes) -> None:
        count = len(instance.top)
        self.changes = {
            index: stacked([changes[line.names[0]]], count)
            for index, line in enumerate(part.classes)
            if line.names[0] in changes
        }
        self.tabulate = np.zeros(instance.top.shape, bool)
        """A closed form serves only if the score is proportional to n."""
        for index, own in self.changes.items():
            line, top = part.classes[index], instance.top[:, [index]]
            if line.form.closed:
                block = Block(line.form, line.names, stacked([line.constants], count), None, None, top + 8)
                arriving, _, ratio = _log_changes(block, own, np.arange(8.0))
                uneven = arriving & (np.abs(ratio - ratio[..., :1]) > 1e-14 * np.abs(ratio))
                self.tabulate[:, index] = uneven.any(axis=(1, 2))

    def of(self, group: Group, options: Options) -> tuple[Estimate, Array, str]:
        """By point and column: the derivatives and the blocking. Also what stands in the way of better."""
        options = options._replace(rtol=max(options.rtol * 1e-4, 1e-11))
        base = Measures(group.system, group.capacity, options)
        total = Estimate(*np.zeros((2, *group.system.copies.shape)))
        for column, line in enumerate(group.lines.tolist()):
            if line in self.changes:
                changes = [change[group.points] for change in self.changes[line]]
                law = base.system.one_copy(column)
                if isinstance(law, ClosedLaw):
                    self._add_closed(total, base, column, law, changes)
                else:
                    self._add_table(total, base, column, law, changes)
        return total, base.blocking().value, base.equilibrium.obstacle

    def _add_closed(self, total: Estimate, base: Measures, column: int, law: ClosedLaw, changes: list[Array]) -> None:
        twin, points = law.differentiated(), np.arange(len(law.copies))
        needs = base.system.routes.rows(np.array([column])) * law.block.step
        log_size = (np.log(law.slope[..., 0]) + law.log_value - twin.log_value)[:, 0]
        terms = _covariances(base, points, column, twin, needs, log_size)
        for array in terms:  # While its only source is busy, a class has no arrivals to block.
            array[twin.slope[:, 0, 0] <= 0, -1] = 0.0
        _add(total, base, points, column, terms, _log_changes(law.block, changes, np.zeros(1))[2][:, 0], True, True)

    def _add_table(self, total: Estimate, base: Measures, column: int, law: TableLaw, changes: list[Array]) -> None:
        _, arrival, ratio = _log_changes(law.block, changes, law.jobs)
        reached = law.fine > -np.inf
        score = np.zeros(ratio.shape)
        score[..., 1:] = np.cumsum(np.where(reached, ratio, 0.0), axis=-1)[..., :-1]
        mode = law.log_p.argmax(axis=-1)[..., None]
        others = score - np.take_along_axis(score, mode, -1)
        own = others + (arrival - np.take_along_axis(arrival, mode, -1))  # Call blocking weights by lambda(n) too.
        same = (np.abs(own - others) <= 1e-14 * np.abs(own))[reached & (law.arrival > 0)].all()
        for weights, for_others, for_own in (
            [(others, True, True)] if same else [(others, True, False), (own, False, True)]
        ):
            for sign, points, twin in _signed_parts(law, np.where(reached, weights, 0.0)):
                terms = _covariances(base, points, column, twin, 0.0, 0.0)
                _add(total, base, points, column, terms, sign, for_others, for_own)


def _signed_parts(law: TableLaw, weights: Array) -> Iterator[tuple[int, Array, TableLaw]]:
    for sign in (1, -1):
        points = np.flatnonzero((sign * weights > 0).any(axis=(1, 2)))
        if len(points):
            yield sign, points, law.take(points).weighted(np.log(np.maximum(sign * weights[points], 0)))


def _covariances(base: Measures, points: Array, column: int, twin: Law, needs: Array, log_size: Array) -> Estimate:
    """What arrivals of each class see: the covariance of blocking with the twin's weight. The twin comes last."""
    equilibrium = base.equilibrium
    system = base.system.take(points).tagged(column, twin)
    weighted = Measures(system, equilibrium.capacity[points] - needs, base.options, equilibrium.margin[points])
    columns = np.append(np.arange(base.system.copies.shape[1]), column)
    blocking, error = (array[points][:, columns] for array in base.blocking())
    offered = (base.value[OFFERED] * base.rate)[points][:, columns]
    mean = np.exp(log_size + weighted.equilibrium.log_normalization - equilibrium.log_normalization[points])
    size = mean[:, None] * np.where(offered > 0, weighted.value[OFFERED] * weighted.rate / offered, 1.0)
    changed = weighted.blocking()
    value = size * (changed.value - blocking)
    relative = base.options.rtol + 1e-15 * np.abs(equilibrium.log_normalization[points, None])
    return Estimate(value, size * (changed.error + error) + relative * np.abs(value))


def _add(
    total: Estimate, base: Measures, points: Array, column: int, terms: Estimate, scale: Array, others: bool, own: bool
) -> None:
    times = np.zeros(terms.value.shape)
    times[:, :-1] = others * base.system.copies[points, column, None]
    times[:, column] -= others
    times[:, -1] = own
    for array, term, factor in zip(total, terms, (scale, np.abs(scale))):
        term = np.where(times > 0, term * times * factor, 0.0)
        term[:, column] += term[:, -1]
        array[points] += term[:, :-1]
