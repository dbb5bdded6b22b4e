"""The options that subcommands share, and how errors and warnings reach the terminal."""

from __future__ import annotations

import contextlib
import functools
import io
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from gfgen import display
from gfgen.errors import GfgenError, TargetError, unknown
from gfgen.model import Model, load

Command = Callable[..., Any]


def _remember_debug(context: click.Context, _: click.Parameter, value: bool) -> None:
    context.meta["debug"] = context.meta.get("debug") or value


debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_remember_debug, help="Show the traceback of an error."
)
set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter. May be repeated."
)


def format_option(*choices: str, default: str | None = "table") -> Command:
    return click.option(
        "--format", "style", type=click.Choice(choices), default=default, help="The format of the output."
    )


def solver_options(function: Command) -> Command:
    """They reach the command as keywords, which are None unless given."""
    for name, kind, text in (
        ("--max-work", "OPERATIONS", "Refuse a longer inversion.  [default: 2e11]"),
        ("--max-memory", "BYTES", "The memory budget.  [default: 1 GiB]"),
        ("--atol", "NUMBER", "An absolute error that is also good enough.  [default: 0]"),
        ("--rtol", "NUMBER", "The relative error allowed.  [default: 1e-8]"),
    ):
        function = click.option(name, type=float, metavar=kind, help=text)(function)
    return function


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def command(function: Command) -> click.Command:
    """A subcommand on a model file. Faults of the input become one line and an exit status."""

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            try:
                function(**arguments)
            except KeyboardInterrupt:
                _tell("error", "interrupted")
                sys.exit(130)
            except ValueError as error:
                # Every generated solver has a SolverError of its own.
                if not isinstance(error, GfgenError) and not any(
                    c.__name__ == "SolverError" for c in type(error).__mro__
                ):
                    raise
                if click.get_current_context().meta.get("debug"):
                    traceback.print_exc()
                file = str(arguments["file"])
                _tell("error", error if isinstance(error, GfgenError) else f"{file}: {error}")
                sys.exit(1 if isinstance(error, TargetError) else 2)

    return click.command()(click.argument("file", metavar="MODEL.py", type=Path)(debug_option(run)))


def _tell(kind: str, message: object) -> None:
    click.echo(f"{kind}: {display.printable(str(message))}", err=True)


def read_model(file: Path) -> Model:
    """What the file prints goes to standard error, which keeps standard output for data."""
    with contextlib.redirect_stdout(sys.stderr):
        return load(file)


def number(text: str, label: str) -> Fraction:
    """A decimal or a fraction, exactly."""
    try:
        if "/" not in text and not abs(float(text)) <= 1e30:
            raise ValueError
        return Fraction(text) if "/" in text or float(text) else Fraction(0)
    except (ValueError, ZeroDivisionError):
        raise GfgenError(f"{label} must be a finite number of at most 1e30, not {text!r}") from None


def assignments(items: Iterable[str], option: str, known: Iterable[str], kind: str = "parameter") -> dict[str, str]:
    """Split NAME=VALUE at the last equals sign, since the name of a class may hold one."""
    names, result = list(known), {}
    for item in items:
        name, equals, value = item.rpartition("=")
        name = name if name in names else name.strip()
        if not equals:
            raise GfgenError(f"{option} takes NAME=VALUE, not {item!r}")
        if name not in names:
            raise GfgenError(f"{option}: {unknown(kind, name, names)}")
        if name in result:
            raise GfgenError(f"{option} gives {name!r} twice")
        result[name] = value
    return result


def parameters_of(model: Model, settings: Iterable[str]) -> dict[str, Any]:
    return {
        name: number(text, f"parameter {name!r}")
        for name, text in assignments(settings, "--set", model.parameters).items()
    }


def emit(*blocks: str | display.Table) -> None:
    click.echo(display.Report(*blocks).text())
