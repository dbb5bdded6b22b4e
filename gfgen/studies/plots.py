"""Pictures of sweeps and of plans, with Matplotlib."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from gfgen.display import printable
from gfgen.errors import GfgenError, optional
from gfgen.files import replacing
from gfgen.planning import Plan
from gfgen.runtime.basics import Array

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
MOST_CURVES = 12
MOST_MAPS = 6
MOST_NODES = 400
DECADES = 12
"""The log axis reaches this far below the highest blocking."""


def check_picture(path: str | os.PathLike[str], parameters: int = 1) -> None:
    """Refuse now what could not be drawn later."""
    optional("matplotlib", "plot")
    if Path(path).suffix[1:].lower() not in FORMATS:
        raise GfgenError(f"{path}: a picture's name must end in one of .{', .'.join(FORMATS)}")
    if parameters > 2:
        raise GfgenError(f"a plot shows one or two parameters, not {parameters}")


def _figure(width: float, height: float) -> Any:
    return optional("matplotlib.figure", "plot").Figure(figsize=(width, height), dpi=120, layout="constrained")


def _save(figure: Any, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, format=Path(path).suffix[1:].lower())


def _text(name: str) -> str:
    """Between dollars, Matplotlib would read a name as mathematics."""
    return printable(name if len(name) <= 40 else name[:37] + "...").replace("$", r"\$")


def _worst(blocking: Mapping[str, Array], most: int) -> tuple[list[str], str]:
    chosen = set(sorted(blocking, key=lambda name: -blocking[name].mean())[:most])
    note = f"The {most} most blocked of {len(blocking):,} classes" if len(blocking) > most else ""
    return [name for name in blocking if name in chosen], note


def _span(arrays: list[Array]) -> tuple[float, float]:
    positive = np.concatenate([array[array > 0] for array in arrays])
    high = positive.max() if len(positive) else 1.0
    return min(max(positive.min(initial=1), high / 10**DECADES), high / 2), high


def draw_sweep(over: Mapping[str, Array], blocking: Mapping[str, Array], path: str | os.PathLike[str]) -> None:
    check_picture(path, len(over))
    _save((_curves if len(over) == 1 else _heat_maps)(over, blocking), path)


def _curves(over: Mapping[str, Array], blocking: Mapping[str, Array]) -> Any:
    ((parameter, values),) = over.items()
    (names, note), figure, order = _worst(blocking, MOST_CURVES), _figure(7, 4), np.argsort(values)
    axes, (low, high) = figure.subplots(), _span([blocking[name] for name in names])
    axes.set(xlabel=parameter, ylabel="call blocking", title=note, yscale="log", ylim=(low / 1.5, high * 1.5))
    lines = [
        axes.plot(
            values[order],
            np.where(blocking[name] > 0, blocking[name], np.nan)[order],
            linestyle=("-", "--", "-.")[index % 3] if len(names) > 3 else "-",
            marker="." if len(values) <= 30 else None,
        )[0]
        for index, name in enumerate(names)
    ]
    axes.grid(alpha=0.3)
    figure.legend(lines, map(_text, names), loc="outside right upper", frameon=False)
    return figure


def _heat_maps(over: Mapping[str, Array], blocking: Mapping[str, Array]) -> Any:
    (across, x), (up, y) = over.items()
    names, note = _worst(blocking, MOST_MAPS)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure, (low, high) = _figure(1.2 + 3.6 * columns, 0.3 + 3.2 * rows), _span([blocking[name] for name in names])
    scale = optional("matplotlib.colors", "plot").LogNorm(low, high)
    for index, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, index, xlabel=across, ylabel=up, title=_text(name))
        values = np.maximum(blocking[name], low)[np.argsort(x)][:, np.argsort(y)].T
        mesh = axes.pcolormesh(np.sort(x), np.sort(y), values, norm=scale, shading="nearest", rasterized=True)
    clipped = any((blocking[name] < low).any() for name in names)
    figure.colorbar(mesh, ax=figure.axes, label="call blocking", extend="min" if clipped else "neither")
    if note:
        figure.suptitle(note)
    return figure


def draw_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """The dependency graph, with each resource's place in the order of inversion."""
    check_picture(path)
    graph = nx.Graph(plan.graph)
    graph.add_nodes_from(plan.dropped)
    if len(graph) > MOST_NODES:
        raise GfgenError(f"a picture shows at most {MOST_NODES} resources, not {len(graph):,}")
    for name in plan.dropped:
        graph.add_edges_from((name, other) for job in plan.model.users[name] for other in job.route if other != name)
    side = min(max(5.0, (1 + max(map(len, graph), default=0) / 14) * math.sqrt(len(graph))), 30)
    figure, places = _figure(1.3 * side, side), _places(graph)
    axes = figure.subplots()
    for first, second in graph.edges:
        kept = plan.graph.has_edge(first, second)
        axes.plot(*zip(places[first], places[second]), color="0.45" if kept else "0.75", ls="-" if kept else ":", lw=1)
    rank = {name: str(index) for index, name in enumerate(plan.order, 1)}
    for name, place in places.items():
        axes.plot(*place, "o", ms=22, mfc="#cfe3f5" if name in rank else "white", mec="0.3" if name in rank else "0.7")
        axes.annotate(rank.get(name, "–"), place, ha="center", va="center", weight="bold", size=9, zorder=5)
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.annotate(
            _text(name), place, (0, -15), textcoords="offset points", ha="center", va="top", size=9, bbox=backing
        )
    axes.set_title(f"Order of inversion, dimension {plan.dimension}" + " (– is dropped)" * bool(plan.dropped))
    axes.margins(0.12)
    axes.set_axis_off()
    _save(figure, path)


def _places(graph: nx.Graph) -> dict[str, Array]:
    """Place the nodes so that distances on the page follow distances in the graph, by stress majorization."""
    names = list(graph)
    if len(names) < 2:
        return dict.fromkeys(names, np.zeros(2))
    apart = nx.floyd_warshall_numpy(graph, names)
    apart[np.isinf(apart)] = apart[np.isfinite(apart)].max() + 1
    weights = (1 - np.eye(len(names))) / np.maximum(apart, 1) ** 2
    places = np.array(list(nx.circular_layout(names).values())) * apart.max() / 2
    for _ in range(300):
        offsets = places[:, None] - places
        wanted = places + offsets * (apart / (np.linalg.norm(offsets, axis=2) + 1e-9))[..., None]
        places = (places + (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]) / 2
    return dict(zip(names, places))
