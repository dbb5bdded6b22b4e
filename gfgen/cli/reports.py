"""What a subcommand adds to its result when the output is a web page: a picture, its warnings, and what was read."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from gfgen.cli.pictures import Draw
from gfgen.cli.source import Source
from gfgen.cli.subcommand import warnings_so_far

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.reporting.output import Output
    from gfgen.runtime.call.solution import Solution
    from gfgen.solving.subject import Subject

MOST_INPUT_ROWS = 2000


def covered(
    output: Output, source: Source, model: Model | Subject, solution: Solution, draw: Draw | None, lead: str = ""
) -> Output:
    """The output with its cover, if it is a page. Without a `lead`, the result's first paragraph leads."""
    if not output.is_page:
        return output
    from gfgen.reporting.page import Cover
    from gfgen.reporting.summary import trust_in

    options = [f"--{name} {text}" for name, value in source.options.items() for text in _each(value)]
    options += [f"--failures {text}" for text in source.failures]
    options += [] if source.profile is None else [f"--profile {Path(source.profile.path).name}"]
    reading = f"The input is {source.path.name}" + (f", with {' '.join(options)}." if options else ".")
    inputs = [reading, *source.accounts, *model.report(MOST_INPUT_ROWS).blocks]
    trust = [*trust_in(solution), *(f"Warning: {message}" for message in warnings_so_far())]
    return output._replace(cover=Cover(source.path.name, lead, draw, trust, inputs))


def _each(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return value if isinstance(value, tuple) else (value,)
