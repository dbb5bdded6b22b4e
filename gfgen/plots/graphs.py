"""The dependency graph of a plan."""

from __future__ import annotations

import math
import os

import networkx as nx
import numpy as np

from gfgen.errors import GfgenError
from gfgen.planning import Plan
from gfgen.plots.figures import check_picture, figure_of, save, text_of
from gfgen.runtime.base.arrays import Array

MOST_NODES = 400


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
    figure, places = figure_of(1.3 * side, side), places_of(graph)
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
            text_of(name), place, (0, -15), textcoords="offset points", ha="center", va="top", size=9, bbox=backing
        )
    axes.set_title(f"Order of inversion, dimension {plan.dimension}" + " (– is dropped)" * bool(plan.dropped))
    axes.margins(0.12)
    axes.set_axis_off()
    save(figure, path)


def places_of(graph: nx.Graph) -> dict[str, Array]:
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
