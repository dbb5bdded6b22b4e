"""`gfgen check` holds a model's generated solver to its own error estimates."""

from __future__ import annotations

import functools
import sys
from typing import TYPE_CHECKING, Any

import click

from gfgen.cli import options, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import FAILED, subcommand
from gfgen.errors import TooLargeError

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.reference import Reference

REFERENCE_METHODS = ("auto", "inversion", "convolution", "recursion", "states", "summation")
"""Those of `gfgen.reference`, which is too heavy to load for help. A test keeps the two the same."""

LIGHT_BLOCKING = 1e-12
"""If the whole model is beyond reach, resources that refuse less often than this are left out of the reference."""


@subcommand
@options.set_option
@click.option("--digits", type=int, default=50, show_default=True, help="The digits of the reference.")
@click.option(
    "--method", type=click.Choice(REFERENCE_METHODS), default="auto", show_default=True, help="The reference method."
)
@click.option("--time-limit", type=float, default=600, show_default=True, help="Refuse a run of more seconds.")
@options.format_option("table", "json", "csv", default="table")
@options.solver_options
def check(
    source: Source,
    settings: tuple[str, ...],
    digits: int,
    method: str,
    time_limit: float,
    style: str,
    **tuning: float | None,
) -> None:
    """Compare the solver with a high-precision reference.

    The exit status is 1 if any value is further off than its error estimate claims.
    """
    from gfgen import compiler
    from gfgen.reporting.comparison import compare, write_comparisons
    from gfgen.reporting.output import output_to

    model = source.model()
    parameters = values.parameters_of(model, settings)
    reference = _affordable_reference(model, digits, method, time_limit, parameters)
    # The solver that `build` writes is the thing under test. `gfgen.solver` would round the parameters first.
    solution = compiler.build(model).solve(**parameters, **options.given(tuning))

    comparisons = compare(solution, reference)
    write_comparisons(output_to(None, style), comparisons, reference)
    if not all(comparison.held for comparison in comparisons):
        sys.exit(FAILED)


def _affordable_reference(
    model: Model, digits: int, method: str, time_limit: float, parameters: dict[str, Any]
) -> Reference:
    """The reference for the whole model, or failing that for the model without its light resources."""
    from gfgen.reference import reference

    run = functools.partial(reference, model, digits, method, time_limit=time_limit, **parameters)
    try:
        return run()
    except TooLargeError as first_refusal:
        try:
            return run(atol=LIGHT_BLOCKING)
        except TooLargeError:
            raise first_refusal from None
