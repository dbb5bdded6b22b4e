"""The engine that solves Poisson classes on one resource by the recursion. Its cost is linear in the capacity."""

from __future__ import annotations

import functools

import numpy as np

from gfgen.runtime.base.arrays import UNDERFLOW_ERROR, Estimate, Floats
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid
from gfgen.runtime.engines.link_in_floats import LinkShares, PoissonLinkEngine
from gfgen.runtime.engines.recursion.weights import LONGEST_RUN_OF_ARRAYS, shares_at
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share

# Costs, fitted to timings. In floats, a step has a fixed cost and one for each class.
FLOAT_STEP_WORK = 50
FLOAT_TERM_WORK = 40
# In arrays, a step is a division and two operations for each class. Each has a fixed cost and one for each point.
ARRAY_OPERATION_WORK = 600
ARRAY_ENTRY_WORK = 0.5
# Reading off the shares at one more capacity costs about as much as this many steps.
FLOAT_STEPS_PER_READING = 50
ARRAY_STEPS_PER_READING = 20
BYTES_PER_FLOAT_WEIGHT = 64  # A Python float with its place in a list, before and after a rescaling.
BYTES_PER_ARRAY_WEIGHT = 16  # A double, likewise.
MOST_RECURSION_WORK_IN_FLOATS = 2e5  # Beyond this, the fast path leaves a point to the inversion.


class Recursion(PoissonLinkEngine):
    """Points that differ only in capacity, as in a search for one, share one pass in floats. Others take arrays."""

    name = "recursion"

    def bid(self, part: PoissonPart, options: Options, rival: float) -> Bid:
        needs = part.layout.steps
        count = len(part.loads)
        capacity = part.capacity.max()
        further_readings = 0 if count == 1 else min(capacity - part.capacity.min(), count)
        if count == 1 or (part.loads == part.loads[0]).all():
            work = self._work_in_floats(capacity + FLOAT_STEPS_PER_READING * further_readings, needs)
            return Bid(work, BYTES_PER_FLOAT_WEIGHT * max(needs), functools.partial(self._solve_in_floats, part))
        length = capacity + max(needs) + ARRAY_STEPS_PER_READING * further_readings
        work = length * (ARRAY_OPERATION_WORK + ARRAY_ENTRY_WORK * count) * (1 + 2 * len(needs))
        memory = BYTES_PER_ARRAY_WEIGHT * count * (max(needs) + LONGEST_RUN_OF_ARRAYS)
        return Bid(work, memory, functools.partial(self._solve_in_arrays, part))

    def in_floats(self, capacity: float, needs: list[int], loads: list[float], rtol: float) -> LinkShares | None:
        if self._work_in_floats(capacity, needs) >= MOST_RECURSION_WORK_IN_FLOATS:
            return None
        [shares] = shares_at([int(capacity)], needs, loads)
        return shares

    @staticmethod
    def _work_in_floats(capacity: float, needs: list[int]) -> float:
        return (capacity + max(needs)) * (FLOAT_STEP_WORK + FLOAT_TERM_WORK * len(needs))

    def _solve_in_floats(self, part: PoissonPart, options: Options) -> Answer:
        capacity = part.capacity[:, 0]
        distinct = sorted(set(capacity.astype(int).tolist()))
        blocked, admitted, log_g, errors = zip(*shares_at(distinct, part.layout.steps, part.loads[0].tolist()))
        rows = np.searchsorted(distinct, capacity)
        return self._answer(part, np.array([blocked, admitted]).take(rows, axis=1), np.array(log_g)[rows], errors[-1])

    def _solve_in_arrays(self, part: PoissonPart, options: Options) -> Answer:
        """All points go through the recursion together, and each is read off as its capacity is passed."""
        count, classes = part.loads.shape
        capacity = part.capacity[:, 0]
        distinct = np.unique(capacity).astype(int).tolist()
        by_class = np.empty((len(Share), classes, count))
        log_g = np.empty(count)
        for reached, shares in zip(distinct, shares_at(distinct, part.layout.steps, list(part.loads.T))):
            is_reached = True if len(distinct) == 1 else capacity == reached
            np.copyto(by_class[Share.BLOCKED], shares.blocked, where=is_reached)
            np.copyto(by_class[Share.ADMITTED], shares.admitted, where=is_reached)
            np.copyto(log_g, shares.log_g, where=is_reached)
        return self._answer(part, by_class.transpose(0, 2, 1), log_g, shares.relative_error)

    @staticmethod
    def _answer(part: PoissonPart, shares: Floats, log_g: Floats, relative_error: float) -> Answer:
        """The relative error is that at the greatest capacity, which covers the rest.

        A class that never fits has exactly no jobs. Any error for underflow would be multiplied by its load.
        """
        underflow = np.where(part.capacity >= part.layout.steps, UNDERFLOW_ERROR, 0.0)
        return Answer(
            Estimate(shares, shares * relative_error + underflow),
            Estimate(log_g, (np.abs(log_g) + 1) * relative_error),
        )
