"""The `gfgen` command. Each module turns the arguments of one subcommand into library calls and tables."""

import click

from gfgen.cli.build import build
from gfgen.cli.calibrate import calibrate
from gfgen.cli.check import check
from gfgen.cli.common import debug_option
from gfgen.cli.design import dimension, protect
from gfgen.cli.show import show
from gfgen.cli.size import size
from gfgen.cli.solve import solve
from gfgen.cli.sweep import sweep

__all__ = ["main"]


@click.group(
    commands=[build, solve, show, check, size, sweep, dimension, protect, calibrate],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="gfgen")
@debug_option
def main() -> None:
    """Blocking probabilities of loss networks, and the capacities that meet a target.

    FILE is a model file, which is Python and runs with your rights, or a data file, which is never run. The exit
    status is 0 if all went well, 1 if a check failed or a target cannot be met, and 2 for bad input or a refusal.
    """
