"""`gfgen dimension` chooses every capacity."""

from __future__ import annotations

import functools
from typing import Any

import click

from gfgen.cli.designing import design_options, run_design
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand
from gfgen.methods.registry import AUTO, METHODS


@subcommand
@design_options
@click.option(
    "--method", type=click.Choice(METHODS), default=AUTO.name, show_default=True, help="How to solve each trial."
)
def dimension(source: Source, method: str, **shared_options: Any) -> None:
    """Find the cheapest capacities of all resources that meet the targets."""
    from gfgen import design

    run_design(source, functools.partial(design.dimension, method=method), **shared_options)
