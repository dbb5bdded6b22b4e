"""`gfgen protect` chooses limits and guarantees along with the capacities."""

from __future__ import annotations

import functools
from typing import Any

import click

from gfgen.cli.designing import design_options, run_design
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand


@subcommand
@design_options
@click.option("--surge", type=float, default=2, show_default=True, help="The factor by which any one class may grow.")
def protect(source: Source, surge: float, **shared_options: Any) -> None:
    """Find capacities, limits and guarantees that keep each class safe from another's surge."""
    from gfgen import design

    run_design(source, functools.partial(design.protect, surge=surge), **shared_options)
