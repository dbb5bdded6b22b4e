"""The options that subcommands share, and how errors and warnings reach the terminal."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import click
import numpy as np

from gfgen import display
from gfgen.cli.source import Source, source_options
from gfgen.errors import GfgenError, TargetError, unknown
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.registry import METHODS, method_named
from gfgen.model import Model
from gfgen.runtime.base.arrays import Floats
from gfgen.sizing import Overall

Command = Callable[..., Any]
MOST_POINTS = 10**7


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


output_option = click.option(
    "-o", "--output", metavar="FILE", help="Write here, not to standard output. Its suffix can give the format."
)


def output_options(function: Command) -> Command:
    return format_option("table", "json", "csv", "xlsx", default=None)(output_option(function))


def solver_options(function: Command) -> Command:
    """They reach the command as keywords, which are None unless given."""
    for name, kind, text in (
        ("--max-work", "OPERATIONS", "Refuse a longer exact solve.  [default: 2e11]"),
        ("--max-memory", "BYTES", "The memory budget.  [default: 1 GiB]"),
        ("--atol", "NUMBER", "An absolute error that is also good enough.  [default: 0]"),
        ("--rtol", "NUMBER", "The relative error allowed.  [default: 1e-8]"),
    ):
        function = click.option(name, type=float, metavar=kind, help=text)(function)
    return function


def method_options(function: Command) -> Command:
    function = click.option(
        "--time-limit", type=float, metavar="SECONDS", help="For random methods and the chain.  [default: 300]"
    )(function)
    function = solver_options(
        click.option("--seed", type=int, help="For sampling and simulation.  [default: 0]")(function)
    )
    text = "How to solve.  [default: exact for a model file, auto for a data file]"
    return click.option("--method", type=click.Choice(METHODS), help=text)(function)


def method_of(source: Source, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The method, and those of its options that were given."""
    options = given(options)
    method = options.pop("method", source.method)
    for name in options:
        if not method_named(method).applies(name):
            raise GfgenError(f"--{name.replace('_', '-')} does not apply to the method {method!r}")
    return method, options


def target_options(function: Command) -> Command:
    text = "The most blocking allowed, such as 0.01 or 1%, for all classes or for one. May be repeated."
    function = click.option("--overall", metavar="TARGET", help="Or the most of all arrivals that may be lost.")(
        function
    )
    return click.option("--blocking", "targets", multiple=True, metavar="[CLASS=]TARGET", help=text)(function)


def targets_of(model: Model, items: tuple[str, ...], overall: str | None) -> Any:
    def fraction(text: str) -> float:
        return float(number(text.removesuffix("%"), "a blocking target") / (100 if text.endswith("%") else 1))

    if bool(items) == (overall is not None):
        raise GfgenError("give either --blocking or --overall, with a target")
    if overall is not None:
        return Overall(fraction(overall))
    return {
        name: fraction(text)
        for name, text in for_each(items, "--blocking", [job.name for job in model.classes], "class").items()
    }


def for_each(items: tuple[str, ...], option: str, known: Iterable[str], kind: str) -> dict[str, str]:
    """From one bare value for all, and NAME=VALUE for some."""
    general = [item for item in items if "=" not in item]
    if len(general) > 1:
        raise GfgenError(f"{option} gives more than one value for every {kind}")
    return (dict.fromkeys(known, general[0]) if general else {}) | assignments(
        (own for own in items if "=" in own), option, known, kind
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def command(function: Command) -> click.Command:
    """A subcommand on a file. Faults of the input and of the output become one line and an exit status."""

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.filterwarnings("ignore", "Glyph .* missing|Workbook contains no|.* extension is not supported")
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            try:
                try:
                    with as_our_errors():
                        function(Source(arguments), **arguments)
                finally:
                    sys.stdout.flush()
            except KeyboardInterrupt:
                _tell("error", "interrupted")
                sys.exit(130)
            except (GfgenError, MemoryError, OSError) as error:
                sys.exit(_status_after(error))

    return click.command()(source_options(debug_option(run)))


def _status_after(error: Exception) -> int:
    if isinstance(error, OSError):
        with contextlib.suppress(OSError):  # Python would flush again as it ends, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if isinstance(error, BrokenPipeError):
        return 141
    if click.get_current_context().meta.get("debug"):
        traceback.print_exc()
    cause = f"{error.filename or 'cannot write the output'}: {error.strerror}" if isinstance(error, OSError) else error
    _tell("error", "there is not enough memory for this" if isinstance(error, MemoryError) else cause)
    return 1 if isinstance(error, TargetError) else 2


def _tell(kind: str, message: object) -> None:
    with contextlib.suppress(OSError):
        click.echo(f"{kind}: {display.printable(str(message))}", err=True)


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


def axes_of(model: Model, over: Iterable[str]) -> dict[str, Floats]:
    return {name: _values(name, text) for name, text in assignments(over, "--over", model.parameters).items()}


def _values(name: str, text: str) -> Floats:
    label, fields = f"--over {name}: each value", text.removesuffix(":log").split(":")
    if ":" not in text:
        return np.array([float(number(item, label)) for item in text.split(",")])
    if len(fields) not in (2, 3):
        raise GfgenError(f"--over {name} takes FIRST:LAST:COUNT, not {text!r}")
    first, last, *rest = (number(field, label) for field in fields)
    count = rest[0] if rest else abs(last - first) + 1
    if count.denominator != 1 or not 1 <= count <= MOST_POINTS:
        raise GfgenError(
            f"--over {name}: the count must be a whole number from 1 to {MOST_POINTS:.0e}, not {float(count):g}"
        )
    if not text.endswith(":log"):
        return np.linspace(float(first), float(last), int(count))
    if first <= 0 or last <= 0:
        raise GfgenError(f"--over {name}: even ratios need ends above zero, not {text!r}")
    values = np.geomspace(float(first), float(last), int(count))  # 256 must not come out as 255.99999999999991.
    return np.where(np.abs(values - np.rint(values)) <= 1e-13 * values, np.rint(values), values)
