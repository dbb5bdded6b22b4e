"""gfgen sweep"""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from gfgen import plots, sweeps, writing
from gfgen.cli import common, results
from gfgen.cli.source import Source
from gfgen.files import check_writable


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
@common.format_option("csv", "json", "xlsx", default=None)
@common.output_option
@click.option("--plot", metavar="FILE", help="Also draw blocking curves, or heat maps for two parameters.")
@click.option("--workers", type=int, help="Start a local Dask cluster with this many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use an existing Dask cluster.")
@common.method_options
def sweep(
    source: Source,
    over: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Solve on a grid of parameter values."""
    (method, options), model, style = common.method_of(source, options), source.model(), writing.style_of(output, style)
    axes = common.axes_of(model, over)
    if plot is not None:
        plots.check_picture(plot, len(axes))
    source.check_outputs(output, plot)
    for path in filter(None, (output, plot)):  # Fail now, not hours in.
        check_writable(path)
    with _tidy_on_kill():
        found = sweeps.sweep(
            model,
            axes,
            common.parameters_of(model, settings),
            method=method,
            workers=workers,
            scheduler=scheduler,
            **options,
        )
        fixed = {name: value for name, value in found.parameters.items() if name not in axes}
        writing.save(
            output,
            style,
            lambda: {"over": axes} | results.document(found) | {"parameters": fixed},
            lambda: results.rows_of(found),
        )
    if plot is not None:
        found.plot(plot)


@contextmanager
def _tidy_on_kill() -> Iterator[None]:
    """Let a plain kill clean up, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
