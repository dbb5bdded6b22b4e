"""Groups the points that have like windows, and gives each group the cheaper of the two sets of nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, alike, batches
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.contour import Inversion, invert_on_grid
from gfgen.runtime.engines.inversion.network.ellipsoids.joint import Ellipsoids
from gfgen.runtime.engines.inversion.network.grid.layout import grid_for
from gfgen.runtime.engines.inversion.network.refusal import TooWide
from gfgen.runtime.engines.inversion.network.system import Region, System
from gfgen.runtime.engines.inversion.network.windows import Windows


class Run(NamedTuple):
    work: float
    inversions: Callable[[], Iterator[Inversion]]


def plan_runs(
    system: System, region: Region, windows: Windows, tolerance: Floats, options: Options, lean: bool = False
) -> list[Run]:
    """If `lean`, only the constant is wanted, and classes that use no binding resource are skipped."""
    widths = np.ceil(np.log2(windows.high - windows.low + 16)) * windows.binding
    if windows.binding.sum(axis=1).min() > 8:  # In a large network, a few wider circles cost less than a second run.
        widths = windows.binding * widths.max(axis=1, keepdims=True)
    each = options._replace(max_work=options.max_work / len(system))

    def plan(group: Ints) -> Run:
        members, own = (system, windows) if len(group) == len(system) else (system.take(group), windows.take(group))

        def on_grid() -> Iterator[Inversion]:
            for batch in batches(len(group), grid.bytes_each, options.max_memory):
                yield invert_on_grid(
                    group[batch], members.take(batch), region.take(group[batch]), own.take(batch), grid
                )

        if system.routes.joint_nodes and 2 <= own.binding[0].sum() <= 7 and widths[group[0]].sum() > 15:

            def ellipsoids(point: int) -> Ellipsoids:
                return Ellipsoids(
                    system.take([point]),
                    region.take([point]),
                    windows.take([point]),
                    tolerance[point],
                    lean,
                    options.max_memory,
                )

            def jointly() -> Iterator[Inversion]:
                for point in group.tolist():
                    nodes = first if point == group[0] else ellipsoids(point)
                    if nodes.work > each.max_work:
                        raise TooWide(nodes.work, "")
                    yield nodes.invert(np.array([point]), options)

            if (first := ellipsoids(group[0])).work < np.inf:
                try:
                    grid = grid_for(members, own, each._replace(max_work=min(first.work * 3, each.max_work)), lean)
                except TooWide as refusal:
                    if first.work > each.max_work:
                        raise TooWide(min(first.work, refusal.work), refusal.cause) from None
                    return Run(len(group) * first.work, jointly)
                return Run(len(group) * grid.work, on_grid)
        grid = grid_for(members, own, each, lean)
        return Run(len(group) * grid.work, on_grid)

    return [plan(group) for group in alike(widths)]
