"""Gives an SVG picture the values that a browser shows under the pointer."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gfgen.display import printable
from gfgen.errors import optional
from gfgen.runtime.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 60
"""On one curve. More would overlap, and each is an element of its own."""
DOT_POINTS = 8
"""The width of what can be pointed at on a curve. `MOST_POINTS` such dots about fill the width of a chart."""
MOST_CELLS_ACROSS = 20
"""Along each side of a heat map. Each cell is an element of its own, so a fine grid would swell the page."""

HOVER_GROUP = '<g class="hover" pointer-events="all">'
"""It starts each part that has a tip. Without the second attribute, a browser would ignore a part with no paint."""

_NUMBERED_GROUP = re.compile(r'<g id="hover-(\d+)">')


class Tip(NamedTuple):
    """A part of a picture, and its text. A part that is in no figure is invisible, and only an SVG picture gets it."""

    artist: Artist
    text: str


def tips_on_points(axes: Axes, x: Array, y: Array, text_at: Callable[[int], str]) -> Iterator[Tip]:
    """An invisible dot on each point that lies within the axes, or on evenly chosen ones. `text_at` takes an index."""
    lines = optional("matplotlib.lines", "plot")
    bottom, top = axes.get_ylim()
    shown = np.flatnonzero((y >= bottom) & (y <= top))
    for point in shown[_evenly_chosen(len(shown), MOST_POINTS)]:
        dot = lines.Line2D(
            [x[point]], [y[point]], marker="o", markersize=DOT_POINTS, markerfacecolor="none", markeredgewidth=0
        )
        dot.set_transform(axes.transData)
        yield Tip(dot, text_at(point))


def tips_on_cells(axes: Axes, x: Array, y: Array, text_at: Callable[[int, int], str]) -> Iterator[Tip]:
    """Invisible boxes that cover a heat map, around all its points or evenly chosen ones. `x` and `y` must ascend."""
    patches = optional("matplotlib.patches", "plot")
    rows = _stretches(y, axes.get_ylim())
    for column, left, right in _stretches(x, axes.get_xlim()):
        for row, bottom, top in rows:
            box = patches.Rectangle((left, bottom), right - left, top - bottom, fill=False, linewidth=0)
            box.set_transform(axes.transData)
            yield Tip(box, text_at(column, row))


def _stretches(values: Array, ends: tuple[float, float]) -> list[tuple[int, float, float]]:
    """The index of each chosen value, and the ends of the stretch of the axis that is nearest to it."""
    chosen = _evenly_chosen(len(values), MOST_CELLS_ACROSS)
    centres = values[chosen]
    edges = [ends[0], *(centres[:-1] + centres[1:]) / 2, ends[1]]
    return list(zip(chosen, edges[:-1], edges[1:]))


def _evenly_chosen(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def mark_for_hovering(figure: Figure, tips: Sequence[Tip]) -> None:
    """Number the parts, so that `with_titles` finds them, and add the invisible ones to the figure."""
    for number, tip in enumerate(tips):
        tip.artist.set_gid(f"hover-{number}")
        if tip.artist.figure is None:
            tip.artist.set_in_layout(False)
            figure.add_artist(tip.artist)


def with_titles(svg: str, tips: Sequence[Tip]) -> str:
    def titled(group: re.Match[str]) -> str:
        text = printable(tips[int(group[1])].text)
        return f"{HOVER_GROUP}<title>{html.escape(text)}</title>"

    return _NUMBERED_GROUP.sub(titled, svg)
