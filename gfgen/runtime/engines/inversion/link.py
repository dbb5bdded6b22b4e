"""The engine that inverts the generating function of one resource, with any traffic and any policy.

One circle, tilted so that the mean usage is the capacity, serves every measure. `link_window` lays it out, and
`link_circle` sums over it. This module gives points with like windows one circle, and mends what that cannot resolve.
"""

from __future__ import annotations

import functools

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Ints, alike, batches, misses
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.engines.inversion.link_circle import LinkCircle
from gfgen.runtime.engines.inversion.link_window import link_window, nodes_that_count, over_all_copies
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Sum
from gfgen.runtime.traffic.table_law import TableLaw

# Costs, fitted to timings. An entry is one of the numbers that describe the traffic at a point.
LINK_INVERSION_FIXED_WORK = 5e5
LINK_INVERSION_LAW_WORK = 2e5
LINK_INVERSION_POINT_WORK = 5e3
LINK_INVERSION_ENTRY_WORK = 600
LINK_INVERSION_ENTRY_BYTES = 250
# With fewer copies than this in all, no node is likely to be ruled out, so each table pays for the whole circle.
COPIES_TO_RULE_OUT_NODES = 200
WHOLE_CIRCLE_NODE_WORK = 300
WHOLE_CIRCLE_NODE_BYTES = 100
WINDOW_IN_DEVIATIONS = 18  # 2 sqrt(2 depth), at a depth of 40.
LINK_BYTES_PER_TERM = 120  # One class at one node has about seven complex numbers at a time.

LARGEST_LINK_CIRCLE = 2**30  # So that a node times a usage, modulo the size, fits in 64 bits.
SHORT_HALF_WINDOW = 32  # Windows of about this length or less cost next to nothing, so they need not be kept apart.

# A class that is mended takes a whole inversion of its own, so there is a limit to how many are.
MOST_CLASSES_MENDED = 100
MENDING_ENTRY_WORK = 6e4  # What one is charged for each entry. So all of them take about a hundredth of `max_work`.


class LinkInversion(Engine[MixedPart]):
    name = "inversion"

    def bid(self, part: MixedPart, options: Options, rival: float) -> Bid:
        count = len(part.capacity)
        whole_circle_nodes = 0.0
        if part.copies.sum() < COPIES_TO_RULE_OUT_NODES * count:
            tables = sum(law.copies.shape[1] for law in part.laws if isinstance(law, TableLaw))
            deviation = np.sqrt(over_all_copies(part.laws, [law.variance for law in part.laws]).max())
            whole_circle_nodes = tables * WINDOW_IN_DEVIATIONS * min(deviation, part.capacity.max())
        point_work = (
            LINK_INVERSION_POINT_WORK
            + LINK_INVERSION_ENTRY_WORK * part.entries
            + WHOLE_CIRCLE_NODE_WORK * whole_circle_nodes
        )
        work = LINK_INVERSION_FIXED_WORK + LINK_INVERSION_LAW_WORK * len(part.laws) + count * point_work
        memory = LINK_INVERSION_ENTRY_BYTES * part.entries + WHOLE_CIRCLE_NODE_BYTES * whole_circle_nodes
        return Bid(work, memory, functools.partial(self._solve, part))

    def _solve(self, part: MixedPart, options: Options) -> Answer:
        answer = self._invert(part, options)
        if not options.constant_only:
            self._mend_guaranteed_classes(part, options, answer)
        return answer

    def _invert(self, part: MixedPart, options: Options) -> Answer:
        """The answer from one circle for each point. Where a circle would be too large, the errors are infinite."""
        window = link_window(part, options.rtol)
        count, classes = part.copies.shape
        sums = Estimate(np.full((len(Sum), count, classes), np.inf), np.full((len(Sum), count, classes), np.inf))
        log_g = Estimate(np.full(count, np.inf), np.full(count, np.inf))
        for group in alike(np.ceil(np.log2(window.half + SHORT_HALF_WINDOW))[:, None]):
            half = window.half[group].max()
            if half >= LARGEST_LINK_CIRCLE // 2 + 1:
                continue
            size = 2 * int(half)
            nodes = nodes_that_count(window.take(group), size)
            bytes_each = LINK_BYTES_PER_TERM * classes * len(nodes)
            if bytes_each > options.max_memory:
                continue
            for run in batches(len(group), bytes_each, options.max_memory):
                points = group[run]
                circle = LinkCircle(part.take(points), window.take(points), nodes, size)
                sums.put((slice(None), points), circle.sums())
                log_g.put(points, circle.log_g())
        return Answer(sums, log_g, "no contour resolves it, and a convolution is beyond max_work or max_memory")

    def _mend_guaranteed_classes(self, part: MixedPart, options: Options, answer: Answer) -> None:
        """Improve, in place, the blocking of classes with guarantees where it misses the tolerance.

        A class that rarely leaves its guarantee is blocked only in states far from the rest, where the circle has no
        digits. Blocking is a ratio of two sums, so each is given half of the tolerance.
        """
        blocked_sums = answer.sums.at([Sum.STOPPED, Sum.LOST])
        is_missed = misses(blocked_sums, options.rtol / 2, options.atol / 2).any(axis=0) & (part.copies > 0)
        affordable = int(min(MOST_CLASSES_MENDED, 1 + options.max_work / (MENDING_ENTRY_WORK * part.entries + 1)))
        for column in np.flatnonzero(is_missed.any(axis=0))[:affordable].tolist():
            self._mend_class(part, options, answer, column, np.flatnonzero(is_missed[:, column]))

    def _mend_class(self, part: MixedPart, options: Options, answer: Answer, column: int, points: Ints) -> None:
        """Invert again, with one copy of the class kept to the numbers of jobs at which it can be blocked.

        The new circle is centred on those states. Its sums are shares of their weight, and the ratio of the two
        normalization constants turns them into shares of all.
        """
        law = part.one_copy(column, points)
        if not (isinstance(law, TableLaw) and law.block.guarantee[0]):
            return
        can_be_blocked = (law.increments > 0) | (law.jobs >= law.block.max_jobs[..., None])
        twin = law.weighted(np.where(can_be_blocked, 0.0, -np.inf))
        exposed = self._invert(part.take(points).tagged(column, twin), options)
        log_g = answer.log_g.at(points)
        share_of_all = np.exp(exposed.log_g.value - log_g.value)
        for kind in (Sum.STOPPED, Sum.LOST):
            of_twin = exposed.sums.at(kind, slice(None), -1)
            value = of_twin.value * share_of_all
            error = of_twin.error * share_of_all + value * (exposed.log_g.error + log_g.error)
            is_better = error < answer.sums.error[kind, points, column]
            answer.sums.put((kind, points[is_better], column), Estimate(value, error).at(np.flatnonzero(is_better)))
