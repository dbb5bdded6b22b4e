"""For engines that take one point at a time, and try harder until they meet the tolerance."""

from __future__ import annotations

from collections.abc import Callable

from gfgen.runtime.base.arrays import Estimate, joined_estimates, misses
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Answer
from gfgen.runtime.traffic.parts import SomePart
from gfgen.runtime.traffic.sums import Sum

# Call blocking is the ratio of two sums, so each may have half of the tolerance. A little is kept back for rounding.
SHARES_OF_TOLERANCE = 2.5


def point_by_point(solve: Callable[[SomePart, Options], Answer], part: SomePart) -> Callable[[Options], Answer]:
    """The `run` of a bid, from a function that solves a part of one point. The points share the work evenly."""

    def run(options: Options) -> Answer:
        count = len(part.capacity)
        if count == 1:
            return solve(part, options)
        each = options._replace(max_work=options.max_work / count, progress=None)
        answers = [solve(part.take(slice(point, point + 1)), each) for point in range(count)]
        return Answer(
            joined_estimates([answer.sums for answer in answers], axis=1),
            joined_estimates([answer.log_g for answer in answers], axis=0),
            max((answer.obstacle for answer in answers), key=len),  # The default obstacle is the shortest.
        )

    return run


def falls_short(sums: Estimate, options: Options) -> bool:
    """Whether an engine should try harder for the sums behind blocking, mean jobs and the mean wait."""
    missed = misses(sums, options.rtol / SHARES_OF_TOLERANCE, options.atol / SHARES_OF_TOLERANCE)
    missed[Sum.OVERSHOOT : Sum.OVERSHOOT + 1] = False  # No promised measure needs it. A Poisson part has no such sum.
    return bool(missed.any())
