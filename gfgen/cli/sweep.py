"""`gfgen sweep` solves at every point of a grid."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import click

from gfgen.cli import options, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand

TERMINATED = 128 + signal.SIGTERM
"""The exit status that a shell reports for a process that was killed."""


@subcommand
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="FIRST:LAST:COUNT for even steps, FIRST:LAST:COUNT:log for even ratios, FIRST:LAST for steps of 1, or a"
    " list A,B,C. May be repeated.",
)
@options.set_option
@options.format_option("csv", "json", "xlsx")
@options.output_option
@click.option("--plot", metavar="FILE", help="Also draw blocking curves, or heat maps for two parameters.")
@click.option("--workers", type=int, help="Start a local Dask cluster with this many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use an existing Dask cluster.")
@options.method_options
def sweep(
    source: Source,
    over: tuple[str, ...],
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    method_name: str | None,
    **tuning: float | None,
) -> None:
    """Solve on a grid of parameter values."""
    from gfgen import sweeps
    from gfgen.files import check_writable
    from gfgen.reporting.output import output_to
    from gfgen.reporting.solutions import write_sweep

    method = source.method(method_name)
    method_options = options.options_for(method, tuning)
    model = source.model()
    axes = values.axes_of(model, over)

    # A sweep may take hours, so the outputs are checked first.
    destination = output_to(output, style, on_screen="csv")
    if plot is not None:
        from gfgen import plots

        plots.check_picture(plot, len(axes))
    source.check_outputs(output, plot)
    for path in filter(None, (output, plot)):
        check_writable(path)

    fixed = values.parameters_of(model, settings)
    with _tidy_on_kill():
        result = sweeps.sweep(
            model, axes, fixed, method=method.name, workers=workers, scheduler=scheduler, **method_options
        )
        write_sweep(destination, axes, result)
    if plot is not None:
        result.plot(plot)


@contextmanager
def _tidy_on_kill() -> Iterator[None]:
    """Let a plain kill unwind the stack, as Ctrl-C does, so that workers stop and no scratch file is left."""
    if threading.current_thread() is not threading.main_thread():  # Only the main thread may set a handler.
        yield
        return
    earlier_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
