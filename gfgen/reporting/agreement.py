"""Writes how an answer fared beside a yardstick. Every format says what was compared with what, and by which rule."""

from __future__ import annotations

import math

from gfgen import display, writing
from gfgen.checking.agreement import Agreement, Difference
from gfgen.reporting.comparison import DOUBLE_DIGITS, FIELD_TITLES
from gfgen.reporting.output import Output

MOST_ROWS_SHOWN = 30
"""A longer table keeps only the values that come nearest to their allowance, or pass it."""


def write_agreement(output: Output, agreement: Agreement) -> None:
    if output.is_table:
        output.write_text(_compared(agreement), agreement.rule, *_table(agreement), _verdict(agreement))
        return
    about = {
        "solver_method": agreement.answer.method,
        "compared": _compared(agreement),
        "rule": agreement.rule,
        "verdict": _verdict(agreement),
    }
    method = agreement.yardstick.method
    document = {
        "method": method,
        "digits": None,
        "left_out": [],
        "held": agreement.held,
        **about,
        "comparisons": [dict(zip(FIELD_TITLES, _cells(row)), allowed=row.allowed) for row in agreement.differences],
    }
    rows = writing.Rows(
        [*FIELD_TITLES, "method", "allowed", *about],
        [[*_cells(row), method, row.allowed, *about.values()] for row in agreement.differences],
    )
    writing.save(output.path, output.style, document=lambda: document, rows=lambda: rows)


def _cells(row: Difference) -> list[object]:
    """The columns that a comparison with a reference has too, so that one program can read both."""
    greatest_error = row.distance + row.independent_error
    digits = DOUBLE_DIGITS
    if greatest_error:
        digits = min(int(math.log10(max(row.independent_value / greatest_error, 1))), DOUBLE_DIGITS)
    independent_value = repr(float(row.independent_value))
    return [
        row.class_name,
        row.measure,
        row.value,
        independent_value,
        digits,
        row.claim,
        row.independent_error,
        row.held,
    ]


def _compared(agreement: Agreement) -> str:
    yardstick = agreement.yardstick
    opening = f"The model's answer by {agreement.answer.method} is compared with {yardstick.description}."
    return " ".join([opening, *yardstick.notes])


def _table(agreement: Agreement) -> list[str | display.Table]:
    shown = agreement.differences
    blocks: list[str | display.Table] = []
    if len(shown) > MOST_ROWS_SHOWN:
        blocks.append(f"These are the worst {MOST_ROWS_SHOWN} of {len(shown)} values. JSON and CSV hold them all.")
        shown = sorted(shown, key=_share_of_allowance, reverse=True)[:MOST_ROWS_SHOWN]
    titles = ("class", "measure", "answer", "simulated" if agreement.yardstick.is_random else "reference")
    rows = [
        (
            row.class_name,
            row.measure.replace("_", " "),
            f"{row.value:.5g}",
            f"{row.independent_value:.5g}",
            f"{row.distance:.1e}",
            f"{row.allowed:.1e}",
            "yes" if row.held else "NO",
        )
        for row in shown
    ]
    return [*blocks, display.Table((*titles, "apart", "allowed", "held"), rows, numeric=(2, 3, 4, 5))]


def _share_of_allowance(row: Difference) -> float:
    if row.allowed:
        return row.distance / row.allowed
    return 0.0 if row.held else math.inf


def _verdict(agreement: Agreement) -> str:
    within = sum(row.held for row in agreement.differences)
    count = f"{within} of {len(agreement.differences)} values are within what is allowed"
    shortfall = agreement.yardstick.shortfall
    if agreement.failed:
        verdict = f"FAILED by the rule: {count}."
        return verdict if shortfall is None else f"{verdict} The fault may be the check's, since {shortfall}."
    if shortfall is not None:
        return f"INCONCLUSIVE: {count}, but {shortfall}."
    return f"Passed: {count}. A fault within that would not show."
