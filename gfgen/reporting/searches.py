"""Writes what sizing or calibration found, with the solution there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen import display
from gfgen.reporting.output import Output
from gfgen.reporting.solutions import write_solution
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution
from gfgen.sizing import Overall
from gfgen.solving import overall_loss


class Sizing(NamedTuple):
    """What a search for one parameter was asked, and its answer."""

    extreme: str
    """Either "least" or "greatest"."""
    parameter: str
    target: Mapping[str, float] | Overall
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
        facts["target"] = sizing.target

    if not sizing.axes:
        write_solution(output, solution, [f"{heading} is {sizing.value:.12g}."], facts)
    elif output.is_table:
        method = f"Method: {solution.method} ({'exact' if solution.exact else 'not exact'})."
        output.write_text(f"{heading}:", method, _sizing_table(sizing))
    else:
        write_solution(output, solution, facts=facts)


def _sizing_table(sizing: Sizing) -> display.Table:
    """A row for each search, which ends in the loss that its answer gives."""
    if isinstance(sizing.target, Overall):
        loss_title = "overall loss"
        losses = np.max([overall_loss(condition) for condition in sizing.conditions], axis=0)
    else:
        loss_title = "worst blocking"
        losses = np.max([share for condition in sizing.conditions for share in condition.blocking.values()], axis=0)
    rows = []
    for *parameters, loss in np.broadcast(*sizing.axes.values(), sizing.value, losses):
        rows.append([*(f"{value:.12g}" for value in parameters), f"{loss:.4g}"])
    titles = [*sizing.axes, sizing.parameter, loss_title]
    return display.Table(titles, rows, numeric=range(len(titles)))


def write_calibration(output: Output, fitted: Mapping[str, float], solution: Solution) -> None:
    settings = ", ".join(f"{name} = {value:.9g}" for name, value in fitted.items())
    write_solution(output, solution, [f"The measurements give {settings}."], {"values": fitted})
