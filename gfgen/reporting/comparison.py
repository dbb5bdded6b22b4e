"""Sets a solution beside a high-precision reference, and says whether each of its error estimates held."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import NamedTuple

from gfgen import display, writing
from gfgen.reference import Reference
from gfgen.reference.precision import Real, mp
from gfgen.reporting.output import Output
from gfgen.runtime.call.solution import Solution

DOUBLE_DIGITS = 16
"""A solver's values are doubles, so no more digits than these are said to agree."""

GUARD_DIGITS = 20
"""The comparison works with these beyond the reference's digits. It is a margin, so that it adds no rounding."""


class Comparison(NamedTuple):
    """One measure of one class. The fields are the columns of the CSV form, in order."""

    class_name: str
    measure: str
    solver: float
    reference: str
    """It is text, to keep its digits."""
    digits: int
    """The significant digits that are sure to agree."""
    claimed_error: float
    reference_error: float
    held: bool


FIELD_TITLES = ("class", *Comparison._fields[1:])


def compare(solution: Solution, reference: Reference) -> list[Comparison]:
    """A comparison for each class and each measure that the reference has."""
    with mp.workdps(reference.digits + GUARD_DIGITS):
        return [
            _comparison(solution, reference, name, measure, mp.convert(bound))
            for name, bounds in reference.bounds.items()
            for measure, bound in bounds._asdict().items()
        ]


def _comparison(solution: Solution, reference: Reference, name: str, measure: str, bound: Real) -> Comparison:
    """`bound` limits the effect of the resources that the reference left out.

    The solver gets the benefit of the reference's own doubt. Nor can it be blamed for an error below the least double.
    """
    value = getattr(solution, measure)[name]
    claimed_error = getattr(solution.error, measure)[name]
    truth = mp.convert(getattr(reference, measure)[name])
    distance = abs(value - truth)
    doubt = bound + truth * mp.mpf(10) ** -reference.digits
    return Comparison(
        class_name=name,
        measure=measure,
        solver=value,
        reference=mp.nstr(truth, _known_digits(truth, bound, reference.digits)),
        digits=_agreeing_digits(truth, distance + doubt),
        claimed_error=claimed_error,
        reference_error=float(doubt),
        held=bool(distance <= max(claimed_error, sys.float_info.min) + doubt),
    )


def _known_digits(truth: Real, bound: Real, digits: int) -> int:
    """Those of the reference's digits that lie above its bound, but at least one."""
    if not bound or not truth:
        return digits
    above_bound = int(mp.log10(truth / bound))
    return min(max(above_bound, 1), digits)


def _agreeing_digits(truth: Real, greatest_error: Real) -> int:
    if not greatest_error:
        return DOUBLE_DIGITS
    relative_error = greatest_error / max(truth, greatest_error)
    return min(int(-mp.log10(relative_error)), DOUBLE_DIGITS)


def write_comparisons(output: Output, comparisons: Sequence[Comparison], reference: Reference) -> None:
    if output.is_table:
        output.write_text(_heading(reference), *_tables(comparisons), _verdict(comparisons))
        return
    document = {
        "method": reference.method,
        "digits": reference.digits,
        "left_out": reference.left_out,
        "held": all(comparison.held for comparison in comparisons),
        "comparisons": [dict(zip(FIELD_TITLES, comparison)) for comparison in comparisons],
    }
    rows = writing.Rows([*FIELD_TITLES, "method"], [[*comparison, reference.method] for comparison in comparisons])
    writing.save(output.path, output.style, document=lambda: document, rows=lambda: rows)


def _heading(reference: Reference) -> str:
    if not reference.left_out:
        return f"Reference by {reference.method}, to {reference.digits} digits."
    return (
        f"Reference by {reference.method}. The whole model is beyond the time limit, so it leaves out the light"
        f" resources {display.some(reference.left_out)}. A bound on their effect limits the digits shown."
    )


def _tables(comparisons: Sequence[Comparison]) -> list[display.Table]:
    """The reference values are so long that they need a table of their own."""
    references = []
    verdicts = []
    for comparison in comparisons:
        measure = comparison.measure.replace("_", " ")
        references.append((f"{comparison.class_name}: {measure}", comparison.reference))
        numbers = (f"{comparison.solver:.15g}", str(comparison.digits), f"{comparison.claimed_error:.1e}")
        verdicts.append((comparison.class_name, measure, *numbers, "yes" if comparison.held else "NO"))
    verdict_titles = ("class", "measure", "solver", "digits that agree", "claimed error", "held")
    return [
        display.Table(("class and measure", "reference"), references),
        display.Table(verdict_titles, verdicts, numeric=(2, 3, 4)),
    ]


def _verdict(comparisons: Sequence[Comparison]) -> str:
    failures = sum(not comparison.held for comparison in comparisons)
    if failures:
        return f"FAILED: {failures} of {len(comparisons)} claimed errors did not hold."
    return "Every claimed error held."
