"""The picture of a sweep: blocking, abandonment and waits, as curves for one parameter or heat maps for two."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gfgen.display import amount, per_cent
from gfgen.errors import optional
from gfgen.plots.figures import CHART_INCHES, check_picture, figure_of, save, text_of
from gfgen.plots.hovering import Tip, tips_on_cells, tips_on_points
from gfgen.runtime.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

MOST_CURVES = 12
MOST_HEAT_MAPS = 6
DECADES = 12
"""The log scale reaches this far below the highest value."""
AXIS_MARGIN = 1.5
"""The factor by which the log axis reaches beyond the curves, at each end."""
LINE_STYLES = ("-", "--", "-.")
"""With more curves than styles, the styles take turns, since colours alone become hard to tell apart."""
MOST_MARKED_POINTS = 30
HEAT_MAP_WIDTH_INCHES = 3.6
HEAT_MAP_HEIGHT_INCHES = 3.2
COLOUR_BAR_INCHES = 1.2
HEADING_INCHES = 0.3


class _Measure(NamedTuple):
    label: str
    by_class: Mapping[str, Array]
    written: Callable[[float], str]
    """It gives the text of a value, for a tip."""


class _Selection(NamedTuple):
    """The classes for which a picture shows a measure, and the ends of their log scale."""

    measure: _Measure
    note: str
    """Says that some classes are left out, or is empty."""
    low: float
    high: float


def draw_sweep(
    over: Mapping[str, Array],
    blocking: Mapping[str, Array],
    path: str | os.PathLike[str],
    caveat: str,
    *,
    abandoned: Mapping[str, Array] | None = None,
    mean_wait: Mapping[str, Array] | None = None,
) -> None:
    """Draw the measures one below another, and a caveat underneath.

    Each measure is by class, and has one axis for each parameter in `over`.
    """
    check_picture(path, len(over))
    measures = _measures_to_draw(blocking, abandoned or {}, mean_wait or {})
    width: float
    height: float
    if len(over) == 1:
        selections = [_worst(measure, MOST_CURVES) for measure in measures]
        width, height = CHART_INCHES
        draw = _draw_curves
    else:
        selections = [_worst(measure, MOST_HEAT_MAPS) for measure in measures]
        rows, columns = _grid_for(selections[0])
        width = COLOUR_BAR_INCHES + HEAT_MAP_WIDTH_INCHES * columns
        height = HEADING_INCHES + HEAT_MAP_HEIGHT_INCHES * rows
        draw = _draw_heat_maps
    figure = figure_of(width, height * len(selections))
    parts = figure.subfigures(len(selections), squeeze=False)[:, 0]
    tips = []
    for part, shown in zip(parts, selections):
        tips += draw(part, over, shown)
    if caveat:
        figure.supxlabel(caveat, size="small")
    save(figure, path, tips=tips)


def draw_points(x_name: str, x: Array, y_name: str, y: Array, path: str | os.PathLike[str]) -> None:
    """They are not joined, since other parameters may differ between them."""
    check_picture(path)
    x = np.ravel(x)
    y = np.ravel(y)
    figure = figure_of(*CHART_INCHES)
    axes = figure.subplots()
    axes.plot(x, y, "o")
    axes.set(xlabel=x_name, ylabel=y_name)
    axes.grid(alpha=0.3)
    tips = tips_on_points(axes, x, y, lambda point: f"{y_name}: {y[point]:.12g} at {x_name} {x[point]:.6g}")
    save(figure, path, tips=list(tips))


def _measures_to_draw(
    blocking: Mapping[str, Array], abandoned: Mapping[str, Array], mean_wait: Mapping[str, Array]
) -> list[_Measure]:
    """Those that are above zero somewhere, or else blocking. An endless queue, for one, blocks nothing."""
    measures = [
        _Measure("call blocking", blocking, per_cent),
        _Measure("share that abandons", abandoned, per_cent),
        _Measure("mean wait", mean_wait, amount),
    ]
    return [measure for measure in measures if any(map(np.any, measure.by_class.values()))] or measures[:1]


def _worst(measure: _Measure, count: int) -> _Selection:
    """At most so many classes, those with the highest mean over the sweep, in the model's order."""
    by_class = measure.by_class
    ranked = sorted(by_class, key=lambda name: -by_class[name].mean())
    chosen = set(ranked[:count])
    shown = {name: values for name, values in by_class.items() if name in chosen}
    note = f"The worst {count} of {len(by_class):,} classes" if len(by_class) > count else ""

    positive = np.concatenate([values[values > 0] for values in shown.values()])
    high = positive.max() if len(positive) else 1.0
    low = max(positive.min(initial=high), high / 10**DECADES)
    low = min(low, high / 2)  # A scale needs some length, even if all the values are equal.
    return _Selection(measure._replace(by_class=shown), note, low, high)


