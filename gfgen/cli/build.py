"""`gfgen build` writes a model's standalone solver."""

from __future__ import annotations

from pathlib import Path

import click

from gfgen.cli import options, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand


@subcommand
@click.option("-o", "--output", metavar="FILE", help="Where to write the solver.  [default: generated/MODEL.py]")
@options.engines_option
def build(source: Source, output: str | None, engines: tuple[str, ...]) -> None:
    """Write a standalone solver for a model.

    The output's suffix gives the language: .py for NumPy, .c for C with a header beside it, .js or .mjs for
    JavaScript, and .html for a calculator on one web page. An existing file is replaced only if gfgen generated it.
    """
    from gfgen import compiler
    from gfgen.files import is_stream

    path = Path("generated", f"{source.path.stem}.py") if output is None else output
    compiler.build(source.model(), path, engines=values.engines_of(engines))
    click.echo(f"Wrote {path}", err=is_stream(path))  # The solver itself may have gone to standard output.
