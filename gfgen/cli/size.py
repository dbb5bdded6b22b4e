"""`gfgen size` finds the value of one parameter that meets a target."""

from __future__ import annotations

import functools
from typing import Any

import click

from gfgen.cli import options, pictures, reports, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand
from gfgen.errors import GfgenError


@subcommand
@click.option("--least", metavar="PARAMETER", help="Find the least value of this parameter that meets the target.")
@click.option("--greatest", metavar="PARAMETER", help="Find the greatest.")
@options.target_options
@click.option("--range", "bounds", metavar="LOW:HIGH", help="Search only here, and try every step.")
@click.option(
    "--over", multiple=True, metavar="NAME=VALUES", help="Size at each of these values, written as for sweep."
)
@options.set_option
@options.output_options
@options.method_options
@click.option("--plot", metavar="FILE", help="With --profile, also draw load, capacity and blocking against time.")
def size(
    source: Source,
    least: str | None,
    greatest: str | None,
    targets: tuple[str, ...],
    overall: str | None,
    service_levels: tuple[str, ...],
    abandoned: tuple[str, ...],
    bounds: str | None,
    over: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    method_name: str | None,
    plot: str | None,
    **tuning: float | None,
) -> None:
    """Find the capacity, servers or load that meets a target. Several --over are taken side by side."""
    from gfgen import sizing, solving
    from gfgen.reporting.output import output_to
    from gfgen.reporting.searches import Sizing, draw_sizing, write_sizing
    from gfgen.sizing.targets import Targets

    extremes = options.given({"least": least, "greatest": greatest})
    if len(extremes) != 1:
        raise GfgenError("give either --least or --greatest, with the name of a parameter")
    extreme, parameter = extremes.popitem()
    search = sizing.greatest if least is None else sizing.least
    search_range = None if bounds is None else _range_of(bounds)
    method = source.method(method_name)
    method_options = options.options_for(method, tuning)
    source.check_outputs(output, plot)
    if plot is not None:
        if source.profile is None or over:
            raise GfgenError("--plot draws one timeline, so it needs --profile and does not go with --over")
        from gfgen import plots

        plots.check_picture(plot)
    destination = output_to(output, style)

    model = source.subject()
    axes = values.axes_of(model, over)
    if parameter in axes:
        raise GfgenError(f"--{extreme} finds {parameter}, so --over cannot give its values")
    parameters: dict[str, Any] = values.parameters_of(model, settings)
    keywords: dict[str, Any] = parameters | axes | method_options
    target = values.target_of(model, targets, overall, service_levels, abandoned)
    solver = solving.solver(model, method.name).smooth()

    value = search(solver, parameter, target, search_range=search_range, **keywords)
    at_answer = keywords | {parameter: value}
    solution = solver.with_service_levels(solver.solve(**at_answer), Targets(target, solver.CLASSES).times, at_answer)
    held = solver.held_to_targets if overall is None else solver.held_overall
    answer = Sizing(extreme, parameter, target, axes, value, held(solution))
    if axes:
        draw: pictures.Draw = functools.partial(draw_sizing, answer)
    else:
        point = parameters | {parameter: value}
        draw = pictures.picture_of(source, model, point, solution, "blocking", method=method.name, **method_options)
    write_sizing(reports.covered(destination, source, model, solution, draw), answer, solution)
    if plot is not None:
        draw(plot)


def _range_of(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise GfgenError(f"--range takes LOW:HIGH, not {text!r}")
    low, high = text.split(":")
    label = "an end of --range"
    return float(values.number(low, label)), float(values.number(high, label))