def _draw_curves(part: SubFigure, over: Mapping[str, Array], shown: _Selection) -> list[Tip]:
    """One curve for each class. A zero has no place on a log axis, and leaves a gap."""
    [(parameter, x)] = over.items()
    measure = shown.measure
    ascending = np.argsort(x)
    x = x[ascending]
    marker = "." if len(x) <= MOST_MARKED_POINTS else None
    styles = LINE_STYLES if len(measure.by_class) > len(LINE_STYLES) else ("-",)

    def text_at(name: str, y: Array, point: int) -> str:
        return f"{name}, {measure.label}: {measure.written(y[point])} at {parameter} {x[point]:.6g}"

    axes = part.subplots()
    limits = (shown.low / AXIS_MARGIN, shown.high * AXIS_MARGIN)
    axes.set(xlabel=parameter, ylabel=measure.label, title=shown.note, yscale="log", ylim=limits)
    lines = []
    tips: list[Tip] = []
    for index, (name, values) in enumerate(measure.by_class.items()):
        y = np.where(values > 0, values, np.nan)[ascending]
        lines += axes.plot(x, y, linestyle=styles[index % len(styles)], marker=marker)
        tips += tips_on_points(axes, x, y, functools.partial(text_at, name, y))
    axes.grid(alpha=0.3)
    part.legend(lines, [text_of(name) for name in measure.by_class], loc="outside right upper", frameon=False)
    return tips


def _grid_for(shown: _Selection) -> tuple[int, int]:
    """The rows and columns of a measure's heat maps."""
    panels = len(shown.measure.by_class)
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def _draw_heat_maps(part: SubFigure, over: Mapping[str, Array], shown: _Selection) -> list[Tip]:
    """One panel for each class, all on one colour scale. The first parameter runs across, and the second up."""
    (x_name, x), (y_name, y) = over.items()
    measure = shown.measure
    ascending = np.ix_(np.argsort(x), np.argsort(y))
    x = np.sort(x)
    y = np.sort(y)

    def text_at(name: str, cells: Array, column: int, row: int) -> str:
        place = f"{x_name} {x[column]:.6g}, {y_name} {y[row]:.6g}"
        return f"{name}, {measure.label}: {measure.written(cells[column, row])} at {place}"

    scale = optional("matplotlib.colors", "plot").LogNorm(shown.low, shown.high)
    tips: list[Tip] = []
    for panel, (name, values) in enumerate(measure.by_class.items(), 1):
        axes = part.add_subplot(*_grid_for(shown), panel, xlabel=x_name, ylabel=y_name, title=text_of(name))
        cells = values[ascending]
        mesh = axes.pcolormesh(x, y, np.maximum(cells, shown.low).T, norm=scale, shading="nearest", rasterized=True)
        tips += tips_on_cells(axes, x, y, functools.partial(text_at, name, cells))
    is_clipped = any((values < shown.low).any() for values in measure.by_class.values())
    part.colorbar(mesh, ax=part.axes, label=measure.label, extend="min" if is_clipped else "neither")
    if shown.note:
        part.suptitle(shown.note)
    return tips
