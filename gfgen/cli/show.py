"""gfgen show"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence

import click

from gfgen import compiler, display, plots
from gfgen.cli.common import command, emit, parameters_of, set_option
from gfgen.cli.source import Source
from gfgen.model import JobClass, Model
from gfgen.planning import plan_of
from gfgen.symbolic import Factor, blocking_function, factors_of, generating_function
from gfgen.symbolic.latex import latex
from gfgen.symbolic.notation import bracket_lines, factor_lines, product_lines

MOST_ROWS = 40


@command
@set_option
@click.option("--class", "--blocking", "name", metavar="CLASS", help="Also give H(z), for the blocking of this class.")
@click.option("--latex", "as_latex", is_flag=True, help="Print only G(z), or H(z), as LaTeX.")
@click.option("--graph", metavar="FILE", help="Draw the dependency graph with the order of inversion.")
@click.option("--all", "everything", is_flag=True, help=f"List more than {MOST_ROWS} factors and steps.")
def show(
    source: Source, settings: tuple[str, ...], name: str | None, as_latex: bool, graph: str | None, everything: bool
) -> None:
    """Print the generating function, the plan and the loads."""
    model = source.model()
    model = model.with_defaults(**parameters_of(model, settings))
    blocked = None if name is None else model.job_class(name)
    factors = factors_of(model)
    plan, most = plan_of(model, factors), len(factors) + len(model.resources) if everything else MOST_ROWS
    if graph is not None:
        plots.draw_plan(plan, graph)
    if as_latex:
        function = generating_function(model) if name is None else blocking_function(model, name)
        click.echo(f"{'G' if name is None else 'H'}(z) = {latex(function)}")
        return
    for line in _formula_lines(model, factors, blocked, most):
        click.echo(display.printable(line))
    click.echo()
    report = plan.report(most).blocks
    emit(*report[:3], _winner(model), *report[3:], *plan.load_report().blocks)


def _formula_lines(model: Model, factors: Sequence[Factor], blocked: JobClass | None, most: int) -> list[str]:
    """G(z) with its first `most` factors, and H(z) if a class is named."""
    width = display.terminal_width()
    if max(len(factors), len(model.resources)) <= most:
        lines = product_lines(model, width)
    else:
        summary = "G(z) is the product of 1/(1 - z) for each resource, and of a factor for each copy of each class."
        lines = textwrap.wrap(summary, width)
    lines += ["", *factor_lines(model, factors[:most], width)]
    if len(factors) > most:
        lines += ["", f"And {len(factors) - most:,} more classes; --all lists them."]
    for factor in factors:
        if factor.job is blocked:
            lines += ["", *bracket_lines(model, factor, width)]
    return lines


def _winner(model: Model) -> str:
    """A short solve shows it. A long one is refused, and the refusal names it."""
    solver = compiler.build(model)
    try:
        return f"At the defaults, {solver.attempt('solve', max_work=1e9)[1]} wins."
    except solver.BudgetError as refusal:
        found = re.search(r"(\w+),? takes about (\S+) operations", str(refusal))
        return (
            f"At the defaults, {found[1]} is cheapest, at about {found[2]} operations."
            if found
            else f"At the defaults, {refusal}."
        )
