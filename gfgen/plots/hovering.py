"""Gives an SVG picture the values that a browser shows under the pointer. They come from the labels of its parts."""

from __future__ import annotations

import html
import re
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

MOST_POINTS = 60
"""On one curve. More would overlap, and each is an element of its own."""

_UNLABELLED = re.compile(r"_child\d+|_nolegend_|")  # What Matplotlib calls an artist that was given no label.
_GROUP = re.compile(r'<g id="hover-(\d+)">')


def mark_for_hovering(figure: Figure) -> list[str]:
    """Number what can be pointed at, and return the text of each: a map's links, bars, and the points of curves."""
    marked: list[tuple[Artist, str]] = []
    for axes in figure.axes:
        marked += [(bar, _label_of(bar)) for bar in axes.patches if _label_of(bar)]
        for line in list(axes.lines):
            if axes.axison:
                marked += _points_on(axes, line)
            elif _label_of(line):
                marked.append((line, _label_of(line)))
    for number, (artist, _) in enumerate(marked):
        artist.set_gid(f"hover-{number}")
    return [text for _, text in marked]


def with_titles(svg: str, texts: list[str]) -> str:
    return _GROUP.sub(lambda group: f'<g class="hover"><title>{html.escape(texts[int(group[1])])}</title>', svg)


def _label_of(artist: Artist) -> str:
    label = str(artist.get_label())
    return "" if _UNLABELLED.fullmatch(label) else label.replace(r"\$", "$")


def _points_on(axes: Axes, line: Line2D) -> list[tuple[Artist, str]]:
    """An invisible dot on each point of a curve, or on evenly chosen ones."""
    if line.get_transform() != axes.transData:  # A rule across the axes has no points.
        return []
    points = np.asarray(line.get_xydata())
    points = points[np.isfinite(points).all(axis=1)]
    chosen = np.unique(np.linspace(0, len(points) - 1, min(len(points), MOST_POINTS)).round().astype(int))
    name = ", ".join(filter(None, [_label_of(line), axes.get_ylabel()]))
    dots: list[tuple[Artist, str]] = []
    for x, y in points[chosen]:
        [dot] = axes.plot(x, y, "o", ms=8, mew=0, color=(1, 1, 1, 0.01), scalex=False, scaley=False, in_layout=False)
        dots.append((dot, f"{name}: {y:.4g} at {axes.get_xlabel()} {x:.6g}"))
    return dots
