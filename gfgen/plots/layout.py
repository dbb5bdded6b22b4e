"""Where the nodes of a graph or a map go on the page. A place is an array (x, y)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gfgen.model.network import Drawing
from gfgen.runtime.base.arrays import Array

if TYPE_CHECKING:
    import networkx as nx

MOST_NODES = 400
"""With more, a picture cannot be read, and laying it out is slow."""
STRESS_ROUNDS = 300
"""A fixed number, with no test of convergence: a picture need not be the best."""
TINY_DISTANCE = 1e-9
"""Added to a distance that is divided by, since two nodes may coincide."""

# A node is nudged until it is clear of the others. These say how many such distances make the size of the map.
GAPS_BETWEEN_GIVEN = 300
GAPS_BETWEEN_GUESSED = 30
NUDGES_ACROSS = 30
GOLDEN_ANGLE = 2.4
"""In radians. Turning by it sends each node's nudges in a direction unlike those before."""


class MapLayout(NamedTuple):
    places: dict[str, Array]
    guessed: set[str]
    """The nodes whose places do not come from the file."""


def places_of(graph: nx.Graph) -> dict[str, Array]:
    """Place the nodes so that distances on the page follow distances in the graph, by stress majorization.

    They start on a circle. In each round, every other node proposes the place that would put a node at the right
    distance from it. The node moves halfway to the mean of those, weighted by 1 / hops ** 2.
    """
    import networkx as nx

    names = list(graph)
    if len(names) < 2:
        return dict.fromkeys(names, np.zeros(2))
    hops = nx.floyd_warshall_numpy(graph, names)  # (nodes, nodes)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # Separate parts lie just beyond the farthest pair.
    weights = (1 - np.eye(len(names))) / np.maximum(hops, 1) ** 2
    places = np.array(list(nx.circular_layout(names).values())) * hops.max() / 2  # (nodes, 2)
    for _ in range(STRESS_ROUNDS):
        offsets = places[:, None] - places  # (nodes, nodes, 2)
        stretch = hops / (np.linalg.norm(offsets, axis=2) + TINY_DISTANCE)
        proposals = places + offsets * stretch[..., None]
        targets = (weights[..., None] * proposals).sum(axis=1) / weights.sum(axis=1)[:, None]
        places = (places + targets) / 2
    return dict(zip(names, places))


def map_layout(drawing: Drawing) -> MapLayout:
    """Put the nodes where the file says, and any others among their neighbours.

    If the file gives fewer than two different places, the links alone decide.
    """
    import networkx as nx

    graph = nx.Graph(list(drawing.ends.values()))
    graph.add_nodes_from(drawing.places)
    given = {name: np.array(place, float) for name, place in drawing.places.items() if place is not None}
    if len({tuple(place) for place in given.values()}) < 2:
        return MapLayout(places_of(graph), guessed=set(drawing.places))

    places = _projected(given)
    map_size = np.ptp(np.array(list(places.values())), axis=0).max()
    guessed = [name for name in drawing.places if name not in given]
    for turn, name in enumerate([*given, *guessed]):
        if name in given:
            place = places.pop(name)
            least_gap = map_size / GAPS_BETWEEN_GIVEN
        else:
            neighbours = [places[other] for other in graph[name] if other in places]
            place = np.mean(neighbours or list(places.values()), axis=0)
            least_gap = map_size / GAPS_BETWEEN_GUESSED
        angle = GOLDEN_ANGLE * turn
        nudge = map_size / NUDGES_ACROSS * np.array([math.cos(angle), math.sin(angle)])
        while any(np.linalg.norm(place - other) < least_gap for other in places.values()):
            place = place + nudge
        places[name] = place
    return MapLayout(places, set(guessed))


def _projected(places: Mapping[str, Array]) -> dict[str, Array]:
    """Shrink degrees of longitude by the cosine of the mean latitude, so that the map keeps its shape.

    Places are taken for degrees if they are all in range, and are not all whole numbers.
    """
    points = np.array(list(places.values()))
    are_degrees = (np.abs(points) <= [180, 90]).all() and (points % 1).any()
    if not are_degrees:
        return dict(places)
    shrink = np.array([math.cos(math.radians(points[:, 1].mean())), 1.0])
    return {name: place * shrink for name, place in places.items()}
