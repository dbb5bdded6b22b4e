"""gfgen dimension and gfgen protect"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from gfgen import design, plots, solving
from gfgen.cli import common, results
from gfgen.cli.source import Source
from gfgen.files import check_writable
from gfgen.model import Model
from gfgen.plots.maps import COLOURINGS


def _design_options(function: common.Command) -> common.Command:
    for option in (
        click.option(
            "--colour",
            "--color",
            type=click.Choice(COLOURINGS),
            default="utilization",
            help="What a map's colours show.",
        ),
        click.option("--plot", metavar="FILE", help="Also draw a topology's map, with the new capacities."),
        common.output_options,
        common.set_option,
        click.option(
            "--module", "modules", multiple=True, metavar="[RESOURCE=]SIZE", help="Capacities are multiples of this."
        ),
        click.option(
            "--cost", "costs", multiple=True, metavar="[RESOURCE=]PRICE", help="The price of a unit.  [default: 1]"
        ),
        common.target_options,
    ):
        function = option(function)
    return function


@common.command
@_design_options
@click.option(
    "--method", type=click.Choice(solving.METHODS), default="auto", show_default=True, help="How to solve each trial."
)
def dimension(source: Source, method: str, **options: Any) -> None:
    """Find the cheapest capacities of all resources that meet the targets."""
    _run(source, lambda *arguments, **more: design.dimension(*arguments, **more, method=method), **options)


@common.command
@_design_options
@click.option("--surge", type=float, default=2, show_default=True, help="The factor by which any one class may grow.")
def protect(source: Source, surge: float, **options: Any) -> None:
    """Find capacities, limits and guarantees that keep each class safe from another's surge."""
    _run(source, functools.partial(design.protect, surge=surge), **options)


def _by_resource(model: Model, items: tuple[str, ...], option: str) -> dict[str, Any]:
    return {
        name: common.number(text, option)
        for name, text in common.for_each(items, option, model.resources, "resource").items()
    }


def _run(
    source: Source,
    find: Callable[..., design.Design],
    targets: tuple[str, ...],
    overall: str | None,
    costs: tuple[str, ...],
    modules: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    plot: str | None,
    colour: str,
) -> None:
    source.check_outputs(output, plot)
    is_table, model = results.is_table(style, output), source.model(designing=True)
    for path in filter(None, (output, plot)):
        check_writable(path)
    if plot is not None:
        plots.check_map(model, plot)
    cost, module = _by_resource(model, costs, "--cost"), _by_resource(model, modules, "--module")
    found = find(
        model,
        common.targets_of(model, targets, overall),
        cost=cost,
        module=module,
        parameters=common.parameters_of(model, settings),
    )
    if is_table:
        results.write_table(output, *found.report().blocks)
    else:
        found.save(output, style)
    if plot is not None:
        found.plot(plot, colour)
