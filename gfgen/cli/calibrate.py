"""`gfgen calibrate` finds the parameters at which a model carries what was measured."""

from __future__ import annotations

import click

from gfgen.cli import options, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand


@subcommand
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
@options.set_option
@options.output_options
@options.method_options
def calibrate(
    source: Source,
    unknowns: tuple[str, ...],
    measured: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    method_name: str | None,
    **tuning: float | None,
) -> None:
    """Find the offered loads that give the measured ones."""
    from gfgen import sizing, solving
    from gfgen.reporting.output import output_to
    from gfgen.reporting.searches import write_calibration

    source.check_outputs(output)
    method = source.method(method_name)
    method_options = options.options_for(method, tuning)
    destination = output_to(output, style)

    model = source.model()
    texts = values.for_each_class(model, measured, "--mean-jobs")
    solver = solving.solver(model, method.name).smooth()
    keywords = values.parameters_of(model, settings) | method_options
    mean_jobs = {name: float(values.number(text, "--mean-jobs")) for name, text in texts.items()}

    fitted = sizing.calibrate(solver, unknowns, mean_jobs, **keywords)
    write_calibration(destination, fitted, solver.solve(**keywords | fitted))
