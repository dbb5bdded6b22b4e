"""Takes a data file through the steps that make a model of it, and prints the account. A data file is never run."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from gfgen import display
from gfgen.errors import GfgenError, ModelError, unknown
from gfgen.model import Model, Parameter
from gfgen.reading.choices import Choices, decimal_mark_called, units_called
from gfgen.reading.content import Content, Demand
from gfgen.reading.formats.detection import parse
from gfgen.reading.formats.nodes import matched_by_position
from gfgen.reading.network import model_of_network
from gfgen.reading.network_units import in_one_unit
from gfgen.reading.node_names import Nodes
from gfgen.reading.services import services_in
from gfgen.reading.tables.classes import model_of_classes
from gfgen.reading.tables.columns import GivenColumns
from gfgen.reading.tables.meaning import CLASSES, DEMANDS, KINDS, LINKS, TableFile, given_columns
from gfgen.reading.tables.table import Table, with_sentence
from gfgen.reading.text import STANDARD_INPUT, bytes_of
from gfgen.reading.topology import Quantity, Service
from gfgen.reading.units import Amount, amount_in


def read(
    path: str | os.PathLike[str],
    demands: str | os.PathLike[str] | Quantity | None = None,
    capacity: Quantity | str | None = None,
    services: Sequence[Service] | str | None = None,
    weight: str | None = None,
    links: str | None = None,
    alternatives: int = 0,
    ties: str | None = None,
    *,
    columns: Mapping[str, str | int | Sequence[str | int]] | None = None,
    sheets: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Model:
    """The model in a topology file or a table, or on standard input for "-". Its parameter `growth` multiplies traffic.

    demands: a second file, which replaces the first one's demands, or one amount for every pair of nodes.
    capacity: one amount for all links, such as 40 or "10 Gbit/s", or the attribute or column that holds it.
    services: as for `from_topology`, or a text such as "voice:64kbit/s:0.6,video:2Mbit/s:0.4".
    links: "shared", "duplex" or "one-way". By default, what the file says.
    weight, alternatives, ties: as for `from_topology`.
    columns: the heading, or the position from 1, that plays a role, as in {"source": "Box1", "capacity": 4}.
    sheets: the sheet or the titled table that holds the "links", the "demands" or the "classes".
    units: the unit of a role or a resource, as in {"demand": "Mbit/s"}. Only a row's own unit comes before it.
    encoding: that of text files, such as "cp1251".
    decimal: the decimal mark in tables, "point" or "comma".

    What was read, and what was left out, goes to standard error.
    """
    given_services, call_units = services_in(services) if isinstance(services, str) else (services, {})
    choices = Choices(
        capacity=capacity,
        services=given_services,
        weight=weight,
        links=links,
        alternatives=alternatives,
        ties=ties,
        columns=columns or {},
        sheets=sheets or {},
        units=units_called(units or {}),
        call_units=call_units,
        encoding=encoding,
        decimal_mark=decimal_mark_called(decimal),
    )
    return read_with(Path(path), demands, choices)


def read_with(
    path: Path,
    demands: str | os.PathLike[str] | Quantity | None,
    choices: Choices,
    data: bytes | None = None,
    accounts: list[str] | None = None,
) -> Model:
    """As `read`, with the options in one record. `data` are the file's bytes, if they were taken from a pipe.

    The account of what was read is printed, and is also added to `accounts`.
    """
    _check_sheets(choices.sheets)
    if isinstance(demands, str) and not os.path.exists(demands):
        demands = amount_in(demands) or demands
    if isinstance(choices.capacity, str):
        amount = amount_in(choices.capacity)
        choices = choices._replace(capacity=amount) if amount and amount.unit else choices

    given = given_columns(choices)
    kinds = KINDS if demands is None else (LINKS, CLASSES)
    with _errors_named_after(path):
        file = _File(path, data, given, choices, kinds)
        classes = file.tables.classes() if file.tables else None
    if classes is None:
        model = _network_model(file, demands, given, choices)
    else:
        with _errors_named_after(path), classes.refusing():
            model = _classes_model(file, classes, demands is not None, given, choices)
    account = _account_of(path, file.content)
    print(*account, sep="\n  ", file=sys.stderr)
    if accounts is not None:
        accounts += account
    return model


class _File:
    """A graph's content, or the tables from which a content is still to be read."""

    def __init__(
        self, path: Path, data: bytes | None, given: GivenColumns, choices: Choices, kinds: Collection[str]
    ) -> None:
        self.path = path
        encoding_notes: list[str] = []
        parsed = parse(bytes_of(path) if data is None else data, encoding_notes, choices.encoding)
        self.tables: TableFile | None = None
        if isinstance(parsed, Content):
            self.content = parsed
            for kind in set(kinds).intersection(choices.sheets):
                raise ModelError(f"--sheet {kind} applies to tables, and this file is {parsed.format}")
        else:
            if LINKS in kinds:  # These options name a column too, so they bear on which rows are headings.
                for role, name in (("capacity", choices.capacity), ("weight", choices.weight)):
                    if isinstance(name, str):
                        given.add(role, name)
            self.tables = TableFile(parsed, given, choices, kinds)
            self.content = self.tables.content
        self.content.notes += encoding_notes

    def seen(self) -> list[str]:
        return self.tables.seen() if self.tables else []

    def table_notes(self) -> list[str]:
        return self.tables.notes() if self.tables else []


