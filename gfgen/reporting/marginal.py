"""Writes a solution together with what one more unit of each resource would save."""

from __future__ import annotations

from gfgen import display
from gfgen.reporting.solutions import APPROXIMATE_DIGITS, Forms, blocks_of, forms_of
from gfgen.runtime.call.solution import Solution
from gfgen.solving.resources import Marginal
from gfgen.writing import Rows


def forms_with_marginal(solution: Solution, marginal: Marginal) -> Forms:
    """The table of resources gains a column, and lists the most valuable first. CSV holds that table alone."""
    plain = forms_of(solution)
    resources = sorted(marginal, key=lambda name: -marginal[name])
    errors = marginal.error or {}
    rows = Rows(
        ["resource", "utilization", "marginal", "marginal_error", "method", "exact"],
        [
            [name, solution.utilization[name], marginal[name], errors.get(name, ""), marginal.method, marginal.exact]
            for name in resources
        ],
    )
    facts = {
        "marginal": marginal,
        "marginal_error": marginal.error,
        "marginal_method": marginal.method,
        "marginal_exact": marginal.exact,
    }
    return Forms(
        document=lambda: {**plain.document(), **facts},
        rows=lambda: rows,
        sheets=lambda: {**plain.sheets(), "resources": rows},
        blocks=lambda brief: blocks_of(solution, brief, _resource_blocks(solution, marginal, resources)),
    )


def _resource_blocks(solution: Solution, marginal: Marginal, resources: list[str]) -> list[str | display.Table]:
    """A value within a small error is shown as 0. A random method's error may be large, so it gets a column."""
    if not resources:
        return ["The model has no resources, so there is no unit to add."]
    shown_errors = None if marginal.exact else marginal.error
    rows = []
    for name in resources:
        is_zero = not shown_errors and abs(marginal[name]) <= marginal.noise(name)
        row = [name, f"{solution.utilization[name]:.2%}", f"{0 if is_zero else marginal[name]:.{APPROXIMATE_DIGITS}g}"]
        if shown_errors:
            row.append(f"{shown_errors[name]:.1e}")
        rows.append(row)
    titles = ["resource", "utilization", "calls saved"]
    if shown_errors:
        titles.append("error")
    sentence = (
        f"In unit time, {marginal.lost:.{APPROXIMATE_DIGITS}g} calls are lost. One more unit of a resource saves so"
        f" many of them, by {marginal.method} ({'exact' if marginal.exact else 'not exact'}):"
    )
    return [sentence, display.Table(titles, rows, numeric=range(1, len(titles)))]
