"""gfgen check"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import click

from gfgen import compiler, display, writing
from gfgen.cli.common import command, emit, format_option, given, parameters_of, set_option, solver_options
from gfgen.cli.source import Source
from gfgen.errors import TooLargeError
from gfgen.model import Model
from gfgen.reference import METHODS, Reference, reference
from gfgen.reference.precision import mp

LIGHT = 1e-12
"""If the whole model is beyond reach, resources that refuse less often than this are left out of the reference."""


class Comparison(NamedTuple):
    name: str
    measure: str
    solver: float
    reference: str
    digits: int
    claimed_error: float
    reference_error: float
    held: bool


@command
@set_option
@click.option("--digits", type=int, default=50, show_default=True, help="The digits of the reference.")
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True, help="The reference method.")
@click.option("--time-limit", type=float, default=600, show_default=True, help="Refuse a run of more seconds.")
@format_option("table", "json", "csv")
@solver_options
def check(
    source: Source, settings: tuple[str, ...], digits: int, method: str, time_limit: float, style: str, **options: Any
) -> None:
    """Compare the solver with a high-precision reference.

    The exit status is 1 if any value is further off than its error estimate claims.
    """
    model = source.model()
    parameters = parameters_of(model, settings)
    exact = _reference(model, digits, method, time_limit=time_limit, **parameters)
    solution = compiler.build(model).solve(**parameters, **given(options))
    rows = list(_compare(solution, exact))
    failed = sum(not row.held for row in rows)
    if style == "table":
        verdict = (
            f"FAILED: {failed} of {len(rows)} claimed errors did not hold." if failed else "Every claimed error held."
        )
        emit(*_report(rows, exact), verdict)
    else:
        fields = ["class", *Comparison._fields[1:]]
        about = {"method": exact.method, "digits": digits, "left_out": exact.left_out, "held": not failed}
        document = about | {"comparisons": [dict(zip(fields, row)) for row in rows]}
        writing.save(
            None,
            style,
            lambda: document,
            lambda: writing.Rows([*fields, "method"], [[*row, exact.method] for row in rows]),
        )
    if failed:
        sys.exit(1)


def _reference(model: Model, digits: int, method: str, **options: Any) -> Reference:
    try:
        return reference(model, digits, method, **options)
    except TooLargeError as refusal:
        try:
            return reference(model, digits, method, atol=LIGHT, **options)
        except TooLargeError:
            raise refusal from None


def _compare(solution: Any, exact: Reference) -> Iterator[Comparison]:
    for name, bounds in exact.bounds.items():
        for measure, bound in bounds._asdict().items():
            value, claimed = getattr(solution, measure)[name], getattr(solution.error, measure)[name]
            true, bound = mp.convert(getattr(exact, measure)[name]), mp.convert(bound)
            with mp.workdps(exact.digits + 20):
                off, doubt = abs(value - true), bound + true * mp.mpf(10) ** -exact.digits
                agreeing = 16 if not off + doubt else int(-mp.log10((off + doubt) / max(true, off + doubt)))
                known = max(int(mp.log10(true / bound)), 1) if bound and true else exact.digits
                shown = mp.nstr(true, min(known, exact.digits))
                held = off <= max(claimed, sys.float_info.min) + doubt
            yield Comparison(name, measure, value, shown, min(agreeing, 16), claimed, float(doubt), bool(held))


def _report(rows: list[Comparison], exact: Reference) -> list[str | display.Table]:
    blocks: list[str | display.Table] = [f"Reference by {exact.method}, to {exact.digits} digits."]
    if exact.left_out:
        blocks = [
            f"Reference by {exact.method}. The whole model is beyond the time limit, so it leaves out the light"
            f" resources {display.some(exact.left_out)}. A bound on their effect limits the digits shown."
        ]
    labels = [(row.name, row.measure.replace("_", " ")) for row in rows]
    verdicts = [
        (*label, f"{row.solver:.15g}", str(row.digits), f"{row.claimed_error:.1e}", "yes" if row.held else "NO")
        for label, row in zip(labels, rows)
    ]
    return [
        *blocks,
        display.Table(
            ("class and measure", "reference"), [(": ".join(own), row.reference) for own, row in zip(labels, rows)]
        ),
        display.Table(
            ("class", "measure", "solver", "digits that agree", "claimed error", "held"), verdicts, (2, 3, 4)
        ),
    ]
