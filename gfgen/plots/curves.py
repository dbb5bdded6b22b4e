"""The picture of a sweep: blocking as curves against one parameter, or as heat maps against two."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gfgen.errors import optional
from gfgen.plots.figures import CHART_INCHES, check_picture, figure_of, save, text_of
from gfgen.runtime.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CURVES = 12
MOST_HEAT_MAPS = 6
DECADES = 12
"""The log scale reaches this far below the highest blocking."""
AXIS_MARGIN = 1.5
"""The factor by which the log axis reaches beyond the curves, at each end."""
LINE_STYLES = ("-", "--", "-.")
"""With more curves than styles, the styles take turns, since colours alone become hard to tell apart."""
MOST_MARKED_POINTS = 30


class _Selection(NamedTuple):
    """The classes that a picture shows, and the ends of their log scale."""

    blocking: dict[str, Array]
    note: str
    """Says that some classes are left out, or is empty."""
    low: float
    high: float


def draw_sweep(
    over: Mapping[str, Array], blocking: Mapping[str, Array], path: str | os.PathLike[str], caveat: str
) -> None:
    """Draw each class's blocking, which has one axis for each parameter in `over`. A caveat goes underneath."""
    check_picture(path, len(over))
    if len(over) == 1:
        figure = _curves(over, _most_blocked(blocking, MOST_CURVES))
    else:
        figure = _heat_maps(over, _most_blocked(blocking, MOST_HEAT_MAPS))
    if caveat:
        figure.supxlabel(caveat, size="small")
    save(figure, path)


def draw_points(x_name: str, x: Array, y_name: str, y: Array, path: str | os.PathLike[str]) -> None:
    """They are not joined, since other parameters may differ between them."""
    check_picture(path)
    figure = figure_of(*CHART_INCHES)
    axes = figure.subplots()
    axes.plot(x, y, "o")
    axes.set(xlabel=x_name, ylabel=y_name)
    axes.grid(alpha=0.3)
    save(figure, path)


def _most_blocked(blocking: Mapping[str, Array], count: int) -> _Selection:
    """At most so many classes, those with the highest mean blocking, in the model's order."""
    ranked = sorted(blocking, key=lambda name: -blocking[name].mean())
    chosen = set(ranked[:count])
    shown = {name: values for name, values in blocking.items() if name in chosen}
    note = f"The {count} most blocked of {len(blocking):,} classes" if len(blocking) > count else ""

    positive = np.concatenate([values[values > 0] for values in shown.values()])
    high = positive.max() if len(positive) else 1.0
    low = max(positive.min(initial=1), high / 10**DECADES)
    low = min(low, high / 2)  # A scale needs some length, even if all the values are equal.
    return _Selection(shown, note, low, high)


def _curves(over: Mapping[str, Array], shown: _Selection) -> Figure:
    """One curve for each class. A zero has no place on a log axis, and leaves a gap."""
    [(parameter, values)] = over.items()
    ascending = np.argsort(values)
    marker = "." if len(values) <= MOST_MARKED_POINTS else None
    styles = LINE_STYLES if len(shown.blocking) > len(LINE_STYLES) else ("-",)

    figure = figure_of(*CHART_INCHES)
    axes = figure.subplots()
    limits = (shown.low / AXIS_MARGIN, shown.high * AXIS_MARGIN)
    axes.set(xlabel=parameter, ylabel="call blocking", title=shown.note, yscale="log", ylim=limits)
    lines = []
    for index, (name, blocking) in enumerate(shown.blocking.items()):
        with_gaps = np.where(blocking > 0, blocking, np.nan)
        style = styles[index % len(styles)]
        lines += axes.plot(values[ascending], with_gaps[ascending], linestyle=style, marker=marker, label=text_of(name))
    axes.grid(alpha=0.3)
    figure.legend(lines, [text_of(name) for name in shown.blocking], loc="outside right upper", frameon=False)
    return figure


def _heat_maps(over: Mapping[str, Array], shown: _Selection) -> Figure:
    """One panel for each class, all on one colour scale. The first parameter runs across, and the second up."""
    (x_name, x), (y_name, y) = over.items()
    ascending = np.ix_(np.argsort(x), np.argsort(y))
    panels = len(shown.blocking)
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)

    figure = figure_of(width=1.2 + 3.6 * columns, height=0.3 + 3.2 * rows)
    scale = optional("matplotlib.colors", "plot").LogNorm(shown.low, shown.high)
    for panel, (name, blocking) in enumerate(shown.blocking.items(), 1):
        axes = figure.add_subplot(rows, columns, panel, xlabel=x_name, ylabel=y_name, title=text_of(name))
        cells = np.maximum(blocking, shown.low)[ascending]
        mesh = axes.pcolormesh(np.sort(x), np.sort(y), cells.T, norm=scale, shading="nearest", rasterized=True)
    is_clipped = any((blocking < shown.low).any() for blocking in shown.blocking.values())
    figure.colorbar(mesh, ax=figure.axes, label="call blocking", extend="min" if is_clipped else "neither")
    if shown.note:
        figure.suptitle(shown.note)
    return figure
