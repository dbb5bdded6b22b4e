"""The `gfgen` command. Each module turns the arguments of one subcommand into library calls and tables."""

import click

from gfgen.cli.build import build
from gfgen.cli.check import check
from gfgen.cli.common import debug_option
from gfgen.cli.show import show
from gfgen.cli.size import size
from gfgen.cli.solve import solve
from gfgen.cli.sweep import sweep

__all__ = ["main"]


@click.group(
    commands=[build, solve, show, check, size, sweep], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="gfgen")
@debug_option
def main() -> None:
    """Exact blocking probabilities of loss networks.

    A model file is Python, and runs with your rights. The exit status is 0 if all went well, 1 if a check failed
    or a target cannot be met, and 2 for bad input or a refusal.
    """
