"""gfgen show"""

from __future__ import annotations

import re

import click

from gfgen import compiler, display, plots
from gfgen.cli.common import command, emit, parameters_of, set_option
from gfgen.cli.source import Source
from gfgen.model import Model
from gfgen.planning import plan_of
from gfgen.symbolic import blocking_function, factors_of, generating_function
from gfgen.symbolic.notation import describe, latex, text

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
    rows = []
    for factor in factors[:most]:
        formula = factor.formula()
        power = factor.job.copies
        shown = text(formula.expression) if power == 1 else f"({text(formula.expression)})^({power})"
        rows.append((factor.job.name, describe(formula.equation), shown))
    blocks: list[str | display.Table] = [
        "G(z) is the product of 1/(1 - z) for each resource, and of a factor for each class.",
        display.Table(("class", "form", "factor"), rows),
    ]
    if len(factors) > most:
        blocks += [f"And {len(factors) - most:,} more classes; --all lists them.", ""]
    for factor in factors:
        if factor.job is blocked:
            blocks += [f"H(z) is G(z) with one copy of the factor of {name} replaced by", text(factor.bracket()), ""]
    report = plan.report(most).blocks
    emit(*blocks, *report[:3], _winner(model), *report[3:], *plan.load_report().blocks)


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
