"""`gfgen show` prints what the compiler makes of a model: its formulas and its plan, or its code."""

from __future__ import annotations

from collections.abc import Mapping

import click

from gfgen.cli import options, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand
from gfgen.errors import GfgenError

MOST_ROWS = 40


@subcommand
@options.set_option
@click.option(
    "--class", "--blocking", "class_name", metavar="CLASS", help="Also give H(z), for the blocking of this class."
)
@click.option("--latex", "as_latex", is_flag=True, help="Print only G(z), or H(z), as LaTeX.")
@click.option("--code", "as_code", is_flag=True, help="Print only the model's own part of the solver, as Python.")
@options.engines_option
@click.option("--graph", metavar="FILE", help="Draw the dependency graph with the order of inversion.")
@click.option("--all", "everything", is_flag=True, help=f"List more than {MOST_ROWS} factors and steps.")
def show(
    source: Source,
    settings: tuple[str, ...],
    class_name: str | None,
    as_latex: bool,
    as_code: bool,
    engines: tuple[str, ...],
    graph: str | None,
    everything: bool,
) -> None:
    """Print the generating function, the plan and the loads."""
    from gfgen import compiler
    from gfgen.reporting import compilation

    if as_code:
        others = {"--latex": as_latex, "--class": class_name is not None, "--graph": graph is not None}
        _refuse_beside("--code", others | {"--all": everything})
    if graph is not None:
        from gfgen import plots

        plots.check_picture(graph)
    if as_latex:
        _refuse_beside("--latex", {"--engines": bool(engines)})

    source.check_outputs(graph)
    model = source.model()
    model = model.with_defaults(**values.parameters_of(model, settings))
    engine_names = values.engines_of(engines)
    if as_code:
        compilation.write_code(compiler.compiled(model, engine_names))
        return

    blocked = None if class_name is None else model.job_class(class_name)
    analysis = compilation.analysis_of(model, engine_names)
    if graph is not None:
        plots.draw_plan(analysis.plan, graph)
    if as_latex:
        compilation.write_latex(model, class_name)
    else:
        compilation.write_analysis(analysis, blocked, None if everything else MOST_ROWS)


def _refuse_beside(option: str, others: Mapping[str, bool]) -> None:
    """Refuse the first of the `others` that was given."""
    for other, is_given in others.items():
        if is_given:
            raise GfgenError(f"{other} does not go with {option}")
