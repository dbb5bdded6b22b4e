"""The picture of one solution that needs no map: a bar for each of the classes that fare the worst."""

from __future__ import annotations

import os
from collections.abc import Mapping

from gfgen.display import amount, per_cent
from gfgen.plots.figures import CHART_INCHES, check_picture, figure_of, save, text_of
from gfgen.plots.hovering import Tip

MOST_BARS = 20
INCHES_PER_BAR = 0.3
MARGIN_INCHES = 0.9


def draw_bars(values: Mapping[str, float], label: str, are_shares: bool, path: str | os.PathLike[str]) -> None:
    """`values` is by class, and `label` says what they are. Shares are shown in per cent."""
    check_picture(path)
    names = sorted(values, key=lambda name: -values[name])[:MOST_BARS]
    figure = figure_of(CHART_INCHES[0], MARGIN_INCHES + INCHES_PER_BAR * len(names))
    axes = figure.subplots()
    tips = []
    for place, name in enumerate(names):
        value = values[name]
        [bar] = axes.barh(place, 100 * value if are_shares else value, color="C0")
        tips.append(Tip(bar, f"{name}: {per_cent(value) if are_shares else amount(value)}"))
    axes.set_yticks(range(len(names)), [text_of(name) for name in names])
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.set_xlabel(f"{label} (%)" if are_shares else label)
    axes.spines[["top", "right"]].set_visible(False)
    if len(values) > len(names):
        axes.set_title(f"The worst {len(names)} of {len(values):,} classes", size=10)
    save(figure, path, tips=tips)
