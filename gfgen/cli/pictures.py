"""Chooses the picture of a solution, for --plot and for a report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gfgen.cli import profile
from gfgen.cli.source import Source

if TYPE_CHECKING:
    from gfgen.runtime.call.solution import Solution

Draw = Callable[[str], None]
"""It draws a picture at a path."""


def picture_of(
    source: Source, subject: Any, parameters: Mapping[str, Any], solution: Solution, colour: str, **solving: Any
) -> Draw:
    """For a solution at one point: a timeline's curves, or else the map. That may take one more solve."""

    def draw_map(path: str) -> None:
        from gfgen import plots

        plots.draw_map(subject.with_defaults(**parameters), solution, path, colour, **solving)

    if source.profile is not None:
        return lambda path: profile.draw(subject, parameters, solution, path)
    return or_bars(draw_map, solution)


def or_bars(draw: Draw, solution: Solution) -> Draw:
    """If there is no map to draw, the classes' losses stand in for it, or their waits if none loses anything."""

    def draw_either(path: str) -> None:
        from gfgen.plots.bars import draw_bars
        from gfgen.plots.maps import NoMap
        from gfgen.reporting.summary import worst_losses, worst_waits

        try:
            draw(path)
        except NoMap:
            losses, label = worst_losses(solution)
            waits = worst_waits(solution)
            if any(waits.values()) and not any(losses.values()):
                draw_bars(waits, "mean wait", are_shares=False, path=path)
            else:
                draw_bars(losses, label, are_shares=True, path=path)

    return draw_either
