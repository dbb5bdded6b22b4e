"""gfgen solve"""

from __future__ import annotations

from typing import Any

import click
import numpy as np

from gfgen import plots, solving
from gfgen.cli import common, results
from gfgen.cli.source import Source
from gfgen.errors import GfgenError
from gfgen.methods.registry import method_named
from gfgen.model import Model
from gfgen.plots.maps import COLOURINGS

_QUESTIONS = ("derivatives", "distribution", "occupancy", "waiting")


@common.command
@common.set_option
@common.output_options
@common.method_options
@click.option(
    "--all", "everything", is_flag=True, help="On a terminal, list every class and resource of a large model."
)
@click.option("--plot", metavar="FILE", help="Also draw a topology's map, or the occupancy.")
@click.option(
    "--colour", "--color", type=click.Choice(COLOURINGS), default="blocking", help="What a map's colours show."
)
@click.option("--derivatives", metavar="PARAMETER", help="Give the derivatives of blocking instead.")
@click.option("--distribution", metavar="CLASS", help="Give the distribution of a class's jobs instead.")
@click.option("--occupancy", metavar="RESOURCE", help="Give the distribution of the units held instead.")
@click.option("--waiting", metavar="CLASS=T[,T...]", help="Give the chance of waiting longer than each T instead.")
def solve(
    source: Source,
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    everything: bool,
    plot: str | None,
    colour: str,
    **options: Any,
) -> None:
    """Print the blocking and mean jobs of every class.

    For sampling and simulation, --rtol and --atol bound the 95% half-widths, and default to 0.02 and 5e-4.
    """
    questions = common.given({name: options.pop(name) for name in _QUESTIONS})
    method, options = common.method_of(source, options)
    if len(questions) > 1:
        raise GfgenError(f"give either --{' or --'.join(questions)}")
    if not questions.keys() <= set(method_named(method).questions):
        raise GfgenError(f"--{next(iter(questions))} does not apply to the method {method!r}")
    source.check_outputs(output, plot)
    results.is_table(style, output)
    model = source.model()
    parameters = common.parameters_of(model, settings)
    if questions:
        options |= {"method": method} | parameters
        _answer(model, *questions.popitem(), style, output, plot, options)
        return
    if plot is not None:
        plots.check_map(model, plot)
    solution = solving.solve(model, method, **parameters, **options)
    results.write_solution(solution, style, output, everything=everything)
    if plot is not None:
        plots.draw_map(model.with_defaults(**parameters), solution, plot, colour)


def _answer(
    model: Model, question: str, subject: str, style: str | None, output: str | None, plot: str | None, options: Any
) -> None:
    if plot is not None and question != "occupancy":
        raise GfgenError(f"--plot does not go with --{question}")
    if plot is not None:
        plots.check_picture(plot)
    solver, times = solving.solver(model, options.pop("method")), []
    if question == "waiting":
        ((subject, text),) = common.assignments([subject], "--waiting", solver.CLASSES, "class").items()
        times = [[float(common.number(item, "a time")) for item in text.split(",")]]
    reply = solver.attempt(question, subject, *times, **options)
    found, method = solver.warned(reply), reply.method
    if question == "derivatives":
        results.write_column(
            style, output, ("class", "derivative"), found, {"method": method, "with_respect_to": subject}
        )
        return
    scale = model.units[subject].q if question == "occupancy" else 1
    keys = times[0] if times else [index / scale if scale > 1 else index for index in range(len(found))]
    column, kind = {
        "distribution": ("jobs", "class"),
        "occupancy": ("units", "resource"),
        "waiting": ("longer than", "class"),
    }[question]
    results.write_column(
        style, output, (column, "probability"), dict(zip(keys, found.tolist())), {"method": method, kind: subject}
    )
    if plot is not None:
        plots.draw_occupancy(subject, np.array(keys), found, plot)
