"""`gfgen sweep` solves at every point of a grid."""

from __future__ import annotations

import math

import click

from gfgen.cli import options, reports, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand


@subcommand
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="FIRST:LAST:COUNT for even steps, FIRST:LAST:COUNT:log for even ratios, FIRST:LAST for steps of 1, or a"
    " list A,B,C. May be repeated.",
)
@options.set_option
@options.format_option("csv", "tsv", "json", "xlsx")
@options.output_option
@click.option("--plot", metavar="FILE", help="Also draw curves, or heat maps for two parameters.")
@options.cluster_options
@options.method_options
def sweep(
    source: Source,
    over: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    method_name: str | None,
    **tuning: float | None,
) -> None:
    """Solve on a grid of parameter values."""
    from gfgen import sweeps
    from gfgen.reporting.output import output_to
    from gfgen.reporting.solutions import write_sweep
    from gfgen.writing import check_row_count

    method = source.method(method_name)
    method_options = options.options_for(method, tuning)
    model = source.model()
    axes = values.axes_of(model, over)

    # A sweep may take hours, so the outputs are checked first.
    destination = output_to(output, style, on_screen="csv")
    if plot is not None:
        from gfgen import plots

        plots.check_picture(plot, len(axes))
    source.check_outputs(output, plot)
    check_row_count(destination.style, math.prod(map(len, axes.values())) * len(model.classes))

    fixed = values.parameters_of(model, settings)
    result = sweeps.sweep(
        model, axes, fixed, method=method.name, workers=workers, scheduler=scheduler, **method_options
    )
    if destination.is_page:
        from gfgen.reporting.summary import answer_of

        destination = reports.covered(destination, source, model, result, result.plot, answer_of(result))
    write_sweep(destination, axes, result)
    if plot is not None:
        result.plot(plot)