def _check_sheets(sheets: Mapping[str, str | int]) -> None:
    if not isinstance(sheets, Mapping):
        raise ModelError(f"sheets must map kinds of table to names, not {sheets!r}")
    for kind in sheets:
        if kind not in KINDS:
            raise ModelError(f"--sheet: {unknown('kind of table', kind, KINDS)}")


@contextmanager
def _errors_named_after(path: str | os.PathLike[str], seen: Callable[[], list[str]] = list) -> Iterator[None]:
    """Put the file's name before the message of any refusal, and what was `seen` of its tables after it."""
    try:
        yield
    except GfgenError as error:
        message = f"{_name_of(path)}: {error}"
        for sentence in seen() if isinstance(error, ModelError) else []:
            message = with_sentence(message, sentence)
        raise type(error)(message) from None


def _name_of(path: str | os.PathLike[str]) -> str:
    return "standard input" if Path(path) == STANDARD_INPUT else os.fspath(path)


def _classes_model(file: _File, table: Table, has_demands: bool, given: GivenColumns, choices: Choices) -> Model:
    if has_demands or choices.services or choices.weight or choices.links or choices.alternatives or choices.ties:
        raise ModelError("a table of classes takes no demands, services, weight, links, alternatives or ties")
    if isinstance(choices.capacity, str):  # It names a column, and is among the given ones.
        choices = choices._replace(capacity=None)
    model = model_of_classes(table, given, Parameter("growth", 1), choices, file.content.notes)
    file.content.notes += file.table_notes()
    return model


def _network_model(
    file: _File, demands: str | os.PathLike[str] | Amount | Quantity | None, given: GivenColumns, choices: Choices
) -> Model:
    """Read the links first, since a matrix of demands is known by the names of their nodes."""
    content = file.content
    with _errors_named_after(file.path):
        if file.tables:
            file.tables.read_links()
        elif not (content.links or content.demands):
            raise ModelError("found no links or demands")
        is_node = Nodes(content).has
        if file.tables and demands is None:
            file.tables.read_demands(is_node)

    files = [file]
    if isinstance(demands, str | os.PathLike):
        files.append(_demand_file(Path(demands), given, choices, is_node))
        demands = _demands_of(files[-1], content)
    elif demands is not None and DEMANDS in choices.sheets:
        raise ModelError("give either --sheet demands or one demand for every pair of nodes")

    with _errors_named_after(file.path, lambda: [sentence for each in files for sentence in each.seen()]):
        given.refuse_unused()
        plain_demands, choices = in_one_unit(content, demands, choices)
        model = model_of_network(content, plain_demands, Parameter("growth", 1), choices)
    content.notes += [note for each in files for note in each.table_notes()]
    return model


def _demand_file(path: Path, given: GivenColumns, choices: Choices, is_node: Callable[[str], bool]) -> _File:
    with _errors_named_after(path):
        file = _File(path, None, given, choices, [DEMANDS])
        if file.tables:
            file.tables.read_demands(is_node)
        if not file.content.demands:
            raise ModelError("the file holds no demands")
    return file


def _demands_of(file: _File, network: Content) -> list[Demand]:
    """The demands of a second file. Each says that it stood there, since later messages begin with the first file."""
    network.demand_unit = file.content.demand_unit
    if not file.content.links:  # The notes of a whole graph would speak of links that are not used.
        network.notes += file.content.notes
    demands = file.content.demands
    if file.content.may_go_by_position:
        with _errors_named_after(file.path):
            demands = matched_by_position(file.content, network)
    name = _name_of(file.path)
    return [demand._replace(where=f"{name}, {demand.where}") for demand in demands]


def _account_of(path: Path, content: Content) -> list[str]:
    """A summary of what was read, and then a line for each detail."""
    summary, *details = map(display.printable, content.notes)
    return [f"Read {display.printable(_name_of(path.name))} ({content.format}): {summary}", *details]
