"""Writes the names of a map's nodes where they hide the least.

Each name in turn tries the spots around its node, and takes the one with the lowest penalty. The sizes and penalties
are matters of taste, not derived. Sizes are given in points, and the search works in pixels.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gfgen.plots.figures import Style, text_of
from gfgen.runtime.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS_PER_INCH = 72

# Half the width and half the height of what is drawn, in points.
NODE_HALF_SIZE = (6, 6)
CAPACITY_HALF_SIZE = (12, 6)
LETTER_HALF_WIDTH = 2.6
NAME_PADDING = 2
NAME_HALF_HEIGHT = 6

DIRECTIONS = ((0, 1), (0, -1), (1, 1), (1, -1), (1, 0), (-1, 1), (-1, -1), (-1, 0))
"""From a node to its name. Of two equal spots, the earlier is taken."""
GAPS = (5, 14, 28)
"""The points between a node and its name."""

# Penalties, on a scale where covering one square pixel of a node or of other text costs 1.
RIVAL_PENALTY = 150
"""For each other node to which the name would seem to belong."""
RIVAL_MARGIN = 2
"""A node is a rival unless it is this many points farther from the name than the name's own node is."""
LINK_PENALTY = 8
"""For each sample of a link that the name covers."""
SAMPLES_PER_LINK = 60
DISTANCE_PENALTY = 30
"""For each half size of the name that it lies from its node."""

NAME_STYLE: Style = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "center",
    "size": 8.5,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5},
    "arrowprops": {"arrowstyle": "-", "color": "0.4", "lw": 0.6, "shrinkA": 0},
    "zorder": 6,
}


class _Box(NamedTuple):
    centre: Array
    half_size: Array


class _Page:
    """What is on the map so far, in pixels."""

    def __init__(self, axes: Axes, places: list[Array], capacity_places: list[Array], pixels_per_point: float) -> None:
        to_pixels = axes.transData.transform
        self.pixels_per_point = pixels_per_point
        self.nodes = to_pixels(places)  # (nodes, 2)
        self.boxes = [_Box(node, np.array(NODE_HALF_SIZE) * pixels_per_point) for node in self.nodes]
        for place in capacity_places:
            self.boxes.append(_Box(to_pixels(place), np.array(CAPACITY_HALF_SIZE) * pixels_per_point))
        lines = [to_pixels(line.get_xydata()) for line in axes.lines]
        self.link_samples = np.vstack([np.linspace(line[0], line[-1], SAMPLES_PER_LINK) for line in lines])

    def claim_spot(self, node: Array, text: str) -> Array:
        """Take the best spot for a node's name, and give the offset from the node to its centre."""
        half_width = LETTER_HALF_WIDTH * len(text) + NAME_PADDING
        half_size = np.array([half_width, NAME_HALF_HEIGHT]) * self.pixels_per_point
        offsets = [
            np.array(direction) * (half_size + gap * self.pixels_per_point) for gap in GAPS for direction in DIRECTIONS
        ]
        best = min(offsets, key=lambda offset: self._penalty(node, offset, half_size))
        self.boxes.append(_Box(node + best, half_size))
        return best

    def _penalty(self, node: Array, offset: Array, half_size: Array) -> float:
        """How bad it would be to centre a name of this size at an offset from its node."""

        def from_centre(points: Array) -> Array:
            """How far each point is from the name's centre, along each axis."""
            return np.abs(points - node - offset)

        centres = np.array([box.centre for box in self.boxes])
        half_sizes = np.array([box.half_size for box in self.boxes])
        overlaps = np.maximum(half_sizes + half_size - from_centre(centres), 0)
        covered_area = overlaps.prod(axis=1).sum()

        gaps_to_nodes = np.linalg.norm(np.maximum(from_centre(self.nodes) - half_size, 0), axis=1)
        gap_to_its_node = np.linalg.norm(np.maximum(np.abs(offset) - half_size, 0))
        is_as_near = gaps_to_nodes < gap_to_its_node + RIVAL_MARGIN * self.pixels_per_point
        rivals = is_as_near.sum() - 1  # Its own node is no rival.

        covered_samples = (from_centre(self.link_samples) < half_size).all(axis=1).sum()
        distance = np.linalg.norm(offset / half_size)
        return float(
            covered_area + RIVAL_PENALTY * rivals + LINK_PENALTY * covered_samples + DISTANCE_PENALTY * distance
        )


def label_nodes(figure: Figure, axes: Axes, places: Mapping[str, Array], capacity_places: list[Array]) -> None:
    """Write each node's name, clear of any capacities written at `capacity_places`.

    This must come after all other drawing. It freezes the figure's layout, so that what it measures stays in place.
    """
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    pixels_per_point = figure.dpi / POINTS_PER_INCH
    page = _Page(axes, list(places.values()), capacity_places, pixels_per_point)
    for (name, place), node in zip(places.items(), page.nodes):
        text = text_of(name)
        offset = page.claim_spot(node, text)
        axes.annotate(text, tuple(place), tuple(offset / pixels_per_point), **NAME_STYLE)
