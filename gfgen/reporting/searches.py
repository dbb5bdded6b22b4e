"""Writes what sizing or calibration found, with the solution there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen import display
from gfgen.reporting.output import Output
from gfgen.reporting.solutions import write_solution
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import ByName, Solution
from gfgen.sizing.targets import Abandoned, ClassTarget, Overall, ServiceLevel
from gfgen.solving import overall_loss


class Sizing(NamedTuple):
    """What a search for one parameter was asked, and its answer."""

    extreme: str
    """Either "least" or "greatest"."""
    parameter: str
    target: Mapping[str, Sequence[ClassTarget]] | Overall
    axes: Mapping[str, Floats]
    """The values of other parameters, taken side by side. There was one search for each."""
    value: float | Floats
    conditions: Sequence[Solution]
    """The parts of the solution at that value that were held to the target."""


def write_sizing(output: Output, sizing: Sizing, solution: Solution) -> None:
    heading = f"The {sizing.extreme} value of {sizing.parameter} that meets the target"
    facts: dict[str, object] = {"parameter": sizing.parameter, "value": sizing.value}
    if isinstance(sizing.target, Overall):
        facts["overall_target"] = sizing.target.target
    else:
        facts |= _target_facts(sizing.target)

    if not sizing.axes:
        write_solution(output, solution, [f"{heading} is {sizing.value:.12g}."], facts)
    elif output.is_table:
        method = f"Method: {solution.method} ({'exact' if solution.exact else 'not exact'})."
        span = f" is between {np.min(sizing.value):.12g} and {np.max(sizing.value):.12g}."
        output.write_text(heading + (span if output.is_page else ":"), method, _sizing_table(sizing))
    else:
        write_solution(output, solution, facts=facts)


def draw_sizing(sizing: Sizing, path: str) -> None:
    """The answers against the first parameter that varied."""
    from gfgen.plots.curves import draw_points

    name, values = next(iter(sizing.axes.items()))
    x, y = np.broadcast_arrays(values, sizing.value)
    draw_points(name, x, f"{sizing.extreme} {sizing.parameter}", y, path)


def _target_facts(by_class: Mapping[str, Sequence[ClassTarget]]) -> dict[str, dict[str, object]]:
    """For JSON: each kind of target that was given, by class."""
    facts: dict[str, dict[str, object]] = {}
    for name, targets in by_class.items():
        for target in targets:
            if isinstance(target, ServiceLevel):
                facts.setdefault("service_level_target", {})[name] = {"share": target.share, "t": target.t}
            elif isinstance(target, Abandoned):
                facts.setdefault("abandoned_target", {})[name] = target.share
            else:
                facts.setdefault("target", {})[name] = target
    return facts


def _sizing_table(sizing: Sizing) -> display.Table:
    """A row for each search, which ends in what its answer gives."""
    outcomes = _outcomes(sizing)
    setting_count = len(sizing.axes) + 1
    rows = []
    for cells in np.broadcast(*sizing.axes.values(), sizing.value, *outcomes.values()):
        settings = [f"{value:.12g}" for value in cells[:setting_count]]
        rows.append([*settings, *(f"{value:.4g}" for value in cells[setting_count:])])
    titles = [*sizing.axes, sizing.parameter, *outcomes]
    return display.Table(titles, rows, numeric=range(len(titles)))


def _outcomes(sizing: Sizing) -> dict[str, Floats]:
    """By title, the worst over the classes of each measure that has a target, or that says something of a queue."""
    conditions = sizing.conditions
    if isinstance(sizing.target, Overall):
        return {"overall loss": np.max([overall_loss(condition) for condition in conditions], axis=0)}

    def shares(tables: Iterable[ByName | None]) -> list[Floats]:
        return [share for table in tables if table for share in table.values()]

    given = _target_facts(sizing.target)
    blocking = np.max(shares(condition.blocking for condition in conditions), axis=0)
    abandoned = np.max(shares(condition.abandoned for condition in conditions), axis=0)
    outcomes = {}
    if "target" in given or blocking.any():
        outcomes["worst blocking"] = blocking
    if "service_level_target" in given:
        outcomes["service level"] = np.min(shares(condition.service_level for condition in conditions), axis=0)
    if "abandoned_target" in given or abandoned.any():
        outcomes["abandoned"] = abandoned
    return outcomes


def write_calibration(output: Output, fitted: Mapping[str, float], solution: Solution) -> None:
    settings = ", ".join(f"{name} = {value:.9g}" for name, value in fitted.items())
    write_solution(output, solution, [f"The measurements give {settings}."], {"values": fitted})
