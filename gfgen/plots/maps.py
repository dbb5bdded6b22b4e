"""The picture of a network on a map, with its links coloured by an answer."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from gfgen.display import per_cent
from gfgen.errors import GfgenError, optional
from gfgen.model import Model
from gfgen.model.network import Drawing
from gfgen.model.parameter import number
from gfgen.plots.figures import Style, check_picture, figure_of, save
from gfgen.plots.hovering import Tip
from gfgen.plots.labels import label_nodes
from gfgen.plots.layout import MOST_NODES, TINY_DISTANCE, MapLayout, map_layout
from gfgen.runtime.base.arrays import Array
from gfgen.solving.resources import time_full

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, Normalize
    from matplotlib.figure import Figure

COLOURINGS = ("blocking", "utilization")
LEAST_BLOCKING = 1e-6
"""Lower blocking than this all gets the palest colour."""

# The size of the figure, in inches. Its area grows with the number of nodes.
INCHES_PER_NODE = 2.3
LEAST_HEIGHT = 7.0
MOST_HEIGHT = 24
COLOUR_BAR_WIDTH = 1.6
# The width of the map, as a multiple of its height.
NARROWEST = 0.7
WIDEST = 1.6

LANE_OFFSET = 0.005
"""How far a one-way link lies to the right of the line between its ends, as a share of the map's size."""
TINY_LENGTH = 1e-12
"""Added to a link's length before dividing by it, since its ends may coincide."""
CARRY_NOTHING = "dotted ones carry nothing"
UNUSED_LINK: Style = {"color": "0.75", "ls": ":"}
CAPACITY_STYLE: Style = {
    "size": 7,
    "ha": "center",
    "va": "center",
    "bbox": {"facecolor": "white", "edgecolor": "0.7", "boxstyle": "round,pad=0.15", "lw": 0.5},
    "zorder": 4,
}


class NoMap(GfgenError):
    """The model has no topology, or one that is too large to draw."""


class Labelled(Protocol):
    """What a map's title tells of the source of its colours."""

    @property
    def method(self) -> str: ...
    @property
    def exact(self) -> bool: ...


class Solved(Labelled, Protocol):
    """What a map reads of a solution at one point."""

    @property
    def utilization(self) -> Mapping[str, float]: ...


class Colouring(NamedTuple):
    """What the colours of the links mean."""

    values: Mapping[str, float]
    """By link. One that has no value is dotted."""
    scale: Normalize
    low: float
    """The bottom of the scale. A value below it is drawn as this."""
    label: str
    unvalued: str = CARRY_NOTHING
    """What the key says of the links that have no value."""
    whole: float = 1
    """The values are shares of this. It is 100 if they are in per cent."""


class _Link(NamedTuple):
    """A link as it is drawn."""

    name: str
    capacity: float
    ends: Array
    """Two rows (x, y), from source to target."""
    capacity_place: Array


def check_map(model: object, path: str | os.PathLike[str]) -> None:
    """Refuse a map that could not be drawn, so that a command can fail before it solves anything."""
    check_by_kind(model, path)


def draw_map(
    model: object,
    solution: Solved,
    path: str | os.PathLike[str],
    colour: str = "blocking",
    sizes: bool = False,
    **solving: Any,
) -> None:
    """Draw the network, with its links coloured by one of `COLOURINGS`. With `sizes`, capacities are written on."""
    draw_by_kind(model, solution, path, colour, sizes, **solving)


# Each kind of subject that has a map registers it with these two. They cannot take the subject as a keyword.
@functools.singledispatch
def check_by_kind(subject: object, path: str | os.PathLike[str]) -> None:
    raise _no_map(subject)


@functools.singledispatch
def draw_by_kind(subject: object, *arguments: Any, **solving: Any) -> None:
    raise _no_map(subject)


def _no_map(subject: object) -> GfgenError:
    return NoMap(f"a {type(subject).__name__} has no map")


@check_by_kind.register
def _check_model(model: Model, path: str | os.PathLike[str]) -> None:
    check_picture(path)
    _drawing_of(model)


@draw_by_kind.register
def _draw_model(
    model: Model,
    solution: Solved,
    path: str | os.PathLike[str],
    colour: str = "blocking",
    sizes: bool = False,
    **solving: Any,
) -> None:
    """A solution tells the blocking of calls, not of links. That takes one more solve, with the `solving` options."""
    check_map(model, path)
    if colour == "utilization":
        draw_coloured(model, solution, by_utilization(solution), path, sizes)
    else:
        fullness = time_full(model, **solving)
        colouring = by_chance(fullness.shares, "share of the time that the link is too full for its largest call")
        draw_coloured(model, fullness, colouring, path, sizes)


