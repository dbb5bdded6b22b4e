"""Blocking against one or two parameters, and occupancy."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.errors import optional
from gfgen.plots.figures import check_picture, figure_of, save, text_of
from gfgen.runtime.base.arrays import Array

MOST_CURVES = 12
MOST_MAPS = 6
DECADES = 12
"""The log axis reaches this far below the highest blocking."""


def _worst(blocking: Mapping[str, Array], most: int) -> tuple[list[str], str]:
    chosen = set(sorted(blocking, key=lambda name: -blocking[name].mean())[:most])
    note = f"The {most} most blocked of {len(blocking):,} classes" if len(blocking) > most else ""
    return [name for name in blocking if name in chosen], note


def _span(arrays: list[Array]) -> tuple[float, float]:
    positive = np.concatenate([array[array > 0] for array in arrays])
    high = positive.max() if len(positive) else 1.0
    return min(max(positive.min(initial=1), high / 10**DECADES), high / 2), high


def draw_sweep(
    over: Mapping[str, Array], blocking: Mapping[str, Array], path: str | os.PathLike[str], caveat: str
) -> None:
    check_picture(path, len(over))
    figure = (_curves if len(over) == 1 else _heat_maps)(over, blocking)
    if caveat:
        figure.supxlabel(caveat, size="small")
    save(figure, path)


def _curves(over: Mapping[str, Array], blocking: Mapping[str, Array]) -> Any:
    ((parameter, values),) = over.items()
    (names, note), figure, order = _worst(blocking, MOST_CURVES), figure_of(7, 4), np.argsort(values)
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
    figure.legend(lines, map(text_of, names), loc="outside right upper", frameon=False)
    return figure


def _heat_maps(over: Mapping[str, Array], blocking: Mapping[str, Array]) -> Any:
    (across, x), (up, y) = over.items()
    names, note = _worst(blocking, MOST_MAPS)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure, (low, high) = figure_of(1.2 + 3.6 * columns, 0.3 + 3.2 * rows), _span([blocking[name] for name in names])
    scale = optional("matplotlib.colors", "plot").LogNorm(low, high)
    for index, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, index, xlabel=across, ylabel=up, title=text_of(name))
        values = np.maximum(blocking[name], low)[np.argsort(x)][:, np.argsort(y)].T
        mesh = axes.pcolormesh(np.sort(x), np.sort(y), values, norm=scale, shading="nearest", rasterized=True)
    clipped = any((blocking[name] < low).any() for name in names)
    figure.colorbar(mesh, ax=figure.axes, label="call blocking", extend="min" if clipped else "neither")
    if note:
        figure.suptitle(note)
    return figure


def draw_occupancy(resource: str, units: Array, shares: Array, path: str | os.PathLike[str]) -> None:
    """From where the chances become visible, up to the capacity if that is near."""
    check_picture(path)
    (seen,), figure = (shares > 1e-4 * shares.max()).nonzero(), figure_of(7, 4)
    margin, axes = (seen[-1] - seen[0]) // 4 + 1, figure.subplots()
    own = slice(max(seen[0] - margin, 0), seen[-1] + 2 * margin)
    step = units[1] if len(units) > 1 else 1
    axes.stairs(shares[own], np.append(units[own], units[own][-1] + step) - step / 2, fill=True)
    if own.stop >= len(units):
        axes.axvline(units[-1] + step / 2, color="0.3", ls="--", label="capacity")
        axes.legend(frameon=False, loc="upper left")
    axes.set(
        xlabel=f"units held on {text_of(resource)}",
        ylabel="probability",
        title=f"Mean {units @ shares:.6g} of {units[-1]:.12g}",
    )
    save(figure, path)
