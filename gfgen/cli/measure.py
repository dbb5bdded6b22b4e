"""`gfgen measure` turns call records into a profile."""

from __future__ import annotations

from collections.abc import Sequence

import click

from gfgen.cli import options
from gfgen.cli.subcommand import running
from gfgen.errors import GfgenError


@click.command()
@click.argument("file", metavar="FILE")
@click.option("--interval", default="1h", metavar="TIME", help="Such as 1800 (seconds), 30min or 1day.  [default: 1h]")
@click.option(
    "--dates", metavar="day-first|month-first|year-first", help="How to read 01/02/20.  [default: what the dates show]"
)
@click.option("--zone", metavar="NAME", help="The zone of local times and of the intervals, such as Europe/Paris.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=HEADING",
    help="The heading, or the position from 1, of the start, duration, end, date or end_date. May be repeated.",
)
@click.option(
    "--unit",
    "units",
    multiple=True,
    metavar="ROLE=UNIT",
    help="The unit of a column, as in duration=min. May be repeated.",
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that holds the records.")
@click.option(
    "--encoding", metavar="NAME", help="That of the text, such as cp1251.  [default: Unicode, or else cp1252]"
)
@click.option("--decimal", metavar="point|comma", help="The decimal mark.  [default: what the numbers show]")
@options.output_options
@options.debug_option
def measure(
    file: str,
    interval: str,
    columns: tuple[str, ...],
    units: tuple[str, ...],
    style: str | None,
    output: str | None,
    **reading: str | None,
) -> None:
    """Turn call records into a profile, and find the busy hour.

    FILE is a table with a start, and a duration or an end, for each call.
    """
    with running():
        from gfgen import files, measuring
        from gfgen.reporting.output import output_to
        from gfgen.reporting.traffic import summary, write_traffic

        if output:
            files.check_writable(output)
            if files.is_same_file(output, file):
                raise GfgenError(f"{output}: the inputs and the outputs must be different files")
        destination = output_to(output, style)
        traffic = measuring.measure(
            file, _seconds(interval), columns=_by_role(columns, "--column"), units=_by_role(units, "--unit"), **reading
        )
        write_traffic(destination, traffic)
        if not destination.is_table:
            advice = f"The profile's times are in seconds, so it goes with --step {traffic.interval:.12g}."
            click.echo("\n".join([*summary(traffic), advice]), err=True)


def _seconds(text: str) -> float:
    from gfgen.reading.limits import LARGEST_AMOUNT
    from gfgen.reading.units import SECONDS, TIME, amount_in

    amount = amount_in(text)
    if amount is None or (amount.unit or SECONDS).kind != TIME or amount.number > LARGEST_AMOUNT:
        raise GfgenError(f"--interval takes a time, such as 1800, 30min or 1day, not {text!r}")
    return float(amount.in_unit(SECONDS))


def _by_role(items: Sequence[str], option: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for item in items:
        role, equals, value = item.partition("=")
        if not equals:
            raise GfgenError(f"{option} takes a role, an equals sign and a value, not {item!r}")
        if values.setdefault(role.strip(), value) != value:
            raise GfgenError(f"{option} gives {role!r} twice")
    return values
