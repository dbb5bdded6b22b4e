"""The score of a class is s(n) = d ln f(n) / d parameter. This turns it into laws that the engines can solve with.

Engines need weights that are not negative. So a score is split into its positive and its negative half, and each half
weights one copy of the class. A constant may be taken off a score, since it cancels from every ratio.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.table_law import TableLaw, single_table

SAME_BUT_FOR_ROUNDING = 1e-14  # Relative. Two values that are this close came from one formula.
COUNTS_TO_TEST_LINEARITY = 8  # The rates of a closed form are linear, so a few job counts show what all do.

# A corner or a jump shows in the second difference of a rate, when the parameter is moved a little either way.
CORNER_TEST_STEP = 1e-7  # Relative to the constant that is most sensitive.
LARGEST_CORNER_TEST_SCALE = 1e6  # It stands for that constant's size where none has one.
CORNER_SHARE = 1e-2  # Of the first difference. For a smooth rate the second is about 1e-7 of it, and at a corner all.
CORNER_TEST_ROUNDING = 1e-11  # Relative to the rate. It allows for a rate that is worked out with some cancellation.


class ScoredLaw(NamedTuple):
    """One copy of a class with f(n) multiplied by one half of a score, at the `points` where that half is not zero."""

    points: Ints
    law: Law
    factor: Floats | float  # What the weights must be multiplied by to give that half. Its sign is the half's.
    jobs_set_aside: int = 0  # The law counts the jobs beyond these.
    # The copy's own blocking also feels the change in its own arrival rate, so it may need a score of its own.
    serves_others: bool = True
    serves_itself: bool = True


class _LogChanges(NamedTuple):
    """Derivatives with respect to the parameter, by point, class and k. They are zero where no job arrives."""

    arrival: Floats  # Of ln lambda(k).
    service: Floats  # Of ln mu(k + 1).
    ratio: Floats  # Of ln(lambda(k) / mu(k + 1)), which is s(k + 1) - s(k).


def scored_laws(law: Law, changes: Sequence[Floats], is_rough: bool) -> Iterator[ScoredLaw]:
    """For one copy of one class. `changes` are the derivatives of its form's constants, in their shapes.

    If `is_rough`, the parameter may move a jump or a corner of a rate, and standing right on one is refused.
    """
    if isinstance(law, ClosedLaw):
        block = law.block._replace(max_jobs=law.block.max_jobs + COUNTS_TO_TEST_LINEARITY)
        k = np.arange(float(COUNTS_TO_TEST_LINEARITY))
        ratio = _log_changes(block, changes, k, is_rough).ratio
        is_constant = np.abs(ratio - ratio[..., :1]) <= SAME_BUT_FOR_ROUNDING * np.abs(ratio)
        if is_constant[block.rates(k).arrival > 0].all():
            yield _weighted_by_jobs(law, ratio[:, 0, 0])
            return
    yield from _scored_tables(single_table(law), changes, is_rough)


def _weighted_by_jobs(law: ClosedLaw, ratio: Floats) -> ScoredLaw:
    """The score is ratio * n. The weights n f(n) are those of the factor's derivative, with one job set aside."""
    twin = law.differentiated()
    # The twin's formula may differ from G' = slope * G by a constant factor.
    scale = law.slope[:, 0, 0] * np.exp(law.log_value - twin.log_value)[:, 0]
    return ScoredLaw(np.arange(len(ratio)), twin, ratio * scale, jobs_set_aside=1)


def _scored_tables(table: TableLaw, changes: Sequence[Floats], is_rough: bool) -> Iterator[ScoredLaw]:
    """Scores are counted from the mode, which keeps both halves small where most of the weight is."""
    possible = table.possible
    log_changes = _log_changes(table.block, changes, table.jobs, is_rough)
    mode = table.log_p.argmax(axis=-1)[..., None]

    def halves(values: Floats, serves_others: bool, serves_itself: bool) -> Iterator[ScoredLaw]:
        for sign in (1.0, -1.0):
            weights = np.where(possible, np.maximum(sign * values, 0), 0)
            points = np.flatnonzero(weights.any(axis=(1, 2)))
            if len(points):
                law = table.take(points).weighted(np.log(weights[points]))
                yield ScoredLaw(points, law, sign, 0, serves_others, serves_itself)

    for_others = _summed_from_mode(log_changes.ratio[..., :-1], possible, mode)
    # Its own arrivals see lambda(n) f(n), whose ratios are lambda(n + 1) / mu(n + 1). These leave out lambda(0), whose
    # logarithm changes so fast near a rate of zero that it would swamp the rest.
    for_itself = _summed_from_mode(log_changes.arrival[..., 1:] - log_changes.service[..., :-1], possible, mode)
    are_same = np.abs(for_itself - for_others) <= SAME_BUT_FOR_ROUNDING * np.abs(for_itself)
    if are_same[possible & (table.arrival > 0)].all():
        yield from halves(for_others, serves_others=True, serves_itself=True)
    else:
        yield from halves(for_others, serves_others=True, serves_itself=False)
        yield from halves(for_itself, serves_others=False, serves_itself=True)


def _summed_from_mode(steps: Floats, possible: Bools, mode: Ints) -> Floats:
    """The score that is zero at the mode, and grows by steps[n] from n to n + 1 jobs. It is summed outwards."""
    steps = np.where(possible[..., 1:], steps, 0)
    is_below_mode = np.arange(steps.shape[-1]) < mode
    score = np.zeros(possible.shape)
    score[..., 1:] = np.cumsum(np.where(is_below_mode, 0, steps), axis=-1)
    score[..., :-1] -= np.cumsum(np.where(is_below_mode, steps, 0)[..., ::-1], axis=-1)[..., ::-1]
    return score


def _log_changes(block: Block, changes: Sequence[Floats], k: Floats, is_rough: bool) -> _LogChanges:
    if is_rough:
        _refuse_a_corner(block, changes, k)
    arrival, service = block.rates(k)
    arrival_change, service_change = block.form.changes(k, *block.constants, *changes)
    of_arrival = np.where(arrival > 0, arrival_change / arrival, 0.0)
    is_admitted = (arrival > 0) & (k < block.max_jobs[..., None])
    of_service = np.where(is_admitted, service_change / service, 0.0)
    return _LogChanges(of_arrival, of_service, np.where(is_admitted, of_arrival - of_service, 0.0))


def _refuse_a_corner(block: Block, changes: Sequence[Floats], k: Floats) -> None:
    """Only the job counts that can be reached on either side of the parameter's value matter."""
    scales = [
        np.abs(constant / change).min(where=(change != 0) & (constant != 0), initial=LARGEST_CORNER_TEST_SCALE)
        for constant, change in zip(block.constants, changes)
    ]
    step = CORNER_TEST_STEP * min(scales)

    def rates_at(offset: float) -> Floats:
        constants = [constant + offset * change for constant, change in zip(block.constants, changes)]
        return np.array(block._replace(constants=constants).rates(k))

    above = rates_at(step)
    below = rates_at(-step)
    second_difference = np.abs(above + below - 2 * rates_at(0.0))
    is_bent = second_difference > CORNER_SHARE * np.abs(above - below) + CORNER_TEST_ROUNDING * np.abs(above)
    arrival_either_side, _ = above + below
    is_reached = (np.minimum.accumulate(arrival_either_side, axis=-1) > 0) & (k <= block.max_jobs[..., None])
    if (is_bent & is_reached).any():
        name = block.names[0]
        raise SolverError(f"class {name!r}: a rate jumps or bends at this very value, so there is no derivative")
