"""Load, capacity and blocking against time."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gfgen.model import Model
from gfgen.model.parameter import number
from gfgen.plots.figures import check_picture, figure_of, save, text_of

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


def draw_timeline(models: Sequence[Model], solution: TimelineSolution, path: str | os.PathLike[str]) -> None:
    """`models` are by interval. There is a panel for each resource and each pool of servers, and one for the losses."""
    check_picture(path)
    used = [name for name in solution.utilization if models[0].users[name] or solution.utilization[name].any()]
    resources = sorted(used, key=lambda name: -solution.utilization[name].max())[:MOST_PANELS]
    served = [job.name for job in models[0].classes if job.servers is not None][:MOST_PANELS]
    count = len(resources) + len(served) + 1
    figure = figure_of(WIDTH_INCHES, PANEL_INCHES * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])

    for axes, resource in zip(panels, resources):
        capacity = np.array([number(model.resources[resource]) for model in models])
        offered = sum(
            _erlangs(models, solution, job.name) * number(job.needs[resource]) for job in models[0].users[resource]
        )
        _steps(axes, capacity, "capacity", "black")
        _steps(axes, offered + 0 * capacity, "offered load", "C1")
        _steps(axes, solution.utilization[resource] * capacity, "in use", "C0")
        axes.set_ylabel(text_of(resource))
    for axes, name in zip(panels[len(resources) :], served):
        copies = number(models[0].job_class(name).copies)
        _steps(axes, np.array([number(model.job_class(name).servers) for model in models]), "servers", "black")
        _steps(axes, _erlangs(models, solution, name) / copies, "offered load", "C1")
        _steps(axes, solution.mean_jobs[name], "present", "C0")
        axes.set_ylabel(text_of(name))
    _draw_losses(panels[-1], solution)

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
    save(figure, path)


def _draw_losses(axes: Axes, solution: TimelineSolution) -> None:
    worst = sorted(solution.blocking, key=lambda name: -solution.blocking[name].max())[:MOST_CLASSES]
    for place, name in enumerate(worst):
        _steps(axes, 100 * solution.blocking[name], text_of(name), f"C{place + 2}")
        if np.any(solution.abandoned[name]):
            _steps(axes, 100 * solution.abandoned[name], f"{text_of(name)}, abandoned", f"C{place + 2}", "dashed")
    axes.set_ylabel("blocking (%)")


def _erlangs(models: Sequence[Model], solution: TimelineSolution, name: str) -> Floats:
    """By interval, the rate of a class's arrivals times its holding time."""
    assert solution.offered is not None  # Every method that follows a timeline gives it.
    return solution.offered[name] * [number(model.job_class(name).holding_time) for model in models]


def _steps(axes: Axes, values: Floats, label: str, colour: str, line: str = "solid") -> None:
    axes.stairs(values, baseline=None, label=label, color=colour, linestyle=line, linewidth=1.6)
