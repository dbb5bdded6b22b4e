"""The picture of one solution that needs no map: a bar for each of the classes that lose the most."""

from __future__ import annotations

import os
from collections.abc import Mapping

from gfgen.plots.figures import CHART_INCHES, check_picture, figure_of, save, text_of

MOST_BARS = 20
INCHES_PER_BAR = 0.3
MARGIN_INCHES = 0.9


def draw_bars(shares: Mapping[str, float], label: str, path: str | os.PathLike[str]) -> None:
    """`shares` is by class, and `label` says what they are."""
    check_picture(path)
    names = sorted(shares, key=lambda name: -shares[name])[:MOST_BARS]
    figure = figure_of(CHART_INCHES[0], MARGIN_INCHES + INCHES_PER_BAR * len(names))
    axes = figure.subplots()
    for place, name in enumerate(names):
        [bar] = axes.barh(place, 100 * shares[name], color="C0")
        bar.set_label(f"{text_of(name)}: {100 * shares[name]:.4g}%")
    axes.set_yticks(range(len(names)), [text_of(name) for name in names])
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.set_xlabel(f"{label} (%)")
    axes.spines[["top", "right"]].set_visible(False)
    if len(shares) > len(names):
        axes.set_title(f"The worst {len(names)} of {len(shares):,} classes", size=10)
    save(figure, path)
