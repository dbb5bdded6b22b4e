"""gfgen build"""

from pathlib import Path

import click

from gfgen import compiler
from gfgen.cli.common import command, read_model


@command
@click.option("-o", "--output", type=Path, help="Where to write the solver.  [default: generated/MODEL.py]")
def build(file: Path, output: Path | None) -> None:
    """Write a standalone NumPy solver for a model.

    An existing file is replaced only if gfgen generated it.
    """
    path = output or Path("generated") / f"{file.stem}.py"
    compiler.build(read_model(file), path)
    click.echo(f"Wrote {path}")
