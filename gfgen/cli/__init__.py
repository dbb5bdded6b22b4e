"""The `gfgen` command. It turns arguments into calls of the library, and hands the results to `gfgen.reporting`.

Each subcommand is the function of that name in the module of that name. They share `subcommand` (how a run ends),
`source` (the file), `options` (what several of them take) and `values` (numbers and lists as they are typed).

Help must appear at once, and a subcommand must load only what it uses. So these modules import NumPy, SymPy and
whatever needs them inside their functions.
"""

from __future__ import annotations

import importlib

import click

from gfgen.cli.options import debug_option
from gfgen.cli.subcommand import errors_as_statuses

__all__ = ["main"]

SUBCOMMANDS = ("build", "calibrate", "check", "dimension", "measure", "protect", "show", "size", "solve", "sweep")


class _Group(click.Group):
    """Imports a subcommand when it is asked for, and sees that its faults end in one line."""

    def invoke(self, ctx: click.Context) -> object:
        with errors_as_statuses():  # This covers the import too, which Ctrl-C may interrupt.
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*SUBCOMMANDS, *self.commands})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # For a name that is unknown, click suggests the nearest of those that are loaded.
        wanted = [cmd_name] if cmd_name in SUBCOMMANDS else SUBCOMMANDS
        for name in wanted:
            if name not in self.commands:
                module = importlib.import_module(f"gfgen.cli.{name}")
                self.add_command(getattr(module, name))
        return super().get_command(ctx, cmd_name)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gfgen")
@debug_option
def main() -> None:
    """Blocking probabilities of loss networks, and the capacities that meet a target.

    FILE is a model file, which is Python and runs with your rights, or a data file, which is never run. The exit
    status is 0 if all went well, 1 if a check failed or a target cannot be met, and 2 for bad input or a refusal.
    """
