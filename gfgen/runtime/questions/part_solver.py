"""The questions besides `solve` change a part, and solve it again. This is how they have it solved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, batches
from gfgen.runtime.call.call import Call
from gfgen.runtime.chooser import AnyEngine, Solved
from gfgen.runtime.traffic.parts import Part

BYTES_PER_TRAFFIC_ENTRY = 200  # Rough, for one entry of a part at one point. It only sets how many are solved at once.
QUESTION_OBSTACLE = (
    "of rounding, or the budgets"  # Why an answer that is made of several solves may miss its tolerance.
)


class PartSolver(NamedTuple):
    """The engines that one call may use on a part, and on whatever is made from that part."""

    call: Call
    engines: Sequence[AnyEngine]

    def solve(self, part: Part) -> Solved:
        return self.call.solve_part(part, self.engines)

    def at_capacities(
        self, part: Part, capacities: Floats, rtol: float, constant_only: bool = False
    ) -> Iterator[Solved]:
        """Solve a part of one point with each row of `capacities` in turn. The rows come in runs, as points."""
        options = self.call.options._replace(rtol=rtol, constant_only=constant_only)
        for run in batches(len(capacities), BYTES_PER_TRAFFIC_ENTRY * part.entries, options.max_memory):
            count = run.stop - run.start
            repeated = part.take(np.zeros(count, np.int64))
            repeated.capacity = capacities[run]
            share_of_work = options._replace(max_work=options.max_work * count / len(capacities))
            yield self.call.solve_part(repeated, self.engines, share_of_work)
