"""The picture of a plan: its dependency graph, in which two resources are joined if a class needs both."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

from gfgen.errors import GfgenError
from gfgen.plots.figures import Style, check_picture, figure_of, save, text_of
from gfgen.plots.layout import MOST_NODES, places_of
from gfgen.runtime.base.arrays import Array

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from gfgen.planning import Plan

# The height of the picture, in inches.
LEAST_HEIGHT = 5.0
MOST_HEIGHT = 30
LETTERS_PER_INCH = 14
WIDTH_TO_HEIGHT = 1.3

KEPT_EDGE: Style = {"color": "0.45", "ls": "-", "lw": 1}
DROPPED_EDGE: Style = {"color": "0.75", "ls": ":", "lw": 1}
KEPT_NODE: Style = {"ms": 22, "mfc": "#cfe3f5", "mec": "0.3"}
DROPPED_NODE: Style = {"ms": 22, "mfc": "white", "mec": "0.7"}
NAME_BACKING: Style = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
DROPPED_MARK = "–"


def draw_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Draw the dependency graph, with each resource's place in the order of inversion."""
    check_picture(path)
    graph = _with_dropped_resources(plan)
    places = places_of(graph)
    height = _height_for(list(graph))
    figure = figure_of(WIDTH_TO_HEIGHT * height, height)
    axes = figure.subplots()

    for first, second in graph.edges:
        xs, ys = zip(places[first], places[second])
        style = KEPT_EDGE if plan.graph.has_edge(first, second) else DROPPED_EDGE
        axes.plot(xs, ys, **style)
    ranks = {name: rank for rank, name in enumerate(plan.order, 1)}
    for name, place in places.items():
        _draw_resource(axes, name, place, ranks.get(name))

    title = f"Order of inversion, dimension {plan.dimension}"
    if plan.dropped:
        title += f" ({DROPPED_MARK} is dropped)"
    axes.set_title(title)
    axes.margins(0.12)
    axes.set_axis_off()
    save(figure, path)


def _with_dropped_resources(plan: Plan) -> nx.Graph:
    """A copy of the plan's graph, with the resources that it dropped put back. One too large to draw is refused."""
    import networkx as nx

    graph = nx.Graph(plan.graph)
    graph.add_nodes_from(plan.dropped)
    if len(graph) > MOST_NODES:
        raise GfgenError(f"a picture shows at most {MOST_NODES} resources, not {len(graph):,}")
    for name in plan.dropped:
        for job in plan.model.users[name]:
            graph.add_edges_from((name, other) for other in job.route if other != name)
    return graph


def _height_for(names: list[str]) -> float:
    """The inches that give each node a square as wide as the longest name and an inch more."""
    longest_name = max(map(len, names), default=0)
    height = (1 + longest_name / LETTERS_PER_INCH) * math.sqrt(len(names))
    return min(max(LEAST_HEIGHT, height), MOST_HEIGHT)


def _draw_resource(axes: Axes, name: str, place: Array, rank: int | None) -> None:
    """A disc that holds the rank, which is None for a dropped resource, with the name below it."""
    style = DROPPED_NODE if rank is None else KEPT_NODE
    mark = DROPPED_MARK if rank is None else str(rank)
    x, y = place
    axes.plot(x, y, "o", **style)
    axes.annotate(mark, (x, y), ha="center", va="center", weight="bold", size=9, zorder=5)
    axes.annotate(
        text_of(name), (x, y), (0, -15), textcoords="offset points", ha="center", va="top", size=9, bbox=NAME_BACKING
    )
