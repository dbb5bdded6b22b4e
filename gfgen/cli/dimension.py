"""`gfgen dimension` chooses every capacity."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from gfgen.cli import values
from gfgen.cli.designing import design_options, run_design
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand
from gfgen.errors import GfgenError
from gfgen.methods.registry import AUTO, METHODS

if TYPE_CHECKING:
    from gfgen.design import Design
    from gfgen.design.prices import Catalogue
    from gfgen.model import Model
    from gfgen.scenarios import Scenarios
    from gfgen.sizing.targets import Target

CATALOGUE_FORM = "file|[RESOURCE=]SIZE:PRICE,..."


@subcommand
@design_options
@click.option(
    "--degraded",
    multiple=True,
    metavar="[CLASS=]TARGET",
    help="The blocking target during a failure. With no failures, that in every scenario but the first.",
)
@click.option(
    "--catalogue",
    multiple=True,
    metavar=CATALOGUE_FORM,
    help="The modules on sale, in any mix, such as 10:4,40:13, or those that an SNDlib file lists.",
)
@click.option("--keep", is_flag=True, help="Today's capacities stay, and cost nothing.")
@click.option("--confirm", is_flag=True, help="Sample a design that rests on an approximation, and repair any miss.")
@click.option(
    "--method", type=click.Choice(METHODS), default=AUTO.name, show_default=True, help="How to solve each trial."
)
def dimension(
    source: Source,
    degraded: tuple[str, ...],
    catalogue: tuple[str, ...],
    keep: bool,
    confirm: bool,
    method: str,
    **shared_options: Any,
) -> None:
    """Find the cheapest capacities of all resources that meet the targets."""
    from gfgen import design

    if degraded and not source.has_scenarios:
        raise GfgenError("--degraded needs --failures, or more than one --demands")
    if source.profile is not None and (catalogue or keep or confirm):
        raise GfgenError("--catalogue, --keep and --confirm need a steady model, so they do not go with --profile")
    if catalogue and (shared_options["costs"] or shared_options["modules"]):
        raise GfgenError("--catalogue has its own sizes and prices, so it does not go with --cost or --module")

    def search(subject: Model | Scenarios, target: Target, **arguments: Any) -> Design:
        return design.dimension(
            subject,
            target,
            degraded=_degraded_target(subject, degraded),
            catalogue=_catalogue_in(subject, catalogue),
            keep=keep,
            confirm=confirm,
            method=method,
            **arguments,
        )

    run_design(source, search, takes_scenarios=True, **shared_options)


def _degraded_target(subject: Model | Scenarios, items: tuple[str, ...]) -> Target | None:
    """A bare value is a target of the same kind as the normal one: overall, or for each class that has one."""
    if not items:
        return None
    if len(items) == 1 and "=" not in items[0]:
        return values.probability(items[0], "--degraded")
    texts = values.for_each_class(subject, items, "--degraded")
    return {name: values.probability(text, "--degraded") for name, text in texts.items()}


def _catalogue_in(subject: Model | Scenarios, items: tuple[str, ...]) -> Catalogue:
    from gfgen.design.prices import FROM_FILE

    if not items:
        return None
    if items == (FROM_FILE,):
        return FROM_FILE
    texts = values.for_each(items, "--catalogue", subject.resources, "resource")
    return {name: [_module_in(item) for item in text.split(",") if item.strip()] for name, text in texts.items()}


def _module_in(item: str) -> tuple[Fraction, Fraction]:
    if item.count(":") != 1:
        raise GfgenError(f"--catalogue takes {CATALOGUE_FORM}, not {item!r}")
    size, price = item.split(":")
    return values.number(size, "a size in --catalogue"), values.number(price, "a price in --catalogue")
