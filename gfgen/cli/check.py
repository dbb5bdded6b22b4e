"""`gfgen check` holds a model's answer to the errors that it claims."""

from __future__ import annotations

import sys

import click

from gfgen.cli import options, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import FAILED, REFUSED, subcommand
from gfgen.methods.registry import AUTO, METHODS, REGISTRY, SIMULATION

REFERENCE_METHODS = ("auto", "inversion", "convolution", "recursion", "states", "summation")
"""Those of `gfgen.reference`, which is too heavy to load for help. A test keeps the two the same."""

DEFAULT_SECONDS = 600


@subcommand
@options.set_option
@click.option("--digits", type=int, default=50, show_default=True, help="The digits of the reference.")
@click.option(
    "--method",
    type=click.Choice([*REFERENCE_METHODS, SIMULATION.name]),
    default="auto",
    show_default=True,
    help="The reference method. Where no reference is within reach, auto simulates.",
)
@click.option(
    "--solver",
    "solver_name",
    type=click.Choice(METHODS),
    help="The method under test.  [default: exact if it can answer, or else auto]",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help=f"For the reference, and again for a simulation.  [default: {DEFAULT_SECONDS}]",
)
@click.option("--seed", type=click.IntRange(min=0), help="For sampling and simulation.  [default: 0]")
@options.format_option("table", "json", "csv", default="table")
@options.solver_options
def check(
    source: Source,
    settings: tuple[str, ...],
    digits: int,
    method: str,
    solver_name: str | None,
    time_limit: float | None,
    seed: int | None,
    style: str,
    **tuning: float | None,
) -> None:
    """Compare the solver with a high-precision reference, or with a simulation.

    The exit status is 1 if the answer is further off than it claims, and 2 if the check could not tell.
    """
    from gfgen.checking.run import ExactPair, run_check
    from gfgen.checking.yardstick import Request
    from gfgen.reporting.agreement import write_agreement
    from gfgen.reporting.comparison import compare, write_comparisons
    from gfgen.reporting.output import output_to

    model = source.model()
    parameters = values.parameters_of(model, settings)
    request = Request(method, digits, DEFAULT_SECONDS if time_limit is None else time_limit, seed or 0)
    solver = None if solver_name is None else REGISTRY[solver_name]
    # The seed and time limit serve the simulation too, so a solver with no use for them does not refuse them.
    solver_options = options.options_for(solver or AUTO, tuning)
    solver_options |= options.given({"seed": seed, "time_limit": time_limit})

    result = run_check(model, parameters, request, solver, solver_options)
    output = output_to(None, style)
    if isinstance(result, ExactPair):
        comparisons = compare(result.answer, result.reference)
        write_comparisons(output, comparisons, result.reference)
        if not all(comparison.held for comparison in comparisons):
            sys.exit(FAILED)
    else:
        write_agreement(output, result)
        if not result.held:
            sys.exit(FAILED if result.failed else REFUSED)
