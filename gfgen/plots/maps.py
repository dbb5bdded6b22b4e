"""A network on a map, with its links coloured by an answer."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from gfgen.errors import GfgenError, optional
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.plots.figures import check_picture, figure_of, save, text_of
from gfgen.plots.graphs import MOST_NODES, places_of

COLOURINGS = ("blocking", "utilization")
LEAST_BLOCKING = 1e-6


def check_map(model: Model, path: str | os.PathLike[str]) -> None:
    check_picture(path)
    if model.drawing is None:
        raise GfgenError("only a model from a topology has a map")
    if len(model.drawing.places) > MOST_NODES:
        raise GfgenError(f"a map shows at most {MOST_NODES} nodes, not {len(model.drawing.places):,}")


def draw_map(
    model: Model, solution: Any, path: str | os.PathLike[str], colour: str = "blocking", sizes: bool = False
) -> None:
    """A link's blocking is that of the least blocked of its widest calls. With `sizes`, capacities are written on."""
    check_map(model, path)
    drawing: Any = model.drawing
    places, guessed = _places(drawing.places, list(drawing.ends.values()))
    span = np.ptp(np.array(list(places.values())), axis=0) + 1e-9
    side = min(max(7.0, 2.3 * math.sqrt(len(places))), 24)
    figure = figure_of(1.6 + side * min(max(span[0] / span[1], 0.7), 1.6), side)
    axes, colors = figure.subplots(), optional("matplotlib.colors", "plot")
    values = (
        _blocking_by_link(model, solution)
        if colour == "blocking"
        else {name: 100 * own for name, own in solution.utilization.items()}
    )
    high = max(*values.values(), 100 * LEAST_BLOCKING)
    low = max(min(*values.values(), high / 10), LEAST_BLOCKING)
    scale = colors.LogNorm(low, high, clip=True) if colour == "blocking" else colors.Normalize(0, 100)
    palette = colors.ListedColormap(optional("matplotlib", "plot").colormaps["plasma_r"](np.linspace(0.08, 1, 200)))
    largest, marks = max(number(size) for size in model.resources.values()) or 1, []
    for name, (source, target) in sorted(drawing.ends.items(), key=lambda item: values.get(item[0], -1)):
        ends = np.array([places[source], places[target]])
        along = (ends[1] - ends[0]) / (np.linalg.norm(ends[1] - ends[0]) + 1e-12)
        aside = np.array([along[1], -along[0]]) * span.max() * 0.005 * drawing.directed
        style = (
            {"color": palette(scale(max(values[name], low * (colour == "blocking"))))}
            if model.users[name] or values.get(name)
            else {"color": "0.75", "ls": ":"}
        )
        axes.plot(*(ends + aside).T, lw=1.0 + 2.0 * math.sqrt(number(model.resources[name]) / largest), **style)
        if sizes:
            marks.append(ends[0] + (0.3 if drawing.directed else 0.5) * (ends[1] - ends[0]) + aside)
            box = {"facecolor": "white", "edgecolor": "0.7", "boxstyle": "round,pad=0.15", "lw": 0.5}
            axes.text(
                *marks[-1],
                f"{number(model.resources[name]):,.10g}",
                size=7,
                ha="center",
                va="center",
                bbox=box,
                zorder=4,
            )
    for name, place in places.items():
        axes.plot(*place, "o", ms=7, mfc="white" if name in guessed else "0.15", mec="0.15", zorder=5)
    label = "blocking of the link's widest calls, at best" if colour == "blocking" else "utilization (%)"
    mapping = optional("matplotlib.cm", "plot").ScalarMappable(scale, palette)
    figure.colorbar(
        mapping,
        ax=axes,
        label=label,
        shrink=0.7,
        pad=0.1,
        extend="min" if colour == "blocking" and min(values.values()) < low else "neither",
    )
    keys = ["Wider links have more capacity" + ", as written on them" * sizes] + [
        "dotted ones carry no first route"
    ] * (not all(model.users.values()))
    keys += ["each direction keeps to the right"] * drawing.directed + ["hollow nodes have no place in the file"] * (
        0 < len(guessed) < len(places)
    )
    axes.set_title(
        f"By {solution.method}" + ("" if solution.exact else " (not exact)") + "\n" + "; ".join(keys), size=9, wrap=True
    )
    axes.set_aspect("equal")
    axes.margins(0.1)
    axes.set_axis_off()
    _label(figure, axes, places, marks)
    save(figure, path, bbox_inches="tight")