def draw_coloured(
    model: Model, solution: Labelled, colouring: Colouring, path: str | os.PathLike[str], sizes: bool = False
) -> None:
    check_picture(path)
    drawing = _drawing_of(model)
    layout = map_layout(drawing)
    extent = np.ptp(np.array(list(layout.places.values())), axis=0) + TINY_DISTANCE
    palette = _palette()
    links = _links_of(model, drawing, layout.places, map_size=extent.max())
    links.sort(key=lambda link: colouring.values.get(link.name, -1))  # The worst are drawn last, on top.

    figure = _figure_for(len(layout.places), extent)
    axes = figure.subplots()
    tips = _draw_links(axes, model, links, colouring, palette)
    numbered_links = links if sizes else []
    for link in numbered_links:
        x, y = link.capacity_place
        axes.text(x, y, f"{link.capacity:,.10g}", **CAPACITY_STYLE)
    for name, place in layout.places.items():
        fill = "white" if name in layout.guessed else "0.15"
        axes.plot(*place, "o", ms=7, mfc=fill, mec="0.15", zorder=5)

    colours = optional("matplotlib.cm", "plot").ScalarMappable(colouring.scale, palette)
    extend = "min" if min(colouring.values.values(), default=0) < colouring.low else "neither"
    figure.colorbar(colours, ax=axes, label=colouring.label, shrink=0.7, pad=0.1, extend=extend)
    heading = f"By {solution.method}" if solution.exact else f"By {solution.method} (not exact)"
    axes.set_title(f"{heading}\n{_key(colouring, drawing, layout, sizes)}", size=9, wrap=True)
    axes.set_aspect("equal")
    axes.margins(0.1)
    axes.set_axis_off()
    label_nodes(figure, axes, layout.places, [link.capacity_place for link in numbered_links])
    save(figure, path, crop=True, tips=tips)


def _drawing_of(model: Model) -> Drawing:
    """The model's drawing, if it has one that is small enough."""
    if model.drawing is None:
        raise NoMap("only a model from a topology has a map")
    if len(model.drawing.places) > MOST_NODES:
        raise NoMap(f"a map shows at most {MOST_NODES} nodes, not {len(model.drawing.places):,}")
    return model.drawing


def by_chance(values: Mapping[str, float], label: str, unvalued: str = CARRY_NOTHING) -> Colouring:
    """A log scale for small chances. It spans at least one decade, and reaches at least two above the least."""
    high = max([*values.values(), 100 * LEAST_BLOCKING])
    low = max(min([*values.values(), high / 10]), LEAST_BLOCKING)
    scale = optional("matplotlib.colors", "plot").LogNorm(low, high, clip=True)
    return Colouring(values, scale, low, label, unvalued)


def by_utilization(solution: Solved, label: str = "utilization (%)") -> Colouring:
    values = {name: 100 * share for name, share in solution.utilization.items() if share}
    return Colouring(values, optional("matplotlib.colors", "plot").Normalize(0, 100), low=0, label=label, whole=100)


def _palette() -> Colormap:
    """From yellow to dark blue, less the palest yellows, which are hard to see on white."""
    plasma = optional("matplotlib", "plot").colormaps["plasma_r"]
    return optional("matplotlib.colors", "plot").ListedColormap(plasma(np.linspace(0.08, 1, 200)))


def _figure_for(nodes: int, extent: Array) -> Figure:
    """A figure of about the shape of the map, whose `extent` is its width and height."""
    height = min(max(LEAST_HEIGHT, INCHES_PER_NODE * math.sqrt(nodes)), MOST_HEIGHT)
    shape = min(max(extent[0] / extent[1], NARROWEST), WIDEST)
    return figure_of(COLOUR_BAR_WIDTH + height * shape, height)


def _links_of(model: Model, drawing: Drawing, places: Mapping[str, Array], map_size: float) -> list[_Link]:
    """Lay out the links. A one-way link keeps right, with its capacity near its source, clear of its opposite."""
    links = []
    for name, (source, target) in drawing.ends.items():
        ends = np.array([places[source], places[target]])
        along = ends[1] - ends[0]
        if drawing.directed:
            rightward = np.array([along[1], -along[0]]) / (np.linalg.norm(along) + TINY_LENGTH)
            ends = ends + rightward * map_size * LANE_OFFSET
            capacity_place = ends[0] + 0.3 * along
        else:
            capacity_place = ends[0] + 0.5 * along
        links.append(_Link(name, number(model.resources[name]), ends, capacity_place))
    return links


def _draw_links(axes: Axes, model: Model, links: list[_Link], colouring: Colouring, palette: Colormap) -> list[Tip]:
    """Draw each link from 1 to 3 points wide, by the root of its capacity. One that has no value is dotted."""
    largest_capacity = max(number(size) for size in model.resources.values()) or 1
    tips = []
    for link in links:
        xs, ys = link.ends.T
        width = 1.0 + 2.0 * math.sqrt(link.capacity / largest_capacity)
        if link.name in colouring.values:
            value = max(colouring.values[link.name], colouring.low)
            [line] = axes.plot(xs, ys, lw=width, color=palette(colouring.scale(value)))
            share = per_cent(colouring.values[link.name] / colouring.whole)
            tips.append(Tip(line, f"{link.name}, of capacity {link.capacity:,.10g}: {share}"))
        else:
            axes.plot(xs, ys, lw=width, **UNUSED_LINK)
    return tips


def _key(colouring: Colouring, drawing: Drawing, layout: MapLayout, sizes: bool) -> str:
    """The sentence that explains whichever marks this map uses."""
    clauses = ["Wider links have more capacity"]
    if sizes:
        clauses[0] += ", as written on them"
    if not colouring.values.keys() >= drawing.ends.keys():
        clauses.append(colouring.unvalued)
    if drawing.directed:
        clauses.append("each direction keeps to the right")
    if 0 < len(layout.guessed) < len(layout.places):
        clauses.append("hollow nodes have no place in the file")
    return "; ".join(clauses)
