"""gfgen size"""

from __future__ import annotations

from typing import Any

import click
import numpy as np

from gfgen import display, sizing, solving
from gfgen.cli import common, results
from gfgen.cli.source import Source
from gfgen.errors import GfgenError


@common.command
@click.option("--least", metavar="PARAMETER", help="Find the least value of this parameter that meets the target.")
@click.option("--greatest", metavar="PARAMETER", help="Find the greatest.")
@common.target_options
@click.option("--range", "bounds", metavar="LOW:HIGH", help="Search only here, and try every step.")
@click.option(
    "--over", multiple=True, metavar="NAME=VALUES", help="Size at each of these values, written as for sweep."
)
@common.set_option
@common.output_options
@common.method_options
def size(
    source: Source,
    least: str | None,
    greatest: str | None,
    targets: tuple[str, ...],
    overall: str | None,
    bounds: str | None,
    over: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    **options: Any,
) -> None:
    """Find the capacity or load that meets a blocking target. Several --over are taken side by side."""
    if (least is None) == (greatest is None):
        raise GfgenError("give either --least or --greatest, with the name of a parameter")
    if bounds is not None and bounds.count(":") != 1:
        raise GfgenError(f"--range takes LOW:HIGH, not {bounds!r}")
    low, high = (float(common.number(end, "an end of --range")) for end in (bounds or "0:0").split(":"))
    method, options = common.method_of(source, options)
    source.check_outputs(output)
    is_table, model = results.is_table(style, output), source.model()
    axes = common.axes_of(model, over)
    arguments, blocking = (
        common.parameters_of(model, settings) | axes | options,
        common.targets_of(model, targets, overall),
    )
    word, parameter = ("least", least) if least is not None else ("greatest", str(greatest))
    solver = solving.search_solver(model, method)
    value = getattr(sizing, word)(solver, parameter, blocking, search_range=bounds and (low, high), **arguments)
    solution = solver.solve(**arguments | {parameter: value})
    heading = f"The {word} value of {parameter} that meets the target"
    if axes and is_table:
        worst = np.max(list(solution.blocking.values()), axis=0) if overall is None else solving.overall_loss(solution)
        rows = [
            [f"{own:.12g}" for own in row[:-1]] + [f"{row[-1]:.4g}"]
            for row in np.broadcast(*axes.values(), value, worst)
        ]
        columns = [*axes, parameter, "worst blocking" if overall is None else "overall loss"]
        label = f"Method: {solution.method} ({'exact' if solution.exact else 'not exact'})."
        results.write_table(output, f"{heading}:", label, display.Table(columns, rows, range(len(columns))))
        return
    about = {"parameter": parameter, "value": value} | (
        {"target": blocking} if overall is None else {"overall_target": blocking.target}
    )
    results.write_solution(solution, style, output, [] if axes else [f"{heading} is {value:.12g}."], about)
