"""gfgen calibrate"""

from __future__ import annotations

from typing import Any

import click

from gfgen import sizing
from gfgen.cli import common, results
from gfgen.cli.source import Source
from gfgen.solving import search_solver


@common.command
@click.option(
    "--unknown",
    "unknowns",
    multiple=True,
    required=True,
    metavar="PARAMETER",
    help="A parameter to find. May be repeated.",
)
@click.option(
    "--mean-jobs",
    "measured",
    multiple=True,
    required=True,
    metavar="[CLASS=]JOBS",
    help="A measured mean. May be repeated.",
)
@common.set_option
@common.output_options
@common.method_options
def calibrate(
    source: Source,
    unknowns: tuple[str, ...],
    measured: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    **options: Any,
) -> None:
    """Find the offered loads that give the measured ones."""
    source.check_outputs(output)
    (method, options), model = common.method_of(source, options), source.model()
    texts = common.for_each(measured, "--mean-jobs", [job.name for job in model.classes], "class")
    solver, arguments = search_solver(model, method), common.parameters_of(model, settings) | options
    values = sizing.calibrate(
        solver, unknowns, {name: float(common.number(text, "--mean-jobs")) for name, text in texts.items()}, **arguments
    )
    heading = "The measurements give " + ", ".join(f"{name} = {value:.9g}" for name, value in values.items()) + "."
    results.write_solution(solver.solve(**arguments | values), style, output, [heading], {"values": values})
