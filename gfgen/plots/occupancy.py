"""The picture of how full one resource is."""

from __future__ import annotations

import os

import numpy as np

from gfgen.plots.figures import CHART_INCHES, check_picture, figure_of, save, text_of
from gfgen.runtime.base.arrays import Array

LEAST_VISIBLE = 1e-4
"""A bar that is lower than this share of the tallest cannot be seen."""


def draw_occupancy(resource: str, units: Array, shares: Array, path: str | os.PathLike[str], caveat: str = "") -> None:
    """Draw the probability `shares[k]` that `units[k]` are held. The units run evenly from 0 to the capacity."""
    check_picture(path)
    shown = _worth_showing(shares)
    bar_width = units[1] if len(units) > 1 else 1
    centres = units[shown]
    edges = np.append(centres, centres[-1] + bar_width) - bar_width / 2

    figure = figure_of(*CHART_INCHES)
    axes = figure.subplots()
    axes.stairs(shares[shown], edges, fill=True)
    if shown.stop >= len(units):
        axes.axvline(units[-1] + bar_width / 2, color="0.3", ls="--", label="capacity")
        axes.legend(frameon=False, loc="upper left")
    axes.set(
        xlabel=f"units held on {text_of(resource)}",
        ylabel="probability",
        title=f"Mean {units @ shares:.6g} of {units[-1]:.12g}",
    )
    if caveat:
        figure.suptitle(caveat)
    save(figure, path)


def _worth_showing(shares: Array) -> slice:
    """The visible bars and a margin. That is twice as wide on the right, to take in the capacity if it is near."""
    visible = np.flatnonzero(shares > LEAST_VISIBLE * shares.max())
    margin = (visible[-1] - visible[0]) // 4 + 1
    return slice(max(visible[0] - margin, 0), visible[-1] + 2 * margin)
