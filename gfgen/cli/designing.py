"""What `gfgen dimension` and `gfgen protect` share, which is everything but the search itself."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING

import click

from gfgen.cli import options, pictures, reports, values
from gfgen.cli.source import Source

if TYPE_CHECKING:
    from gfgen.design import Design
    from gfgen.model import Model

design_options = options.together(
    options.target_options,
    click.option(
        "--cost", "costs", multiple=True, metavar="[RESOURCE=]PRICE", help="The price of a unit.  [default: 1]"
    ),
    click.option(
        "--module", "modules", multiple=True, metavar="[RESOURCE=]SIZE", help="Capacities are multiples of this."
    ),
    options.set_option,
    options.output_options,
    click.option("--plot", metavar="FILE", help="Also draw a topology's map, with the new capacities."),
    options.colour_option(default="utilization"),
)


def run_design(
    source: Source,
    search: Callable[..., Design],
    *,
    targets: tuple[str, ...],
    overall: str | None,
    service_levels: tuple[str, ...],
    abandoned: tuple[str, ...],
    costs: tuple[str, ...],
    modules: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    plot: str | None,
    colour: str,
    takes_scenarios: bool = False,
) -> None:
    """Run a search with the values of `design_options`. It may be long, so the outputs are checked first."""
    from gfgen.model import Model
    from gfgen.reporting.output import output_to

    source.check_outputs(output, plot)
    destination = output_to(output, style)
    model = source.subject(designing=True) if takes_scenarios else source.model(designing=True)
    base = model if isinstance(model, Model) else model.base
    if not base.resources:
        warnings.warn("the model has no resources to choose; to find its servers, use size --least", stacklevel=1)
    if plot is not None:
        from gfgen import plots

        if source.profile is None:
            plots.check_map(base, plot)
        else:
            plots.check_picture(plot)

    cost = _by_resource(base, costs, "--cost")
    module = _by_resource(base, modules, "--module")
    target = values.target_of(model, targets, overall, service_levels, abandoned)
    design = search(model, target, cost=cost, module=module, parameters=values.parameters_of(model, settings))

    if destination.is_table:
        draw = pictures.or_bars(lambda path: design.plot(path, colour), design.solution)
        destination = reports.covered(destination, source, model, design.solution, draw)
        destination.write_text(*design.report().blocks)
    else:
        design.save(destination.path, destination.style)
    if plot is not None:
        design.plot(plot, colour)


def _by_resource(model: Model, items: tuple[str, ...], option: str) -> dict[str, Fraction]:
    texts = values.for_each(items, option, model.resources, "resource")
    return {name: values.number(text, option) for name, text in texts.items()}
