"""gfgen size"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gfgen import compiler
from gfgen.cli import common, results
from gfgen.errors import GfgenError
from gfgen.studies import sizing


@common.command
@click.option("--least", metavar="PARAMETER", help="Find the least value of this parameter that meets the target.")
@click.option("--greatest", metavar="PARAMETER", help="Find the greatest.")
@click.option(
    "--blocking",
    "targets",
    multiple=True,
    required=True,
    metavar="[CLASS=]TARGET",
    help="The most blocking allowed, such as 0.01 or 1%, for all classes or for one. May be repeated.",
)
@click.option("--range", "bounds", metavar="LOW:HIGH", help="Search only here, and try every step.")
@common.set_option
@common.format_option("table", "json", "csv")
@common.solver_options
def size(
    file: Path,
    least: str | None,
    greatest: str | None,
    targets: tuple[str, ...],
    bounds: str | None,
    settings: tuple[str, ...],
    style: str,
    **options: Any,
) -> None:
    """Find the capacity or load that meets a blocking target."""
    if (least is None) == (greatest is None):
        raise GfgenError("give either --least or --greatest, with the name of a parameter")
    if bounds is not None and bounds.count(":") != 1:
        raise GfgenError(f"--range takes LOW:HIGH, not {bounds!r}")
    low, high = (float(common.number(end, "an end of --range")) for end in (bounds or "0:0").split(":"))
    model = common.read_model(file)
    arguments = common.parameters_of(model, settings) | common.given(options)
    word, parameter = ("least", least) if least is not None else ("greatest", str(greatest))
    solver = compiler.build(model)
    blocking = _targets(targets, solver.CLASSES)
    value = getattr(sizing, word)(solver, parameter, blocking, search_range=bounds and (low, high), **arguments)
    solution = solver.solve(**arguments | {parameter: value})
    heading = f"The {word} value of {parameter} that meets the target is {value:.12g}."
    results.print_solution(style, solution, [heading], {"parameter": parameter, "value": value, "target": blocking})


def _targets(items: tuple[str, ...], classes: list[str]) -> dict[str, float]:
    general = [item for item in items if "=" not in item]
    if len(general) > 1:
        raise GfgenError("--blocking gives more than one target for all classes")
    texts = dict.fromkeys(classes, general[0]) if general else {}
    texts |= common.assignments((item for item in items if "=" in item), "--blocking", classes, "class")
    return {
        name: float(common.number(text.removesuffix("%"), "a blocking target") / (100 if text.endswith("%") else 1))
        for name, text in texts.items()
    }
