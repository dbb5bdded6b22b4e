"""Prints what the compiler makes of a model: its generating function, its plan and its code."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from gfgen import compiler, display, writing
from gfgen.codegen.engines import with_engines
from gfgen.model import JobClass, Model
from gfgen.planning import Plan, plan_of
from gfgen.runtime.base.errors import BudgetError
from gfgen.symbolic import Factor, blocking_function, factors_of, generating_function
from gfgen.symbolic.latex import latex
from gfgen.symbolic.notation import bracket_lines, factor_lines, product_lines

TRIAL_WORK = 1e9
"""The operations that may be spent to see which engine wins. They take about a second."""

PLAN_OPENING = 3
"""A plan's report opens with this many sentences, and the last of them lists the engines."""


class Analysis(NamedTuple):
    """What the stages before the printing of code make of a model."""

    model: Model
    factors: Sequence[Factor]
    plan: Plan
    engines: Sequence[str] | None
    """The only engines that the plan may hold, if some were named."""


def analysis_of(model: Model, engines: Sequence[str] | None) -> Analysis:
    factors = factors_of(model)
    plan = plan_of(model, factors)
    if engines is not None:
        plan = with_engines(plan, engines)
    return Analysis(model, factors, plan, engines)


def write_code(source: str) -> None:
    """Python reads its files as UTF-8, so the code is printed in that, whatever the terminal's encoding."""
    with writing.text_stream(None) as stream:
        stream.write(source)


def write_latex(model: Model, class_name: str | None) -> None:
    """Print G(z), or H(z) for the blocking of a class."""
    if class_name is None:
        print(f"G(z) = {latex(generating_function(model))}")
    else:
        print(f"H(z) = {latex(blocking_function(model, class_name))}")


def write_analysis(analysis: Analysis, blocked: JobClass | None, most_rows: int | None) -> None:
    """Print G(z), H(z) for the class `blocked`, the plan and the loads. Lists stop at `most_rows`, if that is given."""
    if most_rows is None:
        most_rows = len(analysis.factors) + len(analysis.model.resources)
    for line in _formula_lines(analysis, blocked, most_rows):
        print(display.printable(line))
    print(flush=True)

    blocks = list(analysis.plan.report(most_rows).blocks)
    blocks.insert(PLAN_OPENING, _winner_sentence(analysis))
    print(display.Report(*blocks, *analysis.plan.load_report().blocks).text())


def _formula_lines(analysis: Analysis, blocked: JobClass | None, most_rows: int) -> list[str]:
    model = analysis.model
    factors = analysis.factors
    width = display.terminal_width()
    if max(len(factors), len(model.resources)) <= most_rows:
        lines = product_lines(model, width)
    else:
        summary = "G(z) is the product of 1/(1 - z) for each resource, and of a factor for each copy of each class."
        lines = textwrap.wrap(summary, width)
    lines += ["", *factor_lines(model, factors[:most_rows], width)]
    if len(factors) > most_rows:
        lines += ["", f"And {len(factors) - most_rows:,} more classes; --all lists them."]
    for factor in factors:
        if factor.job is blocked:
            lines += ["", *bracket_lines(model, factor, width)]
    return lines


def _winner_sentence(analysis: Analysis) -> str:
    """A short solve shows which engine wins. A long one is refused, and the refusal holds the cheapest bid."""
    solver = compiler.build(analysis.model, engines=analysis.engines)
    try:
        _, method, _ = solver.attempt("solve", max_work=TRIAL_WORK)
    except BudgetError as refusal:
        if refusal.cheapest is None:
            return f"At the defaults, {refusal}."
        engine, work = refusal.cheapest
        return f"At the defaults, {engine} is cheapest, at about {work:.1e} operations."
    return f"At the defaults, {method} wins."
