"""The options that several subcommands take."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from gfgen.errors import GfgenError
from gfgen.methods.description import Method
from gfgen.methods.registry import EXACT, METHODS, REGISTRY

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Value = TypeVar("Value")

ENGINES = tuple(name for name, method in REGISTRY.items() if method.is_engine and method is not EXACT)

COLOURINGS = ("blocking", "utilization")
"""Those of `gfgen.plots.maps`, which is too heavy to load for help. A test keeps the two the same."""


def together(*options: Decorator) -> Decorator:
    """Several options as one. Help lists them in this order."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _remember_debug(context: click.Context, _: click.Parameter, is_given: bool) -> None:
    """The flag may stand before or after the subcommand, and both contexts share `meta`."""
    if is_given:
        context.meta["debug"] = True


def is_debugging() -> bool:
    return "debug" in click.get_current_context().meta


debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_remember_debug, help="Show the traceback of an error."
)

set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter. May be repeated."
)

engines_option = click.option(
    "--engines",
    multiple=True,
    metavar="NAME[,NAME...]",
    help=f"Hold only these engines, for a shorter solver: {', '.join(ENGINES)}. May be repeated."
    "  [default: all that can win]",
)


def format_option(*choices: str, default: str | None = None) -> Decorator:
    return click.option(
        "--format", "style", type=click.Choice(choices), default=default, help="The format of the output."
    )


def colour_option(default: str) -> Decorator:
    return click.option(
        "--colour", "--color", type=click.Choice(COLOURINGS), default=default, help="What a map's colours show."
    )


output_option = click.option(
    "-o", "--output", metavar="FILE", help="Write here, not to standard output. Its suffix can give the format."
)

output_options = together(format_option("table", "json", "csv", "tsv", "xlsx"), output_option)

cluster_options = together(
    click.option("--workers", type=int, help="Start a local Dask cluster with this many processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Use an existing Dask cluster."),
)

target_options = together(
    click.option(
        "--blocking",
        "targets",
        multiple=True,
        metavar="[CLASS=]TARGET",
        help="The most blocking allowed, such as 0.01 or 1%, for all classes or for one. May be repeated.",
    ),
    click.option("--overall", metavar="TARGET", help="Or the most of all arrivals that may be lost."),
    click.option(
        "--service-level",
        "service_levels",
        multiple=True,
        metavar="[CLASS=]SHARE:TIME",
        help="The least share of arrivals whose service starts within the time, such as 80%:0.33. May be repeated.",
    ),
    click.option(
        "--abandoned",
        multiple=True,
        metavar="[CLASS=]SHARE",
        help="The most of the arrivals that may give up, such as 3%. May be repeated.",
    ),
)

# A subcommand gathers the next two groups in `**tuning`. Each is None unless it is given, so that the method's own
# default holds.
solver_options = together(
    click.option("--rtol", type=float, metavar="NUMBER", help="The relative error allowed.  [default: 1e-8]"),
    click.option(
        "--atol",
        type=float,
        metavar="NUMBER",
        help="An absolute error that is also good enough.  [default: 0; for auto, 1e-12]",
    ),
    click.option("--max-memory", type=float, metavar="BYTES", help="The memory budget.  [default: 1 GiB]"),
    click.option("--max-work", type=float, metavar="OPERATIONS", help="Refuse a longer exact solve.  [default: 2e11]"),
)

method_options = together(
    click.option(
        "--method",
        "method_name",
        type=click.Choice(METHODS),
        help="How to solve.  [default: exact for a model file, auto for a data file]",
    ),
    solver_options,
    click.option("--seed", type=int, help="For sampling and simulation.  [default: 0]"),
    click.option(
        "--time-limit", type=float, metavar="SECONDS", help="For random methods and the chain.  [default: 300]"
    ),
)


def given(options: Mapping[str, Value | None]) -> dict[str, Value]:
    """The options that were on the command line."""
    return {name: value for name, value in options.items() if value is not None}


def options_for(method: Method, tuning: Mapping[str, float | None]) -> dict[str, Any]:
    """The given options, as keywords for a solver. One that the method would ignore is refused."""
    options = given(tuning)
    for name in options:
        if not method.applies(name):
            raise GfgenError(f"--{name.replace('_', '-')} does not apply to the method {method.name!r}")
    return options
