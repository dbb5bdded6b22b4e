"""gfgen solve"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gfgen import compiler, display
from gfgen.cli import results
from gfgen.cli.common import command, emit, format_option, given, parameters_of, read_model, set_option, solver_options
from gfgen.errors import GfgenError
from gfgen.studies.approximation import METHODS, approximate

_OPTIONS = {
    "exact": ("rtol", "atol", "max_memory", "max_work", "derivatives", "distribution"),
    "reduced-load": (),
    "sampling": ("rtol", "atol", "seed", "time_limit"),
}


@command
@set_option
@format_option("table", "json", "csv")
@click.option("--method", type=click.Choice(["exact", *METHODS]), default="exact", help="The other two approximate.")
@click.option("--derivatives", metavar="PARAMETER", help="Give the derivatives of blocking instead.")
@click.option("--distribution", metavar="CLASS", help="Give the distribution of a class's jobs instead.")
@solver_options
@click.option("--seed", type=int, help="For sampling.  [default: 0]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="For sampling.  [default: 300]")
def solve(file: Path, settings: tuple[str, ...], style: str, method: str, **options: Any) -> None:
    """Print the blocking and mean jobs of every class.

    For sampling, --rtol and --atol bound the 95% half-widths, and default to 0.02 and 5e-4.
    """
    options = given(options)
    for name in options:
        if name not in _OPTIONS[method]:
            raise GfgenError(f"--{name.replace('_', '-')} does not apply to the method {method!r}")
    if "derivatives" in options and "distribution" in options:
        raise GfgenError("give either --derivatives or --distribution")
    model = read_model(file)
    arguments = parameters_of(model, settings)
    parameter, name = options.pop("derivatives", None), options.pop("distribution", None)
    if parameter is not None:
        found = compiler.build(model).derivatives(parameter, **arguments, **options)
        _write_column(style, ("class", "derivative"), found, {"with_respect_to": parameter})
    elif name is not None:
        found = compiler.build(model).distribution(name, **arguments, **options)
        _write_column(style, ("jobs", "probability"), dict(enumerate(found.tolist())), {"class": name})
    elif method == "exact":
        results.print_solution(style, compiler.build(model).solve(**arguments, **options))
    else:
        results.print_solution(style, approximate(model, method, **arguments, **options))


def _write_column(style: str, columns: tuple[str, str], values: dict[Any, float], subject: dict[str, str]) -> None:
    if style == "table":
        rows = [(str(key), f"{value:.8g}") for key, value in values.items()]
        emit("Method: inversion.", display.Table(columns, rows, numeric=(1,)))
        return
    with results.destination(None) as out:
        if style == "json":
            results.write_json(out, {"method": "inversion", **subject, columns[1]: values})
        else:
            results.write_csv(out, [*columns, "method"], ([*row, "inversion"] for row in values.items()))