def _blocking_by_link(model: Model, solution: Any) -> dict[str, float]:
    """A call that crosses other links can only lose more, so the least blocked tells most about this one."""
    values = {}
    for name, users in model.users.items():
        if users:
            widest = max(job.needs[name] for job in users)
            values[name] = min(solution.blocking[job.name] for job in users if job.needs[name] == widest)
    return values


def _places(given: Mapping[str, Any], links: list[tuple[str, str]]) -> tuple[dict[str, Any], set[str]]:
    """A node without a place goes among its neighbours. Degrees of longitude shrink away from the equator."""
    graph = nx.Graph(links)
    graph.add_nodes_from(given)
    known = {name: np.array(place, float) for name, place in given.items() if place is not None}
    if len({tuple(place) for place in known.values()}) < 2:
        return places_of(graph), set(given)
    points = np.array(list(known.values()))
    geographic = (np.abs(points) <= [180, 90]).all() and (points % 1).any()
    shrink = np.array([math.cos(math.radians(points[:, 1].mean())) if geographic else 1.0, 1.0])
    places, size = {name: place * shrink for name, place in known.items()}, np.ptp(points * shrink, axis=0).max()
    for turn, name in enumerate(sorted(given, key=lambda name: name not in known)):
        near = [places[other] for other in graph[name] if other in places] or list(places.values())
        place = places.pop(name) if name in known else np.mean(near, axis=0)
        while any(np.linalg.norm(place - other) < size / (300 if name in known else 30) for other in places.values()):
            place = place + size / 30 * np.array([math.cos(2.4 * turn), math.sin(2.4 * turn)])
        places[name] = place
    return places, set(given) - set(known)


def _label(figure: Any, axes: Any, places: Mapping[str, Any], marks: list[Any]) -> None:
    """Each name takes the spot around its node that covers the least of what is there already."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    pixels, unit = axes.transData.transform(list(places.values())), figure.dpi / 72
    taken = [(*own, 6 * unit, 6 * unit) for own in pixels] + [
        (*axes.transData.transform(own), 12 * unit, 6 * unit) for own in marks
    ]
    lines = np.vstack(
        [
            np.linspace(ends[0], ends[-1], 60)
            for ends in (axes.transData.transform(line.get_xydata()) for line in axes.lines)
        ]
    )
    for (name, place), pixel in zip(places.items(), pixels):
        half = np.array([2.6 * len(text_of(name)) + 2, 6]) * unit

        def cost(offset: Any, pixel: Any = pixel, half: Any = half) -> float:
            boxes = np.array(taken)
            overlap = np.maximum(boxes[:, 2:] + half - np.abs(boxes[:, :2] - pixel - offset), 0).prod(axis=1).sum()
            nearer = np.linalg.norm(np.maximum(np.abs(pixels - pixel - offset) - half, 0), axis=1)
            strangers = (nearer < np.linalg.norm(np.maximum(np.abs(offset) - half, 0)) + 2 * unit).sum() - 1
            return float(
                overlap
                + 150 * strangers
                + 8 * (np.abs(lines - pixel - offset) < half).all(axis=1).sum()
                + np.linalg.norm(offset / half) * 30
            )

        sides = [own for own in itertools.product((0, 1, -1), (1, -1, 0)) if any(own)]
        offset = min((np.array(side) * (half + gap * unit) for gap in (5, 14, 28) for side in sides), key=cost)
        taken.append((*(pixel + offset), *half))
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5}
        leader = {"arrowstyle": "-", "color": "0.4", "lw": 0.6, "shrinkA": 0}
        axes.annotate(
            text_of(name),
            place,
            offset / unit,
            textcoords="offset points",
            ha="center",
            va="center",
            size=8.5,
            bbox=box,
            arrowprops=leader,
            zorder=6,
        )
