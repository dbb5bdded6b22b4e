"""gfgen build"""

from pathlib import Path

import click

from gfgen import compiler
from gfgen.cli.common import command
from gfgen.cli.source import Source
from gfgen.files import is_stream


@command
@click.option("-o", "--output", metavar="FILE", help="Where to write the solver.  [default: generated/MODEL.py]")
def build(source: Source, output: str | None) -> None:
    """Write a standalone NumPy solver for a model.

    An existing file is replaced only if gfgen generated it.
    """
    path = Path("generated") / f"{source.path.stem}.py" if output is None else output
    compiler.build(source.model(), path)
    click.echo(f"Wrote {path}", err=is_stream(path))
