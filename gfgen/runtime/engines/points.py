"""For engines that take one point at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Floats, misses
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.interface import Answer


def point_by_point(solve: Callable[[Any, Options], Answer]) -> Callable[[Any, Options], Answer]:
    def run(part: Any, options: Options) -> Answer:
        if (count := len(part.capacity)) == 1:
            return solve(part, options)
        own = options._replace(max_work=options.max_work / count, progress=None)
        sums, log_g, obstacles = zip(*(solve(part.take(slice(point, point + 1)), own) for point in range(count)))
        return Answer(np.concatenate(sums, axis=2), np.concatenate(log_g, axis=1), max(obstacles, key=len))

    return run


def falls_short(sums: Floats, options: Options) -> bool:
    """Whether an engine should try harder. Two sums make a ratio, so each has less than half of the tolerance."""
    return bool(misses(sums[:, :4], options.rtol / 2.5, options.atol / 2.5).any())
