"""Load, capacity and blocking against time."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gfgen.display import amount, per_cent
from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.plots.figures import check_picture, figure_of, save, text_of
from gfgen.plots.hovering import Tip, tips_on_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gfgen.runtime.base.arrays import Floats
    from gfgen.timelines import TimelineSolution

MOST_PANELS = 3
"""So many of the fullest resources are drawn, and then the servers of so many classes."""
MOST_CLASSES = 6
MOST_TICKS = 10
WIDTH_INCHES = 8
PANEL_INCHES = 2.4


class _Curve(NamedTuple):
    """A line of steps, as its tips need it."""

    axes: Axes
    values: Floats
    """By interval, as they are drawn."""
    title: str
    in_per_cent: bool = False


def draw_timeline(models: Sequence[Model], solution: TimelineSolution, path: str | os.PathLike[str]) -> None:
    """`models` are by interval. There is a panel for each resource and each pool of servers, and one for the losses."""
    check_picture(path)
    used = [name for name in solution.utilization if models[0].users[name] or solution.utilization[name].any()]
    resources = sorted(used, key=lambda name: -solution.utilization[name].max())[:MOST_PANELS]
    served = [job.name for job in models[0].classes if job.servers is not None][:MOST_PANELS]
    count = len(resources) + len(served) + 1
    figure = figure_of(WIDTH_INCHES, PANEL_INCHES * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])

    curves: list[_Curve] = []
    for axes, resource in zip(panels, resources):
        capacity = np.array([number(model.resources[resource]) for model in models])
        offered = sum(
            _erlangs(models, solution, job.name) * number(job.needs[resource]) for job in models[0].users[resource]
        )
        in_use = solution.utilization[resource] * capacity
        lines = {"capacity": capacity, "offered load": np.broadcast_to(offered, capacity.shape), "in use": in_use}
        curves += _draw_panel(axes, resource, lines)
    for axes, name in zip(panels[len(resources) :], served):
        copies = number(models[0].job_class(name).copies)
        servers = np.array([number(model.job_class(name).servers) for model in models])
        load = _erlangs(models, solution, name) / copies
        lines = {"servers": servers, "offered load": load, "present": solution.mean_jobs[name]}
        curves += _draw_panel(axes, name, lines)
    curves += _draw_losses(panels[-1], solution)

    for axes in panels:
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
        axes.grid(alpha=0.3)
        axes.legend(
            axes.patches, [patch.get_label() for patch in axes.patches], loc="upper left", bbox_to_anchor=(1, 1)
        )
    ticks = range(0, len(models), math.ceil(len(models) / MOST_TICKS))
    labels = [text_of(solution.labels[tick]) for tick in ticks]
    panels[-1].set_xticks([tick + 0.5 for tick in ticks], labels, rotation=30, ha="right")
    panels[-1].set_xlabel(text_of(solution.profile.title))
    panels[0].set_title(f"By {solution.method} ({'exact' if solution.exact else 'not exact'})")
    save(figure, path, tips=[tip for curve in curves for tip in _tips_on(curve, solution)])


def _draw_panel(axes: Axes, name: str, lines: Mapping[str, Floats]) -> list[_Curve]:
    """`lines` has, by label, what there is, what is offered, and what is used."""
    for (label, values), colour in zip(lines.items(), ("black", "C1", "C0")):
        _steps(axes, values, label, colour)
    axes.set_ylabel(text_of(name))
    return [_Curve(axes, values, f"{name}, {label}") for label, values in lines.items()]


def _draw_losses(axes: Axes, solution: TimelineSolution) -> list[_Curve]:
    worst = sorted(solution.blocking, key=lambda name: -solution.blocking[name].max())[:MOST_CLASSES]
    curves = []
    for place, name in enumerate(worst):
        blocking = 100 * solution.blocking[name]
        _steps(axes, blocking, text_of(name), f"C{place + 2}")
        curves.append(_Curve(axes, blocking, f"{name}, blocking", in_per_cent=True))
        if np.any(solution.abandoned[name]):
            abandoned = 100 * solution.abandoned[name]
            _steps(axes, abandoned, f"{text_of(name)}, abandoned", f"C{place + 2}", "dashed")
            curves.append(_Curve(axes, abandoned, f"{name}, abandoned", in_per_cent=True))
    axes.set_ylabel("blocking (%)")
    return curves


def _tips_on(curve: _Curve, solution: TimelineSolution) -> Iterator[Tip]:
    """One at the middle of each interval."""

    def text_at(interval: int) -> str:
        value = curve.values[interval]
        shown = per_cent(value / 100) if curve.in_per_cent else amount(value)
        return f"{curve.title}: {shown} at {solution.profile.title} {solution.labels[interval]}"

    return tips_on_points(curve.axes, np.arange(len(curve.values)) + 0.5, curve.values, text_at)


def _erlangs(models: Sequence[Model], solution: TimelineSolution, name: str) -> Floats:
    """By interval, the rate of a class's arrivals times its holding time."""
    assert solution.offered is not None  # Every method that follows a timeline gives it.
    return solution.offered[name] * [number(model.job_class(name).holding_time) for model in models]


def _steps(axes: Axes, values: Floats, label: str, colour: str, line: str = "solid") -> None:
    axes.stairs(values, baseline=None, label=label, color=colour, linestyle=line, linewidth=1.6)
