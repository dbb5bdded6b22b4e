"""Takes a data file through the steps that make a model of it, and prints the account. A data file is never run."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gfgen import display
from gfgen.errors import GfgenError, ModelError
from gfgen.model import Model, Parameter
from gfgen.reading.choices import Choices
from gfgen.reading.content import Content, Demand
from gfgen.reading.text import bytes_of
from gfgen.reading.topology import Quantity, Service


def read(
    path: str | os.PathLike[str],
    demands: str | os.PathLike[str] | Quantity | None = None,
    capacity: Quantity | str | None = None,
    services: Sequence[Service] | None = None,
    weight: str | None = None,
    links: str | None = None,
    alternatives: int = 0,
    ties: str | None = None,
) -> Model:
    """The model in a topology file or a table. Its parameter `growth` multiplies all traffic.

    demands: a second file, which replaces the first one's demands, or one number for every pair of nodes.
    capacity: one number for all links, or the name of the attribute or column that holds it.
    links: "shared", "duplex" or "one-way". By default, what the file says.
    services, weight, alternatives, ties: as for `from_topology`.

    What was read, and what was left out, goes to standard error.
    """
    choices = Choices(
        capacity=capacity, services=services, weight=weight, links=links, alternatives=alternatives, ties=ties
    )
    return read_with(Path(path), demands, choices)


def read_with(path: Path, demands: str | os.PathLike[str] | Quantity | None, choices: Choices) -> Model:
    """As `read`, with the options in one record."""
    with _errors_named_after(path):
        content = _content_of(path, for_demands=False)
    given_demands = _demands_in_file(demands, content.notes) if isinstance(demands, str | os.PathLike) else demands
    with _errors_named_after(path):
        model = _model_of(content, given_demands, choices)
    _print_account(path, content)
    return model


@contextmanager
def _errors_named_after(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before the message of any refusal."""
    try:
        yield
    except GfgenError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def _content_of(path: Path, for_demands: bool) -> Content:
    """What a file holds. `for_demands` says that the user gave it as the file of demands."""
    from gfgen.reading.formats.detection import parse
    from gfgen.reading.tables.meaning import content_of_cells

    encoding_notes: list[str] = []
    parsed = parse(bytes_of(path), encoding_notes)
    content = parsed if isinstance(parsed, Content) else content_of_cells(parsed, for_demands)
    content.notes += encoding_notes
    if not (content.links or content.demands or content.classes):
        raise ModelError(
            "found no links, demands or classes. A table needs the headings source, target and capacity or demand, or"
            " class and rate, or names along both edges of a matrix"
        )
    return content


def _demands_in_file(path: str | os.PathLike[str], notes: list[str]) -> list[Demand]:
    """The demands of a second file. Each says that it stood there, since later messages begin with the first file."""
    with _errors_named_after(path):
        content = _content_of(Path(path), for_demands=True)
        if not content.demands:
            raise ModelError("the file holds no demands")
    if not content.links:  # The notes of a whole network would speak of links that are not used.
        notes += content.notes
    return [demand._replace(where=f"{os.fspath(path)}, {demand.where}") for demand in content.demands]


def _model_of(content: Content, demands: list[Demand] | Quantity | None, choices: Choices) -> Model:
    """The model of a network or of a table of classes. Either puts a summary first among the content's notes."""
    from gfgen.reading.network import model_of_network
    from gfgen.reading.tables.classes import model_of_classes

    growth = Parameter("growth", 1)
    if content.classes is None:
        return model_of_network(content, demands, growth, choices)
    if (
        demands is not None
        or choices.services
        or choices.weight
        or choices.links
        or choices.alternatives
        or choices.ties
    ):
        raise ModelError("a table of classes takes no demands, services, weight, links, alternatives or ties")
    return model_of_classes(content.classes, growth, choices, content.notes)


def _print_account(path: Path, content: Content) -> None:
    summary, *details = map(display.printable, content.notes)
    first_line = f"Read {display.printable(path.name)} ({content.format}): {summary}"
    print(first_line, *details, sep="\n  ", file=sys.stderr)
