"""gfgen sweep"""

from __future__ import annotations

import signal
import sys
import threading
from pathlib import Path
from typing import Any

import click
import numpy as np

from gfgen import compiler
from gfgen.cli import common, results
from gfgen.errors import GfgenError
from gfgen.runtime.basics import Array
from gfgen.studies import plots, sweeping

MOST_POINTS = 10**7


@common.command
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="FIRST:LAST:COUNT for even steps, FIRST:LAST:COUNT:log for even ratios, FIRST:LAST for steps of 1, or a"
    " list A,B,C. May be repeated.",
)
@common.set_option
@common.format_option("csv", "json", default=None)
@click.option("-o", "--output", type=Path, help="Write here, not to standard output. Its suffix can give the format.")
@click.option("--plot", type=Path, metavar="FILE", help="Also draw blocking curves, or heat maps for two parameters.")
@click.option("--workers", type=int, help="Start a local Dask cluster with this many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use an existing Dask cluster.")
@common.solver_options
def sweep(
    file: Path,
    over: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: Path | None,
    plot: Path | None,
    **options: Any,
) -> None:
    """Solve on a grid of parameter values."""
    model = common.read_model(file)
    axes = {name: _values(name, text) for name, text in common.assignments(over, "--over", model.parameters).items()}
    if plot is not None:
        plots.check_picture(plot, len(axes))
    paths = [path.resolve() for path in (file, output, plot) if path is not None]
    if len(set(paths)) < len(paths):
        raise GfgenError("the model, --output and --plot must be different files")
    if threading.current_thread() is threading.main_thread():  # Let a plain kill tidy up, as Ctrl-C does.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with results.destination(output) as out:
        found = sweeping.sweep(
            compiler.build(model), axes, common.parameters_of(model, settings), **common.given(options)
        )
        if style == "json" or (style is None and output is not None and output.suffix.lower() == ".json"):
            fixed = {name: value for name, value in found.parameters.items() if name not in axes}
            results.write_json(out, {"over": axes} | results.document(found) | {"parameters": fixed})
        else:
            results.write_rows(out, found)
    if plot is not None:
        found.plot(plot)


def _values(name: str, text: str) -> Array:
    label, fields = f"--over {name}: each value", text.removesuffix(":log").split(":")
    if ":" not in text:
        return np.array([float(common.number(item, label)) for item in text.split(",")])
    if len(fields) not in (2, 3):
        raise GfgenError(f"--over {name} takes FIRST:LAST:COUNT, not {text!r}")
    first, last, *rest = (common.number(field, label) for field in fields)
    count = rest[0] if rest else abs(last - first) + 1
    if count.denominator != 1 or not 1 <= count <= MOST_POINTS:
        raise GfgenError(
            f"--over {name}: the count must be a whole number from 1 to {MOST_POINTS:.0e}, not {float(count):g}"
        )
    if not text.endswith(":log"):
        return np.linspace(float(first), float(last), int(count))
    if first <= 0 or last <= 0:
        raise GfgenError(f"--over {name}: even ratios need ends above zero, not {text!r}")
    return np.geomspace(float(first), float(last), int(count))
